/* A patch per lane: gathering its samples, whitening and weighing them. See sweep_lanes.h for `real`. */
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
    real moments[LANE_MOMENTS];
    real matrix[LANE_PACKED]; /* M, then its factor L, and for most goals L^-1 */
};

ALWAYS_INLINE bool fits_values(struct fit_shape shape)
{
    return shape.goal == GOAL_FIRST_SWEEP || shape.goal == GOAL_EXPANSION;
}

ALWAYS_INLINE bool has_right_side(struct fit_shape shape)
{
    return fits_values(shape) || shape.goal == GOAL_SECOND_SWEEP;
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

/* Sample j, whitened and weighed. */
ALWAYS_INLINE struct lane_sample recall_sample(const struct fit_task *task, const struct lane_fit *fit,
                                               struct fit_shape shape, int j)
{
    struct lane_sample sample = {{splat(0), splat(0), splat(0)}};
    if (KEEPS_SAMPLES) {
        UNROLLED_FOR (int a = 0; a < shape.dim; a++) sample.d[a] = fit->kept[j].d[a];
        sample.weight = shape.constant ? splat(1) : fit->kept[j].weight;
        sample.value = has_right_side(shape) ? fit->kept[j].value : splat(0);
    } else {
        sample = load_sample(task, fit, shape, j, fit->size - j);
        whiten_sample(fit->transform, shape, &sample);
        if (!shape.constant) sample.weight = inverse_root_cubed(sample.weight);
    }
    return sample;
}

/* x where sample j exists, and 0 in the padding. */
ALWAYS_INLINE real where_sampled(const struct lane_fit *fit, int j, real x)
{
    return where_less(splat(j), fit->size, x);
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
        real normal[3];
        gather_vector(3, task->directions, 3, local.rows.centre, normal);
        FILL_TANGENTS(local.tangent, normal);
        UNROLLED_FOR (int e = 0; e < 6; e++) fit->tangent[e / 3][e % 3] = local.tangent[e / 3][e % 3];
    }
    UNROLLED_FOR (int i = 0; i < packed(shape.dim, 0); i++) local.transform[i] = splat(0);

    for (int j = 0; j < local.rows.length; j++) {
        const struct lane_sample sample = load_sample(task, &local, shape, j, left);
        left -= 1;
        if (KEEPS_SAMPLES && has_right_side(shape)) local.kept[j].value = sample.value;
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
