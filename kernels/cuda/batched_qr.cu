/* The "cublas" and "cusolver" engines: a library's batched QR solves each patch's least-squares problem. Neither
 * library pivots or notices a nearly singular patch, so the patches are those that our own test of the condition
 * accepted. */
#include "kernels/cuda/threads.cuh"
#include "kernels/math/polynomial_lanes.h"
#include <cublas_v2.h>
#ifdef HAVE_BATCHED_QR
#include <cusolverSp.h>
#endif

enum { MOST_BATCH = 65535 }; /* other batched routines are known to fail beyond it */

struct batch {
    struct coefficient_task task;
    int64_t first_row, count, first_component, components;
    int32_t m, n;                  /* all systems have one shape; zero rows pad the short ones */
    int32_t row_step, column_step; /* within a matrix */
    int32_t solution_step;         /* from one right side's solution to the next */
    double *matrices, *sides, *solutions;
    double **matrix_pointers, **side_pointers; /* cuBLAS */
    int *singular;                             /* cuBLAS */
    int32_t *offsets, *columns;                /* cuSOLVER: the full pattern */
    int64_t *found;                            /* the longest patch; later, whether a system failed */
};

KERNEL(find_longest_patch, struct batch)
{
    const struct slices *slices = &args.task.fit.patches;
    if (thread_item() < slices->rows / WARP) atomic_max(args.found, slice_length(slices, thread_item() * WARP));
}

DEVICE_FUNCTION double value_at(const struct batch *batch, int32_t sample, int64_t component)
{
    return batch->task.values[sample * batch->task.components + batch->first_component + component];
}

/* Differences from this value are fitted, which keeps the digits of a field with a large mean. */
DEVICE_FUNCTION double base_value(const struct batch *batch, const struct lane_rows *rows, int64_t component)
{
    return value_at(batch, batch->task.relative ? rows->centre : row_column(rows, 0), component);
}

/* A row of monomials per sample, then one for the centre if it counts, then zeros. An unused row of the slices gets the
 * identity, so that it too has full rank. */
DEVICE_FUNCTION void fill_matrix(const struct batch *batch, int64_t row, const struct lane_rows *rows, int size,
                                 double *matrix)
{
    const struct fit_task *task = &batch->task.fit;
    double transform[TRANSFORM_SIZE];
    double centre[3];
    for (int i = 0; i < TRANSFORM_SIZE; i++) transform[i] = row_factors(task, row)[i * SLICE];
    load_point(&task->centres, rows->centre, centre);

    for (int j = 0; j < batch->m; j++) {
        double terms[MAX_TERMS];
        if (j < size) {
            double offset[3];
            gather_offset(&task->samples, row_column(rows, j), centre, offset);
            local_terms(task->rule.basis.dim, task->rule.basis.degree, transform, offset, terms);
        } else {
            for (int i = 0; i < batch->n; i++) terms[i] = !size && i == j;
            if (size && j == size) terms[0] = task->rule.centre_is_sample;
        }
        for (int i = 0; i < batch->n; i++) matrix[j * batch->row_step + i * batch->column_step] = terms[i];
    }
}

/* Item: a system of the batch. */
KERNEL(fill_systems, struct batch)
{
    const struct slices *patches = &args.task.fit.patches;
    const int64_t system = thread_item();
    const int64_t row = args.first_row + system;
    if (system >= args.count) return;

    const struct lane_rows rows = open_rows(patches, row);
    const int size = *rows.owner < 0 ? 0 : patches->size[row];
    double *matrix = args.matrices + system * args.m * args.n;
    double *sides = args.sides + system * args.m * args.components;
    fill_matrix(&args, row, &rows, size, matrix);
    for (int64_t c = 0; c < args.components; c++) {
        for (int j = 0; j < args.m; j++)
            sides[c * args.m + j] =
                j < size ? value_at(&args, row_column(&rows, j), c) - base_value(&args, &rows, c) : 0;
    }

    if (args.matrix_pointers) {
        args.matrix_pointers[system] = matrix;
        args.side_pointers[system] = sides;
    }
}

/* Judges by the diagonal of R, which cuBLAS leaves in the matrix. */
DEVICE_FUNCTION bool is_singular(const struct batch *batch, int64_t system)
{
    const double *factored = batch->matrices + system * batch->m * batch->n;
    if (batch->singular[system]) return true;
    for (int i = 0; i < batch->n; i++) {
        if (!(fabs(factored[i * (batch->m + 1)]) > 1e-9 * fabs(factored[0]))) return true;
    }
    return false;
}

