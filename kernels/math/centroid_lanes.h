/* The kernels for cell values that work in lanes. The centroids are for linear cells that have an element and are
 * whole. */
#pragma once
#include "kernels/math/constant_dim.h"
#include "kernels/math/centroid_kernels.h"
#include "kernels/math/geometry_lanes.h"
#include "kernels/math/list_lanes.h"

struct lane_moments {
    real volume, first[3], second[EXTENT_SIZE];
};

/* At one point of the rule. The offsets are those of the corners from the first. */
ALWAYS_INLINE void add_lane_moments(const double *record, int nodes, int dim, real offsets[][3],
                                    struct lane_moments *sum)
{
    const double *slope = record + RECORD_VALUES + nodes;
    real x[3], jacobian[3][3];
    UNROLLED_FOR (int a = 0; a < 3; a++) {
        x[a] = splat(0);
        UNROLLED_FOR (int r = 0; r < 3; r++) jacobian[r][a] = splat(0);
    }
    UNROLLED_FOR (int k = 1; k < nodes; k++) {
        UNROLLED_FOR (int a = 0; a < 3; a++) {
            x[a] += record[RECORD_VALUES + k] * offsets[k][a];
            UNROLLED_FOR (int r = 0; r < dim; r++) jacobian[r][a] += slope[3 * k + r] * offsets[k][a];
        }
    }
    const struct lane_dual dual = dual_lanes(dim, jacobian);
    const real measure = dim == 3 ? dual.measure : dual.measure * inverse_root(dual.measure);
    const real volume = where_less(splat(0), dual.sound, record[0] * measure);
    sum->volume += volume;
    UNROLLED_FOR (int a = 0; a < 3; a++) {
        sum->first[a] += volume * x[a];
        UNROLLED_FOR (int b = 0; b <= a; b++) sum->second[packed(a, b)] += volume * x[a] * x[b];
    }
}

ALWAYS_INLINE void centroids_of_kind(const struct cell_centroids_args *args, const struct lane_cells *cells, int dim,
                                     int nodes)
{
    const real zero[3] = {splat(0), splat(0), splat(0)};
    int32_t storage[LANES];
    real origin[3], offsets[MAX_CORNERS][3];
    real mean[3] = {splat(0), splat(0), splat(0)};
    gather_offset(&args->mesh.points, nodes_of(cells, 0, storage), zero, origin);
    for (int k = 1; k < nodes; k++) {
        gather_offset(&args->mesh.points, nodes_of(cells, k, storage), origin, offsets[k]);
        UNROLLED_FOR (int a = 0; a < 3; a++) mean[a] += offsets[k][a];
    }

    struct lane_moments sum = {splat(0), {splat(0)}, {splat(0)}};
    const struct rule_kind rule = args->rule.kinds[cells->kind];
    for (int q = 0; q < rule.points; q++)
        add_lane_moments(args->rule.records + rule.offset + q * (RECORD_VALUES + 4 * nodes), nodes, dim, offsets, &sum);

    const real has_volume = where_less(splat(0), magnitude(sum.volume), splat(1));
    const real per_volume = where_less(splat(0), has_volume, 1 / sum.volume);
    real centroid[3];
    list_used(cells, storage);
    UNROLLED_FOR (int a = 0; a < 3; a++) {
        sum.first[a] *= per_volume;
        centroid[a] = origin[a] + sum.first[a] + (1 - has_volume) * mean[a] * (1.0 / nodes);
        UNROLLED_FOR (int b = 0; b <= a; b++)
            sum.second[packed(a, b)] = sum.second[packed(a, b)] * per_volume - sum.first[a] * sum.first[b];
    }
    const int width = args->mesh.points.dim;
    scatter_vector(width, width, args->centroids, width, storage, centroid);
    if (!args->extents) return;
    UNROLLED_FOR (int e = 0; e < EXTENT_SIZE; e += 3)
        scatter_vector(3, 3, args->extents + e, EXTENT_SIZE, storage, sum.second + e);
}

