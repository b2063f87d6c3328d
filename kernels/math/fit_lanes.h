/* The patch fit with a patch per lane and no branches: a bad patch makes NaN or a large condition, and is rejected.
 * Every size is a compile-time constant where this is inlined. See fit.h, and sweep_lanes.h for `real`. */
#pragma once
#include "kernels/math/cholesky_lanes.h"
#include "kernels/math/sweep_lanes.h"

enum { LANE_PACKED = LANE_TERMS * (LANE_TERMS + 1) / 2, LANE_DEGREE = 3, LANE_MOMENTS = 84 };

/* What the compiler knows of a fit. */
struct fit_shape {
    int dim, degree;
    bool constant;
    enum fit_goal goal;
};

/* The unknowns are the terms backwards, so that the gradient's come last and back substitution can stop at them. */
ALWAYS_INLINE int unknown_count(struct fit_shape is)
{
    return term_count(is.dim, is.degree) - !is.constant;
}

ALWAYS_INLINE int unknown_of(struct fit_shape is, int term)
{
    return term_count(is.dim, is.degree) - 1 - term;
}

ALWAYS_INLINE int entry_of(struct fit_shape is, int term, int other)
{
    return packed(unknown_of(is, MIN(term, other)), unknown_of(is, MAX(term, other)));
}

/* A sample's offset, which whitening turns into xi; its weight w; and in a sweep, the number that its W multiplies. */
struct lane_sample {
    real d[3], weight, value;
};

/* The fits of one group of lanes. */
struct lane_fit {
    struct lane_rows rows;
    int64_t row;
    struct lane_sample *kept;  /* the CPU keeps the samples between the passes; the GPU loads them again */
    real size, centre[3], own; /* own: the centre's value, in a first sweep */
    real transform[6];         /* T, lower triangular and packed */
    real trace, side[LANE_TERMS], m[LANE_PACKED];
};

/* `left` is the size less j. Padding gets a zero offset, and so adds nothing to a fit without a constant. */
ALWAYS_INLINE struct lane_sample load_sample(const struct fit_task *task, const struct lane_fit *lane_fit,
                                             struct fit_shape is, int j, real left)
{
    const lane_index column = row_column(&lane_fit->rows, j);
    struct lane_sample lane_sample = {.d = {splat(0), splat(0), splat(0)}, .weight = splat(1), .value = splat(0)};
    gather_vector(is.dim, task->samples.x, task->samples.stride, column, lane_sample.d);
    UNROLLED_FOR (int a = 0; a < is.dim; a++)
        lane_sample.d[a] = where_less(splat(0), left, lane_sample.d[a] - lane_fit->centre[a]);
    if (is.goal == GOAL_FIRST_SWEEP) lane_sample.value = gather(task->sweep.values, 1, column) - lane_fit->own;
    if (is.goal == GOAL_SECOND_SWEEP)
        lane_sample.value = step_along(is.dim, lane_sample.d, task->sweep.values, is.dim, column);
    return lane_sample;
}

ALWAYS_INLINE real radius_squared(int dim, const real *xi)
{
    real sum = xi[0] * xi[0];
    UNROLLED_FOR (int a = 1; a < dim; a++) sum += xi[a] * xi[a];
    return at_least(sum, SMALLEST_RADIUS_SQUARED);
}

ALWAYS_INLINE real steep_weight(int dim, const real *xi)
{
    return inverse_root_cubed(radius_squared(dim, xi));
}

/* Leaves |xi|^2 in place of the weight. */
ALWAYS_INLINE void whiten_sample(const real *transform, struct fit_shape is, struct lane_sample *lane_sample)
{
    UNROLLED_FOR (int a = is.dim - 1; a >= 0; a--) {
        lane_sample->d[a] *= transform[packed(a, a)];
        UNROLLED_FOR (int b = 0; b < a; b++) lane_sample->d[a] += transform[packed(a, b)] * lane_sample->d[b];
    }
    if (!is.constant) lane_sample->weight = radius_squared(is.dim, lane_sample->d);
}

/* Sample j, weighed, and its monomials. */
ALWAYS_INLINE struct lane_sample recall_sample(const struct fit_task *task, const struct lane_fit *lane_fit,
                                               struct fit_shape is, int j, real *terms)
{
    struct lane_sample lane_sample = {{splat(0), splat(0), splat(0)}};
    if (KEEPS_SAMPLES) {
        UNROLLED_FOR (int a = 0; a < is.dim; a++) lane_sample.d[a] = lane_fit->kept[j].d[a];
        lane_sample.weight = is.constant ? splat(1) : lane_fit->kept[j].weight;
        lane_sample.value = is.goal >= GOAL_FIRST_SWEEP ? lane_fit->kept[j].value : splat(0);
    } else {
        lane_sample = load_sample(task, lane_fit, is, j, lane_fit->size - j);
        whiten_sample(lane_fit->transform, is, &lane_sample);
        if (!is.constant) lane_sample.weight = inverse_root_cubed(lane_sample.weight);
    }
    FILL_MONOMIALS(terms, is.dim, is.degree, lane_sample.d, splat(1));
    terms[0] = where_less(splat(j), lane_fit->size, splat(1));
    return lane_sample;
}

