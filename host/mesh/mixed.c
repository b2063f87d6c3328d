/* Reads cells of several types and sizes, on the host. */
#include "host/mesh/mesh.h"
#include <inttypes.h>
#include <string.h>

enum { MOST_KINDS = 64 };

struct reader {
    struct job *job;
    gradrec_mesh_arrays arrays; /* as the host can read them */
    const struct cell_type *types[256];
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

/* The type of the pieces that a strip or poly-line falls into; NULL for other cells. */
static const struct cell_type *piece_type(const struct reader *reader, int type)
{
    return type == VTK_POLY_LINE        ? reader->types[GRADREC_LINE]
           : type == VTK_TRIANGLE_STRIP ? reader->types[GRADREC_TRIANGLE]
                                        : NULL;
}

static void refuse_size(struct reader *reader, int64_t cell, const struct cell_type *type, int64_t size)
{
    job_fail(reader->job, type->nodes ? GRADREC_ERROR_MESH : GRADREC_ERROR_UNSUPPORTED,
             "cell %" PRId64 " is a %s with %" PRId64 " points%s", cell, type->name, size,
             type->order ? "" : "; Lagrange cells must have one order along all axes, from 1 to 4");
}

/* Checks types and sizes, finds the highest dimension, and counts what its cells will need. */
static void survey(struct reader *reader)
{
    int64_t cells[4] = {0};
    int64_t entries[4] = {0};
    int64_t face_entries = 0;
    for (int64_t cell = 0; cell < reader->arrays.cell_count && !job_failed(reader->job); cell++) {
        const int number = type_number(reader, cell);
        const struct cell_type *type = number >= 0 && number < 256 ? reader->types[number] : NULL;
        const struct cell_type *piece = piece_type(reader, number);
        const int64_t start = cell_start(reader, cell);
        const int64_t end = cell_start(reader, cell + 1);
        if (!type) {
            job_fail(reader->job, GRADREC_ERROR_UNSUPPORTED,
                     "cell %" PRId64 " has type %d, which is not a supported VTK cell type", cell, number);
        } else if (start < 0 || end < start || end - start > INT32_MAX) {
            job_fail(reader->job, GRADREC_ERROR_MESH,
                     "the offsets of cell %" PRId64 " run from %" PRId64 " to %" PRId64, cell, start, end);
        } else if (type->nodes && end - start != type->nodes) {
            refuse_size(reader, cell, type, end - start);
        } else {
            const int64_t count = piece ? MAX(0, end - start - piece->nodes + 1) : 1;
            cells[type->dim] += count;
            entries[type->dim] += piece ? count * piece->nodes : end - start;
            face_entries += type->shape == SHAPE_POLYHEDRON ? end - start : 0;
            reader->dim = MAX(reader->dim, count ? type->dim : 0);
        }
    }

    if (!reader->dim) job_fail(reader->job, GRADREC_ERROR_MESH, "the mesh has no cells with a length, area or volume");
    if (cells[reader->dim] > MAX_MESH_COUNT)
        job_fail(reader->job, GRADREC_ERROR_UNSUPPORTED, "the mesh has too many cells");
    reader->cells.start = FILLED_HOST(reader->job, int64_t, cells[reader->dim] + 1, 0);
    reader->cells.item = NEW_HOST(reader->job, int32_t, entries[reader->dim]);
    reader->cells.source = NEW_HOST(reader->job, int32_t, cells[reader->dim]);
    reader->cells.kind = NEW_HOST(reader->job, uint8_t, cells[reader->dim]);
    if (face_entries) reader->cells.face_start = FILLED_HOST(reader->job, int64_t, cells[reader->dim] + 1, 0);
    if (face_entries) reader->cells.face_item = NEW_HOST(reader->job, int32_t, face_entries);
}

static int32_t point_at(struct reader *reader, int64_t cell, int64_t at)
{
    const int64_t point = index_at(reader, reader->arrays.connectivity, at);
    if (point >= 0 && point < reader->arrays.point_count) return (int32_t)point;
    job_fail(reader->job, GRADREC_ERROR_MESH,
             "cell %" PRId64 " names point %" PRId64 ", an index outside the range 0 to %" PRId64, cell, point,
             reader->arrays.point_count - 1);
    return 0;
}

/* Ends a cell whose points have been appended. */
static void close_cell(struct reader *reader, int64_t source, const struct cell_type *type)
{
    struct cell_list *cells = &reader->cells;
    const int size = (int)(cells->entries - cells->start[cells->count]);
    int kind = 0;
    while (kind < reader->kinds && (reader->elements[kind].type != type->type ||
                                    (type->shape < SHAPE_POLYGON && reader->elements[kind].nodes != size))) {
        kind++;
    }

    if (kind == reader->kinds && !element_make(type, size, &reader->elements[reader->kinds++]))
        refuse_size(reader, source, type, size);
    if (type->shape >= SHAPE_POLYGON && (size <= type->dim || size > MAX_POLYTOPE_NODES))
        refuse_size(reader, source, type, size);
    cells->kind[cells->count] = (uint8_t)kind;
    cells->source[cells->count++] = (int32_t)source;
    cells->start[cells->count] = cells->entries;
    if (cells->face_start) cells->face_start[cells->count] = cells->face_entries;
}

static void read_polyhedron(struct reader *reader, int64_t cell, int64_t at, int64_t end)
{
    struct cell_list *cells = &reader->cells;
    const int64_t first = cells->entries;
    int64_t faces = at < end ? index_at(reader, reader->arrays.connectivity, at++) : -1;
    for (; faces > 0 && at < end && cells->entries - first <= MAX_POLYTOPE_NODES; faces--) {
        const int64_t size = index_at(reader, reader->arrays.connectivity, at++);
        if (size < 1 || size > end - at || size > MAX_POLYTOPE_NODES) break;
        cells->face_item[cells->face_entries++] = (int32_t)size;
        for (int64_t k = 0; k < size; k++) {
            const int32_t point = cells->face_item[cells->face_entries++] = point_at(reader, cell, at++);
            if (find_index(cells->item + first, (int)(cells->entries - first), point) < 0)
                cells->item[cells->entries++] = point;
        }
    }

    if (faces || at != end) {
        job_fail(reader->job, GRADREC_ERROR_MESH,
                 "the faces of polyhedron %" PRId64 " do not add up to its size, or it has over %d points", cell,
                 MAX_POLYTOPE_NODES);
    }
}

/* VTK 9 swapped two edges of the Lagrange hexahedron, and legacy files do not say which order they have. */
static void mend_hexahedron(const struct reader *reader, int32_t *node, int order)
{
    int32_t *one = node + 8 + 10 * (order - 1);
    int32_t *other = one + order - 1;
    if (order < 2 ||
        distance_squared(&reader->points, node[2], *one) + distance_squared(&reader->points, node[3], *other) <=
            distance_squared(&reader->points, node[3], *one) + distance_squared(&reader->points, node[2], *other)) {
        return;
    }
    for (int k = 0; k < order - 1; k++) {
        const int32_t moved = one[k];
        one[k] = other[k];
        other[k] = moved;
    }
}

static void read_cell(struct reader *reader, int64_t cell)
{
    struct cell_list *cells = &reader->cells;
    const struct cell_type *type = reader->types[type_number(reader, cell)];
    const struct cell_type *piece = piece_type(reader, type->type);
    const int64_t start = cell_start(reader, cell);
    const int64_t size = cell_start(reader, cell + 1) - start;
    if (type->dim < reader->dim) {
        for (int64_t k = 0; k < size; k++) point_at(reader, cell, start + k);
    } else if (piece) {
        for (int64_t first = 0; first + piece->nodes <= size; first++) {
            for (int k = 0; k < piece->nodes; k++)
                cells->item[cells->entries++] = point_at(reader, cell, start + first + k);
            close_cell(reader, cell, piece);
        }
    } else {
        if (type->shape == SHAPE_POLYHEDRON) read_polyhedron(reader, cell, start, start + size);
        for (int64_t k = 0; k < size && type->shape != SHAPE_POLYHEDRON;
             k++) { /* a quadratic polygon lists its corners first */
            cells->item[cells->entries++] =
                point_at(reader, cell, start + (type->type == VTK_QUADRATIC_POLYGON ? k / 2 + k % 2 * (size / 2) : k));
        }
        close_cell(reader, cell, type);
        if (type->type == VTK_LAGRANGE_HEXAHEDRON && !job_failed(reader->job)) {
            mend_hexahedron(reader, cells->item + cells->entries - size,
                            reader->elements[cells->kind[cells->count - 1]].order);
        }
    }
}

void mesh_read_mixed(struct job *job, gradrec_mesh *mesh, const gradrec_mesh_arrays *given)
{
    struct reader reader = {.job = job, .arrays = *given, .points = mesh->view.points};
    gradrec_mesh_arrays *arrays = &reader.arrays;
    for (int type = 0; type < 256; type++) reader.types[type] = cell_type_find(type);
    if (!arrays->points_per_cell && !arrays->cell_types && cell_type_find(arrays->cell_type))
        arrays->points_per_cell = cell_type_find(arrays->cell_type)->nodes;

    if (!REQUIRE(job, arrays->offsets || arrays->points_per_cell, "cells of type %d need offsets or points_per_cell",
                 arrays->cell_type)) {
        return;
    }

    arrays->offsets = job_host_input(job, arrays->offsets, (arrays->cell_count + 1) * arrays->index_bits / 8);
    arrays->cell_types = job_host_input(job, arrays->cell_types, arrays->cell_count);
    survey(&reader);
    if (job_failed(job)) return;
    arrays->connectivity =
        job_host_input(job, arrays->connectivity, cell_start(&reader, arrays->cell_count) * arrays->index_bits / 8);
    reader.points.x = job_host_input(job, arrays->points, BYTES(double, arrays->point_count * arrays->space_dim));
    reader.elements = NEW_HOST(job, struct element, MOST_KINDS);
    for (int64_t cell = 0; cell < arrays->cell_count && !job_failed(job); cell++) read_cell(&reader, cell);
    for (int64_t cell = 1; cell < reader.cells.count; cell++)
        mesh->pieces = mesh->pieces || reader.cells.source[cell] == reader.cells.source[cell - 1];
    mesh_set_elements(job, mesh, reader.elements, reader.kinds);
    mesh_set_cells(job, mesh, &reader.cells);
}
