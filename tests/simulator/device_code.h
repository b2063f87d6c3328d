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
    do {                                                                                                               \
        auto copied = args;                                                                                            \
        __builtin_clear_padding(&copied);                                                                              \
        simulated_launch(                                                                                              \
            #kernel, [](const void *given) { kernel(*(const decltype(copied) *)given); }, &copied, sizeof copied,      \
            blocks, threads, shared_bytes, stream);                                                                    \
    } while (0)

static inline void __syncthreads(void)
{
    simulated_block_barrier();
}

static inline void __syncwarp(void)
{
    simulated_warp_barrier(0xffffffffU);
}

static inline long long __shfl_up_sync(unsigned mask, long long value, int distance)
{
    return (long long)simulated_shuffle(mask, (uint64_t)value, -distance);
}

static inline double __shfl_down_sync(unsigned mask, double value, int distance)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits = simulated_shuffle(mask, bits, distance);
    memcpy(&value, &bits, sizeof bits);
    return value;
}

/* Threads take turns only at barriers, so these are atomic as they stand. */
static inline int atomicAdd(int *total, int n)
{
    const int before = *total;
    *total += n;
    return before;
}

static inline void atomicAdd(unsigned long long *total, unsigned long long n)
{
    *total += n;
}

static inline void atomicMax(unsigned long long *most, unsigned long long n)
{
    *most = n > *most ? n : *most;
}

static inline double __ldcs(const double *from)
{
    return *from;
}

static inline double rsqrt(double x)
{
    return 1 / sqrt(x);
}
