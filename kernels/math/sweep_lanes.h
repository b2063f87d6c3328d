/* Applying stencil weights, a row per lane. The includer defines `real`, `lane_index` and their operations: vectors of
 * LANES numbers on the CPU, plain numbers in a CUDA thread. `row` is that of the first lane. */
#pragma once
#include "kernels/math/fit.h"

/* The rows that a group of lanes works on. */
struct lane_rows {
    const int32_t *owner; /* in memory, for stores */
    lane_index centre;    /* the owners, with 0 for unused rows */
    const int32_t *column;
    double *weight;
    int length;
};

ALWAYS_INLINE struct lane_rows open_rows(const struct slices *slices, int64_t row)
{
    const int64_t slice = (int64_t)((uint64_t)row / SLICE);
    const int64_t start = slices->start[slice];
    const int64_t lane = row - slice * SLICE;
    struct lane_rows rows;
    rows.owner = slices->owner + row;
    rows.centre = load_owners(rows.owner);
    rows.column = slices->column + start + lane;
    rows.weight = slices->weight ? slices->weight + start * slices->depth + lane : NULL;
    rows.length = (int)((uint64_t)(slices->start[slice + 1] - start) / SLICE);
    return rows;
}

ALWAYS_INLINE lane_index row_column(const struct lane_rows *rows, int j)
{
    return load_index(rows->column + (int64_t)j * SLICE);
}

/* What entry j's weight multiplies in the second sweep. */
ALWAYS_INLINE real step_along(int dim, const real *d, const double *g, int64_t stride, lane_index column)
{
    real other[3];
    real step = splat(0);
    gather_vector(dim, g, stride, column, other);
    UNROLLED_FOR (int a = 0; a < dim; a++) step += d[a] * other[a];
    return step;
}

/* Stores one component's sums as results; see struct sweep. */
ALWAYS_INLINE void finish_sweep(int dim, const struct sweep *sweep, bool second, const struct lane_rows *rows,
                                int64_t components, int64_t component, real *sum)
{
    if (second) {
        real own[3];
        gather_vector(dim, sweep->values + component * dim, components * dim, rows->centre, own);
        UNROLLED_FOR (int a = 0; a < dim; a++) sum[a] = (1 + SWEEP_SHARE / 2) * own[a] - SWEEP_SHARE / 2 * sum[a];
    }
    scatter_vector(dim, sweep->result_stride, sweep->result + component * sweep->result_stride,
                   components * sweep->result_stride, rows->owner, sum);
}

/* With `streams`, the weights come from memory and are read once. */
ALWAYS_INLINE void sweep_lanes(const struct sweep_task *task, int64_t row, int dim, bool second, int64_t components,
                               bool streams)
{
    const struct lane_rows rows = open_rows(&task->stencil, row);
    const struct sweep *sweep = &task->sweep;
    real centre[3] = {splat(0), splat(0), splat(0)};
    real d[3];
    if (second) gather_vector(dim, task->points.x, task->points.stride, rows.centre, centre);

    for (int64_t c = 0; c < components; c++) { /* later components find the weights in the cache */
        real sum[3] = {splat(0), splat(0), splat(0)};
        real own = splat(0);
        real factor;
        if (!second && rows.length) {
            const lane_index reference = sweep->at_targets ? row_column(&rows, 0) : rows.centre;
            own = gather(sweep->values + c, components, reference);
        }
        for (int j = 0; j < rows.length; j++) {
            const lane_index column = row_column(&rows, j);
            const double *weight = rows.weight + (int64_t)j * dim * SLICE;
            if (second) {
                gather_vector(dim, task->points.x, task->points.stride, column, d);
                UNROLLED_FOR (int a = 0; a < dim; a++) d[a] -= centre[a];
                factor = step_along(dim, d, sweep->values + c * dim, components * dim, column);
            } else {
                factor = gather(sweep->values + c, components, column) - own;
            }
            UNROLLED_FOR (int a = 0; a < dim; a++)
                sum[a] += (streams ? stream_real(weight + a * SLICE) : load_real(weight + a * SLICE)) * factor;
        }
        if (sweep->averages) sum[0] += own;
        finish_sweep(dim, sweep, second, &rows, components, c, sum);
    }
}
