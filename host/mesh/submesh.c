/* Meshes with points joined or cells left out. */
#include "host/mesh/submesh.h"

static gradrec_mesh *with_cells(struct job *job, const gradrec_mesh *mesh, struct cell_list *cells)
{
    gradrec_mesh *submesh = NEW_HOST(job, gradrec_mesh, 1);
    if (!submesh) return NULL;
    *submesh = *mesh;
    submesh->pool = (struct pool){0};
    submesh->reordered = NULL;
    submesh->coincident = (struct graph){0};
    submesh->seams = (struct seams){0};
    submesh->lowest_order = MAX_ORDER;
    for (int64_t cell = 0; cell < cells->count; cell++)
        submesh->lowest_order = MIN(submesh->lowest_order, mesh->elements[cells->kind[cell]].order);

    mesh_set_cells(job, submesh, cells);
    mesh_connect(job, submesh);
    return job_failed(job) ? NULL : submesh;
}

/* Those that are not repeats of another once they have their new numbers. */
static struct cell_list renumbered_cells(struct job *job, const gradrec_mesh *mesh, const int32_t *number)
{
    const gradrec_mesh host = mesh_cells_on_host(job, mesh);
    uint8_t *repeats = FILLED_HOST(job, uint8_t, host.view.cells.rows, 0);
    flag_repeated_cells(job, &host, number, repeats);
    struct cell_list cells = cell_list_copy(job, &host, repeats);
    job_release(job, repeats);
    for (int64_t cell = 0; cell < cells.count; cell++) cell_list_renumber(&cells, cell, number);
    return cells;
}

const gradrec_mesh *submesh_join(struct job *job, const gradrec_mesh *mesh, const int32_t *representative)
{
    struct cell_list cells = renumbered_cells(job, mesh, representative);
    gradrec_mesh *joined = with_cells(job, mesh, &cells);
    if (joined) joined->representative = representative;
    return joined;
}

/* Without what it has of each point but the place. */
static gradrec_mesh on_other_points(struct job *job, const gradrec_mesh *mesh, int64_t count, const int32_t *source)
{
    gradrec_mesh other = *mesh;
    const int32_t *resident = job_input(job, source, BYTES(int32_t, count));
    other.view.points.x = job_gather(job, mesh->view.points.x, mesh->view.points.stride, resident, count);
    other.view.point_count = count;
    other.representative = NULL;
    other.hidden = NULL;
    other.duplicate = NULL;
    other.owner = NULL;
    other.material = NULL;
    return other;
}

const gradrec_mesh *submesh_compact(struct job *job, const gradrec_mesh *mesh, const int32_t *representative,
                                    int32_t *number, int32_t *source)
{
    if (job_failed(job)) return NULL;
    int32_t count = 0;
    for (int32_t point = 0; point < mesh->view.point_count; point++) { /* a representative is the first of its points */
        number[point] = representative[point] == point ? count : number[representative[point]];
        if (representative[point] == point) source[count++] = point;
    }
    struct cell_list cells = renumbered_cells(job, mesh, number);
    const gradrec_mesh compact = on_other_points(job, mesh, count, source);
    return with_cells(job, &compact, &cells);
}

const gradrec_mesh *submesh_weld(struct job *job, const gradrec_mesh *mesh)
{
    const gradrec_mesh *connected = mesh_connected(job, mesh);
    if (job_failed(job)) return NULL;
    if (!connected->coincident.rows) return connected;
    const int32_t *first = first_coincident(job, connected);
    return first ? submesh_join(job, connected, first) : NULL;
}

const gradrec_mesh *submesh_with_copies(struct job *job, const gradrec_mesh *mesh, struct cell_list *cells,
                                        int64_t point_count, const int32_t *source)
{
    gradrec_mesh wider = on_other_points(job, mesh, point_count, source);
    int32_t *representative = NEW_HOST(job, int32_t, point_count);
    if (job_failed(job)) return NULL;
    for (int32_t point = 0; point < point_count; point++)
        representative[point] = point < mesh->view.point_count ? mesh_representative(mesh, point) : point;
    wider.representative = representative;
    return with_cells(job, &wider, cells);
}

const gradrec_mesh *submesh_create(struct job *job, const gradrec_mesh *mesh, const uint8_t *dropped)
{
    const gradrec_mesh host = mesh_cells_on_host(job, mesh);
    struct cell_list cells = cell_list_copy(job, &host, dropped);
    return with_cells(job, mesh, &cells);
}
