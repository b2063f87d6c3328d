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
ALWAYS_INLINE int unknown_count(struct fit_shape shape)
{
    return term_count(shape.dim, shape.degree) - !shape.constant;
}

ALWAYS_INLINE int unknown_of(struct fit_shape shape, int term)
{
    return term_count(shape.dim, shape.degree) - 1 - term;
}

ALWAYS_INLINE int entry_of(struct fit_shape shape, int term, int other)
{
    return packed(unknown_of(shape, MIN(term, other)), unknown_of(shape, MAX(term, other)));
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
    real tangent[2][3];        /* on a surface */
    real transform[6];         /* T, lower triangular and packed */
    real trace;                /* of M, over the terms that the rule counts */
    real side[LANE_TERMS];     /* a sweep's right side, and then its solution */
    real matrix[LANE_PACKED];  /* M, then its factor L, and for most goals L^-1 */
};

ALWAYS_INLINE bool fits_values(struct fit_shape shape)
{
    return shape.goal == GOAL_FIRST_SWEEP || shape.goal == GOAL_EXPANSION;
}

ALWAYS_INLINE int space_dim(struct fit_shape shape)
{
    return shape.goal == GOAL_SURFACE_WEIGHTS ? 3 : shape.dim;
}

/* A sample that is too steep gets a zero offset. */
ALWAYS_INLINE void project_offset(const struct lane_fit *fit, real *d)
{
    real along[2];
    UNROLLED_FOR (int a = 0; a < 2; a++)
        along[a] = fit->tangent[a][0] * d[0] + fit->tangent[a][1] * d[1] + fit->tangent[a][2] * d[2];
    const real least = STEEPEST_SAMPLE * (d[0] * d[0] + d[1] * d[1] + d[2] * d[2]);
    const real in_plane = along[0] * along[0] + along[1] * along[1];
    UNROLLED_FOR (int a = 0; a < 2; a++) d[a] = where_less(least, in_plane, along[a]);
}

