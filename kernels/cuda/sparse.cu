/* Matrix-vector products by cuSPARSE, with the one algorithm that gives the same bits on every run. */
#include "kernels/cuda/device.cuh"
#include <cusparse.h>
#include <stdlib.h>

struct product {
    struct matrix matrix;
    int32_t *offsets; /* cuSPARSE wants them as wide as the columns */
    cusparseSpMatDescr_t a;
    cusparseDnVecDescr_t x, y;
    void *workspace; /* this matrix's own, for life */
};

static bool sparse_check(struct queue *queue, cusparseStatus_t status, const char *what)
{
    if (status != CUSPARSE_STATUS_SUCCESS) {
        queue->fail(queue, status == CUSPARSE_STATUS_ALLOC_FAILED ? FAULT_MEMORY : FAULT_BACKEND,
                    "cuSPARSE reports \"%s\" from %s", cusparseGetErrorString(status), what);
    }
    return !queue->status;
}
#define SPARSE(queue, call) (!(queue)->status && sparse_check(queue, call, #call))

struct offsets_launch {
    struct graph pattern;
    int32_t *offsets;
};

KERNEL(narrow_offsets, struct offsets_launch)
{
    if (thread_item() <= a.pattern.rows) a.offsets[thread_item()] = (int32_t)a.pattern.start[thread_item()];
}

void *cuda_open_product(struct queue *queue, const struct matrix *matrix)
{
    if (MAX(matrix->entries, matrix->pattern.rows) > INT32_MAX)
        queue->fail(queue, FAULT_UNSUPPORTED, "a matrix on the device may have at most 2^31 - 1 entries");
    const struct offsets_launch launch = {matrix->pattern, DEVICE_ARRAY(queue, int32_t, matrix->pattern.rows + 1)};
    LAUNCH_ITEMS(queue, narrow_offsets, matrix->pattern.rows + 1, launch);
    struct product *product = (struct product *)calloc(1, sizeof *product);
    if (!product) queue->fail(queue, FAULT_MEMORY, "out of host memory");
    if (product) {
        product->matrix = *matrix;
        product->offsets = launch.offsets;
    }
    return product;
}

static void describe(struct queue *queue, struct product *product, const double *x, double *y)
{
    const struct matrix *m = &product->matrix;
    cusparseSpMatDescr_t matrix = NULL;
    cusparseDnVecDescr_t vector = NULL;
    if (SPARSE(queue, cusparseCreateCsr(&matrix, m->pattern.rows, m->columns, m->entries, product->offsets,
                                        m->pattern.item, m->value, CUSPARSE_INDEX_32I, CUSPARSE_INDEX_32I,
                                        CUSPARSE_INDEX_BASE_ZERO, CUDA_R_64F))) {
        product->a = matrix;
    }
    if (SPARSE(queue, cusparseCreateDnVec(&vector, m->columns, (void *)x, CUDA_R_64F))) product->x = vector;
    if (SPARSE(queue, cusparseCreateDnVec(&vector, m->pattern.rows, y, CUDA_R_64F))) product->y = vector;
}

void cuda_multiply(struct queue *queue, void *product, const double *x, double *y)
{
    struct product *p = (struct product *)product;
    struct device *device = device_of(queue);
    const double one = 1;
    const double zero = 0;
    size_t bytes = 0;
    if (!p->a) describe(queue, p, x, y);
    pthread_mutex_lock(&device->lock);

    cusparseHandle_t handle = device->sparse;
    if (!handle && SPARSE(queue, cusparseCreate(&handle))) device->sparse = handle;
    const bool ready = SPARSE(queue, cusparseSetStream(handle, stream_of(queue))) &&
                       SPARSE(queue, cusparseDnVecSetValues(p->x, (void *)x)) &&
                       SPARSE(queue, cusparseDnVecSetValues(p->y, y));
    if (ready && !p->workspace &&
        SPARSE(queue, cusparseSpMV_bufferSize(handle, CUSPARSE_OPERATION_NON_TRANSPOSE, &one, p->a, p->x, &zero, p->y,
                                              CUDA_R_64F, CUSPARSE_SPMV_CSR_ALG2, &bytes))) {
        p->workspace = DEVICE_ARRAY(queue, char, (int64_t)bytes);
    }

    (void)SPARSE(queue, cusparseSpMV(handle, CUSPARSE_OPERATION_NON_TRANSPOSE, &one, p->a, p->x, &zero, p->y,
                                     CUDA_R_64F, CUSPARSE_SPMV_CSR_ALG2, p->workspace));
    pthread_mutex_unlock(&device->lock);
}

void cuda_close_product(struct queue *queue, void *product)
{
    struct product *p = (struct product *)product;
    if (p->a) sparse_check(queue, cusparseDestroySpMat(p->a), "cusparseDestroySpMat");
    if (p->x) sparse_check(queue, cusparseDestroyDnVec(p->x), "cusparseDestroyDnVec");
    if (p->y) sparse_check(queue, cusparseDestroyDnVec(p->y), "cusparseDestroyDnVec");
    queue->release(queue, p->offsets);
    queue->release(queue, p->workspace);
    free(p);
}

void cuda_close_sparse(struct device *device)
{
    if (device->sparse) (void)cusparseDestroy(device->sparse);
}
