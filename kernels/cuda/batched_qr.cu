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
    const struct slices *s = &a.task.fit.patches;
    if (thread_item() < s->rows / WARP) atomic_max(a.found, slice_length(s, thread_item() * WARP));
}

DEVICE_FUNCTION double base_value(const struct batch *b, const struct lane_rows *r, int64_t component)
{
    return b->task.values[(b->task.relative ? r->centre : row_column(r, 0)) * b->task.components + b->first_component +
                          component];
}

/* An unused row gets the identity, so that it too has full rank. */
KERNEL(fill_systems, struct batch)
{
    const struct fit_task *t = &a.task.fit;
    const int64_t system = thread_item(), row = a.first_row + system;
    if (system >= a.count) return;
    const struct lane_rows r = open_rows(&t->patches, row);
    const int size = *r.owner < 0 ? 0 : t->patches.size[row];
    double *matrix = a.matrices + system * a.m * a.n, *sides = a.sides + system * a.m * a.components,
           transform[TRANSFORM_SIZE], centre[3], d[3], terms[MAX_TERMS];
    for (int i = 0; i < TRANSFORM_SIZE; i++) transform[i] = row_factors(t, row)[i * SLICE];
    load_point(&t->centres, r.centre, centre);
    for (int j = 0; j < a.m; j++) {
        if (j < size) gather_offset(&t->samples, row_column(&r, j), centre, d);
        if (j < size) local_terms(t->rule.basis.dim, t->rule.basis.degree, transform, d, terms);
        for (int i = 0; i < a.n; i++)
            matrix[j * a.row_step + i * a.column_step] = !size      ? i == j
                                                         : j < size ? terms[i]
                                                                    : j == size && i == 0 && t->rule.centre_is_sample;
        for (int64_t c = 0; c < a.components; c++)
            sides[c * a.m + j] = j < size
                                     ? a.task.values[row_column(&r, j) * a.task.components + a.first_component + c] -
                                           base_value(&a, &r, c)
                                     : 0;
    }
    if (a.matrix_pointers) a.matrix_pointers[system] = matrix, a.side_pointers[system] = sides;
}

KERNEL(store_solutions, struct batch)
{
    const struct fit_task *t = &a.task.fit;
    const int64_t system = thread_item(), row = a.first_row + system;
    if (system >= a.count || t->patches.owner[row] < 0) return;
    const struct lane_rows r = open_rows(&t->patches, row);
    const double *factored = a.matrices + system * a.m * a.n;
    double *out = a.task.polynomials + a.task.slot[r.centre] * polynomial_size(a.n, a.task.components);
    for (int i = 0; i < a.n && a.singular; i++)
        if (a.singular[system] || !(fabs(factored[i * (a.m + 1)]) > 1e-9 * fabs(factored[0]))) atomic_max(a.found, 1);
    for (int i = 0; i < TRANSFORM_SIZE; i++) out[i] = row_factors(t, row)[i * SLICE];
    for (int64_t c = 0; c < a.components; c++)
        for (int i = 0; i < a.n; i++)
            out[TRANSFORM_SIZE + (a.first_component + c) * a.n + i] =
                a.solutions[(system * a.components + c) * a.solution_step + i] + (i ? 0 : base_value(&a, &r, c));
}

/* As many systems as half of the free memory holds. */
static int64_t batch_capacity(struct queue *queue, const struct batch *b, int64_t bytes_each)
{
    size_t free_bytes = 0, total_bytes = 0;
    if (!CUDA(queue, cudaMemGetInfo(&free_bytes, &total_bytes))) return 1;
    const int64_t fitting =
        MIN((int64_t)(free_bytes / 2) / bytes_each, INT32_MAX / ((int64_t)b->m * MAX(b->n, b->components)));
    return MAX(1, MIN(MIN(fitting, (int64_t)MOST_BATCH), b->task.fit.patches.rows));
}

