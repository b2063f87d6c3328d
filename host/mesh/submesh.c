/* Meshes with points joined or cells left out. */
#include "host/mesh/submesh.h"
#include "host/mesh/building.h"

/* Finds cells with the same points. A repeated cell has the same smallest point as its twin, so a chain of cells per
 * point finds it without random access. */
struct twin_search {
    uint64_t *hash;   /* of each cell's points, in any order */
    int32_t *latest;  /* per point: the latest cell whose smallest point it is */
    int32_t *earlier; /* per cell: the one before it in that chain */
};

/* The earlier cell with the same points. If there is none, the cell joins its chain and the result is negative. */
static int32_t find_twin(const struct twin_search *search, const struct graph *cells, int64_t cell,
                         const int32_t *representative)
{
    enum { LONGEST_CHAIN = 1024 }; /* bounds the time round a hub */
    int32_t smallest = INT32_MAX;
    uint64_t hash = 0;
    FOR_ROW (at, cells, cell) {
        const int32_t point = representative[cells->item[at]];
        smallest = MIN(smallest, point);
        hash += mix_bits((uint64_t)point);
    }

    int32_t other = search->latest[smallest];
    for (int step = 0; other >= 0 && step <= LONGEST_CHAIN; step++) {
        if (search->hash[other] == hash) return other;
        other = search->earlier[other];
    }
    search->hash[cell] = hash;
    search->earlier[cell] = search->latest[smallest];
    search->latest[smallest] = (int32_t)cell;
    return -1;
}

/* Flags the cells that repeat an earlier one. That one stays, and is a ghost only if all its repeats are. */
static uint8_t *find_repeats(struct job *job, const gradrec_mesh *host, const int32_t *representative, uint8_t *ghost)
{
    const struct graph *cells = &host->view.cells;
    uint8_t *repeats = NEW_HOST(job, uint8_t, cells->rows);
    const int64_t mark = job_mark(job);
    struct twin_search search;
    search.hash = NEW_HOST(job, uint64_t, cells->rows);
    search.latest = FILLED_HOST(job, int32_t, host->view.point_count, ALL_ONES);
    search.earlier = NEW_HOST(job, int32_t, cells->rows);
    if (job_failed(job)) return NULL;

    for (int64_t cell = 0; cell < cells->rows; cell++) {
        const int32_t twin = find_twin(&search, cells, cell, representative);
        repeats[cell] = twin >= 0;
        if (twin >= 0 && ghost && !ghost[given_cell(host, cell)]) ghost[given_cell(host, twin)] = 0;
    }
    job_release_to_mark(job, mark);
    return repeats;
}

static gradrec_mesh *with_cells(struct job *job, const gradrec_mesh *mesh, struct cell_list *cells)
{
    gradrec_mesh *submesh = NEW_HOST(job, gradrec_mesh, 1);
    if (!submesh) return NULL;
    *submesh = *mesh;
    submesh->pool = (struct pool){0};
    submesh->reordered = NULL;
    submesh->coincident = (struct graph){0};
    submesh->lowest_order = MAX_ORDER;
    for (int64_t cell = 0; cell < cells->count; cell++)
        submesh->lowest_order = MIN(submesh->lowest_order, mesh->elements[cells->kind[cell]].order);

    mesh_set_cells(job, submesh, cells);
    mesh_connect(job, submesh);
    return job_failed(job) ? NULL : submesh;
}

const gradrec_mesh *submesh_join(struct job *job, const gradrec_mesh *mesh, const int32_t *representative)
{
    const gradrec_mesh host = mesh_cells_on_host(job, mesh);
    uint8_t *ghost = job_duplicate_host(job, host.ghost, mesh->given_cells);
    uint8_t *repeats = find_repeats(job, &host, representative, ghost);
    struct cell_list cells = cell_list_copy(job, &host, repeats);
    job_release(job, repeats);
    for (int64_t cell = 0; cell < cells.count; cell++) cell_list_renumber(&cells, cell, representative);

    gradrec_mesh *joined = with_cells(job, mesh, &cells);
    if (!joined) return NULL;
    joined->representative = representative;
    joined->ghost = job_upload(job, ghost, mesh->given_cells);
    return job_failed(job) ? NULL : joined;
}

const gradrec_mesh *submesh_create(struct job *job, const gradrec_mesh *mesh, const uint8_t *dropped)
{
    const gradrec_mesh host = mesh_cells_on_host(job, mesh);
    struct cell_list cells = cell_list_copy(job, &host, dropped);
    return with_cells(job, mesh, &cells);
}
