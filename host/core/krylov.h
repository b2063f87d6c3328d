/* Sparse linear systems, in the back end's memory. */
#pragma once
#include "host/core/job.h"

struct iteration {
    bool symmetric;   /* and definite: conjugate gradients; else BiCGStab */
    double tolerance; /* of the relative residual */
    int64_t most;
    /* Results: */
    int64_t count;
    double residual;
};

/* From x = 0, with Jacobi's preconditioner. The matrix has sorted rows and a diagonal. Not converging fails the job. */
void krylov_solve(struct job *job, const struct matrix *matrix, const double *b, double *x,
                  struct iteration *iteration);
/* The same to rounding, for a mass matrix, whose condition does not grow with the mesh. */
void krylov_solve_mass(struct job *job, const struct matrix *mass, const double *b, double *x);
