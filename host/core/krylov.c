/* Preconditioned conjugate gradients, and van der Vorst's BiCGStab. */
#include "host/core/krylov.h"
#include <inttypes.h>

/* At progress, and on a device at whether conjugate gradients have ended. */
enum { ITERATIONS_PER_LOOK = 16 };

struct solver {
    struct job *job;
    struct iteration *iteration;
    int64_t n;
    void *product;        /* the back end's form of the matrix */
    const double *jacobi; /* the inverse of its diagonal */
    double *x, *r;        /* the solution and its residual */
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

/* y += a x. */
static void add(const struct solver *solver, double *y, double a, const double *x)
{
    RUN(solver->job, combine, solver->n, .z = y, .a = a, .b = 1, .x = x, .y = y);
}

static void report_progress(const struct solver *solver)
{
    const double share_of_digits = log(solver->iteration->residual) / log(solver->iteration->tolerance);
    job_progress(solver->job, "solve", fmin(1, fmax(0, share_of_digits)));
}

/* Waits for the back end, and tells whether the iteration has ended. */
static bool has_ended(const struct solver *solver, const struct cg_scalars *resident)
{
    struct cg_scalars scalars = {0};
    job_copy(solver->job, &scalars, resident, sizeof scalars, TO_HOST);
    if (job_failed(solver->job)) return true;
    solver->iteration->count = scalars.judged - 1;
    solver->iteration->residual = scalars.residual;
    if (solver->iteration->count % ITERATIONS_PER_LOOK == 0) report_progress(solver);
    return scalars.ended;
}

static void conjugate_gradients(const struct solver *solver)
{
    struct job *job = solver->job;
    struct cg_scalars *scalars = FILLED(job, struct cg_scalars, 1, 0);
    const struct cg_vectors vectors = {.scalars = scalars,
                                       .count = solver->n,
                                       .jacobi = solver->jacobi,
                                       .x = solver->x,
                                       .r = solver->r,
                                       .p = new_vector(solver),
                                       .z = new_vector(solver)};
    precondition(solver, vectors.r, vectors.z);
    for (int64_t step = 0; !job_failed(job); step++) {
        BACKEND(job, dot, solver->n, vectors.r, vectors.r, &scalars->r_dot_r);
        BACKEND(job, dot, solver->n, vectors.r, vectors.z, &scalars->r_dot_z);
        RUN(job, cg_judge, 1, .scalars = scalars, .tolerance = solver->iteration->tolerance,
            .most = solver->iteration->most);
        const bool looks = !job->backend->on_device || (step && step % ITERATIONS_PER_LOOK == 0);
        if (looks && has_ended(solver, scalars)) return;

        RUN(job, cg_turn, job_runs(job, solver->n), .vectors = vectors);
        multiply(solver, vectors.p, vectors.z);
        BACKEND(job, dot, solver->n, vectors.p, vectors.z, &scalars->p_dot_ap);
        RUN(job, cg_advance, job_runs(job, solver->n), .vectors = vectors);
    }
}

static bool goes_on(const struct solver *solver, double b_norm)
{
    struct iteration *iteration = solver->iteration;
    const double r_norm = sqrt(dot(solver, solver->r, solver->r));
    iteration->residual = b_norm > 0 ? r_norm / b_norm : r_norm;
    if (iteration->count % ITERATIONS_PER_LOOK == 0) report_progress(solver);
    if (job_failed(solver->job) || !is_finite(iteration->residual)) return false;
    return iteration->residual > iteration->tolerance && iteration->count < iteration->most;
}

static void bicgstab(const struct solver *solver)
{
    const double b_norm = sqrt(dot(solver, solver->r, solver->r));
    double *shadow = new_vector(solver);
    double *p = new_vector(solver);
    double *v = new_vector(solver);
    double *y = new_vector(solver);
    double *t = new_vector(solver);
    double rho = 1;
    double alpha = 1;
    double omega = 1;
    double shadow_norm = 0;
    for (; goes_on(solver, b_norm); solver->iteration->count++) {
        const double last_rho = rho;
        const double r_norm = solver->iteration->residual * b_norm;
        rho = dot(solver, shadow, solver->r);
        const bool restart =
            !(fabs(rho) > 1e-12 * shadow_norm * r_norm) || !(fabs(omega) > 0); /* at first, and after a breakdown */
        if (restart) {
            job_copy(solver->job, shadow, solver->r, BYTES(double, solver->n), WITHIN_BACKEND);
            shadow_norm = r_norm;
            rho = r_norm * r_norm;
        }
        const double beta = restart ? 0 : rho / last_rho * alpha / omega;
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
    const int64_t mark = job_mark(job);
    const int64_t n = matrix->pattern.rows;
    double *jacobi = NEW(job, double, n);
    RUN(job, invert_diagonal, n, .matrix = *matrix, .inverse = jacobi);
    BACKEND(job, fill, x, 0, (size_t)BYTES(double, n));

    struct solver solver = {.job = job, .iteration = iteration, .n = n, .jacobi = jacobi, .x = x};
    solver.r = job_duplicate(job, b, BYTES(double, n));
    iteration->count = 0;
    iteration->residual = 0;

    if (n && !job_failed(job)) solver.product = job->backend->open_product(&job->call, matrix);
    if (solver.product) {
        if (iteration->symmetric)
            conjugate_gradients(&solver);
        else
            bicgstab(&solver);
        job->backend->close_product(&job->call, solver.product);
    }

    if (!(iteration->residual <= iteration->tolerance)) {
        job_fail(job, GRADREC_ERROR_CONVERGENCE,
                 "%s did not converge: after %" PRId64
                 " iterations the relative residual is %.3g, and %.3g was asked for",
                 iteration->symmetric ? "CG" : "BiCGStab", iteration->count, iteration->residual, iteration->tolerance);
    }
    job_release_to_mark(job, mark);
}

void krylov_solve_mass(struct job *job, const struct matrix *mass, const double *b, double *x)
{
    struct iteration iteration = {.symmetric = true, .tolerance = 1e-14, .most = 5000};
    krylov_solve(job, mass, b, x, &iteration);
}
