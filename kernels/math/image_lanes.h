/* The sweeps over an image, with consecutive numbers of a row in the lanes. */
#pragma once
#include "kernels/math/image_kernels.h"

/* Three vectors' sums fill a CPU's registers. */
enum { IMAGE_VECTORS = LANES > 1 ? 3 : 1, IMAGE_STEP = IMAGE_VECTORS * LANES };

ALWAYS_INLINE double *image_entry(const struct image_vectors *vectors, int64_t number, int axis)
{
    return vectors->values + (number - vectors->origin) * vectors->number_stride + axis * vectors->axis_stride;
}

/* For a lone number, all lanes are alike. */
ALWAYS_INLINE real load_numbers(const double *from, bool lone)
{
    return lone ? splat(*from) : load_real(from);
}

/* What a term's weight multiplies. */
ALWAYS_INLINE real image_rise(const struct image_sweep_args *args, const struct image_term *term, int64_t number,
                              bool second, bool lone)
{
    const int64_t ahead = number + term->ahead * args->components;
    const int64_t behind = number + term->behind * args->components;
    if (!second) return load_numbers(args->values + ahead, lone) - load_numbers(args->values + behind, lone);
    real rise = splat(0);
    UNROLLED_FOR (int a = 0; a < 3; a++) {
        const double *along = args->swept.values + a * args->swept.axis_stride;
        rise += term->reach[a] * (load_numbers(along + (ahead - args->swept.origin), lone) +
                                  load_numbers(along + (behind - args->swept.origin), lone));
    }
    return rise;
}

/* Computes one number, or IMAGE_STEP of them, from `start`, and stores those from `from` up to `to`. */
ALWAYS_INLINE void sweep_run(const struct image_sweep_args *args, int64_t kind, int64_t start, int64_t from, int64_t to,
                             bool second, bool lone)
{
    const struct image_term *const terms = args->weights.terms + args->weights.first_term[kind];
    const struct image_term *const end = args->weights.terms + args->weights.first_term[kind + 1];
    const int vectors = lone ? 1 : IMAGE_VECTORS;
    real sum[3][IMAGE_VECTORS];
    UNROLLED_FOR (int e = 0; e < 3 * IMAGE_VECTORS; e++) sum[e % 3][e / 3] = splat(0);
    for (const struct image_term *term = terms; term < end; term++) {
        UNROLLED_FOR (int v = 0; v < vectors; v++) {
            const real rise = image_rise(args, term, start + v * LANES, second, lone);
            UNROLLED_FOR (int a = 0; a < 3; a++) sum[a][v] += term->weight[a] * rise;
        }
    }

    /* Terms with an offset of zero have added the point's own gradient to the sum. */
    const double own_share = 1 + (terms->behind ? SWEEP_SHARE / 2 : SWEEP_SHARE);
    double found[3][IMAGE_STEP];
    UNROLLED_FOR (int a = 0; a < 3; a++) {
        UNROLLED_FOR (int v = 0; v < vectors; v++) {
            if (second) {
                const real own = load_numbers(image_entry(&args->swept, start + v * LANES, a), lone);
                sum[a][v] = own_share * own - SWEEP_SHARE / 2 * sum[a][v];
            }
            store_real(found[a] + v * LANES, sum[a][v]);
        }
    }
    for (int64_t number = from; number < to; number++) {
        UNROLLED_FOR (int a = 0; a < 3; a++) *image_entry(&args->result, number, a) = found[a][number - start];
    }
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
        const int64_t first_kind = MIN(sizes[0], PROBE_SIZE) * probe_row;
        if (at >= inner_start && at < inner_end && inner_end - inner_start >= IMAGE_STEP) {
            const int64_t stop = MIN(end, inner_end);
            sweep_run(args, first_kind + IMAGE_MARGIN, MIN(at, inner_end - IMAGE_STEP), at, stop, second, false);
            at = stop;
        } else {
            const int64_t index = (at - row * row_length) / args->components;
            sweep_run(args, first_kind + probe_index(index, sizes[0]), at, at, at + 1, second, true);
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
