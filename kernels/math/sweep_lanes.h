/* Applying stencil weights, a row per lane. The includer defines `real`, `lane_index` and their operations: vectors of
 * LANES numbers on the CPU, plain numbers in a CUDA thread. `row` is that of the first lane. */
#pragma once
#include "kernels/math/fit.h"

/* A CPU works on the components of a vector together. A CUDA thread has not the registers for that. */
enum { COMPONENTS_AT_ONCE = KEEPS_SAMPLES ? 3 : 1 };

/* The rows that a group of lanes works on. */
struct lane_rows {
    const int32_t *owner; /* in memory, for stores */
    lane_index centre;    /* the owners, with 0 for unused rows */
    const int32_t *column;
    double *weight;
    int lane; /* the first, within its slice */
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
    rows.lane = (int)lane;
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

/* A second sweep's result along one axis, from the first's and the sum of W_j (d_j . g_j); see struct sweep. */
ALWAYS_INLINE real corrected(real first, real sum)
{
    return (1 + SWEEP_SHARE / 2) * first - SWEEP_SHARE / 2 * sum;
}

/* Turns one component's sums into those of a second sweep. */
ALWAYS_INLINE void add_first_sweep(int dim, const struct sweep *sweep, const struct lane_rows *rows, int64_t components,
                                   int64_t component, real *sum)
{
    real own[3];
    gather_vector(dim, sweep->values + component * dim, components * dim, rows->centre, own);
    UNROLLED_FOR (int a = 0; a < dim; a++) sum[a] = corrected(own[a], sum[a]);
}

ALWAYS_INLINE void store_sweep(int dim, const struct sweep *sweep, const struct lane_rows *rows, int64_t components,
                               int64_t component, const real *sum)
{
    scatter_vector(dim, sweep->result_stride, sweep->result + component * sweep->result_stride,
                   components * sweep->result_stride, rows->owner, sum);
}

/* Up to three components, which share the offsets and the loads of the weights. With `streams`, the weights come from
 * memory and are read once. */
ALWAYS_INLINE void sum_components(const struct sweep_task *task, const struct lane_rows *rows, int dim, bool second,
                                  int64_t components, int64_t first, int count, bool streams, real sum[3][3])
{
    const struct sweep *sweep = &task->sweep;
    real own[3] = {splat(0), splat(0), splat(0)}; /* its values, or for the second sweep its place */
    UNROLLED_FOR (int e = 0; e < 9; e++) sum[e / 3][e % 3] = splat(0);
    if (second) {
        gather_vector(dim, task->points.x, task->points.stride, rows->centre, own);
    } else if (rows->length) {
        const lane_index reference = sweep->at_targets ? row_column(rows, 0) : rows->centre;
        UNROLLED_FOR (int c = 0; c < count; c++) own[c] = gather(sweep->values + first + c, components, reference);
    }

    const int64_t passed = rows->lane * ((int64_t)rows->length * dim - 1); /* from the first lane's weight */
    for (int j = 0; j < rows->length; j++) {
        const lane_index column = row_column(rows, j);
        real factor[3], d[3];
        if (second) {
            gather_vector(dim, task->points.x, task->points.stride, column, d);
            UNROLLED_FOR (int a = 0; a < dim; a++) d[a] -= own[a];
            UNROLLED_FOR (int c = 0; c < count; c++)
                factor[c] = step_along(dim, d, sweep->values + (first + c) * dim, components * dim, column);
        } else {
            gather_vector(count, sweep->values + first, components, column, factor);
            UNROLLED_FOR (int c = 0; c < count; c++) factor[c] -= own[c];
        }
        UNROLLED_FOR (int a = 0; a < dim; a++) {
            const double *stored = rows->weight + ((int64_t)j * dim + a) * SLICE;
            const real weight = streams ? stream_real(stored, rows->weight + passed + ((int64_t)j * dim + a) * LANES)
                                        : load_real(stored);
            UNROLLED_FOR (int c = 0; c < count; c++) sum[c][a] += weight * factor[c];
        }
    }
    UNROLLED_FOR (int c = 0; c < count; c++) {
        if (sweep->averages) sum[c][0] += own[c];
        if (second) add_first_sweep(dim, sweep, rows, components, first + c, sum[c]);
    }
}

ALWAYS_INLINE void sweep_components(const struct sweep_task *task, const struct lane_rows *rows, int dim, bool second,
                                    int64_t components, int64_t first, int count, bool streams)
{
    real sum[3][3];
    sum_components(task, rows, dim, second, components, first, count, streams, sum);
    UNROLLED_FOR (int c = 0; c < count; c++) store_sweep(dim, &task->sweep, rows, components, first + c, sum[c]);
}

/* Later components find the weights in the cache. */
ALWAYS_INLINE void sweep_lanes(const struct sweep_task *task, int64_t row, int dim, bool second, int64_t components,
                               bool streams)
{
    const struct lane_rows rows = open_rows(&task->stencil, row);
    int64_t first = 0;
    for (; COMPONENTS_AT_ONCE > 1 && first + COMPONENTS_AT_ONCE <= components; first += COMPONENTS_AT_ONCE)
        sweep_components(task, &rows, dim, second, components, first, COMPONENTS_AT_ONCE, streams);
    for (; first < components; first++) sweep_components(task, &rows, dim, second, components, first, 1, streams);
}