KERNEL(store_solutions, struct batch)
{
    const struct fit_task *task = &args.task.fit;
    const int64_t system = thread_item();
    const int64_t row = args.first_row + system;
    if (system >= args.count || task->patches.owner[row] < 0) return;

    const struct lane_rows rows = open_rows(&task->patches, row);

    double *out = args.task.polynomials + args.task.slot[rows.centre] * polynomial_size(args.n, args.task.components);
    if (args.singular && is_singular(&args, system)) atomic_max(args.found, 1);
    for (int i = 0; i < TRANSFORM_SIZE; i++) out[i] = row_factors(task, row)[i * SLICE];

    for (int64_t c = 0; c < args.components; c++) {
        for (int i = 0; i < args.n; i++) {
            out[TRANSFORM_SIZE + (args.first_component + c) * args.n + i] =
                args.solutions[(system * args.components + c) * args.solution_step + i] +
                (i ? 0 : base_value(&args, &rows, c));
        }
    }
}

/* As many systems as half of the free memory holds. */
static int64_t batch_capacity(struct backend_call *call, const struct batch *batch, int64_t bytes_each)
{
    size_t free_bytes = 0;
    size_t total_bytes = 0;
    if (!CUDA(call, cudaMemGetInfo(&free_bytes, &total_bytes))) return 1;
    const int64_t fitting =
        MIN((int64_t)(free_bytes / 2) / bytes_each, INT32_MAX / ((int64_t)batch->m * MAX(batch->n, batch->components)));
    return MAX(1, MIN(MIN(fitting, (int64_t)MOST_BATCH), batch->task.fit.patches.rows));
}

static bool blas_check(struct backend_call *call, cublasStatus_t status, const char *what)
{
    if (status != CUBLAS_STATUS_SUCCESS) {
        call->fail(call, status == CUBLAS_STATUS_ALLOC_FAILED ? GRADREC_ERROR_MEMORY : GRADREC_ERROR_BACKEND,
                   "cuBLAS reports \"%s\" from %s", cublasGetStatusString(status), what);
    }
    return !call->status;
}
#define BLAS(call, step) (!(call)->status && blas_check(call, step, #step))

/* Column-major; the solutions overwrite the right sides. */
static void solve_by_cublas(struct backend_call *call, struct batch batch)
{
    struct device *device = device_of(call);
    cublasHandle_t handle = device->blas;
    if (!handle && BLAS(call, cublasCreate(&handle))) device->blas = handle;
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

    (void)BLAS(call, cublasSetStream(handle, stream_of(call)));
    for (batch.first_row = 0; batch.first_row < rows; batch.first_row += capacity) {
        int bad_argument = 0;
        batch.count = MIN(capacity, rows - batch.first_row);
        LAUNCH_ITEMS(call, fill_systems, batch.count, batch);
        if (BLAS(call, cublasDgelsBatched(handle, CUBLAS_OP_N, batch.m, batch.n, (int)batch.components,
                                          batch.matrix_pointers, batch.m, batch.side_pointers, batch.m, &bad_argument,
                                          batch.singular, (int)batch.count)) &&
            bad_argument) {
            call->fail(call, GRADREC_ERROR_BACKEND, "cublasDgelsBatched rejects its argument %d", -bad_argument);
        }
        LAUNCH_ITEMS(call, store_solutions, batch.count, batch);
    }

    if (cuda_read(call, batch.found))
        call->fail(call, GRADREC_ERROR_BACKEND,
                   "cublasDgelsBatched found a patch singular; the engine fused copes with it");
    const void *blocks[] = {batch.matrices, batch.sides, batch.matrix_pointers, batch.side_pointers, batch.singular};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++) call->release(call, blocks[i]);
}

#ifdef HAVE_BATCHED_QR

static bool solver_check(struct backend_call *call, cusolverStatus_t status, const char *what)
{
    if (status != CUSOLVER_STATUS_SUCCESS) {
        call->fail(call, status == CUSOLVER_STATUS_ALLOC_FAILED ? GRADREC_ERROR_MEMORY : GRADREC_ERROR_BACKEND,
                   "cuSOLVER reports status %d from %s", (int)status, what);
    }
    return !call->status;
}
#define SOLVER(call, step) (!(call)->status && solver_check(call, step, #step))

