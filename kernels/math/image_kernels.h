/* The gradient on an image, whose weights repeat from point to point. */
#pragma once
#include "kernels/math/fit.h"

/* Along each axis, only the first and last IMAGE_MARGIN points have weights of their own. So a probe of PROBE_SIZE
 * points has every set of weights that a larger image has. */
enum { IMAGE_MARGIN = 2, PROBE_SIZE = 2 * IMAGE_MARGIN + 1 };

/* What the number at some offset from a point adds to that point's gradient. */
struct image_term {
    int32_t offset;
    int32_t axis; /* in the second sweep: the number is the first's result along this */
    double weight[3];
};

/* The terms of one of the probe's points, an even number. An interior point sees the same on opposite sides, so each
 * serves two. */
struct image_stencil {
    int32_t first, end;
    bool paired;
};

/* For one of the sweeps. */
struct image_weights {
    int64_t sizes[3]; /* the numbers of points; axes with one point come last */
    const struct image_stencil *stencils;
    const struct image_term *terms;
};

/* A field's numbers are its components at each point in turn. Those from `origin` on have entries here. */
struct image_vectors {
    double *values;
    int64_t origin, number_stride, axis_stride;
};

/* Item: one of the numbers from `first` up to `end`. */
struct image_sweep_args {
    struct image_weights weights;
    int64_t components, first, end;
    struct image_vectors input; /* the values, or the first sweep's result; its number stride is 1 */
    struct image_vectors result;
};

/* A sweep may read as if it began this many numbers earlier, or ended as many later. */
enum { LONGEST_IMAGE_STEP = 24 };

/* The index in the probe that stands for this one. */
KERNEL_FUNCTION int64_t probe_index(int64_t index, int64_t size)
{
    if (size <= PROBE_SIZE || index < IMAGE_MARGIN) return index;
    return MAX(IMAGE_MARGIN, PROBE_SIZE - (size - index));
}
