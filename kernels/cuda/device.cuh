/* What the CUDA back end's files share. Every kernel takes one struct, and every launch goes through LAUNCH, which is
 * all that the simulated device of the tests needs to run these same sources. */
#pragma once
#include <cuda_runtime.h>
#include <pthread.h>

#define GRADREC_DEVICE_CODE
#include "kernels/backend.h"

#ifndef START_KERNEL
#define START_KERNEL(kernel, blocks, threads, shared_bytes, stream, args)                                              \
    kernel<<<blocks, threads, shared_bytes, stream>>>(args)
#define SHARED_ARRAY(type, name) extern __shared__ type name[]
#endif

enum { WARP = 32, THREADS = 128 };
#define ALL_LANES 0xffffffffU

struct device {
    char name[256];
    int multiprocessors;
    pthread_mutex_t lock; /* for the libraries' handles, which are made on first use */
    struct cusparseContext *sparse;
    struct cublasContext *blas;
    struct cusolverSpContext *solver;
    bool solutions_are_tall; /* cuSOLVER's lie m apart, not n */
};

static inline struct device *device_of(const struct backend_call *call)
{
    return (struct device *)call->device;
}

static inline cudaStream_t stream_of(const struct backend_call *call)
{
    return (cudaStream_t)call->stream;
}

/* Records a failure in the call. True if the call is still well. */
bool cuda_check(struct backend_call *call, cudaError_t status, const char *what);
#define CUDA(call, step) (!(call)->status && cuda_check(call, step, #step))

#define LAUNCH(call, kernel, blocks, threads, shared_bytes, args)                                                      \
    do {                                                                                                               \
        if ((call)->status || (blocks) <= 0) break;                                                                    \
        START_KERNEL(kernel, (unsigned)(blocks), threads, shared_bytes, stream_of(call), args);                        \
        cuda_check(call, cudaGetLastError(), #kernel);                                                                 \
    } while (0)
#define LAUNCH_ITEMS(call, kernel, items, args) LAUNCH(call, kernel, divide_up(items, THREADS), THREADS, 0, args)

/* Opens a kernel's definition. Its argument `args` stays in constant memory although its address is taken. Asking for
 * just one resident block keeps ptxas from spilling registers for the sake of occupancy. */
#define KERNEL(name, type) static __global__ void __launch_bounds__(THREADS, 1) name(const __grid_constant__ type args)

static __device__ inline int64_t thread_item(void)
{
    return (int64_t)blockIdx.x * blockDim.x + threadIdx.x;
}

#define DEVICE_ARRAY(call, type, count) ((type *)(call)->allocate(call, count, sizeof(type)))

/* One number from the device, once the stream has reached it. 0 after a failure. */
int64_t cuda_read(struct backend_call *call, const int64_t *value);
/* These destroy the libraries' handles, if any were made. */
void cuda_close_batched_qr(struct device *device);
void cuda_close_sparse(struct device *device);

/* The entries of the back end's table; kernels/backend.h has their contracts. */
void cuda_copy(struct backend_call *call, void *to, const void *from, size_t bytes, enum direction direction);
void cuda_fill(struct backend_call *call, void *to, int byte, size_t bytes);
void cuda_run(struct backend_call *call, enum item_kernel kernel, int64_t items, const void *args);
void cuda_scan(struct backend_call *call, int64_t *values, int64_t count);
double cuda_dot(struct backend_call *call, int64_t count, const double *x, const double *y);
struct graph cuda_transpose(struct backend_call *call, const struct graph *graph, int64_t entries, int64_t columns);
struct graph cuda_expand(struct backend_call *call, const struct expansion *expansion);
void cuda_fit(struct backend_call *call, const struct fit_task *task);
void cuda_sweep(struct backend_call *call, const struct sweep_task *task);
void cuda_coefficients(struct backend_call *call, const struct coefficient_task *task);
void cuda_evaluate(struct backend_call *call, const struct evaluation_task *task);
void cuda_equilibrium(struct backend_call *call, const struct equilibrium_task *task);
void cuda_batched_qr(struct backend_call *call, const struct coefficient_task *task, enum batch_engine engine);
void *cuda_open_product(struct backend_call *call, const struct matrix *matrix);
void cuda_multiply(struct backend_call *call, void *product, const double *x, double *y);
void cuda_close_product(struct backend_call *call, void *product);
