/* A mesh's adjacency and boundary, and how much of them it keeps. */
#include "host/mesh/building.h"

static void count_places(struct job *job, gradrec_mesh *mesh)
{
    mesh->boundary_count = job_count(job, mesh->topology.place, mesh->view.point_count, PLACE_BOUNDARY);
    mesh->nowhere_count = job_count(job, mesh->topology.place, mesh->view.point_count, PLACE_NOWHERE);
}

/* Among cells of one common kind, Euler's formula shows most interior points from their numbers of cells and
 * neighbours alone. */
static const struct {
    int shape, nodes;
    struct euler at_corners, on_edges;
} euler_formulas[] = {
    {SHAPE_TRIANGLE, 3, {2, 0}},
    {SHAPE_QUAD, 4, {4, 0}},
    {SHAPE_TET, 4, {1, 4}},
    {SHAPE_HEX, 8, {6, 4}},
    {SHAPE_TRIANGLE, 6, {6, 0}, {8, 0}},
    {SHAPE_TET, 10, {5, 8}, {8, 4}},
};

/* Whether each point lies inside, on the boundary, or in no cell. */
static void find_places(struct job *job, gradrec_mesh *mesh)
{
    const struct element *element = mesh->elements;
    mesh->topology.place = NEW(job, uint8_t, mesh->view.point_count);
    struct find_boundary_args args = {.mesh = mesh->view, .topology = mesh->topology};
    for (int i = 0; i < COUNT_OF(euler_formulas); i++) {
        if (mesh->kinds > 1 || euler_formulas[i].shape != element->shape || euler_formulas[i].nodes != element->nodes)
            continue;
        args.at_corners = euler_formulas[i].at_corners;
        args.on_edges = euler_formulas[i].on_edges;
    }
    job_run(job, KERNEL_find_boundary, mesh->view.point_count, &args);
    count_places(job, mesh);
}

void mesh_connect(struct job *job, gradrec_mesh *mesh)
{
    if (job_failed(job)) return;
    const int64_t points = mesh->view.point_count;
    struct topology *topology = &mesh->topology;
    job_progress(job, "adjacency", 0);
    topology->cells = job_transpose(job, &mesh->view.cells, mesh->entries, points);

    job_progress(job, "adjacency", 0.4);
    const struct expansion points_of_cells = {
        .rows = points, .first = topology->cells, .second = mesh->view.cells, .item_count = points, .drop_owner = true};
    topology->neighbours = job_expand(job, &points_of_cells);
    find_places(job, mesh);
}

/* The back end's short cut. False if it has none, or if it does not suit this mesh. */
static bool connect_triangles(struct job *job, gradrec_mesh *mesh)
{
    const int64_t mark = job_mark(job);
    if (!job->backend->connect_triangles || mesh->view.dim != 2 || mesh->view.cells.width != 3 || mesh->kinds > 1)
        return false;
    job_progress(job, "adjacency", 0);
    if (job_failed(job) || !job->backend->connect_triangles(&job->call, &mesh->view, &mesh->topology)) {
        job_release_to_mark(job, mark);
        return false;
    }
    count_places(job, mesh);
    return true;
}

void mesh_prepare(struct job *job, gradrec_mesh *mesh)
{
    gradrec_mesh *reordered = mesh_reorder(job, mesh);
    gradrec_mesh *used = reordered ? reordered : mesh;
    if (job_failed(job)) return;
    if (!connect_triangles(job, used)) mesh_connect(job, used);
    mesh_find_coincident(job, used);
    mesh->reordered = reordered;
    mesh->boundary_count = used->boundary_count;
    mesh->nowhere_count = used->nowhere_count;
}

const gradrec_mesh *mesh_connected(struct job *job, const gradrec_mesh *mesh)
{
    gradrec_mesh *connected = mesh->topology.cells.start ? NULL : NEW_HOST(job, gradrec_mesh, 1);
    if (!connected) return mesh;
    struct backend_instance *before = job_use_backend(job, mesh->instance);
    *connected = *mesh;
    connected->pool = (struct pool){0};
    if (mesh->reordered) {
        mesh_connect(job, connected);
        mesh_find_coincident(job, connected);
    } else {
        connected->topology.cells = job_transpose(job, &mesh->view.cells, mesh->entries, mesh->view.point_count);
    }
    job_use_backend(job, before);
    return connected;
}
