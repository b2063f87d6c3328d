/* Gives a mesh its points, elements and cells, and hands it to the caller. */
#include "host/mesh/building.h"
#include <inttypes.h>
#include <stdlib.h>

struct input_findings *mesh_start_checks(struct job *job, gradrec_mesh *mesh, const double *points, int64_t count,
                                         int stride)
{
    struct input_findings *findings = FILLED(job, struct input_findings, 1, 0);
    mesh->view.point_count = count;
    mesh->view.points = (struct coordinates){.x = points, .stride = stride, .dim = stride};
    if (job_failed(job)) return findings;
    RUN(job, check_points, job_runs(job, count), .points = mesh->view.points, .count = count,
        .fault = &findings->point_fault, .axes = &findings->axes);
    return findings;
}

int64_t mesh_finish_checks(struct job *job, gradrec_mesh *mesh, const struct input_findings *findings)
{
    struct input_findings found = {0};
    job_copy(job, &found, findings, sizeof found, TO_HOST);
    job_release(job, findings);
    if (job_failed(job)) return 0;
    if (found.point_fault) {
        job_fail(job, GRADREC_ERROR_MESH, "a coordinate of point %" PRId64 " is not finite",
                 mesh->view.point_count - found.point_fault);
    }
    mesh->view.points.dim = (int32_t)found.axes;
    return found.index_fault;
}

void mesh_set_points(struct job *job, gradrec_mesh *mesh, const double *points, int64_t count, int stride)
{
    mesh_finish_checks(job, mesh, mesh_start_checks(job, mesh, points, count, stride));
}

void mesh_set_elements(struct job *job, gradrec_mesh *mesh, const struct element *elements, int kinds)
{
    if (job_failed(job)) return;
    mesh->elements = elements;
    mesh->kinds = kinds;
    mesh->order = 1;
    mesh->lowest_order = MAX_ORDER;
    for (int kind = 0; kind < kinds; kind++) {
        mesh->order = MAX(mesh->order, elements[kind].order);
        mesh->lowest_order = MIN(mesh->lowest_order, elements[kind].order);
    }

    struct mesh_view *view = &mesh->view;
    view->elements = job_lasting_input(job, "the elements", elements, BYTES(struct element, kinds));
    view->dim = elements[0].dim;
    view->polytopes = mesh_has_polytopes(mesh);
    if (view->dim > view->points.stride) {
        job_fail(job, GRADREC_ERROR_MESH, "cells of dimension %d need as many coordinates, not %d", view->dim,
                 view->points.stride);
    }

    /* Coordinates that never vary are ignored, unless the mesh is embedded all the same. */
    view->points.dim = view->points.dim <= view->dim ? view->dim : view->points.stride;
}

/* The number of points that all cells have; 0 if they differ. */
static int32_t common_width(const struct cell_list *cells)
{
    const int64_t width = cells->count ? cells->start[1] : 0;
    for (int64_t cell = 0; cell < cells->count; cell++) {
        if (cells->start[cell + 1] - cells->start[cell] != width) return 0;
    }
    return (int32_t)width;
}

static bool are_numbered_as_given(const struct cell_list *cells, int64_t given_cells)
{
    for (int64_t cell = 0; cell < cells->count; cell++) {
        if (cells->source[cell] != cell) return false;
    }
    return cells->count == given_cells;
}

static void *upload_if_needed(struct job *job, bool needed, void *host_block, int64_t bytes)
{
    if (needed) return job_upload(job, host_block, bytes);
    job_release(job, host_block);
    return NULL;
}

void mesh_set_cells(struct job *job, gradrec_mesh *mesh, struct cell_list *cells)
{
    if (job_failed(job)) return;
    const int64_t count = cells->count;
    const int32_t width = common_width(cells);
    const bool renumbered = !are_numbered_as_given(cells, mesh->given_cells);
    struct mesh_view *view = &mesh->view;

    mesh->entries = cells->entries;
    mesh->source = upload_if_needed(job, renumbered, cells->source, BYTES(int32_t, count));
    view->kind = upload_if_needed(job, mesh->kinds > 1, cells->kind, count);

    view->cells = (struct graph){.rows = count, .width = width};
    view->cells.start = upload_if_needed(job, count && !width, cells->start, BYTES(int64_t, count + 1));
    view->cells.item = job_upload(job, cells->item, BYTES(int32_t, cells->entries));

    view->faces = (struct graph){.rows = cells->face_start ? count : 0};
    view->faces.start = job_upload(job, cells->face_start, BYTES(int64_t, count + 1));
    view->faces.item = job_upload(job, cells->face_item, BYTES(int32_t, cells->face_entries));
}

gradrec_status mesh_publish(struct job *job, gradrec_mesh *mesh, gradrec_mesh **out)
{
    mesh->context = job->context;
    mesh->instance = job->instance;
    mesh_prepare(job, mesh);
    return mesh_hand_over(job, mesh, out);
}

gradrec_status mesh_hand_over(struct job *job, gradrec_mesh *mesh, gradrec_mesh **out)
{
    gradrec_mesh *kept = job_new_handle(job, sizeof *kept);
    job_keep(job, 0, &mesh->pool);
    if (job_failed(job)) {
        free(kept);
        return job_finish(job);
    }
    *kept = *mesh;
    *out = kept;
    return job_finish(job);
}
