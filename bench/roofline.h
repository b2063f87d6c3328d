/* The arithmetic that a step needs, and the rate at which one core can do any. */
#pragma once
#include <stdbool.h>

/* `entries` is the sum of the sizes of all patches. */
struct patch_counts {
    int dim;
    double points, entries;
};

/* Of the quadratic fit, up to the factor of its equations: with a constant as in ppr, or weighted as in auto. */
double fit_flops(struct patch_counts counts, bool constant);
/* Of turning those fits into weights. */
double weight_flops(struct patch_counts counts, bool constant);
double sweep_flops(struct patch_counts counts, bool second);

/* Multiplies and adds in registers with the named instruction set, and returns the number of operations. Every chain
 * of them should end at `*result` = 1. */
double run_peak(const char *instruction_set, double *result);
