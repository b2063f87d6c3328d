/* The patch fit with a patch per lane and no branches: a bad patch makes NaN or a large condition, and is rejected.
 * Every size is a compile-time constant where this is inlined. See fit.h, and sweep_lanes.h for `real`. */
#pragma once
#include "kernels/math/patch_lanes.h"

/* The factors always come in this order, so that the compiler shares the partial products of different terms. */
ALWAYS_INLINE real times_monomial(real factor, const real *xi, struct power power)
{
    UNROLLED_FOR (int k = 0; k < power.a; k++) factor *= xi[0];
    UNROLLED_FOR (int k = 0; k < power.b; k++) factor *= xi[1];
    UNROLLED_FOR (int k = 0; k < power.c; k++) factor *= xi[2];
    return factor;
}

/* A CPU passes over the samples several times, each with as many sums as its registers hold. */
enum { NO_PASS = -1 };

ALWAYS_INLINE int pass_of_moment(struct fit_shape shape, struct power power)
{
    if (power.a + power.b + power.c < (shape.constant ? 1 : 2)) return NO_PASS;
    if (!KEEPS_SAMPLES) return 0;
    if (shape.dim < 3) return shape.degree > 2 && power.a > 1;
    if (shape.degree < 3) return shape.degree > 1 ? MIN(power.a, 2) : 0;
    return power.a < 3 ? 2 * power.a + (power.b > 1) : 6 + (power.a > 3);
}

/* The power x^(2 degree) is among the last. */
ALWAYS_INLINE int moment_passes(struct fit_shape shape)
{
    return 1 + pass_of_moment(shape, power_of(shape.dim, term_count(shape.dim, 2 * shape.degree - 1)));
}

/* M holds few distinct numbers: the sums of w x^a y^b z^c up to twice the degree. Makes those of one pass, and with
 * `sums_side` a sweep's right side. */
ALWAYS_INLINE void sum_moments(const struct fit_task *task, struct lane_fit *fit, struct fit_shape shape, int pass,
                               bool sums_side)
{
    const int count = term_count(shape.dim, 2 * shape.degree);
    const int first = !shape.constant;
    const int sides = sums_side ? term_count(shape.dim, shape.degree) : 0;
    real side[LANE_TERMS], moments[LANE_MOMENTS];
    UNROLLED_FOR (int i = first; i < sides; i++) side[i] = splat(0);
    EACH_TERM (int i = 0; i < count; i++) {
        if (pass_of_moment(shape, power_of(shape.dim, i)) == pass) moments[i] = splat(0);
    }

    for (int j = 0; j < fit->rows.length; j++) {
        const struct lane_sample sample = recall_sample(task, fit, shape, j);
        const real load = shape.constant ? where_sampled(fit, j, sample.value) : sample.weight * sample.value;
        UNROLLED_FOR (int i = first; i < sides; i++) side[i] += times_monomial(load, sample.d, power_of(shape.dim, i));
        EACH_TERM (int i = 0; i < count; i++) {
            const struct power power = power_of(shape.dim, i);
            if (pass_of_moment(shape, power) == pass) moments[i] += times_monomial(sample.weight, sample.d, power);
        }
    }
    UNROLLED_FOR (int i = first; i < sides; i++) fit->side[unknown_of(shape, i)] = side[i];
    EACH_TERM (int i = 0; i < count; i++) {
        if (pass_of_moment(shape, power_of(shape.dim, i)) == pass) fit->moments[i] = moments[i];
    }
}

ALWAYS_INLINE void sum_patch(const struct fit_task *task, struct lane_fit *fit, struct fit_shape shape)
{
    const int passes = moment_passes(shape);
    UNROLLED_FOR (int pass = 0; pass < passes; pass++)
        sum_moments(task, fit, shape, pass, !KEEPS_SAMPLES && has_right_side(shape));
    if (KEEPS_SAMPLES && has_right_side(shape)) sum_moments(task, fit, shape, passes, true);
    fit->moments[0] = fit->size + (double)task->rule.centre_is_sample;
}

