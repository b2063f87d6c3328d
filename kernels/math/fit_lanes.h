/* The patch fit with a patch per lane and no branches: a bad patch makes NaN or a large condition, and is rejected.
 * Every size is a compile-time constant where this is inlined. See fit.h, and sweep_lanes.h for `real`. */
#pragma once
#include "kernels/math/sweep_lanes.h"

#define LANE_PACKED (LANE_TERMS * (LANE_TERMS + 1) / 2)

/* Replaces a packed symmetric matrix by its Cholesky factor, with the diagonal inverted. */
ALWAYS_INLINE void factorise(int n, real *m)
{
    UNROLLED_FOR (int j = 0; j < n; j++) {
        m[packed(j, j)] = inverse_root(m[packed(j, j)]);
        UNROLLED_FOR (int i = j + 1; i < n; i++) {
            m[packed(i, j)] *= m[packed(j, j)];
            UNROLLED_FOR (int k = j + 1; k <= i; k++) m[packed(i, k)] -= m[packed(i, j)] * m[packed(k, j)];
        }
    }
}

ALWAYS_INLINE void solve_factored(int n, const real *m, real *b)
{
    UNROLLED_FOR (int j = 0; j < n; j++) {
        b[j] *= m[packed(j, j)];
        UNROLLED_FOR (int i = j + 1; i < n; i++) b[i] -= m[packed(i, j)] * b[j];
    }
    UNROLLED_FOR (int j = n - 1; j >= 0; j--) {
        b[j] *= m[packed(j, j)];
        UNROLLED_FOR (int i = 0; i < j; i++) b[i] -= m[packed(j, i)] * b[j];
    }
}

ALWAYS_INLINE void invert_factor(int n, real *m)
{
    UNROLLED_FOR (int i = 1; i < n; i++)
        UNROLLED_FOR (int j = 0; j < i; j++) {
            real sum = m[packed(i, j)] * m[packed(j, j)];
            UNROLLED_FOR (int k = j + 1; k < i; k++) sum += m[packed(i, k)] * m[packed(k, j)];
            m[packed(i, j)] = -sum * m[packed(i, i)];
        }
}

/* Entry (i, j) of M^-1 from the inverse factor. */
ALWAYS_INLINE real inverse_entry(int n, const real *factor, int i, int j)
{
    real sum = splat(0);
    UNROLLED_FOR (int k = MAX(i, j); k < n; k++) sum += factor[packed(k, i)] * factor[packed(k, j)];
    return sum;
}

struct lane_patch {
    struct lane_rows rows;
    real size, centre[3], own; /* own: the centre's value, in a first sweep */
    real transform[6];         /* T, lower triangular and packed */
};

/* A sample's offset, which whitening turns into xi; its weight w; and in a sweep, the number that its W multiplies. */
struct lane_sample {
    real d[3], weight, value;
};

/* Padding gets a zero offset, and so adds nothing to a fit without a constant. */
ALWAYS_INLINE struct lane_sample load_sample(const struct fit_task *t, const struct lane_patch *p, int dim,
                                             enum fit_goal goal, int j)
{
    const lane_index column = row_column(&p->rows, j);
    struct lane_sample s = {{splat(0), splat(0), splat(0)}, splat(1), splat(0)};
    gather_vector(dim, t->samples.x, t->samples.stride, column, s.d);
    UNROLLED_FOR (int a = 0; a < dim; a++) s.d[a] = where_less(splat(j), p->size, s.d[a] - p->centre[a]);
    if (goal == GOAL_FIRST_SWEEP) s.value = gather(t->sweep.values, 1, column) - p->own;
    if (goal == GOAL_SECOND_SWEEP) s.value = step_along(dim, s.d, t->sweep.values, dim, column);
    return s;
}

ALWAYS_INLINE real steep_weight(int dim, const real *xi)
{
    real radius = xi[0] * xi[0];
    UNROLLED_FOR (int a = 1; a < dim; a++) radius += xi[a] * xi[a];
    radius = inverse_root(at_least(radius, SMALLEST_RADIUS_SQUARED));
    return radius * radius * radius;
}

ALWAYS_INLINE void weigh_sample(const struct lane_patch *p, int dim, bool constant, struct lane_sample *s)
{
    UNROLLED_FOR (int a = dim - 1; a >= 0; a--) {
        s->d[a] *= p->transform[packed(a, a)];
        UNROLLED_FOR (int b = 0; b < a; b++) s->d[a] += p->transform[packed(a, b)] * s->d[b];
    }
    if (!constant) s->weight = steep_weight(dim, s->d);
}

