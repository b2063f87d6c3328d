/* The inputs that a map's results depend on. */
#include "host/recover/reach.h"
#include "host/recover/patch_fits.h"

/* Without the weights. */
static struct slices download_slices(struct job *job, const struct slices *slices)
{
    struct slices host = {.rows = slices->rows, .lanes = slices->lanes};
    host.owner = job_download(job, slices->owner, BYTES(int32_t, slices->rows));
    host.size = job_download(job, slices->size, BYTES(int32_t, slices->rows));
    host.start = job_download(job, slices->start, BYTES(int64_t, slices->rows / slices->lanes + 1));
    host.column = job_download(job, slices->column, BYTES(int32_t, slices->entries));
    return host;
}

static void append(struct graph *graph, int64_t row, int32_t item)
{
    row_items(graph, row)[graph->size[row]++] = item;
}

static void append_slices(struct graph *graph, const struct slices *slices)
{
    for (int64_t row = 0; row < slices->rows; row++) {
        if (slices->owner[row] < 0) continue;
        const int32_t *columns = slices->column + slice_slot(slices, row);
        for (int64_t j = 0; j < slices->size[row]; j++) append(graph, slices->owner[row], columns[j * slices->lanes]);
    }
}

struct graph slices_on_host(struct job *job, const struct slices *parts, int count, int64_t rows, bool with_owner)
{
    struct slices host[MOST_PARTS];
    for (int i = 0; i < count; i++) host[i] = download_slices(job, parts + i);
    struct graph graph = {.rows = rows};
    graph.start = NEW_HOST(job, int64_t, rows);
    graph.size = FILLED_HOST(job, int32_t, rows, 0);
    if (job_failed(job)) return graph;

    for (int i = 0; i < count; i++) {
        for (int64_t row = 0; row < host[i].rows; row++) {
            if (host[i].owner[row] >= 0) graph.size[host[i].owner[row]] += host[i].size[row];
        }
    }

    int64_t entries = 0;
    for (int64_t row = 0; row < rows; row++) {
        graph.start[row] = entries;
        entries += graph.size[row] + with_owner;
        graph.size[row] = 0;
    }
    graph.item = NEW_HOST(job, int32_t, entries);
    if (job_failed(job)) return graph;

    if (with_owner) {
        for (int64_t row = 0; row < rows; row++) append(&graph, row, (int32_t)row);
    }
    for (int i = 0; i < count; i++) append_slices(&graph, host + i);
    return graph;
}

struct graph compose_on_host(struct job *job, const struct graph *first, const struct graph *second, int64_t items,
                             bool keep_first)
{
    const struct expansion expansion = {
        .rows = first->rows, .first = *first, .second = *second, .item_count = items, .keep_first = keep_first};
    struct backend_instance *before = job_use_backend(job, &job->context->cpu);
    const struct graph composed = job_expand(job, &expansion);
    job_use_backend(job, before);
    return composed;
}
