/* Finds cells with the same points. A repeated cell has the same smallest point as its twin, so a chain of cells per
 * point finds it without random access. */
#include "host/mesh/submesh.h"

struct twin_search {
    const struct graph *cells;
    const int32_t *representative; /* may be NULL */
    uint64_t *hash;                /* of each cell's points, in any order */
    int32_t *latest;               /* per point: the latest cell whose smallest point it is */
    int32_t *earlier;              /* per cell: the one before it in that chain */
};

/* Whether a cell that was met before has the same points. If none has, this one joins its chain. */
static bool has_twin(const struct twin_search *search, int64_t cell)
{
    enum { LONGEST_CHAIN = 256 }; /* bounds the time round a hub */
    int32_t smallest = INT32_MAX;
    uint64_t hash = 0;
    FOR_ROW (at, search->cells, cell) {
        const int32_t own = search->cells->item[at];
        const int32_t point = search->representative ? search->representative[own] : own;
        smallest = MIN(smallest, point);
        hash += mix_bits((uint64_t)point);
    }

    int32_t other = search->latest[smallest];
    for (int step = 0; other >= 0 && step <= LONGEST_CHAIN; step++) {
        if (search->hash[other] == hash) return true;
        other = search->earlier[other];
    }
    search->hash[cell] = hash;
    search->earlier[cell] = search->latest[smallest];
    search->latest[smallest] = (int32_t)cell;
    return false;
}

void flag_repeated_cells(struct job *job, const gradrec_mesh *host, const int32_t *representative, uint8_t *dropped)
{
    const int64_t count = host->view.cells.rows;
    const int64_t mark = job_mark(job);
    struct twin_search search = {.cells = &host->view.cells, .representative = representative};
    search.hash = NEW_HOST(job, uint64_t, count);
    search.latest = FILLED_HOST(job, int32_t, host->view.point_count, ALL_ONES);
    search.earlier = NEW_HOST(job, int32_t, count);
    if (job_failed(job)) return;

    for (int64_t cell = 0; cell < count; cell++) {
        if (!dropped[cell] && !is_ghost(host, cell)) dropped[cell] = has_twin(&search, cell);
    }
    for (int64_t cell = 0; cell < count; cell++) {
        if (!dropped[cell] && is_ghost(host, cell)) dropped[cell] = has_twin(&search, cell);
    }
    job_release_to_mark(job, mark);
}
