/* Each step is first run on a field whose result is known; only then is it timed. */
#include "bench/steps.h"
#include "bench/reference.h"
#include "bench/roofline.h"
#include "host/fem/fem.h"
#include "host/recover/patches.h"
#include <stdlib.h>
#include <string.h>

static const double *on_host(struct bench *bench, const double *array, int64_t count)
{
    const double *host = job_download(&bench->job, array, BYTES(double, count));
    bench_check(bench, GRADREC_OK);
    return host;
}

static double distance(const double *found, const double *expected, int64_t count)
{
    double worst = 0;
    double largest = 0;
    for (int64_t i = 0; i < count; i++) {
        worst = isnan(found[i]) ? INFINITY : fmax(worst, fabs(found[i] - expected[i]));
        largest = fmax(largest, fabs(expected[i]));
    }
    return worst / largest;
}

static void set_field(struct bench *bench, int model)
{
    bench_check(bench, model_sample(bench->mesh, model, PART_SOLUTION, bench->resident.values));
    bench_check(bench, model_sample(bench->mesh, model, PART_SOLUTION, bench->host.values));
    BACKEND(&bench->job, fill, bench->resident.result, 0xff, (size_t)BYTES(double, 9 * bench->nodes));
}

/* The field is of the highest degree that the method promises to get right. */
static double check_gradient(struct bench *bench, void (*run)(struct bench *))
{
    const char *method = bench->row->method;
    const bool quadratic = !strcmp(method, "ppr") || !strcmp(method, "auto") || !strcmp(bench->row->mesh, "uniform");
    const int64_t count = bench->nodes * bench->row->kind->dim;
    double *exact = NEW_HOST(&bench->job, double, count);
    const int model = quadratic ? MODEL_QUADRATIC : MODEL_LINEAR;
    set_field(bench, model);
    bench_check(bench, model_sample(bench->mesh, model, PART_GRADIENT, exact));
    run(bench);
    return distance(on_host(bench, bench->resident.result, count), exact, count);
}

static gradrec_mesh *new_mesh(struct bench *bench)
{
    gradrec_mesh *mesh = NULL;
    bench_check(bench, gradrec_mesh_create(bench->job.context, &bench->arrays->mesh, &mesh));
    return mesh;
}

static void run_adjacency(struct bench *bench)
{
    gradrec_mesh_destroy(new_mesh(bench));
}

static double prepare_adjacency(struct bench *bench)
{
    const struct mesh_kind *kind = bench->row->kind;
    const double side = (double)(bench->row->divisions * kind->order);
    const double boundary = pow(side + 1, kind->dim) - pow(side - 1, kind->dim);
    gradrec_mesh *mesh = new_mesh(bench);
    const double found = (double)mesh->boundary_count;
    gradrec_mesh_destroy(mesh);
    bench->bytes = 4.0 * (double)bench->mesh->entries + 8.0 * (double)bench->nodes * kind->dim;
    return fabs(found - boundary);
}

static void run_one_shot(struct bench *bench)
{
    gradrec_mesh *mesh = new_mesh(bench);
    bench_check(bench, gradrec_recover(mesh, bench->row->method, &bench->options, 1, bench->arrays->values,
                                       bench->arrays->result, NULL));
    gradrec_mesh_destroy(mesh);
}

static void run_plan(struct bench *bench)
{
    gradrec_plan_destroy(bench->plan);
    bench_check(bench, gradrec_plan_create(bench->mesh, bench->row->method, &bench->options, &bench->plan));
}

static void run_apply(struct bench *bench)
{
    bench_check(bench, gradrec_plan_apply(bench->plan, 1, bench->arrays->values, bench->arrays->result));
}

static struct patch_counts count_patches(struct bench *bench, const struct slices *parts, int count)
{
    const struct graph rows = slices_on_host(&bench->job, parts, count, bench->mesh->view.point_count, false);
    bench_check(bench, GRADREC_OK);
    return (struct patch_counts){.dim = bench->row->kind->dim,
                                 .points = (double)bench->nodes,
                                 .entries = (double)(rows.start[rows.rows - 1] + rows.size[rows.rows - 1])};
}

/* What the row's method costs, if it is a stencil. Its weights and columns count, but not their padding, nor the rows'
 * owners and offsets. */
