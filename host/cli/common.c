/* A subcommand's start, progress, messages and end. */
#include "host/cli/cli.h"
#include <omp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static double progress_due; /* when the progress line is next drawn */
static bool progress_shown;

static int show_progress(void *data, const char *step, double fraction)
{
    if (omp_get_wtime() < progress_due) return 0;
    fprintf(stderr, "\r\033[Kgradrec: %s %3.0f%%", step, 100 * fraction);
    progress_due = omp_get_wtime() + 0.1;
    progress_shown = true;
    return 0;
}

static void clear_progress(void)
{
    if (progress_shown) fputs("\r\033[K", stderr);
    progress_shown = false;
}

static char *without_controls(char *text)
{
    for (char *c = text; *c; c++) {
        if ((unsigned char)*c < ' ' || *c == 0x7f) *c = '?';
    }
    return text;
}

const char *printable(struct job *job, const char *text)
{
    clear_progress();
    return without_controls(job_format(job, "%s", text));
}

void note(const char *file, const char *format, ...)
{
    char line[4096];
    va_list arguments;
    const int used = snprintf(line, sizeof line, "%.2000s%s", file ? file : "", file ? ": " : "");
    va_start(arguments, format);
    vsnprintf(line + used, sizeof line - (size_t)used, format, arguments);
    va_end(arguments);
    clear_progress();
    fprintf(stderr, "gradrec: %s\n", without_controls(line));
}

void common_options(struct common *common)
{
    *common =
        (struct common){.threads = -1,
                        .table = {{"output", "FILE", TEXT, &common->output, "the file to write"},
                                  {"encoding", "NAME", TEXT, &common->encoding_name, "raw (default), zlib or ascii"},
                                  {"backend", "NAME", TEXT, &common->backend, "auto (default), cpu or cuda"},
                                  {"threads", "N", INTEGER, &common->threads, "by default one per core"},
                                  {"quiet", "", FLAG, &common->quiet, "print nothing but errors"}}};
}

void start_command(const struct usage *usage, struct common *common, struct job *job)
{
    gradrec_context *context = NULL;
    common->encoding =
        (enum encoding)choose(usage, "encoding", common->encoding_name, (const char *[]){"raw", "zlib", "ascii", NULL});
    choose(usage, "back end", common->backend, (const char *[]){"auto", "cpu", "cuda", NULL});
    if (common->threads == 0 || common->threads > 1024) usage_error(usage, "--threads must be from 1 to 1024");

    for (const char *const *other =
             (const char *[]){".vtk", ".msh", ".vtp", ".vti", ".vtr", ".vts", ".pvtu", ".xdmf", ".e", ".exo", NULL};
         common->output && *other; other++) {
        if (has_extension(common->output, *other))
            usage_error(usage, "the output is a .vtu file or a .pvd series, so it cannot be named %s", common->output);
    }

    if (gradrec_context_create(common->backend, &context)) {
        note(NULL, "%s", gradrec_context_message(context));
        gradrec_context_destroy(context);
        exit(EXIT_FAILURE);
    }

    gradrec_context_set_threads(context, (int)MAX(common->threads, 0));
    progress_due = omp_get_wtime() + 0.3;
    if (!common->quiet && isatty(STDERR_FILENO)) gradrec_context_set_progress(context, show_progress, NULL);
    job_start(job, context, &context->cpu);
}

int finish_command(struct job *job, const char *file)
{
    clear_progress();
    outputs_commit(job);
    if (job_failed(job)) note(file, "%s", job->message);
    const bool failed = job_finish(job) != GRADREC_OK;
    gradrec_context_destroy(job->context);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

json_t *json_text(struct job *job, const char *text)
{
    return json_string(clean_name(job, (struct word){text, (int)strlen(text)}, false));
}

json_t *json_number(double value)
{
    return is_finite(value) ? json_real(value) : json_null();
}

void write_json(struct job *job, const char *path, json_t *value)
{
    char *text = path && !job_failed(job) ? json_dumps(value, JSON_INDENT(2) | JSON_REAL_PRECISION(12)) : NULL;
    if (path && !text) job_fail(job, GRADREC_ERROR_MEMORY, "out of memory for the report");
    struct output_file *out = text ? output_open(job, path) : NULL;
    if (out) {
        output_write(out, text, strlen(text));
        output_write(out, "\n", 1);
        output_close(out);
    }
    free(text);
    json_decref(value);
}

const char *series_add(struct job *job, struct series *series, int64_t *capacity, const char *path, const char *time)
{
    const char *file = job_format(job, "%.*s_%04" PRId64 ".vtu", (int)strlen(path) - 4, path, series->count);
    const char *slash = strrchr(file, '/');
    if ((series->files = job_grow(job, series->files, capacity, series->count + 1, sizeof *series->files)))
        series->files[series->count++] = (struct series_file){slash ? slash + 1 : file, time};
    return file;
}

void add_result(struct job *job, struct arrays *arrays, const char *name, int components, int64_t tuples,
                const double *values)
{
    struct array *taken = job_failed(job) ? NULL : arrays_find(arrays, name);
    const char *other = name;
    while (taken && arrays_find(arrays, other) && !job_failed(job)) other = job_format(job, "%s_input", other);
    if (taken) taken->name = other;
    arrays_add(job, arrays, array_of(name, FLOAT64, components, components * tuples, values));
}
