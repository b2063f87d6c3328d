/* The steps that make a mesh. All run within one job, whose blocks mesh_publish() then hands to the mesh. */
#pragma once
#include "host/mesh/mesh.h"

/* Cells as the host collects them. */
struct cell_list {
    int64_t count, entries, face_entries;
    int64_t *start, *face_start; /* face_start is NULL without polyhedra */
    int32_t *item, *face_item, *source;
    uint8_t *kind;
};

/* ---- cell_list.c ---- */

/* An empty list with room for this much. */
struct cell_list cell_list_create(struct job *job, int64_t cells, int64_t entries, int64_t face_entries);
/* Ends a cell whose points, and faces if it has any, have been appended. */
void cell_list_close(struct cell_list *cells, int kind, int64_t source);
/* The cells of a host mesh that are not `dropped`, which may be NULL. */
struct cell_list cell_list_copy(struct job *job, const gradrec_mesh *host, const uint8_t *dropped);
/* Replaces each point of a cell by number[point]. */
void cell_list_renumber(struct cell_list *cells, int64_t cell, const int32_t *number);

/* ---- building.c, in this order ---- */

/* `points` lie in the back end. They are checked to be finite. */
void mesh_set_points(struct job *job, gradrec_mesh *mesh, const double *points, int64_t count, int stride);
/* The same in two steps, between which the indices may be checked too, so that one wait serves both. A fault is the
 * count less the place of the first bad one, or 0. The second step returns that of the indices. */
struct input_findings {
    int64_t point_fault, index_fault, axes;
};
struct input_findings *mesh_start_checks(struct job *job, gradrec_mesh *mesh, const double *points, int64_t count,
                                         int stride);
int64_t mesh_finish_checks(struct job *job, gradrec_mesh *mesh, const struct input_findings *findings);
/* `elements` is a host block that the mesh keeps. */
void mesh_set_elements(struct job *job, gradrec_mesh *mesh, const struct element *elements, int kinds);
/* Takes the list's arrays, and drops those that say nothing. */
void mesh_set_cells(struct job *job, gradrec_mesh *mesh, struct cell_list *cells);
/* Prepares the mesh and hands it over, which moves it to the heap and finishes the job. */
gradrec_status mesh_publish(struct job *job, gradrec_mesh *mesh, gradrec_mesh **out);
gradrec_status mesh_hand_over(struct job *job, gradrec_mesh *mesh, gradrec_mesh **out);

/* ---- mixed_cells.c ---- */

/* Sets the elements and cells from a caller's cells of several types or sizes. */
void mesh_read_mixed(struct job *job, gradrec_mesh *mesh, const gradrec_mesh_arrays *arrays);
/* Fails the job: a cell names a point that does not exist. */
void refuse_point_index(struct job *job, int64_t cell, int64_t point, int64_t point_count);

/* ---- flags.c ---- */

/* Takes a caller's flags, either of which may be NULL, and drops the cells that are hidden or repeated. */
void mesh_take_flags(struct job *job, gradrec_mesh *mesh, const uint8_t *point_flags, const uint8_t *cell_flags);
/* Sets mesh->owner, once the coincident points are known. */
void mesh_find_owners(struct job *job, gradrec_mesh *mesh);

/* ---- adjacency.c ---- */

/* Finds the whole topology. */
void mesh_connect(struct job *job, gradrec_mesh *mesh);
/* Reorders the mesh if that pays, and finds its coincident points and as little topology as patch fits need. */
void mesh_prepare(struct job *job, gradrec_mesh *mesh);
/* The same with its reordered form given, or NULL. */
void mesh_prepare_as_ordered(struct job *job, gradrec_mesh *mesh, gradrec_mesh *reordered);

/* ---- coincident.c, seams.c and reorder.c ---- */

/* Sets mesh->coincident. It needs the neighbours and the boundary. */
void mesh_find_coincident(struct job *job, gradrec_mesh *mesh);
/* Sets mesh->seams. It needs the coincident points, their owners, and the cells of each point. */
void mesh_find_seams(struct job *job, gradrec_mesh *mesh);
/* The reordered mesh, not yet connected; or NULL if the given order will do. Sets mesh->new_number. */
gradrec_mesh *mesh_reorder(struct job *job, gradrec_mesh *mesh);
/* Sets mesh->numbering from a connectivity on the host, which spares mesh_reorder() a wait for the device. */
void mesh_judge_numbering(struct job *job, gradrec_mesh *mesh, const void *connectivity, int index_bits);

/* ---- device_order.c: what cpu_sort_points() and cpu_sort_cells() do for the CPU ---- */

/* Writes each point's new number, and returns the inverse of that. */
const int32_t *device_sort_points(struct job *job, const struct mesh_view *mesh, int levels, int32_t *new_number);
void device_sort_cells(struct job *job, const struct mesh_view *mesh, const int32_t *new_number,
                       struct mesh_view *sorted);