ALWAYS_INLINE void form_equations(struct lane_fit *fit, struct fit_shape shape)
{
    const int first = !shape.constant;
    const int count = term_count(shape.dim, shape.degree);
    real trace = splat(0);
    EACH_TERM (int i = first; i < count; i++) {
        const struct power power = power_of(shape.dim, i);
        EACH_TERM (int k = first; k < count; k++) {
            const struct power other = power_of(shape.dim, k);
            if (k <= i) {
                fit->matrix[entry_of(shape, i, k)] =
                    fit->moments[term_with(shape.dim, power.a + other.a, power.b + other.b, power.c + other.c)];
            }
        }
        if (shape.constant || power.a + power.b + power.c == shape.degree)
            trace += multiplicity_of(power) * fit->matrix[entry_of(shape, i, i)];
    }
    if (shape.goal != GOAL_SECOND_SWEEP) fit->trace = trace;
}

/* Zhang and Naga (2.3): the gradient at the centre is the fit's linear part, here taken back through T. */
ALWAYS_INLINE void to_gradient(const struct lane_fit *fit, int dim, real *linear)
{
    UNROLLED_FOR (int a = 0; a < dim; a++) {
        linear[a] *= fit->transform[packed(a, a)];
        UNROLLED_FOR (int b = a + 1; b < dim; b++) linear[a] += fit->transform[packed(b, a)] * linear[b];
    }
}

ALWAYS_INLINE real inverse_at(const struct lane_fit *fit, struct fit_shape shape, int term, int other)
{
    return inverse_entry(unknown_count(shape), fit->matrix, unknown_of(shape, term), unknown_of(shape, other));
}

/* A polynomial's value less its constant, by Horner's rule: FILL_MONOMIALS run backwards. */
ALWAYS_INLINE real polynomial_rise(int dim, int degree, const real *coefficients, int stride, const real *xi)
{
    real sum[MAX_TERMS];
    UNROLLED_FOR (int a = 1; a <= 3; a++) sum[a] = splat(0); /* for a compiler that does not know the degree */
    EACH_TERM (int i = 1; i < term_count(dim, degree); i++) sum[i] = coefficients[i * stride];
    UNROLLED_FOR (int n = degree; n > 1; n--) {
        const int from = term_count(dim, n - 2);
        const int to = term_count(dim, n - 1);
        UNROLLED_FOR (int k = 0; k < to - from; k++) sum[from + k] += xi[0] * sum[to + k];
        if (dim == 3) {
            UNROLLED_FOR (int k = 0; k < n; k++) sum[to - n + k] += xi[1] * sum[2 * to - from + k];
        }
        if (dim > 1) sum[to - 1] += xi[dim - 1] * sum[term_count(dim, n) - 1];
    }
    real rise = xi[0] * sum[1];
    UNROLLED_FOR (int a = 1; a < dim; a++) rise += xi[a] * sum[1 + a];
    return rise;
}

