/* The patch fit with a patch per lane and no branches: a bad patch makes NaN or a large condition, and is rejected.
 * Every size is a compile-time constant where this is inlined. See fit.h, and sweep_lanes.h for `real`. */
#pragma once
#include "kernels/math/sweep_lanes.h"

#define LANE_PACKED (LANE_TERMS * (LANE_TERMS + 1) / 2)

/* Replaces a packed symmetric matrix by the inverse of its Cholesky factor. */
ALWAYS_INLINE void invert_factor(int n, real *m)
{
    UNROLLED_FOR(int i = 0; i < n; i++)
        UNROLLED_FOR(int j = 0; j <= i; j++) {
            real sum = m[packed(i, j)];
            UNROLLED_FOR(int k = 0; k < j; k++) sum -= m[packed(i, k)] * m[packed(j, k)];
            m[packed(i, j)] = i == j ? inverse_root(sum) : sum * m[packed(j, j)];
        }
    UNROLLED_FOR(int i = 1; i < n; i++)
        UNROLLED_FOR(int j = 0; j < i; j++) {
            real sum = m[packed(i, j)] * m[packed(j, j)];
            UNROLLED_FOR(int k = j + 1; k < i; k++) sum += m[packed(i, k)] * m[packed(k, j)];
            m[packed(i, j)] = -sum * m[packed(i, i)];
        }
}

/* Entry (i, j) of M^-1 from the inverse factor. */
ALWAYS_INLINE real inverse_entry(int n, const real *factor, int i, int j)
{
    real sum = splat(0);
    UNROLLED_FOR(int k = MAX(i, j); k < n; k++) sum += factor[packed(k, i)] * factor[packed(k, j)];
    return sum;
}

struct lane_patch {
    struct lane_rows rows;
    real size, centre[3];
    real transform[6]; /* T, lower triangular and packed */
};

/* Padding gets a zero offset, and so adds nothing to a fit without a constant. */
ALWAYS_INLINE void sample_offset(const struct fit_task *t, const struct lane_patch *p, int dim, int j, real *d)
{
    gather_vector(dim, t->samples.x, t->samples.stride, row_column(&p->rows, j), d);
    UNROLLED_FOR(int a = 0; a < dim; a++) d[a] = where_less(splat(j), p->size, d[a] - p->centre[a]);
}

ALWAYS_INLINE void sample_terms(const struct lane_patch *p, int dim, int degree, int j, const real *d, real *terms)
{
    real xi[3];
    UNROLLED_FOR(int a = 0; a < dim; a++) {
        xi[a] = p->transform[packed(a, 0)] * d[0];
        UNROLLED_FOR(int b = 1; b <= a; b++) xi[a] += p->transform[packed(a, b)] * d[b];
    }
    FILL_MONOMIALS(terms, dim, degree, xi, splat(1));
    terms[0] = where_less(splat(j), p->size, splat(1));
}

ALWAYS_INLINE real steep_weight(int dim, const real *xi)
{
    real radius = xi[0] * xi[0];
    UNROLLED_FOR(int a = 1; a < dim; a++) radius += xi[a] * xi[a];
    radius = inverse_root(at_least(radius, SMALLEST_RADIUS_SQUARED));
    return radius * radius * radius;
}

/* The CPU keeps the offset and weight of a patch's first samples between the passes; the GPU loads them again. */
ALWAYS_INLINE void recall_offset(const struct fit_task *t, const struct lane_patch *p, real (*kept)[4], int dim, int j, real *d)
{
    if (j < KEPT_SAMPLES)
        UNROLLED_FOR(int a = 0; a < dim; a++) d[a] = kept[j][a];
    else
        sample_offset(t, p, dim, j, d);
}

ALWAYS_INLINE void whiten_lanes(const struct fit_task *t, struct lane_patch *p, real (*kept)[4], int dim)
{
    real d[3], moment[6];
    UNROLLED_FOR(int i = 0; i < packed(dim, 0); i++) moment[i] = splat(0);
    for (int j = 0; j < p->rows.length; j++) {
        sample_offset(t, p, dim, j, d);
        UNROLLED_FOR(int a = 0; a < dim; a++) {
            if (j < KEPT_SAMPLES) kept[j][a] = d[a];
            UNROLLED_FOR(int b = 0; b <= a; b++) moment[packed(a, b)] += d[a] * d[b];
        }
    }
    invert_factor(dim, moment);
    const real root = p->size * inverse_root(p->size);
    UNROLLED_FOR(int i = 0; i < packed(dim, 0); i++) p->transform[i] = moment[i] * root;
}

