/* The mesh and the arrays that a row works on. */
#include "bench/steps.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void bench_check(struct bench *bench, gradrec_status status)
{
    if (!status && !job_failed(&bench->job)) return;
    fprintf(stderr, "gradrec-bench: %s/%s: %s\n", bench->row->method, bench->row->step,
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
    job_start(&bench->job, context, context_station(context, 0, 0));
    bench_check(bench, gradrec_mesh_generate(context, &grid, &bench->mesh));
    const struct mesh_view *view = &bench->mesh->view;
    const int64_t n = view->point_count;
    const int64_t results = MAX(9 * n, view->cells.rows);
    bench->resident =
        (struct arrays){.mesh = {sizeof bench->resident.mesh, n, view->cells.rows, view->points.x, view->cells.item,
                                 NULL, NULL, view->dim, 32, bench->mesh->elements->type, view->cells.width, 1},
                        .values = NEW(&bench->job, double, 3 * n),
                        .result = NEW(&bench->job, double, results)};
    bench->host = bench->resident;

    if (bench->job.backend->on_device) {
        bench->host.mesh.points = job_download(&bench->job, view->points.x, BYTES(double, n * view->dim));
        bench->host.mesh.connectivity =
            job_download(&bench->job, view->cells.item, BYTES(int32_t, bench->mesh->entries));
        bench->host.values = NEW_HOST(&bench->job, double, 3 * n);
        bench->host.result = NEW_HOST(&bench->job, double, results);
    }
    bench->since = bench->job.serial;
}

void bench_select(struct bench *bench, const struct row *row)
{
    const struct row *last = bench->row;
    if (last && (last->kind != row->kind || last->divisions != row->divisions || strcmp(last->mesh, row->mesh) != 0 ||
                 strcmp(last->backend, row->backend) != 0)) {
        bench_close(bench);
    }

    if (!bench->mesh) make_mesh(bench, row);
    gradrec_plan_destroy(bench->plan);
    job_release_since(&bench->job, bench->since);
    bench->row = row;
    bench->flops = 0;
    bench->plan = NULL;
    bench->arrays = &bench->resident;
    bench->nodes = bench->mesh->view.point_count;
    bench->options =
        (gradrec_options){.size = sizeof bench->options, .engine = strcmp(row->engine, "lapack") ? row->engine : NULL};
    bench->bytes = 4.0 * (double)bench->mesh->entries +
                   8.0 * (double)bench->nodes * (1 + 2 * row->kind->dim); /* the mesh, the field and its gradient */
    bench_check(bench, gradrec_context_set_threads(bench->job.context, bench->job.queue.threads = row->threads));
}
