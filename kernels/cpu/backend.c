/* The CPU back end's table, and the choice of its instruction set. */
#include "kernels/cpu/cpu.h"
#include <omp.h>
#include <stdlib.h>
#include <string.h>

#include "kernels/cpu/lone_team.h"
#include "kernels/math/fit_team.h"

/* The best set that the processor has, or the one that GRADREC_ISA names. */
static void cpu_open(struct backend_call *call, int *number)
{
    const struct simd_kernels *usable[3];
    const char *wanted = getenv("GRADREC_ISA");
    int count = 0;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        usable[count++] = &simd_avx512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) usable[count++] = &simd_avx2;
#endif
    usable[count++] = &simd_portable;

    for (int i = 0; i < count; i++) {
        if (!wanted || !*wanted || !strcmp(wanted, usable[i]->name)) {
            call->device = (void *)usable[i];
            return;
        }
    }

    call->fail(call, GRADREC_ERROR_BACKEND,
               "GRADREC_ISA is \"%s\", which this processor does not run; the best it runs is %s", wanted,
               usable[0]->name);
}

static const struct simd_kernels *simd(const struct backend_call *call)
{
    return call->device;
}

static void cpu_close(struct backend_call *call)
{
}

static const char *cpu_describe(const void *device)
{
    return ((const struct simd_kernels *)device)->name;
}

static void *cpu_reserve(struct backend_call *call, size_t bytes)
{
    return pages_reserve(bytes);
}

static void cpu_unreserve(struct backend_call *call, void *block, size_t bytes)
{
    pages_unreserve(block, bytes);
}

enum { CHUNK = 1 << 16 }; /* bytes that are worth a thread */

static void cpu_copy(struct backend_call *call, void *to, const void *from, size_t bytes, enum direction direction)
{
#pragma omp parallel for num_threads(threads_for(call->threads, (int64_t)bytes, CHUNK))
    for (size_t at = 0; at < bytes; at += CHUNK)
        memcpy((char *)to + at, (const char *)from + at, MIN(bytes - at, CHUNK));
}

static void cpu_fill(struct backend_call *call, void *to, int byte, size_t bytes)
{
#pragma omp parallel for num_threads(threads_for(call->threads, (int64_t)bytes, CHUNK))
    for (size_t at = 0; at < bytes; at += CHUNK) memset((char *)to + at, byte, MIN(bytes - at, CHUNK));
}

/* The parts depend on the count alone, so every number of threads gives the same bits. */
static void cpu_dot(struct backend_call *call, int64_t count, const double *x, const double *y, double *total)
{
    enum { PARTS = 256 };
    const int parts = threads_for(PARTS, count, 4096);
    double sums[PARTS];
#pragma omp parallel for num_threads(threads_for(call->threads, parts, 4))
    for (int part = 0; part < parts; part++) {
        const int64_t end = part_start(count, part + 1, parts);
        int64_t i = part_start(count, part, parts);
        double sum[4] = {0, 0, 0, 0};
        if (y) {
            for (; i + 4 <= end; i += 4) {
                for (int k = 0; k < 4; k++) sum[k] += x[i + k] * y[i + k];
            }
        }
        for (; i < end; i++) sum[0] += y ? x[i] * y[i] : x[i];
        sums[part] = (sum[0] + sum[1]) + (sum[2] + sum[3]);
    }
    *total = 0;
    for (int part = 0; part < parts; part++) *total += sums[part];
}

static void cpu_fit(struct backend_call *call, const struct fit_task *task)
{
    if (simd(call)->fit(call, task)) return;
    const int team = threads_for(call->threads, task->patches.rows, 128);
    const int64_t size = team_workspace(&task->rule.basis, TEAM_SIZE) + 16; /* the margin keeps cache lines apart */
    double *workspaces = call->allocate(call, team * size, sizeof *workspaces);
    if (!workspaces) return;
#pragma omp parallel for schedule(dynamic, 64) num_threads(team)
    for (int64_t row = 0; row < task->patches.rows; row++)
        fit_team(task, row, 0, workspaces + omp_get_thread_num() * size);
    call->release(call, workspaces);
}

static void cpu_sweep(struct backend_call *call, const struct sweep_task *task)
{
    simd(call)->sweep(task, call->threads);
}

static void cpu_coefficients(struct backend_call *call, const struct coefficient_task *task)
{
    simd(call)->coefficients(task, call->threads);
}

static void cpu_evaluate(struct backend_call *call, const struct evaluation_task *task)
{
    simd(call)->evaluate(task, call->threads);
}

static void cpu_equilibrium(struct backend_call *call, const struct equilibrium_task *task)
{
    simd(call)->equilibrium(call, task);
}

static bool cpu_connect_triangles(struct backend_call *call, const struct mesh_view *mesh, struct topology *topology)
{
    return simd(call)->connect_triangles(call, mesh, topology);
}

static void *cpu_open_product(struct backend_call *call, const struct matrix *matrix)
{
    return (void *)matrix;
}

static void cpu_close_product(struct backend_call *call, void *product)
{
}

static void cpu_multiply(struct backend_call *call, void *product, const double *x, double *y)
{
    const struct matrix *matrix = product;
#pragma omp parallel for num_threads(threads_for(call->threads, matrix->entries, 1 << 15))
    for (int64_t row = 0; row < matrix->pattern.rows; row++) {
        double sum = 0;
        for (int64_t at = matrix->pattern.start[row]; at < matrix->pattern.start[row + 1]; at++)
            sum += matrix->value[at] * x[matrix->pattern.item[at]];
        y[row] = sum;
    }
}

static double cpu_time(struct backend_call *call, void (*work)(void *data), void *data)
{
    const double start = omp_get_wtime();
    work(data);
    return omp_get_wtime() - start;
}

const struct backend cpu_backend = {
    .version = VERSION_TEXT,
    .name = "cpu",
    .lanes = CPU_SLICE,
    .run_length = RUN_LENGTH,
    .open = cpu_open,
    .close = cpu_close,
    .describe = cpu_describe,
    .reserve = cpu_reserve,
    .unreserve = cpu_unreserve,
    .copy = cpu_copy,
    .fill = cpu_fill,
    .run = cpu_run,
    .scan = cpu_scan,
    .dot = cpu_dot,
    .transpose = cpu_transpose,
    .expand = cpu_expand,
    .connect_triangles = cpu_connect_triangles,
    .fit = cpu_fit,
    .sweep = cpu_sweep,
    .coefficients = cpu_coefficients,
    .evaluate = cpu_evaluate,
    .equilibrium = cpu_equilibrium,
    .open_product = cpu_open_product,
    .multiply = cpu_multiply,
    .close_product = cpu_close_product,
    .time = cpu_time,
};
