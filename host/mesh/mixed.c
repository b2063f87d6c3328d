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

static int64_t index_at(const struct reader *r, const void *array, int64_t i)
{
    return r->arrays.index_bits == 32 ? ((const int32_t *)array)[i] : ((const int64_t *)array)[i];
}

static int64_t cell_start(const struct reader *r, int64_t cell)
{
    return r->arrays.offsets ? index_at(r, r->arrays.offsets, cell) : cell * r->arrays.points_per_cell;
}

static int type_number(const struct reader *r, int64_t cell)
{
    return r->arrays.cell_types ? r->arrays.cell_types[cell] : r->arrays.cell_type;
}

/* The type of the pieces that a strip or poly-line falls into; NULL for other cells. */
static const struct cell_type *piece_type(const struct reader *r, int type)
{
    return type == VTK_POLY_LINE        ? r->types[GRADREC_LINE]
           : type == VTK_TRIANGLE_STRIP ? r->types[GRADREC_TRIANGLE]
                                        : NULL;
}

static void refuse_size(struct reader *r, int64_t cell, const struct cell_type *type, int64_t size)
{
    job_fail(r->job, type->nodes ? GRADREC_ERROR_MESH : GRADREC_ERROR_UNSUPPORTED,
             "cell %" PRId64 " is a %s with %" PRId64 " points%s", cell, type->name, size,
             type->order ? "" : "; Lagrange cells must have one order along all axes, from 1 to 4");
}

/* Checks types and sizes, finds the highest dimension, and counts what its cells will need. */
static void survey(struct reader *r)
{
    int64_t cells[4] = {0}, entries[4] = {0}, face_entries = 0;
    for (int64_t cell = 0; cell < r->arrays.cell_count && !job_failed(r->job); cell++) {
        const int number = type_number(r, cell);
        const struct cell_type *type = number >= 0 && number < 256 ? r->types[number] : NULL,
                               *piece = piece_type(r, number);
        const int64_t start = cell_start(r, cell), end = cell_start(r, cell + 1);
        if (!type)
            job_fail(r->job, GRADREC_ERROR_UNSUPPORTED,
                     "cell %" PRId64 " has type %d, which is not a supported VTK cell type", cell, number);
        else if (start < 0 || end < start || end - start > INT32_MAX)
            job_fail(r->job, GRADREC_ERROR_MESH, "the offsets of cell %" PRId64 " run from %" PRId64 " to %" PRId64,
                     cell, start, end);
        else if (type->nodes && end - start != type->nodes)
            refuse_size(r, cell, type, end - start);
        else {
            const int64_t count = piece ? MAX(0, end - start - piece->nodes + 1) : 1;
            cells[type->dim] += count;
            entries[type->dim] += piece ? count * piece->nodes : end - start;
            face_entries += type->shape == SHAPE_POLYHEDRON ? end - start : 0;
            r->dim = MAX(r->dim, count ? type->dim : 0);
        }
    }
    if (!r->dim) job_fail(r->job, GRADREC_ERROR_MESH, "the mesh has no cells with a length, area or volume");
    if (cells[r->dim] > MAX_MESH_COUNT) job_fail(r->job, GRADREC_ERROR_UNSUPPORTED, "the mesh has too many cells");
    r->cells.start = FILLED_HOST(r->job, int64_t, cells[r->dim] + 1, 0);
    r->cells.item = NEW_HOST(r->job, int32_t, entries[r->dim]);
    r->cells.source = NEW_HOST(r->job, int32_t, cells[r->dim]);
    r->cells.kind = NEW_HOST(r->job, uint8_t, cells[r->dim]);
    if (face_entries) r->cells.face_start = FILLED_HOST(r->job, int64_t, cells[r->dim] + 1, 0);
    if (face_entries) r->cells.face_item = NEW_HOST(r->job, int32_t, face_entries);
}

static int32_t point_at(struct reader *r, int64_t cell, int64_t at)
{
    const int64_t point = index_at(r, r->arrays.connectivity, at);
    if (point >= 0 && point < r->arrays.point_count) return (int32_t)point;
    job_fail(r->job, GRADREC_ERROR_MESH,
             "cell %" PRId64 " names point %" PRId64 ", an index outside the range 0 to %" PRId64, cell, point,
             r->arrays.point_count - 1);
    return 0;
}

/* Ends a cell whose points have been appended. */
static void close_cell(struct reader *r, int64_t source, const struct cell_type *type)
{
    struct cell_list *c = &r->cells;
    const int size = (int)(c->entries - c->start[c->count]);
    int kind = 0;
    while (kind < r->kinds &&
           (r->elements[kind].type != type->type || (type->shape < SHAPE_POLYGON && r->elements[kind].nodes != size)))
        kind++;
    if (kind == r->kinds && !element_make(type, size, &r->elements[r->kinds++])) refuse_size(r, source, type, size);
    if (type->shape >= SHAPE_POLYGON && (size <= type->dim || size > MAX_POLYTOPE_NODES))
        refuse_size(r, source, type, size);
    c->kind[c->count] = (uint8_t)kind;
    c->source[c->count++] = (int32_t)source;
    c->start[c->count] = c->entries;
    if (c->face_start) c->face_start[c->count] = c->face_entries;
}

