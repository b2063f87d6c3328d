/* "average" and "mean": the gradients of a point's cells at that point, weighted by volume or not at all. */
#include "host/recover/patches.h"

struct slices average_stencil(struct job *job, struct request *request, const double *volumes, bool skip_singular)
{
    const gradrec_mesh *mesh = request->mesh;
    const struct mesh_view *v = &mesh->view;
    uint8_t *unreached = skip_singular ? NULL : request_unreached(job, request);
    struct slices s = slices_create(
        job, &(struct slice_source){.graph = mesh->topology.neighbours, .count = v->point_count, .by_owner = true},
        NULL, NULL, v->points.dim);
    s.weight = NEW(job, double, s.entries *s.depth);
    const int64_t since = job->serial;
    const struct rule nodes = mesh_rule(job, mesh, RULE_NODES, 0), centres = mesh_rule(job, mesh, RULE_CENTRE, 0);
    double *centre_volumes = mesh_is_simplicial(mesh, true) ? NULL : NEW(job, double, v->cells.rows);
    if (centre_volumes) RUN(job, cell_volumes, v->cells.rows, *v, centres, true, centre_volumes);
    job_progress(job, "weights", 0.3);
    RUN(job, average_weights, s.rows, *v, mesh->topology.cells, nodes, s, volumes, centre_volumes, centres,
        skip_singular, unreached);
    job_release_since(job, since);
    return s;
}

BUILDER(build_mean) { map_from_slices(job, map, average_stencil(job, request, NULL, false)); }

BUILDER(build_average)
{
    const double *volumes = mesh_cell_volumes(job, request->mesh);
    map_from_slices(job, map, average_stencil(job, request, volumes, false));
    job_release(job, volumes);
}
