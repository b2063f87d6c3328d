/* A linear simplex per lane, as seen from one of its points. */
#pragma once
#include "kernels/math/constant_dim.h"
#include "kernels/math/geometry_lanes.h"
#include "kernels/math/list_lanes.h"

struct simplex_lanes {
    int count; /* of the lanes that are in use */
    int32_t other[3][LANES];
    real centroid[3];            /* less the point */
    real gradient[3][3], volume; /* of the others' shape functions; all are 0 in a flat or collapsed cell */
    real sound;
};

/* measure_simplices() in the plane, where it takes a third of the work. */
ALWAYS_INLINE void measure_flat_triangles(const struct mesh_view *view, const real *origin,
                                          struct simplex_lanes *simplices)
{
    real rows[2][3];
    UNROLLED_FOR (int r = 0; r < 2; r++) {
        gather_vector(2, view->points.x, view->points.stride, load_index(simplices->other[r]), rows[r]);
        UNROLLED_FOR (int a = 0; a < 2; a++) rows[r][a] -= origin[a];
    }
    const real area = rows[0][0] * rows[1][1] - rows[0][1] * rows[1][0];
    const real scale =
        (rows[0][0] * rows[0][0] + rows[0][1] * rows[0][1]) * (rows[1][0] * rows[1][0] + rows[1][1] * rows[1][1]);
    const real inverse = where_less(FLAT_CELL * scale, area * area, 1 / area);
    simplices->sound = where_less(FLAT_CELL * scale, area * area, splat(1));
    simplices->volume = 0.5 * simplices->sound * magnitude(area);
    UNROLLED_FOR (int r = 0; r < 2; r++) {
        simplices->gradient[r][r] = rows[1 - r][1 - r] * inverse;
        simplices->gradient[r][1 - r] = -rows[1 - r][r] * inverse;
        simplices->gradient[r][2] = splat(0);
        simplices->centroid[r] = (rows[0][r] + rows[1][r]) * (1.0 / 3);
    }
    simplices->centroid[2] = splat(0);
}

/* Fills in all that follows from the other points. */
ALWAYS_INLINE void measure_simplices(const struct mesh_view *view, int dim, const real *origin,
                                     struct simplex_lanes *simplices)
{
    real rows[3][3];
    if (dim == 2 && view->points.dim == 2) {
        measure_flat_triangles(view, origin, simplices);
        return;
    }
    UNROLLED_FOR (int r = 0; r < dim; r++)
        gather_offset(&view->points, load_index(simplices->other[r]), origin, rows[r]);
    const struct lane_dual dual = dual_lanes(dim, rows);
    const real inverse = where_less(splat(0), dual.sound, 1 / dual.measure);
    UNROLLED_FOR (int a = 0; a < 3; a++) {
        real sum = rows[0][a];
        UNROLLED_FOR (int r = 1; r < dim; r++) sum += rows[r][a];
        UNROLLED_FOR (int r = 0; r < dim; r++) simplices->gradient[r][a] = dual.scaled[r][a] * inverse;
        simplices->centroid[a] = sum * (1.0 / (dim + 1));
    }
    const real box_volume = dim == 3 ? magnitude(dual.measure) : dual.measure * inverse_root(dual.measure);
    simplices->volume = where_less(splat(0), dual.sound, box_volume * (1.0 / factorial(dim)));
    simplices->sound = dual.sound;
}

ALWAYS_INLINE void list_others(const struct mesh_view *view, int dim, int32_t point, int32_t cell, int lane,
                               struct simplex_lanes *simplices)
{
    const int32_t *node = view->cells.item + (int64_t)cell * (dim + 1);
    const int32_t last = node[dim];
    UNROLLED_FOR (int r = 0; r < dim; r++) simplices->other[r][lane] = node[r] == point ? last : node[r];
}

/* ---- The cells of one point, side by side ---- */

/* Takes up to LANES of the `left` cells that are listed; spare lanes repeat the last. */
ALWAYS_INLINE struct simplex_lanes simplices_at(const struct mesh_view *view, int dim, int32_t point,
                                                const int32_t *cells, int left)
{
    struct simplex_lanes simplices;
    double x[3];
    simplices.count = MIN(left, (int)LANES);
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
        list_others(view, dim, point, cells[MIN(lane, left - 1)], lane, &simplices);
    load_point(&view->points, point, x);
    const real origin[3] = {splat(x[0]), splat(x[1]), splat(x[2])};
    measure_simplices(view, dim, origin, &simplices);
    return simplices;
}