static bool blas_check(struct queue *queue, cublasStatus_t status, const char *what)
{
    if (status != CUBLAS_STATUS_SUCCESS)
        queue->fail(queue, status == CUBLAS_STATUS_ALLOC_FAILED ? FAULT_MEMORY : FAULT_BACKEND,
                    "cuBLAS reports \"%s\" from %s", cublasGetStatusString(status), what);
    return !queue->status;
}
#define BLAS(queue, call) (!(queue)->status && blas_check(queue, call, #call))

/* Column-major; the solutions overwrite the right sides. */
static void solve_by_cublas(struct queue *queue, struct batch b)
{
    struct device *device = device_of(queue);
    cublasHandle_t handle = device->blas;
    if (!handle && BLAS(queue, cublasCreate(&handle))) device->blas = handle;
    b.components = b.task.components, b.row_step = 1, b.column_step = b.solution_step = b.m;
    const int64_t rows = b.task.fit.patches.rows,
                  capacity = batch_capacity(queue, &b, 8 * (b.m * (b.n + b.components) + 3));
    b.matrices = DEVICE_ARRAY(queue, double, (capacity * b.m * b.n)),
    b.solutions = b.sides = DEVICE_ARRAY(queue, double, (capacity * b.m * b.components));
    b.matrix_pointers = DEVICE_ARRAY(queue, double *, capacity),
    b.side_pointers = DEVICE_ARRAY(queue, double *, capacity), b.singular = DEVICE_ARRAY(queue, int, capacity);
    for (b.first_row = 0; b.first_row < rows && BLAS(queue, cublasSetStream(handle, stream_of(queue)));
         b.first_row += capacity) {
        int bad_argument = 0;
        b.count = MIN(capacity, rows - b.first_row);
        LAUNCH_ITEMS(queue, fill_systems, b.count, b);
        if (BLAS(queue, cublasDgelsBatched(handle, CUBLAS_OP_N, b.m, b.n, (int)b.components, b.matrix_pointers, b.m,
                                           b.side_pointers, b.m, &bad_argument, b.singular, (int)b.count)) &&
            bad_argument)
            queue->fail(queue, FAULT_BACKEND, "cublasDgelsBatched rejects its argument %d", -bad_argument);
        LAUNCH_ITEMS(queue, store_solutions, b.count, b);
    }
    if (cuda_read(queue, b.found))
        queue->fail(queue, FAULT_BACKEND, "cublasDgelsBatched found a patch singular; the engine fused copes with it");
    const void *blocks[] = {b.matrices, b.sides, b.matrix_pointers, b.side_pointers, b.singular};
    for (int i = 0; i < 5; i++) queue->release(queue, blocks[i]);
}

#ifdef HAVE_BATCHED_QR

static bool solver_check(struct queue *queue, cusolverStatus_t status, const char *what)
{
    if (status != CUSOLVER_STATUS_SUCCESS)
        queue->fail(queue, status == CUSOLVER_STATUS_ALLOC_FAILED ? FAULT_MEMORY : FAULT_BACKEND,
                    "cuSOLVER reports status %d from %s", (int)status, what);
    return !queue->status;
}
#define SOLVER(queue, call) (!(queue)->status && solver_check(queue, call, #call))

KERNEL(fill_pattern, struct batch)
{
    if (thread_item() <= a.m) a.offsets[thread_item()] = (int32_t)thread_item() * a.n;
    if (thread_item() < (int64_t)a.m * a.n) a.columns[thread_item()] = (int32_t)(thread_item() % a.n);
}

/* The analysis of one shape, and the workspace for a batch of it. */
struct analysis {
    cusparseMatDescr_t description;
    csrqrInfo_t info;
    void *workspace;
};

