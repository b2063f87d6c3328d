/* Hidden and duplicate points and cells, as a caller flags them. */
#include "host/mesh/building.h"
#include "host/mesh/submesh.h"

/* A byte for each flag that has one of the bits; NULL if none has. */
static uint8_t *select_bits(struct job *job, const uint8_t *flags, int64_t count, int bits)
{
    uint8_t *selected = flags ? NEW_HOST(job, uint8_t, count) : NULL;
    if (!selected) return NULL;
    bool any = false;
    for (int64_t i = 0; i < count; i++) {
        selected[i] = (flags[i] & bits) != 0;
        any |= selected[i];
    }
    if (any) return selected;
    job_release(job, selected);
    return NULL;
}

static void drop_hidden_and_repeated(struct job *job, gradrec_mesh *mesh, const uint8_t *cell_flags)
{
    const int64_t before_scratch = job_mark(job);
    const gradrec_mesh host = mesh_cells_on_host(job, mesh);
    const int64_t count = host.view.cells.rows;
    uint8_t *dropped = NEW_HOST(job, uint8_t, count);
    if (job_failed(job)) return;
    for (int64_t cell = 0; cell < count; cell++)
        dropped[cell] = (cell_flags[given_cell(&host, cell)] & (GRADREC_HIDDEN_CELL | GRADREC_REFINED_CELL)) != 0;
    flag_repeated_cells(job, &host, NULL, dropped);
    const int64_t after_scratch = job_mark(job);

    int64_t dropped_count = 0;
    for (int64_t cell = 0; cell < count; cell++) dropped_count += dropped[cell];
    if (dropped_count == count) job_fail(job, GRADREC_ERROR_MESH, "all cells are flagged as hidden");
    if (dropped_count) {
        struct cell_list cells = cell_list_copy(job, &host, dropped);
        job_release_graph(job, &mesh->view.cells);
        mesh_set_cells(job, mesh, &cells);
    }
    job_release_between(job, before_scratch, after_scratch);
}

void mesh_take_flags(struct job *job, gradrec_mesh *mesh, const uint8_t *point_flags, const uint8_t *cell_flags)
{
    mesh->hidden = select_bits(job, point_flags, mesh->view.point_count, GRADREC_HIDDEN_POINT);
    mesh->duplicate = select_bits(job, point_flags, mesh->view.point_count, GRADREC_DUPLICATE);
    mesh->ghost =
        job_upload(job, select_bits(job, cell_flags, mesh->given_cells, GRADREC_DUPLICATE), mesh->given_cells);
    if (cell_flags && !job_failed(job)) drop_hidden_and_repeated(job, mesh, cell_flags);
}
