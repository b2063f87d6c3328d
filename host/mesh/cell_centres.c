/* Centroids, and the steps between the cells that a caller gave and those that a mesh kept. */
#include "host/mesh/cell_centres.h"

static bool has_only_corners(const gradrec_mesh *mesh)
{
    for (int kind = 0; kind < mesh->kinds; kind++) {
        if (!mesh->elements[kind].nodes || mesh->elements[kind].nodes > mesh->elements[kind].corners) return false;
    }
    return true;
}

struct coordinates cell_centroids_find(struct job *job, const gradrec_mesh *mesh, const double **extents)
{
    const struct mesh_view *view = &mesh->view;
    const bool simplices = mesh_has_only_linear_simplices(mesh);
    const bool centres_suffice = simplices && !mesh->pieces && !extents;
    const int degree = simplices ? 2 : MAX(2, (view->dim + 1) * mesh->order - 1);
    const struct reference_points rule =
        mesh_reference_points(job, mesh, centres_suffice ? RULE_CENTRE : RULE_QUADRATURE, degree);
    double *centroids = NEW(job, double, (view->cells.rows * view->points.dim));
    double *moments = extents ? NEW(job, double, (view->cells.rows * EXTENT_SIZE)) : NULL;
    if (centres_suffice) {
        RUN(job, place_samples, view->cells.rows, .mesh = *view, .rule = rule, .positions = centroids);
    } else {
        const struct cell_centroids_args args = {.mesh = *view,
                                                 .rule = rule,
                                                 .source = mesh->pieces ? mesh->source : NULL,
                                                 .centroids = centroids,
                                                 .extents = moments};
        job_run(job, has_only_corners(mesh) && !mesh->pieces ? KERNEL_linear_centroids : KERNEL_cell_centroids,
                view->cells.rows, &args);
    }
    reference_points_release(job, &rule);
    if (extents) *extents = moments;
    return (struct coordinates){.x = centroids, .stride = view->points.dim, .dim = view->points.dim};
}

const double *cell_frames_find(struct job *job, const gradrec_mesh *mesh)
{
    if (!is_embedded(mesh)) return NULL;
    const struct graph each_alone = {.rows = mesh->view.cells.rows, .width = 1};
    const struct reference_points centres = mesh_reference_points(job, mesh, RULE_CENTRE, 0);
    double *frames = NEW(job, double, 9 * each_alone.rows);
    RUN(job, tangent_frames, each_alone.rows, .mesh = mesh->view, .cells = each_alone, .centres = centres,
        .frames = frames);
    reference_points_release(job, &centres);
    return frames;
}

const double *cells_kept(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *given)
{
    return mesh->source ? job_gather(job, given, width, mesh->source, mesh->view.cells.rows) : given;
}

void cells_as_given(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *kept, double *given)
{
    if (mesh->source) BACKEND(job, fill, given, ALL_ONES, (size_t)BYTES(double, (mesh->given_cells * width)));
    RUN(job, mean_over_pieces, mesh->view.cells.rows, .source = mesh->source, .cells = mesh->view.cells.rows,
        .width = width, .from = kept, .to = given);
}

const double *given_cell_rows(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *kept)
{
    double *given = kept ? NEW(job, double, (mesh->given_cells * width)) : NULL;
    if (given) cells_as_given(job, mesh, width, kept, given);
    return given;
}

void interpolate_to_cells(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *at_points,
                          double *given)
{
    const int64_t mark = job_mark(job);
    const int64_t cells = mesh->view.cells.rows;
    double *kept = NEW(job, double, (cells * width));
    RUN(job, interpolate_at_centres, cells, .mesh = mesh->view,
        .centres = mesh_reference_points(job, mesh, RULE_CENTRE, 0), .width = width, .from = at_points, .to = kept);
    cells_as_given(job, mesh, width, kept, given);
    job_release_to_mark(job, mark);
}
