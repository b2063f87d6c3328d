/* The steps before and after recovery: assembling and solving, and estimates and stresses. */
#include "bench/steps.h"
#include "host/fem/fem.h"

static void run_estimate(struct bench *bench)
{
    const double *gradient = bench->vectors[0];
    bench_check(bench, gradrec_estimate_error(bench->mesh, 1, bench->arrays->values, gradient, NULL,
                                              bench->arrays->result, NULL));
}

/* With a quadratic's exact gradient, the estimate is the true error. */
static double prepare_estimate(struct bench *bench)
{
    gradrec_norms norms = model_norms(MODEL_QUADRATIC, bench->row->kind->dim);
    norms.quadrature_degree = 2;
    bench_set_values(bench, MODEL_QUADRATIC, PART_SOLUTION);
    bench->vectors[0] = NEW(&bench->job, double, 3 * bench->nodes);
    bench_check(bench, model_sample(bench->mesh, MODEL_QUADRATIC, PART_GRADIENT, bench->vectors[0]));
    bench_check(bench, gradrec_error_norms(bench->mesh, bench->resident.values, NULL, &norms));

    run_estimate(bench);
    const double *errors = bench->resident.result;
    const double estimate = sqrt(job_dot(&bench->job, bench->mesh->view.cells.rows, errors, errors));
    return fabs(estimate / norms.gradient_error - 1);
}

static void run_stress(struct bench *bench)
{
    const double young_and_poisson[] = {2, 0};
    const gradrec_elasticity elasticity = {
        .size = sizeof elasticity,
        .constants = {.location = GRADREC_CONSTANT, .components = 2, .values = young_and_poisson}};
    bench_check(bench,
                gradrec_derive(bench->mesh, "stress", 1, bench->arrays->values, &elasticity, bench->arrays->result));
}

/* With these constants the first row of the stress is (2 du/dx, du/dy, du/dz), and the linear model is x + 2y - 1.5z.
 */
static double prepare_stress(struct bench *bench)
{
    bench_set_values(bench, MODEL_LINEAR, PART_GRADIENT);
    run_stress(bench);
    bench->bytes = 8.0 * (double)bench->nodes * (9 + bench->row->kind->dim);
    const double *last_stress = bench_result(bench, 9 * bench->nodes) + 9 * (bench->nodes - 1);
    return relative_distance(last_stress, (double[]){2, 2}, 2);
}

/* From a caller's arrays to the matrix, which is kept until the next run. */
static void run_assembly(struct bench *bench)
{
    struct job *job = &bench->job;
    gradrec_mesh *mesh = bench_new_mesh(bench);
    job_release_graph(job, &bench->matrix.pattern);
    job_release(job, bench->matrix.value);

    const int64_t before_topology = job_mark(job);
    const gradrec_mesh *connected = mesh_connected(job, mesh);
    const int64_t after_topology = job_mark(job);
    bench->matrix = fem_pattern(job, connected);
    fem_assemble(job, connected, &(gradrec_problem){0}, &bench->matrix);
    job_release_between(job, before_topology, after_topology);
    gradrec_mesh_destroy(mesh);
}

/* The energy of a linear field is its slope squared times the volume, which is 1. */
static double prepare_assembly(struct bench *bench)
{
    static const double squared_slope[] = {[1] = 1, [2] = 1 + 4, [3] = 1 + 4 + 2.25};
    bench->matrix = (struct matrix){0};
    bench_set_values(bench, MODEL_LINEAR, PART_SOLUTION);
    run_assembly(bench);
    bench->bytes += 12.0 * (double)bench->matrix.entries;

    RUN(&bench->job, multiply_rows, bench->nodes, .matrix = bench->matrix, .width = 1, .x = bench->resident.values,
        .y = bench->resident.result);
    const double energy = job_dot(&bench->job, bench->nodes, bench->resident.values, bench->resident.result);
    return fabs(energy / squared_slope[bench->row->kind->dim] - 1);
}

static void run_solve(struct bench *bench)
{
    const gradrec_problem problem = model_problem(MODEL_LINEAR, bench->row->kind->dim);
    bench_check(bench, gradrec_solve(bench->mesh, &problem, bench->arrays->result, NULL));
}

static double prepare_solve(struct bench *bench)
{
    bench_set_values(bench, MODEL_LINEAR, PART_SOLUTION);
    run_solve(bench);
    return relative_distance(bench_result(bench, bench->nodes), bench->host.values, bench->nodes);
}

const struct step estimate_step = {"estimate", prepare_estimate, run_estimate, .transfers = true};
const struct step stress_step = {"stress", prepare_stress, run_stress, .transfers = true};
const struct step assembly_step = {"assembly", prepare_assembly, run_assembly, .transfers = true};
const struct step solve_step = {"solve", prepare_solve, run_solve, .transfers = true};
