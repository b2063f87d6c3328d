/* What the files that read a caller's mixed cells share. All of it is on the host. */
#pragma once
#include "host/mesh/bezier.h"
#include "host/mesh/building.h"
#include <inttypes.h>

struct cell_reader {
    struct job *job;
    gradrec_mesh_arrays arrays; /* as the host can read them */
    const struct cell_type *types[VTK_TYPE_COUNT];
    struct coordinates points;

    int dim; /* of the cells that take part */
    struct element *elements;
    int kinds;
    struct cell_list cells;
    struct bezier_cells bezier; /* its grids serve the Lagrange cells too */
    bool subdivided;
};

/* One of the caller's cells. */
struct given_cell {
    int64_t number;
    const struct cell_type *type;
    int64_t start, size; /* in the connectivity */
};

/* How much a cell adds to the list. */
struct cell_room {
    int64_t cells, entries, face_entries;
};

/* ---- cell_reader.c ---- */

/* Entry i of the connectivity or the offsets. */
static inline int64_t reader_index(const struct cell_reader *reader, const void *array, int64_t i)
{
    return reader->arrays.index_bits == 32 ? ((const int32_t *)array)[i] : ((const int64_t *)array)[i];
}

/* The point at a position within a cell's part of the connectivity, checked. */
int32_t reader_point(struct cell_reader *reader, const struct given_cell *cell, int64_t position);
static inline void reader_append(struct cell_reader *reader, int32_t point)
{
    reader->cells.item[reader->cells.entries++] = point;
}

/* Ends a cell of this type whose points have been appended. All polygons are one kind, as are all polyhedra. */
void reader_close_cell(struct cell_reader *reader, const struct given_cell *source, const struct cell_type *type);
/* Fails the job: the cell cannot have this many points. */
void reader_refuse_size(struct cell_reader *reader, const struct given_cell *cell, int64_t size);

/* ---- plain_cells.c ---- */

/* Reads all cells at once. False, with nothing read, if any needs more than a copy or has a fault to name. */
bool read_plain_cells(struct cell_reader *reader);

/* ---- polyhedra.c and high_order_cells.c ---- */

struct cell_room room_for_polyhedron(const struct given_cell *cell);
/* Also the pentagonal and the hexagonal prism. */
void read_polyhedron(struct cell_reader *reader, const struct given_cell *cell);

/* Lagrange and Bezier cells. The first also checks their orders. */
struct cell_room room_for_high_order(struct cell_reader *reader, const struct given_cell *cell);
void read_high_order(struct cell_reader *reader, const struct given_cell *cell);
/* Makes room for this many Bezier cells; and once they are read, moves the mesh's points to their nodes. */
void bezier_start(struct cell_reader *reader, struct cell_room room);
void bezier_finish(struct cell_reader *reader, gradrec_mesh *mesh);
