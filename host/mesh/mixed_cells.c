/* Reads cells of several types and sizes, on the host. */
#include "host/mesh/cell_reader.h"

enum { MOST_KINDS = 64 };

static int64_t cell_start(const struct cell_reader *reader, int64_t cell)
{
    return reader->arrays.offsets ? reader_index(reader, reader->arrays.offsets, cell)
                                  : cell * reader->arrays.points_per_cell;
}

static int type_number(const struct cell_reader *reader, int64_t cell)
{
    return reader->arrays.cell_types ? reader->arrays.cell_types[cell] : reader->arrays.cell_type;
}

static void refuse_type(struct job *job, int64_t cell, int type)
{
    const char *name = vtk_cell_name(type);
    if (name)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "cell %" PRId64 " is a %s, a cell type that is not supported", cell,
                 name);
    else
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "cell %" PRId64 " has type %d, which is no VTK cell type", cell, type);
}

/* Fails the job if the type or the cell's size is impossible. */
static struct given_cell checked_cell(struct cell_reader *reader, int64_t number)
{
    const int type = type_number(reader, number);
    const int64_t start = cell_start(reader, number);
    const int64_t end = cell_start(reader, number + 1);
    struct given_cell cell = {.number = number, .start = start};
    if (start < 0 || end < start || end - start > INT32_MAX) {
        job_fail(reader->job, GRADREC_ERROR_MESH, "the offsets of cell %" PRId64 " run from %" PRId64 " to %" PRId64,
                 number, start, end);
        return cell;
    }

    cell.size = end - start;
    cell.type = type >= 0 && type < VTK_TYPE_COUNT ? reader->types[type] : NULL;
    if (!cell.type)
        refuse_type(reader->job, number, type);
    else if (cell.type->nodes && cell.size != cell.type->nodes)
        reader_refuse_size(reader, &cell, cell.size);
    return cell;
}

static struct cell_room room_for(struct cell_reader *reader, const struct given_cell *cell)
{
    if (cell->type->shape == SHAPE_POLYHEDRON) return room_for_polyhedron(cell);
    if (!cell->type->order) return room_for_high_order(reader, cell);
    const struct cell_type *piece = piece_type(cell->type->type);
    if (!piece) return (struct cell_room){.cells = 1, .entries = cell->size};
    const int64_t count = MAX(0, cell->size - piece->nodes + 1);
    return (struct cell_room){.cells = count, .entries = count * piece->nodes};
}

static void add_room(struct cell_room *total, struct cell_room more)
{
    total->cells += more.cells;
    total->entries += more.entries;
    total->face_entries += more.face_entries;
}

/* Checks types and sizes, finds the highest dimension, and makes room for its cells. */
static void survey(struct cell_reader *reader)
{
    struct job *job = reader->job;
    if (job_failed(job)) return;
    struct cell_room by_dim[4] = {{0}};
    struct cell_room bezier = {0};
    for (int64_t number = 0; number < reader->arrays.cell_count; number++) {
        const struct given_cell cell = checked_cell(reader, number);
        if (job_failed(job)) return;
        const struct cell_room room = room_for(reader, &cell);
        add_room(by_dim + cell.type->dim, room);
        if (is_bezier(cell.type->type)) add_room(&bezier, (struct cell_room){.cells = 1, .entries = cell.size});
        if (room.cells) reader->dim = MAX(reader->dim, cell.type->dim);
    }

    const struct cell_room room = by_dim[reader->dim];
    if (!reader->dim) job_fail(job, GRADREC_ERROR_MESH, "the mesh has no cells with a length, area or volume");
    if (room.cells > MAX_MESH_COUNT) job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the mesh has too many cells");
    reader->cells = cell_list_create(job, room.cells, room.entries, room.face_entries);
    bezier_start(reader, bezier);
}

static void read_pieces(struct cell_reader *reader, const struct given_cell *cell, const struct cell_type *piece)
{
    for (int64_t first = 0; first + piece->nodes <= cell->size; first++) {
        for (int k = 0; k < piece->nodes; k++) reader_append(reader, reader_point(reader, cell, first + k));
        reader_close_cell(reader, cell, piece);
    }
}

/* A quadratic polygon lists its corners first; we go round it. */
static void read_plain_cell(struct cell_reader *reader, const struct given_cell *cell)
{
    const bool corners_first = cell->type->type == VTK_QUADRATIC_POLYGON;
    for (int64_t k = 0; k < cell->size; k++) {
        const int64_t position = corners_first ? k / 2 + k % 2 * (cell->size / 2) : k;
        reader_append(reader, reader_point(reader, cell, position));
    }
    reader_close_cell(reader, cell, cell->type);
}

static void read_cell(struct cell_reader *reader, int64_t number)
{
    const struct given_cell cell = checked_cell(reader, number);
    const struct cell_type *piece = piece_type(cell.type->type);
    if (cell.type->dim < reader->dim) { /* it takes no part, but its points must exist */
        for (int64_t k = 0; k < cell.size; k++) reader_point(reader, &cell, k);
    } else if (piece) {
        read_pieces(reader, &cell, piece);
    } else if (cell.type->shape == SHAPE_POLYHEDRON) {
        read_polyhedron(reader, &cell);
    } else if (!cell.type->order) {
        read_high_order(reader, &cell);
    } else {
        read_plain_cell(reader, &cell);
    }
}

static void read_one_by_one(struct cell_reader *reader, gradrec_mesh *mesh)
{
    struct job *job = reader->job;
    gradrec_mesh_arrays *arrays = &reader->arrays;
    survey(reader);
    if (job_failed(job)) return;

    arrays->connectivity =
        job_host_input(job, arrays->connectivity, cell_start(reader, arrays->cell_count) * (arrays->index_bits / 8));
    reader->points.x = job_host_input(job, arrays->points, BYTES(double, arrays->point_count * arrays->space_dim));
    for (int64_t cell = 0; cell < arrays->cell_count && !job_failed(job); cell++) read_cell(reader, cell);

    for (int64_t cell = 1; cell < reader->cells.count; cell++) {
        if (reader->cells.source[cell] == reader->cells.source[cell - 1]) mesh->pieces = true;
    }
    mesh->subdivided = reader->subdivided;
    bezier_finish(reader, mesh);
}

void mesh_read_mixed(struct job *job, gradrec_mesh *mesh, const gradrec_mesh_arrays *given)
{
    struct cell_reader reader = {.job = job, .arrays = *given, .points = mesh->view.points};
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
    reader.elements = NEW_HOST(job, struct element, MOST_KINDS);
    if (!read_plain_cells(&reader)) read_one_by_one(&reader, mesh);
    mesh_set_elements(job, mesh, reader.elements, reader.kinds);
    mesh_set_cells(job, mesh, &reader.cells);
}
