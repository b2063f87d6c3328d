/* Each step is first run on a field whose result is known; only then is it timed. */
#include "bench/steps.h"
#include "bench/reference.h"
#include "bench/roofline.h"
#include "host/fem/fem.h"
#include "host/recover/patches.h"
#include <stdlib.h>
#include <string.h>

static const double *on_host(struct bench *b, const double *array, int64_t count)
{
    const double *host = job_download(&b->job, array, BYTES(double, count));
    bench_check(b, GRADREC_OK);
    return host;
}

static double distance(const double *found, const double *expected, int64_t count)
{
    double worst = 0, largest = 0;
    for (int64_t i = 0; i < count; i++)
        worst = isnan(found[i]) ? INFINITY : fmax(worst, fabs(found[i] - expected[i])),
        largest = fmax(largest, fabs(expected[i]));
    return worst / largest;
}

static void set_field(struct bench *b, int model)
{
    bench_check(b, model_sample(b->mesh, model, PART_SOLUTION, b->resident.values));
    bench_check(b, model_sample(b->mesh, model, PART_SOLUTION, b->host.values));
    BACKEND(&b->job, fill, b->resident.result, 0xff, (size_t)BYTES(double, 9 * b->nodes));
}

/* The field is of the highest degree that the method promises to get right. */
static double check_gradient(struct bench *b, void (*run)(struct bench *))
{
    const char *method = b->row->method;
    const bool quadratic = !strcmp(method, "ppr") || !strcmp(method, "auto") || !strcmp(b->row->mesh, "uniform");
    const int64_t count = b->nodes * b->row->kind->dim;
    double *exact = NEW_HOST(&b->job, double, count);
    const int model = quadratic ? MODEL_QUADRATIC : MODEL_LINEAR;
    set_field(b, model);
    bench_check(b, model_sample(b->mesh, model, PART_GRADIENT, exact));
    run(b);
    return distance(on_host(b, b->resident.result, count), exact, count);
}

static gradrec_mesh *new_mesh(struct bench *b)
{
    gradrec_mesh *mesh = NULL;
    bench_check(b, gradrec_mesh_create(b->job.context, &b->arrays->mesh, &mesh));
    return mesh;
}

static void run_adjacency(struct bench *b) { gradrec_mesh_destroy(new_mesh(b)); }

static double prepare_adjacency(struct bench *b)
{
    const struct mesh_kind *kind = b->row->kind;
    const double side = (double)(b->row->divisions * kind->order),
                 boundary = pow(side + 1, kind->dim) - pow(side - 1, kind->dim);
    gradrec_mesh *mesh = new_mesh(b);
    const double found = (double)mesh->boundary_count;
    gradrec_mesh_destroy(mesh);
    b->bytes = 4.0 * (double)b->mesh->entries + 8.0 * (double)b->nodes * kind->dim;
    return fabs(found - boundary);
}

static void run_one_shot(struct bench *b)
{
    gradrec_mesh *mesh = new_mesh(b);
    bench_check(b, gradrec_recover(mesh, b->row->method, &b->options, 1, b->arrays->values, b->arrays->result, NULL));
    gradrec_mesh_destroy(mesh);
}

static void run_plan(struct bench *b)
{
    gradrec_plan_destroy(b->plan);
    bench_check(b, gradrec_plan_create(b->mesh, b->row->method, &b->options, &b->plan));
}

static void run_apply(struct bench *b)
{
    bench_check(b, gradrec_plan_apply(b->plan, 1, b->arrays->values, b->arrays->result));
}

static struct patch_counts count_patches(struct bench *b, const struct slices *parts, int count)
{
    const struct graph rows = slices_on_host(&b->job, parts, count, b->mesh->view.point_count, false);
    bench_check(b, GRADREC_OK);
    return (struct patch_counts){b->row->kind->dim, (double)b->nodes,
                                 (double)(rows.start[rows.rows - 1] + rows.size[rows.rows - 1])};
}

/* What the row's method costs, if it is a stencil. Its weights and columns count, but not their padding, nor the rows'
 * owners and offsets. */
struct stencil_cost {
    double weight_bytes, plan_flops, apply_flops;
    bool second_sweep;
};

static struct stencil_cost plan_and_count(struct bench *b)
{
    run_plan(b);
    const struct map *map = &b->plan->variants->main;
    const struct stencil *stencil = map->data;
    if (map->gradient != stencil_gradient) return (struct stencil_cost){0};
    const struct patch_counts counts = count_patches(b, stencil->part, stencil->count);
    const bool constant = !strcmp(b->row->method, "ppr"), fits = constant || !strcmp(b->row->method, "auto");
    return (struct stencil_cost){
        counts.entries * (8 * counts.dim + 4), fits ? fit_flops(counts, constant) + weight_flops(counts, constant) : 0,
        sweep_flops(counts, false) + (stencil->second_sweep ? sweep_flops(counts, true) : 0), stencil->second_sweep};
}

