/* The CUDA runtime's stand-in. Device memory is one mapping that is unreadable except during launches and copies. */
#include "tests/simulator/simulator.h"
#include <cuda_runtime_api.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, bytes) (void)0
#define ASAN_UNPOISON_MEMORY_REGION(start, bytes) (void)0
#endif

enum { ALIGNMENT = 256, MOST_ALLOCATIONS = 1 << 14 };
#define ARENA ((size_t)4 << 30)

struct simulated_state simulated_state = {.capacity = ARENA / 2, .allocations_left = -1};

static pthread_mutex_t lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static char *arena;
static int depth; /* of nested open_arena() calls */
static int count; /* of live allocations */
static struct allocation {
    size_t offset, bytes;
} live[MOST_ALLOCATIONS]; /* in order, with a margin between them */
static _Thread_local cudaError_t last_error;

void simulated_fault(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("simulated device: ", stderr);
    vfprintf(stderr, format, arguments);
    fputs("\n", stderr);
    va_end(arguments);
    abort();
}

static void open_arena(void)
{
    pthread_mutex_lock(&lock);
    if (!arena) arena = mmap(NULL, ARENA, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    SIMULATED_REQUIRE(arena != MAP_FAILED);
    if (!count) madvise(arena, ARENA, MADV_HUGEPAGE); /* so that changing the protection has few pages to visit */
    if (!depth) mprotect(arena, ARENA, PROT_READ | PROT_WRITE);
    depth++;
}

void device_enter(void *stream)
{
    SIMULATED_REQUIRE(stream == simulated_state.stream);
    open_arena();
}

void device_leave(void)
{
    depth--;
    if (!depth) mprotect(arena, ARENA, PROT_NONE);
    pthread_mutex_unlock(&lock);
}

bool device_address(const void *address)
{
    return arena && (uintptr_t)address - (uintptr_t)arena < ARENA;
}

bool device_holds(const void *start, size_t bytes)
{
    const size_t offset = (uintptr_t)start - (uintptr_t)arena;
    bool held = false;
    pthread_mutex_lock(&lock);
    for (int i = 0; i < count; i++)
        held |= offset >= live[i].offset && offset + bytes <= live[i].offset + live[i].bytes;
    pthread_mutex_unlock(&lock);
    return held;
}

/* Where an allocation may start behind live[i], or behind none if i is -1. */
static size_t after(int i)
{
    return i < 0 ? ALIGNMENT : (live[i].offset + live[i].bytes) / ALIGNMENT * ALIGNMENT + 2 * (size_t)ALIGNMENT;
}

cudaError_t cudaMalloc(void **block, size_t bytes)
{
    int at = 0;
    open_arena();
    while (at < count && after(at - 1) + bytes + 2 * (size_t)ALIGNMENT > live[at].offset) at++;

    const bool fits = simulated_state.allocations_left &&
                      simulated_state.allocated + bytes <= simulated_state.capacity && count < MOST_ALLOCATIONS &&
                      after(at - 1) + bytes < ARENA - ALIGNMENT;
    if (fits) {
        memmove(live + at + 1, live + at, (size_t)(count - at) * sizeof *live);
        count++;
        live[at] = (struct allocation){.offset = after(at - 1), .bytes = bytes};
        *block = arena + live[at].offset;
        ASAN_POISON_MEMORY_REGION((char *)*block - ALIGNMENT, bytes + 2 * ALIGNMENT);
        ASAN_UNPOISON_MEMORY_REGION(*block, bytes);
        memset(*block, 0xff, bytes); /* NaN, or -1 */
        simulated_state.allocated += bytes;
        simulated_state.allocations_left -= simulated_state.allocations_left > 0;
    }
    device_leave();
    if (fits) return cudaSuccess;
    last_error = cudaErrorMemoryAllocation;
    return last_error;
}

cudaError_t cudaFree(void *block)
{
    int at = 0;
    pthread_mutex_lock(&lock);
    while (at < count && arena + live[at].offset != block) at++;
    SIMULATED_REQUIRE(at < count);
    ASAN_POISON_MEMORY_REGION(block, live[at].bytes);
    simulated_state.allocated -= live[at].bytes;
    count--;
    memmove(live + at, live + at + 1, (size_t)(count - at) * sizeof *live);
    pthread_mutex_unlock(&lock);
    return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void *to, const void *from, size_t bytes, enum cudaMemcpyKind kind, cudaStream_t stream)
{
    SIMULATED_REQUIRE(kind == cudaMemcpyDeviceToHost ? !device_address(to) : device_holds(to, bytes));
    SIMULATED_REQUIRE(kind == cudaMemcpyHostToDevice ? !device_address(from) : device_holds(from, bytes));
    device_enter(stream);
    memcpy(to, from, bytes);
    simulated_state.crossed += kind == cudaMemcpyDeviceToDevice ? 0 : bytes;
    device_leave();
    return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void *to, int byte, size_t bytes, cudaStream_t stream)
{
    SIMULATED_REQUIRE(device_holds(to, bytes));
    device_enter(stream);
    memset(to, byte, bytes);
    device_leave();
    return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream)
{
    SIMULATED_REQUIRE(stream == simulated_state.stream);
    return cudaSuccess;
}

cudaError_t cudaPointerGetAttributes(struct cudaPointerAttributes *attributes, const void *pointer)
{
    *attributes = (struct cudaPointerAttributes){.type = device_address(pointer) ? cudaMemoryTypeDevice
                                                                                 : cudaMemoryTypeUnregistered};
    return cudaSuccess;
}

cudaError_t cudaMemGetInfo(size_t *free_bytes, size_t *total_bytes)
{
    *total_bytes = simulated_state.capacity;
    *free_bytes = simulated_state.capacity - simulated_state.allocated;
    return cudaSuccess;
}

cudaError_t cudaGetLastError(void)
{
    const cudaError_t error = last_error;
    last_error = cudaSuccess;
    return error;
}

const char *cudaGetErrorString(cudaError_t error)
{
    return error == cudaErrorMemoryAllocation ? "out of memory" : "not supported by the simulated device";
}

cudaError_t cudaGetDeviceCount(int *devices)
{
    *devices = 1;
    return cudaSuccess;
}

cudaError_t cudaGetDevice(int *device)
{
    *device = 0;
    return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(struct cudaDeviceProp *properties, int device)
{
    *properties = (struct cudaDeviceProp){.name = "simulated device", .major = 8, .multiProcessorCount = 2};
    return cudaSuccess;
}

/* It has no clock, so that no figure can ever come from it. */
cudaError_t cudaEventCreate(cudaEvent_t *event)
{
    return cudaErrorNotSupported;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream)
{
    return cudaErrorNotSupported;
}

cudaError_t cudaEventSynchronize(cudaEvent_t event)
{
    return cudaErrorNotSupported;
}

cudaError_t cudaEventElapsedTime(float *milliseconds, cudaEvent_t start, cudaEvent_t end)
{
    return cudaErrorNotSupported;
}

cudaError_t cudaEventDestroy(cudaEvent_t event)
{
    return cudaErrorNotSupported;
}
