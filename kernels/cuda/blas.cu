/* The engine "cublas". */
#include "kernels/cuda/batched_qr.cuh"

#ifdef HAVE_CUBLAS
#include <cublas_v2.h>

#define BLAS_FUNCTIONS(X)                                                                                              \
    X(cublasCreate) X(cublasDestroy) X(cublasSetStream) X(cublasGetStatusString) X(cublasDgelsBatched)

struct blas {
    BLAS_FUNCTIONS(DECLARE_FUNCTION)
    cublasHandle_t handle;
};

static bool blas_check(struct backend_call *call, cublasStatus_t status, const char *what)
{
    if (status != CUBLAS_STATUS_SUCCESS) {
        call->fail(call, status == CUBLAS_STATUS_ALLOC_FAILED ? GRADREC_ERROR_MEMORY : GRADREC_ERROR_BACKEND,
                   "cuBLAS reports \"%s\" from %s", device_of(call)->blas->cublasGetStatusString(status), what);
    }
    return !call->status;
}
#define BLAS(call, step) STEP(call, blas_check, device_of(call)->blas->step, #step)

/* A failed call may leave a handle that must not be used. */
static cublasStatus_t create_handle(struct blas *blas)
{
    const cublasStatus_t status = blas->cublasCreate(&blas->handle);
    if (status) blas->handle = NULL;
    return status;
}

/* NULL after a failure. */
static cublasHandle_t open_blas(struct backend_call *call)
{
    struct device *device = device_of(call);
    if (!device->blas) {
        void *library = load_library(call, "libcublas.so." NAME_TEXT(CUBLAS_VER_MAJOR), "the engine cublas");
        struct blas *functions = (struct blas *)host_struct(call, sizeof *functions);
        if (!functions) return NULL;
        BLAS_FUNCTIONS(FIND_FUNCTION)
        device->blas = call->status ? NULL : functions;
        if (call->status) free(functions);
    }
    if (call->status) return NULL;
    if (!device->blas->handle) (void)STEP(call, blas_check, create_handle(device->blas), "cublasCreate");
    return BLAS(call, cublasSetStream(device->blas->handle, stream_of(call))) ? device->blas->handle : NULL;
}

/* Column-major; the solutions overwrite the right sides. */
void solve_by_cublas(struct backend_call *call, struct batch batch)
{
    cublasHandle_t handle = open_blas(call);
    batch.components = batch.task.components;
    batch.row_step = 1;
    batch.column_step = batch.m;
    batch.solution_step = batch.m;

    const int64_t rows = batch.task.fit.patches.rows;
    const int64_t capacity = batch_capacity(call, &batch, 8 * (batch.m * (batch.n + batch.components) + 3));
    batch.matrices = DEVICE_ARRAY(call, double, (capacity * batch.m * batch.n));
    batch.sides = DEVICE_ARRAY(call, double, (capacity * batch.m * batch.components));
    batch.solutions = batch.sides;
    batch.matrix_pointers = DEVICE_ARRAY(call, double *, capacity);
    batch.side_pointers = DEVICE_ARRAY(call, double *, capacity);
    batch.singular = DEVICE_ARRAY(call, int, capacity);

    for (batch.first_row = 0; batch.first_row < rows; batch.first_row += capacity) {
        int bad_argument = 0;
        batch.count = MIN(capacity, rows - batch.first_row);
        batch_fill(call, &batch);
        if (BLAS(call, cublasDgelsBatched(handle, CUBLAS_OP_N, batch.m, batch.n, (int)batch.components,
                                          batch.matrix_pointers, batch.m, batch.side_pointers, batch.m, &bad_argument,
                                          batch.singular, (int)batch.count)) &&
            bad_argument) {
            call->fail(call, GRADREC_ERROR_BACKEND, "cublasDgelsBatched rejects its argument %d", -bad_argument);
        }
        batch_store(call, &batch);
    }

    if (cuda_read(call, batch.found))
        call->fail(call, GRADREC_ERROR_BACKEND,
                   "cublasDgelsBatched found a patch singular; the engine fused copes with it");
    const void *blocks[] = {batch.matrices, batch.sides, batch.matrix_pointers, batch.side_pointers, batch.singular};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++) call->release(call, blocks[i]);
}

void cuda_close_blas(struct backend_call *call)
{
    struct blas *blas = device_of(call)->blas;
    if (blas && blas->handle) LAST_STEP(call, blas_check, blas->cublasDestroy(blas->handle), "cublasDestroy");
    free(blas);
}

#else

void solve_by_cublas(struct backend_call *call, struct batch batch)
{
    call->fail(call, GRADREC_ERROR_UNSUPPORTED, "the engine cublas was left out: the plug-in was built without cuBLAS");
}

void cuda_close_blas(struct backend_call *call)
{
}

#endif