/* Sample j, weighed, and its monomials. The CPU keeps a patch's samples between the passes; the GPU loads them again.
 */
ALWAYS_INLINE struct lane_sample recall_sample(const struct fit_task *t, const struct lane_patch *p,
                                               const struct lane_sample *kept, int dim, int degree, bool constant,
                                               enum fit_goal goal, int j, real *terms)
{
    struct lane_sample s;
    if (KEEPS_SAMPLES) {
        UNROLLED_FOR (int a = 0; a < dim; a++) s.d[a] = kept[j].d[a];
        s.weight = constant ? splat(1) : kept[j].weight, s.value = goal >= GOAL_FIRST_SWEEP ? kept[j].value : splat(0);
    } else {
        s = load_sample(t, p, dim, goal, j);
        weigh_sample(p, dim, constant, &s);
    }
    FILL_MONOMIALS(terms, dim, degree, s.d, splat(1));
    terms[0] = where_less(splat(j), p->size, splat(1));
    return s;
}

ALWAYS_INLINE void whiten_lanes(const struct fit_task *t, struct lane_patch *p, struct lane_sample *kept, int dim,
                                enum fit_goal goal)
{
    real moment[6];
    UNROLLED_FOR (int i = 0; i < packed(dim, 0); i++) moment[i] = splat(0);
    for (int j = 0; j < p->rows.length; j++) {
        const struct lane_sample s = load_sample(t, p, dim, goal, j);
        if (KEEPS_SAMPLES && goal >= GOAL_FIRST_SWEEP) kept[j].value = s.value;
        UNROLLED_FOR (int a = 0; a < dim; a++) {
            if (KEEPS_SAMPLES) kept[j].d[a] = s.d[a];
            UNROLLED_FOR (int b = 0; b <= a; b++) moment[packed(a, b)] += s.d[a] * s.d[b];
        }
    }
    const real root = p->size * inverse_root(p->size);
    factorise(dim, moment);
    invert_factor(dim, moment);
    UNROLLED_FOR (int i = 0; i < packed(dim, 0); i++) p->transform[i] = moment[i] * root;
}

/* Zhang and Naga (2.3): the gradient at the centre is the fit's linear part, here taken back through T. */
ALWAYS_INLINE void to_gradient(const struct lane_patch *p, int dim, real *linear)
{
    UNROLLED_FOR (int a = 0; a < dim; a++) {
        linear[a] *= p->transform[packed(a, a)];
        UNROLLED_FOR (int b = a + 1; b < dim; b++) linear[a] += p->transform[packed(b, a)] * linear[b];
    }
}

ALWAYS_INLINE void emit_weights(const struct fit_task *t, const struct lane_patch *p, const struct lane_sample *kept,
                                const real *factor, int dim, int degree, bool constant)
{
    const int first = !constant, n = term_count(dim, degree) - first;
    real slope[LANE_TERMS][3], terms[LANE_TERMS];
    UNROLLED_FOR (int i = 0; i < n; i++) {
        UNROLLED_FOR (int a = 0; a < dim; a++) slope[i][a] = inverse_entry(n, factor, 1 + a - first, i);
        to_gradient(p, dim, slope[i]);
    }
    for (int j = 0; j < p->rows.length; j++) {
        const real w = recall_sample(t, p, kept, dim, degree, constant, GOAL_WEIGHTS, j, terms).weight;
        UNROLLED_FOR (int a = 0; a < dim; a++) {
            real weight = slope[0][a] * terms[first];
            UNROLLED_FOR (int i = 1; i < n; i++) weight += slope[i][a] * terms[first + i];
            store_real(p->rows.weight + ((int64_t)j * dim + a) * SLICE, w * weight);
        }
    }
}

/* Factors lie side by side like weights. Without a constant, its row and column of M^-1 are zero. */
ALWAYS_INLINE double *row_factors(const struct fit_task *t, int64_t row)
{
    return t->factors + (row - row % SLICE) * factor_size(t->rule.basis.terms) + row % SLICE;
}

ALWAYS_INLINE void emit_factors(double *out, const struct lane_patch *p, const real *factor, int dim, int terms,
                                int first)
{
    UNROLLED_FOR (int i = 0; i < TRANSFORM_SIZE; i++)
        store_real(out + i * SLICE, i / 3 < dim && i % 3 <= i / 3 ? p->transform[packed(i / 3, i % 3)] : splat(0));
    UNROLLED_FOR (int i = 0; i < terms; i++)
        UNROLLED_FOR (int j = 0; j <= i; j++)
            store_real(out + (TRANSFORM_SIZE + packed(i, j)) * SLICE,
                       j < first ? splat(0) : inverse_entry(terms - first, factor, i - first, j - first));
}

