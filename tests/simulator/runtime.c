/* The CUDA runtime's stand-in: its devices, its errors, and failures on demand. */
#include "tests/simulator/machine.h"
#include "tests/simulator/trace.h"
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

struct simulated_state simulated_state = {.capacity = SECTION_BYTES / 2, .allocations_left = -1, .calls_left = -1};

static pthread_mutex_t lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static _Thread_local cudaError_t last_error;
static _Thread_local int thread_device;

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

void machine_lock(void)
{
    pthread_mutex_lock(&lock);
}

void machine_unlock(void)
{
    pthread_mutex_unlock(&lock);
}

int current_device(void)
{
    return thread_device;
}

bool call_fails(void)
{
    return simulated_state.calls_left >= 0 && simulated_state.calls_left-- == 0;
}

cudaError_t runtime_error(cudaError_t error)
{
    last_error = error;
    return error;
}

cudaError_t cudaGetLastError(void)
{
    const cudaError_t error = last_error;
    last_error = cudaSuccess;
    return error;
}

const char *cudaGetErrorString(cudaError_t error)
{
    switch (error) {
    case cudaErrorMemoryAllocation: return "out of memory";
    case cudaErrorStreamCaptureUnsupported: return "operation not permitted when stream is capturing";
    default: return "a simulated failure";
    }
}

cudaError_t cudaGetDeviceCount(int *devices)
{
    MAY_FAIL();
    *devices = SIMULATED_DEVICES;
    return cudaSuccess;
}

cudaError_t cudaGetDevice(int *device)
{
    MAY_FAIL();
    *device = thread_device;
    return cudaSuccess;
}

cudaError_t cudaSetDevice(int device)
{
    MAY_FAIL();
    if (device < 0 || device >= SIMULATED_DEVICES) return runtime_error(cudaErrorInvalidDevice);
    thread_device = device;
    return cudaSuccess;
}

/* Counts are taken for an A100. Otherwise there are few multiprocessors, so that small tests make blocks take turns. */
cudaError_t cudaGetDeviceProperties(struct cudaDeviceProp *properties, int device)
{
    MAY_FAIL();
    SIMULATED_REQUIRE(device >= 0 && device < SIMULATED_DEVICES);
    *properties = (struct cudaDeviceProp){.major = 8, .multiProcessorCount = trace_counts() ? 108 : 2};
    snprintf(properties->name, sizeof properties->name, "simulated device %d", device);
    return cudaSuccess;
}
