/* mass_step, with a row per lane. */
#pragma once
#include "kernels/math/constant_dim.h"
#include "kernels/math/mass_kernels.h"
#include "kernels/math/sweep_lanes.h"

ALWAYS_INLINE void step_component(const struct mass_step_args *args, const struct lane_rows *rows, int64_t component,
                                  int dim)
{
    const int64_t first = component * args->stride;
    const int64_t width = args->components * args->stride;
    real own[3], product[3], mean[3], next[3];
    gather_vector(dim, args->present + first, width, rows->centre, own);
    UNROLLED_FOR (int a = 0; a < dim; a++) product[a] = own[a];
    for (int j = 0; j < rows->length; j++) {
        const real coupling = load_real(rows->weight + (int64_t)j * SLICE);
        real other[3];
        gather_vector(dim, args->present + first, width, row_column(rows, j), other);
        UNROLLED_FOR (int a = 0; a < dim; a++) product[a] += coupling * other[a];
    }

    gather_vector(dim, args->mean + first, width, rows->centre, mean);
    gather_vector(dim, args->earlier + first, width, rows->centre, next);
    UNROLLED_FOR (int a = 0; a < dim; a++) {
        const real relaxed = own[a] + args->damping * (args->load_share * mean[a] - product[a]);
        next[a] += args->momentum * (relaxed - next[a]);
    }
    scatter_vector(dim, args->stride, args->next + first, width, rows->owner, next);
}

ALWAYS_INLINE void mass_step(const struct mass_step_args *args, int64_t row)
{
    const struct lane_rows rows = open_rows(&args->couplings, row);
    if (!any_owner(rows.owner)) return;
    for (int64_t component = 0; component < args->components; component++) {
        WITH_CONSTANT_DIM(args->dim, step_component, args, &rows, component)
    }
}