static void read_polyhedron(struct reader *r, int64_t cell, int64_t at, int64_t end)
{
    struct cell_list *c = &r->cells;
    const int64_t first = c->entries;
    int64_t faces = at < end ? index_at(r, r->arrays.connectivity, at++) : -1;
    for (; faces > 0 && at < end && c->entries - first <= MAX_POLYTOPE_NODES; faces--) {
        const int64_t size = index_at(r, r->arrays.connectivity, at++);
        if (size < 1 || size > end - at || size > MAX_POLYTOPE_NODES) break;
        c->face_item[c->face_entries++] = (int32_t)size;
        for (int64_t k = 0; k < size; k++) {
            const int32_t point = c->face_item[c->face_entries++] = point_at(r, cell, at++);
            if (find_index(c->item + first, (int)(c->entries - first), point) < 0) c->item[c->entries++] = point;
        }
    }
    if (faces || at != end)
        job_fail(r->job, GRADREC_ERROR_MESH,
                 "the faces of polyhedron %" PRId64 " do not add up to its size, or it has over %d points", cell,
                 MAX_POLYTOPE_NODES);
}

/* VTK 9 swapped two edges of the Lagrange hexahedron, and legacy files do not say which order they have. */
static void mend_hexahedron(const struct reader *r, int32_t *node, int order)
{
    int32_t *one = node + 8 + 10 * (order - 1), *other = one + order - 1;
    if (order < 2 || distance_squared(&r->points, node[2], *one) + distance_squared(&r->points, node[3], *other) <=
                         distance_squared(&r->points, node[3], *one) + distance_squared(&r->points, node[2], *other))
        return;
    for (int k = 0; k < order - 1; k++) {
        const int32_t moved = one[k];
        one[k] = other[k], other[k] = moved;
    }
}

static void read_cell(struct reader *r, int64_t cell)
{
    struct cell_list *c = &r->cells;
    const struct cell_type *type = r->types[type_number(r, cell)], *piece = piece_type(r, type->type);
    const int64_t start = cell_start(r, cell), size = cell_start(r, cell + 1) - start;
    if (type->dim < r->dim) {
        for (int64_t k = 0; k < size; k++) point_at(r, cell, start + k);
    } else if (piece) {
        for (int64_t first = 0; first + piece->nodes <= size; first++) {
            for (int k = 0; k < piece->nodes; k++) c->item[c->entries++] = point_at(r, cell, start + first + k);
            close_cell(r, cell, piece);
        }
    } else {
        if (type->shape == SHAPE_POLYHEDRON) read_polyhedron(r, cell, start, start + size);
        for (int64_t k = 0; k < size && type->shape != SHAPE_POLYHEDRON;
             k++) /* a quadratic polygon lists its corners first */
            c->item[c->entries++] =
                point_at(r, cell, start + (type->type == VTK_QUADRATIC_POLYGON ? k / 2 + k % 2 * (size / 2) : k));
        close_cell(r, cell, type);
        if (type->type == VTK_LAGRANGE_HEXAHEDRON && !job_failed(r->job))
            mend_hexahedron(r, c->item + c->entries - size, r->elements[c->kind[c->count - 1]].order);
    }
}

void mesh_read_mixed(struct job *job, gradrec_mesh *mesh, const gradrec_mesh_arrays *given)
{
    struct reader r = {.job = job, .arrays = *given, .points = mesh->view.points};
    gradrec_mesh_arrays *a = &r.arrays;
    for (int type = 0; type < 256; type++) r.types[type] = cell_type_find(type);
    if (!a->points_per_cell && !a->cell_types && cell_type_find(a->cell_type))
        a->points_per_cell = cell_type_find(a->cell_type)->nodes;
    if (!REQUIRE(job, a->offsets || a->points_per_cell, "cells of type %d need offsets or points_per_cell",
                 a->cell_type))
        return;
    a->offsets = job_host_input(job, a->offsets, (a->cell_count + 1) * a->index_bits / 8);
    a->cell_types = job_host_input(job, a->cell_types, a->cell_count);
    survey(&r);
    if (job_failed(job)) return;
    a->connectivity = job_host_input(job, a->connectivity, cell_start(&r, a->cell_count) * a->index_bits / 8);
    r.points.x = job_host_input(job, a->points, BYTES(double, a->point_count * a->space_dim));
    r.elements = NEW_HOST(job, struct element, MOST_KINDS);
    for (int64_t cell = 0; cell < a->cell_count && !job_failed(job); cell++) read_cell(&r, cell);
    for (int64_t cell = 1; cell < r.cells.count; cell++)
        mesh->pieces = mesh->pieces || r.cells.source[cell] == r.cells.source[cell - 1];
    mesh_set_elements(job, mesh, r.elements, r.kinds);
    mesh_set_cells(job, mesh, &r.cells);
}
