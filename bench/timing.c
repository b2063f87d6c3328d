/* Checks a row, times it, and sets its counters. */
#include "bench/timing.h"
#include "bench/serial.h"
#include "bench/steps.h"
#include <omp.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_SAMPLES = 1 << 12, FEWEST_SAMPLES = 3, TRIAD_SAMPLES = 8, SERIAL_REPEATS = 5 };
#define LARGEST_MISS 1e-7

/* Google Benchmark enters a row several times, so its set-up and its samples outlive a call. */
static struct bench current;
static double samples[MOST_SAMPLES];
static int samples_taken;

static void run_step(void *bench)
{
    current.row->step->run(bench);
}

static double time_once(void)
{
    const double seconds = current.job.backend->time(&current.job.call, run_step, &current);
    bench_check(&current, GRADREC_OK);
    samples[samples_taken % MOST_SAMPLES] = seconds;
    samples_taken++;
    return seconds;
}

static int ascending(const void *first, const void *second)
{
    const double a = *(const double *)first;
    const double b = *(const double *)second;
    return (a > b) - (a < b);
}

/* Takes more samples if they are too few. Returns their number. */
static int sort_samples(void)
{
    while (samples_taken < FEWEST_SAMPLES) time_once();

    const int count = MIN(samples_taken, MOST_SAMPLES);
    qsort(samples, (size_t)count, sizeof *samples, ascending);
    return count;
}

/* A wrong result ends the run before it is timed. Checking also warms the caches and the scratch memory. */
static void prepare(const struct row *row)
{
    bench_select(&current, row);
    const double miss = row->step->prepare(&current);
    if (!(miss < LARGEST_MISS))
        job_fail(&current.job, GRADREC_ERROR_ARGUMENT, "the result on %s misses its reference by %g", row->kind->cell,
                 miss);
    bench_check(&current, GRADREC_OK);
    samples_taken = 0;
}

/* Bytes per second with the row's back end and threads. It is the best sample, so that noise never flatters a share. */
static double triad_rate(const struct row *row)
{
    static const struct mesh_kind any_kind = {.cell = "triangle", .pattern = "regular", .dim = 2, .order = 1};
    static double rates[2][MOST_THREADS + 1];
    static struct row triad;
    double *rate = &rates[!strcmp(row->backend, "cuda")][row->threads];
    if (*rate > 0) return *rate;

    bench_close(&current);
    triad = (struct row){.method = "triad",
                         .step = &triad_step,
                         .backend = row->backend,
                         .engine = "fused",
                         .kind = &any_kind,
                         .mesh = "uniform",
                         .divisions = 1,
                         .threads = row->threads,
                         .small = row->small};
    prepare(&triad);
    for (int i = 0; i < TRIAD_SAMPLES; i++) time_once();
    sort_samples();
    *rate = current.bytes / samples[0];
    return *rate;
}

/* The median by the host's clock, from host arrays. The first run makes room for them on the device. */
static double time_with_transfers(void)
{
    double seconds[1 + FEWEST_SAMPLES];
    current.arrays = &current.host;
    for (int i = 0; i < COUNT_OF(seconds); i++) {
        const double start = omp_get_wtime();
        current.job.backend->time(&current.job.call, run_step, &current);
        seconds[i] = omp_get_wtime() - start;
    }
    current.arrays = &current.resident;
    bench_check(&current, GRADREC_OK);
    qsort(seconds + 1, FEWEST_SAMPLES, sizeof *seconds, ascending);
    return seconds[1 + FEWEST_SAMPLES / 2];
}

void time_row(struct shim_state *state, void *data)
{
    const struct row *row = data;
    const double triad = triad_rate(row);
    if (current.row != row) prepare(row);
    while (shim_keep_running(state)) shim_set_seconds(state, time_once());

    const int count = sort_samples();
    const double median = samples[count / 2];
    shim_set_counter(state, "median_s", median);
    shim_set_counter(state, "min_s", samples[0]);
    shim_set_counter(state, "max_s", samples[count - 1]);
    shim_set_counter(state, "nodes_per_s", (double)current.nodes / median);
    shim_set_counter(state, "bytes_per_s", current.bytes / median);
    shim_set_counter(state, "triad_share", current.bytes / median / triad);
    if (current.flops > 0) shim_set_counter(state, "flops_per_s", current.flops / median);
    if (current.error > 0) shim_set_counter(state, "error", current.error);
    if (row->threads > 1)
        shim_set_counter(state, "serial_fraction", serial_fraction(run_step, &current, SERIAL_REPEATS));
    if (current.job.backend->on_device && row->step->transfers)
        shim_set_counter(state, "with_transfers_s", time_with_transfers());
}

void timing_finish(void)
{
    bench_close(&current);
}
