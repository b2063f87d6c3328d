/* `real` and `lane_index` for the instruction set that this file is compiled for. */
#pragma once
#include "kernels/cpu/cpu.h"
#include <string.h>

#ifdef __SSE2__
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2 /* SSE2 or NEON */
#endif

enum { SLICE = CPU_SLICE, LANE_TERMS = 20, KEEPS_SAMPLES = 1 };

typedef double real __attribute__((vector_size(8 * LANES)));
typedef int64_t lane_mask __attribute__((vector_size(8 * LANES)));

/* Indices stay in memory: plain loads and shuffles beat the gather instructions, by far where microcode guards them. */
typedef struct {
    const int32_t *at;
    bool clamped; /* negative ones count as 0 */
} lane_index;

ALWAYS_INLINE lane_index load_index(const int32_t *from)
{
    return (lane_index){.at = from};
}

ALWAYS_INLINE lane_index load_owners(const int32_t *from)
{
    return (lane_index){.at = from, .clamped = true};
}

ALWAYS_INLINE int64_t lane_of(lane_index i, int lane)
{
    return i.clamped ? MAX(i.at[lane], 0) : i.at[lane];
}

/* x in every lane. */
ALWAYS_INLINE real splat(double x)
{
    return x - (real){0};
}

ALWAYS_INLINE real to_real(lane_index i)
{
#if LANES == 8
    return _mm512_cvtepi32_pd(_mm256_loadu_si256((const __m256i *)i.at));
#else
    int32_t integers __attribute__((vector_size(4 * LANES)));
    memcpy(&integers, i.at, sizeof integers);
    return __builtin_convertvector(integers, real);
#endif
}

ALWAYS_INLINE void store_real(double *to, real x)
{
    memcpy(to, &x, sizeof x);
}

ALWAYS_INLINE real load_real(const double *from)
{
    real x;
    memcpy(&x, from, sizeof x);
    return x;
}

/* For weights, which are read once and in order: the hardware's prefetcher alone leaves the memory bus idle. A slice is
 * read in a pass for each group of lanes, so `progress` says how far into the weights that has come. */
ALWAYS_INLINE real stream_real(const double *from, const double *progress)
{
    __builtin_prefetch(progress + 384);
    return load_real(from);
}

ALWAYS_INLINE bool any_owner(const int32_t *owner)
{
    for (int lane = 0; lane < LANES; lane++) {
        if (owner[lane] >= 0) return true;
    }
    return false;
}

/* x in the lanes where a < b, and 0 in the others, even if x is NaN there. */
ALWAYS_INLINE real where_less(real a, real b, real x)
{
#if LANES == 8
    return _mm512_maskz_mov_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), x);
#elif LANES == 2 && defined(__SSE2__) /* GCC 12 can crash on the general form here */
    return _mm_and_pd(_mm_cmplt_pd(a, b), x);
#else
    return (real)((lane_mask)x & (a < b));
#endif
}

ALWAYS_INLINE real magnitude(real x)
{
    return (real)((lane_mask)x & INT64_MAX);
}

ALWAYS_INLINE real at_least(real x, double floor)
{
#if LANES == 8
    return _mm512_max_pd(x, splat(floor));
#elif LANES == 4
    return _mm256_max_pd(x, splat(floor));
#else
    const lane_mask above = x > floor;
    return (real)(((lane_mask)x & above) | ((lane_mask)splat(floor) & ~above));
#endif
}

/* A bit for each lane whose x is at most the limit, and so not NaN. */
ALWAYS_INLINE unsigned lanes_at_most(real x, double limit)
{
#if LANES == 8
    return _mm512_cmp_pd_mask(x, splat(limit), _CMP_LE_OQ);
#else
    unsigned bits = 0;
    for (int lane = 0; lane < LANES; lane++) bits |= (unsigned)(x[lane] <= limit) << lane;
    return bits;
#endif
}

