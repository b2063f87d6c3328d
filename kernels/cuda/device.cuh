/* What the CUDA back end's files share. Every kernel takes one struct, and every launch goes through LAUNCH, which is
 * all that the simulated device of the tests needs to run these same sources. */
#pragma once
#include <cuda_runtime.h>
#include <pthread.h>

#define GRADREC_DEVICE_CODE
#include "kernels/backend.h"

#ifndef START_KERNEL
/* Unlike <<<>>> this returns the launch's own status, and not whatever error the thread had last. */
static inline cudaError_t start_kernel(const void *kernel, unsigned blocks, unsigned threads, size_t shared_bytes,
                                       cudaStream_t stream, const void *args)
{
    return cudaLaunchKernel(kernel, dim3(blocks), dim3(threads), (void **)&args, shared_bytes, stream);
}
#define START_KERNEL(kernel, blocks, threads, shared_bytes, stream, args)                                              \
    start_kernel((const void *)(kernel), blocks, threads, shared_bytes, stream, &(args))
#define SHARED_ARRAY(type, name) extern __shared__ type name[]
#define OPEN_LIBRARY(name) dlopen(name, RTLD_NOW)
#endif

enum { WARP = 32, THREADS = 128, WARPS = THREADS / WARP };
#define ALL_LANES 0xffffffffU

struct device {
    char name[256];
    int number, multiprocessors;
    pthread_mutex_t lock; /* for the libraries, which are loaded on first use */
    struct blas *blas;
    struct solver *solver;
    struct sparse *sparse;
};

static inline struct device *device_of(const struct backend_call *call)
{
    return (struct device *)call->device;
}

/* Threads share a context's scratch memory, so they need one stream. The legacy stream keeps order with all of theirs.
 */
static inline cudaStream_t stream_of(const struct backend_call *call)
{
    return call->stream == cudaStreamPerThread ? cudaStreamLegacy : (cudaStream_t)call->stream;
}

/* Records a failure in the call. True if the call is still well. */
bool cuda_check(struct backend_call *call, cudaError_t status, const char *what);
/* These make the context's device the thread's current one, and restore the caller's. True if the call is still well.
 */
bool cuda_enter(struct backend_call *call);
bool cuda_leave(struct backend_call *call);

/* Takes a step on the context's device, and judges its status with `check`. True if the call is still well. A step
 * that waits or cleans up is taken after a failure too. */
#define STEP(call, check, step, what)                                                                                  \
    (!(call)->status && (cuda_enter(call) && check(call, step, what), cuda_leave(call)))
#define LAST_STEP(call, check, step, what) (cuda_enter(call), check(call, step, what), (void)cuda_leave(call))
#define CUDA(call, step) STEP(call, cuda_check, step, #step)
#define CUDA_ALWAYS(call, step) LAST_STEP(call, cuda_check, step, #step)

#define LAUNCH(call, kernel, blocks, threads, shared_bytes, args)                                                      \
    (void)((blocks) > 0 &&                                                                                             \
           STEP(call, cuda_check,                                                                                      \
                START_KERNEL(kernel, (unsigned)(blocks), threads, shared_bytes, stream_of(call), args), #kernel))
#define LAUNCH_ITEMS(call, kernel, items, args) LAUNCH(call, kernel, divide_up(items, THREADS), THREADS, 0, args)

/* Opens a kernel's definition. Its argument `args` stays in constant memory although its address is taken. Asking for
 * just one resident block keeps ptxas from spilling registers for the sake of occupancy. */
#define KERNEL(name, type) static __global__ void __launch_bounds__(THREADS, 1) name(const __grid_constant__ type args)

static __device__ inline int64_t thread_item(void)
{
    return (int64_t)blockIdx.x * blockDim.x + threadIdx.x;
}

static __device__ inline int thread_lane(void)
{
    return (int)(threadIdx.x % WARP);
}

static __device__ inline int thread_warp(void)
{
    return (int)(threadIdx.x / WARP);
}

#define DEVICE_ARRAY(call, type, count) ((type *)(call)->allocate(call, count, sizeof(type)))

/* A copy to or from the host that has ended on return. */
void cuda_transfer(struct backend_call *call, void *to, const void *from, size_t bytes, enum direction direction);
/* One number from the device, once the stream has reached it. 0 after a failure. */
int64_t cuda_read(struct backend_call *call, const int64_t *value);
/* Zeros, in a block of the call. */
int64_t *cuda_zeros(struct backend_call *call, int64_t count);
/* cuda_scan() that also writes the largest value behind the total. */
void cuda_scan_sizes(struct backend_call *call, int64_t *sizes, int64_t count);

/* These destroy what was made for a library, if it was loaded. */
void cuda_close_blas(struct backend_call *call);
void cuda_close_solver(struct backend_call *call);
void cuda_close_sparse(struct backend_call *call);

/* The entries of the back end's table; kernels/backend.h has their contracts. */
void cuda_trim(struct backend_call *call);
void *cuda_reserve(struct backend_call *call, size_t bytes);
void cuda_unreserve(struct backend_call *call, void *block, size_t bytes);
int cuda_locate(struct backend_call *call, const void *pointer);
void cuda_copy(struct backend_call *call, void *to, const void *from, size_t bytes, enum direction direction);
void cuda_fill(struct backend_call *call, void *to, int byte, size_t bytes);
void cuda_wait(struct backend_call *call);
void cuda_wait_for_all(struct backend_call *call);
void cuda_order_streams(struct backend_call *call, void *earlier, void *later);
bool cuda_is_capturing(struct backend_call *call);
double cuda_time(struct backend_call *call, void (*work)(void *data), void *data);
void cuda_run(struct backend_call *call, enum item_kernel kernel, int64_t items, const void *args);
void cuda_scan(struct backend_call *call, int64_t *values, int64_t count);
void cuda_dot(struct backend_call *call, int64_t count, const double *x, const double *y, double *sum);
void cuda_tally(struct backend_call *call, const uint8_t *flags, int64_t count, int64_t *tally);
void cuda_select(struct backend_call *call, const uint8_t *flags, int64_t count, int wanted, int32_t *list);
struct graph cuda_transpose(struct backend_call *call, const struct graph *graph, int64_t entries, int64_t columns);
struct graph cuda_expand(struct backend_call *call, const struct expansion *expansion);
struct slices cuda_slice(struct backend_call *call, const struct slice_source *source, const double *weights,
                         int depth);
void cuda_fit(struct backend_call *call, const struct fit_task *task);
void cuda_sweep(struct backend_call *call, const struct sweep_task *task);
void cuda_sweep_parts(struct backend_call *call, const struct sweep_task *task, const struct slices *parts, int count);
void cuda_coefficients(struct backend_call *call, const struct coefficient_task *task);
void cuda_evaluate(struct backend_call *call, const struct evaluation_task *task);
void cuda_equilibrium(struct backend_call *call, const struct equilibrium_task *task);
void cuda_batched_qr(struct backend_call *call, const struct coefficient_task *task, enum batch_engine engine);
void *cuda_open_product(struct backend_call *call, const struct matrix *matrix);
void cuda_multiply(struct backend_call *call, void *product, const double *x, double *y);
void cuda_close_product(struct backend_call *call, void *product);
