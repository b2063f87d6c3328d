/* The CUDA back end's table, and the device that it works on. */
#include "kernels/cuda/device.cuh"
#include <stdio.h>
#include <stdlib.h>

bool cuda_check(struct backend_call *call, cudaError_t status, const char *what)
{
    if (status != cudaSuccess) {
        (void)cudaGetLastError(); /* or a later call would be blamed for it */
        call->fail(call, status == cudaErrorMemoryAllocation ? GRADREC_ERROR_MEMORY : GRADREC_ERROR_BACKEND,
                   "CUDA reports \"%s\" from %s", cudaGetErrorString(status), what);
    }
    return !call->status;
}

static cudaError_t switch_device(struct backend_call *call)
{
    const int ours = device_of(call)->number;
    int current = ours;
    cudaError_t status = cudaGetDevice(&current);
    if (!status && current != ours) status = cudaSetDevice(ours);
    call->callers_device = status ? ours : current;
    return status;
}

/* Both try twice, so that a passing failure leaves neither a wait undone nor the thread on the wrong device. */
bool cuda_enter(struct backend_call *call)
{
    call->ends_with_wait |= call->stream == cudaStreamPerThread; /* the work is not on it; see stream_of() */
    const cudaError_t status = switch_device(call);
    if (status) (void)switch_device(call);
    return cuda_check(call, status, "the switch to the context's device");
}

bool cuda_leave(struct backend_call *call)
{
    if (call->callers_device == device_of(call)->number) return !call->status;
    const cudaError_t status = cudaSetDevice(call->callers_device);
    if (status) (void)cudaSetDevice(call->callers_device);
    return cuda_check(call, status, "the return to the caller's device");
}

static bool find_device(struct backend_call *call, int *number)
{
    int count = 0;
    const cudaError_t status = cudaGetDeviceCount(&count);
    if (status != cudaSuccess || !count) {
        (void)cudaGetLastError();
        call->fail(call, GRADREC_ERROR_BACKEND, "the cuda back end needs a GPU, but CUDA reports \"%s\"",
                   cudaGetErrorString(status ? status : cudaErrorNoDevice));
        return false;
    }
    if (*number == CURRENT_DEVICE) return cuda_check(call, cudaGetDevice(number), "cudaGetDevice");
    if (*number >= count)
        call->fail(call, GRADREC_ERROR_BACKEND, "there is no device cuda:%d; the last is cuda:%d", *number, count - 1);
    return !call->status;
}

static void cuda_open(struct backend_call *call, int *number)
{
    struct cudaDeviceProp properties;
    if (!find_device(call, number)) return;
    if (!cuda_check(call, cudaGetDeviceProperties(&properties, *number), "cudaGetDeviceProperties")) return;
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
    device->number = *number;
    device->multiprocessors = properties.multiProcessorCount;
    pthread_mutex_init(&device->lock, NULL);
    call->device = device;
}

static void cuda_close(struct backend_call *call)
{
    cuda_close_blas(call);
    cuda_close_solver(call);
    cuda_close_sparse(call);
    pthread_mutex_destroy(&device_of(call)->lock);
    free(call->device);
}

static const char *cuda_describe(const void *device)
{
    return ((const struct device *)device)->name;
}

extern "C" __attribute__((visibility("default"))) const struct backend gradrec_cuda_backend = {
    .version = VERSION_TEXT,
    .name = "cuda",
    .on_device = true,
    .lanes = WARP,
    .run_length = RUN_LENGTH,
    .open = cuda_open,
    .close = cuda_close,
    .describe = cuda_describe,
    .reserve = cuda_reserve,
    .unreserve = cuda_unreserve,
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
    .open_product = cuda_open_product,
    .multiply = cuda_multiply,
    .close_product = cuda_close_product,
    .time = cuda_time,
    .locate = cuda_locate,
    .wait = cuda_wait,
    .wait_for_all = cuda_wait_for_all,
    .order_streams = cuda_order_streams,
    .is_capturing = cuda_is_capturing,
    .trim = cuda_trim,
    .tally = cuda_tally,
    .select = cuda_select,
    .slice = cuda_slice,
    .sweep_parts = cuda_sweep_parts,
    .batched_qr = cuda_batched_qr,
};
