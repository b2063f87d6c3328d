/* Device memory: getting it, telling whose it is, copying and filling. */
#include "kernels/cuda/device.cuh"

/* A capture forbids allocations, since its graph would not repeat them. Ours outlive the graph, so they are safe. */
static cudaError_t allocate_despite_capture(void **block, size_t bytes)
{
    enum cudaStreamCaptureMode mode = cudaStreamCaptureModeRelaxed;
    (void)cudaThreadExchangeStreamCaptureMode(&mode);
    const cudaError_t status = cudaMalloc(block, bytes);
    (void)cudaThreadExchangeStreamCaptureMode(&mode);
    return status;
}

static bool check_unless_short(struct backend_call *call, cudaError_t status, const char *what)
{
    if (status != cudaErrorMemoryAllocation) return cuda_check(call, status, what);
    (void)cudaGetLastError();
    return true;
}

void *cuda_reserve(struct backend_call *call, size_t bytes)
{
    void *block = NULL;
    if (STEP(call, check_unless_short, allocate_despite_capture(&block, bytes), "cudaMalloc")) return block;
    if (block) cuda_unreserve(call, block, bytes);
    return NULL;
}

void cuda_unreserve(struct backend_call *call, void *block, size_t bytes)
{
    CUDA_ALWAYS(call, cudaFree(block));
}

int cuda_locate(struct backend_call *call, const void *pointer)
{
    int current = 0;
    struct cudaPointerAttributes attributes;
    if (!pointer) return cuda_check(call, cudaGetDevice(&current), "cudaGetDevice") ? current : 0;
    if (!CUDA(call, cudaPointerGetAttributes(&attributes, pointer))) return IN_HOST_MEMORY;
    if (attributes.type == cudaMemoryTypeManaged) return IN_MANAGED_MEMORY;
    return attributes.type == cudaMemoryTypeDevice ? attributes.device : (int)IN_HOST_MEMORY;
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
    if (call->status) return;
    if (direction != WITHIN_BACKEND && call->capturing) {
        call->fail(call, GRADREC_ERROR_UNSUPPORTED,
                   "this call moves data to or from the host, so it cannot be captured in a CUDA graph; a planned "
                   "apply on device arrays can");
        return;
    }
    call->owes_wait |= direction != WITHIN_BACKEND;
    (void)CUDA(call, cudaMemcpyAsync(to, from, bytes, copy_kind(direction), stream_of(call)));
}

void cuda_transfer(struct backend_call *call, void *to, const void *from, size_t bytes, enum direction direction)
{
    cuda_copy(call, to, from, bytes, direction);
    cuda_wait(call);
}

int64_t cuda_read(struct backend_call *call, const int64_t *value)
{
    int64_t read = 0;
    cuda_transfer(call, &read, value, sizeof read, TO_HOST);
    return call->status ? 0 : read;
}

void cuda_fill(struct backend_call *call, void *to, int byte, size_t bytes)
{
    if (bytes) (void)CUDA(call, cudaMemsetAsync(to, byte, bytes, stream_of(call)));
}

int64_t *cuda_zeros(struct backend_call *call, int64_t count)
{
    int64_t *zeros = DEVICE_ARRAY(call, int64_t, count);
    cuda_fill(call, zeros, 0, (size_t)count * sizeof *zeros);
    return zeros;
}