/* Of the first `count` lanes. */
ALWAYS_INLINE real only_first(real x, int count)
{
    const double numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
    return where_less(load_real(numbers), splat(count), x);
}

ALWAYS_INLINE double sum_of_lanes(real x)
{
    double lanes[LANES];
    double sum = 0;
    store_real(lanes, x);
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++) sum += lanes[lane];
    return sum;
}

/* A row of a stencil whose weights are being summed. */
struct weight_row {
    int32_t owner;
    int64_t depth, length; /* the latter counts numbers */
    double *weights;
    struct row_index columns;
};

/* Its weights start as zeros. */
ALWAYS_INLINE void open_weight_row(const struct slices *stencil, int64_t row, struct weight_row *to)
{
    to->owner = stencil->owner[row];
    to->depth = stencil->depth;
    to->length = slice_length(stencil, row) * to->depth;
    to->weights = slice_weights(stencil, row);
    index_row(&to->columns, stencil->column + slice_slot(stencil, row), SLICE, stencil->size[row]);
    for (int64_t e = 0; e < to->length; e++) to->weights[e * SLICE] = 0;
}

/* The owner needs no weight, since sweeps take differences from its value. */
ALWAYS_INLINE void add_weight(struct weight_row *row, int32_t point, double terms[3][LANES], int lane)
{
    if (point == row->owner) return;
    double *weight = row->weights + search_row(&row->columns, point) * row->depth * SLICE;
    UNROLLED_FOR (int64_t a = 0; a < 3; a++) {
        if (a < row->depth) weight[a * SLICE] += terms[a][lane];
    }
}

/* Adds a share of each cell's gradient. The cells are seen from `centre`. */
ALWAYS_INLINE void add_gradient_weights(struct weight_row *row, const struct simplex_lanes *simplices, int dim,
                                        int32_t centre, real share)
{
    double terms[4][3][LANES];
    UNROLLED_FOR (int a = 0; a < 3; a++) {
        real rest = splat(0);
        UNROLLED_FOR (int r = 0; r < dim; r++) {
            store_real(terms[r][a], share * simplices->gradient[r][a]);
            rest -= share * simplices->gradient[r][a];
        }
        store_real(terms[dim][a], rest);
    }
    for (int lane = 0; lane < simplices->count; lane++) {
        UNROLLED_FOR (int r = 0; r < dim; r++) add_weight(row, simplices->other[r][lane], terms[r], lane);
        add_weight(row, centre, terms[dim], lane);
    }
}

/* ---- A point per lane, and its cells in turn ---- */

struct lane_fans {
    int32_t point[LANES];
    struct lane_lists cells;
    real size, origin[3];
};

ALWAYS_INLINE void open_fans(const struct mesh_view *view, const struct graph *point_cells, const int64_t *points,
                             struct lane_fans *fans)
{
    const real zero[3] = {splat(0), splat(0), splat(0)};
    for (int lane = 0; lane < LANES; lane++) fans->point[lane] = (int32_t)points[lane];
    fans->cells = open_lists(point_cells, points);
    gather_offset(&view->points, load_index(fans->point), zero, fans->origin);
    fans->size = to_real(load_index(fans->cells.size));
}

/* Past the end of a fan, the cell is not sound and has no volume. */
ALWAYS_INLINE struct simplex_lanes fan_simplices(const struct mesh_view *view, int dim, const struct lane_fans *fans,
                                                 int j)
{
    struct simplex_lanes simplices;
    int32_t cells[LANES];
    list_item(&fans->cells, j, cells);
    simplices.count = LANES;
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
        list_others(view, dim, fans->point[lane], cells[lane], lane, &simplices);
    measure_simplices(view, dim, fans->origin, &simplices);
    simplices.sound = where_less(splat(j), fans->size, simplices.sound);
    simplices.volume = where_less(splat(j), fans->size, simplices.volume);
    return simplices;
}

/* Of one component, whose value at the point is `own`. */
ALWAYS_INLINE void simplex_gradients(const struct simplex_lanes *simplices, int dim, const double *values,
                                     int64_t components, real own, real *gradient)
{
    UNROLLED_FOR (int a = 0; a < 3; a++) gradient[a] = splat(0);
    UNROLLED_FOR (int r = 0; r < dim; r++) {
        const real rise = gather_singly(values, components, load_index(simplices->other[r])) - own;
        UNROLLED_FOR (int a = 0; a < 3; a++) gradient[a] += rise * simplices->gradient[r][a];
    }
}