/* `left` is the size less j. Padding gets a zero offset, and so adds nothing to a fit without a constant. */
ALWAYS_INLINE struct lane_sample load_sample(const struct fit_task *task, const struct lane_fit *fit,
                                             struct fit_shape shape, int j, real left)
{
    const lane_index column = row_column(&fit->rows, j);
    struct lane_sample sample = {.d = {splat(0), splat(0), splat(0)}, .weight = splat(1), .value = splat(0)};
    gather_vector(space_dim(shape), task->samples.x, task->samples.stride, column, sample.d);
    UNROLLED_FOR (int a = 0; a < space_dim(shape); a++)
        sample.d[a] = where_less(splat(0), left, sample.d[a] - fit->centre[a]);
    if (shape.goal == GOAL_SURFACE_WEIGHTS) project_offset(fit, sample.d);
    if (fits_values(shape)) sample.value = gather(task->sweep.values, 1, column) - fit->own;
    if (shape.goal == GOAL_SECOND_SWEEP)
        sample.value = step_along(shape.dim, sample.d, task->sweep.values, shape.dim, column);
    return sample;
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
ALWAYS_INLINE void whiten_sample(const real *transform, struct fit_shape shape, struct lane_sample *sample)
{
    UNROLLED_FOR (int a = shape.dim - 1; a >= 0; a--) {
        sample->d[a] *= transform[packed(a, a)];
        UNROLLED_FOR (int b = 0; b < a; b++) sample->d[a] += transform[packed(a, b)] * sample->d[b];
    }
    if (!shape.constant) sample->weight = radius_squared(shape.dim, sample->d);
}

/* Sample j, weighed, and its monomials. */
ALWAYS_INLINE struct lane_sample recall_sample(const struct fit_task *task, const struct lane_fit *fit,
                                               struct fit_shape shape, int j, real *terms)
{
    struct lane_sample sample = {{splat(0), splat(0), splat(0)}};
    if (KEEPS_SAMPLES) {
        UNROLLED_FOR (int a = 0; a < shape.dim; a++) sample.d[a] = fit->kept[j].d[a];
        sample.weight = shape.constant ? splat(1) : fit->kept[j].weight;
        sample.value = shape.goal >= GOAL_FIRST_SWEEP ? fit->kept[j].value : splat(0);
    } else {
        sample = load_sample(task, fit, shape, j, fit->size - j);
        whiten_sample(fit->transform, shape, &sample);
        if (!shape.constant) sample.weight = inverse_root_cubed(sample.weight);
    }
    FILL_MONOMIALS(terms, shape.dim, shape.degree, sample.d, splat(1));
    terms[0] = where_less(splat(j), fit->size, splat(1));
    return sample;
}

/* Leaves the sum of d d^T in `transform`. */
ALWAYS_INLINE void gather_patch(const struct fit_task *task, struct lane_fit *fit, struct fit_shape shape)
{
    struct lane_fit local; /* a copy that no store can change, and so stays in registers */
    local.rows = fit->rows;
    local.kept = fit->kept;

    fit->size = to_real(load_index(task->patches.size + fit->row));
    real left = fit->size;
    local.own = fits_values(shape) ? gather(task->sweep.values, 1, local.rows.centre) : splat(0);
    gather_vector(space_dim(shape), task->centres.x, task->centres.stride, local.rows.centre, local.centre);
    if (shape.goal == GOAL_SURFACE_WEIGHTS) {
        UNROLLED_FOR (int a = 0; a < 2; a++)
            gather_vector(3, task->frames + 3 * a, 9, local.rows.centre, local.tangent[a]);
        UNROLLED_FOR (int e = 0; e < 6; e++) fit->tangent[e / 3][e % 3] = local.tangent[e / 3][e % 3];
    }
    UNROLLED_FOR (int i = 0; i < packed(shape.dim, 0); i++) local.transform[i] = splat(0);

    for (int j = 0; j < local.rows.length; j++) {
        const struct lane_sample sample = load_sample(task, &local, shape, j, left);
        left -= 1;
        if (KEEPS_SAMPLES && shape.goal >= GOAL_FIRST_SWEEP) local.kept[j].value = sample.value;
        UNROLLED_FOR (int a = 0; a < shape.dim; a++) {
            if (KEEPS_SAMPLES) local.kept[j].d[a] = sample.d[a];
            UNROLLED_FOR (int b = 0; b <= a; b++) local.transform[packed(a, b)] += sample.d[a] * sample.d[b];
        }
    }

    UNROLLED_FOR (int i = 0; i < packed(shape.dim, 0); i++) fit->transform[i] = local.transform[i];
    if (KEEPS_SAMPLES) return;
    fit->own = local.own;
    UNROLLED_FOR (int a = 0; a < space_dim(shape); a++) fit->centre[a] = local.centre[a];
}

ALWAYS_INLINE void add_extent(const struct fit_task *task, struct lane_fit *fit, int dim)
{
    UNROLLED_FOR (int i = 0; i < packed(dim, 0); i++)
        fit->transform[i] += fit->size * gather(task->extents + i, EXTENT_SIZE, fit->rows.centre);
}

/* T = sqrt(size) L^-1, where L L^T is the sum of d d^T. */
ALWAYS_INLINE void find_transform(struct lane_fit *fit, int dim)
{
    const real root = fit->size * inverse_root(fit->size);
    UNROLLED_FOR (int j = 0; j < dim; j++) {
        factorise_column(dim, fit->transform, j);
        invert_row(fit->transform, j);
    }
    UNROLLED_FOR (int i = 0; i < packed(dim, 0); i++) fit->transform[i] *= root;
}

ALWAYS_INLINE void whiten_kept(const struct lane_fit *fit, struct fit_shape shape)
{
    struct lane_sample *const end = fit->kept + fit->rows.length;
    real transform[6];
    UNROLLED_FOR (int i = 0; i < packed(shape.dim, 0); i++) transform[i] = fit->transform[i];
    for (struct lane_sample *sample = fit->kept; sample < end; sample++) whiten_sample(transform, shape, sample);
}

/* A loop of its own, short enough for the processor to overlap several of the roots' long chains. */
ALWAYS_INLINE void weigh_kept(const struct lane_fit *fit)
{
    struct lane_sample *const end = fit->kept + fit->rows.length;
    for (struct lane_sample *sample = fit->kept; sample < end; sample++)
        sample->weight = inverse_root_cubed(sample->weight);
}

/* M holds few distinct numbers: the sums of w x^a y^b z^c up to twice the degree. Makes those with `from` <= a < `to`,
 * and with the first of them a sweep's right side. */
ALWAYS_INLINE void sum_moments(const struct fit_task *task, struct lane_fit *fit, struct fit_shape shape, int from,
                               int to, real *moments)
{
    const int count = term_count(shape.dim, 2 * shape.degree);
    const int first = !shape.constant;
    const int sides = shape.goal >= GOAL_FIRST_SWEEP && !from ? term_count(shape.dim, shape.degree) : 0;
    real side[LANE_TERMS], terms[LANE_TERMS];
    real x[2 * LANE_DEGREE + 1], y[2 * LANE_DEGREE + 1], z[2 * LANE_DEGREE + 1]; /* powers; those of x times w */
    UNROLLED_FOR (int i = first; i < sides; i++) side[i] = splat(0);
    EACH_TERM (int i = 0; i < count; i++) {
        if (power_of(shape.dim, i).a >= from && power_of(shape.dim, i).a < to) moments[i] = splat(0);
    }

    for (int j = 0; j < fit->rows.length; j++) {
        const struct lane_sample sample = recall_sample(task, fit, shape, j, terms);
        UNROLLED_FOR (int i = first; i < sides; i++) side[i] += sample.weight * sample.value * terms[i];
        x[0] = sample.weight;
        y[0] = splat(1);
        z[0] = splat(1);
        UNROLLED_FOR (int k = 1; k <= 2 * shape.degree; k++) {
            x[k] = x[k - 1] * sample.d[0];
            y[k] = y[k - 1] * sample.d[1];
            z[k] = z[k - 1] * sample.d[2];
        }
        EACH_TERM (int i = 0; i < count; i++) {
            const struct power power = power_of(shape.dim, i);
            if (power.a >= from && power.a < to) moments[i] += x[power.a] * y[power.b] * z[power.c];
        }
    }
    UNROLLED_FOR (int i = first; i < sides; i++) fit->side[unknown_of(shape, i)] = side[i];
}

/* In 3D the moments are too many for a CPU's registers, so it takes them in several passes. */
ALWAYS_INLINE int moment_passes(struct fit_shape shape)
{
    if (!KEEPS_SAMPLES || shape.dim < 3) return 1;
    return shape.degree < 3 ? 2 : 4;
}

ALWAYS_INLINE void form_equations(const struct fit_task *task, struct lane_fit *fit, struct fit_shape shape)
{
    const int passes = moment_passes(shape);
    const int first = !shape.constant;
    const int count = term_count(shape.dim, shape.degree);
    real moments[LANE_MOMENTS];
    real trace = splat(0);
    UNROLLED_FOR (int a = 0; a < passes; a++)
        sum_moments(task, fit, shape, a, a + 1 < passes ? a + 1 : 2 * shape.degree + 1, moments);
    moments[0] = fit->size + (double)task->rule.centre_is_sample;

    EACH_TERM (int i = first; i < count; i++) {
        const struct power power = power_of(shape.dim, i);
        EACH_TERM (int k = first; k < count; k++) {
            const struct power other = power_of(shape.dim, k);
            if (k <= i) {
                fit->matrix[entry_of(shape, i, k)] =
                    moments[term_with(shape.dim, power.a + other.a, power.b + other.b, power.c + other.c)];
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

/* W_j = w_j T^T (the linear rows of M^-1) p_j. */
ALWAYS_INLINE void emit_weights(const struct fit_task *task, const struct lane_fit *fit, struct fit_shape shape)
{
    const int first = !shape.constant;
    const int count = term_count(shape.dim, shape.degree);
    const int length = fit->rows.length;
    double *const weights = fit->rows.weight;
    real slope[LANE_TERMS][3], terms[LANE_TERMS];
    UNROLLED_FOR (int i = first; i < count; i++) {
        UNROLLED_FOR (int a = 0; a < shape.dim; a++) slope[i][a] = inverse_at(fit, shape, 1 + a, i);
        to_gradient(fit, shape.dim, slope[i]);
        if (shape.goal == GOAL_SURFACE_WEIGHTS) {
            const real along[2] = {slope[i][0], slope[i][1]};
            UNROLLED_FOR (int c = 0; c < 3; c++)
                slope[i][c] = along[0] * fit->tangent[0][c] + along[1] * fit->tangent[1][c];
        }
    }

    for (int j = 0; j < length; j++) {
        const real w = recall_sample(task, fit, shape, j, terms).weight;
        UNROLLED_FOR (int a = 0; a < space_dim(shape); a++) {
            real weight = slope[first][a] * terms[first];
            UNROLLED_FOR (int i = first + 1; i < count; i++) weight += slope[i][a] * terms[i];
            store_real(weights + ((int64_t)j * space_dim(shape) + a) * SLICE, w * weight);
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
    finish_sweep(shape.dim, &task->sweep, shape.goal == GOAL_SECOND_SWEEP, &fit->rows, 1, 0, gradient);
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
    if (shape.goal >= GOAL_SECOND_SWEEP && task->extents) {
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
        form_equations(task, fit, shape);
    UNROLLED_FOR (int j = 0; j < unknown_count(shape); j++) {
        EACH_FIT {
            factorise_column(unknown_count(shape), fit->matrix, j);
            if (shape.goal >= GOAL_FIRST_SWEEP) substitute_forward(fit->matrix, fit->side, j);
            if (shape.goal != GOAL_SECOND_SWEEP) invert_row(fit->matrix, j);
        }
    }

    EACH_FIT {
        if (shape.goal != GOAL_SECOND_SWEEP && task->state) judge_fits(task, fit, shape);
        if (shape.goal == GOAL_FACTORS) emit_factors(row_factors(task, fit->row), fit, shape);
        const bool may_sweep_again = KEEPS_SAMPLES && shape.goal == GOAL_FIRST_SWEEP && !shape.constant;
        if (shape.goal < GOAL_FACTORS || (may_sweep_again && fit->rows.weight)) emit_weights(task, fit, shape);
        if (shape.goal == GOAL_EXPANSION)
            emit_expansion(task, fit, shape);
        else if (shape.goal >= GOAL_FIRST_SWEEP)
            emit_sweep(task, fit, shape);
    }
#undef EACH_FIT
}