KERNEL(fill_pattern, struct batch)
{
    if (thread_item() <= args.m) args.offsets[thread_item()] = (int32_t)thread_item() * args.n;
    if (thread_item() < (int64_t)args.m * args.n) args.columns[thread_item()] = (int32_t)(thread_item() % args.n);
}

/* The analysis of one shape, and the workspace for a batch of it. */
struct analysis {
    cusparseMatDescr_t description;
    csrqrInfo_t info;
    void *workspace;
};

/* Halves `capacity` until the library's own needs fit the free memory too. */
static struct analysis analyse(struct backend_call *call, cusolverSpHandle_t handle, struct batch *batch,
                               int64_t *capacity)
{
    struct analysis analysis = {};
    size_t internal = 0;
    size_t workspace = 0;
    size_t free_bytes = 0;
    size_t total_bytes = 0;
    csrqrInfo_t info = NULL;
    batch->offsets = DEVICE_ARRAY(call, int32_t, batch->m + 1);
    batch->columns = DEVICE_ARRAY(call, int32_t, (int64_t)batch->m * batch->n);
    LAUNCH_ITEMS(call, fill_pattern, (int64_t)batch->m * batch->n + 1, *batch);
    if (!call->status && cusparseCreateMatDescr(&analysis.description) != CUSPARSE_STATUS_SUCCESS)
        call->fail(call, GRADREC_ERROR_BACKEND, "cusparseCreateMatDescr failed");
    if (SOLVER(call, cusolverSpCreateCsrqrInfo(&info))) analysis.info = info;

    if (!CUDA(call, cudaStreamSynchronize(stream_of(call))) ||
        !SOLVER(call,
                cusolverSpXcsrqrAnalysisBatched(handle, batch->m, batch->n, batch->m * batch->n, analysis.description,
                                                batch->offsets, batch->columns, analysis.info))) {
        return analysis;
    }

    for (;;) {
        (void)SOLVER(call, cusolverSpDcsrqrBufferInfoBatched(
                               handle, batch->m, batch->n, batch->m * batch->n, analysis.description, batch->matrices,
                               batch->offsets, batch->columns, (int)*capacity, analysis.info, &internal, &workspace));
        if (!CUDA(call, cudaMemGetInfo(&free_bytes, &total_bytes))) break;
        if (internal + workspace <= free_bytes / 10 * 9 || *capacity <= 2) break;
        *capacity = (*capacity + 1) / 2;
    }
    analysis.workspace = DEVICE_ARRAY(call, char, (int64_t)workspace);
    return analysis;
}

static void solve_batch(struct backend_call *call, cusolverSpHandle_t handle, const struct batch *batch,
                        const struct analysis *analysis)
{
    (void)SOLVER(call,
                 cusolverSpDcsrqrsvBatched(handle, batch->m, batch->n, batch->m * batch->n, analysis->description,
                                           batch->matrices, batch->offsets, batch->columns, batch->sides,
                                           batch->solutions, (int)batch->count, analysis->info, analysis->workspace));
}

static void release_batch(struct backend_call *call, const struct batch *batch, const struct analysis *analysis)
{
    const void *blocks[] = {batch->matrices, batch->sides,   batch->solutions,
                            batch->offsets,  batch->columns, analysis->workspace};
    /* Queued work still uses the analysis. */
    cuda_check(call, cudaStreamSynchronize(stream_of(call)), "cudaStreamSynchronize");
    if (analysis->info) solver_check(call, cusolverSpDestroyCsrqrInfo(analysis->info), "cusolverSpDestroyCsrqrInfo");
    if (analysis->description && cusparseDestroyMatDescr(analysis->description) != CUSPARSE_STATUS_SUCCESS)
        call->fail(call, GRADREC_ERROR_BACKEND, "cusparseDestroyMatDescr failed");
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++) call->release(call, blocks[i]);
}

