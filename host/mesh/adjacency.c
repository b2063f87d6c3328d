/* A mesh's adjacency and boundary, and how much of them it keeps. */
#include "host/mesh/building.h"

static void count_places(struct job *job, gradrec_mesh *mesh)
{
    struct tally places = {.flags = mesh->topology.place, .count = mesh->view.point_count};
    mesh->boundary_count = tally_count(job, &places, PLACE_BOUNDARY);
    mesh->nowhere_count = tally_count(job, &places, PLACE_NOWHERE);
}

static bool counting_tells(const gradrec_mesh *mesh)
{
    for (const struct element *element = mesh->elements; element < mesh->elements + mesh->kinds; element++) {
        if (!element->euler_share[0] || element->dim == 1 || element->order != mesh->order) return false;
    }
    return true;
}

/* Whether each point lies inside, on the boundary, or in no cell. */
static void find_places(struct job *job, gradrec_mesh *mesh)
{
    const enum shape shape = mesh->elements->shape;
    const bool corners_alike = mesh->order == 1 ? shape != SHAPE_PYRAMID : shape < SHAPE_WEDGE;
    mesh->topology.place = NEW(job, uint8_t, mesh->view.point_count);
    RUN(job, find_boundary, mesh->view.point_count, .mesh = mesh->view, .topology = mesh->topology,
        .counts = counting_tells(mesh), .uniform = mesh->kinds == 1 && corners_alike);
    count_places(job, mesh);
}

static bool has_hub_cell(struct job *job, const gradrec_mesh *mesh)
{
    bool has_polytopes = false;
    for (int kind = 0; kind < mesh->kinds; kind++) has_polytopes |= !mesh->elements[kind].nodes;
    if (!has_polytopes) return false;

    struct graph cells = mesh->view.cells;
    cells.start = job_download(job, cells.start, BYTES(int64_t, (cells.rows + 1)));
    for (int64_t cell = 0; cell < cells.rows && !job_failed(job); cell++) {
        if (row_size(&cells, cell) > HUB_SIZE) return true;
    }
    return false;
}

void mesh_connect(struct job *job, gradrec_mesh *mesh)
{
    if (job_failed(job)) return;
    const int64_t points = mesh->view.point_count;
    struct topology *topology = &mesh->topology;
    job_progress(job, "adjacency", 0);
    topology->cells = job_transpose(job, &mesh->view.cells, mesh->entries, points);

    job_progress(job, "adjacency", 0.4);
    struct expansion points_of_cells = {.rows = points,
                                        .first = topology->cells,
                                        .second = mesh->view.cells,
                                        .item_count = points,
                                        .drop_owner = true,
                                        .may_be_relative = true};
    topology->neighbours = job_expand(job, &points_of_cells);
    points_of_cells.hub_size = HUB_SIZE;
    topology->sampled = has_hub_cell(job, mesh) ? job_expand(job, &points_of_cells) : (struct graph){0};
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

static void list_cells_of_points(struct job *job, gradrec_mesh *mesh)
{
    if (mesh->topology.cells.start) return;
    mesh->topology.cells = job_transpose(job, &mesh->view.cells, mesh->entries, mesh->view.point_count);
}

/* Finds all that the joining of points needs. */
static void prepare_joins(struct job *job, gradrec_mesh *mesh)
{
    if (mesh->no_join && !mesh->duplicate) return;
    mesh_find_coincident(job, mesh);
    mesh_find_owners(job, mesh);
    if (mesh->no_join) mesh->coincident = (struct graph){0};
    if (!mesh->coincident.rows) return;
    list_cells_of_points(job, mesh);
    mesh_find_seams(job, mesh);
}

void mesh_prepare_as_ordered(struct job *job, gradrec_mesh *mesh, gradrec_mesh *reordered)
{
    gradrec_mesh *used = reordered ? reordered : mesh;
    if (job_failed(job)) return;
    if (!connect_triangles(job, used)) mesh_connect(job, used);
    prepare_joins(job, used);
    mesh->reordered = reordered;
    mesh->boundary_count = used->boundary_count;
    mesh->nowhere_count = used->nowhere_count;
}

void mesh_prepare(struct job *job, gradrec_mesh *mesh)
{
    mesh_prepare_as_ordered(job, mesh, mesh_reorder(job, mesh));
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
        prepare_joins(job, connected);
    } else {
        list_cells_of_points(job, connected);
    }
    job_use_backend(job, before);
    return connected;
}

gradrec_mesh mesh_on_host(struct job *job, const gradrec_mesh *mesh)
{
    return mesh_topology_on_host(job, mesh_connected(job, mesh));
}
