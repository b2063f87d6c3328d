/* What lets one header compile as C for the CPU and as CUDA C for the GPU. */
#pragma once
#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A KERNEL_FUNCTION may also be called by the host. So may a FOLDED_FUNCTION, whose arguments are mostly constants, and
 * a LARGE_FUNCTION, which is too large to copy into every loop. EACH_TERM unrolls a loop over up to 84 monomials.
 * READ_AHEAD is for long runs through memory, where a processor's own prefetcher stops at every page. */
#ifdef __CUDACC__
#define KERNEL_FUNCTION static __host__ __device__ inline
#define FOLDED_FUNCTION static __host__ __device__ __forceinline__
#define LARGE_FUNCTION KERNEL_FUNCTION
#define DEVICE_FUNCTION static __device__ inline
#define ALWAYS_INLINE static __device__ __forceinline__
#define UNROLLED_FOR _Pragma("unroll") for
#define EACH_TERM UNROLLED_FOR
#define READ_AHEAD(address) ((void)0)
#else
#define KERNEL_FUNCTION static inline
#define FOLDED_FUNCTION ALWAYS_INLINE
#define LARGE_FUNCTION static __attribute__((noinline, unused))
#define DEVICE_FUNCTION static inline
#define READ_AHEAD(address) __builtin_prefetch((const char *)(address) + 4096, 0, 2)
#ifdef GRADREC_QUICK_BUILD /* under the sanitizers, inlining and unrolling would take minutes to compile */
#define ALWAYS_INLINE static inline
#define UNROLLED_FOR for
#define EACH_TERM for
#else
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define UNROLLED_FOR _Pragma("GCC unroll 10") for
#define EACH_TERM _Pragma("GCC unroll 84") for
#endif
#endif

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define PI 3.14159265358979323846

KERNEL_FUNCTION int64_t divide_up(int64_t a, int64_t b)
{
    return (a + b - 1) / b;
}

KERNEL_FUNCTION bool is_finite(double x)
{
    return fabs(x) <= DBL_MAX;
}

/* The finaliser of Steele, Lea and Flood's SplitMix64. */
KERNEL_FUNCTION uint64_t mix_bits(uint64_t x)
{
    x += 0x9e3779b97f4a7c15ULL;
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ULL;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebULL;
    return x ^ (x >> 31);
}

/* Integer atomics only: their results do not depend on the order of the threads. The values are never negative. */
#ifdef GRADREC_DEVICE_CODE
DEVICE_FUNCTION void atomic_add(int64_t *total, int64_t n)
{
    atomicAdd((unsigned long long *)total, (unsigned long long)n);
}

DEVICE_FUNCTION void atomic_max(int64_t *most, int64_t n)
{
    if (n > *(volatile int64_t *)most) atomicMax((unsigned long long *)most, (unsigned long long)n);
}

DEVICE_FUNCTION void raise_flag(uint8_t *flag)
{
    *(volatile uint8_t *)flag = 1;
}
#else
static inline void atomic_add(int64_t *total, int64_t n)
{
    __atomic_fetch_add(total, n, __ATOMIC_RELAXED);
}

static inline void atomic_max(int64_t *most, int64_t n)
{
    int64_t seen = __atomic_load_n(most, __ATOMIC_RELAXED);
    while (seen < n && !__atomic_compare_exchange_n(most, &seen, n, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) continue;
}

static inline void raise_flag(uint8_t *flag)
{
    __atomic_store_n(flag, 1, __ATOMIC_RELAXED);
}
#endif

/* A CPU takes elements in blocks where it does very little with each. A run is such a block, or on a device one
 * element. */
enum { BLOCK = 256 };
#ifdef GRADREC_DEVICE_CODE
enum { RUN_LENGTH = 1 };
#else
enum { RUN_LENGTH = BLOCK };
#endif

KERNEL_FUNCTION int64_t run_end(int64_t run, int64_t count)
{
    return MIN((run + 1) * RUN_LENGTH, count);
}