ALWAYS_INLINE void linear_centroids(const struct cell_centroids_args *args, int64_t first)
{
    struct lane_cells cells;
    start_lane_cells(&cells, first, args->mesh.cells.rows);
    while (next_lane_cells(&args->mesh, &cells)) {
        const int nodes = MIN(cells.element->nodes, (int)MAX_CORNERS);
        if (nodes == 8)
            centroids_of_kind(args, &cells, 3, 8);
        else if (args->mesh.dim == 3)
            centroids_of_kind(args, &cells, 3, nodes);
        else
            centroids_of_kind(args, &cells, MIN(args->mesh.dim, 2), nodes);
    }
}

/* One cell's quadratic, or its gradient, at the offset d from the centroid. */
ALWAYS_INLINE void evaluate_expansion(const struct mean_of_expansions_args *args, lane_index cell, const real *d,
                                      int depth, bool of_values, real *result)
{
    const int size = expansion_size(depth);
    real expansion[10];
    UNROLLED_FOR (int i = 0; i < size; i += 2)
        gather_vector(MIN(size - i, 2), args->expansions + i, size, cell, expansion + i);
    if (of_values) result[0] = gather_singly(args->values, 1, cell);
    UNROLLED_FOR (int a = 0; a < depth; a++) {
        real change = splat(0);
        UNROLLED_FOR (int b = 0; b < depth; b++) change += expansion[depth + packed(MAX(a, b), MIN(a, b))] * d[b];
        if (of_values)
            result[0] += (expansion[a] + 0.5 * change) * d[a];
        else
            result[a] = expansion[a] + change;
    }
}

ALWAYS_INLINE void mean_at_points(const struct mean_of_expansions_args *args, int64_t first, int depth, bool of_values)
{
    const double least_square = 1e-300; /* for a cell that has collapsed onto the point */
    const int width = of_values ? 1 : depth;
    const double zero_or_one[2] = {0, 1};
    int32_t owner[LANES], storage[LANES], counts[LANES];
    const struct lane_lists lists = open_lists_from(&args->cells, first, owner);

    real x[3];
    real sum[3] = {splat(0), splat(0), splat(0)};
    real total = splat(0);
    gather_vector(depth, args->points.x, args->points.stride, load_owners(owner), x);

    for (int j = 0; j < lists.longest; j++) {
        const lane_index cell = list_item(&lists, j, storage);
        real d[3] = {splat(0), splat(0), splat(0)};
        real own[3];
        gather_vector(depth, args->centroids.x, depth, cell, d);
        UNROLLED_FOR (int a = 0; a < depth; a++) d[a] = x[a] - d[a];
        evaluate_expansion(args, cell, d, depth, of_values, own);
        const real closeness = inverse_root(at_least(dot_lanes(d, d), least_square));
        UNROLLED_FOR (int lane = 0; lane < LANES; lane++) /* a collapsed cell may stand twice */
            counts[lane] = j < lists.size[lane] && (!j || lists.items[lane][j] != lists.items[lane][j - 1]);
        const real weight = gather_singly(zero_or_one, 1, load_index(counts)) * closeness;
        total += weight;
        UNROLLED_FOR (int a = 0; a < width; a++) sum[a] += weight * own[a];
    }
    UNROLLED_FOR (int a = 0; a < width; a++) sum[a] /= total;
    scatter_vector(width, of_values ? 1 : args->points.stride, args->result, args->result_stride, owner, sum);
}

ALWAYS_INLINE void mean_in_depth(const struct mean_of_expansions_args *args, int64_t first, int depth)
{
    if (args->values)
        mean_at_points(args, first, depth, true);
    else
        mean_at_points(args, first, depth, false);
}

ALWAYS_INLINE void mean_of_expansions(const struct mean_of_expansions_args *args, int64_t first)
{
    WITH_CONSTANT_DIM(args->centroids.dim, mean_in_depth, args, first)
}
