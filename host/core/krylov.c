/* Preconditioned conjugate gradients, and van der Vorst's BiCGStab. */
#include "host/core/krylov.h"
#include <inttypes.h>

struct solver {
    struct job *job;
    struct iteration *iteration;
    int64_t n;
    void *product;
    const double *jacobi;
    double *x, *r, size;
};

static double *new_vector(const struct solver *solver)
{
    return FILLED(solver->job, double, solver->n, 0);
}

static double dot(const struct solver *solver, const double *x, const double *y)
{
    return job_dot(solver->job, solver->n, x, y);
}

static void multiply(const struct solver *solver, const double *x, double *y)
{
    BACKEND(solver->job, multiply, solver->product, x, y);
}

static void precondition(const struct solver *solver, const double *x, double *y)
{
    RUN(solver->job, combine, solver->n, .z = y, .a = 1, .x = x, .scale = solver->jacobi);
}

static void add(const struct solver *solver, double *y, double a, const double *x)
{
    RUN(solver->job, combine, solver->n, .z = y, .a = a, .b = 1, .x = x, .y = y);
}

static bool goes_on(const struct solver *solver)
{
    struct iteration *iteration = solver->iteration;
    iteration->residual = sqrt(dot(solver, solver->r, solver->r)) / solver->size;
    if (iteration->count % 16 == 0)
        job_progress(solver->job, "solve", fmin(1, fmax(0, log(iteration->residual) / log(iteration->tolerance))));
    return !job_failed(solver->job) && iteration->residual > iteration->tolerance && is_finite(iteration->residual) &&
           iteration->count < iteration->most;
}

static void conjugate_gradients(const struct solver *solver)
{
    double *z = new_vector(solver);
    double *p = new_vector(solver);
    double rho = 1;
    for (; goes_on(solver); solver->iteration->count++) {
        const double before = rho;
        precondition(solver, solver->r, z);
        rho = dot(solver, solver->r, z);
        RUN(solver->job, combine, solver->n, .z = p, .a = 1, .b = rho / before, .x = z, .y = p);
        multiply(solver, p, z);
        const double alpha = rho / dot(solver, p, z);
        add(solver, solver->x, alpha, p);
        add(solver, solver->r, -alpha, z);
    }
}

static void bicgstab(const struct solver *solver)
{
    double *shadow = new_vector(solver);
    double *p = new_vector(solver);
    double *v = new_vector(solver);
    double *y = new_vector(solver);
    double *t = new_vector(solver);
    double rho = 1;
    double alpha = 1;
    double omega = 1;
    double shadow_size = 0;
    for (; goes_on(solver); solver->iteration->count++) {
        const double before = rho;
        const double size = solver->iteration->residual * solver->size;
        rho = dot(solver, shadow, solver->r);
        const bool restart =
            !(fabs(rho) > 1e-12 * shadow_size * size) || !(fabs(omega) > 0); /* at first, and after a breakdown */
        if (restart) {
            job_copy(solver->job, shadow, solver->r, BYTES(double, solver->n), WITHIN_BACKEND);
            shadow_size = size;
            rho = size * size;
        }
        const double beta = restart ? 0 : rho / before * alpha / omega;
        RUN(solver->job, combine, solver->n, .z = p, .a = 1, .b = beta, .c = -beta * omega, .x = solver->r, .y = p,
            .w = v);
        precondition(solver, p, y);
        multiply(solver, y, v);
        alpha = rho / dot(solver, shadow, v);
        add(solver, solver->x, alpha, y);
        add(solver, solver->r, -alpha, v);
        precondition(solver, solver->r, y);
        multiply(solver, y, t);
        const double square = dot(solver, t, t);
        omega = square > 0 ? dot(solver, t, solver->r) / square : 0;
        add(solver, solver->x, omega, y);
        add(solver, solver->r, -omega, t);
    }
}

void krylov_solve(struct job *job, const struct matrix *matrix, const double *b, double *x, struct iteration *iteration)
{
    const int64_t since = job->serial;
    const int64_t n = matrix->pattern.rows;
    double *jacobi = NEW(job, double, n);
    struct solver solver = {.job = job,
                            .iteration = iteration,
                            .n = n,
                            .jacobi = jacobi,
                            .x = x,
                            .r = job_duplicate(job, b, BYTES(double, n)),
                            .size = sqrt(job_dot(job, n, b, b))};
    iteration->count = 0;
    iteration->residual = solver.size > 0 ? 1 : solver.size;
    BACKEND(job, fill, x, 0, (size_t)BYTES(double, n));
    RUN(job, invert_diagonal, n, .matrix = *matrix, .inverse = jacobi);
    if (solver.size > 0 && !job_failed(job)) solver.product = job->backend->open_product(&job->queue, matrix);

    if (solver.product) {
        (iteration->symmetric ? conjugate_gradients : bicgstab)(&solver);
        job->backend->close_product(&job->queue, solver.product);
    }

    if (!(iteration->residual <= iteration->tolerance)) {
        job_fail(job, GRADREC_ERROR_CONVERGENCE,
                 "%s did not converge: after %" PRId64
                 " iterations the relative residual is %.3g, and %.3g was asked for",
                 iteration->symmetric ? "CG" : "BiCGStab", iteration->count, iteration->residual, iteration->tolerance);
    }
    job_release_since(job, since);
}
