/* "average" and "mean": the gradients of a point's cells at that point, weighted by volume or not at all. */
#include "host/recover/patches.h"

static void weigh_any_cells(struct job *job, const gradrec_mesh *mesh, struct slices stencil, bool by_volume,
                            uint8_t *unreached)
{
    const int64_t since = job->serial;
    const struct mesh_view *v = &mesh->view;
    const struct rule nodes = mesh_rule(job, mesh, RULE_NODES, 0), centres = mesh_rule(job, mesh, RULE_CENTRE, 0);
    const double *volumes = by_volume ? mesh_cell_volumes(job, mesh) : NULL;
    double *centre_volumes = NEW(job, double, v->cells.rows);
    RUN(job, cell_volumes, v->cells.rows, *v, centres, true, centre_volumes);
    RUN(job, average_weights, stencil.rows, *v, mesh->topology.cells, nodes, stencil, volumes, centre_volumes, centres,
        unreached);
    job_release_since(job, since);
}

static struct slices average_stencil(struct job *job, struct request *request, bool by_volume)
{
    const gradrec_mesh *mesh = request->mesh;
    const struct slice_source source = {
        .graph = mesh->topology.neighbours, .count = mesh->view.point_count, .by_owner = true};
    uint8_t *unreached = request_unreached(job, request);
    struct slices s = slices_create(job, &source, NULL, mesh->view.points.dim);
    s.weight = NEW(job, double, (s.entries * s.depth));
    job_progress(job, "weights", 0.3);
    if (mesh_is_simplicial(mesh, true))
        RUN(job, simplex_averages, s.rows, mesh->view, mesh->topology.cells, s, by_volume, unreached);
    else
        weigh_any_cells(job, mesh, s, by_volume, unreached);
    return s;
}

BUILDER(build_mean) { map_from_slices(job, map, average_stencil(job, request, false)); }
BUILDER(build_average) { map_from_slices(job, map, average_stencil(job, request, true)); }
