/* A subcommand's start, failure and end. */
#include "host/cli/command.h"
#include "host/cli/messages.h"
#include "host/cli/signals.h"
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { THREADS_NOT_GIVEN = -1, MOST_THREADS = 1024 };

struct scratch_block {
    struct scratch_block *next;
    max_align_t data[];
};

void common_options_init(struct common_options *options)
{
    *options = (struct common_options){
        .threads = THREADS_NOT_GIVEN,
        .table = {{"output", "FILE", TEXT, &options->output, "the file to write"},
                  {"encoding", "NAME", TEXT, &options->encoding, "raw (default), zlib or ascii"},
                  {"backend", "NAME", TEXT, &options->backend, "auto (default), cpu, cuda, or cuda:N for device N"},
                  {"threads", "N", INTEGER, &options->threads, "by default one per core"},
                  {"quiet", "", FLAG, &options->quiet, "print nothing but errors"}}};
}

/* A .vtu file under one of these names would mislead whoever opens it. */
static void check_output_name(const struct usage *usage, const char *output)
{
    static const char *const others[] = {".vtk", ".msh", ".pvtu", ".xdmf", ".e", ".exo", NULL};
    for (int i = 0; others[i]; i++) {
        if (has_extension(output, others[i]))
            usage_error(
                usage, "the output is a .vtu, .vtp, .vti, .vtr or .vts file or a .pvd series, so it cannot be named %s",
                output);
    }
}

static bool names_a_device(const char *backend)
{
    static const char prefix[] = "cuda:";
    if (!backend || strncmp(backend, prefix, strlen(prefix)) != 0) return false;
    const char *number = backend + strlen(prefix);
    return *number && !number[strspn(number, "0123456789")];
}

void command_start(struct command *command, const struct usage *usage, const struct common_options *options)
{
    static const char *const encodings[] = {"raw", "zlib", "ascii", NULL};
    static const char *const backends[] = {"auto", "cpu", "cuda", NULL};
    const gradrec_encoding encoding = (gradrec_encoding)choose(usage, "encoding", options->encoding, encodings);
    const char *backend = names_a_device(options->backend)
                              ? options->backend
                              : backends[choose(usage, "back end", options->backend, backends)];
    if (options->threads == 0 || options->threads > MOST_THREADS)
        usage_error(usage, "--threads must be from 1 to %d", MOST_THREADS);
    if (options->output) check_output_name(usage, options->output);

    *command = (struct command){.usage = usage, .quiet = options->quiet};
    command_check(command, gradrec_context_create(backend, &command->context));
    if (options->threads != THREADS_NOT_GIVEN)
        command_check(command, gradrec_context_set_threads(command->context, (int)options->threads));
    if (!options->quiet && isatty(STDERR_FILENO)) gradrec_context_set_progress(command->context, show_progress, NULL);
    if (!command->failed) command_check(command, gradrec_writer_create(command->context, encoding, &command->writer));
    if (command->failed) exit(command_finish(command, NULL));
    signals_watch(command->writer);
}

int command_finish(struct command *command, const char *file)
{
    clear_progress();
    if (!flush_output()) command_fail(command, "cannot write to the standard output");
    signals_hold();
    if (!command->failed) command_check(command, gradrec_writer_commit(command->writer));
    gradrec_writer_destroy(command->writer);
    signals_release();

    if (command->failed) note(file, "%s", command->message);
    command_free_scratch(command);
    gradrec_context_destroy(command->context);
    return command->failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

void command_fail(struct command *command, const char *format, ...)
{
    if (command->failed) return;
    command->failed = true;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(command->message, sizeof command->message, format, arguments);
    va_end(arguments);
}

bool command_check(struct command *command, gradrec_status status)
{
    if (status != GRADREC_OK) command_fail(command, "%s", gradrec_context_message(command->context));
    return !command->failed;
}

void command_protect(struct command *command, const char *input, const char *update)
{
    if (input && !command->failed) command_check(command, gradrec_writer_protect(command->writer, input, update));
}

void command_reserve(struct command *command, const char *output, int64_t steps)
{
    if (output && !command->failed) command_check(command, gradrec_writer_reserve(command->writer, output, steps));
}

void *command_allocate(struct command *command, int64_t count, size_t size)
{
    struct scratch_block *block = command->failed ? NULL : calloc(1, sizeof *block + (size_t)count * size);
    if (!block) {
        command_fail(command, "out of host memory");
        return NULL;
    }
    block->next = command->scratch;
    command->scratch = block;
    return block->data;
}

void command_free_scratch(struct command *command)
{
    while (command->scratch) {
        struct scratch_block *block = command->scratch;
        command->scratch = block->next;
        free(block);
    }
}
