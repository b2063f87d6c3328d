/* Matrix-vector products by cuSPARSE, with the one algorithm that gives the same bits on every run. */
#include "kernels/cuda/libraries.cuh"

#ifdef HAVE_CUSPARSE
#include <cusparse.h>

/* clang-format off */
#define SPARSE_FUNCTIONS(X)                                                                                            \
    X(cusparseCreate) X(cusparseDestroy) X(cusparseSetStream) X(cusparseGetErrorString) X(cusparseCreateCsr)           \
    X(cusparseDestroySpMat) X(cusparseCreateDnVec) X(cusparseDestroyDnVec) X(cusparseDnVecSetValues)                   \
    X(cusparseSpMV_bufferSize) X(cusparseSpMV)
/* clang-format on */

struct sparse {
    SPARSE_FUNCTIONS(DECLARE_FUNCTION)
    cusparseHandle_t handle;
};

struct product {
    int32_t *offsets; /* cuSPARSE wants them as wide as the columns */
    cusparseSpMatDescr_t matrix;
    cusparseDnVecDescr_t x, y;
    void *workspace; /* this matrix's own, for life */
};

static const double one = 1;
static const double zero = 0;

static bool sparse_check(struct backend_call *call, cusparseStatus_t status, const char *what)
{
    if (status != CUSPARSE_STATUS_SUCCESS) {
        call->fail(call, status == CUSPARSE_STATUS_ALLOC_FAILED ? GRADREC_ERROR_MEMORY : GRADREC_ERROR_BACKEND,
                   "cuSPARSE reports \"%s\" from %s", device_of(call)->sparse->cusparseGetErrorString(status), what);
    }
    return !call->status;
}
#define SPARSE(call, step) STEP(call, sparse_check, device_of(call)->sparse->step, #step)
#define SPARSE_ALWAYS(call, step) LAST_STEP(call, sparse_check, device_of(call)->sparse->step, #step)

/* A failed call may leave a handle that must not be used. */
static cusparseStatus_t create_handle(struct sparse *sparse)
{
    const cusparseStatus_t status = sparse->cusparseCreate(&sparse->handle);
    if (status) sparse->handle = NULL;
    return status;
}

/* Needs the device's lock. NULL after a failure. */
static cusparseHandle_t open_sparse(struct backend_call *call)
{
    struct device *device = device_of(call);
    if (!device->sparse) {
        void *library =
            load_library(call, "libcusparse.so." NAME_TEXT(CUSPARSE_VER_MAJOR), "a sparse matrix on the device");
        struct sparse *functions = (struct sparse *)host_struct(call, sizeof *functions);
        if (!functions) return NULL;
        SPARSE_FUNCTIONS(FIND_FUNCTION)
        device->sparse = call->status ? NULL : functions;
        if (call->status) free(functions);
    }
    if (call->status) return NULL;
    if (!device->sparse->handle) (void)STEP(call, sparse_check, create_handle(device->sparse), "cusparseCreate");
    return SPARSE(call, cusparseSetStream(device->sparse->handle, stream_of(call))) ? device->sparse->handle : NULL;
}

struct offsets_launch {
    struct graph pattern;
    int32_t *offsets;
};

KERNEL(narrow_offsets, struct offsets_launch)
{
    if (thread_item() <= args.pattern.rows) args.offsets[thread_item()] = (int32_t)args.pattern.start[thread_item()];
}

/* Until a product names its vectors, the matrix's values stand in for them. */
static void describe(struct backend_call *call, struct product *product, const struct matrix *csr)
{
    cusparseHandle_t handle = open_sparse(call);
    size_t bytes = 0;
    (void)SPARSE(call, cusparseCreateCsr(&product->matrix, csr->pattern.rows, csr->columns, csr->entries,
                                         product->offsets, csr->pattern.item, csr->value, CUSPARSE_INDEX_32I,
                                         CUSPARSE_INDEX_32I, CUSPARSE_INDEX_BASE_ZERO, CUDA_R_64F));
    (void)SPARSE(call, cusparseCreateDnVec(&product->x, csr->columns, csr->value, CUDA_R_64F));
    (void)SPARSE(call, cusparseCreateDnVec(&product->y, csr->pattern.rows, csr->value, CUDA_R_64F));
    (void)SPARSE(call,
                 cusparseSpMV_bufferSize(handle, CUSPARSE_OPERATION_NON_TRANSPOSE, &one, product->matrix, product->x,
                                         &zero, product->y, CUDA_R_64F, CUSPARSE_SPMV_CSR_ALG2, &bytes));
    product->workspace = DEVICE_ARRAY(call, char, (int64_t)bytes);
}

void *cuda_open_product(struct backend_call *call, const struct matrix *matrix)
{
    if (MAX(matrix->entries, matrix->pattern.rows) > INT32_MAX)
        call->fail(call, GRADREC_ERROR_UNSUPPORTED, "a matrix on the device may have at most 2^31 - 1 entries");
    struct product *product = (struct product *)host_struct(call, sizeof *product);
    if (!product) return NULL;
    product->offsets = DEVICE_ARRAY(call, int32_t, matrix->pattern.rows + 1);
    const struct offsets_launch launch = {.pattern = matrix->pattern, .offsets = product->offsets};
    LAUNCH_ITEMS(call, narrow_offsets, matrix->pattern.rows + 1, launch);
    pthread_mutex_lock(&device_of(call)->lock);
    describe(call, product, matrix);
    pthread_mutex_unlock(&device_of(call)->lock);
    return product;
}

void cuda_multiply(struct backend_call *call, void *opened, const double *x, double *y)
{
    const struct product *product = (const struct product *)opened;
    pthread_mutex_lock(&device_of(call)->lock);
    cusparseHandle_t handle = open_sparse(call);
    (void)SPARSE(call, cusparseDnVecSetValues(product->x, (void *)x));
    (void)SPARSE(call, cusparseDnVecSetValues(product->y, y));
    (void)SPARSE(call, cusparseSpMV(handle, CUSPARSE_OPERATION_NON_TRANSPOSE, &one, product->matrix, product->x, &zero,
                                    product->y, CUDA_R_64F, CUSPARSE_SPMV_CSR_ALG2, product->workspace));
    pthread_mutex_unlock(&device_of(call)->lock);
}

void cuda_close_product(struct backend_call *call, void *opened)
{
    struct product *product = (struct product *)opened;
    if (product->matrix) SPARSE_ALWAYS(call, cusparseDestroySpMat(product->matrix));
    if (product->x) SPARSE_ALWAYS(call, cusparseDestroyDnVec(product->x));
    if (product->y) SPARSE_ALWAYS(call, cusparseDestroyDnVec(product->y));
    call->release(call, product->offsets);
    call->release(call, product->workspace);
    free(product);
}

void cuda_close_sparse(struct backend_call *call)
{
    struct sparse *sparse = device_of(call)->sparse;
    if (sparse && sparse->handle) SPARSE_ALWAYS(call, cusparseDestroy(sparse->handle));
    free(sparse);
}

#else

void *cuda_open_product(struct backend_call *call, const struct matrix *matrix)
{
    call->fail(call, GRADREC_ERROR_UNSUPPORTED,
               "sparse matrices on the device were left out: the plug-in was built without cuSPARSE");
    return NULL;
}

void cuda_multiply(struct backend_call *call, void *opened, const double *x, double *y)
{
}

void cuda_close_product(struct backend_call *call, void *opened)
{
}

void cuda_close_sparse(struct backend_call *call)
{
}

#endif