/* The manual leaves open whether the solutions of tall systems lie m or n apart, so solve two and look. */
static void find_solution_stride(struct backend_call *call, cusolverSpHandle_t handle)
{
    const double ones[4] = {1, 1, 1, 1};
    const double sides[4] = {3, 3, 7, 7};
    double x[4] = {0, 0, 0, 0};
    struct batch batch = {};
    batch.m = 2;
    batch.n = 1;
    batch.count = 2;
    batch.matrices = DEVICE_ARRAY(call, double, 4);
    batch.sides = DEVICE_ARRAY(call, double, 4);
    batch.solutions = DEVICE_ARRAY(call, double, 4);
    cuda_copy(call, batch.matrices, ones, sizeof ones, TO_BACKEND);
    cuda_copy(call, batch.sides, sides, sizeof sides, TO_BACKEND);
    cuda_fill(call, batch.solutions, 0xff, sizeof x);

    const struct analysis analysis = analyse(call, handle, &batch, &batch.count);
    solve_batch(call, handle, &batch, &analysis);
    cuda_copy(call, x, batch.solutions, sizeof x, TO_HOST);
    release_batch(call, &batch, &analysis);
    device_of(call)->solutions_are_tall = !(fabs(x[1] - 7) < 1e-9);
    if (!(fabs(x[0] - 3) < 1e-9 && fabs(x[1 + device_of(call)->solutions_are_tall] - 7) < 1e-9))
        call->fail(call, GRADREC_ERROR_BACKEND, "cusolverSpDcsrqrsvBatched does not solve a known system");
}

/* Row-major, one right side at a time. */
static void solve_by_cusolver(struct backend_call *call, struct batch batch)
{
    struct device *device = device_of(call);
    cusolverSpHandle_t handle = device->solver;
    if (!handle && SOLVER(call, cusolverSpCreate(&handle))) { /* a failed call leaves a handle that must not be used */
        if (SOLVER(call, cusolverSpSetStream(handle, stream_of(call)))) find_solution_stride(call, handle);
        if (call->status) solver_check(call, cusolverSpDestroy(handle), "cusolverSpDestroy");
        if (!call->status) device->solver = handle;
    }

    if (!SOLVER(call, cusolverSpSetStream(handle, stream_of(call)))) return;
    batch.components = 1;
    batch.row_step = batch.n;
    batch.column_step = 1;
    batch.solution_step = device->solutions_are_tall ? batch.m : batch.n;

    int64_t capacity = batch_capacity(call, &batch, 8 * (int64_t)batch.m * (3 * batch.n + 2));
    batch.matrices = DEVICE_ARRAY(call, double, (capacity * batch.m * batch.n));
    batch.sides = DEVICE_ARRAY(call, double, (capacity * batch.m));
    batch.solutions = DEVICE_ARRAY(call, double, (capacity * batch.m));

    const struct analysis analysis = analyse(call, handle, &batch, &capacity);
    for (batch.first_component = 0; batch.first_component < batch.task.components; batch.first_component++) {
        for (batch.first_row = 0; batch.first_row < batch.task.fit.patches.rows; batch.first_row += capacity) {
            batch.count = MIN(capacity, batch.task.fit.patches.rows - batch.first_row);
            LAUNCH_ITEMS(call, fill_systems, batch.count, batch);
            solve_batch(call, handle, &batch, &analysis);
            LAUNCH_ITEMS(call, store_solutions, batch.count, batch);
        }
    }
    release_batch(call, &batch, &analysis);
}

#else

static void solve_by_cusolver(struct backend_call *call, struct batch batch)
{
    call->fail(call, GRADREC_ERROR_UNSUPPORTED,
               "the engine cusolver was left out: this cuSOLVER no longer has cusolverSpDcsrqrsvBatched");
}

#endif

void cuda_batched_qr(struct backend_call *call, const struct coefficient_task *task, enum batch_engine engine)
{
    struct batch batch = {};
    batch.task = *task;
    batch.n = task->fit.rule.basis.terms;
    batch.found = DEVICE_ARRAY(call, int64_t, 1);
    cuda_fill(call, batch.found, 0, sizeof *batch.found);
    LAUNCH_ITEMS(call, find_longest_patch, task->fit.patches.rows / WARP, batch);
    batch.m = (int32_t)cuda_read(call, batch.found) + task->fit.rule.centre_is_sample;
    batch.m = MAX(batch.m, batch.n);
    cuda_fill(call, batch.found, 0, sizeof *batch.found);
    pthread_mutex_lock(&device_of(call)->lock);
    if (!call->status) {
        if (engine == BATCH_CUBLAS)
            solve_by_cublas(call, batch);
        else
            solve_by_cusolver(call, batch);
    }
    pthread_mutex_unlock(&device_of(call)->lock);
    call->release(call, batch.found);
}

/* A failure here has no call left to be reported through. */
void cuda_close_batched_qr(struct device *device)
{
    if (device->blas) (void)cublasDestroy(device->blas);
#ifdef HAVE_BATCHED_QR
    if (device->solver) (void)cusolverSpDestroy(device->solver);
#endif
}
