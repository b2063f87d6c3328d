/* An operator as a sparse matrix. Whatever its steps, applying it to the indicator of points that share no row gives
 * one entry of every row at once (Curtis, Powell and Reid's probing), so no method needs code for this beyond its
 * reach. */
#include "host/recover/operator.h"
#include "host/recover/reach.h"
#include <string.h>

enum { PROBES = 8 }; /* colours that are applied at once, as the components of one field */

/* Appends a row of `reach`, sorted and without repeats. */
static void append_sorted(struct job *job, struct matrix *matrix, int64_t *capacity, const struct graph *reach,
                          int64_t row)
{
    const int size = row_size(reach, row);
    matrix->pattern.item = job_grow(job, matrix->pattern.item, capacity, matrix->entries + size, sizeof(int32_t));
    if (job_failed(job)) return;

    int32_t *items = matrix->pattern.item + matrix->entries;
    memcpy(items, row_items(reach, row), (size_t)size * sizeof *items);
    sort_indices(items, size);
    int distinct = 0;
    for (int k = 0; k < size; k++) {
        if (!distinct || items[k] != items[distinct - 1]) items[distinct++] = items[k];
    }
    matrix->entries += distinct;
    matrix->pattern.start[row + 1] = matrix->entries;
}

/* Each point's row comes from the map that serves it. */
static struct matrix whole_pattern(struct job *job, const struct recovery_operator *op)
{
    const int64_t points = op->mesh->view.point_count;
    const struct graph main = op->main.reach(job, &op->main);
    const struct graph fallback = op->replaced.count ? op->fallback.reach(job, &op->fallback) : (struct graph){0};
    const int32_t *replaced = job_download(job, op->replaced.item, BYTES(int32_t, op->replaced.count));
    struct matrix matrix = {.pattern = {.rows = points, .start = FILLED_HOST(job, int64_t, points + 1, 0)},
                            .columns = points};

    int64_t capacity = 0;
    int64_t next_replaced = 0;
    for (int64_t row = 0; row < points && !job_failed(job); row++) {
        const bool falls_back = next_replaced < op->replaced.count && replaced[next_replaced] == row;
        if (falls_back) next_replaced++;
        append_sorted(job, &matrix, &capacity, falls_back ? &fallback : &main, row);
    }
    return matrix;
}

/* A point's row is those of its copies, whose columns become the points that they copy. */
static struct matrix pattern_across_creases(struct job *job, const struct recovery_operator *op)
{
    const int64_t points = op->mesh->view.point_count;
    const int64_t cut_points = op->inner->mesh->view.point_count;
    const struct matrix by_side = whole_pattern(job, op->inner);
    const struct graph copies = job_download_graph(job, &op->mean_of_sides.pattern);
    const struct graph sources = {
        .rows = cut_points, .item = job_download(job, op->inner_source, BYTES(int32_t, cut_points)), .width = 1};
    const struct graph cut_columns = compose_on_host(job, &copies, &by_side.pattern, cut_points, false);
    const struct graph reach = compose_on_host(job, &cut_columns, &sources, points, false);

    struct matrix matrix = {.pattern = {.rows = points, .start = FILLED_HOST(job, int64_t, points + 1, 0)},
                            .columns = points};
    int64_t capacity = 0;
    for (int64_t row = 0; row < points && !job_failed(job); row++) append_sorted(job, &matrix, &capacity, &reach, row);
    return matrix;
}

/* The first of 64 colours that none of a column's rows has yet, which they then have; or -1. */
static int take_colour(const struct graph *rows_of, int64_t column, uint64_t *taken)
{
    uint64_t used = 0;
    FOR_ROW (at, rows_of, column) used |= taken[rows_of->item[at]];
    if (used == UINT64_MAX) return -1;
    const int colour = __builtin_ctzll(~used);
    FOR_ROW (at, rows_of, column) taken[rows_of->item[at]] |= (uint64_t)1 << colour;
    return colour;
}

