/* "average" and "mean": the gradients of a point's cells at that point, weighted by volume or not at all. */
#include "host/recover/stencil.h"

enum weighting { EQUALLY, BY_VOLUME };

static void weigh_any_cells(struct job *job, const gradrec_mesh *mesh, struct slices stencil, bool by_volume,
                            uint8_t *unreached)
{
    const int64_t mark = job_mark(job);
    const struct mesh_view *view = &mesh->view;
    const struct reference_points nodes = mesh_reference_points(job, mesh, RULE_NODES, 0);
    const struct reference_points centres = mesh_reference_points(job, mesh, RULE_CENTRE, 0);
    const double *volumes = by_volume ? mesh_cell_volumes(job, mesh) : NULL;
    double *centre_volumes = NEW(job, double, view->cells.rows);
    RUN(job, cell_volumes, view->cells.rows, .mesh = *view, .rule = centres, .signed_volume = true,
        .volumes = centre_volumes);
    RUN(job, average_weights, stencil.rows, .mesh = *view, .point_cells = mesh->topology.cells, .nodes = nodes,
        .stencil = stencil, .volumes = volumes, .centre_volumes = centre_volumes, .centres = centres,
        .unreached = unreached);
    job_release_to_mark(job, mark);
}

static void average_in_one_shot(struct job *job, struct build_request *request, struct linear_map *map, bool by_volume)
{
    const gradrec_mesh *mesh = request->mesh;
    const struct one_shot *shot = &request->shot;
    RUN(job, simplex_mean_gradients, mesh->view.point_count, .mesh = mesh->view, .point_cells = mesh->topology.cells,
        .by_volume = by_volume, .components = shot->components, .values = shot->values, .gradient = shot->gradient,
        .unreached = request_unreached(job, request));
    map->done = true;
}

static void build_weighted(struct job *job, struct build_request *request, struct linear_map *map,
                           enum weighting weighting)
{
    const gradrec_mesh *mesh = request->mesh;
    const bool by_volume = weighting == BY_VOLUME;
    if (request->shot.values && request->shot.components <= MOST_WEIGHTLESS_COMPONENTS &&
        mesh_has_only_linear_simplices(mesh)) {
        average_in_one_shot(job, request, map, by_volume);
        return;
    }

    uint8_t *unreached = request_unreached(job, request);
    const struct slice_source neighbours = {
        .graph = mesh->topology.neighbours, .count = mesh->view.point_count, .by_owner = true};
    struct slices stencil = slices_create(job, &neighbours, NULL, mesh->view.points.dim);
    stencil.weight = NEW(job, double, (stencil.entries * stencil.depth));

    RUN(job, sort_long_rows, stencil.rows, .stencil = stencil);

    job_progress(job, "weights", 0.3);
    if (mesh_has_only_linear_simplices(mesh)) {
        RUN(job, simplex_averages, stencil.rows, .mesh = mesh->view, .point_cells = mesh->topology.cells,
            .stencil = stencil, .by_volume = by_volume, .unreached = unreached);
    } else {
        weigh_any_cells(job, mesh, stencil, by_volume, unreached);
    }
    map_from_slices(job, map, stencil);
}

void build_mean(struct job *job, struct build_request *request, struct linear_map *map)
{
    build_weighted(job, request, map, EQUALLY);
}

void build_average(struct job *job, struct build_request *request, struct linear_map *map)
{
    build_weighted(job, request, map, BY_VOLUME);
}
