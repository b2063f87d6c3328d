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

ALWAYS_INLINE struct lane_rows open_rows(const struct slices *s, int64_t row)
{
    const int64_t slice = (int64_t)((uint64_t)row / SLICE), start = s->start[slice], lane = row - slice * SLICE;
    struct lane_rows r;
    r.owner = s->owner + row;
    r.centre = load_owners(r.owner);
    r.column = s->column + start + lane;
    r.weight = s->weight ? s->weight + start * s->depth + lane : NULL;
    r.length = (int)((uint64_t)(s->start[slice + 1] - start) / SLICE);
    return r;
}

ALWAYS_INLINE lane_index row_column(const struct lane_rows *r, int j)
{
    return load_index(r->column + (int64_t)j * SLICE);
}

/* What entry j's weight multiplies in the second sweep. */
ALWAYS_INLINE real step_along(int dim, const real *d, const double *g, int64_t stride, lane_index column)
{
    real other[3], step = splat(0);
    gather_vector(dim, g, stride, column, other);
    UNROLLED_FOR (int a = 0; a < dim; a++) step += d[a] * other[a];
    return step;
}

ALWAYS_INLINE void finish_sweep(int dim, const struct sweep *s, bool second, const struct lane_rows *r,
                                int64_t components, int64_t component, real *sum)
{
    if (second) {
        real own[3];
        gather_vector(dim, s->values + component * dim, components * dim, r->centre, own);
        UNROLLED_FOR (int a = 0; a < dim; a++) sum[a] = (1 + SWEEP_SHARE / 2) * own[a] - SWEEP_SHARE / 2 * sum[a];
    }
    scatter_vector(dim, s->result_stride, s->result + component * s->result_stride, components * s->result_stride,
                   r->owner, sum);
}

ALWAYS_INLINE void sweep_lanes(const struct sweep_task *t, int64_t row, int dim, bool second, int64_t components,
                               bool streams)
{
    const struct lane_rows r = open_rows(&t->stencil, row);
    const struct sweep *s = &t->sweep;
    real centre[3] = {splat(0), splat(0), splat(0)}, d[3];
    if (second) gather_vector(dim, t->points.x, t->points.stride, r.centre, centre);
    for (int64_t c = 0; c < components; c++) { /* later components find the weights in the cache */
        real sum[3] = {splat(0), splat(0), splat(0)}, own = splat(0), factor;
        if (!second && r.length) own = gather(s->values + c, components, s->at_targets ? row_column(&r, 0) : r.centre);
        for (int j = 0; j < r.length; j++) {
            const lane_index column = row_column(&r, j);
            const double *weight = r.weight + (int64_t)j * dim * SLICE;
            if (second) {
                gather_vector(dim, t->points.x, t->points.stride, column, d);
                UNROLLED_FOR (int a = 0; a < dim; a++) d[a] -= centre[a];
                factor = step_along(dim, d, s->values + c * dim, components * dim, column);
            } else {
                factor = gather(s->values + c, components, column) - own;
            }
            UNROLLED_FOR (int a = 0; a < dim; a++)
                sum[a] += (streams ? stream_real(weight + a * SLICE) : load_real(weight + a * SLICE)) * factor;
        }
        if (s->averages) sum[0] += own;
        finish_sweep(dim, s, second, &r, components, c, sum);
    }
}