/* Zhang and Naga (2.3): the gradient at the centre is the fit's linear part, here taken back through T. */
ALWAYS_INLINE void emit_weights(const struct fit_task *t, const struct lane_patch *p, real (*kept)[4], const real *factor, int dim, int degree, bool constant)
{
    const int first = !constant, n = term_count(dim, degree) - first;
    const struct sweep *s = &t->sweep;
    real slope[3][LANE_TERMS], sum[3] = {splat(0), splat(0), splat(0)}, own = splat(0);
    UNROLLED_FOR(int i = 0; i < n; i++) {
        UNROLLED_FOR(int a = 0; a < dim; a++) slope[a][i] = inverse_entry(n, factor, 1 + a - first, i);
        UNROLLED_FOR(int a = 0; a < dim; a++) {
            slope[a][i] *= p->transform[packed(a, a)];
            UNROLLED_FOR(int b = a + 1; b < dim; b++) slope[a][i] += p->transform[packed(b, a)] * slope[b][i];
        }
    }
    if (s->values && !s->second) own = gather(s->values, 1, p->rows.centre);
    for (int j = 0; j < p->rows.length; j++) {
        real d[3], terms[LANE_TERMS], step = splat(0);
        recall_offset(t, p, kept, dim, j, d);
        sample_terms(p, dim, degree, j, d, terms);
        const real w = constant ? splat(1) : j < KEPT_SAMPLES ? kept[j][3] : steep_weight(dim, terms + 1);
        if (s->values)
            step = s->second ? step_along(dim, d, s->values, dim, row_column(&p->rows, j)) : gather(s->values, 1, row_column(&p->rows, j)) - own;
        UNROLLED_FOR(int a = 0; a < dim; a++) {
            real weight = slope[a][0] * terms[first];
            UNROLLED_FOR(int i = 1; i < n; i++) weight += slope[a][i] * terms[first + i];
            weight *= w;
            if (p->rows.weight) store_real(p->rows.weight + ((int64_t)j * dim + a) * SLICE, weight);
            sum[a] += weight * step;
        }
    }
    if (s->values) finish_sweep(dim, s, &p->rows, 0, sum);
}

/* Factors lie side by side like weights. Without a constant, its row and column of M^-1 are zero. */
ALWAYS_INLINE double *row_factors(const struct fit_task *t, int64_t row)
{
    return t->factors + (row - row % SLICE) * factor_size(t->rule.basis.terms) + row % SLICE;
}

ALWAYS_INLINE void emit_factors(double *out, const struct lane_patch *p, const real *factor, int dim, int terms, int first)
{
    UNROLLED_FOR(int i = 0; i < TRANSFORM_SIZE; i++)
        store_real(out + i * SLICE, i / 3 < dim && i % 3 <= i / 3 ? p->transform[packed(i / 3, i % 3)] : splat(0));
    UNROLLED_FOR(int i = 0; i < terms; i++)
        UNROLLED_FOR(int j = 0; j <= i; j++)
            store_real(out + (TRANSFORM_SIZE + packed(i, j)) * SLICE, j < first ? splat(0) : inverse_entry(terms - first, factor, i - first, j - first));
}

ALWAYS_INLINE void fit_lanes(const struct fit_task *t, int64_t row, int dim, int degree, bool constant, bool factors)
{
    const int first = !constant, n = term_count(dim, degree) - first;
    const uint8_t *multiplicity = t->rule.basis.multiplicity + first;
    struct lane_patch p;
    real kept[KEPT_SAMPLES + 1][4], m[LANE_PACKED], trace = splat(0), inverse_trace = splat(0);
    p.rows = open_rows(&t->patches, row);
    if (!any_owner(p.rows.owner)) return;
    p.size = to_real(load_index(t->patches.size + row));
    gather_vector(dim, t->centres.x, t->centres.stride, p.rows.centre, p.centre);
    whiten_lanes(t, &p, kept, dim);

    UNROLLED_FOR(int i = 0; i < n; i++)
        UNROLLED_FOR(int k = 0; k <= i; k++) m[packed(i, k)] = splat(0);
    if (constant && t->rule.centre_is_sample) m[0] = splat(1);
    for (int j = 0; j < p.rows.length; j++) {
        real d[3], terms[LANE_TERMS];
        recall_offset(t, &p, kept, dim, j, d);
        sample_terms(&p, dim, degree, j, d, terms);
        const real w = constant ? splat(1) : steep_weight(dim, terms + 1);
        if (j < KEPT_SAMPLES) kept[j][3] = w;
        UNROLLED_FOR(int i = 0; i < n; i++) {
            const real weighted = w * terms[first + i];
            UNROLLED_FOR(int k = 0; k <= i; k++) m[packed(i, k)] += weighted * terms[first + k];
        }
    }

    UNROLLED_FOR(int i = constant ? 0 : term_count(dim, degree - 1) - 1; i < n; i++) trace += (double)multiplicity[i] * m[packed(i, i)];
    invert_factor(n, m);
    if (t->state) {
        UNROLLED_FOR(int i = 0; i < n; i++) inverse_trace += inverse_entry(n, m, i, i) * (1.0 / multiplicity[i]);
        const unsigned good = lanes_at_most(trace * inverse_trace, t->rule.limit);
        for (int lane = 0; lane < LANES; lane++) record_outcome(t, row + lane, good >> lane & 1, false);
    }
    if (factors)
        emit_factors(row_factors(t, row), &p, m, dim, n + first, first);
    else
        emit_weights(t, &p, kept, m, dim, degree, constant);
}
