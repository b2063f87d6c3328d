/* The mesh and the arrays that a row works on. */
#include "bench/steps.h"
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
    b->row = row, b->flops = 0, b->plan = NULL, b->arrays = &b->resident, b->nodes = b->mesh->view.point_count;
    b->options =
        (gradrec_options){.size = sizeof b->options, .engine = strcmp(row->engine, "lapack") ? row->engine : NULL};
    b->bytes = 4.0 * (double)b->mesh->entries +
               8.0 * (double)b->nodes * (1 + 2 * row->kind->dim); /* the mesh, the field and its gradient */
    bench_check(b, gradrec_context_set_threads(b->job.context, b->job.queue.threads = row->threads));
}
