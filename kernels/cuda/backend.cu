/* The CUDA back end's table, memory and clock. It works on the calling thread's current device. */
#include "kernels/cuda/device.cuh"
#include <stdio.h>
#include <stdlib.h>

bool cuda_check(struct backend_call *call, cudaError_t status, const char *what)
{
    if (status != cudaSuccess) {
        call->fail(call, status == cudaErrorMemoryAllocation ? GRADREC_ERROR_MEMORY : GRADREC_ERROR_BACKEND,
                   "CUDA reports \"%s\" from %s", cudaGetErrorString(status), what);
    }
    return !call->status;
}

static void cuda_open(struct backend_call *call)
{
    int count = 0;
    int current = 0;
    struct cudaDeviceProp properties;
    const cudaError_t status = cudaGetDeviceCount(&count);
    if (status != cudaSuccess || !count) {
        call->fail(call, GRADREC_ERROR_BACKEND, "the cuda back end needs a GPU, but CUDA reports \"%s\"",
                   cudaGetErrorString(status ? status : cudaErrorNoDevice));
    }

    if (!CUDA(call, cudaGetDevice(&current)) || !CUDA(call, cudaGetDeviceProperties(&properties, current))) return;
    if (10 * properties.major + properties.minor < 75) {
        call->fail(call, GRADREC_ERROR_BACKEND, "the cuda back end needs compute capability 7.5, and %s has %d.%d",
                   properties.name, properties.major, properties.minor);
        return;
    }

    struct device *device = (struct device *)calloc(1, sizeof *device);
    if (!device) {
        call->fail(call, GRADREC_ERROR_MEMORY, "out of host memory");
        return;
    }

    snprintf(device->name, sizeof device->name, "%s", properties.name);
    device->multiprocessors = properties.multiProcessorCount;
    pthread_mutex_init(&device->lock, NULL);
    call->device = device;
}

static void cuda_close(void *opened)
{
    struct device *device = (struct device *)opened;
    cuda_close_batched_qr(device);
    cuda_close_sparse(device);
    pthread_mutex_destroy(&device->lock);
    free(device);
}

static const char *cuda_describe(const void *device)
{
    return ((const struct device *)device)->name;
}

static void *cuda_reserve(struct backend_call *call, size_t bytes)
{
    void *block = NULL;
    const cudaError_t status = cudaMalloc(&block, bytes);
    if (status != cudaErrorMemoryAllocation) return cuda_check(call, status, "cudaMalloc") ? block : NULL;
    (void)cudaGetLastError(); /* or the next launch would be blamed for it */
    return NULL;
}

static void cuda_unreserve(struct backend_call *call, void *block, size_t bytes)
{
    cuda_check(call, cudaFree(block), "cudaFree");
}

static bool cuda_owns(struct backend_call *call, const void *pointer)
{
    struct cudaPointerAttributes attributes;
    return CUDA(call, cudaPointerGetAttributes(&attributes, pointer)) &&
           (attributes.type == cudaMemoryTypeDevice || attributes.type == cudaMemoryTypeManaged);
}

static enum cudaMemcpyKind copy_kind(enum direction direction)
{
    switch (direction) {
    case TO_BACKEND: return cudaMemcpyHostToDevice;
    case TO_HOST: return cudaMemcpyDeviceToHost;
    default: return cudaMemcpyDeviceToDevice;
    }
}

void cuda_copy(struct backend_call *call, void *to, const void *from, size_t bytes, enum direction direction)
{
    (void)CUDA(call, cudaMemcpyAsync(to, from, bytes, copy_kind(direction), stream_of(call)));
    if (direction != WITHIN_BACKEND) (void)CUDA(call, cudaStreamSynchronize(stream_of(call)));
}

void cuda_fill(struct backend_call *call, void *to, int byte, size_t bytes)
{
    if (bytes) (void)CUDA(call, cudaMemsetAsync(to, byte, bytes, stream_of(call)));
}

int64_t cuda_read(struct backend_call *call, const int64_t *value)
{
    int64_t read = 0;
    cuda_copy(call, &read, value, sizeof read, TO_HOST);
    return call->status ? 0 : read;
}

static double cuda_time(struct backend_call *call, void (*work)(void *data), void *data)
{
    cudaEvent_t start = NULL;
    cudaEvent_t end = NULL;
    float milliseconds = 0;
    const bool has_start = CUDA(call, cudaEventCreate(&start));
    const bool has_end = CUDA(call, cudaEventCreate(&end));
    if (CUDA(call, cudaEventRecord(start, stream_of(call)))) work(data);
    (void)CUDA(call, cudaEventRecord(end, stream_of(call)));
    (void)CUDA(call, cudaEventSynchronize(end));
    (void)CUDA(call, cudaEventElapsedTime(&milliseconds, start, end));
    if (has_end) cuda_check(call, cudaEventDestroy(end), "cudaEventDestroy");
    if (has_start) cuda_check(call, cudaEventDestroy(start), "cudaEventDestroy");
    return milliseconds / 1e3;
}

extern "C" __attribute__((visibility("default"))) const struct backend gradrec_cuda_backend = {
    .version = VERSION_TEXT,
    .name = "cuda",
    .on_device = true,
    .lanes = WARP,
    .open = cuda_open,
    .close = cuda_close,
    .describe = cuda_describe,
    .reserve = cuda_reserve,
    .unreserve = cuda_unreserve,
    .owns = cuda_owns,
    .copy = cuda_copy,
    .fill = cuda_fill,
    .run = cuda_run,
    .scan = cuda_scan,
    .dot = cuda_dot,
    .transpose = cuda_transpose,
    .expand = cuda_expand,
    .fit = cuda_fit,
    .sweep = cuda_sweep,
    .coefficients = cuda_coefficients,
    .evaluate = cuda_evaluate,
    .equilibrium = cuda_equilibrium,
    .batched_qr = cuda_batched_qr,
    .open_product = cuda_open_product,
    .multiply = cuda_multiply,
    .close_product = cuda_close_product,
    .time = cuda_time,
};