/* Leaves the sum of d d^T in `transform`. */
ALWAYS_INLINE void gather_patch(const struct fit_task *task, struct lane_fit *lane_fit, struct fit_shape is)
{
    struct lane_fit own; /* a copy that no store can change, and so stays in registers */
    own.rows = lane_fit->rows;
    own.kept = lane_fit->kept;

    real left = lane_fit->size = to_real(load_index(task->patches.size + lane_fit->row));
    own.own = is.goal == GOAL_FIRST_SWEEP ? gather(task->sweep.values, 1, own.rows.centre) : splat(0);
    gather_vector(is.dim, task->centres.x, task->centres.stride, own.rows.centre, own.centre);
    UNROLLED_FOR (int i = 0; i < packed(is.dim, 0); i++) own.transform[i] = splat(0);

    for (int j = 0; j < own.rows.length; j++, left -= 1) {
        const struct lane_sample lane_sample = load_sample(task, &own, is, j, left);
        if (KEEPS_SAMPLES && is.goal >= GOAL_FIRST_SWEEP) own.kept[j].value = lane_sample.value;
        UNROLLED_FOR (int a = 0; a < is.dim; a++) {
            if (KEEPS_SAMPLES) own.kept[j].d[a] = lane_sample.d[a];
            UNROLLED_FOR (int b = 0; b <= a; b++) own.transform[packed(a, b)] += lane_sample.d[a] * lane_sample.d[b];
        }
    }

    UNROLLED_FOR (int i = 0; i < packed(is.dim, 0); i++) lane_fit->transform[i] = own.transform[i];
    if (KEEPS_SAMPLES) return;
    lane_fit->own = own.own;
    UNROLLED_FOR (int a = 0; a < is.dim; a++) lane_fit->centre[a] = own.centre[a];
}

ALWAYS_INLINE void find_transform(struct lane_fit *lane_fit, int dim)
{
    const real root = lane_fit->size * inverse_root(lane_fit->size);
    UNROLLED_FOR (int j = 0; j < dim; j++) {
        factorise_column(dim, lane_fit->transform, j);
        invert_row(lane_fit->transform, j);
    }
    UNROLLED_FOR (int i = 0; i < packed(dim, 0); i++) lane_fit->transform[i] *= root;
}

ALWAYS_INLINE void whiten_kept(const struct lane_fit *lane_fit, struct fit_shape is)
{
    struct lane_sample *const end = lane_fit->kept + lane_fit->rows.length;
    real transform[6];
    UNROLLED_FOR (int i = 0; i < packed(is.dim, 0); i++) transform[i] = lane_fit->transform[i];
    for (struct lane_sample *lane_sample = lane_fit->kept; lane_sample < end; lane_sample++)
        whiten_sample(transform, is, lane_sample);
}

/* A loop of its own, short enough for the processor to overlap several of the roots' long chains. */
ALWAYS_INLINE void weigh_kept(const struct lane_fit *lane_fit)
{
    for (struct lane_sample *lane_sample = lane_fit->kept, *end = lane_sample + lane_fit->rows.length;
         lane_sample < end; lane_sample++) {
        lane_sample->weight = inverse_root_cubed(lane_sample->weight);
    }
}

/* M holds few distinct numbers: the sums of w x^a y^b z^c up to twice the degree. Makes those with `from` <= a < `to`,
 * and with the first of them a sweep's right side. */
