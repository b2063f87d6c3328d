/* Included before each .cu file: what nvcc would provide. */
#pragma once
#include "tests/simulator/simulator.h"
#include <cuda_runtime.h>
#include <math.h>
#include <string.h>

#undef __global__
#undef __device__
#undef __launch_bounds__
#undef __grid_constant__
#define __global__
#define __device__
#define __launch_bounds__(threads, blocks)
#define __grid_constant__

#define threadIdx simulated_thread
#define blockIdx simulated_block
#define blockDim simulated_block_size
#define gridDim simulated_grid_size

#define SHARED_ARRAY(type, name) type *const name = (type *)simulated_shared
/* Padding is cleared, or stale bytes in it might look like a host pointer. GCC before 12.5 clears the wrong
 * bytes after an array of structs, so no kernel's argument holds one. */
#ifdef __clang__
#define __builtin_clear_padding(object) (void)(object)
#endif
#define START_KERNEL(kernel, blocks, threads, shared_bytes, stream, args)                                              \
    ({                                                                                                                 \
        auto copied = args;                                                                                            \
        __builtin_clear_padding(&copied);                                                                              \
        const auto run = [](const void *given) { kernel(*(const decltype(copied) *)given); };                          \
        const struct simulated_launch launched = {#kernel, run, blocks, threads, shared_bytes, sizeof copied};         \
        (cudaError_t) simulated_queue_launch(&launched, &copied, stream);                                              \
    })
#define OPEN_LIBRARY simulated_open_library

static inline void __syncthreads(void)
{
    simulated_block_barrier();
}

static inline void __syncwarp(void)
{
    simulated_warp_barrier(0xffffffffU);
}

static inline int simulated_lane(void)
{
    return (int)threadIdx.x % 32;
}

static inline long long __shfl_sync(unsigned mask, long long value, int source)
{
    return (long long)simulated_shuffle(mask, (uint64_t)value, source);
}

static inline long long __shfl_up_sync(unsigned mask, long long value, int distance)
{
    return __shfl_sync(mask, value, simulated_lane() - distance);
}

static inline double __shfl_down_sync(unsigned mask, double value, int distance)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits = simulated_shuffle(mask, bits, simulated_lane() + distance);
    memcpy(&value, &bits, sizeof bits);
    return value;
}

static inline unsigned __ballot_sync(unsigned mask, bool vote)
{
    return simulated_ballot(mask, vote);
}

static inline int __popc(unsigned bits)
{
    return __builtin_popcount(bits);
}

/* Threads take turns only at barriers, so these are atomic as they stand. The trace hears of each as one access. */
#define DEFINE_ATOMIC(name, type, result, ...)                                                                         \
    static __attribute__((noinline, unused, no_sanitize("thread"))) type name(type *place, __VA_ARGS__)                \
    {                                                                                                                  \
        const type before = *place;                                                                                    \
        simulated_atomic(place, sizeof *place, __builtin_return_address(0));                                           \
        *place = result;                                                                                               \
        return before;                                                                                                 \
    }
DEFINE_ATOMIC(atomicAdd, int, before + n, int n)
DEFINE_ATOMIC(atomicAdd, unsigned long long, before + n, unsigned long long n)
DEFINE_ATOMIC(atomicMax, unsigned long long, n > before ? n : before, unsigned long long n)
DEFINE_ATOMIC(atomicCAS, int, before == expected ? wanted : before, int expected, int wanted)

static inline double __ldcs(const double *from)
{
    return *from;
}

/* A pair moves as one access. */
typedef double simulated_pair __attribute__((vector_size(16), may_alias));

static inline double2 __ldg(const double2 *from)
{
    const simulated_pair pair = *(const simulated_pair *)from;
    return {pair[0], pair[1]};
}

static inline void __stwb(double2 *to, double2 pair)
{
    *(simulated_pair *)to = simulated_pair{pair.x, pair.y};
}

static inline double rsqrt(double x)
{
    return 1 / sqrt(x);
}
