/* A job's life, its errors, and its calls to the back end. */
#include "host/core/job.h"
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static void fail_with(struct job *job, int status, const char *format, va_list arguments)
{
    if (job_failed(job)) return;
    job->queue.status = status;
    vsnprintf(job->message, sizeof job->message, format, arguments);
}

void job_fail(struct job *job, gradrec_status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fail_with(job, (int)status, format, arguments);
    va_end(arguments);
}

static void queue_fail(struct queue *queue, int status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fail_with((struct job *)queue, status, format, arguments);
    va_end(arguments);
}

static void *queue_allocate(struct queue *queue, int64_t count, size_t size)
{
    return job_allocate((struct job *)queue, ((struct job *)queue)->station, count, size);
}

static void queue_release(struct queue *queue, const void *block)
{
    job_release((struct job *)queue, block);
}

void job_start(struct job *job, gradrec_context *context, struct station *station)
{
    *job = (struct job){.context = context};
    job->queue = (struct queue){
        .stream = context->stream, .allocate = queue_allocate, .release = queue_release, .fail = queue_fail};
    if (!station) return;
    job->queue.threads = gradrec_context_threads(context);
    job_switch(job, station);
    if (!station->backend || !context->cpu.backend)
        job_fail(job, GRADREC_ERROR_BACKEND, "the context was not created successfully");
}

struct station *job_switch(struct job *job, struct station *station)
{
    struct station *before = job->station;
    job->station = station;
    job->backend = station->backend;
    job->queue.device = station->device;
    return before;
}

gradrec_status job_finish(struct job *job)
{
    for (int i = 0; i < job->result_count; i++)
        job_copy(job, job->results[i].host, job->results[i].staged, (int64_t)job->results[i].bytes, TO_HOST);
    pool_destroy(job->context, &job->pool);
    if (job_failed(job)) context_set_message(job->context, job->message);
    return (gradrec_status)job->queue.status;
}

void job_progress(struct job *job, const char *step, double fraction)
{
    const gradrec_context *context = job->context;
    if (!job_failed(job) && context->progress && context->progress(context->progress_data, step, fraction))
        job_fail(job, GRADREC_ERROR_CANCELLED, "cancelled during the step \"%s\"", step);
}

void job_run(struct job *job, enum item_kernel kernel, int64_t items, const void *args)
{
    if (items > 0) BACKEND(job, run, kernel, items, args);
}

int64_t job_scan(struct job *job, int64_t *values, int64_t count)
{
    BACKEND(job, scan, values, count);
    return job_failed(job) ? 0 : job_read(job, values + count);
}

double job_dot(struct job *job, int64_t count, const double *x, const double *y)
{
    return job_failed(job) || !count ? 0 : job->backend->dot(&job->queue, count, x, y);
}

struct graph job_transpose(struct job *job, const struct graph *graph, int64_t entries, int64_t columns)
{
    return job_failed(job) ? (struct graph){0} : job->backend->transpose(&job->queue, graph, entries, columns);
}

struct graph job_expand(struct job *job, const struct expansion *expansion)
{
    return job_failed(job) || !expansion->rows ? (struct graph){0} : job->backend->expand(&job->queue, expansion);
}

void job_release_graph(struct job *job, const struct graph *graph)
{
    job_release(job, graph->start);
    job_release(job, graph->size);
    job_release(job, graph->item);
}

struct graph job_download_graph(struct job *job, const struct graph *graph)
{
    struct graph host = *graph;
    host.start = job_download(job, graph->start, BYTES(int64_t, graph->rows + !graph->size));
    host.size = job_download(job, graph->size, BYTES(int32_t, graph->rows));
    if (!job_failed(job) && host.rows) {
        host.item = job_download(job, graph->item,
                                 BYTES(int32_t, row_start(&host, host.rows - 1) + row_size(&host, host.rows - 1)));
    }
    return host;
}

struct matrix job_duplicate_matrix(struct job *job, struct matrix matrix)
{
    matrix.pattern.start = job_duplicate(job, matrix.pattern.start, BYTES(int64_t, matrix.pattern.rows + 1));
    matrix.pattern.item = job_duplicate(job, matrix.pattern.item, BYTES(int32_t, matrix.entries));
    matrix.value = job_duplicate(job, matrix.value, BYTES(double, matrix.entries));
    return matrix;
}

static struct list select_or_count(struct job *job, const uint8_t *flags, int64_t count, int wanted, bool listed)
{
    const int64_t blocks = divide_up(count, BLOCK);
    struct select_flags_args args = {
        .flags = flags, .count = count, .wanted = (uint8_t)wanted, .position = NEW(job, int64_t, blocks + 1)};
    job_run(job, KERNEL_select_flags, blocks, &args);
    const int64_t found = job_scan(job, args.position, blocks);
    if (found && listed) {
        args.list = NEW(job, int32_t, found);
        job_run(job, KERNEL_select_flags, blocks, &args);
    }
    job_release(job, args.position);
    return (struct list){args.list, job_failed(job) ? 0 : found};
}

struct list job_select(struct job *job, const uint8_t *flags, int64_t count, int wanted)
{
    return select_or_count(job, flags, count, wanted, true);
}

int64_t job_count(struct job *job, const uint8_t *flags, int64_t count, int wanted)
{
    return select_or_count(job, flags, count, wanted, false).count;
}

static size_t checked_size(struct job *job, const char *name, const void *given)
{
    const size_t size = *(const size_t *)given;
    if (size >= sizeof size && size <= 4096) return size;
    job_fail(job, GRADREC_ERROR_ARGUMENT, "set the size of the %s to its sizeof", name);
    return 0;
}

bool read_sized(struct job *job, const char *name, const void *given, void *ours, size_t size)
{
    memset(ours, 0, size);
    const size_t given_size = given ? checked_size(job, name, given) : 0;
    if (given_size) memcpy(ours, given, MIN(size, given_size));
    for (size_t i = size; i < given_size; i++) {
        if (((const char *)given)[i]) {
            job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the %s sets a member that version %s does not know", name,
                     BACKEND_VERSION);
        }
    }
    return !job_failed(job);
}

void write_sized(struct job *job, const char *name, void *given, const void *ours, size_t size)
{
    const size_t given_size = given ? checked_size(job, name, given) : 0;
    if (given_size) memcpy((size_t *)given + 1, (const size_t *)ours + 1, MIN(size, given_size) - sizeof size);
}

int find_name(struct job *job, const char *what, const char *name, const char *const *names)
{
    char known[MESSAGE_SIZE / 2] = "";
    for (int i = 0; names[i]; i++) {
        if (!name || !strcmp(name, names[i])) return i;
        snprintf(known + strlen(known), sizeof known - strlen(known), "%s%s", i ? ", " : "", names[i]);
    }
    job_fail(job, GRADREC_ERROR_ARGUMENT, "unknown %s \"%.64s\"; choose from: %s", what, name, known);
    return 0;
}
