/* A map as a sparse matrix. Whatever its steps, applying it to the indicator of points that share no row gives one
 * entry of every row at once (Curtis, Powell and Reid's probing), so no method needs code for this beyond its reach. */
#include "host/recover/patches.h"
#include "host/recover/variant.h"
#include <string.h>

struct graph slices_on_host(struct job *job, const struct slices *parts, int count, int64_t rows, bool with_owner)
{
    struct slices host[MOST_PARTS];
    struct graph graph = {
        .rows = rows, .start = FILLED_HOST(job, int64_t, rows, 0), .size = FILLED_HOST(job, int32_t, rows, 0)};
    int64_t entries = 0;
    for (int i = 0; i < count; i++) {
        const struct slices *slices = parts + i;
        host[i] =
            (struct slices){.rows = slices->rows,
                            .lanes = slices->lanes,
                            .owner = job_download(job, slices->owner, BYTES(int32_t, slices->rows)),
                            .size = job_download(job, slices->size, BYTES(int32_t, slices->rows)),
                            .start = job_download(job, slices->start, BYTES(int64_t, slices->rows / slices->lanes + 1)),
                            .column = job_download(job, slices->column, BYTES(int32_t, slices->entries))};
        for (int64_t row = 0; row < slices->rows && !job_failed(job); row++) {
            if (host[i].owner[row] >= 0) graph.size[host[i].owner[row]] += host[i].size[row];
        }
    }

    for (int64_t row = 0; row < rows && !job_failed(job); row++) {
        graph.start[row] = entries;
        entries += graph.size[row] + with_owner;
    }

    graph.item = NEW_HOST(job, int32_t, entries);
    if (job_failed(job)) return graph;
    for (int64_t row = 0; row < rows; row++) {
        graph.size[row] = with_owner;
        if (with_owner) graph.item[graph.start[row]] = (int32_t)row;
    }

    for (const struct slices *slices = host; slices < host + count; slices++) {
        for (int64_t row = 0; row < slices->rows; row++) {
            for (int64_t j = 0, owner = slices->owner[row]; owner >= 0 && j < slices->size[row]; j++) {
                graph.item[graph.start[owner] + graph.size[owner]++] =
                    slices->column[slice_slot(slices, row) + j * slices->lanes];
            }
        }
    }
    return graph;
}

struct graph compose_on_host(struct job *job, const struct graph *first, const struct graph *second, int64_t items,
                             bool keep_first)
{
    struct station *before = job_switch(job, &job->context->cpu);
    const struct graph composed = job_expand(
        job,
        &(struct expansion){
            .rows = first->rows, .first = *first, .second = *second, .item_count = items, .keep_first = keep_first});
    job_switch(job, before);
    return composed;
}

/* Sorted rows without gaps or repeats, each point's from the map that serves it. */
static struct matrix whole_pattern(struct job *job, const struct variant *op)
{
    const int64_t points = op->mesh->view.point_count;
    const struct graph reach[2] = {op->main.reach(job, &op->main),
                                   op->replaced.count ? op->fallback.reach(job, &op->fallback) : (struct graph){0}};
    const int32_t *replaced = job_download(job, op->replaced.item, BYTES(int32_t, op->replaced.count));
    struct matrix matrix = {.pattern = {.rows = points, .start = FILLED_HOST(job, int64_t, points + 1, 0)},
                            .columns = points};
    int64_t capacity = 0;
    int64_t next = 0;
    for (int64_t row = 0; row < points && !job_failed(job); row++) {
        const bool falls_back = next < op->replaced.count && replaced[next] == row;
        const int size = row_size(&reach[falls_back], row);
        next += falls_back;
        matrix.pattern.item = job_grow(job, matrix.pattern.item, &capacity, matrix.entries + size, sizeof(int32_t));
        if (!matrix.pattern.item) break;
        int32_t *items = matrix.pattern.item + matrix.entries;
        memcpy(items, row_items(&reach[falls_back], row), (size_t)size * sizeof *items);
        sort_indices(items, size);
        for (int k = 0, last = -1; k < size; k++) {
            if (items[k] != last) last = matrix.pattern.item[matrix.entries++] = items[k];
        }
        matrix.pattern.start[row + 1] = matrix.entries;
    }
    return matrix;
}

