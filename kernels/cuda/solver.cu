/* The engine "cusolver". The analysis of a shape of system is kept for later batches of that shape. */
#include "kernels/cuda/batched_qr.cuh"

#ifdef HAVE_BATCHED_QR
#include <cusolverSp.h>

/* clang-format off */
#define SOLVER_FUNCTIONS(X)                                                                                            \
    X(cusolverSpCreate) X(cusolverSpDestroy) X(cusolverSpSetStream) X(cusolverSpCreateCsrqrInfo)                       \
    X(cusolverSpDestroyCsrqrInfo) X(cusolverSpXcsrqrAnalysisBatched) X(cusolverSpDcsrqrBufferInfoBatched)              \
    X(cusolverSpDcsrqrsvBatched)
#define DESCRIPTION_FUNCTIONS(X) X(cusparseCreateMatDescr) X(cusparseDestroyMatDescr)
/* clang-format on */

enum { KEPT_SHAPES = 8 };

struct analysis {
    int32_t m, n;     /* 0 until it is complete */
    int32_t *pattern; /* m + 1 offsets, then the columns of a full matrix */
    csrqrInfo_t info;
    int64_t wanted, capacity; /* systems in a batch: as last asked for, and as the memory allowed */
    size_t workspace_bytes;
};

struct solver {
    SOLVER_FUNCTIONS(DECLARE_FUNCTION)
    DESCRIPTION_FUNCTIONS(DECLARE_FUNCTION)
    cusolverSpHandle_t handle;
    cusparseMatDescr_t description;
    bool knows_stride, solutions_are_tall; /* they lie m apart, not n */
    struct analysis analyses[KEPT_SHAPES];
    int oldest;
};

static bool solver_check(struct backend_call *call, int status, const char *what)
{
    if (status != CUSOLVER_STATUS_SUCCESS) {
        call->fail(call, status == CUSOLVER_STATUS_ALLOC_FAILED ? GRADREC_ERROR_MEMORY : GRADREC_ERROR_BACKEND,
                   "cuSOLVER reports status %d from %s", status, what);
    }
    return !call->status;
}
#define SOLVER(call, step) STEP(call, solver_check, device_of(call)->solver->step, #step)
#define SOLVER_ALWAYS(call, step) LAST_STEP(call, solver_check, device_of(call)->solver->step, #step)

struct pattern_launch {
    int32_t *offsets, *columns;
    int32_t m, n;
};

KERNEL(fill_pattern, struct pattern_launch)
{
    if (thread_item() <= args.m) args.offsets[thread_item()] = (int32_t)thread_item() * args.n;
    if (thread_item() < (int64_t)args.m * args.n) args.columns[thread_item()] = (int32_t)(thread_item() % args.n);
}

/* Queued work may still use it. */
static void drop_analysis(struct backend_call *call, struct analysis *analysis)
{
    if (analysis->info) {
        cuda_wait_for_all(call);
        SOLVER_ALWAYS(call, cusolverSpDestroyCsrqrInfo(analysis->info));
    }
    if (analysis->pattern) cuda_unreserve(call, analysis->pattern, 0);
    *analysis = {};
}

static struct analysis *analysis_of(struct backend_call *call, int32_t m, int32_t n)
{
    struct solver *solver = device_of(call)->solver;
    for (struct analysis *kept = solver->analyses; kept < solver->analyses + KEPT_SHAPES; kept++) {
        if (kept->m == m && kept->n == n) return kept;
    }
    struct analysis *analysis = solver->analyses + solver->oldest;
    solver->oldest = (solver->oldest + 1) % KEPT_SHAPES;
    drop_analysis(call, analysis);
    analysis->pattern = (int32_t *)cuda_reserve(call, sizeof(int32_t) * (size_t)(m + 1 + m * n));
    if (!analysis->pattern) {
        call->fail(call, GRADREC_ERROR_MEMORY, "out of device memory for cuSOLVER's analysis");
        return analysis;
    }

