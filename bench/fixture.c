/* The mesh and the arrays that a row works on. */
#include "bench/fixture.h"
#include "host/fem/fem.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void bench_check(struct bench *bench, gradrec_status status)
{
    if (!status && !job_failed(&bench->job)) return;
    fprintf(stderr, "gradrec-bench: %s/%s: %s\n", bench->row->method, bench->row->step->name,
            status ? gradrec_context_message(bench->job.context) : bench->job.message);
    exit(EXIT_FAILURE);
}

void bench_close(struct bench *bench)
{
    gradrec_plan_destroy(bench->plan);
    gradrec_mesh_destroy(bench->mesh);
    if (bench->row) {
        job_finish(&bench->job);
        gradrec_context_destroy(bench->job.context);
    }
    *bench = (struct bench){0};
}

static void make_arrays(struct bench *bench)
{
    struct job *job = &bench->job;
    const struct mesh_view *view = &bench->mesh->view;
    const int64_t points = view->point_count;
    const int64_t results = MAX(9 * points, view->cells.rows);
    bench->resident.mesh = (gradrec_mesh_arrays){.size = sizeof(gradrec_mesh_arrays),
                                                 .point_count = points,
                                                 .cell_count = view->cells.rows,
                                                 .points = view->points.x,
                                                 .connectivity = view->cells.item,
                                                 .space_dim = view->dim,
                                                 .index_bits = 32,
                                                 .cell_type = bench->mesh->elements->type,
                                                 .points_per_cell = view->cells.width,
                                                 .borrow = 1};
    bench->resident.values = NEW(job, double, 3 * points);
    bench->resident.result = NEW(job, double, results);
    bench->host = bench->resident;
    if (!job->backend->on_device) return;

    bench->host.mesh.points = job_download(job, view->points.x, BYTES(double, (points * view->dim)));
    bench->host.mesh.connectivity = job_download(job, view->cells.item, BYTES(int32_t, bench->mesh->entries));
    bench->host.values = NEW_HOST(job, double, 3 * points);
    bench->host.result = NEW_HOST(job, double, results);
}

static void make_mesh(struct bench *bench, const struct row *row)
{
    const gradrec_grid grid = {.size = sizeof grid,
                               .pattern = row->kind->pattern,
                               .divisions = row->divisions,
                               .order = row->kind->order,
                               .shuffle = !strcmp(row->mesh, "shuffled"),
                               .perturbation = strcmp(row->mesh, "uniform") ? 0.2 : 0,
                               .seed = 1};
    bench->row = row;
    bench_check(bench, gradrec_context_create(row->backend, &bench->job.context));

    gradrec_context *context = bench->job.context;
    job_start(&bench->job, context, context_choose_backend(context, 0, 0));
    bench_check(bench, gradrec_mesh_generate(context, &grid, &bench->mesh));
    make_arrays(bench);
    bench->mark = job_mark(&bench->job);
}

static bool same_mesh(const struct row *a, const struct row *b)
{
    return a->kind == b->kind && a->divisions == b->divisions && !strcmp(a->mesh, b->mesh) &&
           !strcmp(a->backend, b->backend);
}

void bench_select(struct bench *bench, const struct row *row)
{
    if (bench->row && !same_mesh(bench->row, row)) bench_close(bench);
    if (!bench->mesh) make_mesh(bench, row);
    gradrec_plan_destroy(bench->plan);
    bench->plan = NULL;
    job_release_to_mark(&bench->job, bench->mark);

    bench->row = row;
    bench->arrays = &bench->resident;
    bench->nodes = bench->mesh->view.point_count;
    bench->options =
        (gradrec_options){.size = sizeof bench->options, .engine = strcmp(row->engine, "lapack") ? row->engine : NULL};
    bench->components = 1;
    bench->job.call.threads = row->threads;
    bench_check(bench, gradrec_context_set_threads(bench->job.context, row->threads));

    /* Unless the step knows better: the mesh, the field and its gradient. */
    bench->bytes = 4.0 * (double)bench->mesh->entries + 8.0 * (double)bench->nodes * (1 + 2 * row->kind->dim);
    bench->flops = 0;
    bench->error = 0;
}

gradrec_mesh *bench_new_mesh(struct bench *bench)
{
    gradrec_mesh *mesh = NULL;
    bench_check(bench, gradrec_mesh_create(bench->job.context, &bench->arrays->mesh, &mesh));
    return mesh;
}

void bench_set_values(struct bench *bench, int model, enum model_part part)
{
    bench_check(bench, model_sample(bench->mesh, model, part, bench->resident.values));
    bench_check(bench, model_sample(bench->mesh, model, part, bench->host.values));
    BACKEND(&bench->job, fill, bench->resident.result, ALL_ONES, (size_t)BYTES(double, 9 * bench->nodes));
}

const double *bench_result(struct bench *bench, int64_t count)
{
    const double *host = job_download(&bench->job, bench->resident.result, BYTES(double, count));
    bench_check(bench, GRADREC_OK);
    return host;
}

double relative_distance(const double *found, const double *expected, int64_t count)
{
    double worst = 0;
    double largest = 0;
    for (int64_t i = 0; i < count; i++) {
        if (isnan(found[i])) return INFINITY;
        worst = fmax(worst, fabs(found[i] - expected[i]));
        largest = fmax(largest, fabs(expected[i]));
    }
    return worst / largest;
}