struct stencil_cost {
    double weight_bytes, plan_flops, apply_flops;
    bool second_sweep;
};

static struct stencil_cost plan_and_count(struct bench *bench)
{
    run_plan(bench);
    const struct map *map = &bench->plan->variants->main;
    const struct stencil *stencil = map->data;
    if (map->gradient != stencil_gradient) return (struct stencil_cost){0};
    const struct patch_counts counts = count_patches(bench, stencil->part, stencil->count);
    const bool constant = !strcmp(bench->row->method, "ppr");
    const bool fits = constant || !strcmp(bench->row->method, "auto");
    return (struct stencil_cost){.weight_bytes = counts.entries * (8 * counts.dim + 4),
                                 .plan_flops = fits ? fit_flops(counts, constant) + weight_flops(counts, constant) : 0,
                                 .apply_flops = sweep_flops(counts, false) +
                                                (stencil->second_sweep ? sweep_flops(counts, true) : 0),
                                 .second_sweep = stencil->second_sweep};
}

static double prepare_one_shot(struct bench *bench)
{
    if (!strcmp(bench->row->method, "auto") && bench->row->kind->order == 1) {
        const struct stencil_cost cost = plan_and_count(bench);
        bench->flops = cost.plan_flops + cost.apply_flops;
    }
    return check_gradient(bench, run_one_shot);
}

static double prepare_plan(struct bench *bench)
{
    const struct stencil_cost cost = plan_and_count(bench);
    bench->bytes = 8.0 * (double)bench->nodes * bench->row->kind->dim + cost.weight_bytes;
    bench->flops = cost.plan_flops;
    return check_gradient(bench, run_apply);
}

static double prepare_apply(struct bench *bench)
{
    bench->options.inspection = GRADREC_INSPECT_NEVER;
    const struct stencil_cost cost = plan_and_count(bench);
    const double vector_bytes = 8.0 * (double)bench->nodes * bench->row->kind->dim;
    bench->bytes = 8.0 * (double)bench->nodes + vector_bytes + cost.weight_bytes;
    bench->flops = cost.apply_flops;
    if (cost.second_sweep) bench->bytes += cost.weight_bytes + 3 * vector_bytes;
    return check_gradient(bench, run_apply);
}

static void run_fit(struct bench *bench)
{
    if (!bench->options.engine && !reference_fits(bench->mesh, bench->resident.values, bench->resident.result))
        job_fail(&bench->job, GRADREC_ERROR_MESH, "LAPACK failed");
    if (bench->options.engine && !bench->plan) BACKEND(&bench->job, fit, &bench->fit);
    if (bench->plan) {
        job_release(&bench->job,
                    polynomials_fit(&bench->job, bench->plan->variants->main.data, 1, bench->resident.values));
    }
}

static struct fit_task interior_fit(struct bench *bench, struct fits *fits)
{
    const struct slice_source source = {.graph = bench->mesh->topology.neighbours,
                                        .count = bench->nodes,
                                        .by_owner = true,
                                        .state = fits->state,
                                        .wanted = STATE_NARROW};
    const struct fit_task task = {.rule = fits->rule,
                                  .patches = slices_create(&bench->job, &source, NULL, bench->row->kind->dim),
                                  .centres = fits->samples,
                                  .samples = fits->samples,
                                  .state = fits->state,
                                  .accepted = STATE_FITTED,
                                  .sweep = fits->fused};
    const struct patch_counts counts = count_patches(bench, &task.patches, 1);
    bench->flops = fit_flops(counts, true) + counts.entries * 2 * term_count(counts.dim, 2);
    bench->bytes = 4 * counts.entries + 8 * counts.points * (1 + 2 * counts.dim);
    return task;
}

/* The fit of ppr alone, on patches that are there already. Ours is checked against LAPACK's, and LAPACK's against a
 * quadratic. */
