/* Writes patches as a batch of least-squares systems, and takes their solutions back. */
#include "kernels/cuda/batched_qr.cuh"
#include "kernels/cuda/threads.cuh"
#include "kernels/math/polynomial_lanes.h"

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
    for (int i = 0; i < TRANSFORM_SIZE; i++) transform[i] = size ? row_factors(task, row)[i * SLICE] : 0;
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

int64_t batch_capacity(struct backend_call *call, const struct batch *batch, int64_t bytes_each)
{
    size_t free_bytes = 0;
    size_t total_bytes = 0;
    if (!CUDA(call, cudaMemGetInfo(&free_bytes, &total_bytes))) return 1;
    const int64_t fitting =
        MIN((int64_t)(free_bytes / 2) / bytes_each, INT32_MAX / ((int64_t)batch->m * MAX(batch->n, batch->components)));
    return MAX(1, MIN(MIN(fitting, (int64_t)MOST_BATCH), batch->task.fit.patches.rows));
}

void batch_fill(struct backend_call *call, const struct batch *batch)
{
    LAUNCH_ITEMS(call, fill_systems, batch->count, *batch);
}

void batch_store(struct backend_call *call, const struct batch *batch)
{
    LAUNCH_ITEMS(call, store_solutions, batch->count, *batch);
}

void cuda_batched_qr(struct backend_call *call, const struct coefficient_task *task, enum batch_engine engine)
{
    struct batch batch = {};
    batch.task = *task;
    batch.n = task->fit.rule.basis.terms;
    batch.found = cuda_zeros(call, 1);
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
