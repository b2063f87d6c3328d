/* A job's calls to its back end. */
#include "host/core/job.h"

void job_run(struct job *job, enum item_kernel kernel, int64_t items, const void *args)
{
    if (items > 0) BACKEND(job, run, kernel, items, args);
}

double *job_gather(struct job *job, const double *rows, int64_t width, const int32_t *source, int64_t count)
{
    double *gathered = NEW(job, double, (count * width));
    RUN(job, copy_runs, count, .from = rows, .to = gathered, .width = width, .from_stride = width, .to_stride = width,
        .from_index = source);
    return gathered;
}

int64_t job_scan(struct job *job, int64_t *values, int64_t count)
{
    BACKEND(job, scan, values, count);
    return job_failed(job) ? 0 : job_read(job, values + count);
}

double job_dot(struct job *job, int64_t count, const double *x, const double *y)
{
    if (job_failed(job) || !count) return 0;
    double sum = 0;
    double *resident = job->backend->on_device ? NEW(job, double, 1) : NULL;
    BACKEND(job, dot, count, x, y, resident ? resident : &sum);
    if (resident) job_copy(job, &sum, resident, sizeof sum, TO_HOST);
    job_release(job, resident);
    return sum;
}

struct graph job_transpose(struct job *job, const struct graph *graph, int64_t entries, int64_t columns)
{
    return job_failed(job) ? (struct graph){0} : job->backend->transpose(&job->call, graph, entries, columns);
}

struct graph job_expand(struct job *job, const struct expansion *expansion)
{
    return job_failed(job) || !expansion->rows ? (struct graph){0} : job->backend->expand(&job->call, expansion);
}

void job_release_graph(struct job *job, const struct graph *graph)
{
    job_release(job, graph->start);
    job_release(job, graph->size);
    job_release(job, graph->item);
}

struct graph job_download_graph(struct job *job, const struct graph *graph)
{
    const int64_t starts = graph->size ? graph->rows : graph->rows + 1;
    struct graph host = *graph;
    host.start = job_download(job, graph->start, BYTES(int64_t, starts));
    host.size = job_download(job, graph->size, BYTES(int32_t, graph->rows));
    if (job_failed(job) || !host.rows) return host;

    const int64_t entries = row_start(&host, host.rows - 1) + row_size(&host, host.rows - 1);
    host.item = job_download(job, graph->item, BYTES(int32_t, entries));
    return host;
}

struct matrix job_duplicate_matrix(struct job *job, struct matrix matrix)
{
    matrix.pattern.start = job_duplicate(job, matrix.pattern.start, BYTES(int64_t, matrix.pattern.rows + 1));
    matrix.pattern.item = job_duplicate(job, matrix.pattern.item, BYTES(int32_t, matrix.entries));
    matrix.value = job_duplicate(job, matrix.value, BYTES(double, matrix.entries));
    return matrix;
}
