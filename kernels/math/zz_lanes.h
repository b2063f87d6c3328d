/* zz on flat linear simplices. A linear fit to the cells' gradients, taken at an offset y from the vertex, is their
 * weighted sum: cell K, whose centroid has the offset c_K, gets the share alpha + beta . c_K. */
#pragma once
#include "kernels/math/simplex_lanes.h"
#include "kernels/math/zz_kernels.h"

/* Of the sound cells' centroids: their number n, their sum m, and the sum S of c c^T. */
struct centroid_moments {
    real count, first[3], second[6];
};

struct linear_shares {
    real alpha, beta[3];
    real condition; /* tr M tr M^-1 of the whitened fit */
};

ALWAYS_INLINE struct centroid_moments no_centroids(void)
{
    const real zero = splat(0);
    const struct centroid_moments none = {zero, {zero, zero, zero}, {zero, zero, zero, zero, zero, zero}};
    return none;
}

/* `counts` is 1 or 0. */
ALWAYS_INLINE void add_centroid(struct centroid_moments *sum, const real *centroid, real counts, int dim)
{
    sum->count += counts;
    UNROLLED_FOR (int a = 0; a < dim; a++) {
        sum->first[a] += counts * centroid[a];
        UNROLLED_FOR (int b = 0; b <= a; b++) sum->second[packed(a, b)] += counts * centroid[a] * centroid[b];
    }
}

/* Solves n alpha + m . beta = total and alpha m + S beta = y, through the factor L of S. */
ALWAYS_INLINE struct linear_shares find_shares(struct centroid_moments sum, double total, const real *offset, int dim)
{
    struct linear_shares shares;
    real explained = splat(0);
    real towards = splat(0);
    UNROLLED_FOR (int a = 0; a < dim; a++) {
        shares.beta[a] = offset[a];
        factorise_column(dim, sum.second, a);
        substitute_forward(sum.second, sum.first, a);
        substitute_forward(sum.second, shares.beta, a);
        explained += sum.first[a] * sum.first[a];
        towards += sum.first[a] * shares.beta[a];
    }
    const real per_rest = 1 / magnitude(sum.count - explained);
    shares.alpha = (total - towards) * per_rest;
    UNROLLED_FOR (int a = 0; a < dim; a++) shares.beta[a] -= shares.alpha * sum.first[a];
    substitute_back(dim, sum.second, false, shares.beta, 0);
    shares.condition = (dim + 1.0) * ((double)dim + (sum.count + explained) * per_rest);
    return shares;
}

/* ---- In one shot, with a vertex per lane ---- */

struct fan_sums {
    struct centroid_moments moments;
    real sides[4][3]; /* of c g^T, then of g */
};

/* Without a field, only the moments. */
ALWAYS_INLINE struct fan_sums sum_fans(const struct zz_fits *fits, const struct lane_fans *fans, int64_t component,
                                       int dim)
{
    const double *values = fits->components ? fits->values + component : NULL;
    const real own = values ? gather_singly(values, fits->components, load_index(fans->point)) : splat(0);
    struct fan_sums sums;
    sums.moments = no_centroids();
    UNROLLED_FOR (int a = 0; a < 3; a++) {
        UNROLLED_FOR (int b = 0; b < 4; b++) sums.sides[b][a] = splat(0);
    }

    for (int j = 0; j < fans->cells.longest; j++) {
        const struct simplex_lanes simplices = fan_simplices(&fits->mesh, dim, fans, j);
        add_centroid(&sums.moments, simplices.centroid, simplices.sound, dim);
        if (!values) continue;
        real gradient[3];
        simplex_gradients(&simplices, dim, values, fits->components, own, gradient);
        UNROLLED_FOR (int a = 0; a < dim; a++) {
            sums.sides[dim][a] += simplices.sound * gradient[a];
            UNROLLED_FOR (int b = 0; b < dim; b++)
                sums.sides[b][a] += simplices.sound * simplices.centroid[b] * gradient[a];
        }
    }
    return sums;
}

/* The fitted gradient's slope along an axis, or for axis `dim` its value at the vertex. Returns the fit's condition. */
ALWAYS_INLINE real fitted_term(const struct fan_sums *sums, int axis, int dim, real *term)
{
    const real step[3] = {splat(axis == 0), splat(axis == 1), splat(axis == 2)}; /* of `dim` numbers */
    const struct linear_shares shares = find_shares(sums->moments, axis == dim, step, dim);
    UNROLLED_FOR (int a = 0; a < dim; a++) {
        term[a] = shares.alpha * sums->sides[dim][a];
        UNROLLED_FOR (int b = 0; b < dim; b++) term[a] += shares.beta[b] * sums->sides[b][a];
    }
    return shares.condition;
}

