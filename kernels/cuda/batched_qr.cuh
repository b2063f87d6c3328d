/* The "cublas" and "cusolver" engines: a library's batched QR solves each patch's least-squares problem. Neither
 * library pivots or notices a nearly singular patch, so the patches are those that our own test of the condition
 * accepted. */
#pragma once
#include "kernels/cuda/libraries.cuh"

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
    int64_t *found;                            /* the longest patch; later, whether a system failed */
};

/* As many systems as half of the free memory holds. */
int64_t batch_capacity(struct backend_call *call, const struct batch *batch, int64_t bytes_each);
/* These write the batch's systems, and turn its solutions into polynomials. */
void batch_fill(struct backend_call *call, const struct batch *batch);
void batch_store(struct backend_call *call, const struct batch *batch);

/* They need the device's lock. */
void solve_by_cublas(struct backend_call *call, struct batch batch);
void solve_by_cusolver(struct backend_call *call, struct batch batch);
