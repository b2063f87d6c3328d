/* Lists of cells that the host builds or edits. */
#include "host/mesh/building.h"

struct cell_list cell_list_create(struct job *job, int64_t cells, int64_t entries, int64_t face_entries)
{
    struct cell_list list = {0};
    list.start = FILLED_HOST(job, int64_t, cells + 1, 0);
    list.item = NEW_HOST(job, int32_t, entries);
    list.source = NEW_HOST(job, int32_t, cells);
    list.kind = NEW_HOST(job, uint8_t, cells);
    if (face_entries) {
        list.face_start = FILLED_HOST(job, int64_t, cells + 1, 0);
        list.face_item = NEW_HOST(job, int32_t, face_entries);
    }
    return list;
}

void cell_list_close(struct cell_list *cells, int kind, int64_t source)
{
    cells->kind[cells->count] = (uint8_t)kind;
    cells->source[cells->count] = (int32_t)source;
    cells->count++;
    cells->start[cells->count] = cells->entries;
    if (cells->face_start) cells->face_start[cells->count] = cells->face_entries;
}

struct cell_list cell_list_copy(struct job *job, const gradrec_mesh *host, const uint8_t *dropped)
{
    if (job_failed(job)) return (struct cell_list){0};
    const struct mesh_view *view = &host->view;
    const int64_t face_entries = view->faces.rows ? view->faces.start[view->faces.rows] : 0;
    struct cell_list cells = cell_list_create(job, view->cells.rows, host->entries, face_entries);
    if (job_failed(job)) return cells;

    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        if (dropped && dropped[cell]) continue;
        FOR_ROW (at, &view->cells, cell) cells.item[cells.entries++] = view->cells.item[at];
        if (face_entries) {
            FOR_ROW (at, &view->faces, cell) cells.face_item[cells.face_entries++] = view->faces.item[at];
        }
        cell_list_close(&cells, cell_kind(view, cell), given_cell(host, cell));
    }
    return cells;
}

void cell_list_renumber(struct cell_list *cells, int64_t cell, const int32_t *number)
{
    for (int64_t at = cells->start[cell]; at < cells->start[cell + 1]; at++) cells->item[at] = number[cells->item[at]];
    if (!cells->face_start) return;

    for (int64_t at = cells->face_start[cell]; at < cells->face_start[cell + 1]; at += 1 + cells->face_item[at]) {
        int32_t *face = cells->face_item + at; /* its size, then its points */
        for (int k = 1; k <= face[0]; k++) face[k] = number[face[k]];
    }
}
