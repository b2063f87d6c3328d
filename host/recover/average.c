/* "average" and "mean": the gradients of a point's cells at that point, weighted by volume or not at all. */
#include "host/recover/patches.h"

static void weigh_any_cells(struct job *job, const gradrec_mesh *mesh, struct slices stencil, bool by_volume,
                            uint8_t *unreached)
{
    const int64_t since = job->serial;
    const struct mesh_view *view = &mesh->view;
    const struct rule nodes = mesh_rule(job, mesh, RULE_NODES, 0);
    const struct rule centres = mesh_rule(job, mesh, RULE_CENTRE, 0);
    const double *volumes = by_volume ? mesh_cell_volumes(job, mesh) : NULL;
    double *centre_volumes = NEW(job, double, view->cells.rows);
    RUN(job, cell_volumes, view->cells.rows, .mesh = *view, .rule = centres, .signed_volume = true,
        .volumes = centre_volumes);
    RUN(job, average_weights, stencil.rows, .mesh = *view, .point_cells = mesh->topology.cells, .nodes = nodes,
        .stencil = stencil, .volumes = volumes, .centre_volumes = centre_volumes, .centres = centres,
        .unreached = unreached);
    job_release_since(job, since);
}

static struct slices average_stencil(struct job *job, struct request *request, bool by_volume)
{
    const gradrec_mesh *mesh = request->mesh;
    const struct slice_source source = {
        .graph = mesh->topology.neighbours, .count = mesh->view.point_count, .by_owner = true};
    uint8_t *unreached = request_unreached(job, request);
    struct slices slices = slices_create(job, &source, NULL, mesh->view.points.dim);
    slices.weight = NEW(job, double, (slices.entries * slices.depth));
    job_progress(job, "weights", 0.3);
    if (mesh_is_simplicial(mesh, true)) {
        RUN(job, simplex_averages, slices.rows, .mesh = mesh->view, .point_cells = mesh->topology.cells,
            .stencil = slices, .by_volume = by_volume, .unreached = unreached);
    } else {
        weigh_any_cells(job, mesh, slices, by_volume, unreached);
    }
    return slices;
}

BUILDER(build_mean)
{
    map_from_slices(job, map, average_stencil(job, request, false));
}

BUILDER(build_average)
{
    map_from_slices(job, map, average_stencil(job, request, true));
}
