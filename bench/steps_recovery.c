/* The steps from a mesh's arrays to gradients and Hessians. */
#include "bench/reference.h"
#include "bench/roofline.h"
#include "bench/steps.h"
#include "host/fem/fem.h"
#include "host/recover/reach.h"
#include "host/recover/stencil.h"
#include <string.h>

static bool method_is(const struct bench *bench, const char *name)
{
    return !strcmp(bench->row->method, name);
}

/* The result's distance from the Hessian of the quadratic model, (k . x)^2 + k . x. */
static double distance_from_hessian(struct bench *bench)
{
    const int dim = bench->row->kind->dim;
    const int64_t count = bench->nodes * dim * dim;
    const double k[3] = {1, 2, -1.5};
    double *exact = NEW_HOST(&bench->job, double, count);
    const double *found = bench_result(bench, count);
    for (int64_t i = 0; i < count; i++) exact[i] = 2 * k[i / dim % dim] * k[i % dim];
    return relative_distance(found, exact, count);
}

/* A method for displacements gets one of steel, with a component for each axis. */
static void choose_field(struct bench *bench)
{
    static const double steel[] = {210e9, 0.3};
    static const gradrec_elasticity elasticity = {
        .size = sizeof elasticity, .constants = {.location = GRADREC_CONSTANT, .components = 2, .values = steel}};
    if (!(method_find(&bench->job, bench->row->method)->traits & FOR_DISPLACEMENTS)) return;
    bench->options.elasticity = &elasticity;
    bench->components = bench->row->kind->dim;
}

/* The field is of the highest degree that the method promises to get right. */
static double check_gradient(struct bench *bench, void (*run)(struct bench *))
{
    if (bench->options.elasticity) {
        bench_set_values(bench, MODEL_QUADRATIC, PART_GRADIENT);
        run(bench);
        return distance_from_hessian(bench);
    }
    const bool quadratic = method_is(bench, "ppr") || method_is(bench, "auto") ||
                           method_find(&bench->job, bench->row->method)->traits & NEEDS_UNIFORM_MESH;
    const int model = quadratic ? MODEL_QUADRATIC : MODEL_LINEAR;
    const int64_t count = bench->nodes * bench->row->kind->dim;
    double *exact = NEW_HOST(&bench->job, double, count);
    bench_set_values(bench, model, PART_SOLUTION);
    bench_check(bench, model_sample(bench->mesh, model, PART_GRADIENT, exact));
    run(bench);
    return relative_distance(bench_result(bench, count), exact, count);
}

/* The root mean square over the nodes, relative to that of the exact gradient. */
static double error_on_wave(struct bench *bench, void (*run)(struct bench *))
{
    const int64_t count = bench->nodes * bench->row->kind->dim;
    double *exact = NEW_HOST(&bench->job, double, count);
    bench_set_values(bench, MODEL_WAVE, PART_SOLUTION);
    bench_check(bench, model_sample(bench->mesh, MODEL_WAVE, PART_GRADIENT, exact));
    run(bench);
    const double *found = bench_result(bench, count);
    double error = 0;
    double norm = 0;
    for (int64_t i = 0; i < count; i++) {
        error += (found[i] - exact[i]) * (found[i] - exact[i]);
        norm += exact[i] * exact[i];
    }
    return sqrt(error / norm);
}

static void run_adjacency(struct bench *bench)
{
    gradrec_mesh_destroy(bench_new_mesh(bench));
}

static double prepare_adjacency(struct bench *bench)
{
    const struct mesh_kind *kind = bench->row->kind;
    const double side = (double)(bench->row->divisions * kind->order);
    const double boundary = pow(side + 1, kind->dim) - pow(side - 1, kind->dim);
    gradrec_mesh *mesh = bench_new_mesh(bench);
    const double found = (double)mesh->boundary_count;
    gradrec_mesh_destroy(mesh);
    bench->bytes = 4.0 * (double)bench->mesh->entries + 8.0 * (double)bench->nodes * kind->dim;
    return fabs(found - boundary);
}

static void run_one_shot(struct bench *bench)
{
    gradrec_mesh *mesh = bench_new_mesh(bench);
    bench_check(bench, gradrec_recover(mesh, bench->row->method, &bench->options, bench->components,
                                       bench->arrays->values, bench->arrays->result, NULL));
    gradrec_mesh_destroy(mesh);
}

static void run_plan(struct bench *bench)
{
    gradrec_plan_destroy(bench->plan);
    bench_check(bench, gradrec_plan_create(bench->mesh, bench->row->method, &bench->options, &bench->plan));
}

static void run_apply(struct bench *bench)
{
    bench_check(bench,
                gradrec_plan_apply(bench->plan, bench->components, bench->arrays->values, bench->arrays->result));
}

