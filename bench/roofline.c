/* Counts of operations, and a core's peak. A multiply-add counts as two operations and a root as one. Padding does not
 * count. */
#include "bench/roofline.h"
#include "kernels/math/basis.h"
#include <string.h>

static double unknowns(int dim, enum counted_fit fit)
{
    return term_count(dim, 2) - (fit == FIT_OF_AUTO);
}

double fit_flops(struct patch_counts counts, enum counted_fit fit)
{
    const bool constant = fit == FIT_OF_PPR;
    const double d = counts.dim;
    const double n = unknowns(counts.dim, fit);
    const double offset = d;
    const double whitening = d * (d + 1) + d * d;
    const double weight = constant ? 0 : 2 * d + 3;
    const double moments = term_count(counts.dim, 4) - (constant ? 1 : 1 + d);
    const double powers = 3 * d + (d > 2 ? 6 : 0);
    return counts.entries * (offset + whitening + weight + powers + 2 * moments) +
           counts.points * (2 * n * n * n / 3 + n * n);
}

double weight_flops(struct patch_counts counts, enum counted_fit fit)
{
    const double d = counts.dim;
    const double n = unknowns(counts.dim, fit);
    return counts.entries * 2 * n * d + counts.points * 2 * n * d * d;
}

double first_sweep_flops(struct patch_counts counts)
{
    return counts.entries * (1 + 2 * counts.dim);
}

double second_sweep_flops(struct patch_counts counts)
{
    return counts.entries * 5 * counts.dim;
}

enum { PEAK_STEPS = 1 << 21, CHAINS = 12 }; /* chains enough to fill two pipelines, and few enough for 16 registers */

#define UNROLLED_CHAINS _Pragma("GCC unroll 12") for (int k = 0; k < CHAINS; k++)
#define DEFINE_PEAK(name, lanes, attributes)                                                                           \
    attributes static double peak_##name(double *result)                                                               \
    {                                                                                                                  \
        typedef double vector __attribute__((vector_size(8 * (lanes))));                                               \
        vector x[CHAINS];                                                                                              \
        double sum = 0;                                                                                                \
        UNROLLED_CHAINS x[k] = *result + k + (vector){0};                                                              \
        for (int step = 0; step < PEAK_STEPS; step++) UNROLLED_CHAINS x[k] = 0.5 * x[k] + 0.5;                         \
        UNROLLED_CHAINS for (int lane = 0; lane < (lanes); lane++) sum += x[k][lane];                                  \
        *result = sum / CHAINS / (lanes);                                                                              \
        return 2.0 * (lanes)*CHAINS * PEAK_STEPS;                                                                      \
    }

DEFINE_PEAK(portable, 2, )
#ifdef __x86_64__
DEFINE_PEAK(avx2, 4, __attribute__((target("avx2,fma"))))
DEFINE_PEAK(avx512, 8, __attribute__((target("avx512f"))))
#endif

double core_multiplies_and_adds(const char *instruction_set, double *result)
{
#ifdef __x86_64__
    if (!strcmp(instruction_set, "avx512")) return peak_avx512(result);
    if (!strcmp(instruction_set, "avx2")) return peak_avx2(result);
#endif
    return peak_portable(result);
}
