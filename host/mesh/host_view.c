/* Meshes as the host can read them, for the steps that are too rare or irregular for a kernel. */
#include "host/mesh/mesh.h"

gradrec_mesh mesh_cells_on_host(struct job *job, const gradrec_mesh *mesh)
{
    gradrec_mesh host = *mesh;
    const struct mesh_view *view = &mesh->view;
    host.instance = &job->context->cpu;
    host.view.elements = mesh->elements;
    host.view.points.x = job_download(job, view->points.x, BYTES(double, view->point_count * view->points.stride));
    host.view.cells = job_download_graph(job, &view->cells);
    host.view.faces = job_download_graph(job, &view->faces);
    host.view.kind = job_download(job, view->kind, view->cells.rows);
    host.source = job_download(job, mesh->source, BYTES(int32_t, view->cells.rows));
    host.ghost = job_download(job, mesh->ghost, mesh->given_cells);
    return host;
}

gradrec_mesh mesh_topology_on_host(struct job *job, const gradrec_mesh *mesh)
{
    gradrec_mesh host = mesh_cells_on_host(job, mesh);
    struct topology *topology = &host.topology;
    topology->cells = job_download_graph(job, &topology->cells);
    topology->neighbours = job_download_graph(job, &topology->neighbours);
    topology->sampled = (struct graph){0};
    topology->place = job_download(job, topology->place, mesh->view.point_count);
    return host;
}

int32_t *first_coincident(struct job *job, const gradrec_mesh *mesh)
{
    int32_t *first = NEW_HOST(job, int32_t, mesh->view.point_count);
    if (!first) return NULL;
    for (int32_t point = 0; point < mesh->view.point_count; point++) first[point] = point;
    for (int64_t group = 0; group < mesh->coincident.rows; group++) {
        FOR_ROW (at, &mesh->coincident, group)
            first[mesh->coincident.item[at]] = row_items(&mesh->coincident, group)[0];
    }
    return first;
}

double mesh_bounds(const gradrec_mesh *host, double *low, double *high)
{
    for (int a = 0; a < 3; a++) {
        low[a] = INFINITY;
        high[a] = -INFINITY;
    }

    for (int64_t point = 0; point < host->view.point_count; point++) {
        if (host->topology.place[point] == PLACE_NOWHERE) continue;
        double x[3];
        load_point(&host->view.points, point, x);
        for (int a = 0; a < 3; a++) {
            low[a] = MIN(low[a], x[a]);
            high[a] = MAX(high[a], x[a]);
        }
    }
    const double extent[3] = {high[0] - low[0], high[1] - low[1], high[2] - low[2]};
    return sqrt(dot3(extent, extent));
}