/* Halves `capacity` until the library's own needs fit the free memory too. */
static struct analysis analyse(struct queue *queue, cusolverSpHandle_t handle, struct batch *b, int64_t *capacity)
{
    struct analysis s = {NULL, NULL, NULL};
    size_t internal = 0, workspace = 0, free_bytes = 0, total_bytes = 0;
    csrqrInfo_t info = NULL;
    b->offsets = DEVICE_ARRAY(queue, int32_t, b->m + 1),
    b->columns = DEVICE_ARRAY(queue, int32_t, (int64_t)b->m * b->n);
    LAUNCH_ITEMS(queue, fill_pattern, (int64_t)b->m * b->n + 1, *b);
    if (!queue->status && cusparseCreateMatDescr(&s.description) != CUSPARSE_STATUS_SUCCESS)
        queue->fail(queue, FAULT_BACKEND, "cusparseCreateMatDescr failed");
    if (SOLVER(queue, cusolverSpCreateCsrqrInfo(&info))) s.info = info;
    if (!CUDA(queue, cudaStreamSynchronize(stream_of(queue))) ||
        !SOLVER(queue, cusolverSpXcsrqrAnalysisBatched(handle, b->m, b->n, b->m * b->n, s.description, b->offsets,
                                                       b->columns, s.info)))
        return s;
    while (SOLVER(queue, cusolverSpDcsrqrBufferInfoBatched(handle, b->m, b->n, b->m * b->n, s.description, b->matrices,
                                                           b->offsets, b->columns, (int)*capacity, s.info, &internal,
                                                           &workspace)) &&
           CUDA(queue, cudaMemGetInfo(&free_bytes, &total_bytes)) && internal + workspace > free_bytes / 10 * 9 &&
           *capacity > 2)
        *capacity = (*capacity + 1) / 2;
    s.workspace = DEVICE_ARRAY(queue, char, (int64_t)workspace);
    return s;
}

static void solve_batch(struct queue *queue, cusolverSpHandle_t handle, const struct batch *b, const struct analysis *s)
{
    (void)SOLVER(queue,
                 cusolverSpDcsrqrsvBatched(handle, b->m, b->n, b->m * b->n, s->description, b->matrices, b->offsets,
                                           b->columns, b->sides, b->solutions, (int)b->count, s->info, s->workspace));
}

static void release_batch(struct queue *queue, const struct batch *b, const struct analysis *s)
{
    const void *blocks[] = {b->matrices, b->sides, b->solutions, b->offsets, b->columns, s->workspace};
    cuda_check(queue, cudaStreamSynchronize(stream_of(queue)),
               "cudaStreamSynchronize"); /* queued work still uses the analysis */
    if (s->info) solver_check(queue, cusolverSpDestroyCsrqrInfo(s->info), "cusolverSpDestroyCsrqrInfo");
    if (s->description && cusparseDestroyMatDescr(s->description) != CUSPARSE_STATUS_SUCCESS)
        queue->fail(queue, FAULT_BACKEND, "cusparseDestroyMatDescr failed");
    for (int i = 0; i < 6; i++) queue->release(queue, blocks[i]);
}

/* The manual leaves open whether the solutions of tall systems lie m or n apart, so solve two and look. */
static void find_solution_stride(struct queue *queue, cusolverSpHandle_t handle)
{
    const double ones[4] = {1, 1, 1, 1}, sides[4] = {3, 3, 7, 7};
    double x[4] = {0, 0, 0, 0};
    struct batch b = {};
    b.m = 2, b.n = 1, b.count = 2;
    b.matrices = DEVICE_ARRAY(queue, double, 4), b.sides = DEVICE_ARRAY(queue, double, 4),
    b.solutions = DEVICE_ARRAY(queue, double, 4);
    cuda_copy(queue, b.matrices, ones, sizeof ones, TO_BACKEND);
    cuda_copy(queue, b.sides, sides, sizeof sides, TO_BACKEND);
    cuda_fill(queue, b.solutions, 0xff, sizeof x);
    const struct analysis s = analyse(queue, handle, &b, &b.count);
    solve_batch(queue, handle, &b, &s);
    cuda_copy(queue, x, b.solutions, sizeof x, TO_HOST);
    release_batch(queue, &b, &s);
    device_of(queue)->solutions_are_tall = !(fabs(x[1] - 7) < 1e-9);
    if (!(fabs(x[0] - 3) < 1e-9 && fabs(x[1 + device_of(queue)->solutions_are_tall] - 7) < 1e-9))
        queue->fail(queue, FAULT_BACKEND, "cusolverSpDcsrqrsvBatched does not solve a known system");
}

