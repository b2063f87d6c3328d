/* Stand-ins for cuBLAS, cuSOLVER and cuSPARSE. They compile against the real headers, compute with LAPACK, and stop the
 * program on any call that leaves what those libraries are known to promise. */
#include "tests/simulator/trace.h"
#pragma GCC visibility push(default) /* the plug-in looks them up by name */
#ifdef HAVE_CUBLAS
#include <cublas_v2.h>
#endif
#ifdef HAVE_CUSPARSE
#include <cusparse.h>
#endif
#ifdef HAVE_BATCHED_QR
#include <cusolverSp.h>
#endif
#pragma GCC visibility pop
#include <dlfcn.h>
#include <lapacke.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define HOLDS(array, count) device_holds(array, (size_t)(count) * sizeof *(array))

#define DEFINE_HANDLE(context, status, create, destroy, set_stream)                                                    \
    struct context {                                                                                                   \
        cudaStream_t stream;                                                                                           \
        int device;                                                                                                    \
    };                                                                                                                 \
    status create(struct context **handle)                                                                             \
    {                                                                                                                  \
        if (call_fails()) return (status)1;                                                                            \
        *handle = calloc(1, sizeof **handle);                                                                          \
        (*handle)->device = current_device();                                                                          \
        return (status)0;                                                                                              \
    }                                                                                                                  \
    status destroy(struct context *handle)                                                                             \
    {                                                                                                                  \
        free(handle);                                                                                                  \
        return (status)0;                                                                                              \
    }                                                                                                                  \
    status set_stream(struct context *handle, cudaStream_t stream)                                                     \
    {                                                                                                                  \
        handle->stream = stream;                                                                                       \
        return (status)0;                                                                                              \
    }

void *simulated_open_library(const char *name)
{
    unsigned library = SIMULATED_CUSPARSE;
    if (strstr(name, "cublas")) library = SIMULATED_CUBLAS;
    if (strstr(name, "cusolver")) library = SIMULATED_CUSOLVER;
    if (simulated_state.missing_libraries & library) return dlopen("/no/such/library", RTLD_NOW);
    simulated_state.loaded_libraries |= library;
    Dl_info self;
    SIMULATED_REQUIRE(dladdr(&simulated_state, &self));
    return dlopen(self.dli_fname, RTLD_NOW);
}

/* The batched solvers work at once, after all that is queued before them. */
static void start_solving(cudaStream_t stream, int device)
{
    SIMULATED_REQUIRE(device == current_device());
    stream_drain(stream);
    memory_open(device);
}

static void check_batch(int m, int n, int batch)
{
    SIMULATED_REQUIRE(n > 0 && m >= n && batch > 0 && batch <= 65535 && (int64_t)m * n * batch <= INT32_MAX);
    simulated_state.library_calls++;
}

#ifdef HAVE_CUBLAS

DEFINE_HANDLE(cublasContext, cublasStatus_t, cublasCreate, cublasDestroy, cublasSetStream)
const char *cublasGetStatusString(cublasStatus_t status)
{
    return "a simulated failure";
}

cublasStatus_t cublasDgelsBatched(cublasHandle_t handle, cublasOperation_t operation, int m, int n, int sides,
                                  double *const matrices[], int lda, double *const c[], int ldc, int *info,
                                  int *singular, int batch)
{
    if (call_fails()) return CUBLAS_STATUS_EXECUTION_FAILED;
    check_batch(m, n, batch);
    SIMULATED_REQUIRE(operation == CUBLAS_OP_N && lda == m && ldc == m && sides > 0 && info && !device_address(info));
    SIMULATED_REQUIRE(HOLDS(matrices, batch) && HOLDS(c, batch) && (!singular || HOLDS(singular, batch)));
    start_solving(handle->stream, handle->device);
    if (singular) shadow_set_written(singular, (size_t)batch * sizeof *singular, true);

    double *work = malloc((size_t)(64 * (n + sides)) * sizeof *work);
    for (int k = 0; k < batch; k++) {
        SIMULATED_REQUIRE(HOLDS(matrices[k], m * n) && HOLDS(c[k], m * sides));
        const int outcome =
            LAPACKE_dgels_work(LAPACK_COL_MAJOR, 'N', m, n, sides, matrices[k], m, c[k], m, work, 64 * (n + sides));
        for (int i = 0; i < m * sides; i++) c[k][i] = i % m < n ? c[k][i] : NAN; /* nothing is promised of the rest */
        if (singular) singular[k] = outcome;
    }

    free(work);
    memory_close(handle->device);
    *info = 0;
    return CUBLAS_STATUS_SUCCESS;
}

#endif
#ifdef HAVE_CUSPARSE