static struct patch_counts count_patches(struct bench *bench, const struct slices *parts, int count)
{
    const struct graph rows = slices_on_host(&bench->job, parts, count, bench->mesh->view.point_count, false);
    bench_check(bench, GRADREC_OK);
    const int64_t last = rows.rows - 1;
    return (struct patch_counts){.dim = bench->row->kind->dim,
                                 .points = (double)bench->nodes,
                                 .entries = (double)(rows.start[last] + rows.size[last])};
}

static double weight_bytes(struct bench *bench, const struct stencil *stencil)
{
    double bytes = 0;
    for (int i = 0; stencil && i < stencil->count; i++)
        bytes += count_patches(bench, stencil->part + i, 1).entries * (8 * stencil->part[i].depth + 4);
    return bytes;
}

/* What the row's method costs, if it is a stencil. Its weights and columns count, but not their padding, nor the rows'
 * owners and offsets. */
struct stencil_cost {
    double weight_bytes, plan_flops, apply_flops;
    bool second_sweep;
};

static struct stencil_cost plan_and_count(struct bench *bench)
{
    choose_field(bench);
    run_plan(bench);
    const struct stencil *stencil = bench->plan->operators->main.stencil;
    if (!stencil) return (struct stencil_cost){0};

    const struct patch_counts counts = count_patches(bench, stencil->part, stencil->count);
    struct stencil_cost cost = {.apply_flops = first_sweep_flops(counts), .second_sweep = stencil->second_sweep};
    cost.weight_bytes = weight_bytes(bench, stencil);
    cost.weight_bytes += 2 * weight_bytes(bench, bench->plan->operators->fallback.stencil); /* it is swept twice */
    if (stencil->second_sweep) cost.apply_flops += second_sweep_flops(counts);
    if (method_is(bench, "ppr")) cost.plan_flops = fit_flops(counts, FIT_OF_PPR) + weight_flops(counts, FIT_OF_PPR);
    if (method_is(bench, "auto")) cost.plan_flops = fit_flops(counts, FIT_OF_AUTO) + weight_flops(counts, FIT_OF_AUTO);
    return cost;
}

static double prepare_one_shot(struct bench *bench)
{
    choose_field(bench);
    if (method_is(bench, "auto") && bench->row->kind->order == 1) {
        const struct stencil_cost cost = plan_and_count(bench);
        bench->flops = cost.plan_flops + cost.apply_flops;
    }
    if (!bench->options.elasticity) bench->error = error_on_wave(bench, run_one_shot);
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
    const struct stencil_cost cost = plan_and_count(bench);
    const double vector_bytes = 8.0 * (double)bench->nodes * bench->row->kind->dim;
    bench->bytes = (double)bench->components * (8.0 * (double)bench->nodes + vector_bytes) + cost.weight_bytes;
    bench->flops = cost.apply_flops;
    if (cost.second_sweep) bench->bytes += cost.weight_bytes + 3 * vector_bytes;
    return check_gradient(bench, run_apply);
}

/* ---- The fit of ppr alone, on the interior points' patches, which are there already ---- */

static bool by_lapack(const struct bench *bench)
{
    return !strcmp(bench->row->engine, "lapack");
}

static bool by_our_kernel(const struct bench *bench)
{
    return !strcmp(bench->row->engine, "fused");
}

static void run_fit(struct bench *bench)
{
    struct job *job = &bench->job;
    if (by_our_kernel(bench)) {
        BACKEND(job, fit, &bench->fit.fit);
    } else if (by_lapack(bench)) {
        if (!reference_fits(bench->mesh, bench->resident.values, bench->resident.result))
            job_fail(job, GRADREC_ERROR_MESH, "LAPACK failed");
    } else {
        BACKEND(job, batched_qr, &bench->fit, strcmp(bench->row->engine, "cublas") ? BATCH_CUSOLVER : BATCH_CUBLAS);
    }
}

static struct fit_task interior_fit(struct bench *bench)
{
    struct job *job = &bench->job;
    const int dim = bench->row->kind->dim;
    struct build_request request = {.mesh = bench->mesh, .shot = {1, bench->resident.values, bench->resident.result}};
    const struct fit_setup setup = {.rule = {.basis = make_basis(dim, 2),
                                             .constant = true,
                                             .centre_is_sample = true,
                                             .whiten = true,
                                             .limit = 1e12},
                                    .boundary_state = STATE_NONE};
    struct fits *fits = fits_start(job, &request, &setup);
    bench_check(bench, GRADREC_OK);
    fits_fuse(job, fits, ONE_SWEEP);

