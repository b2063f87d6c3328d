/* The arithmetic that a step needs, and the rate at which one core can do any. */
#pragma once

/* `entries` is the sum of the sizes of all patches. */
struct patch_counts {
    int dim;
    double points, entries;
};

/* Both are quadratic. That of ppr has a constant term; that of auto is weighted, and goes through the point's value. */
enum counted_fit { FIT_OF_PPR, FIT_OF_AUTO };

/* Up to the factor of the fit's equations. */
double fit_flops(struct patch_counts counts, enum counted_fit fit);
/* Of turning the factors into weights. */
double weight_flops(struct patch_counts counts, enum counted_fit fit);
double first_sweep_flops(struct patch_counts counts);
double second_sweep_flops(struct patch_counts counts);
/* Multiplies and adds in registers with the named instruction set, and returns the number of operations. Every chain
 * of them should end at `*result` = 1. */
double core_multiplies_and_adds(const char *instruction_set, double *result);
