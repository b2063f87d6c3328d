/* Whole polynomials, a row per lane: their coefficients from stored factors, and their values at the points. */
#pragma once
#include "kernels/math/fit_lanes.h"

/* The monomials of T d, for the rows of a full T. */
ALWAYS_INLINE void local_terms(int dim, int degree, const real *transform, const real *d, real *terms)
{
    real xi[3] = {splat(0), splat(0), splat(0)};
    UNROLLED_FOR (int a = 0; a < dim; a++)
        xi[a] = transform[3 * a] * d[0] + transform[3 * a + 1] * d[1] + transform[3 * a + 2] * d[2];
    FILL_MONOMIALS(terms, dim, degree, xi, splat(1));
}

ALWAYS_INLINE void gather_offset(const struct coordinates *points, lane_index i, const real *origin, real *d)
{
    real x[3] = {origin[0], origin[1], origin[2]};
    if (points->dim == 3) gather_vector(3, points->x, points->stride, i, x);
    if (points->dim == 2) gather_vector(2, points->x, points->stride, i, x);
    if (points->dim == 1) gather_vector(1, points->x, points->stride, i, x);
    UNROLLED_FOR (int a = 0; a < 3; a++) d[a] = x[a] - origin[a];
}

/* A polynomial's value less its constant. Two sums halve the chain of dependent additions. */
ALWAYS_INLINE real polynomial_rise(int n, const real *coefficients, const real *terms)
{
    real even = splat(0);
    real odd = splat(0);
    UNROLLED_FOR (int i = 1; i < n; i += 2) odd += coefficients[i] * terms[i];
    UNROLLED_FOR (int i = 2; i < n; i += 2) even += coefficients[i] * terms[i];
    return even + odd;
}

/* What the fit of any component needs to know of a group of patches. */
struct factored_patches {
    const struct fit_task *fit;
    struct lane_rows rows;
    const double *factors;
    bool steps; /* as in struct coefficient_task */
    real size, centre[3], transform[TRANSFORM_SIZE];
};

ALWAYS_INLINE real step_of_gradient(const struct coordinates *centres, const real *offset, const double *gradients,
                                    int64_t components, lane_index column)
{
    const real zero[3] = {splat(0), splat(0), splat(0)};
    const struct coordinates rows = {
        .x = gradients, .stride = (int32_t)(components * centres->dim), .dim = centres->dim};
    real gradient[3];
    gather_offset(&rows, column, zero, gradient);
    return offset[0] * gradient[0] + offset[1] * gradient[1] + offset[2] * gradient[2];
}

/* Sums w_j p_j (u_j - base), or with an `earlier` fit the same for its residual. */
ALWAYS_INLINE void sum_right_side(const struct factored_patches *patches, int dim, int degree, const double *values,
                                  int64_t components, real base, const real *earlier, real *side)
{
    const struct fit_task *fit = patches->fit;
    const int n = term_count(dim, degree);
    for (int i = 0; i < n; i++) side[i] = splat(0);
    if (earlier && fit->rule.centre_is_sample) side[0] = -earlier[0];

    for (int j = 0; j < patches->rows.length; j++) {
        const lane_index column = row_column(&patches->rows, j);
        real offset[3], terms[MAX_TERMS];
        gather_offset(&fit->samples, column, patches->centre, offset);
        local_terms(dim, degree, patches->transform, offset, terms);
        real step = patches->steps ? step_of_gradient(&fit->centres, offset, values, components, column)
                                   : gather(values, components, column) - base;
        if (earlier) step -= earlier[0] + polynomial_rise(n, earlier, terms);
        if (!fit->rule.constant) step *= steep_weight(dim, terms + 1);
        step = where_less(splat(j), patches->size, step);
        UNROLLED_FOR (int i = 0; i < n; i++) side[i] += step * terms[i];
    }
}

/* coefficients += M^-1 side. */
ALWAYS_INLINE void add_solution(const double *factors, int n, const real *side, real *coefficients)
{
    const double *inverse = factors + (int64_t)TRANSFORM_SIZE * SLICE;
    for (int i = 0; i < n; i++) {
        real sum = coefficients[i];
        for (int k = 0; k < n; k++) sum += load_real(inverse + packed(MAX(i, k), MIN(i, k)) * SLICE) * side[k];
        coefficients[i] = sum;
    }
}

ALWAYS_INLINE void fit_component(const struct coefficient_task *task, const struct factored_patches *patches, int dim,
                                 int degree, int64_t component, real *coefficients)
{
    const struct lane_rows *rows = &patches->rows;
    const double *values = task->values + component * (task->steps ? task->fit.centres.dim : 1);
    const int n = term_count(dim, degree);

    /* Differences from one value keep the digits of a field with a large mean. */
    real base = splat(NAN);
    if (rows->length || task->relative)
        base = gather(values, task->components, task->relative ? rows->centre : row_column(rows, 0));

    /* From degree 4 on the normal equations lose digits, which a second pass over the residual wins back. */
    const int passes = degree < 4 || task->fit.rule.remedy == REMEDY_DAMP ? 1 : 2;
    for (int i = 0; i < n; i++) coefficients[i] = splat(0);
    for (int pass = 0; pass < passes; pass++) {
        real side[MAX_TERMS];
        sum_right_side(patches, dim, degree, values, task->components, base, pass ? coefficients : NULL, side);
        add_solution(patches->factors, n, side, coefficients);
    }
    coefficients[0] += base;
}