/* W_j = w_j T^T (the linear rows of M^-1) p_j. */
ALWAYS_INLINE void emit_weights(const struct fit_task *task, const struct lane_fit *fit, struct fit_shape shape)
{
    const int first = !shape.constant;
    const int count = term_count(shape.dim, shape.degree);
    const int length = fit->rows.length;
    double *const weights = fit->rows.weight;
    real slope[LANE_TERMS][3];
    UNROLLED_FOR (int i = first; i < count; i++) {
        UNROLLED_FOR (int a = 0; a < shape.dim; a++) slope[i][a] = inverse_at(fit, shape, 1 + a, i);
        to_gradient(fit, shape.dim, slope[i]);
        if (shape.goal == GOAL_SURFACE_WEIGHTS) {
            const real along[2] = {slope[i][0], slope[i][1]};
            UNROLLED_FOR (int c = 0; c < 3; c++)
                slope[i][c] = along[0] * fit->tangent[0][c] + along[1] * fit->tangent[1][c];
        }
    }

    /* In 3D a CPU's registers hold the slopes along one axis only. */
    const int at_once = KEEPS_SAMPLES && shape.dim == 3 ? 1 : space_dim(shape);
    UNROLLED_FOR (int axis = 0; axis < space_dim(shape); axis += at_once) {
        for (int j = 0; j < length; j++) {
            const struct lane_sample sample = recall_sample(task, fit, shape, j);
            UNROLLED_FOR (int a = axis; a < axis + at_once; a++) {
                const real rise = polynomial_rise(shape.dim, shape.degree, slope[0] + a, 3, sample.d);
                store_real(weights + ((int64_t)j * space_dim(shape) + a) * SLICE,
                           shape.constant ? where_sampled(fit, j, slope[0][a]) + rise : sample.weight * rise);
            }
        }
    }
}

/* Factors lie side by side like weights. Without a constant, its row and column of M^-1 are zero. */
ALWAYS_INLINE double *row_factors(const struct fit_task *task, int64_t row)
{
    return task->factors + (row - row % SLICE) * factor_size(task->rule.basis.terms) + row % SLICE;
}

ALWAYS_INLINE void emit_factors(double *out, const struct lane_fit *fit, struct fit_shape shape)
{
    UNROLLED_FOR (int r = 0; r < 3; r++) {
        UNROLLED_FOR (int c = 0; c < 3; c++)
            store_real(out + (3 * r + c) * SLICE, r < shape.dim && c <= r ? fit->transform[packed(r, c)] : splat(0));
    }
    UNROLLED_FOR (int i = 0; i < term_count(shape.dim, shape.degree); i++) {
        UNROLLED_FOR (int j = 0; j <= i; j++) {
            store_real(out + (TRANSFORM_SIZE + packed(i, j)) * SLICE,
                       j || shape.constant ? inverse_at(fit, shape, i, j) : splat(0));
        }
    }
}

/* The right side was summed beside M, which is far less work than making weights. */
ALWAYS_INLINE void emit_sweep(const struct fit_task *task, struct lane_fit *fit, struct fit_shape shape)
{
    real gradient[3];
    substitute_back(unknown_count(shape), fit->matrix, shape.goal != GOAL_SECOND_SWEEP, fit->side,
                    unknown_of(shape, shape.dim));
    UNROLLED_FOR (int a = 0; a < shape.dim; a++) gradient[a] = fit->side[unknown_of(shape, 1 + a)];
    to_gradient(fit, shape.dim, gradient);
    if (shape.goal == GOAL_SECOND_SWEEP) add_first_sweep(shape.dim, &task->sweep, &fit->rows, 1, 0, gradient);
    store_sweep(shape.dim, &task->sweep, &fit->rows, 1, 0, gradient);
}

/* The quadratic's gradient and Hessian, taken back through T. */
ALWAYS_INLINE void emit_expansion(const struct fit_task *task, struct lane_fit *fit, struct fit_shape shape)
{
    const int dim = shape.dim;
    real gradient[3], hessian[3][3];
    substitute_back(unknown_count(shape), fit->matrix, true, fit->side, 0);
    UNROLLED_FOR (int a = 0; a < dim; a++) {
        gradient[a] = fit->side[unknown_of(shape, 1 + a)];
        UNROLLED_FOR (int b = 0; b < dim; b++) {
            const int term = term_with(dim, (a == 0) + (b == 0), (a == 1) + (b == 1), (a == 2) + (b == 2));
            hessian[a][b] = (a == b ? 2.0 : 1.0) * fit->side[unknown_of(shape, term)];
        }
        to_gradient(fit, dim, hessian[a]);
    }
    to_gradient(fit, dim, gradient);
    scatter_vector(dim, dim, task->sweep.result, task->sweep.result_stride, fit->rows.owner, gradient);
    UNROLLED_FOR (int a = 0; a < dim; a++) {
        real column[3] = {hessian[0][a], hessian[1][a], hessian[dim - 1][a]};
        to_gradient(fit, dim, column);
        scatter_vector(a + 1, a + 1, task->sweep.result + dim + packed(a, 0), task->sweep.result_stride,
                       fit->rows.owner, column);
    }
}