ALWAYS_INLINE void sum_moments(const struct fit_task *task, struct lane_fit *lane_fit, struct fit_shape is, int from,
                               int to, real *moments)
{
    const int count = term_count(is.dim, 2 * is.degree);
    const int first = !is.constant;
    const int sides = is.goal >= GOAL_FIRST_SWEEP && !from ? term_count(is.dim, is.degree) : 0;
    real side[LANE_TERMS], terms[LANE_TERMS], x[2 * LANE_DEGREE + 1], y[2 * LANE_DEGREE + 1], z[2 * LANE_DEGREE + 1];
    UNROLLED_FOR (int i = first; i < sides; i++) side[i] = splat(0);
    EACH_TERM (int i = 0; i < count; i++) {
        if (power_of(is.dim, i).a >= from && power_of(is.dim, i).a < to) moments[i] = splat(0);
    }

    for (int j = 0; j < lane_fit->rows.length; j++) {
        const struct lane_sample lane_sample = recall_sample(task, lane_fit, is, j, terms);
        UNROLLED_FOR (int i = first; i < sides; i++) side[i] += lane_sample.weight * lane_sample.value * terms[i];
        x[0] = lane_sample.weight;
        y[0] = z[0] = splat(1);
        UNROLLED_FOR (int k = 1; k <= 2 * is.degree; k++) {
            x[k] = x[k - 1] * lane_sample.d[0];
            y[k] = y[k - 1] * lane_sample.d[1];
            z[k] = z[k - 1] * lane_sample.d[2];
        }
        EACH_TERM (int i = 0; i < count; i++) {
            const struct power power = power_of(is.dim, i);
            if (power.a >= from && power.a < to) moments[i] += x[power.a] * y[power.b] * z[power.c];
        }
    }
    UNROLLED_FOR (int i = first; i < sides; i++) lane_fit->side[unknown_of(is, i)] = side[i];
}

ALWAYS_INLINE void form_equations(const struct fit_task *task, struct lane_fit *lane_fit, struct fit_shape is)
{
    /* In 3D the moments are too many for a CPU's registers, so it takes them in several passes. */
    const int passes = !KEEPS_SAMPLES || is.dim < 3 ? 1 : is.degree < 3 ? 2 : 4;
    const int first = !is.constant;
    const int count = term_count(is.dim, is.degree);
    real moments[LANE_MOMENTS];
    real trace = splat(0);
    UNROLLED_FOR (int a = 0; a < passes; a++)
        sum_moments(task, lane_fit, is, a, a + 1 < passes ? a + 1 : 2 * is.degree + 1, moments);
    moments[0] = lane_fit->size + (double)task->rule.centre_is_sample;

    EACH_TERM (int i = first; i < count; i++) {
        const struct power power = power_of(is.dim, i);
        EACH_TERM (int k = first; k < count; k++) {
            const struct power q = power_of(is.dim, k);
            if (k <= i) {
                lane_fit->m[entry_of(is, i, k)] =
                    moments[term_with(is.dim, power.a + q.a, power.b + q.b, power.c + q.c)];
            }
        }
        if (is.constant || power.a + power.b + power.c == is.degree)
            trace += multiplicity_of(power) * lane_fit->m[entry_of(is, i, i)];
    }
    if (is.goal != GOAL_SECOND_SWEEP) lane_fit->trace = trace;
}

/* Zhang and Naga (2.3): the gradient at the centre is the fit's linear part, here taken back through T. */
ALWAYS_INLINE void to_gradient(const struct lane_fit *lane_fit, int dim, real *linear)
{
    UNROLLED_FOR (int a = 0; a < dim; a++) {
        linear[a] *= lane_fit->transform[packed(a, a)];
        UNROLLED_FOR (int b = a + 1; b < dim; b++) linear[a] += lane_fit->transform[packed(b, a)] * linear[b];
    }
}

ALWAYS_INLINE real inverse_at(const struct lane_fit *lane_fit, struct fit_shape is, int term, int other)
{
    return inverse_entry(unknown_count(is), lane_fit->m, unknown_of(is, term), unknown_of(is, other));
}

ALWAYS_INLINE void emit_weights(const struct fit_task *task, const struct lane_fit *lane_fit, struct fit_shape is)
{
    const int first = !is.constant;
    const int count = term_count(is.dim, is.degree);
    const int length = lane_fit->rows.length;
    double *const weights = lane_fit->rows.weight;
    real slope[LANE_TERMS][3], terms[LANE_TERMS];
    UNROLLED_FOR (int i = first; i < count; i++) {
        UNROLLED_FOR (int a = 0; a < is.dim; a++) slope[i][a] = inverse_at(lane_fit, is, 1 + a, i);
        to_gradient(lane_fit, is.dim, slope[i]);
    }

    for (int j = 0; j < length; j++) {
        const real w = recall_sample(task, lane_fit, is, j, terms).weight;
        UNROLLED_FOR (int a = 0; a < is.dim; a++) {
            real weight = slope[first][a] * terms[first];
            UNROLLED_FOR (int i = first + 1; i < count; i++) weight += slope[i][a] * terms[i];
            store_real(weights + ((int64_t)j * is.dim + a) * SLICE, w * weight);
        }
    }
}

