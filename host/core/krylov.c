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

static double *new_vector(const struct solver *s) { return FILLED(s->job, double, s->n, 0); }
static double dot(const struct solver *s, const double *x, const double *y) { return job_dot(s->job, s->n, x, y); }
static void multiply(const struct solver *s, const double *x, double *y)
{
    BACKEND(s->job, multiply, s->product, x, y);
}
static void precondition(const struct solver *s, const double *x, double *y)
{
    RUN(s->job, combine, s->n, .z = y, .a = 1, .x = x, .scale = s->jacobi);
}
static void add(const struct solver *s, double *y, double a, const double *x)
{
    RUN(s->job, combine, s->n, .z = y, .a = a, .b = 1, .x = x, .y = y);
}

static bool goes_on(const struct solver *s)
{
    struct iteration *it = s->iteration;
    it->residual = sqrt(dot(s, s->r, s->r)) / s->size;
    if (it->count % 16 == 0) job_progress(s->job, "solve", fmin(1, fmax(0, log(it->residual) / log(it->tolerance))));
    return !job_failed(s->job) && it->residual > it->tolerance && is_finite(it->residual) && it->count < it->most;
}

static void conjugate_gradients(const struct solver *s)
{
    double *z = new_vector(s), *p = new_vector(s), rho = 1;
    for (; goes_on(s); s->iteration->count++) {
        const double before = rho;
        precondition(s, s->r, z);
        rho = dot(s, s->r, z);
        RUN(s->job, combine, s->n, .z = p, .a = 1, .b = rho / before, .x = z, .y = p);
        multiply(s, p, z);
        const double alpha = rho / dot(s, p, z);
        add(s, s->x, alpha, p);
        add(s, s->r, -alpha, z);
    }
}

static void bicgstab(const struct solver *s)
{
    double *shadow = new_vector(s), *p = new_vector(s), *v = new_vector(s), *y = new_vector(s), *t = new_vector(s);
    double rho = 1, alpha = 1, omega = 1, shadow_size = 0;
    for (; goes_on(s); s->iteration->count++) {
        const double before = rho, size = s->iteration->residual * s->size;
        rho = dot(s, shadow, s->r);
        const bool restart =
            !(fabs(rho) > 1e-12 * shadow_size * size) || !(fabs(omega) > 0); /* at first, and after a breakdown */
        if (restart)
            job_copy(s->job, shadow, s->r, BYTES(double, s->n), WITHIN_BACKEND), shadow_size = size, rho = size * size;
        const double beta = restart ? 0 : rho / before * alpha / omega;
        RUN(s->job, combine, s->n, p, 1, beta, -beta * omega, s->r, p, v, NULL);
        precondition(s, p, y);
        multiply(s, y, v);
        alpha = rho / dot(s, shadow, v);
        add(s, s->x, alpha, y);
        add(s, s->r, -alpha, v);
        precondition(s, s->r, y);
        multiply(s, y, t);
        const double square = dot(s, t, t);
        omega = square > 0 ? dot(s, t, s->r) / square : 0;
        add(s, s->x, omega, y);
        add(s, s->r, -omega, t);
    }
}

void krylov_solve(struct job *job, const struct matrix *matrix, const double *b, double *x, struct iteration *it)
{
    const int64_t since = job->serial, n = matrix->pattern.rows;
    double *jacobi = NEW(job, double, n);
    struct solver s = {
        job, it, n, NULL, jacobi, x, job_duplicate(job, b, BYTES(double, n)), sqrt(job_dot(job, n, b, b))};
    it->count = 0, it->residual = s.size > 0 ? 1 : s.size;
    BACKEND(job, fill, x, 0, (size_t)BYTES(double, n));
    RUN(job, invert_diagonal, n, *matrix, jacobi);
    if (s.size > 0 && !job_failed(job)) s.product = job->backend->open_product(&job->queue, matrix);
    if (s.product) {
        (it->symmetric ? conjugate_gradients : bicgstab)(&s);
        job->backend->close_product(&job->queue, s.product);
    }
    if (!(it->residual <= it->tolerance))
        job_fail(job, GRADREC_ERROR_CONVERGENCE,
                 "%s did not converge: after %" PRId64
                 " iterations the relative residual is %.3g, and %.3g was asked for",
                 it->symmetric ? "CG" : "BiCGStab", it->count, it->residual, it->tolerance);
    job_release_since(job, since);
}
