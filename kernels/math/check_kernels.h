/* Kernels that check the points and indices that a caller gives. */
#pragma once
#include "kernels/math/array_kernels.h"
#include "kernels/math/small.h"

/* Checks indices against [0, limit) and copies them to 32 bits. Item: a run. */
struct narrow_indices_args {
    const void *from;
    int32_t *to; /* with 32 bits it may be NULL, to check only */
    int32_t bits;
    int64_t count, limit;
    int64_t *fault; /* count minus the place of the first bad index */
};

/* An index is in range if neither it nor its distance from the last is negative, so an OR of both shows a fault in its
 * sign. These loops have no branch, and are vectorised. */
DEVICE_FUNCTION bool copy_32_bits(const int32_t *from, int32_t *to, int64_t count, int64_t last)
{
    uint32_t signs = 0;
    for (int64_t i = 0; i < count; i += 16) READ_AHEAD(from + i);
    for (int64_t i = 0; i < count; i++) signs |= (uint32_t)from[i] | ((uint32_t)last - (uint32_t)from[i]);
    if (to) {
        for (int64_t i = 0; i < count; i++) to[i] = from[i];
    }
    return (int32_t)signs >= 0;
}

DEVICE_FUNCTION bool copy_64_bits(const int64_t *from, int32_t *to, int64_t count, int64_t last)
{
    int64_t signs = 0;
    for (int64_t i = 0; i < count; i++) {
        signs |= from[i] | (int64_t)((uint64_t)last - (uint64_t)from[i]);
        to[i] = (int32_t)from[i];
    }
    return signs >= 0;
}

DEVICE_FUNCTION void narrow_indices(const struct narrow_indices_args *args, int64_t run)
{
    const int64_t first = run * RUN_LENGTH;
    const int64_t end = run_end(run, args->count);
    const int64_t last = args->limit - 1;
    const int32_t *narrow = (const int32_t *)args->from;
    const int64_t *wide = (const int64_t *)args->from;
    int32_t *to = args->to ? args->to + first : NULL;
    const bool in_range = args->bits == 32 ? copy_32_bits(narrow + first, to, end - first, last)
                                           : copy_64_bits(wide + first, args->to + first, end - first, last);
    if (in_range) return;

    for (int64_t i = first; i < end; i++) {
        const int64_t index = args->bits == 32 ? narrow[i] : wide[i];
        if (index < 0 || index > last) atomic_max(args->fault, args->count - i);
    }
}

/* Finds points that are not finite, and the axes that the mesh extends along. Item: a run of points. */
struct check_points_args {
    struct coordinates points;
    int64_t count;
    int64_t *fault; /* count minus the first point that is not finite */
    int64_t *axes;  /* one more than the last axis along which the points vary */
};

DEVICE_FUNCTION void check_each_point(const struct check_points_args *args, int64_t run)
{
    double origin[3], x[3];
    load_point(&args->points, 0, origin);
    for (int64_t i = run * RUN_LENGTH; i < run_end(run, args->count); i++) {
        load_point(&args->points, i, x);
        if (!is_finite(x[0]) || !is_finite(x[1]) || !is_finite(x[2])) atomic_max(args->fault, args->count - i);
        atomic_max(args->axes, x[2] != origin[2] ? 3 : 1 + (x[1] != origin[1]));
    }
}

/* Sums the distances from the first point, without a branch. False if a sum is not finite. */
DEVICE_FUNCTION bool check_run_at_once(const struct check_points_args *args, int64_t run)
{
    enum { PERIOD = 6 }; /* of the axes, for any stride */
    const int stride = args->points.stride;
    const double *x = args->points.x + run * RUN_LENGTH * stride;
    const double *end = args->points.x + run_end(run, args->count) * stride;
    double origin[PERIOD];
    double sums[PERIOD] = {0};
    double spread[3] = {0, 0, 0};
    for (int k = 0; k < PERIOD; k++) origin[k] = args->points.x[k % stride];

    for (; end - x >= PERIOD; x += PERIOD) {
        READ_AHEAD(x);
        UNROLLED_FOR (int k = 0; k < PERIOD; k++) sums[k] += fabs(x[k] - origin[k]);
    }

    UNROLLED_FOR (int k = 0; k < PERIOD; k++)
        spread[k % stride] += sums[k] + (k < end - x ? fabs(x[k] - origin[k]) : 0);
    int axes = 3;
    while (axes > 1 && !(spread[axes - 1] > 0)) axes--;
    atomic_max(args->axes, axes);
    return is_finite(spread[0] + spread[1] + spread[2]);
}

DEVICE_FUNCTION void check_points(const struct check_points_args *args, int64_t run)
{
    if (RUN_LENGTH == 1 || !check_run_at_once(args, run)) check_each_point(args, run);
}
