/* The sweeps over an image, with consecutive numbers of a row in the lanes. */
#pragma once
#include "kernels/math/image_kernels.h"

/* Three vectors' sums fill a CPU's registers. */
enum { IMAGE_VECTORS = LANES > 1 ? 3 : 1, IMAGE_STEP = IMAGE_VECTORS * LANES };

ALWAYS_INLINE double *image_entry(const struct image_vectors *vectors, int64_t number, int axis)
{
    return vectors->values + (number - vectors->origin) * vectors->number_stride + axis * vectors->axis_stride;
}

/* What a term's weight multiplies, from the entries at its offset and at the opposite one, and the point's own. */
#define IMAGE_RISE(second, paired, ahead, behind, own)                                                                 \
    ((second) ? ((paired) ? (ahead) + (behind) : (ahead)) : (ahead) - ((paired) ? (behind) : (own)))

/* Computes IMAGE_STEP numbers from `start`, and stores those from `from` up to `to`. */
ALWAYS_INLINE void sweep_run(const struct image_sweep_args *args, struct image_stencil stencil, int64_t start,
                             int64_t from, int64_t to, bool second, bool paired)
{
    const struct image_term *const terms = args->weights.terms;
    real sum[3][IMAGE_VECTORS];
    UNROLLED_FOR (int e = 0; e < 3 * IMAGE_VECTORS; e++) sum[e % 3][e / 3] = splat(0);
    for (const struct image_term *term = terms + stencil.first; term < terms + stencil.end; term++) {
        const int64_t offset = term->offset * args->components;
        UNROLLED_FOR (int v = 0; v < IMAGE_VECTORS; v++) {
            const double *own = image_entry(&args->input, start, second ? term->axis : 0) + v * LANES;
            const real rise =
                IMAGE_RISE(second, paired, load_real(own + offset), load_real(own - offset), load_real(own));
            UNROLLED_FOR (int a = 0; a < 3; a++) sum[a][v] += term->weight[a] * rise;
        }
    }

    double found[3][IMAGE_STEP];
    UNROLLED_FOR (int e = 0; e < 3 * IMAGE_VECTORS; e++) store_real(found[e % 3] + e / 3 * LANES, sum[e % 3][e / 3]);
    for (int64_t number = from; number < to; number++) {
        UNROLLED_FOR (int a = 0; a < 3; a++) *image_entry(&args->result, number, a) = found[a][number - start];
    }
}

/* Two sets of sums halve the chains of dependent additions. */
ALWAYS_INLINE void sweep_number(const struct image_sweep_args *args, struct image_stencil stencil, int64_t number,
                                bool second, bool paired)
{
    double sum[2][3] = {{0, 0, 0}, {0, 0, 0}};
    for (int next = stencil.first; next < stencil.end; next += 2) {
        UNROLLED_FOR (int k = 0; k < 2; k++) {
            const struct image_term *term = args->weights.terms + next + k;
            const int64_t offset = term->offset * args->components;
            const double *own = image_entry(&args->input, number, second ? term->axis : 0);
            const double rise = IMAGE_RISE(second, paired, own[offset], own[-offset], own[0]);
            UNROLLED_FOR (int a = 0; a < 3; a++) sum[k][a] += term->weight[a] * rise;
        }
    }
    UNROLLED_FOR (int a = 0; a < 3; a++) *image_entry(&args->result, number, a) = sum[0][a] + sum[1][a];
}

ALWAYS_INLINE void sweep_image(const struct image_sweep_args *args, int64_t item, bool second)
{
    const int64_t *sizes = args->weights.sizes;
    const int64_t row_length = sizes[0] * args->components;
    const int64_t margin = IMAGE_MARGIN * args->components;
    const int64_t end = MIN(args->first + item + IMAGE_STEP, args->end);
    for (int64_t at = args->first + item; at < end;) {
        const int64_t row = at / row_length;
        const int64_t inner_start = row * row_length + margin;
        const int64_t inner_end = (row + 1) * row_length - margin;
        const int64_t probe_row =
            probe_index(row % sizes[1], sizes[1]) + MIN(sizes[1], PROBE_SIZE) * probe_index(row / sizes[1], sizes[2]);
        const struct image_stencil *stencils = args->weights.stencils + MIN(sizes[0], PROBE_SIZE) * probe_row;
        if (at >= inner_start && at < inner_end && inner_end - inner_start >= IMAGE_STEP) {
            const int64_t stop = MIN(end, inner_end);
            const int64_t start = MIN(at, inner_end - IMAGE_STEP);
            if (stencils[IMAGE_MARGIN].paired)
                sweep_run(args, stencils[IMAGE_MARGIN], start, at, stop, second, true);
            else
                sweep_run(args, stencils[IMAGE_MARGIN], start, at, stop, second, false);
            at = stop;
        } else {
            const int64_t index = (at - row * row_length) / args->components;
            const struct image_stencil stencil = stencils[probe_index(index, sizes[0])];
            if (stencil.paired)
                sweep_number(args, stencil, at, second, true);
            else
                sweep_number(args, stencil, at, second, false);
            at++;
        }
    }
}

ALWAYS_INLINE void first_image_sweep(const struct image_sweep_args *args, int64_t item)
{
    sweep_image(args, item, false);
}

ALWAYS_INLINE void second_image_sweep(const struct image_sweep_args *args, int64_t item)
{
    sweep_image(args, item, true);
}