ALWAYS_INLINE real inverse_root(real x)
{
#if LANES == 8
    const real y = _mm512_rsqrt14_pd(x);
    const real e = 1 - x * y * y; /* 14 bits; the series in e gives the other 39 */
    return y + y * e * (0.5 + e * (0.375 + e * 0.3125));
#elif LANES == 4
    return 1 / (real)_mm256_sqrt_pd(x);
#else
    return 1 / (real){sqrt(x[0]), sqrt(x[1])};
#endif
}

/* x must lie within the range of a float. */
ALWAYS_INLINE real inverse_root_cubed(real x)
{
#if LANES == 8
    const real y = _mm512_rsqrt14_pd(x);
    const real square = y * y;
    const real e = 1 - x * square;
    return square * y * (1 + e * (1.5 + e * (1.875 + e * 2.1875)));
#elif LANES == 4
    const real y = _mm256_cvtps_pd(_mm_rsqrt_ps(_mm256_cvtpd_ps(x)));
    const real square = y * y;
    const real e = 1 - x * square; /* 11 bits */
    return square * y * (1 + e * (1.5 + e * (1.875 + e * (2.1875 + e * 2.4609375))));
#else
    const real y = inverse_root(x);
    return y * y * y;
#endif
}

/* Whether the indices count up one by one, as they mostly do on a mesh with a regular numbering. */
ALWAYS_INLINE bool is_run(lane_index i)
{
#if LANES == 8
    const __m256i expected = _mm256_add_epi32(_mm256_set1_epi32(i.at[0]), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    return !_mm256_cmpneq_epi32_mask(_mm256_loadu_si256((const __m256i *)i.at), expected) &&
           (!i.clamped || i.at[0] >= 0);
#elif LANES == 4
    const __m128i expected = _mm_add_epi32(_mm_set1_epi32(i.at[0]), _mm_setr_epi32(0, 1, 2, 3));
    return _mm_movemask_epi8(_mm_cmpeq_epi32(_mm_loadu_si128((const __m128i *)i.at), expected)) == 0xffff &&
           (!i.clamped || i.at[0] >= 0);
#else
    return false;
#endif
}

/* base[i * stride] in each lane. Indices that were just stored one by one are slow to load together, as gather() does.
 */
ALWAYS_INLINE real gather_singly(const double *base, int64_t stride, lane_index i)
{
#define LANE(lane) base[lane_of(i, lane) * stride]
#if LANES == 8
    return (real){LANE(0), LANE(1), LANE(2), LANE(3), LANE(4), LANE(5), LANE(6), LANE(7)};
#elif LANES == 4
    return (real){LANE(0), LANE(1), LANE(2), LANE(3)};
#else
    return (real){LANE(0), LANE(1)};
#endif
#undef LANE
}

ALWAYS_INLINE real gather(const double *base, int64_t stride, lane_index i)
{
    return stride == 1 && is_run(i) ? load_real(base + i.at[0]) : gather_singly(base, stride, i);
}

ALWAYS_INLINE void scatter_byte(uint8_t *base, lane_index i, uint8_t byte)
{
    int32_t place[LANES]; /* read first, since a byte may alias anything */
    memcpy(place, i.at, sizeof place);
    if (is_run(i)) {
        memset(base + place[0], byte, LANES);
    } else {
        UNROLLED_FOR (int lane = 0; lane < LANES; lane++) base[place[lane]] = byte;
    }
}

/* base[i], kept in `storage`, which has room for LANES. */
ALWAYS_INLINE lane_index gather_index(const int32_t *base, lane_index i, int32_t *storage)
{
    for (int lane = 0; lane < LANES; lane++) storage[lane] = base[lane_of(i, lane)];
    return load_index(storage);
}

#if LANES == 8
/* Number `a` of eight consecutive triples. */
ALWAYS_INLINE real from_triples(const double *from, int a)
{
    const lane_mask place = (lane_mask){0, 3, 6, 9, 12, 15, 18, 21} + a;
    const real low = _mm512_permutex2var_pd(load_real(from), (__m512i)place, load_real(from + 8));
    return _mm512_mask_permutexvar_pd(low, a ? 0xe0 : 0xc0, (__m512i)place, load_real(from + 16));
}
#endif

/* `base` must be the start of a record if `stride` is 3. */
ALWAYS_INLINE void gather_vector(int dim, const double *base, int64_t stride, lane_index i, real *v)
{
#if LANES == 8
    if (dim > 1 && (stride == dim || stride == 3) && is_run(i)) {
        const double *from = base + i.at[0] * stride;
        UNROLLED_FOR (int a = 0; a < dim; a++) {
            v[a] = stride == 3 ? from_triples(from, a)
                               : (real)_mm512_permutex2var_pd(load_real(from),
                                                              (__m512i)((lane_mask){0, 2, 4, 6, 8, 10, 12, 14} + a),
                                                              load_real(from + 8));
        }
        return;
    }

#endif
#if LANES > 2
    if (dim > 1) { /* pairs, one load each */
#define PAIRS(first) _mm256_loadu2_m128d(base + lane_of(i, (first) + 2) * stride, base + lane_of(i, first) * stride)
#if LANES == 8
        const __m512d even = _mm512_insertf64x4(_mm512_castpd256_pd512(PAIRS(0)), PAIRS(4), 1);
        const __m512d odd = _mm512_insertf64x4(_mm512_castpd256_pd512(PAIRS(1)), PAIRS(5), 1);
        v[0] = _mm512_unpacklo_pd(even, odd);
        v[1] = _mm512_unpackhi_pd(even, odd);
#else
        v[0] = _mm256_unpacklo_pd(PAIRS(0), PAIRS(1));
        v[1] = _mm256_unpackhi_pd(PAIRS(0), PAIRS(1));
#endif
#undef PAIRS
        if (dim > 2) v[2] = gather_singly(base + 2, stride, i);
        return;
    }
#endif
    UNROLLED_FOR (int a = 0; a < dim; a++) v[a] = gather(base + a, stride, i);
}

/* Stores `dim` numbers, then zeros up to `width`, for each lane that has an owner. */
ALWAYS_INLINE void scatter_vector(int dim, int width, double *base, int64_t stride, const int32_t *owner, const real *v)
{
#if LANES == 8
    if (stride == width && width > 1 && is_run(load_owners(owner))) {
        static const lane_mask pairs[2][3] = {
            {{0, 8, 1, 9, 2, 10, 3, 11}, {4, 12, 5, 13, 6, 14, 7, 15}},
            {{0, 8, 0, 1, 9, 1, 2, 10}, {2, 3, 11, 3, 4, 12, 4, 5}, {13, 5, 6, 14, 6, 7, 15, 7}}};
        static const __mmask8 thirds[3] = {0x24, 0x49, 0x92};
        double *to = base + owner[0] * stride;
        UNROLLED_FOR (int k = 0; k < 3; k++) {
            const real mixed = _mm512_permutex2var_pd(v[0], (__m512i)pairs[width - 2][k], dim > 1 ? v[1] : splat(0));
            if (k < width) {
                store_real(to + 8 * k, width == 2
                                           ? mixed
                                           : (real)_mm512_mask_permutexvar_pd(mixed, thirds[k], (__m512i)pairs[1][k],
                                                                              dim > 2 ? v[2] : splat(0)));
            }
        }
        return;
    }

#endif
    int32_t own[LANES]; /* read before any store, whose address a processor may wait for */
    memcpy(own, owner, sizeof own);
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++) {
        if (own[lane] < 0) continue;
        double *to = base + own[lane] * stride;
        UNROLLED_FOR (int a = 0; a < 3; a++) {
            if (a < dim || a < width) to[a] = a < dim ? v[a][lane] : 0;
        }
    }
}
