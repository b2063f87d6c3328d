/* `real` and `lane_index` for the instruction set that this file is compiled for. */
#pragma once
#include "kernels/cpu/cpu.h"
#include <string.h>

#if defined(__AVX512F__)
#include <immintrin.h>
#define LANES 8
#elif defined(__AVX2__)
#include <immintrin.h>
#define LANES 4
#else
#define LANES 2 /* SSE2 or NEON */
#endif

enum { SLICE = CPU_SLICE, LANE_TERMS = 20, KEPT_SAMPLES = 80 };

typedef double real __attribute__((vector_size(8 * LANES)));
typedef int64_t lane_mask __attribute__((vector_size(8 * LANES)));
typedef int32_t lane_index __attribute__((vector_size(4 * LANES)));

ALWAYS_INLINE real splat(double x) { return x - (real){0}; }
ALWAYS_INLINE real to_real(lane_index i) { return __builtin_convertvector(i, real); }
ALWAYS_INLINE void store_real(double *to, real x) { memcpy(to, &x, sizeof x); }
ALWAYS_INLINE real load_real(const double *from)
{
    real x;
    memcpy(&x, from, sizeof x);
    return x;
}
/* For weights, which are read once and in order: the hardware's prefetcher alone leaves the memory bus idle. */
ALWAYS_INLINE real stream_real(const double *from)
{
    __builtin_prefetch(from + 512, 0, 2);
    return load_real(from);
}
ALWAYS_INLINE lane_index load_index(const int32_t *from)
{
    lane_index i;
    memcpy(&i, from, sizeof i);
    return i;
}
ALWAYS_INLINE lane_index load_owners(const int32_t *from) { return load_index(from) & (load_index(from) >= 0); }
ALWAYS_INLINE bool any_owner(const int32_t *owner)
{
    int32_t all = -1;
    for (int lane = 0; lane < LANES; lane++) all &= owner[lane];
    return all >= 0;
}

ALWAYS_INLINE real where_less(real a, real b, real x) { return (real)((lane_mask)x & (a < b)); }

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

ALWAYS_INLINE unsigned lanes_at_most(real x, double limit)
{
    unsigned bits = 0;
    for (int lane = 0; lane < LANES; lane++) bits |= (unsigned)(x[lane] <= limit) << lane;
    return bits;
}

ALWAYS_INLINE real inverse_root(real x)
{
#if LANES == 8
    const real y = _mm512_rsqrt14_pd(x), e = 1 - x * y * y; /* 14 bits; the series in e gives the other 39 */
    return y + y * e * (0.5 + e * (0.375 + e * 0.3125));
#elif LANES == 4
    return 1 / (real)_mm256_sqrt_pd(x);
#else
    return 1 / (real){sqrt(x[0]), sqrt(x[1])};
#endif
}

ALWAYS_INLINE real gather(const double *base, int64_t stride, lane_index i)
{
#if LANES == 8
    if (stride == 1) return _mm512_i32gather_pd((__m256i)i, base, 8);
    return _mm512_i64gather_pd(_mm512_mul_epu32(_mm512_cvtepu32_epi64((__m256i)i), _mm512_set1_epi64(stride)), base, 8);
#elif LANES == 4
    return (real){base[i[0] * stride], base[i[1] * stride], base[i[2] * stride], base[i[3] * stride]};
#else
    return (real){base[i[0] * stride], base[i[1] * stride]};
#endif
}

ALWAYS_INLINE lane_index gather_index(const int32_t *base, lane_index i)
{
    for (int lane = 0; lane < LANES; lane++) i[lane] = base[i[lane]];
    return i;
}

ALWAYS_INLINE void gather_vector(int dim, const double *base, int64_t stride, lane_index i, real *v)
{
    UNROLLED_FOR(int a = 0; a < dim; a++) v[a] = gather(base + a, stride, i);
}

/* Stores `dim` numbers, then zeros up to `width`, for each lane that has an owner. */
ALWAYS_INLINE void scatter_vector(int dim, int width, double *base, int64_t stride, const int32_t *owner, const real *v)
{
    for (int lane = 0; lane < LANES; lane++) {
        if (owner[lane] < 0) continue;
        double *to = base + owner[lane] * stride;
        UNROLLED_FOR(int a = 0; a < 3; a++)
            if (a < dim || a < width) to[a] = a < dim ? v[a][lane] : 0;
    }
}
