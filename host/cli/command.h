/* One run of a subcommand: its context, its outputs and its first failure.
 *
 * The library accepts NULL handles, and a failure that follows from an earlier one is ignored. So a subcommand tests
 * for failure only before it reads a result itself, or starts something costly. */
#pragma once
#include "host/cli/options.h"
#include "host/include/gradrec_io.h"

/* The options of every subcommand that computes or writes. */
struct common_options {
    const char *output, *backend, *encoding;
    int64_t threads, quiet;
    struct option table[6];
};
void common_options_init(struct common_options *options);

enum { COMMAND_MESSAGE_SIZE = 2048 };

struct command {
    const struct usage *usage;
    gradrec_context *context;
    gradrec_writer *writer; /* all outputs go through it, and appear in command_finish() */
    bool quiet;
    bool failed;
    char message[COMMAND_MESSAGE_SIZE];
    struct scratch_block *scratch;
};

/* Checks the options, and exits if their back end is missing. */
void command_start(struct command *command, const struct usage *usage, const struct common_options *options);
/* Publishes or removes the outputs, and returns the exit status. A failure is printed as one about `file`. */
int command_finish(struct command *command, const char *file);

/* Only the first failure counts. The second returns whether the command is still well. */
void command_fail(struct command *command, const char *format, ...) __attribute__((format(printf, 2, 3)));
bool command_check(struct command *command, gradrec_status status);

/* Tell the writer of all inputs, and then of all outputs, before any work. A NULL path is ignored. */
void command_protect(struct command *command, const char *input, const char *update);
void command_reserve(struct command *command, const char *output, int64_t steps);

/* Zeroed memory that lasts until command_free_scratch() or the end. NULL after a failure. */
void *command_allocate(struct command *command, int64_t count, size_t size);
void command_free_scratch(struct command *command);
