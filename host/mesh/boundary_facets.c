/* Finds the facets that only one cell has. */
#include "host/mesh/boundary_facets.h"
#include "host/mesh/submesh.h"

static uint8_t *find_skipped_cells(struct job *job, const gradrec_mesh *host)
{
    uint8_t *skipped = FILLED_HOST(job, uint8_t, host->view.cells.rows, 0);
    if (!skipped) return NULL;
    if (host->hidden) {
        for (int64_t cell = 0; cell < host->view.cells.rows; cell++)
            skipped[cell] = touches_flagged_point(host, cell, host->hidden);
    }
    if (host->representative) flag_repeated_cells(job, host, host->representative, skipped);
    return skipped;
}

/* The points whose facets may be on the boundary, or may match one that seems to be. */
static uint8_t *find_candidates(struct job *job, const gradrec_mesh *host, const uint8_t *skipped)
{
    uint8_t *candidates = job_duplicate_host(job, host->topology.place, host->view.point_count);
    if (job_failed(job)) return NULL;
    for (int64_t group = 0; group < host->coincident.rows; group++) {
        FOR_ROW (at, &host->coincident, group) candidates[host->coincident.item[at]] = 1;
    }
    for (int64_t cell = 0; cell < host->view.cells.rows; cell++) {
        if (!skipped[cell]) continue;
        FOR_ROW (at, &host->view.cells, cell) candidates[host->view.cells.item[at]] = 1;
    }
    return candidates;
}

struct facet_list list_boundary_facets(struct job *job, const gradrec_mesh *host)
{
    struct facet_filter filter = {.skipped_cells = find_skipped_cells(job, host),
                                  .representative = host->representative};
    filter.points = find_candidates(job, host, filter.skipped_cells);
    struct facet_list facets = list_facets(job, &host->view, &filter);
    const int64_t *next = match_facets(job, &facets);
    if (job_failed(job)) return (struct facet_list){0};

    /* What lies beyond a ghost is not known. */
    int64_t kept = 0;
    for (int64_t i = 0; i < facets.count; i++) {
        if (next[i] == i && !is_ghost(host, facets.item[i].cell)) facets.item[kept++] = facets.item[i];
    }
    return (struct facet_list){.item = facets.item, .count = kept};
}
