/* Reads cells of several types and sizes, on the host. */
#include "host/mesh/building.h"
#include <inttypes.h>
#include <string.h>

enum { MOST_KINDS = 64 };

struct reader {
    struct job *job;
    gradrec_mesh_arrays arrays; /* as the host can read them */
    const struct cell_type *types[VTK_TYPE_COUNT];
    struct element *elements;
    int kinds, dim;
    struct cell_list cells;
    struct coordinates points;
};

static int64_t index_at(const struct reader *reader, const void *array, int64_t i)
{
    return reader->arrays.index_bits == 32 ? ((const int32_t *)array)[i] : ((const int64_t *)array)[i];
}

static int64_t cell_start(const struct reader *reader, int64_t cell)
{
    return reader->arrays.offsets ? index_at(reader, reader->arrays.offsets, cell)
                                  : cell * reader->arrays.points_per_cell;
}

static int type_number(const struct reader *reader, int64_t cell)
{
    return reader->arrays.cell_types ? reader->arrays.cell_types[cell] : reader->arrays.cell_type;
}

static void refuse_size(struct reader *reader, int64_t cell, const struct cell_type *type, int64_t size)
{
    job_fail(reader->job, type->nodes ? GRADREC_ERROR_MESH : GRADREC_ERROR_UNSUPPORTED,
             "cell %" PRId64 " is a %s with %" PRId64 " points%s", cell, type->name, size,
             type->order ? "" : "; Lagrange cells must have one order along all axes, from 1 to 4");
}

/* A cell's type; NULL, and a failure, if the type or the cell's size is impossible. */
static const struct cell_type *checked_type(struct reader *reader, int64_t cell)
{
    const int number = type_number(reader, cell);
    const struct cell_type *type = number >= 0 && number < VTK_TYPE_COUNT ? reader->types[number] : NULL;
    const int64_t start = cell_start(reader, cell);
    const int64_t end = cell_start(reader, cell + 1);
    if (!type) {
        job_fail(reader->job, GRADREC_ERROR_UNSUPPORTED,
                 "cell %" PRId64 " has type %d, which is not a supported VTK cell type", cell, number);
    } else if (start < 0 || end < start || end - start > INT32_MAX) {
        job_fail(reader->job, GRADREC_ERROR_MESH, "the offsets of cell %" PRId64 " run from %" PRId64 " to %" PRId64,
                 cell, start, end);
    } else if (type->nodes && end - start != type->nodes) {
        refuse_size(reader, cell, type, end - start);
    }
    return job_failed(reader->job) ? NULL : type;
}

/* Checks types and sizes, finds the highest dimension, and makes room for its cells. */
static void survey(struct reader *reader)
{
    struct job *job = reader->job;
    if (job_failed(job)) return;
    int64_t cells[4] = {0};
    int64_t entries[4] = {0};
    int64_t face_entries = 0;
    for (int64_t cell = 0; cell < reader->arrays.cell_count; cell++) {
        const struct cell_type *type = checked_type(reader, cell);
        if (!type) return;
        const struct cell_type *piece = piece_type(type->type);
        const int64_t size = cell_start(reader, cell + 1) - cell_start(reader, cell);
        const int64_t count = piece ? MAX(0, size - piece->nodes + 1) : 1;
        cells[type->dim] += count;
        entries[type->dim] += piece ? count * piece->nodes : size;
        if (type->shape == SHAPE_POLYHEDRON) face_entries += size;
        if (count) reader->dim = MAX(reader->dim, type->dim);
    }

    if (!reader->dim) job_fail(job, GRADREC_ERROR_MESH, "the mesh has no cells with a length, area or volume");
    if (cells[reader->dim] > MAX_MESH_COUNT) job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the mesh has too many cells");
    reader->cells = cell_list_create(job, cells[reader->dim], entries[reader->dim], face_entries);
}

void refuse_point_index(struct job *job, int64_t cell, int64_t point, int64_t point_count)
{
    job_fail(job, GRADREC_ERROR_MESH,
             "cell %" PRId64 " names point %" PRId64 ", an index outside the range 0 to %" PRId64, cell, point,
             point_count - 1);
}

/* The point at a position of the connectivity, checked. */
static int32_t point_at(struct reader *reader, int64_t cell, int64_t at)
{
    const int64_t point = index_at(reader, reader->arrays.connectivity, at);
    if (point >= 0 && point < reader->arrays.point_count) return (int32_t)point;
    refuse_point_index(reader->job, cell, point, reader->arrays.point_count);
    return 0;
}

static void append_point(struct reader *reader, int32_t point)
{
    reader->cells.item[reader->cells.entries++] = point;
}

/* Ends a cell whose points have been appended, and returns its element. All polygons are one kind, as are all
 * polyhedra. */
static const struct element *close_cell(struct reader *reader, int64_t source, const struct cell_type *type)
{
    struct cell_list *cells = &reader->cells;
    const int size = (int)(cells->entries - cells->start[cells->count]);
    const bool is_polytope = type->shape >= SHAPE_POLYGON;
    int kind = 0;
    for (; kind < reader->kinds; kind++) {
        const struct element *known = reader->elements + kind;
        if (known->type == type->type && (is_polytope || known->nodes == size)) break;
    }

    bool possible = !is_polytope || (size > type->dim && size <= MAX_POLYTOPE_NODES);
    if (kind == reader->kinds) {
        possible = element_make(type, size, reader->elements + kind);
        reader->kinds++;
    }
    if (!possible) refuse_size(reader, source, type, size);
    cell_list_close(cells, kind, source);
    return reader->elements + kind;
}