/* Columns that share a row get different colours. `colour` starts negative. Returns the number of colours. */
static int32_t colour_columns(struct job *job, const struct matrix *matrix, int32_t *colour)
{
    struct backend_instance *before = job_use_backend(job, &job->context->cpu);
    const struct graph rows_of = job_transpose(job, &matrix->pattern, matrix->entries, matrix->columns);
    uint64_t *taken = NEW(job, uint64_t, matrix->pattern.rows);
    job_use_backend(job, before);
    if (job_failed(job)) return 0;

    int32_t colours = 0;
    int64_t left = matrix->columns;
    for (int32_t base = 0; left; base += 64) {
        memset(taken, 0, (size_t)matrix->pattern.rows * sizeof *taken);
        for (int64_t column = 0; column < matrix->columns; column++) {
            const int found = colour[column] < 0 ? take_colour(&rows_of, column, taken) : -1;
            if (found < 0) continue;
            colour[column] = base + found;
            colours = MAX(colours, colour[column] + 1);
            left--;
        }
    }
    return colours;
}

/* Fills in the entries of the columns whose colours are the PROBES from `first` on. */
static void probe(struct job *job, const struct recovery_operator *op, const int32_t *colour, int32_t first,
                  struct matrix *matrix)
{
    const int64_t points = op->mesh->view.point_count;
    const int64_t stride = op->mesh->view.points.stride;
    double *indicators = NEW_HOST(job, double, (points * PROBES));
    double *resident = NEW(job, double, (points * PROBES * stride));
    if (job_failed(job)) return;
    for (int64_t point = 0; point < points; point++) {
        for (int k = 0; k < PROBES; k++) indicators[point * PROBES + k] = colour[point] == first + k;
    }

    const double *values = job_upload(job, indicators, BYTES(double, (points * PROBES)));
    operator_apply(job, op, RESULT_GRADIENT, PROBES, values, resident);
    const double *response = job_download(job, resident, BYTES(double, (points * PROBES * stride)));
    if (job_failed(job)) return;

    for (int64_t row = 0; row < points; row++) {
        FOR_ROW (at, &matrix->pattern, row) {
            const int32_t k = colour[matrix->pattern.item[at]] - first;
            if (k < 0 || k >= PROBES) continue;
            memcpy(matrix->value + at * stride, response + (row * PROBES + k) * stride,
                   (size_t)stride * sizeof *response);
        }
    }
}

/* NaN goes too, so a point in no cell gets an empty row. */
static void drop_zeros(struct matrix *matrix, int stride)
{
    int64_t kept = 0;
    int64_t at = 0;
    for (int64_t row = 0; row < matrix->pattern.rows; row++) {
        for (; at < matrix->pattern.start[row + 1]; at++) {
            double size = 0;
            for (int d = 0; d < stride; d++) size += fabs(matrix->value[at * stride + d]);
            if (!(size > 0)) continue;
            for (int d = 0; d < stride; d++) matrix->value[kept * stride + d] = matrix->value[at * stride + d];
            matrix->pattern.item[kept++] = matrix->pattern.item[at];
        }
        matrix->pattern.start[row + 1] = kept;
    }
    matrix->entries = kept;
}

struct matrix operator_export(struct job *job, const struct recovery_operator *op)
{
    const int stride = op->mesh->view.points.stride;
    struct matrix matrix = op->inner ? pattern_across_creases(job, op) : whole_pattern(job, op);
    matrix.value = NEW_HOST(job, double, (matrix.entries * stride));

    const int64_t mark = job_mark(job);
    int32_t *colour = FILLED_HOST(job, int32_t, matrix.columns, ALL_ONES);
    const int32_t colours = colour_columns(job, &matrix, colour);
    for (int32_t first = 0; first < colours; first += PROBES) {
        const int64_t probe_mark = job_mark(job);
        job_progress(job, "export", first / (double)colours);
        probe(job, op, colour, first, &matrix);
        job_release_to_mark(job, probe_mark);
    }
    if (!job_failed(job)) drop_zeros(&matrix, stride);
    job_release_to_mark(job, mark);
    return matrix;
}