/* Gives each column the first colour that none of its rows has yet. Returns the number of colours. */
static int32_t colour_columns(struct job *job, const struct matrix *matrix, int32_t *colour)
{
    struct station *before = job_switch(job, &job->context->cpu);
    const struct graph rows_of = job_transpose(job, &matrix->pattern, matrix->entries, matrix->columns);
    uint64_t *taken = NEW(job, uint64_t, matrix->pattern.rows); /* 64 colours at a time */
    int32_t colours = 0;
    job_switch(job, before);

    for (int64_t left = matrix->columns, base = 0; left && !job_failed(job); base += 64) {
        memset(taken, 0, (size_t)matrix->pattern.rows * sizeof *taken);
        for (int64_t column = 0; column < matrix->columns; column++) {
            uint64_t used = 0;
            if (colour[column] >= 0) continue;
            FOR_ROW (at, &rows_of, column) used |= taken[rows_of.item[at]];
            if (used == UINT64_MAX) continue;
            FOR_ROW (at, &rows_of, column) taken[rows_of.item[at]] |= ~used & (used + 1);
            colour[column] = (int32_t)base + __builtin_ctzll(~used);
            colours = MAX(colours, colour[column] + 1);
            left--;
        }
    }
    return colours;
}

static void drop_zeros(struct matrix *matrix, int stride)
{
    int64_t kept = 0;
    for (int64_t row = 0, at = 0; row < matrix->pattern.rows; row++) {
        for (; at < matrix->pattern.start[row + 1]; at++) {
            double size = 0;
            for (int d = 0; d < stride; d++)
                size += fabs(matrix->value[kept * stride + d] = matrix->value[at * stride + d]);
            matrix->pattern.item[kept] = matrix->pattern.item[at];
            kept += size > 0; /* nor NaN: a point in no cell gets an empty row */
        }
        matrix->pattern.start[row + 1] = kept;
    }
    matrix->entries = kept;
}

struct matrix variant_export(struct job *job, const struct variant *op)
{
    enum { BATCH = 8 };
    const int64_t points = op->mesh->view.point_count;
    const int stride = op->mesh->view.points.stride;
    struct matrix matrix = whole_pattern(job, op);
    matrix.value = NEW_HOST(job, double, (matrix.entries * stride));

    const int64_t since = job->serial;
    int32_t *colour = FILLED_HOST(job, int32_t, points, 0xff);
    const int32_t colours = colour_columns(job, &matrix, colour);
    for (int32_t first = 0; first < colours && !job_failed(job); first += BATCH) {
        const int64_t batch_since = job->serial;
        double *probe = NEW_HOST(job, double, (points * BATCH));
        double *result = NEW(job, double, (points * BATCH * stride));
        job_progress(job, "export", first / (double)colours);
        for (int64_t i = 0; i < points * BATCH && probe; i++) probe[i] = colour[i / BATCH] == first + i % BATCH;
        variant_apply(job, op, OUTPUT_GRADIENT, BATCH, job_upload(job, probe, BYTES(double, (points * BATCH))), result);
        result = job_download(job, result, BYTES(double, (points * BATCH * stride)));
        for (int64_t row = 0; row < points && !job_failed(job); row++) {
            FOR_ROW (at, &matrix.pattern, row) {
                const int32_t component = colour[matrix.pattern.item[at]] - first;
                if (component >= 0 && component < BATCH) {
                    memcpy(matrix.value + at * stride, result + (row * BATCH + component) * stride,
                           (size_t)stride * sizeof *result);
                }
            }
        }
        job_release_since(job, batch_since);
    }

    if (!job_failed(job)) drop_zeros(&matrix, stride);
    job_release_since(job, since);
    return matrix;
}
