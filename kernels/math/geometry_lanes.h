/* The geometry of a cell per lane. See sweep_lanes.h for `real`. */
#pragma once
#include "kernels/math/geometry_tasks.h"
#include "kernels/math/polynomial_lanes.h"

ALWAYS_INLINE real dot_lanes(const real *a, const real *b)
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

ALWAYS_INLINE void cross_lanes(const real *a, const real *b, real *c)
{
    UNROLLED_FOR (int k = 0; k < 3; k++) c[k] = a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3];
}

/* As dual_basis, before its division. */
struct lane_dual {
    real scaled[3][3]; /* the dual rows times `measure` */
    real measure;      /* the volume if dim is 3, else its square */
    real sound;        /* 1, or 0 in a flat cell */
};

ALWAYS_INLINE struct lane_dual dual_lanes(int dim, real rows[3][3])
{
    struct lane_dual dual;
    real scale = dot_lanes(rows[0], rows[0]);
    real third[3];
    if (dim == 1) {
        UNROLLED_FOR (int a = 0; a < 3; a++) {
            dual.scaled[0][a] = rows[0][a];
            dual.scaled[1][a] = splat(0);
            dual.scaled[2][a] = splat(0);
        }
        dual.measure = scale;
    } else {
        cross_lanes(rows[0], rows[1], dual.scaled[2]);
        UNROLLED_FOR (int a = 0; a < 3; a++) third[a] = dim == 3 ? rows[2][a] : dual.scaled[2][a];
        cross_lanes(rows[1], third, dual.scaled[0]);
        cross_lanes(third, rows[0], dual.scaled[1]);
        dual.measure = dot_lanes(third, dual.scaled[2]);
        scale *= dot_lanes(rows[1], rows[1]) * (dim == 3 ? dot_lanes(third, third) : splat(1));
    }

    dual.sound = where_less(FLAT_CELL * scale, dim == 3 ? dual.measure * dual.measure : dual.measure, splat(1));
    return dual;
}

/* Consecutive cells, taken kind by kind. Lanes of another kind, or past the end, repeat a cell that is in use. */
struct lane_cells {
    int64_t first;
    unsigned left; /* a bit for each lane that has not had its turn */
    const struct element *element;
    int kind;
    bool used[LANES];
    const int32_t *node[LANES];
};

ALWAYS_INLINE void start_lane_cells(struct lane_cells *cells, int64_t first, int64_t end)
{
    cells->first = first;
    cells->left = (1U << MIN((int64_t)LANES, end - first)) - 1;
}

/* False after the last kind. */
ALWAYS_INLINE bool next_lane_cells(const struct mesh_view *view, struct lane_cells *cells)
{
    if (!cells->left) return false;
    int leader = 0;
    while (!(cells->left >> leader & 1)) leader++;
    cells->kind = cell_kind(view, cells->first + leader);
    cells->element = view->elements + cells->kind;
    for (int lane = 0; lane < LANES; lane++) {
        cells->used[lane] = cells->left >> lane & 1 && cell_kind(view, cells->first + lane) == cells->kind;
        cells->node[lane] = row_items(&view->cells, cells->first + (cells->used[lane] ? lane : leader));
        cells->left &= ~((unsigned)cells->used[lane] << lane);
    }
    return true;
}

/* Node k of each. `storage` has room for LANES. */
ALWAYS_INLINE lane_index nodes_of(const struct lane_cells *cells, int k, int32_t *storage)
{
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++) storage[lane] = cells->node[lane][k];
    return load_index(storage);
}

/* Each lane's cell, or -1. */
ALWAYS_INLINE void list_used(const struct lane_cells *cells, int32_t *list)
{
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
        list[lane] = cells->used[lane] ? (int32_t)(cells->first + lane) : -1;
}

/* Some of the linear simplices round a point, as seen from it. */
struct simplex_lanes {
    int count;
    int32_t other[3][LANES];
    real gradient[3][3], volume; /* of the others' shape functions; all are 0 in a flat or collapsed cell */
    real sound;
};

