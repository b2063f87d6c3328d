/* The plain and the volume-weighted average on linear simplices. */
#pragma once
#include "kernels/math/simplex_lanes.h"

ALWAYS_INLINE void averages_row(const struct simplex_averages_args *args, int64_t index, int dim)
{
    struct weight_row row;
    open_weight_row(&args->stencil, index, &row);
    if (row.owner < 0) return;

    const int32_t cells = row_size(&args->point_cells, row.owner);
    real shares = splat(0);
    for (int first = 0; first < cells; first += LANES) {
        const struct simplex_lanes simplices =
            simplices_at(&args->mesh, dim, row.owner, row_items(&args->point_cells, row.owner) + first, cells - first);
        const real share = only_first(args->by_volume ? simplices.volume : simplices.sound, simplices.count);
        shares += share;
        add_gradient_weights(&row, &simplices, dim, row.owner, share);
    }

    const double total = sum_of_lanes(shares);
    const double scale = total > 0 ? 1 / total : 0;
    for (int64_t e = 0; e < row.length; e++) row.weights[e * SLICE] *= scale;
    if (!(total > 0)) args->unreached[row.owner] = 1;
}

ALWAYS_INLINE void simplex_averages(const struct simplex_averages_args *args, int64_t row)
{
    WITH_CONSTANT_DIM(args->mesh.dim, averages_row, args, row)
}

/* Returns the sum of the cells' shares. */
ALWAYS_INLINE real mean_of_component(const struct simplex_mean_gradients_args *args, const struct lane_fans *fans,
                                     const int32_t *owner, int64_t component, int dim)
{
    const double *values = args->values + component;
    const real own = gather_singly(values, args->components, load_index(fans->point));
    real total = splat(0);
    real sum[3] = {splat(0), splat(0), splat(0)};
    for (int j = 0; j < fans->cells.longest; j++) {
        const struct simplex_lanes simplices = fan_simplices(&args->mesh, dim, fans, j);
        const real share = args->by_volume ? simplices.volume : simplices.sound;
        real gradient[3];
        simplex_gradients(&simplices, dim, values, args->components, own, gradient);
        total += share;
        UNROLLED_FOR (int a = 0; a < 3; a++) sum[a] += share * gradient[a];
    }

    const int stride = args->mesh.points.stride;
    UNROLLED_FOR (int a = 0; a < 3; a++) sum[a] = where_less(splat(0), total, sum[a] * (1 / total));
    scatter_vector(stride, stride, args->gradient + component * stride, args->components * stride, owner, sum);
    return total;
}

ALWAYS_INLINE void mean_gradients(const struct simplex_mean_gradients_args *args, int64_t first, int dim)
{
    int32_t owner[LANES];
    int64_t points[LANES];
    struct lane_fans fans;
    lanes_from(first, args->mesh.point_count, points, owner);
    open_fans(&args->mesh, &args->point_cells, points, &fans);
    real total = splat(0);
    for (int64_t component = 0; component < args->components; component++)
        total = mean_of_component(args, &fans, owner, component, dim);

    const unsigned empty = lanes_at_most(total, 0);
    for (int lane = 0; lane < LANES && empty && args->unreached; lane++) {
        if (empty >> lane & 1) args->unreached[points[lane]] = 1;
    }
}

ALWAYS_INLINE void simplex_mean_gradients(const struct simplex_mean_gradients_args *args, int64_t first)
{
    WITH_CONSTANT_DIM(args->mesh.dim, mean_gradients, args, first)
}