/* Row-major, one right side at a time. */
static void solve_by_cusolver(struct queue *queue, struct batch b)
{
    struct device *device = device_of(queue);
    cusolverSpHandle_t handle = device->solver;
    if (!handle && SOLVER(queue, cusolverSpCreate(&handle))) { /* a failed call leaves a handle that must not be used */
        if (SOLVER(queue, cusolverSpSetStream(handle, stream_of(queue)))) find_solution_stride(queue, handle);
        if (queue->status) solver_check(queue, cusolverSpDestroy(handle), "cusolverSpDestroy");
        if (!queue->status) device->solver = handle;
    }
    if (!SOLVER(queue, cusolverSpSetStream(handle, stream_of(queue)))) return;
    b.components = 1, b.row_step = b.n, b.column_step = 1, b.solution_step = device->solutions_are_tall ? b.m : b.n;
    int64_t capacity = batch_capacity(queue, &b, 8 * (int64_t)b.m * (3 * b.n + 2));
    b.matrices = DEVICE_ARRAY(queue, double, (capacity * b.m * b.n)),
    b.sides = DEVICE_ARRAY(queue, double, (capacity * b.m)),
    b.solutions = DEVICE_ARRAY(queue, double, (capacity * b.m));
    const struct analysis s = analyse(queue, handle, &b, &capacity);
    for (b.first_component = 0; b.first_component < b.task.components; b.first_component++)
        for (b.first_row = 0; b.first_row < b.task.fit.patches.rows; b.first_row += capacity) {
            b.count = MIN(capacity, b.task.fit.patches.rows - b.first_row);
            LAUNCH_ITEMS(queue, fill_systems, b.count, b);
            solve_batch(queue, handle, &b, &s);
            LAUNCH_ITEMS(queue, store_solutions, b.count, b);
        }
    release_batch(queue, &b, &s);
}

#else

static void solve_by_cusolver(struct queue *queue, struct batch b)
{
    queue->fail(queue, FAULT_UNSUPPORTED,
                "the engine cusolver was left out: this cuSOLVER no longer has cusolverSpDcsrqrsvBatched");
}

#endif

void cuda_batched_qr(struct queue *queue, const struct coefficient_task *task, enum batch_engine engine)
{
    struct batch b = {};
    b.task = *task, b.n = task->fit.rule.basis.terms, b.found = DEVICE_ARRAY(queue, int64_t, 1);
    cuda_fill(queue, b.found, 0, sizeof *b.found);
    LAUNCH_ITEMS(queue, find_longest_patch, task->fit.patches.rows / WARP, b);
    b.m = (int32_t)cuda_read(queue, b.found) + task->fit.rule.centre_is_sample;
    b.m = MAX(b.m, b.n);
    cuda_fill(queue, b.found, 0, sizeof *b.found);
    pthread_mutex_lock(&device_of(queue)->lock);
    if (!queue->status) (engine == BATCH_CUBLAS ? solve_by_cublas : solve_by_cusolver)(queue, b);
    pthread_mutex_unlock(&device_of(queue)->lock);
    queue->release(queue, b.found);
}

/* A failure here has no call left to be reported through. */
void cuda_close_batched_qr(struct device *device)
{
    if (device->blas) (void)cublasDestroy(device->blas);
#ifdef HAVE_BATCHED_QR
    if (device->solver) (void)cusolverSpDestroy(device->solver);
#endif
}