/* Takes up to LANES of the `left` cells that are listed; spare lanes repeat the last. */
ALWAYS_INLINE struct simplex_lanes simplices_at(const struct mesh_view *view, int dim, int32_t point,
                                                const int32_t *cells, int left)
{
    struct simplex_lanes simplices;
    double x[3];
    real rows[3][3];
    simplices.count = MIN(left, (int)LANES);

    UNROLLED_FOR (int lane = 0; lane < LANES; lane++) {
        const int32_t *node = view->cells.item + (int64_t)cells[MIN(lane, left - 1)] * (dim + 1);
        const int32_t last = node[dim];
        UNROLLED_FOR (int r = 0; r < dim; r++) simplices.other[r][lane] = node[r] == point ? last : node[r];
    }

    load_point(&view->points, point, x);
    const real origin[3] = {splat(x[0]), splat(x[1]), splat(x[2])};
    UNROLLED_FOR (int r = 0; r < dim; r++)
        gather_offset(&view->points, load_index(simplices.other[r]), origin, rows[r]);

    const struct lane_dual dual = dual_lanes(dim, rows);

    const real inverse = where_less(splat(0), dual.sound, 1 / dual.measure);
    UNROLLED_FOR (int r = 0; r < dim; r++) {
        UNROLLED_FOR (int a = 0; a < 3; a++) simplices.gradient[r][a] = dual.scaled[r][a] * inverse;
    }
    const real box_volume = dim == 3 ? magnitude(dual.measure) : dual.measure * inverse_root(dual.measure);
    simplices.volume = where_less(splat(0), dual.sound, box_volume * (1.0 / factorial(dim)));
    simplices.sound = dual.sound;
    return simplices;
}

ALWAYS_INLINE void stiffness_row(const struct simplex_stiffness_args *args, int64_t row, int dim)
{
    const int size = row_size(&args->matrix.pattern, row);
    const int cells = row_size(&args->point_cells, row);
    double *const values = args->matrix.value + args->matrix.pattern.start[row];
    double entries[3][LANES];
    double sum = 0;
    struct row_index columns;
    index_row(&columns, row_items(&args->matrix.pattern, row), 1, size);
    for (int k = 0; k < size; k++) values[k] = 0;

    for (int first = 0; first < cells; first += LANES) {
        const struct simplex_lanes simplices =
            simplices_at(&args->mesh, dim, (int32_t)row, row_items(&args->point_cells, row) + first, cells - first);
        real own[3] = {splat(0), splat(0), splat(0)};
        real flux[3];
        UNROLLED_FOR (int r = 0; r < dim; r++) {
            UNROLLED_FOR (int a = 0; a < 3; a++) own[a] -= simplices.gradient[r][a];
        }
        UNROLLED_FOR (int c = 0; c < 3; c++) {
            flux[c] = simplices.volume *
                      (own[0] * args->diffusion[c] + own[1] * args->diffusion[3 + c] + own[2] * args->diffusion[6 + c]);
        }
        UNROLLED_FOR (int r = 0; r < dim; r++) store_real(entries[r], dot_lanes(flux, simplices.gradient[r]));
        for (int lane = 0; lane < simplices.count; lane++) {
            UNROLLED_FOR (int r = 0; r < dim; r++)
                *indexed_entry(&args->matrix, row, &columns, values, simplices.other[r][lane]) += entries[r][lane];
        }
    }
    for (int k = 0; k < size; k++) sum += values[k];
    *indexed_entry(&args->matrix, row, &columns, values, (int32_t)row) = -sum; /* a constant has no gradient */
}

