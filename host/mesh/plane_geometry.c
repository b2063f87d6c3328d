/* The plane of a 2D mesh, from its points alone. */
#include "host/mesh/plane_geometry.h"
#include "host/mesh/submesh.h"

/* Of the mesh's size: what single precision and six digits leave of a plane. */
#define OFF_PLANE 1e-5

int flat_axis(struct job *job, const gradrec_mesh *mesh)
{
    if (mesh->view.dim != 2) return -1;
    if (!is_embedded(mesh)) return 2;
    const gradrec_mesh host = mesh_on_host(job, mesh);
    if (job_failed(job)) return -1;
    double low[3], high[3];
    const double size = mesh_bounds(&host, low, high);
    for (int axis = 2; axis >= 0; axis--) {
        if (high[axis] - low[axis] <= OFF_PLANE * size) return axis;
    }
    return -1;
}

/* The principal axes of the used points. False unless they keep to the plane of the first two. */
static bool fit_plane(const gradrec_mesh *host, double axes[3][3])
{
    const struct mesh_view *view = &host->view;
    double origin[3], offset[3], spread[3];
    double moment[9] = {0};
    load_point(&view->points, row_items(&view->cells, 0)[0], origin);
    for (int64_t point = 0; point < view->point_count; point++) {
        load_offset(&view->points, point, origin, offset);
        if (host->topology.place[point] != PLACE_NOWHERE) add_outer(moment, offset, offset);
    }
    principal_axes(moment, spread, axes);

    double low[3], high[3];
    const double tolerance = OFF_PLANE * mesh_bounds(host, low, high);
    for (int64_t point = 0; point < view->point_count; point++) {
        load_offset(&view->points, point, origin, offset);
        if (host->topology.place[point] != PLACE_NOWHERE && fabs(dot3(offset, axes[2])) > tolerance) return false;
    }
    return true;
}

bool find_flat_axes(struct job *job, const gradrec_mesh *mesh, struct flat_axes *axes)
{
    *axes = (struct flat_axes){.dim = mesh->view.dim, .axis = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
    if (!is_embedded(mesh)) return axes->dim > 1;
    if (axes->dim != 2) return false;
    const int64_t mark = job_mark(job);
    const gradrec_mesh host = mesh_on_host(job, mesh);
    const bool flat = !job_failed(job) && fit_plane(&host, axes->axis);
    job_release_to_mark(job, mark);
    return flat;
}

const double *surface_frames(struct job *job, const gradrec_mesh *mesh)
{
    const gradrec_mesh *welded = is_embedded(mesh) ? submesh_weld(job, mesh) : NULL;
    if (!welded) return NULL;
    const int64_t points = mesh->view.point_count;
    const struct reference_points centres = mesh_reference_points(job, welded, RULE_CENTRE, 0);
    double *frames = NEW(job, double, 9 * points);
    RUN(job, tangent_frames, points, .mesh = welded->view, .cells = welded->topology.cells, .centres = centres,
        .frames = frames, .marks_folds = true);
    if (!welded->representative) return frames;

    return job_gather(job, frames, 9, job_input(job, welded->representative, BYTES(int32_t, points)), points);
}

/* The largest size of a used point's part along a direction. */
static double reach_along(const gradrec_mesh *host, const double *direction)
{
    double reach = 0;
    for (int64_t point = 0; point < host->view.point_count; point++) {
        double x[3];
        load_point(&host->view.points, point, x);
        if (host->topology.place[point] != PLACE_NOWHERE) reach = fmax(reach, fabs(dot3(x, direction)));
    }
    return reach;
}

/* Towards the used point that is furthest from the axis. */
static void find_radial(const gradrec_mesh *host, int axis, double *radial)
{
    double furthest = 0;
    for (int64_t point = 0; point < host->view.point_count; point++) {
        double x[3];
        load_point(&host->view.points, point, x);
        x[axis] = 0;
        const double radius = sqrt(dot3(x, x));
        if (host->topology.place[point] == PLACE_NOWHERE || radius <= furthest) continue;
        furthest = radius;
        for (int a = 0; a < 3; a++) radial[a] = x[a] / radius;
    }
}

struct revolution revolution_about(struct job *job, const gradrec_mesh *mesh, int axis)
{
    struct revolution revolution = {.revolves = true};
    const gradrec_mesh host = mesh_on_host(job, mesh);
    if (!REQUIRE(job, mesh->view.dim == 2, "a body of revolution needs a 2D mesh")) return revolution;

    /* A mesh in a coordinate plane may lie at any height above it. */
    const int normal = flat_axis(job, mesh);
    if (job_failed(job)) return revolution;
    if (normal >= 0 && normal != axis)
        revolution.radial[3 - normal - axis] = 1;
    else
        find_radial(&host, axis, revolution.radial);

    double along[3] = {0, 0, 0};
    along[axis] = 1;
    cross3(along, revolution.radial, revolution.hoop);
    const double radius = reach_along(&host, revolution.radial);
    const bool holds_axis = normal >= 0 ? normal != axis : reach_along(&host, revolution.hoop) <= OFF_PLANE * radius;
    DEMAND(job, holds_axis, "the mesh does not lie in a plane through the %c axis, so it cannot revolve about that",
           'x' + axis);
    revolution.on_axis = 1e-7 * radius;
    return revolution;
}