/* Judges the fits by the traces of M and of its inverse. */
ALWAYS_INLINE void judge_fits(const struct fit_task *task, const struct lane_fit *fit, struct fit_shape shape)
{
    real inverse_trace = splat(0);
    UNROLLED_FOR (int i = !shape.constant; i < term_count(shape.dim, shape.degree); i++)
        inverse_trace += inverse_at(fit, shape, i, i) * (1 / multiplicity_of(power_of(shape.dim, i)));
    const unsigned good = lanes_at_most(fit->trace * inverse_trace, task->rule.limit);
    if (good == (1U << LANES) - 1) { /* unused rows are never good */
        scatter_byte(task->state, fit->rows.centre, task->accepted);
    } else {
        for (int lane = 0; lane < LANES; lane++) record_outcome(task, fit->row + lane, good >> lane & 1, false);
    }
}

/* False if none of the rows is in use. `kept` has room for the longest row. */
ALWAYS_INLINE bool open_fit(const struct fit_task *task, int64_t row, struct lane_sample *kept, struct lane_fit *fit)
{
    fit->rows = open_rows(&task->patches, row);
    fit->row = row;
    fit->kept = kept;
    return any_owner(fit->rows.owner);
}

/* A fit is one long chain of roots and products, so a CPU takes several through each step, and overlaps them. */
ALWAYS_INLINE void fit_lanes(const struct fit_task *task, struct lane_fit *fits, int count, struct fit_shape shape)
{
#define EACH_FIT for (struct lane_fit *fit = fits; fit < fits + count; fit++)
    EACH_FIT
        gather_patch(task, fit, shape);
    if ((shape.goal == GOAL_SECOND_SWEEP || shape.goal == GOAL_EXPANSION) && task->extents) {
        EACH_FIT
            add_extent(task, fit, shape.dim);
    }
    EACH_FIT
        find_transform(fit, shape.dim);

    if (KEEPS_SAMPLES) {
        EACH_FIT
            whiten_kept(fit, shape);
    }

    if (KEEPS_SAMPLES && !shape.constant) {
        EACH_FIT
            weigh_kept(fit);
    }

    EACH_FIT
        sum_patch(task, fit, shape);
    EACH_FIT
        form_equations(fit, shape);
    UNROLLED_FOR (int j = 0; j < unknown_count(shape); j++) {
        EACH_FIT {
            factorise_column(unknown_count(shape), fit->matrix, j);
            if (has_right_side(shape)) substitute_forward(fit->matrix, fit->side, j);
            if (shape.goal != GOAL_SECOND_SWEEP) invert_row(fit->matrix, j);
        }
    }

    EACH_FIT {
        if (shape.goal != GOAL_SECOND_SWEEP && task->state) judge_fits(task, fit, shape);
        if (shape.goal == GOAL_FACTORS) emit_factors(row_factors(task, fit->row), fit, shape);
        const bool may_sweep_again = KEEPS_SAMPLES && shape.goal == GOAL_FIRST_SWEEP && !shape.constant;
        const bool makes_weights = shape.goal == GOAL_WEIGHTS || shape.goal == GOAL_SURFACE_WEIGHTS;
        if (makes_weights || (may_sweep_again && fit->rows.weight)) emit_weights(task, fit, shape);
        if (shape.goal == GOAL_EXPANSION)
            emit_expansion(task, fit, shape);
        else if (has_right_side(shape))
            emit_sweep(task, fit, shape);
    }
#undef EACH_FIT
}
