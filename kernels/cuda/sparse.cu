/* Matrix-vector products by cuSPARSE, with the one algorithm that gives the same bits on every run. */
#include "kernels/cuda/device.cuh"
#include <cusparse.h>
#include <stdlib.h>

struct product {
    struct matrix matrix;
    int32_t *offsets; /* cuSPARSE wants them as wide as the columns */
    cusparseSpMatDescr_t described;
    cusparseDnVecDescr_t x, y;
    void *workspace; /* this matrix's own, for life */
};

static bool sparse_check(struct backend_call *call, cusparseStatus_t status, const char *what)
{
    if (status != CUSPARSE_STATUS_SUCCESS) {
        call->fail(call, status == CUSPARSE_STATUS_ALLOC_FAILED ? GRADREC_ERROR_MEMORY : GRADREC_ERROR_BACKEND,
                   "cuSPARSE reports \"%s\" from %s", cusparseGetErrorString(status), what);
    }
    return !call->status;
}
#define SPARSE(call, step) (!(call)->status && sparse_check(call, step, #step))

struct offsets_launch {
    struct graph pattern;
    int32_t *offsets;
};

KERNEL(narrow_offsets, struct offsets_launch)
{
    if (thread_item() <= args.pattern.rows) args.offsets[thread_item()] = (int32_t)args.pattern.start[thread_item()];
}

void *cuda_open_product(struct backend_call *call, const struct matrix *matrix)
{
    if (MAX(matrix->entries, matrix->pattern.rows) > INT32_MAX)
        call->fail(call, GRADREC_ERROR_UNSUPPORTED, "a matrix on the device may have at most 2^31 - 1 entries");
    const struct offsets_launch launch = {.pattern = matrix->pattern,
                                          .offsets = DEVICE_ARRAY(call, int32_t, matrix->pattern.rows + 1)};
    LAUNCH_ITEMS(call, narrow_offsets, matrix->pattern.rows + 1, launch);
    struct product *product = (struct product *)calloc(1, sizeof *product);
    if (!product) {
        call->fail(call, GRADREC_ERROR_MEMORY, "out of host memory");
        return NULL;
    }
    product->matrix = *matrix;
    product->offsets = launch.offsets;
    return product;
}

static void describe(struct backend_call *call, struct product *product, const double *x, double *y)
{
    const struct matrix *csr = &product->matrix;
    cusparseSpMatDescr_t matrix = NULL;
    cusparseDnVecDescr_t vector = NULL;
    if (SPARSE(call, cusparseCreateCsr(&matrix, csr->pattern.rows, csr->columns, csr->entries, product->offsets,
                                       csr->pattern.item, csr->value, CUSPARSE_INDEX_32I, CUSPARSE_INDEX_32I,
                                       CUSPARSE_INDEX_BASE_ZERO, CUDA_R_64F))) {
        product->described = matrix;
    }
    if (SPARSE(call, cusparseCreateDnVec(&vector, csr->columns, (void *)x, CUDA_R_64F))) product->x = vector;
    if (SPARSE(call, cusparseCreateDnVec(&vector, csr->pattern.rows, y, CUDA_R_64F))) product->y = vector;
}

void cuda_multiply(struct backend_call *call, void *opened, const double *x, double *y)
{
    struct product *product = (struct product *)opened;
    struct device *device = device_of(call);
    const double one = 1;
    const double zero = 0;
    size_t bytes = 0;
    if (!product->described) describe(call, product, x, y);
    pthread_mutex_lock(&device->lock);

    cusparseHandle_t handle = device->sparse;
    if (!handle && SPARSE(call, cusparseCreate(&handle))) device->sparse = handle;
    (void)SPARSE(call, cusparseSetStream(handle, stream_of(call)));
    (void)SPARSE(call, cusparseDnVecSetValues(product->x, (void *)x));
    (void)SPARSE(call, cusparseDnVecSetValues(product->y, y));
    if (!product->workspace && SPARSE(call, cusparseSpMV_bufferSize(handle, CUSPARSE_OPERATION_NON_TRANSPOSE, &one,
                                                                    product->described, product->x, &zero, product->y,
                                                                    CUDA_R_64F, CUSPARSE_SPMV_CSR_ALG2, &bytes))) {
        product->workspace = DEVICE_ARRAY(call, char, (int64_t)bytes);
    }

    (void)SPARSE(call, cusparseSpMV(handle, CUSPARSE_OPERATION_NON_TRANSPOSE, &one, product->described, product->x,
                                    &zero, product->y, CUDA_R_64F, CUSPARSE_SPMV_CSR_ALG2, product->workspace));
    pthread_mutex_unlock(&device->lock);
}

void cuda_close_product(struct backend_call *call, void *opened)
{
    struct product *product = (struct product *)opened;
    if (product->described) sparse_check(call, cusparseDestroySpMat(product->described), "cusparseDestroySpMat");
    if (product->x) sparse_check(call, cusparseDestroyDnVec(product->x), "cusparseDestroyDnVec");
    if (product->y) sparse_check(call, cusparseDestroyDnVec(product->y), "cusparseDestroyDnVec");
    call->release(call, product->offsets);
    call->release(call, product->workspace);
    free(product);
}

void cuda_close_sparse(struct device *device)
{
    if (device->sparse) (void)cusparseDestroy(device->sparse);
}