static double prepare_one_shot(struct bench *b)
{
    if (!strcmp(b->row->method, "auto") && b->row->kind->order == 1) {
        const struct stencil_cost cost = plan_and_count(b);
        b->flops = cost.plan_flops + cost.apply_flops;
    }
    return check_gradient(b, run_one_shot);
}

static double prepare_plan(struct bench *b)
{
    const struct stencil_cost cost = plan_and_count(b);
    b->bytes = 8.0 * (double)b->nodes * b->row->kind->dim + cost.weight_bytes, b->flops = cost.plan_flops;
    return check_gradient(b, run_apply);
}

static double prepare_apply(struct bench *b)
{
    b->options.inspection = GRADREC_INSPECT_NEVER;
    const struct stencil_cost cost = plan_and_count(b);
    const double vector_bytes = 8.0 * (double)b->nodes * b->row->kind->dim;
    b->bytes = 8.0 * (double)b->nodes + vector_bytes + cost.weight_bytes, b->flops = cost.apply_flops;
    if (cost.second_sweep) b->bytes += cost.weight_bytes + 3 * vector_bytes;
    return check_gradient(b, run_apply);
}

static void run_fit(struct bench *b)
{
    if (!b->options.engine && !reference_fits(b->mesh, b->resident.values, b->resident.result))
        job_fail(&b->job, GRADREC_ERROR_MESH, "LAPACK failed");
    if (b->options.engine && !b->plan) BACKEND(&b->job, fit, &b->fit);
    if (b->plan) job_release(&b->job, polynomials_fit(&b->job, b->plan->variants->main.data, 1, b->resident.values));
}

static struct fit_task interior_fit(struct bench *b, struct fits *fits)
{
    const struct slice_source source = {b->mesh->topology.neighbours, NULL, b->nodes, true, fits->state, STATE_NARROW};
    const struct fit_task task = {.rule = fits->rule,
                                  .patches = slices_create(&b->job, &source, NULL, b->row->kind->dim),
                                  .centres = fits->samples,
                                  .samples = fits->samples,
                                  .state = fits->state,
                                  .accepted = STATE_FITTED,
                                  .sweep = fits->fused};
    const struct patch_counts counts = count_patches(b, &task.patches, 1);
    b->flops = fit_flops(counts, true) + counts.entries * 2 * term_count(counts.dim, 2);
    b->bytes = 4 * counts.entries + 8 * counts.points * (1 + 2 * counts.dim);
    return task;
}

/* The fit of ppr alone, on patches that are there already. Ours is checked against LAPACK's, and LAPACK's against a
 * quadratic. */
static double prepare_fit(struct bench *b)
{
    struct job *job = &b->job;
    const int dim = b->row->kind->dim;
    if (b->options.engine && strcmp(b->options.engine, "fused") != 0) {
        run_plan(b);
        return check_gradient(b, run_apply);
    }
    const gradrec_mesh host = mesh_on_host(job, b->mesh);
    double *expected = FILLED_HOST(job, double, (b->nodes * dim), 0);
    set_field(b, b->options.engine ? MODEL_WAVE : MODEL_QUADRATIC);
    if (b->options.engine) {
        struct request request = {.mesh = b->mesh, .values = b->resident.values, .gradient = b->resident.result};
        struct fit_rule rule = {
            .basis = make_basis(dim, 2), .constant = true, .centre_is_sample = true, .whiten = true, .limit = 1e12};
        struct fits *fits = fits_start(job, &request, rule, false, false, STATE_NONE);
        bench_check(b, reference_fits(&host, b->host.values, expected) ? GRADREC_OK : GRADREC_ERROR_MESH);
        fits_fuse(job, fits, false);
        b->fit = interior_fit(b, fits);
    } else {
        bench_check(b, model_sample(b->mesh, MODEL_QUADRATIC, PART_GRADIENT, expected));
    }
    run_fit(b);
    const double *found = on_host(b, b->resident.result, b->nodes * dim);
    double *interior = NEW_HOST(job, double, (b->nodes * dim));
    for (int64_t i = 0; i < b->nodes * dim; i++)
        interior[i] = host.topology.place[i / dim] == PLACE_INTERIOR ? found[i] : expected[i];
    const double miss = distance(interior, expected, b->nodes * dim);
    b->nodes -= b->mesh->boundary_count;
    return miss;
}

static void run_hessian(struct bench *b)
{
    bench_check(b, gradrec_plan_apply_hessian(b->plan, 1, b->arrays->values, b->arrays->result));
}

static double prepare_hessian(struct bench *b)
{
    const int dim = b->row->kind->dim;
    const double k[3] = {1, 2, -1.5}; /* the quadratic model is (k . x)^2 + k . x */
    double *exact = NEW_HOST(&b->job, double, (b->nodes * dim * dim));
    run_plan(b), set_field(b, MODEL_QUADRATIC), run_hessian(b);
    for (int64_t i = 0; i < b->nodes * dim * dim; i++) exact[i] = 2 * k[i / dim % dim] * k[i % dim];
    return distance(on_host(b, b->resident.result, b->nodes * dim * dim), exact, b->nodes * dim * dim) /
           (double)b->row->divisions; /* rounding is divided by h twice */
}