    const struct pattern_launch launch = {
        .offsets = analysis->pattern, .columns = analysis->pattern + m + 1, .m = m, .n = n};
    LAUNCH_ITEMS(call, fill_pattern, (int64_t)m * n + 1, launch);
    (void)CUDA(call, cudaStreamSynchronize(stream_of(call)));
    (void)SOLVER(call, cusolverSpCreateCsrqrInfo(&analysis->info));
    if (SOLVER(call, cusolverSpXcsrqrAnalysisBatched(solver->handle, m, n, m * n, solver->description, launch.offsets,
                                                     launch.columns, analysis->info))) {
        analysis->m = m;
        analysis->n = n;
    }
    return analysis;
}

/* Halves the batch until the library's own needs fit the free memory too. */
static void size_batches(struct backend_call *call, struct analysis *analysis, const struct batch *batch,
                         int64_t wanted)
{
    const struct solver *solver = device_of(call)->solver;
    if (call->status || analysis->wanted == wanted) return;
    for (analysis->capacity = wanted;; analysis->capacity = (analysis->capacity + 1) / 2) {
        size_t internal = 0;
        size_t free_bytes = 0;
        size_t total_bytes = 0;
        (void)SOLVER(call, cusolverSpDcsrqrBufferInfoBatched(solver->handle, batch->m, batch->n, batch->m * batch->n,
                                                             solver->description, batch->matrices, analysis->pattern,
                                                             analysis->pattern + batch->m + 1, (int)analysis->capacity,
                                                             analysis->info, &internal, &analysis->workspace_bytes));
        if (!CUDA(call, cudaMemGetInfo(&free_bytes, &total_bytes))) break;
        if (internal + analysis->workspace_bytes <= free_bytes / 10 * 9 || analysis->capacity <= 2) break;
    }
    analysis->wanted = call->status ? 0 : wanted;
}

/* A batch with its arrays, and all that cuSOLVER needs to solve it. */
struct solving {
    struct batch batch;
    const struct analysis *analysis;
    void *workspace;
};

static struct solving start_solving(struct backend_call *call, struct batch batch, int64_t systems)
{
    batch.matrices = DEVICE_ARRAY(call, double, (systems * batch.m * batch.n));
    batch.sides = DEVICE_ARRAY(call, double, (systems * batch.m));
    batch.solutions = DEVICE_ARRAY(call, double, (systems * batch.m));
    struct analysis *analysis = analysis_of(call, batch.m, batch.n);
    size_batches(call, analysis, &batch, systems);
    return {.batch = batch,
            .analysis = analysis,
            .workspace = DEVICE_ARRAY(call, char, (int64_t)analysis->workspace_bytes)};
}

static void solve_batch(struct backend_call *call, const struct solving *solving)
{
    const struct solver *solver = device_of(call)->solver;
    const struct batch *batch = &solving->batch;
    const int32_t *pattern = solving->analysis->pattern;
    (void)SOLVER(call, cusolverSpDcsrqrsvBatched(solver->handle, batch->m, batch->n, batch->m * batch->n,
                                                 solver->description, batch->matrices, pattern, pattern + batch->m + 1,
                                                 batch->sides, batch->solutions, (int)batch->count,
                                                 solving->analysis->info, solving->workspace));
}

static void end_solving(struct backend_call *call, const struct solving *solving)
{
    call->release(call, solving->batch.matrices);
    call->release(call, solving->batch.sides);
    call->release(call, solving->batch.solutions);
    call->release(call, solving->workspace);
}

/* The manual leaves open whether the solutions of tall systems lie m or n apart, so solve two and look. */
static void find_solution_stride(struct backend_call *call, struct solver *solver)
{
    const double ones[4] = {1, 1, 1, 1};
    const double sides[4] = {3, 3, 7, 7};
    double x[4] = {0, 0, 0, 0};
    const struct solving solving = start_solving(call, {.count = 2, .m = 2, .n = 1}, 2);
    cuda_copy(call, solving.batch.matrices, ones, sizeof ones, TO_BACKEND);
    cuda_copy(call, solving.batch.sides, sides, sizeof sides, TO_BACKEND);
    cuda_fill(call, solving.batch.solutions, 0xff, sizeof x);
    solve_batch(call, &solving);
    cuda_transfer(call, x, solving.batch.solutions, sizeof x, TO_HOST);
    end_solving(call, &solving);

    solver->solutions_are_tall = !(fabs(x[1] - 7) < 1e-9);
    if (!(fabs(x[0] - 3) < 1e-9 && fabs(x[1 + solver->solutions_are_tall] - 7) < 1e-9))
        call->fail(call, GRADREC_ERROR_BACKEND, "cusolverSpDcsrqrsvBatched does not solve a known system");
    solver->knows_stride = !call->status;
}