ALWAYS_INLINE void coefficient_lanes(const struct coefficient_task *task, int64_t row, int dim, int degree)
{
    const struct fit_task *fit = &task->fit;
    const real zero[3] = {splat(0), splat(0), splat(0)};
    struct factored_patches patches;
    patches.fit = fit;
    patches.steps = task->steps;
    patches.rows = open_rows(&fit->patches, row);
    if (!any_owner(patches.rows.owner)) return;
    patches.factors = row_factors(fit, row);
    patches.size = to_real(load_index(fit->patches.size + row));
    gather_offset(&fit->centres, patches.rows.centre, zero, patches.centre);

    const int n = term_count(dim, degree);
    const int64_t stride = polynomial_size(n, task->components);
    const int32_t *owner = patches.rows.owner;
    int32_t slot[LANES];
    for (int lane = 0; lane < LANES; lane++) slot[lane] = owner[lane] < 0 ? -1 : task->slot[owner[lane]];
    UNROLLED_FOR (int i = 0; i < TRANSFORM_SIZE; i++) {
        patches.transform[i] = load_real(patches.factors + i * SLICE);
        scatter_vector(1, 1, task->polynomials + i, stride, slot, &patches.transform[i]);
    }

    for (int64_t c = 0; c < task->components; c++) {
        real coefficients[MAX_TERMS];
        fit_component(task, &patches, dim, degree, c, coefficients);
        for (int i = 0; i < n; i++)
            scatter_vector(1, 1, task->polynomials + TRANSFORM_SIZE + c * n + i, stride, slot, &coefficients[i]);
    }
}

ALWAYS_INLINE void gather_polynomial(const struct polynomial_set *set, lane_index centre, int64_t component, int dim,
                                     int degree, real *transform, real *coefficients)
{
    const int n = term_count(dim, degree);
    const int64_t stride = polynomial_size(n, set->components);
    const double *own = set->stored + TRANSFORM_SIZE + component * n;
    int32_t slots[LANES];
    const lane_index slot = gather_index(set->slot, centre, slots);
    for (int i = 0; i < 3 * dim; i += 3) gather_vector(3, set->stored + i, stride, slot, transform + i);
    for (int i = 0; i + 1 < n; i += 2) gather_vector(2, own + i, stride, slot, coefficients + i);
    if (n % 2) coefficients[n - 1] = gather(own + n - 1, stride, slot);
}

ALWAYS_INLINE void evaluation_lanes(const struct evaluation_task *task, int64_t row, int dim, int degree)
{
    const int n = term_count(dim, degree);
    const int width = task->gradient ? task->points.stride : 1;
    const int64_t components = task->polynomials.components;
    const struct lane_rows rows = open_rows(&task->donors, row);
    if (!any_owner(rows.owner)) return;

    const real zero[3] = {splat(0), splat(0), splat(0)};
    real transform[TRANSFORM_SIZE] = {splat(0)};
    real centre[3];
    real d[3];
    real terms[MAX_TERMS];
    real coefficients[MAX_TERMS];
    for (int64_t c = 0; c < components; c++) {
        real sum[3] = {splat(0), splat(0), splat(0)};
        for (int j = 0; j < rows.length; j++) {
            const real weight = load_real(rows.weight + (int64_t)j * SLICE);
            gather_polynomial(&task->polynomials, row_column(&rows, j), c, dim, degree, transform, coefficients);
            gather_offset(&task->centres, row_column(&rows, j), zero, centre);
            gather_offset(&task->points, rows.centre, centre, d);
            local_terms(dim, degree, transform, d, terms);
            if (!task->gradient) {
                sum[0] += weight * (coefficients[0] + polynomial_rise(n, coefficients, terms));
                continue;
            }
            for (int b = 0; b < dim; b++) {
                real slope = splat(0);
                for (int i = 1; i < n; i++)
                    slope += (double)task->basis.exponent[i][b] * coefficients[i] * terms[task->basis.lower[i][b]];
                UNROLLED_FOR (int e = 0; e < 3; e++) sum[e] += weight * slope * transform[3 * b + e];
            }
        }
        scatter_vector(width, width, task->result + c * width, components * width, rows.owner, sum);
    }
}

/* The dimensions and degrees that get code of their own; one general version serves the rest. */
#define POLYNOMIAL_SHAPES(X) X(2, 1) X(3, 1) X(2, 2) X(3, 2) X(2, 3) X(3, 3) X(2, 4) X(3, 4)