    const struct slice_source source = {.graph = bench->mesh->topology.neighbours,
                                        .count = bench->nodes,
                                        .by_owner = true,
                                        .state = fits->states.flags,
                                        .wanted = STATE_NARROW};
    const struct fit_task task = {.rule = fits->rule,
                                  .patches = slices_create(job, &source, NULL, dim),
                                  .centres = fits->samples,
                                  .samples = fits->samples,
                                  .state = fits_states_to_change(fits),
                                  .accepted = STATE_FITTED,
                                  .sweep = fits->fused};
    const struct patch_counts counts = count_patches(bench, &task.patches, 1);
    bench->flops = fit_flops(counts, FIT_OF_PPR) + counts.entries * 2 * term_count(dim, 2);
    bench->bytes = 4 * counts.entries + 8 * counts.points * (1 + 2 * dim);
    return task;
}

/* A library's QR gets the same patches as our kernel, and their whitening besides. */
static void prepare_engine(struct bench *bench)
{
    struct job *job = &bench->job;
    struct coefficient_task *task = &bench->fit;
    const int terms = task->fit.rule.basis.terms;
    int32_t *slot = NEW(job, int32_t, bench->nodes);
    RUN(job, number_list, bench->nodes, .to = slot);
    task->fit.sweep = (struct sweep){0};
    task->fit.factors = NEW(job, double, (task->fit.patches.rows * factor_size(terms)));
    task->components = 1;
    task->values = bench->resident.values;
    task->relative = true;
    task->slot = slot;
    task->polynomials = FILLED(job, double, (bench->nodes * polynomial_size(terms, 1)), 0);
    BACKEND(job, fit, &task->fit);
}

/* The linear terms of the engine's polynomials, taken back through their transforms. */
static const double *gradients_of_engine(struct bench *bench)
{
    const int dim = bench->row->kind->dim;
    const int64_t size = polynomial_size(bench->fit.fit.rule.basis.terms, 1);
    const double *stored = job_download(&bench->job, bench->fit.polynomials, BYTES(double, (bench->nodes * size)));
    double *gradients = FILLED_HOST(&bench->job, double, (bench->nodes * dim), 0);
    bench_check(bench, GRADREC_OK);
    for (int64_t i = 0; i < bench->nodes * dim; i++) {
        const double *own = stored + i / dim * size;
        for (int64_t a = 0; a < dim; a++) gradients[i] += own[TRANSFORM_SIZE + 1 + a] * own[3 * a + i % dim];
    }
    return gradients;
}

/* LAPACK's is checked against a quadratic, and the others against LAPACK's. */
static double prepare_fit(struct bench *bench)
{
    struct job *job = &bench->job;
    const int dim = bench->row->kind->dim;
    const int64_t count = bench->nodes * dim;
    const bool by_engine = !by_our_kernel(bench) && !by_lapack(bench);
    const gradrec_mesh host = mesh_on_host(job, bench->mesh);
    double *expected = FILLED_HOST(job, double, count, 0);
    if (by_lapack(bench)) {
        bench_set_values(bench, MODEL_QUADRATIC, PART_SOLUTION);
        bench_check(bench, model_sample(bench->mesh, MODEL_QUADRATIC, PART_GRADIENT, expected));
    } else {
        bench_set_values(bench, MODEL_WAVE, PART_SOLUTION);
        if (!reference_fits(&host, bench->host.values, expected)) job_fail(job, GRADREC_ERROR_MESH, "LAPACK failed");
        bench->fit.fit = interior_fit(bench);
        if (by_engine) prepare_engine(bench);
    }

    run_fit(bench);
    double *interior = NEW_HOST(job, double, count);
    const double *found = by_engine ? gradients_of_engine(bench) : bench_result(bench, count);
    for (int64_t i = 0; i < count; i++)
        interior[i] = host.topology.place[i / dim] == PLACE_INTERIOR ? found[i] : expected[i];
    bench->nodes -= bench->mesh->boundary_count;
    return relative_distance(interior, expected, count);
}

/* ---- Hessians ---- */

static void run_hessian(struct bench *bench)
{
    bench_check(bench, gradrec_plan_apply_hessian(bench->plan, 1, bench->arrays->values, bench->arrays->result));
}

static double prepare_hessian(struct bench *bench)
{
    run_plan(bench);
    bench_set_values(bench, MODEL_QUADRATIC, PART_SOLUTION);
    run_hessian(bench);

    /* Rounding is divided by h once more than in a gradient. */
    return distance_from_hessian(bench) / (double)bench->row->divisions;
}

const struct step adjacency_step = {"adjacency", prepare_adjacency, run_adjacency, .transfers = true};
const struct step plan_step = {"plan", prepare_plan, run_plan};
const struct step apply_step = {"apply", prepare_apply, run_apply, .transfers = true};
const struct step one_shot_step = {"one-shot", prepare_one_shot, run_one_shot, .transfers = true};
const struct step fit_step = {"fit", prepare_fit, run_fit};
const struct step hessian_step = {"hessian", prepare_hessian, run_hessian, .transfers = true};