/* Factors lie side by side like weights. Without a constant, its row and column of M^-1 are zero. */
ALWAYS_INLINE double *row_factors(const struct fit_task *task, int64_t row)
{
    return task->factors + (row - row % SLICE) * factor_size(task->rule.basis.terms) + row % SLICE;
}

ALWAYS_INLINE void emit_factors(double *out, const struct lane_fit *lane_fit, struct fit_shape is)
{
    UNROLLED_FOR (int i = 0; i < TRANSFORM_SIZE; i++) {
        store_real(out + i * SLICE,
                   i / 3 < is.dim && i % 3 <= i / 3 ? lane_fit->transform[packed(i / 3, i % 3)] : splat(0));
    }
    UNROLLED_FOR (int i = 0; i < term_count(is.dim, is.degree); i++) {
        UNROLLED_FOR (int j = 0; j <= i; j++) {
            store_real(out + (TRANSFORM_SIZE + packed(i, j)) * SLICE,
                       j || is.constant ? inverse_at(lane_fit, is, i, j) : splat(0));
        }
    }
}

/* The right side was summed beside M, which is far less work than making weights. */
ALWAYS_INLINE void emit_sweep(const struct fit_task *task, struct lane_fit *lane_fit, struct fit_shape is)
{
    real gradient[3];
    substitute_back(unknown_count(is), lane_fit->m, is.goal != GOAL_SECOND_SWEEP, lane_fit->side,
                    unknown_of(is, is.dim));
    UNROLLED_FOR (int a = 0; a < is.dim; a++) gradient[a] = lane_fit->side[unknown_of(is, 1 + a)];
    to_gradient(lane_fit, is.dim, gradient);
    finish_sweep(is.dim, &task->sweep, is.goal == GOAL_SECOND_SWEEP, &lane_fit->rows, 1, 0, gradient);
}

/* Judges the fits by the traces of M and of its inverse. */
ALWAYS_INLINE void judge_fits(const struct fit_task *task, const struct lane_fit *lane_fit, struct fit_shape is)
{
    real inverse_trace = splat(0);
    UNROLLED_FOR (int i = !is.constant; i < term_count(is.dim, is.degree); i++)
        inverse_trace += inverse_at(lane_fit, is, i, i) * (1 / multiplicity_of(power_of(is.dim, i)));
    const unsigned good = lanes_at_most(lane_fit->trace * inverse_trace, task->rule.limit);
    if (good + 1 == 1U << LANES) { /* unused rows are never good */
        scatter_byte(task->state, lane_fit->rows.centre, task->accepted);
    } else {
        for (int lane = 0; lane < LANES; lane++) record_outcome(task, lane_fit->row + lane, good >> lane & 1, false);
    }
}

/* False if none of the rows is in use. `kept` has room for the longest row. */
ALWAYS_INLINE bool open_fit(const struct fit_task *task, int64_t row, struct lane_sample *kept,
                            struct lane_fit *lane_fit)
{
    lane_fit->rows = open_rows(&task->patches, row);
    lane_fit->row = row;
    lane_fit->kept = kept;
    return any_owner(lane_fit->rows.owner);
}

/* A fit is one long chain of roots and products, so a CPU takes several through each step, and overlaps them. */
ALWAYS_INLINE void fit_lanes(const struct fit_task *task, struct lane_fit *fits, int count, struct fit_shape is)
{
#define EACH_FIT for (struct lane_fit *f = fits; f < fits + count; f++)
    EACH_FIT
        gather_patch(task, f, is);
    EACH_FIT
        find_transform(f, is.dim);

    if (KEEPS_SAMPLES) {
        EACH_FIT
            whiten_kept(f, is);
    }

    if (KEEPS_SAMPLES && !is.constant) {
        EACH_FIT
            weigh_kept(f);
    }

    EACH_FIT
        form_equations(task, f, is);
    UNROLLED_FOR (int j = 0; j < unknown_count(is); j++) {
        EACH_FIT {
            factorise_column(unknown_count(is), f->m, j);
            if (is.goal >= GOAL_FIRST_SWEEP) substitute_forward(f->m, f->side, j);
            if (is.goal != GOAL_SECOND_SWEEP) invert_row(f->m, j);
        }
    }

    EACH_FIT {
        if (is.goal != GOAL_SECOND_SWEEP && task->state) judge_fits(task, f, is);
        if (is.goal == GOAL_FACTORS) emit_factors(row_factors(task, f->row), f, is);
        if (is.goal == GOAL_WEIGHTS || (KEEPS_SAMPLES && is.goal == GOAL_FIRST_SWEEP && !is.constant && f->rows.weight))
            emit_weights(task, f, is);
        if (is.goal >= GOAL_FIRST_SWEEP) emit_sweep(task, f, is);
    }
#undef EACH_FIT
}