/* A failed call leaves a handle that must not be used. */
static int create_handle(struct solver *solver)
{
    const cusolverStatus_t status = solver->cusolverSpCreate(&solver->handle);
    if (status) solver->handle = NULL;
    return status;
}

static struct solver *load_solver(struct backend_call *call)
{
    struct solver *functions = (struct solver *)host_struct(call, sizeof *functions);
    if (!functions) return NULL;
    void *library = load_library(call, "libcusparse.so." NAME_TEXT(CUSPARSE_VER_MAJOR), "the engine cusolver");
    DESCRIPTION_FUNCTIONS(FIND_FUNCTION)
    library = load_library(call, "libcusolver.so." NAME_TEXT(CUSOLVER_VER_MAJOR), "the engine cusolver");
    SOLVER_FUNCTIONS(FIND_FUNCTION)
    if (!call->status) return functions;
    free(functions);
    return NULL;
}

/* False after a failure. */
static bool open_solver(struct backend_call *call)
{
    if (!device_of(call)->solver) device_of(call)->solver = load_solver(call);
    struct solver *solver = device_of(call)->solver;
    if (!solver) return false;
    if (!solver->handle) (void)STEP(call, solver_check, create_handle(solver), "cusolverSpCreate");
    if (!solver->description) (void)SOLVER(call, cusparseCreateMatDescr(&solver->description));
    if (SOLVER(call, cusolverSpSetStream(solver->handle, stream_of(call))) && !solver->knows_stride)
        find_solution_stride(call, solver);
    return !call->status;
}

/* Row-major, one right side at a time. */
void solve_by_cusolver(struct backend_call *call, struct batch shape)
{
    if (!open_solver(call)) return;
    shape.components = 1;
    shape.row_step = shape.n;
    shape.column_step = 1;
    shape.solution_step = device_of(call)->solver->solutions_are_tall ? shape.m : shape.n;

    const int64_t rows = shape.task.fit.patches.rows;
    struct solving solving =
        start_solving(call, shape, batch_capacity(call, &shape, 8 * (int64_t)shape.m * (3 * shape.n + 2)));
    struct batch *batch = &solving.batch;
    for (batch->first_component = 0; batch->first_component < shape.task.components; batch->first_component++) {
        for (batch->first_row = 0; batch->first_row < rows && !call->status; batch->first_row += batch->count) {
            batch->count = MIN(solving.analysis->capacity, rows - batch->first_row);
            batch_fill(call, batch);
            solve_batch(call, &solving);
            batch_store(call, batch);
        }
    }
    end_solving(call, &solving);
}

static void drop_analyses(struct backend_call *call, struct solver *solver)
{
    for (int i = 0; i < KEPT_SHAPES; i++) drop_analysis(call, solver->analyses + i);
}

void cuda_trim(struct backend_call *call)
{
    struct device *device = device_of(call);
    pthread_mutex_lock(&device->lock);
    if (device->solver) drop_analyses(call, device->solver);
    pthread_mutex_unlock(&device->lock);
}

void cuda_close_solver(struct backend_call *call)
{
    struct solver *solver = device_of(call)->solver;
    if (!solver) return;
    drop_analyses(call, solver);
    if (solver->description) SOLVER_ALWAYS(call, cusparseDestroyMatDescr(solver->description));
    if (solver->handle) SOLVER_ALWAYS(call, cusolverSpDestroy(solver->handle));
    free(solver);
}

#else

void solve_by_cusolver(struct backend_call *call, struct batch batch)
{
    call->fail(call, GRADREC_ERROR_UNSUPPORTED,
               "the engine cusolver was left out: the plug-in was built without cusolverSpDcsrqrsvBatched");
}

void cuda_trim(struct backend_call *call)
{
}

void cuda_close_solver(struct backend_call *call)
{
}

#endif
