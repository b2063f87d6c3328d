/* Each step is first run on a field whose result is known; only then is it timed. */
#include "bench/steps.h"
#include "bench/reference.h"
#include "host/fem/fem.h"
#include "host/recover/patches.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void bench_check(struct bench *b, gradrec_status status)
{
    if (!status && !job_failed(&b->job)) return;
    fprintf(stderr, "gradrec-bench: %s/%s: %s\n", b->row->method, b->row->step,
            status ? gradrec_context_message(b->job.context) : b->job.message);
    exit(EXIT_FAILURE);
}

void bench_close(struct bench *b)
{
    gradrec_plan_destroy(b->plan);
    gradrec_mesh_destroy(b->mesh);
    if (b->row) job_finish(&b->job), gradrec_context_destroy(b->job.context);
    *b = (struct bench){0};
}

static void make_mesh(struct bench *b, const struct row *row)
{
    const gradrec_grid grid = {sizeof grid,
                               row->kind->pattern,
                               row->divisions,
                               row->kind->order,
                               !strcmp(row->mesh, "shuffled"),
                               strcmp(row->mesh, "uniform") ? 0.2 : 0,
                               1};
    b->row = row;
    bench_check(b, gradrec_context_create(row->backend, &b->job.context));
    gradrec_context *context = b->job.context;
    job_start(&b->job, context, context_station(context, 0, 0));
    bench_check(b, gradrec_mesh_generate(context, &grid, &b->mesh));
    const struct mesh_view *v = &b->mesh->view;
    const int64_t n = v->point_count, results = MAX(9 * n, v->cells.rows);
    b->resident = (struct arrays){{sizeof b->resident.mesh, n, v->cells.rows, v->points.x, v->cells.item, NULL, NULL,
                                   v->dim, 32, b->mesh->elements->type, v->cells.width, 1},
                                  NEW(&b->job, double, 3 * n),
                                  NEW(&b->job, double, results)};
    b->host = b->resident;
    if (b->job.backend->on_device) {
        b->host.mesh.points = job_download(&b->job, v->points.x, BYTES(double, n * v->dim)),
        b->host.mesh.connectivity = job_download(&b->job, v->cells.item, BYTES(int32_t, b->mesh->entries));
        b->host.values = NEW_HOST(&b->job, double, 3 * n), b->host.result = NEW_HOST(&b->job, double, results);
    }
    b->since = b->job.serial;
}

void bench_select(struct bench *b, const struct row *row)
{
    const struct row *last = b->row;
    if (last && (last->kind != row->kind || last->divisions != row->divisions || strcmp(last->mesh, row->mesh) != 0 ||
                 strcmp(last->backend, row->backend) != 0))
        bench_close(b);
    if (!b->mesh) make_mesh(b, row);
    gradrec_plan_destroy(b->plan);
    job_release_since(&b->job, b->since);
    b->row = row, b->plan = NULL, b->arrays = &b->resident, b->nodes = b->mesh->view.point_count;
    b->options =
        (gradrec_options){.size = sizeof b->options, .engine = strcmp(row->engine, "lapack") ? row->engine : NULL};
    b->bytes = 4.0 * (double)b->mesh->entries +
               8.0 * (double)b->nodes * (1 + 2 * row->kind->dim); /* the mesh, the field and its gradient */
    bench_check(b, gradrec_context_set_threads(b->job.context, b->job.queue.threads = row->threads));
}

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

static double prepare_one_shot(struct bench *b) { return check_gradient(b, run_one_shot); }

static void run_plan(struct bench *b)
{
    gradrec_plan_destroy(b->plan);
    bench_check(b, gradrec_plan_create(b->mesh, b->row->method, &b->options, &b->plan));
}

static void run_apply(struct bench *b)
{
    bench_check(b, gradrec_plan_apply(b->plan, 1, b->arrays->values, b->arrays->result));
}

/* A stencil's weights and columns count, but not their padding, nor the rows' owners and offsets. */
static double prepare_apply(struct bench *b)
{
    b->options.inspection = GRADREC_INSPECT_NEVER;
    run_plan(b);
    const struct map *map = &b->plan->variants->main;
    const struct stencil *stencil = map->gradient == stencil_gradient ? map->data : NULL;
    const int dim = b->row->kind->dim;
    b->bytes = 8.0 * (double)b->nodes * (1 + dim);
    if (stencil) {
        const struct graph rows = slices_on_host(&b->job, stencil->part, stencil->count, b->nodes, false);
        const double weights = (double)(rows.start[b->nodes - 1] + rows.size[b->nodes - 1]) * (8 * dim + 4);
        b->bytes += stencil->second_sweep ? 2 * weights + 24.0 * (double)b->nodes * dim : weights;
    }
    return check_gradient(b, run_apply);
}

static void run_fit(struct bench *b)
{
    if (!b->options.engine && !reference_fits(b->mesh, b->resident.values, b->resident.result))
        job_fail(&b->job, GRADREC_ERROR_MESH, "LAPACK failed");
    if (b->options.engine && !b->plan) BACKEND(&b->job, fit, &b->fit);
    if (b->plan) job_release(&b->job, polynomials_fit(&b->job, b->plan->variants->main.data, 1, b->resident.values));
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
    double *expected = FILLED_HOST(job, double, b->nodes *dim, 0);
    set_field(b, b->options.engine ? MODEL_WAVE : MODEL_QUADRATIC);
    if (b->options.engine) {
        struct request request = {.mesh = b->mesh, .values = b->resident.values, .gradient = b->resident.result};
        struct fit_rule rule = {
            .basis = make_basis(dim, 2), .constant = true, .centre_is_sample = true, .whiten = true, .limit = 1e12};
        struct fits *fits = fits_start(job, &request, rule, false, false, STATE_NONE);
        bench_check(b, reference_fits(&host, b->host.values, expected) ? GRADREC_OK : GRADREC_ERROR_MESH);
        fits_fuse(job, fits, false), fits_add_layer(job, fits, STATE_NARROW);
        b->fit = fits->part[0], b->fit.state = fits->state;
    } else {
        bench_check(b, model_sample(b->mesh, MODEL_QUADRATIC, PART_GRADIENT, expected));
    }
    run_fit(b);
    const double *found = on_host(b, b->resident.result, b->nodes * dim);
    double *interior = NEW_HOST(job, double, b->nodes *dim);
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
    double *exact = NEW_HOST(&b->job, double, b->nodes *dim *dim);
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

const struct step *step_find(const char *name)
{
    static const struct step steps[] = {
        {"triad", prepare_triad, run_triad, false},         {"adjacency", prepare_adjacency, run_adjacency, true},
        {"plan", prepare_apply, run_plan, false},           {"apply", prepare_apply, run_apply, true},
        {"one-shot", prepare_one_shot, run_one_shot, true}, {"fit", prepare_fit, run_fit, false},
        {"hessian", prepare_hessian, run_hessian, true},    {"estimate", prepare_estimate, run_estimate, true},
        {"stress", prepare_stress, run_stress, true},       {"assembly", prepare_assembly, run_assembly, true},
        {"solve", prepare_solve, run_solve, true}};
    const struct step *step = steps;
    while (strcmp(step->name, name) != 0) step++;
    return step;
}
