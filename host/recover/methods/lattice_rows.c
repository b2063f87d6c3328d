/* Collects stencils on a lattice, and hands them to the back end. */
#include "host/recover/methods/lattice.h"
#include <string.h>

#define NEGLIGIBLE_WEIGHT 1e-14 /* what is left where weights cancel */

void taps_append(struct taps *taps, const int64_t *offset, double value)
{
    const int tap = taps->count++;
    memcpy(taps->offset[tap], offset, sizeof *taps->offset);
    memset(taps->slope[tap], 0, sizeof *taps->slope);
    taps->value[tap] = value;
}

void taps_add(struct taps *taps, const int64_t *offset, double value, const double *slope)
{
    int tap = 0;
    while (tap < taps->count && memcmp(taps->offset[tap], offset, sizeof *taps->offset) != 0) tap++;
    if (tap == taps->count) taps_append(taps, offset, 0);
    taps->value[tap] += value;
    if (!slope) return;
    for (int a = 0; a < 3; a++) taps->slope[tap][a] += slope[a];
}

static void make_room(struct job *job, struct rows *rows, int64_t entries)
{
    rows->graph.item = job_grow(job, rows->graph.item, &rows->item_capacity, entries, sizeof(int32_t));
    rows->values = job_grow(job, rows->values, &rows->value_capacity, entries, sizeof(double));
    rows->slopes = job_grow(job, rows->slopes, &rows->slope_capacity, entries * rows->depth, sizeof(double));
}

struct rows rows_start(struct job *job, const struct lattice *lattice, int64_t count, int likely_taps)
{
    struct rows rows = {.graph.start = FILLED_HOST(job, int64_t, count + 1, 0), .depth = lattice->mesh.view.points.dim};
    make_room(job, &rows, count * likely_taps + MOST_TAPS);
    return rows;
}

/* False, with no entry added, if a point is missing. */
static bool append_taps(struct rows *rows, const struct lattice *lattice, const int64_t *centre,
                        const struct taps *taps)
{
    const double(*dual)[3] = lattice->dual;
    int64_t at = rows->entries;
    for (int tap = 0; tap < taps->count; tap++) {
        const double *slope = taps->slope[tap];
        if (fabs(taps->value[tap]) + fabs(slope[0]) + fabs(slope[1]) + fabs(slope[2]) < NEGLIGIBLE_WEIGHT) continue;
        const int32_t point = lattice_point_beside(lattice, centre, taps->offset[tap]);
        if (point < 0) return false;

        rows->graph.item[at] = point;
        rows->values[at] = taps->value[tap];
        for (int d = 0; d < rows->depth; d++) {
            rows->slopes[at * rows->depth + d] =
                lattice->order * (slope[0] * dual[0][d] + slope[1] * dual[1][d] + slope[2] * dual[2][d]);
        }
        at++;
    }
    rows->entries = at;
    return true;
}

bool rows_add(struct job *job, struct rows *rows, const struct lattice *lattice, const int64_t *centre,
              const struct taps *taps)
{
    if (rows->entries + MOST_TAPS > rows->item_capacity) make_room(job, rows, 2 * rows->item_capacity);
    if (job_failed(job)) return false;

    const bool complete = taps && append_taps(rows, lattice, centre, taps);
    rows->graph.rows++;
    rows->graph.start[rows->graph.rows] = rows->entries;
    return complete;
}

static struct slices rows_to_slices(struct job *job, const struct rows *rows, const double *host_weights, int depth)
{
    const int64_t count = rows->graph.rows;
    uint8_t *used = NEW_HOST(job, uint8_t, count);
    if (!used) return (struct slices){0};
    for (int64_t row = 0; row < count; row++) used[row] = row_size(&rows->graph, row) > 0;
    used = job_upload(job, used, count);

    struct slice_source source = {.graph.rows = count, .count = count, .by_owner = true, .state = used, .wanted = 1};
    source.graph.start = (int64_t *)job_input(job, rows->graph.start, BYTES(int64_t, count + 1));
    source.graph.item = (int32_t *)job_input(job, rows->graph.item, BYTES(int32_t, rows->entries));
    const double *weights = job_input(job, host_weights, BYTES(double, (rows->entries * depth)));
    const struct slices slices = slices_create(job, &source, weights, depth);

    if (job->backend->on_device) {
        job_release_graph(job, &source.graph);
        job_release(job, weights);
    }
    job_release(job, used);
    return slices;
}

struct slices rows_for_gradient(struct job *job, const struct rows *rows)
{
    return rows_to_slices(job, rows, rows->slopes, rows->depth);
}

struct slices rows_for_value(struct job *job, const struct rows *rows)
{
    return rows_to_slices(job, rows, rows->values, 1);
}

void rows_release(struct job *job, const struct rows *rows)
{
    job_release_graph(job, &rows->graph);
    job_release(job, rows->values);
    job_release(job, rows->slopes);
}