static double prepare_fit(struct bench *bench)
{
    struct job *job = &bench->job;
    const int dim = bench->row->kind->dim;
    if (bench->options.engine && strcmp(bench->options.engine, "fused") != 0) {
        run_plan(bench);
        return check_gradient(bench, run_apply);
    }

    const gradrec_mesh host = mesh_on_host(job, bench->mesh);
    double *expected = FILLED_HOST(job, double, (bench->nodes * dim), 0);
    set_field(bench, bench->options.engine ? MODEL_WAVE : MODEL_QUADRATIC);
    if (bench->options.engine) {
        struct request request = {
            .mesh = bench->mesh, .values = bench->resident.values, .gradient = bench->resident.result};
        struct fit_rule rule = {
            .basis = make_basis(dim, 2), .constant = true, .centre_is_sample = true, .whiten = true, .limit = 1e12};
        struct fits *fits = fits_start(job, &request, rule, false, false, STATE_NONE);
        bench_check(bench, reference_fits(&host, bench->host.values, expected) ? GRADREC_OK : GRADREC_ERROR_MESH);
        fits_fuse(job, fits, false);
        bench->fit = interior_fit(bench, fits);
    } else {
        bench_check(bench, model_sample(bench->mesh, MODEL_QUADRATIC, PART_GRADIENT, expected));
    }

    run_fit(bench);
    const double *found = on_host(bench, bench->resident.result, bench->nodes * dim);
    double *interior = NEW_HOST(job, double, (bench->nodes * dim));
    for (int64_t i = 0; i < bench->nodes * dim; i++)
        interior[i] = host.topology.place[i / dim] == PLACE_INTERIOR ? found[i] : expected[i];

    const double miss = distance(interior, expected, bench->nodes * dim);
    bench->nodes -= bench->mesh->boundary_count;
    return miss;
}

static void run_hessian(struct bench *bench)
{
    bench_check(bench, gradrec_plan_apply_hessian(bench->plan, 1, bench->arrays->values, bench->arrays->result));
}

static double prepare_hessian(struct bench *bench)
{
    const int dim = bench->row->kind->dim;
    const double k[3] = {1, 2, -1.5}; /* the quadratic model is (k . x)^2 + k . x */
    double *exact = NEW_HOST(&bench->job, double, (bench->nodes * dim * dim));
    run_plan(bench);
    set_field(bench, MODEL_QUADRATIC);
    run_hessian(bench);
    for (int64_t i = 0; i < bench->nodes * dim * dim; i++) exact[i] = 2 * k[i / dim % dim] * k[i % dim];
    return distance(on_host(bench, bench->resident.result, bench->nodes * dim * dim), exact, bench->nodes * dim * dim) /
           (double)bench->row->divisions; /* rounding is divided by h twice */
}

static void run_estimate(struct bench *bench)
{
    bench_check(bench, gradrec_estimate_error(bench->mesh, 1, bench->arrays->values, bench->vectors[0], NULL,
                                              bench->arrays->result, NULL));
}

/* With a quadratic's exact gradient, the estimate is the true error. */
static double prepare_estimate(struct bench *bench)
{
    gradrec_norms norms = model_norms(MODEL_QUADRATIC, bench->row->kind->dim);
    norms.quadrature_degree = 2;
    set_field(bench, MODEL_QUADRATIC);
    bench_check(bench, model_sample(bench->mesh, MODEL_QUADRATIC, PART_GRADIENT,
                                    bench->vectors[0] = NEW(&bench->job, double, 3 * bench->nodes)));
    bench_check(bench, gradrec_error_norms(bench->mesh, bench->resident.values, NULL, &norms));
    run_estimate(bench);
    return fabs(
        sqrt(job_dot(&bench->job, bench->mesh->view.cells.rows, bench->resident.result, bench->resident.result)) /
            norms.gradient_error -
        1);
}

static void run_stress(struct bench *bench)
{
    const gradrec_elasticity steel = {.size = sizeof steel, .constants = {GRADREC_CONSTANT, 2, (double[]){2, 0}}};
    bench_check(bench, gradrec_derive(bench->mesh, "stress", 1, bench->arrays->values, &steel, bench->arrays->result));
}

/* With Poisson's ratio 0 and Young's modulus 2, the first row of the stress is (2 du/dx, du/dy, du/dz). */
static double prepare_stress(struct bench *bench)
{
    bench_check(bench, model_sample(bench->mesh, MODEL_LINEAR, PART_GRADIENT, bench->resident.values));
    bench_check(bench, model_sample(bench->mesh, MODEL_LINEAR, PART_GRADIENT, bench->host.values));
    run_stress(bench);
    bench->bytes = 8.0 * (double)bench->nodes * (9 + bench->row->kind->dim);
    return distance(on_host(bench, bench->resident.result, 9 * bench->nodes) + 9 * (bench->nodes - 1), (double[]){2, 2},
                    2);
}