ALWAYS_INLINE void averages_row(const struct simplex_averages_args *args, int64_t row, int dim)
{
    const struct slices *stencil = &args->stencil;
    const int32_t point = stencil->owner[row];
    const int32_t cells = point < 0 ? 0 : row_size(&args->point_cells, point);
    const int64_t depth = stencil->depth;
    const int64_t length = slice_length(stencil, row) * depth;
    double *const weights = slice_weights(stencil, row);
    double terms[3][3][LANES];
    double shares[LANES];
    double total = 0;
    struct row_index columns;
    index_row(&columns, stencil->column + slice_slot(stencil, row), SLICE, stencil->size[row]);
    for (int64_t e = 0; e < length; e++) weights[e * SLICE] = 0;

    for (int first = 0; first < cells; first += LANES) {
        const struct simplex_lanes simplices =
            simplices_at(&args->mesh, dim, point, row_items(&args->point_cells, point) + first, cells - first);
        const real share = args->by_volume ? simplices.volume : simplices.sound;
        store_real(shares, share);
        UNROLLED_FOR (int r = 0; r < dim; r++) {
            UNROLLED_FOR (int a = 0; a < 3; a++) store_real(terms[r][a], share * simplices.gradient[r][a]);
        }
        for (int lane = 0; lane < simplices.count; lane++) {
            if (!(shares[lane] > 0)) continue;
            total += shares[lane];
            UNROLLED_FOR (int r = 0; r < dim; r++) {
                double *weight = weights + search_row(&columns, simplices.other[r][lane]) * depth * SLICE;
                UNROLLED_FOR (int64_t d = 0; d < 3; d++) {
                    if (d < depth) weight[d * SLICE] += terms[r][d][lane];
                }
            }
        }
    }

    const double scale = total > 0 ? 1 / total : 0;
    for (int64_t e = 0; e < length; e++) weights[e * SLICE] *= scale;
    if (point >= 0 && !(total > 0)) args->unreached[point] = 1;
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

ALWAYS_INLINE void mean_gradient(const struct simplex_mean_gradients_args *args, int32_t point, int64_t component,
                                 int dim)
{
    const int32_t cells = row_size(&args->point_cells, point);
    const double *values = args->values + component;
    real total = splat(0);
    real sum[3] = {splat(0), splat(0), splat(0)};
    for (int first = 0; first < cells; first += LANES) {
        const struct simplex_lanes simplices =
            simplices_at(&args->mesh, dim, point, row_items(&args->point_cells, point) + first, cells - first);
        const real share = only_first(args->by_volume ? simplices.volume : simplices.sound, simplices.count);
        total += share;
        UNROLLED_FOR (int r = 0; r < dim; r++) {
            const real rise =
                gather(values, args->components, load_index(simplices.other[r])) - values[point * args->components];
            UNROLLED_FOR (int a = 0; a < 3; a++) sum[a] += share * rise * simplices.gradient[r][a];
        }
    }

    const double weight = sum_of_lanes(total);
    const double scale = weight > 0 ? 1 / weight : 0;
    const int stride = args->mesh.points.stride;
    UNROLLED_FOR (int a = 0; a < 3; a++) {
        if (a < stride)
            args->gradient[(point * args->components + component) * stride + a] = scale * sum_of_lanes(sum[a]);
    }
    if (args->unreached && !(weight > 0)) args->unreached[point] = 1;
}

ALWAYS_INLINE void simplex_mean_gradients(const struct simplex_mean_gradients_args *args, int64_t point)
{
    for (int64_t component = 0; component < args->components; component++) {
        switch (args->mesh.dim) {
        case 3: mean_gradient(args, (int32_t)point, component, 3); break;
        case 2: mean_gradient(args, (int32_t)point, component, 2); break;
        default: mean_gradient(args, (int32_t)point, component, 1);
        }
    }
}

ALWAYS_INLINE void simplex_stiffness(const struct simplex_stiffness_args *args, int64_t row)
{
    switch (args->mesh.dim) { /* as a constant, the dimension unrolls the geometry */
    case 3: stiffness_row(args, row, 3); break;
    case 2: stiffness_row(args, row, 2); break;
    default: stiffness_row(args, row, 1);
    }
}

ALWAYS_INLINE void simplex_averages(const struct simplex_averages_args *args, int64_t row)
{
    switch (args->mesh.dim) {
    case 3: averages_row(args, row, 3); break;
    case 2: averages_row(args, row, 2); break;
    default: averages_row(args, row, 1);
    }
}