DEFINE_HANDLE(cusparseContext, cusparseStatus_t, cusparseCreate, cusparseDestroy, cusparseSetStream)
const char *cusparseGetErrorString(cusparseStatus_t status)
{
    return "a simulated failure";
}

enum { PRODUCT_WORKSPACE = 512 };
struct cusparseSpMatDescr {
    int64_t rows, columns, entries;
    const int32_t *offsets, *indices;
    const double *values;
    void *workspace;
};
struct cusparseDnVecDescr {
    int64_t size;
    double *values;
};

cusparseStatus_t cusparseCreateCsr(cusparseSpMatDescr_t *matrix, int64_t rows, int64_t columns, int64_t entries,
                                   void *offsets, void *indices, void *values, cusparseIndexType_t offset_type,
                                   cusparseIndexType_t index_type, cusparseIndexBase_t base, cudaDataType type)
{
    SIMULATED_REQUIRE(offset_type == CUSPARSE_INDEX_32I && index_type == offset_type &&
                      base == CUSPARSE_INDEX_BASE_ZERO && type == CUDA_R_64F);
    if (call_fails()) return CUSPARSE_STATUS_INTERNAL_ERROR;
    simulated_state.analyses++;
    *matrix = malloc(sizeof **matrix);
    **matrix = (struct cusparseSpMatDescr){
        .rows = rows, .columns = columns, .entries = entries, .offsets = offsets, .indices = indices, .values = values};
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseCreateDnVec(cusparseDnVecDescr_t *vector, int64_t size, void *values, cudaDataType type)
{
    SIMULATED_REQUIRE(type == CUDA_R_64F && values);
    if (call_fails()) return CUSPARSE_STATUS_INTERNAL_ERROR;
    *vector = malloc(sizeof **vector);
    **vector = (struct cusparseDnVecDescr){.size = size, .values = values};
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseDnVecSetValues(cusparseDnVecDescr_t vector, void *values)
{
    vector->values = values;
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseDestroySpMat(cusparseConstSpMatDescr_t matrix)
{
    free((void *)matrix);
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseDestroyDnVec(cusparseConstDnVecDescr_t vector)
{
    free((void *)vector);
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseSpMV_bufferSize(cusparseHandle_t handle, cusparseOperation_t operation, const void *alpha,
                                         cusparseConstSpMatDescr_t a, cusparseConstDnVecDescr_t x, const void *beta,
                                         cusparseDnVecDescr_t y, cudaDataType type, cusparseSpMVAlg_t algorithm,
                                         size_t *bytes)
{
    SIMULATED_REQUIRE(handle && operation == CUSPARSE_OPERATION_NON_TRANSPOSE && type == CUDA_R_64F &&
                      algorithm == CUSPARSE_SPMV_CSR_ALG2);
    SIMULATED_REQUIRE(!device_address(alpha) && !device_address(beta) && x->size == a->columns && y->size == a->rows);
    *bytes = PRODUCT_WORKSPACE;
    return CUSPARSE_STATUS_SUCCESS;
}

struct product {
    struct cusparseSpMatDescr a;
    const double *x;
    double *y, alpha, beta;
};

static void run_product(void *data)
{
    const struct product *product = data;
    const struct cusparseSpMatDescr *a = &product->a;
    SIMULATED_REQUIRE(a->offsets[0] == 0 && a->offsets[a->rows] == a->entries);
    for (int64_t row = 0; row < a->rows; row++) {
        double sum = 0;
        for (int32_t at = a->offsets[row]; at < a->offsets[row + 1]; at++)
            sum += a->values[at] * product->x[a->indices[at]];
        product->y[row] = product->alpha * sum + product->beta * product->y[row]; /* NaN in y may survive beta = 0 */
    }
    shadow_set_written(product->y, (size_t)a->rows * sizeof *product->y, true);
    trace_event("library", 0);
}

cusparseStatus_t cusparseSpMV(cusparseHandle_t handle, cusparseOperation_t operation, const void *alpha,
                              cusparseConstSpMatDescr_t a, cusparseConstDnVecDescr_t x, const void *beta,
                              cusparseDnVecDescr_t y, cudaDataType type, cusparseSpMVAlg_t algorithm, void *workspace)
{
    if (call_fails()) return CUSPARSE_STATUS_EXECUTION_FAILED;
    size_t bytes;
    cusparseSpMV_bufferSize(handle, operation, alpha, a, x, beta, y, type, algorithm, &bytes);
    SIMULATED_REQUIRE(HOLDS(a->offsets, a->rows + 1) && HOLDS(a->indices, a->entries) && HOLDS(a->values, a->entries) &&
                      HOLDS(x->values, x->size) && HOLDS(y->values, y->size));
    SIMULATED_REQUIRE(device_holds(workspace, bytes) && (!a->workspace || a->workspace == workspace) &&
                      (uintptr_t)y->values % 16 == 0 && handle->device == current_device());
    SIMULATED_REQUIRE(x->values + x->size <= y->values || y->values + y->size <= x->values);
    ((struct cusparseSpMatDescr *)a)->workspace = workspace;
    const struct product product = {*a, x->values, y->values, *(const double *)alpha, *(const double *)beta};
    queue_work(handle->stream, run_product, &product, sizeof product);
    return CUSPARSE_STATUS_SUCCESS;
}

#endif
#ifdef HAVE_BATCHED_QR

DEFINE_HANDLE(cusolverSpContext, cusolverStatus_t, cusolverSpCreate, cusolverSpDestroy, cusolverSpSetStream)

struct csrqrInfo {
    int m, n, entries, batch;
};

cusparseStatus_t cusparseCreateMatDescr(cusparseMatDescr_t *description)
{
    *description = malloc(1);
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseDestroyMatDescr(cusparseMatDescr_t description)
{
    free(description);
    return CUSPARSE_STATUS_SUCCESS;
}

cusolverStatus_t cusolverSpCreateCsrqrInfo(csrqrInfo_t *info)
{
    *info = calloc(1, sizeof **info);
    return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverSpDestroyCsrqrInfo(csrqrInfo_t info)
{
    free(info);
    return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverSpXcsrqrAnalysisBatched(cusolverSpHandle_t handle, int m, int n, int entries,
                                                 cusparseMatDescr_t description, const int *offsets, const int *columns,
                                                 csrqrInfo_t info)
{
    SIMULATED_REQUIRE(handle && description && !info->m && HOLDS(offsets, m + 1) && HOLDS(columns, entries));
    if (call_fails()) return CUSOLVER_STATUS_EXECUTION_FAILED;
    simulated_state.analyses++;
    *info = (struct csrqrInfo){.m = m, .n = n, .entries = entries};
    return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverSpDcsrqrBufferInfoBatched(cusolverSpHandle_t handle, int m, int n, int entries,
                                                   cusparseMatDescr_t description, const double *values,
                                                   const int *offsets, const int *columns, int batch, csrqrInfo_t info,
                                                   size_t *internal, size_t *workspace)
{
    SIMULATED_REQUIRE(info->m == m && info->n == n && info->entries == entries && !device_address(internal) &&
                      !device_address(workspace));
    info->batch = batch;
    *workspace = (size_t)batch * (size_t)entries * sizeof(double);
    *internal = 3 * *workspace;
    return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverSpDcsrqrsvBatched(cusolverSpHandle_t handle, int m, int n, int entries,
                                           cusparseMatDescr_t description, const double *values, const int *offsets,
                                           const int *columns, const double *b, double *x, int batch, csrqrInfo_t info,
                                           void *workspace)
{
    const size_t bytes = (size_t)info->batch * (size_t)entries * sizeof(double);
    if (call_fails()) return CUSOLVER_STATUS_EXECUTION_FAILED;
    check_batch(m, n, batch);
    SIMULATED_REQUIRE(description && info->m == m && info->n == n && info->entries == entries && batch <= info->batch &&
                      device_holds(workspace, bytes));
    SIMULATED_REQUIRE(HOLDS(values, batch * entries) && HOLDS(offsets, m + 1) && HOLDS(columns, entries) &&
                      HOLDS(b, batch * m) && HOLDS(x, batch * m));
    if (simulated_state.allocated + 3 * bytes > simulated_state.capacity) return CUSOLVER_STATUS_ALLOC_FAILED;

    double *dense = malloc((size_t)(m + 64) * (size_t)(n + 1) * sizeof *dense);
    double *side = dense + (ptrdiff_t)m * n;
    start_solving(handle->stream, handle->device);
    shadow_set_written(x, (size_t)batch * (size_t)m * sizeof *x, true);
    for (ptrdiff_t k = 0; k < batch; k++) {
        memset(dense, 0, (size_t)m * (size_t)n * sizeof *dense);
        memcpy(side, b + k * m, (size_t)m * sizeof *side);
        for (int row = 0; row < m; row++) {
            for (int at = offsets[row]; at < offsets[row + 1]; at++)
                dense[columns[at] * m + row] = values[k * entries + at];
        }
        SIMULATED_REQUIRE(
            LAPACKE_dgels_work(LAPACK_COL_MAJOR, 'N', m, n, 1, dense, m, side, m, side + m, 64 * (n + 1)) == 0);
        memcpy(x + k * (simulated_state.tall_solutions ? m : n), side, (size_t)n * sizeof *x);
    }

    memory_close(handle->device);
    free(dense);
    return CUSOLVER_STATUS_SUCCESS;
}

#endif