ALWAYS_INLINE void own_gradients(const struct zz_own_gradients_args *args, int64_t first, int dim)
{
    const struct zz_fits *fits = &args->fits;
    const int stride = fits->mesh.points.stride;
    int32_t owner[LANES];
    int64_t points[LANES];
    lanes_from(first, fits->mesh.point_count, points, owner);
    for (int lane = 0; lane < LANES; lane++) owner[lane] = args->state[points[lane]] == STATE_NARROW ? owner[lane] : -1;
    if (!any_owner(owner)) return;

    struct lane_fans fans;
    unsigned good = 0;
    open_fans(&fits->mesh, &fits->point_cells, points, &fans);
    for (int64_t component = 0; component < MAX(fits->components, 1); component++) {
        const struct fan_sums sums = sum_fans(fits, &fans, component, dim);
        real gradient[3];
        good = lanes_at_most(fitted_term(&sums, dim, dim, gradient), args->limit);
        if (fits->components)
            scatter_vector(dim, stride, args->gradient + component * stride, fits->components * stride, owner,
                           gradient);
    }
    for (int lane = 0; lane < LANES; lane++) {
        if (owner[lane] >= 0)
            args->state[owner[lane]] = good >> lane & 1 ? STATE_FITTED : STATE_REJECTED | STATE_NARROW;
    }
}

ALWAYS_INLINE void lender_slopes(const struct zz_slopes_args *args, int64_t first, int dim)
{
    const struct zz_fits *fits = &args->fits;
    int32_t slot[LANES];
    int64_t points[LANES];
    struct lane_fans fans;
    lanes_from(first, args->count, points, slot);
    for (int lane = 0; lane < LANES; lane++) points[lane] = args->list[points[lane]];
    open_fans(&fits->mesh, &fits->point_cells, points, &fans);
    for (int64_t component = 0; component < fits->components; component++) {
        const struct fan_sums sums = sum_fans(fits, &fans, component, dim);
        UNROLLED_FOR (int axis = 0; axis < dim; axis++) {
            real slope[3];
            fitted_term(&sums, axis, dim, slope);
            scatter_vector(dim, dim, args->slopes + (component * dim + axis) * dim, fits->components * dim * dim, slot,
                           slope);
        }
    }
}

/* ---- As weights, with a cell per lane ---- */

ALWAYS_INLINE struct centroid_moments centroids_round(const struct zz_fits *fits, int32_t vertex, int dim)
{
    const int32_t cells = row_size(&fits->point_cells, vertex);
    struct centroid_moments sum = no_centroids();
    for (int first = 0; first < cells; first += LANES) {
        const struct simplex_lanes simplices =
            simplices_at(&fits->mesh, dim, vertex, row_items(&fits->point_cells, vertex) + first, cells - first);
        add_centroid(&sum, simplices.centroid, only_first(simplices.sound, simplices.count), dim);
    }
    sum.count = splat(sum_of_lanes(sum.count));
    UNROLLED_FOR (int a = 0; a < dim; a++) sum.first[a] = splat(sum_of_lanes(sum.first[a]));
    UNROLLED_FOR (int i = 0; i < packed(dim, 0); i++) sum.second[i] = splat(sum_of_lanes(sum.second[i]));
    return sum;
}

ALWAYS_INLINE void add_fit_weights(const struct zz_fits *fits, struct weight_row *row, int32_t vertex, double part,
                                   int dim)
{
    double x[3], d[3];
    load_point(&fits->mesh.points, vertex, x);
    load_offset(&fits->mesh.points, row->owner, x, d);
    const real offset[3] = {splat(d[0]), splat(d[1]), splat(d[2])};
    const struct linear_shares shares = find_shares(centroids_round(fits, vertex, dim), 1, offset, dim);

    const int32_t cells = row_size(&fits->point_cells, vertex);
    for (int first = 0; first < cells; first += LANES) {
        const struct simplex_lanes simplices =
            simplices_at(&fits->mesh, dim, vertex, row_items(&fits->point_cells, vertex) + first, cells - first);
        real share = shares.alpha;
        UNROLLED_FOR (int a = 0; a < dim; a++) share += shares.beta[a] * simplices.centroid[a];
        add_gradient_weights(row, &simplices, dim, vertex, part * share);
    }
}

ALWAYS_INLINE void weights_row(const struct zz_weights_args *args, int64_t index, int dim)
{
    struct weight_row row;
    open_weight_row(&args->stencil, index, &row);
    if (row.owner < 0) return;
    const bool borrows = args->lenders.rows > 0;
    const int32_t *vertices = borrows ? row_items(&args->lenders, args->borrows[row.owner]) : &row.owner;
    const int count = borrows ? row_size(&args->lenders, args->borrows[row.owner]) : 1;
    for (int k = 0; k < count; k++) add_fit_weights(&args->fits, &row, vertices[k], 1.0 / count, dim);
}

ALWAYS_INLINE void zz_own_gradients(const struct zz_own_gradients_args *args, int64_t first)
{
    WITH_CONSTANT_DIM(args->fits.mesh.dim, own_gradients, args, first)
}

ALWAYS_INLINE void zz_slopes(const struct zz_slopes_args *args, int64_t first)
{
    WITH_CONSTANT_DIM(args->fits.mesh.dim, lender_slopes, args, first)
}

ALWAYS_INLINE void zz_weights(const struct zz_weights_args *args, int64_t row)
{
    WITH_CONSTANT_DIM(args->fits.mesh.dim, weights_row, args, row)
}