/* Judges the fits by the trace of M and by the inverse factor. */
ALWAYS_INLINE void judge_lanes(const struct fit_task *t, int64_t row, const real *factor, int n,
                               const uint8_t *multiplicity, real trace)
{
    uint8_t *const state = t->state, accepted = t->accepted;
    int32_t owners[LANES];
    real inverse_trace = splat(0);
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++) owners[lane] = t->patches.owner[row + lane];
    UNROLLED_FOR (int i = 0; i < n; i++) inverse_trace += inverse_entry(n, factor, i, i) * (1.0 / multiplicity[i]);
    const unsigned good = lanes_at_most(trace * inverse_trace, t->rule.limit);
    if (good + 1 == 1U << LANES) /* unused rows are never good */
        UNROLLED_FOR (int lane = 0; lane < LANES; lane++) state[owners[lane]] = accepted;
    else
        for (int lane = 0; lane < LANES; lane++) record_outcome(t, row + lane, good >> lane & 1, false);
}

/* In a sweep the right side is summed beside M and solved for at once, which is far less work than making weights.
 * `kept` has room for the longest row. */
ALWAYS_INLINE void fit_lanes(const struct fit_task *t, int64_t row, struct lane_sample *kept, int dim, int degree,
                             bool constant, enum fit_goal goal)
{
    const int first = !constant, n = term_count(dim, degree) - first;
    const bool sweeps = goal >= GOAL_FIRST_SWEEP;
    const uint8_t multiplicities[3][20] = {
        {1, 1, 1, 1}, {1, 1, 1, 1, 2, 1, 1, 3, 3, 1}, {1, 1, 1, 1, 1, 2, 2, 1, 2, 1, 1, 3, 3, 3, 6, 3, 1, 3, 3, 1}};
    const uint8_t *multiplicity = multiplicities[dim - 1] + first; /* as in make_basis, but known to the compiler */
    struct lane_patch p;
    real m[LANE_PACKED], side[LANE_TERMS], terms[LANE_TERMS], trace = splat(0);
    p.rows = open_rows(&t->patches, row);
    if (!any_owner(p.rows.owner)) return;
    p.size = to_real(load_index(t->patches.size + row));
    p.own = goal == GOAL_FIRST_SWEEP ? gather(t->sweep.values, 1, p.rows.centre) : splat(0);
    gather_vector(dim, t->centres.x, t->centres.stride, p.rows.centre, p.centre);
    whiten_lanes(t, &p, kept, dim, goal);
    /* A loop of its own, short enough for the processor to overlap several of the roots' long chains. */
    for (int j = 0; KEEPS_SAMPLES && j < p.rows.length; j++) weigh_sample(&p, dim, constant, kept + j);

    UNROLLED_FOR (int i = 0; i < n; i++) {
        side[i] = splat(0);
        UNROLLED_FOR (int k = 0; k <= i; k++) m[packed(i, k)] = splat(0);
    }
    if (constant && t->rule.centre_is_sample) m[0] = splat(1);
    for (int j = 0; j < p.rows.length; j++) {
        const struct lane_sample s = recall_sample(t, &p, kept, dim, degree, constant, goal, j, terms);
        UNROLLED_FOR (int i = 0; i < n; i++) {
            const real weighted = s.weight * terms[first + i];
            if (sweeps) side[i] += weighted * s.value;
            UNROLLED_FOR (int k = 0; k <= i; k++) m[packed(i, k)] += weighted * terms[first + k];
        }
    }

    UNROLLED_FOR (int i = constant ? 0 : term_count(dim, degree - 1) - 1; i < n; i++)
        trace += (double)multiplicity[i] * m[packed(i, i)];
    factorise(n, m);
    if (sweeps) solve_factored(n, m, side);
    if (goal != GOAL_SECOND_SWEEP) {
        invert_factor(n, m);
        if (t->state) judge_lanes(t, row, m, n, multiplicity, trace);
    }
    if (goal == GOAL_FACTORS) emit_factors(row_factors(t, row), &p, m, dim, n + first, first);
    if (goal == GOAL_WEIGHTS) emit_weights(t, &p, kept, m, dim, degree, constant);
    if (!sweeps) return;
    to_gradient(&p, dim, side + 1 - first);
    finish_sweep(dim, &t->sweep, goal == GOAL_SECOND_SWEEP, &p.rows, 1, 0, side + 1 - first);
}