static void run_assembly(struct bench *bench)
{
    gradrec_mesh *mesh = new_mesh(bench);
    job_release_graph(&bench->job, &bench->matrix.pattern);
    job_release(&bench->job, bench->matrix.value);
    const int64_t since = bench->job.serial;
    const gradrec_mesh *connected = mesh_connected(&bench->job, mesh);
    const int64_t until = bench->job.serial;
    bench->matrix = fem_pattern(&bench->job, connected);
    fem_assemble(&bench->job, connected, &(gradrec_problem){0}, &bench->matrix);
    job_release_between(&bench->job, since, until);
    gradrec_mesh_destroy(mesh);
}

/* The energy of a linear field is its slope squared times the volume. */
static double prepare_assembly(struct bench *bench)
{
    bench->matrix = (struct matrix){0};
    set_field(bench, MODEL_LINEAR);
    run_assembly(bench);
    RUN(&bench->job, multiply_rows, bench->nodes, .matrix = bench->matrix, .width = 1, .x = bench->resident.values,
        .y = bench->resident.result);
    bench->bytes += 12.0 * (double)bench->matrix.entries;
    return fabs(job_dot(&bench->job, bench->nodes, bench->resident.values, bench->resident.result) /
                    (double[]){1, 5, 7.25}[bench->row->kind->dim - 1] -
                1);
}

static void run_solve(struct bench *bench)
{
    const gradrec_problem problem = model_problem(MODEL_LINEAR, bench->row->kind->dim);
    bench_check(bench, gradrec_solve(bench->mesh, &problem, bench->arrays->result, NULL));
}

static double prepare_solve(struct bench *bench)
{
    set_field(bench, MODEL_LINEAR);
    run_solve(bench);
    return distance(on_host(bench, bench->resident.result, bench->nodes), bench->host.values, bench->nodes);
}

static void run_triad(struct bench *bench)
{
    RUN(&bench->job, combine, bench->nodes, .z = bench->vectors[0], .a = 1, .b = 3, .x = bench->vectors[1],
        .y = bench->vectors[2]);
}

/* z = x + 3 y, counted as 24 bytes per element. Three arrays of 256 MB are beyond the caches, whatever a virtual
 * machine claims. */
static double prepare_triad(struct bench *bench)
{
    const char *megabytes = getenv("GRADREC_TRIAD_MB");
    bench->nodes = MAX(1, megabytes ? strtol(megabytes, NULL, 10) : 256) << 17;
    bench->bytes = 24.0 * (double)bench->nodes;
    for (int i = 0; i < 3; i++) bench->vectors[i] = FILLED(&bench->job, double, bench->nodes, i ? 0x3f : 0);
    bench_check(bench, GRADREC_OK);
    run_triad(bench);
    return fabs(job_dot(&bench->job, bench->nodes, bench->vectors[0], NULL) /
                    job_dot(&bench->job, bench->nodes, bench->vectors[1], NULL) -
                4);
}

static void run_flops(struct bench *bench)
{
    bench->flops = run_peak(gradrec_context_device(bench->job.context), bench->resident.result);
}

static double prepare_flops(struct bench *bench)
{
    bench->resident.result[0] = 2;
    bench->bytes = 0;
    run_flops(bench);
    return fabs(bench->resident.result[0] - 1);
}

const struct step *step_find(const char *name)
{
    static const struct step steps[] = {{"triad", prepare_triad, run_triad, false},
                                        {"adjacency", prepare_adjacency, run_adjacency, true},
                                        {"peak", prepare_flops, run_flops, false},
                                        {"plan", prepare_plan, run_plan, false},
                                        {"apply", prepare_apply, run_apply, true},
                                        {"one-shot", prepare_one_shot, run_one_shot, true},
                                        {"fit", prepare_fit, run_fit, false},
                                        {"hessian", prepare_hessian, run_hessian, true},
                                        {"estimate", prepare_estimate, run_estimate, true},
                                        {"stress", prepare_stress, run_stress, true},
                                        {"assembly", prepare_assembly, run_assembly, true},
                                        {"solve", prepare_solve, run_solve, true}};
    const struct step *step = steps;
    while (strcmp(step->name, name) != 0) step++;
    return step;
}