/* Appends its faces, and as its points those that the faces name. */
static void read_polyhedron(struct reader *reader, int64_t cell, int64_t at, int64_t end)
{
    struct cell_list *cells = &reader->cells;
    const int32_t *own_points = cells->item + cells->entries;
    int point_count = 0;
    int64_t faces_left = at < end ? index_at(reader, reader->arrays.connectivity, at++) : -1;
    for (; faces_left > 0 && at < end && point_count <= MAX_POLYTOPE_NODES; faces_left--) {
        const int64_t size = index_at(reader, reader->arrays.connectivity, at++);
        if (size < 1 || size > end - at || size > MAX_POLYTOPE_NODES) break;
        cells->face_item[cells->face_entries++] = (int32_t)size;
        for (int64_t k = 0; k < size; k++) {
            const int32_t point = point_at(reader, cell, at++);
            cells->face_item[cells->face_entries++] = point;
            if (find_index(own_points, point_count, point) >= 0) continue;
            append_point(reader, point);
            point_count++;
        }
    }

    if (faces_left || at != end) {
        job_fail(reader->job, GRADREC_ERROR_MESH,
                 "the faces of polyhedron %" PRId64 " do not add up to its size, or it has over %d points", cell,
                 MAX_POLYTOPE_NODES);
    }
}

/* VTK 9 swapped two edges of the Lagrange hexahedron, and legacy files do not say which order they have. */
static void mend_hexahedron(const struct reader *reader, int32_t *nodes, int order)
{
    const int per_edge = order - 1;
    if (!per_edge) return;
    const struct coordinates *points = &reader->points;
    int32_t *above_2 = nodes + 8 + 10 * per_edge; /* the edges that rise from corners 2 and 3 */
    int32_t *above_3 = above_2 + per_edge;
    const double as_given = distance_squared(points, nodes[2], *above_2) + distance_squared(points, nodes[3], *above_3);
    const double swapped = distance_squared(points, nodes[3], *above_2) + distance_squared(points, nodes[2], *above_3);
    if (as_given <= swapped) return;

    for (int k = 0; k < per_edge; k++) {
        const int32_t moved = above_2[k];
        above_2[k] = above_3[k];
        above_3[k] = moved;
    }
}

static void read_pieces(struct reader *reader, int64_t cell, const struct cell_type *piece, int64_t start, int64_t end)
{
    for (int64_t first = start; first + piece->nodes <= end; first++) {
        for (int k = 0; k < piece->nodes; k++) append_point(reader, point_at(reader, cell, first + k));
        close_cell(reader, cell, piece);
    }
}

static void read_cell(struct reader *reader, int64_t cell)
{
    const struct cell_type *type = reader->types[type_number(reader, cell)];
    const int64_t start = cell_start(reader, cell);
    const int64_t end = cell_start(reader, cell + 1);
    const int64_t size = end - start;
    if (type->dim < reader->dim) { /* it takes no part, but its points must exist */
        for (int64_t at = start; at < end; at++) point_at(reader, cell, at);
        return;
    }
    const struct cell_type *piece = piece_type(type->type);
    if (piece) {
        read_pieces(reader, cell, piece, start, end);
        return;
    }

    int32_t *nodes = reader->cells.item + reader->cells.entries;
    if (type->shape == SHAPE_POLYHEDRON) {
        read_polyhedron(reader, cell, start, end);
    } else if (type->type == VTK_QUADRATIC_POLYGON) { /* it lists its corners first; we go round it */
        for (int64_t k = 0; k < size; k++)
            append_point(reader, point_at(reader, cell, start + k / 2 + k % 2 * (size / 2)));
    } else {
        for (int64_t at = start; at < end; at++) append_point(reader, point_at(reader, cell, at));
    }
    const struct element *element = close_cell(reader, cell, type);
    if (type->type == VTK_LAGRANGE_HEXAHEDRON && !job_failed(reader->job))
        mend_hexahedron(reader, nodes, element->order);
}

void mesh_read_mixed(struct job *job, gradrec_mesh *mesh, const gradrec_mesh_arrays *given)
{
    struct reader reader = {.job = job, .arrays = *given, .points = mesh->view.points};
    for (int type = 0; type < VTK_TYPE_COUNT; type++) reader.types[type] = cell_type_find(type);

    gradrec_mesh_arrays *arrays = &reader.arrays;
    const struct cell_type *only_type = arrays->cell_types ? NULL : cell_type_find(arrays->cell_type);
    if (only_type && !arrays->points_per_cell) arrays->points_per_cell = only_type->nodes;
    if (!REQUIRE(job, arrays->offsets || arrays->points_per_cell, "cells of type %d need offsets or points_per_cell",
                 arrays->cell_type)) {
        return;
    }

    const int index_size = arrays->index_bits / 8;
    arrays->offsets = job_host_input(job, arrays->offsets, (arrays->cell_count + 1) * index_size);
    arrays->cell_types = job_host_input(job, arrays->cell_types, arrays->cell_count);
    survey(&reader);
    if (job_failed(job)) return;

    arrays->connectivity =
        job_host_input(job, arrays->connectivity, cell_start(&reader, arrays->cell_count) * index_size);
    reader.points.x = job_host_input(job, arrays->points, BYTES(double, arrays->point_count * arrays->space_dim));
    reader.elements = NEW_HOST(job, struct element, MOST_KINDS);
    for (int64_t cell = 0; cell < arrays->cell_count && !job_failed(job); cell++) read_cell(&reader, cell);

    for (int64_t cell = 1; cell < reader.cells.count; cell++) {
        if (reader.cells.source[cell] == reader.cells.source[cell - 1]) mesh->pieces = true;
    }
    mesh_set_elements(job, mesh, reader.elements, reader.kinds);
    mesh_set_cells(job, mesh, &reader.cells);
}
