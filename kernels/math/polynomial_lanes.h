/* Whole polynomials, a row per lane: their coefficients from stored factors, and their values at the points. */
#pragma once
#include "kernels/math/fit_lanes.h"

/* xi = T d, for the rows of a full T. */
ALWAYS_INLINE void local_place(int dim, const real *transform, const real *d, real *xi)
{
    UNROLLED_FOR (int a = 0; a < 3; a++)
        xi[a] =
            a < dim ? transform[3 * a] * d[0] + transform[3 * a + 1] * d[1] + transform[3 * a + 2] * d[2] : splat(0);
}

ALWAYS_INLINE void local_terms(int dim, int degree, const real *transform, const real *d, real *terms)
{
    real xi[3];
    local_place(dim, transform, d, xi);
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

/* polynomial_rise() from the monomials. Two sums halve the chain of dependent additions. */
ALWAYS_INLINE real rise_by_terms(int n, const real *coefficients, const real *terms)
{
    real even = splat(0);
    real odd = splat(0);
    UNROLLED_FOR (int i = 1; i < n; i += 2) odd += coefficients[i] * terms[i];
    UNROLLED_FOR (int i = 2; i < n; i += 2) even += coefficients[i] * terms[i];
    return even + odd;
}

/* What the fit of any component needs to know of a group of patches. */
struct factored_patches {
    struct lane_rows rows;
    const double *factors;
    real size, centre[3], transform[TRANSFORM_SIZE];
};

ALWAYS_INLINE real step_of_gradient(const struct coefficient_task *task, const real *offset, int64_t component,
                                    lane_index column)
{
    const real zero[3] = {splat(0), splat(0), splat(0)};
    const int dim = task->fit.centres.dim;
    const struct coordinates rows = {
        .x = task->values + component * dim, .stride = (int32_t)(task->components * dim), .dim = dim};
    real gradient[3];
    gather_offset(&rows, column, zero, gradient);
    return offset[0] * gradient[0] + offset[1] * gradient[1] + offset[2] * gradient[2];
}

/* Some of a field's components. */
struct component_group {
    int64_t first;
    int count;
    real base[COMPONENTS_AT_ONCE]; /* differences from one value keep the digits of a field with a large mean */
    real coefficients[COMPONENTS_AT_ONCE][MAX_TERMS];
};

#define EACH_COMPONENT(c, count) for (int c = 0; c < (COMPONENTS_AT_ONCE > 1 ? (count) : 1); c++)

/* A CPU takes several samples to each load and store of the sums. */
enum { SAMPLES_AT_ONCE = KEEPS_SAMPLES ? 4 : 1 };

/* Sums w_j p_j (u_j - base); or the same for the residual of the group's coefficients. */
ALWAYS_INLINE void sum_right_sides(const struct coefficient_task *task, const struct factored_patches *patches,
                                   const struct component_group *group, int dim, int degree, bool residual,
                                   real sides[][MAX_TERMS])
{
    const struct fit_task *fit = &task->fit;
    const int n = term_count(dim, degree);
    EACH_COMPONENT (c, group->count) {
        for (int i = 0; i < n; i++) sides[c][i] = splat(0);
        if (residual && fit->rule.centre_is_sample) sides[c][0] = -group->coefficients[c][0];
    }

    for (int j = 0; j < patches->rows.length; j += SAMPLES_AT_ONCE) {
        real terms[SAMPLES_AT_ONCE][MAX_TERMS], steps[COMPONENTS_AT_ONCE][SAMPLES_AT_ONCE];
        for (int s = 0; s < SAMPLES_AT_ONCE; s++) {
            const lane_index column = row_column(&patches->rows, MIN(j + s, patches->rows.length - 1));
            real offset[3];
            gather_offset(&fit->samples, column, patches->centre, offset);
            local_terms(dim, degree, patches->transform, offset, terms[s]);
            const real weight = fit->rule.constant ? splat(1) : steep_weight(dim, terms[s] + 1);
            EACH_COMPONENT (c, group->count) {
                const real *earlier = group->coefficients[c];
                real step = task->steps
                                ? step_of_gradient(task, offset, group->first + c, column)
                                : gather(task->values + group->first + c, task->components, column) - group->base[c];
                if (residual) step -= earlier[0] + rise_by_terms(n, earlier, terms[s]);
                steps[c][s] = where_less(splat(j + s), patches->size, weight * step);
            }
        }
        EACH_COMPONENT (c, group->count) {
            UNROLLED_FOR (int i = 0; i < n; i++) {
                real sum = sides[c][i];
                UNROLLED_FOR (int s = 0; s < SAMPLES_AT_ONCE; s++) sum += steps[c][s] * terms[s][i];
                sides[c][i] = sum;
            }
        }
    }
}

/* coefficients += M^-1 side, with each entry of the symmetric matrix loaded once. */
ALWAYS_INLINE void add_solution(const double *factors, int n, const real *side, real *coefficients)
{
    const double *inverse = factors + (int64_t)TRANSFORM_SIZE * SLICE;
    for (int i = 0; i < n; i++) {
        real sum = load_real(inverse + packed(i, i) * SLICE) * side[i];
        for (int k = 0; k < i; k++) {
            const real entry = load_real(inverse + packed(i, k) * SLICE);
            sum += entry * side[k];
            coefficients[k] += entry * side[i];
        }
        coefficients[i] += sum;
    }
}

ALWAYS_INLINE void fit_components(const struct coefficient_task *task, const struct factored_patches *patches, int dim,
                                  int degree, struct component_group *group)
{
    const struct lane_rows *rows = &patches->rows;
    const int n = term_count(dim, degree);
    EACH_COMPONENT (c, group->count) {
        const double *values = task->values + group->first + c;
        group->base[c] = splat(NAN);
        if (rows->length || task->relative)
            group->base[c] = gather(values, task->components, task->relative ? rows->centre : row_column(rows, 0));
        for (int i = 0; i < n; i++) group->coefficients[c][i] = splat(0);
    }

    /* From degree 4 on the normal equations lose digits, which a second pass over the residual wins back. */
    const int passes = degree < 4 || task->fit.rule.remedy == REMEDY_DAMP ? 1 : 2;
    for (int pass = 0; pass < passes; pass++) {
        real sides[COMPONENTS_AT_ONCE][MAX_TERMS];
        sum_right_sides(task, patches, group, dim, degree, pass > 0, sides);
        EACH_COMPONENT (c, group->count) add_solution(patches->factors, n, sides[c], group->coefficients[c]);
    }
    EACH_COMPONENT (c, group->count) group->coefficients[c][0] += group->base[c];
}

ALWAYS_INLINE void coefficient_lanes(const struct coefficient_task *task, int64_t row, int dim, int degree)
{
    const struct fit_task *fit = &task->fit;
    const real zero[3] = {splat(0), splat(0), splat(0)};
    struct factored_patches patches;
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

    struct component_group group;
    for (group.first = 0; group.first < task->components; group.first += COMPONENTS_AT_ONCE) {
        group.count = (int)MIN(task->components - group.first, (int64_t)COMPONENTS_AT_ONCE);
        fit_components(task, &patches, dim, degree, &group);
        EACH_COMPONENT (c, group.count) {
            double *stored = task->polynomials + TRANSFORM_SIZE + (group.first + c) * n;
            for (int i = 0; i < n; i++) scatter_vector(1, 1, stored + i, stride, slot, &group.coefficients[c][i]);
        }
    }
}

/* The polynomials of some components, from the centre in each lane. */
ALWAYS_INLINE void gather_polynomials(const struct polynomial_set *set, lane_index centre, int64_t first, int count,
                                      int dim, int degree, real *transform, real coefficients[][MAX_TERMS])
{
    const int n = term_count(dim, degree);
    const int64_t stride = polynomial_size(n, set->components);
    int32_t slots[LANES];
    const lane_index slot = gather_index(set->slot, centre, slots);
    for (int i = 0; i < 3 * dim; i += 3) gather_vector(3, set->stored + i, stride, slot, transform + i);
    EACH_COMPONENT (c, count) {
        const double *own = set->stored + TRANSFORM_SIZE + (first + c) * n;
        for (int i = 0; i + 1 < n; i += 2) gather_vector(2, own + i, stride, slot, coefficients[c] + i);
        if (n % 2) coefficients[c][n - 1] = gather(own + n - 1, stride, slot);
    }
}

/* The derivatives along the axes of xi. */
ALWAYS_INLINE void polynomial_slopes(int dim, int degree, const real *coefficients, const real *terms, real *slopes)
{
    UNROLLED_FOR (int b = 0; b < 3; b++) slopes[b] = splat(0);
    EACH_TERM (int i = 0; i < term_count(dim, degree - 1); i++) {
        const struct power p = power_of(dim, i);
        slopes[0] += (p.a + 1.0) * terms[i] * coefficients[term_with(dim, p.a + 1, p.b, p.c)];
        if (dim > 1) slopes[1] += (p.b + 1.0) * terms[i] * coefficients[term_with(dim, p.a, p.b + 1, p.c)];
        if (dim > 2) slopes[2] += (p.c + 1.0) * terms[i] * coefficients[term_with(dim, p.a, p.b, p.c + 1)];
    }
}

/* Adds donor j's share to each component's value or gradient. */
ALWAYS_INLINE void add_donor(const struct evaluation_task *task, const struct lane_rows *rows, int j, int64_t first,
                             int count, int dim, int degree, real sums[][3])
{
    const real zero[3] = {splat(0), splat(0), splat(0)};
    const real weight = load_real(rows->weight + (int64_t)j * SLICE);
    real transform[TRANSFORM_SIZE] = {splat(0)};
    real centre[3], d[3], terms[MAX_TERMS], coefficients[COMPONENTS_AT_ONCE][MAX_TERMS];
    gather_polynomials(&task->polynomials, row_column(rows, j), first, count, dim, degree, transform, coefficients);
    gather_offset(&task->points, row_column(rows, j), zero, centre);
    gather_offset(&task->points, rows->centre, centre, d);
    if (!task->gradient) {
        local_terms(dim, degree, transform, d, terms);
        EACH_COMPONENT (c, count)
            sums[c][0] +=
                weight * (coefficients[c][0] + rise_by_terms(term_count(dim, degree), coefficients[c], terms));
        return;
    }
    local_terms(dim, degree - 1, transform, d, terms);
    EACH_COMPONENT (c, count) {
        real slopes[3];
        polynomial_slopes(dim, degree, coefficients[c], terms, slopes);
        UNROLLED_FOR (int e = 0; e < 3; e++)
            sums[c][e] +=
                weight * (slopes[0] * transform[e] + slopes[1] * transform[3 + e] + slopes[2] * transform[6 + e]);
    }
}

ALWAYS_INLINE void evaluation_lanes(const struct evaluation_task *task, int64_t row, int dim, int degree)
{
    const int width = task->gradient ? task->points.stride : 1;
    const int64_t components = task->polynomials.components;
    const struct lane_rows rows = open_rows(&task->donors, row);
    if (!any_owner(rows.owner)) return;

    for (int64_t first = 0; first < components; first += COMPONENTS_AT_ONCE) {
        const int count = (int)MIN(components - first, (int64_t)COMPONENTS_AT_ONCE);
        real sums[COMPONENTS_AT_ONCE][3];
        UNROLLED_FOR (int e = 0; e < 3 * COMPONENTS_AT_ONCE; e++) sums[e / 3][e % 3] = splat(0);
        if (task->adds) {
            EACH_COMPONENT (c, count) {
                for (int a = 0; a < MIN(width, 3); a++)
                    sums[c][a] = gather(task->result + (first + c) * width + a, components * width, rows.centre);
            }
        }
        for (int j = 0; j < rows.length; j++) add_donor(task, &rows, j, first, count, dim, degree, sums);
        EACH_COMPONENT (c, count)
            scatter_vector(width, width, task->result + (first + c) * width, components * width, rows.owner, sums[c]);
    }
}

/* The dimensions and degrees that get code of their own; one general version serves the rest. */
#define POLYNOMIAL_SHAPES(X) X(2, 1) X(3, 1) X(2, 2) X(3, 2) X(2, 3) X(3, 3) X(2, 4) X(3, 4)
