/* `real` and `lane_index` for a CUDA thread: one lane, in slices as wide as a warp. See kernels/cpu/simd/vectors.h. */
#pragma once
#include "kernels/cuda/device.cuh"

enum { LANES = 1, SLICE = WARP, LANE_TERMS = 10, KEEPS_SAMPLES = 0 };

typedef double real;
typedef int32_t lane_index;

ALWAYS_INLINE real splat(double x)
{
    return x;
}

ALWAYS_INLINE real to_real(lane_index i)
{
    return i;
}

ALWAYS_INLINE void store_real(double *to, real x)
{
    *to = x;
}

ALWAYS_INLINE real load_real(const double *from)
{
    return *from;
}

/* Weights are read once, so they should not push the field out of the cache. */
ALWAYS_INLINE real stream_real(const double *from, const double *progress)
{
    return __ldcs(from);
}

ALWAYS_INLINE lane_index load_index(const int32_t *from)
{
    return *from;
}

ALWAYS_INLINE lane_index load_owners(const int32_t *from)
{
    return MAX(*from, 0);
}

ALWAYS_INLINE bool any_owner(const int32_t *owner)
{
    return *owner >= 0;
}

ALWAYS_INLINE real where_less(real a, real b, real x)
{
    return a < b ? x : 0;
}

ALWAYS_INLINE real magnitude(real x)
{
    return fabs(x);
}

ALWAYS_INLINE real at_least(real x, double floor)
{
    return fmax(x, floor);
}

ALWAYS_INLINE unsigned lanes_at_most(real x, double limit)
{
    return x <= limit;
}

ALWAYS_INLINE real inverse_root(real x)
{
    return rsqrt(x);
}

ALWAYS_INLINE real inverse_root_cubed(real x)
{
    return rsqrt(x) * rsqrt(x) * rsqrt(x);
}

ALWAYS_INLINE void scatter_byte(uint8_t *base, lane_index i, uint8_t byte)
{
    base[i] = byte;
}

ALWAYS_INLINE real gather(const double *base, int64_t stride, lane_index i)
{
    return base[i * stride];
}

ALWAYS_INLINE real gather_singly(const double *base, int64_t stride, lane_index i)
{
    return gather(base, stride, i);
}

ALWAYS_INLINE lane_index gather_index(const int32_t *base, lane_index i, int32_t *storage)
{
    return base[i];
}

ALWAYS_INLINE void gather_vector(int dim, const double *base, int64_t stride, lane_index i, real *v)
{
    UNROLLED_FOR (int a = 0; a < dim; a++) v[a] = base[i * stride + a];
}

ALWAYS_INLINE void scatter_vector(int dim, int width, double *base, int64_t stride, const int32_t *owner, const real *v)
{
    UNROLLED_FOR (int a = 0; a < 3; a++) {
        if (*owner >= 0 && (a < dim || a < width)) base[*owner * stride + a] = a < dim ? v[a] : 0;
    }
}
