/* cell_centroids with a cell per lane, for linear cells that have an element and are whole. */
#pragma once
#include "kernels/math/centroid_kernels.h"
#include "kernels/math/geometry_lanes.h"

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
    for (int k = 1; k < nodes; k++) {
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

ALWAYS_INLINE void centroids_of_kind(const struct cell_centroids_args *args, const struct lane_cells *cells, int dim)
{
    const real zero[3] = {splat(0), splat(0), splat(0)};
    const int nodes = cells->element->nodes;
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
        if (args->mesh.dim == 3)
            centroids_of_kind(args, &cells, 3);
        else
            centroids_of_kind(args, &cells, MIN(args->mesh.dim, 2));
    }
}
