/* gradrec-bench: which rows there are, and how one is timed. A row is named
 * operator/step/cell/mesh/backend/engine/nodes:N/threads:N. */
#include "bench/machine.h"
#include "bench/serial.h"
#include "bench/shim.h"
#include "bench/steps.h"
#include <inttypes.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_ROWS = 4096, MOST_SAMPLES = 1 << 12, FEWEST_SAMPLES = 3 };

static const struct mesh_kind kinds[] = {{"triangle", "regular", 2, 1},     {"tetrahedron", "kuhn", 3, 1},
                                         {"line", "interval", 1, 1},        {"line3", "interval", 1, 2},
                                         {"triangle6", "regular", 2, 2},    {"triangle10", "regular", 2, 3},
                                         {"tetrahedron10", "kuhn", 3, 2},   {"quadrilateral", "quadrilateral", 2, 1},
                                         {"hexahedron", "hexahedron", 3, 1}};

static struct {
    struct row rows[MOST_ROWS];
    int count;
    struct bench bench;
    double miss, samples[MOST_SAMPLES], triads[2][1025]; /* bytes per second, by back end and threads */
    int sampled;
} all;

static void run_step(void *data)
{
    step_find(all.bench.row->step)->run(data);
}

static double time_once(struct bench *bench)
{
    const double seconds = bench->job.backend->time(&bench->job.queue, run_step, bench);
    bench_check(bench, GRADREC_OK);
    all.samples[all.sampled++ % MOST_SAMPLES] = seconds;
    return seconds;
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static int sort_samples(struct bench *bench)
{
    const bool headline = !strcmp(bench->row->method, "auto") || !strcmp(bench->row->method, "ppr");
    const double repeatable = headline ? 0.4 : 0.03; /* seconds; the whole run must fit five minutes */
    while (!all.sampled || (all.sampled < FEWEST_SAMPLES && all.samples[0] < repeatable)) time_once(bench);
    qsort(all.samples, (size_t)MIN(all.sampled, MOST_SAMPLES), sizeof *all.samples, ascending);
    return MIN(all.sampled, MOST_SAMPLES);
}

/* A wrong result ends the run before it is timed. Checking also warms the caches and the scratch memory. */
static void prepare(const struct row *row)
{
    bench_select(&all.bench, row);
    all.miss = step_find(row->step)->prepare(&all.bench);
    all.sampled = 0;
    if (!(all.miss < 1e-7)) {
        job_fail(&all.bench.job, GRADREC_ERROR_ARGUMENT, "the result on %s misses its reference by %g", row->kind->cell,
                 all.miss);
    }
    bench_check(&all.bench, GRADREC_OK);
}

static double triad_for(const struct row *row)
{
    static struct row triad;
    double *rate = &all.triads[!strcmp(row->backend, "cuda")][row->threads];
    if (*rate > 0) return *rate;
    bench_close(&all.bench);
    triad = (struct row){.method = "triad",
                         .step = "triad",
                         .backend = row->backend,
                         .engine = "fused",
                         .kind = kinds,
                         .mesh = "uniform",
                         .divisions = 1,
                         .threads = row->threads};
    prepare(&triad);
    for (int i = 0; i < 8; i++) time_once(&all.bench);
    sort_samples(&all.bench);
    return *rate = all.bench.bytes / all.samples[0]; /* the best, so that noise never flatters a share */
}

static void time_row(struct shim_state *state, void *data)
{
    const struct row *row = data;
    struct bench *bench = &all.bench;
    const double triad = triad_for(row);
    if (bench->row != row) prepare(row);
    while (shim_keep_running(state)) shim_set_seconds(state, time_once(bench));

    const int count = sort_samples(bench);
    const double median = all.samples[count / 2];
    shim_set_counter(state, "median_s", median);
    shim_set_counter(state, "min_s", all.samples[0]);
    shim_set_counter(state, "max_s", all.samples[count - 1]);
    shim_set_counter(state, "nodes_per_s", (double)bench->nodes / median);
    shim_set_counter(state, "bytes_per_s", bench->bytes / median);
    shim_set_counter(state, "triad_share", bench->bytes / median / triad);
    if (bench->flops > 0) shim_set_counter(state, "flops_per_s", bench->flops / median);
    if (row->threads > 1) shim_set_counter(state, "serial_fraction", serial_fraction(run_step, bench, 5));
    if (!bench->job.backend->on_device || !step_find(row->step)->transfers) return;

    double best = INFINITY;
    bench->arrays = &bench->host;
    for (int i = 0; i < FEWEST_SAMPLES; i++) {
        const double start = omp_get_wtime();
        bench->job.backend->time(&bench->job.queue, run_step, bench);
        best = fmin(best, omp_get_wtime() - start);
    }
    bench->arrays = &bench->resident;
    shim_set_counter(state, "with_transfers_s", best);
}

static int64_t node_count(const struct row *row)
{
    return llround(pow((double)(row->divisions * row->kind->order + 1), row->kind->dim));
}

static void add(struct row row, const char *method, const char *step, const char *engine)
{
    char name[256];
    const bool meshless = !strcmp(step, "triad") || !strcmp(step, "peak");
    row.method = method;
    row.step = step;
    row.engine = engine;
    snprintf(name, sizeof name, "%s/%s/%s/%s/%s/%s/nodes:%" PRId64 "/threads:%d", method, step,
             meshless ? "none" : row.kind->cell, meshless ? "none" : row.mesh, row.backend, engine,
             meshless ? 0 : node_count(&row), row.threads);
    all.rows[all.count] = row;
    shim_register(name, time_row, all.rows + all.count++);
}

static void add_operators(struct row row)
{
    const bool uniform = !strcmp(row.mesh, "uniform");
    const bool gpu = !strcmp(row.backend, "cuda");
    for (int i = 0; gradrec_method_name(i); i++) {
        const struct method *method = method_find(NULL, gradrec_method_name(i));
        const bool needs_uniform = method->traits & TAKES_MASK;
        if (uniform ? !needs_uniform && i > 0 : needs_uniform) continue;
        if (needs_uniform && ((row.kind->order == 2) != !strcmp(method->name, "gauss-point") ||
                              (row.kind->dim != 2 && !strcmp(method->name, "global-average")))) {
            continue;
        }
        if ((method->traits & PROJECTS && node_count(&row) > (row.kind < kinds + 2 ? 20000 : 5000)) ||
            (i > 1 && !gpu && node_count(&row) > 300000)) {
            continue; /* they would take up the five minutes */
        }
        add(row, method->name, "plan", "fused");
        add(row, method->name, "apply", "fused");
        add(row, method->name, "one-shot", "fused");
        if (gpu && !(method->traits & PROJECTS) && node_count(&row) < 300000)
            add(row, method->name, "apply", "cusparse");
        if (gpu && method->traits & HAS_ENGINES) {
            add(row, method->name, "one-shot", "cublas");
            add(row, method->name, "one-shot", "cusolver");
        }
    }
}

static void add_simplex_rows(struct row row, bool largest, int cores)
{
    const bool gpu = !strcmp(row.backend, "cuda");
    add(row, "ppr", "fit", "fused");
    add(row, "ppr", "fit", gpu ? "cublas" : "lapack");
    if (gpu) add(row, "ppr", "fit", "cusolver");
    add(row, "auto", "hessian", "fused");
    add(row, "auto", "estimate", "fused");
    add(row, "auto", "stress", "fused");
    for (row.threads = MIN(2, cores); largest && !gpu && row.threads > 1;
         row.threads = row.threads < cores ? MIN(2 * row.threads, cores) : 0) {
        add(row, "auto", "plan", "fused");
        add(row, "auto", "apply", "fused");
        add(row, "auto", "one-shot", "fused");
    }
}

static void add_backend(const char *backend, int cores)
{
    static const int64_t sweep[2][4] = {{31, 127, 499, 999}, {9, 24, 44, 70}};
    struct row row = {.backend = backend, .kind = kinds, .mesh = "uniform", .divisions = 1, .threads = 1};
    add(row, "triad", "triad", "fused");
    if (!strcmp(backend, "cpu")) add(row, "peak", "peak", "fused");

    for (size_t k = 0; k < sizeof kinds / sizeof *kinds; k++) {
        for (int size = 0; size < (k < 2 ? 4 : 2); size++) {
            row.kind = kinds + k;
            row.mesh = "perturbed";
            row.divisions =
                k < 2 ? sweep[k][size] : (int64_t)(pow(size ? 30000 : 4000, 1.0 / kinds[k].dim) / kinds[k].order);
            add(row, "mesh", "adjacency", "fused");
            add_operators(row);
            add(row, "fem", "assembly", "fused");
            if (node_count(&row) < 20000 && row.kind->dim > 1) add(row, "fem", "solve", "fused");
            if (k < 2) add_simplex_rows(row, size == 3, cores);
            row.mesh = "shuffled";
            if (k < 2 && size == 3) {
                add(row, "auto", "one-shot", "fused");
                add(row, "auto", "apply", "fused");
            }
            row.mesh = "uniform";
            if (k < 2 ? size < 3 : row.kind->order == 2 && row.kind->dim > 1) add_operators(row);
        }
    }
}

static void add_context(void *data, const char *key, const char *value)
{
    shim_add_context(key, value);
}

int main(int count, char **arguments)
{
    /* Our default comes first, so that the caller's flags override it. */
    char *given[256] = {arguments[0], "--benchmark_min_time=0.02"};
    char line[4096] = "gradrec-bench";
    int given_count = 2;
    for (int i = 1; i < count && given_count < 255; i++) {
        given[given_count++] = arguments[i];
        snprintf(line + strlen(line), sizeof line - strlen(line), " %s", arguments[i]);
    }

    if (!shim_initialise(&given_count, given)) return 2;
    gradrec_context *cpu = NULL;
    gradrec_context *cuda = NULL;
    gradrec_context_create("cpu", &cpu);
    add_backend("cpu", gradrec_context_threads(cpu));

    if (gradrec_context_create("cuda", &cuda))
        fprintf(stderr, "No GPU rows: %s.\n", gradrec_context_message(cuda));
    else
        add_backend("cuda", 1);

    gradrec_context_destroy(cpu);
    gradrec_context_destroy(cuda);
    shim_add_context("command", line);
    snprintf(line, sizeof line, "%d", RESULT_SCHEMA);
    shim_add_context("schema", line);
    shim_add_context("kind", "throughput");
    describe_machine(add_context, NULL);

    const bool matched = shim_run();
    bench_close(&all.bench);
    return matched ? EXIT_SUCCESS : EXIT_FAILURE;
}
