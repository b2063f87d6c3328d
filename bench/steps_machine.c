/* The machine's limits: the bandwidth of its memory, and the arithmetic of one core or of the device. */
#include "bench/roofline.h"
#include "bench/steps.h"
#include <stdlib.h>

static void run_triad(struct bench *bench)
{
    RUN(&bench->job, combine, bench->nodes, .z = bench->vectors[0], .a = 1, .x = bench->vectors[1], .b = 3,
        .y = bench->vectors[2]);
}

/* z = x + 3 y, counted as 24 bytes per element. Three arrays of 256 MB are beyond the caches, whatever a virtual
 * machine claims. */
static double prepare_triad(struct bench *bench)
{
    enum { DOUBLES_PER_MEGABYTE = 1 << 17, SMALL_NUMBER = 0x3f /* as every byte of a double */ };
    struct job *job = &bench->job;
    const int64_t usual = bench->row->small ? 1 : 256;
    const char *asked = getenv("GRADREC_TRIAD_MB");
    const int64_t megabytes = asked ? strtol(asked, NULL, 10) : usual;
    bench->nodes = MAX(1, megabytes) * DOUBLES_PER_MEGABYTE;
    bench->bytes = 24.0 * (double)bench->nodes;
    bench->vectors[0] = FILLED(job, double, bench->nodes, 0);
    bench->vectors[1] = FILLED(job, double, bench->nodes, SMALL_NUMBER);
    bench->vectors[2] = FILLED(job, double, bench->nodes, SMALL_NUMBER);
    bench_check(bench, GRADREC_OK);

    run_triad(bench);
    const double sum_of_z = job_dot(job, bench->nodes, bench->vectors[0], NULL);
    const double sum_of_x = job_dot(job, bench->nodes, bench->vectors[1], NULL);
    return fabs(sum_of_z / sum_of_x - 4);
}

static void run_peak(struct bench *bench)
{
    if (!bench->job.backend->on_device) {
        bench->flops = core_multiplies_and_adds(gradrec_context_device(bench->job.context), bench->vectors[0]);
        return;
    }
    const int64_t steps = bench->row->small ? 128 : 4096;
    RUN(&bench->job, multiply_and_add, bench->nodes, .results = bench->vectors[0], .steps = steps);
    bench->flops = 2.0 * PEAK_CHAINS * (double)(steps * bench->nodes);
}

static double prepare_peak(struct bench *bench)
{
    enum { DEVICE_THREADS = 1 << 20 }; /* several times what any device runs at once */
    bench->nodes = bench->job.backend->on_device && !bench->row->small ? DEVICE_THREADS : 1;
    bench->vectors[0] = FILLED(&bench->job, double, bench->nodes, 0);
    bench->bytes = 0;
    bench_check(bench, GRADREC_OK);
    run_peak(bench);
    return fabs(job_dot(&bench->job, bench->nodes, bench->vectors[0], NULL) / (double)bench->nodes - 1);
}

const struct step triad_step = {"triad", prepare_triad, run_triad};
const struct step peak_step = {"peak", prepare_peak, run_peak};
