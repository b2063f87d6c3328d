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

/* Leaves out the constant. */
ALWAYS_INLINE real polynomial_rise(int n, const real *coefficients, const real *terms)
{
    real even = splat(0);
    real odd = splat(0);
    UNROLLED_FOR (int i = 1; i < n; i += 2) odd += coefficients[i] * terms[i];
    UNROLLED_FOR (int i = 2; i < n; i += 2) even += coefficients[i] * terms[i];
    return even + odd;
}

ALWAYS_INLINE void coefficient_lanes(const struct coefficient_task *task, int64_t row, int dim, int degree)
{
    const struct fit_task *t = &task->fit;
    const int n = term_count(dim, degree);
    const struct lane_rows lane_rows = open_rows(&t->patches, row);
    if (!any_owner(lane_rows.owner)) return;

    const double *factors = row_factors(t, row);
    const real size = to_real(load_index(t->patches.size + row));
    const real zero[3] = {splat(0), splat(0), splat(0)};
    const int64_t stride = polynomial_size(n, task->components);
    real transform[TRANSFORM_SIZE], centre[3], d[3], terms[MAX_TERMS], moments[MAX_TERMS], found[MAX_TERMS];
    int32_t slot[LANES];
    for (int lane = 0; lane < LANES; lane++)
        slot[lane] = lane_rows.owner[lane] < 0 ? -1 : task->slot[lane_rows.owner[lane]];
    gather_offset(&t->centres, lane_rows.centre, zero, centre);

    UNROLLED_FOR (int i = 0; i < TRANSFORM_SIZE; i++) {
        transform[i] = load_real(factors + i * SLICE);
        scatter_vector(1, 1, task->polynomials + i, stride, slot, &transform[i]);
    }

    for (int64_t c = 0; c < task->components; c++) {
        /* Differences from one value keep the digits of a field with a large mean. */
        const real base = lane_rows.length ? gather(task->values + c, task->components,
                                                    task->relative ? lane_rows.centre : row_column(&lane_rows, 0))
                                           : splat(NAN);
        found[0] = splat(0);
        /* From degree 4 on the normal equations lose digits, which a second pass over the residual wins back. */
        for (int pass = 0; pass < (degree < 4 || t->rule.remedy == REMEDY_DAMP ? 1 : 2); pass++) {
            for (int i = 0; i < n; i++) moments[i] = pass && !i && t->rule.centre_is_sample ? -found[0] : splat(0);
            for (int j = 0; j < lane_rows.length; j++) {
                gather_offset(&t->samples, row_column(&lane_rows, j), centre, d);
                local_terms(dim, degree, transform, d, terms);
                real step = gather(task->values + c, task->components, row_column(&lane_rows, j)) - base;
                if (pass) step -= found[0] + polynomial_rise(n, found, terms);
                if (!t->rule.constant) step *= steep_weight(dim, terms + 1);
                step = where_less(splat(j), size, step);
                UNROLLED_FOR (int i = 0; i < n; i++) moments[i] += step * terms[i];
            }
            for (int i = 0; i < n; i++) {
                real sum = pass ? found[i] : splat(0);
                for (int k = 0; k < n; k++)
                    sum += load_real(factors + (TRANSFORM_SIZE + packed(MAX(i, k), MIN(i, k))) * SLICE) * moments[k];
                found[i] = sum;
            }
        }
        found[0] += base;
        for (int i = 0; i < n; i++)
            scatter_vector(1, 1, task->polynomials + TRANSFORM_SIZE + c * n + i, stride, slot, &found[i]);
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
    const struct lane_rows lane_rows = open_rows(&task->donors, row);
    if (!any_owner(lane_rows.owner)) return;

    const real zero[3] = {splat(0), splat(0), splat(0)};
    real transform[TRANSFORM_SIZE] = {splat(0)};
    real centre[3];
    real d[3];
    real terms[MAX_TERMS];
    real coefficients[MAX_TERMS];
    for (int64_t c = 0; c < components; c++) {
        real sum[3] = {splat(0), splat(0), splat(0)};
        for (int j = 0; j < lane_rows.length; j++) {
            const real weight = load_real(lane_rows.weight + (int64_t)j * SLICE);
            gather_polynomial(&task->polynomials, row_column(&lane_rows, j), c, dim, degree, transform, coefficients);
            gather_offset(&task->points, row_column(&lane_rows, j), zero, centre);
            gather_offset(&task->points, lane_rows.centre, centre, d);
            local_terms(dim, degree, transform, d, terms);
            if (!task->gradient) sum[0] += weight * (coefficients[0] + polynomial_rise(n, coefficients, terms));
            for (int b = 0; b < dim && task->gradient; b++) {
                real slope = splat(0);
                for (int i = 1; i < n; i++)
                    slope += (double)task->basis.exponent[i][b] * coefficients[i] * terms[task->basis.lower[i][b]];
                UNROLLED_FOR (int e = 0; e < 3; e++) sum[e] += weight * slope * transform[3 * b + e];
            }
        }
        scatter_vector(width, width, task->result + c * width, components * width, lane_rows.owner, sum);
    }
}

/* The dimensions and degrees that get code of their own; one general version serves the rest. */
#define POLYNOMIAL_SHAPES(X) X(2, 1) X(3, 1) X(2, 3) X(3, 3)
