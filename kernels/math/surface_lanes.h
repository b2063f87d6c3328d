/* tangent_frames with a point per lane, for the normals of a surface whose cells all have one element. */
#pragma once
#include "kernels/math/geometry_lanes.h"
#include "kernels/math/list_lanes.h"
#include "kernels/math/surface_kernels.h"

/* At the centre of each lane's cell. Returns one over its square, or 0 if the cell is flat. */
ALWAYS_INLINE real cell_normals(const struct tangent_frames_args *args, const int32_t *cells, int nodes, real *normal)
{
    const double *slope = args->centres.records + RECORD_VALUES + nodes;
    real origin[3], rows[2][3];
    UNROLLED_FOR (int e = 0; e < 6; e++) rows[e / 3][e % 3] = splat(0);
    UNROLLED_FOR (int k = 0; k < nodes; k++) {
        int32_t node[LANES];
        real x[3];
        UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
            node[lane] = args->mesh.cells.item[(int64_t)cells[lane] * nodes + k];
        gather_vector(3, args->mesh.points.x, 3, load_index(node), k ? x : origin);
        if (!k) continue;
        if (nodes == 3) {
            UNROLLED_FOR (int a = 0; a < 3; a++) rows[k - 1][a] = x[a] - origin[a];
        } else {
            UNROLLED_FOR (int e = 0; e < 6; e++)
                rows[e / 3][e % 3] += slope[3 * k + e / 3] * (x[e % 3] - origin[e % 3]);
        }
    }
    cross_lanes(rows[0], rows[1], normal);
    const real square = dot_lanes(normal, normal);
    const real least = FLAT_CELL * dot_lanes(rows[0], rows[0]) * dot_lanes(rows[1], rows[1]);
    return where_less(least, square, 1 / square);
}

ALWAYS_INLINE void square_symmetric(real matrix[3][3])
{
    real square[3][3];
    UNROLLED_FOR (int e = 0; e < 9; e++)
        square[e / 3][e % 3] = dot_lanes(matrix[MAX(e / 3, e % 3)], matrix[MIN(e / 3, e % 3)]);
    UNROLLED_FOR (int e = 0; e < 9; e++) matrix[e / 3][e % 3] = square[e / 3][e % 3];
}

/* The normal is the leading axis of the sum S of the cells' n n^T, and a high power of S turns any of them into it.
 * Where they differ too much for that, the point is left to tangent_frames(). */
ALWAYS_INLINE void normals_of_cells_with(const struct tangent_frames_args *args, int64_t first, int nodes)
{
    enum { SQUARINGS = 4 };
    const double most_spread = 0.08; /* the other eigenvalues' share, whose 16th power is lost in rounding */
    int32_t owner[LANES], cells[LANES];
    const struct lane_lists lists = open_lists_from(&args->cells, first, owner);
    const real size = to_real(load_index(lists.size));
    real normal[3] = {splat(0), splat(0), splat(0)};
    real per_square = splat(0);
    real sum[3][3], power[3][3], image[3];
    UNROLLED_FOR (int e = 0; e < 9; e++) sum[e / 3][e % 3] = splat(0);
    for (int j = 0; j < lists.longest; j++) {
        list_item(&lists, j, cells);
        per_square = cell_normals(args, cells, nodes, normal);
        const real weight = where_less(splat(j), size, per_square);
        UNROLLED_FOR (int a = 0; a < 3; a++) {
            UNROLLED_FOR (int b = 0; b <= a; b++) sum[a][b] += weight * normal[a] * normal[b];
        }
    }

    const real per_trace = 1 / (sum[0][0] + sum[1][1] + sum[2][2]);
    UNROLLED_FOR (int e = 0; e < 9; e++) power[e / 3][e % 3] = per_trace * sum[MAX(e / 3, e % 3)][MIN(e / 3, e % 3)];
    UNROLLED_FOR (int step = 0; step < SQUARINGS; step++) square_symmetric(power);
    UNROLLED_FOR (int a = 0; a < 3; a++) image[a] = dot_lanes(power[a], normal);
    const real square = dot_lanes(image, image);
    const real scale = inverse_root(square);
    UNROLLED_FOR (int a = 0; a < 3; a++) normal[a] = image[a] * (scale - where_less(image[2], splat(0), 2 * scale));
    scatter_vector(3, 3, args->directions, 3, owner, normal);

    /* The image is as long as that power of the leading eigenvalue, times the last normal's part along the axis. */
    const unsigned found = lanes_at_most(-square * per_square, -pow(1 - most_spread, 2 << SQUARINGS));
    for (int lane = 0; lane < LANES && found != (1U << LANES) - 1; lane++) {
        if (owner[lane] >= 0 && !(found >> lane & 1)) tangent_frames(args, owner[lane]);
    }
}

ALWAYS_INLINE void surface_normals(const struct tangent_frames_args *args, int64_t first)
{
    if (args->mesh.cells.width == 3)
        normals_of_cells_with(args, first, 3);
    else
        normals_of_cells_with(args, first, args->mesh.cells.width);
}