static void run_estimate(struct bench *b)
{
    bench_check(b, gradrec_estimate_error(b->mesh, 1, b->arrays->values, b->vectors[0], NULL, b->arrays->result, NULL));
}

/* With a quadratic's exact gradient, the estimate is the true error. */
static double prepare_estimate(struct bench *b)
{
    gradrec_norms norms = model_norms(MODEL_QUADRATIC, b->row->kind->dim);
    norms.quadrature_degree = 2;
    set_field(b, MODEL_QUADRATIC);
    bench_check(
        b, model_sample(b->mesh, MODEL_QUADRATIC, PART_GRADIENT, b->vectors[0] = NEW(&b->job, double, 3 * b->nodes)));
    bench_check(b, gradrec_error_norms(b->mesh, b->resident.values, NULL, &norms));
    run_estimate(b);
    return fabs(sqrt(job_dot(&b->job, b->mesh->view.cells.rows, b->resident.result, b->resident.result)) /
                    norms.gradient_error -
                1);
}

static void run_stress(struct bench *b)
{
    const gradrec_elasticity steel = {sizeof steel, {GRADREC_CONSTANT, 2, (double[]){2, 0}}, 0};
    bench_check(b, gradrec_derive(b->mesh, "stress", 1, b->arrays->values, &steel, b->arrays->result));
}

/* With Poisson's ratio 0 and Young's modulus 2, the first row of the stress is (2 du/dx, du/dy, du/dz). */
static double prepare_stress(struct bench *b)
{
    bench_check(b, model_sample(b->mesh, MODEL_LINEAR, PART_GRADIENT, b->resident.values));
    bench_check(b, model_sample(b->mesh, MODEL_LINEAR, PART_GRADIENT, b->host.values));
    run_stress(b);
    b->bytes = 8.0 * (double)b->nodes * (9 + b->row->kind->dim);
    return distance(on_host(b, b->resident.result, 9 * b->nodes) + 9 * (b->nodes - 1), (double[]){2, 2}, 2);
}

static void run_assembly(struct bench *b)
{
    gradrec_mesh *mesh = new_mesh(b);
    job_release_graph(&b->job, &b->matrix.pattern), job_release(&b->job, b->matrix.value);
    const int64_t since = b->job.serial;
    const gradrec_mesh *connected = mesh_connected(&b->job, mesh);
    const int64_t until = b->job.serial;
    b->matrix = fem_pattern(&b->job, connected);
    fem_assemble(&b->job, connected, &(gradrec_problem){0}, &b->matrix);
    job_release_between(&b->job, since, until);
    gradrec_mesh_destroy(mesh);
}

/* The energy of a linear field is its slope squared times the volume. */
static double prepare_assembly(struct bench *b)
{
    b->matrix = (struct matrix){0};
    set_field(b, MODEL_LINEAR), run_assembly(b);
    RUN(&b->job, multiply_rows, b->nodes, b->matrix, 1, b->resident.values, b->resident.result);
    b->bytes += 12.0 * (double)b->matrix.entries;
    return fabs(job_dot(&b->job, b->nodes, b->resident.values, b->resident.result) /
                    (double[]){1, 5, 7.25}[b->row->kind->dim - 1] -
                1);
}

static void run_solve(struct bench *b)
{
    const gradrec_problem problem = model_problem(MODEL_LINEAR, b->row->kind->dim);
    bench_check(b, gradrec_solve(b->mesh, &problem, b->arrays->result, NULL));
}

static double prepare_solve(struct bench *b)
{
    set_field(b, MODEL_LINEAR), run_solve(b);
    return distance(on_host(b, b->resident.result, b->nodes), b->host.values, b->nodes);
}

static void run_triad(struct bench *b)
{
    RUN(&b->job, combine, b->nodes, .z = b->vectors[0], .a = 1, .b = 3, .x = b->vectors[1], .y = b->vectors[2]);
}

/* z = x + 3 y, counted as 24 bytes per element. Three arrays of 256 MB are beyond the caches, whatever a virtual
 * machine claims. */
static double prepare_triad(struct bench *b)
{
    const char *megabytes = getenv("GRADREC_TRIAD_MB");
    b->nodes = MAX(1, megabytes ? strtol(megabytes, NULL, 10) : 256) << 17, b->bytes = 24.0 * (double)b->nodes;
    for (int i = 0; i < 3; i++) b->vectors[i] = FILLED(&b->job, double, b->nodes, i ? 0x3f : 0);
    bench_check(b, GRADREC_OK);
    run_triad(b);
    return fabs(job_dot(&b->job, b->nodes, b->vectors[0], NULL) / job_dot(&b->job, b->nodes, b->vectors[1], NULL) - 4);
}

static void run_flops(struct bench *b)
{
    b->flops = run_peak(gradrec_context_device(b->job.context), b->resident.result);
}

static double prepare_flops(struct bench *b)
{
    b->resident.result[0] = 2, b->bytes = 0;
    run_flops(b);
    return fabs(b->resident.result[0] - 1);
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
