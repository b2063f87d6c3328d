/* Reads polyhedra, and the prisms that a mesh keeps as such. */
#include "host/mesh/cell_reader.h"

struct cell_room room_for_polyhedron(const struct given_cell *cell)
{
    const int64_t sides = cell->type->nodes / 2;
    const int64_t face_entries = sides ? 2 * (1 + sides) + 5 * sides : cell->size;
    return (struct cell_room){.cells = 1, .entries = cell->size, .face_entries = face_entries};
}

static void append_to_faces(struct cell_list *cells, int32_t entry)
{
    cells->face_item[cells->face_entries++] = entry;
}

/* Its base goes round, and then its top. */
static void read_prism(struct cell_reader *reader, const struct given_cell *cell)
{
    struct cell_list *cells = &reader->cells;
    const int sides = cell->type->nodes / 2;
    const int32_t *base = cells->item + cells->entries;
    const int32_t *top = base + sides;
    for (int k = 0; k < 2 * sides; k++) reader_append(reader, reader_point(reader, cell, k));

    append_to_faces(cells, sides);
    for (int k = sides - 1; k >= 0; k--) append_to_faces(cells, base[k]);
    append_to_faces(cells, sides);
    for (int k = 0; k < sides; k++) append_to_faces(cells, top[k]);
    for (int k = 0; k < sides; k++) {
        const int next = (k + 1) % sides;
        const int32_t side[5] = {4, base[k], base[next], top[next], top[k]};
        for (int i = 0; i < COUNT_OF(side); i++) append_to_faces(cells, side[i]);
    }
}

/* Appends its faces, and as its points those that the faces name. */
static void read_faces(struct cell_reader *reader, const struct given_cell *cell)
{
    struct cell_list *cells = &reader->cells;
    const void *connectivity = reader->arrays.connectivity;
    const int32_t *own_points = cells->item + cells->entries;
    int point_count = 0;
    int64_t at = 1;
    int64_t faces_left = cell->size ? reader_index(reader, connectivity, cell->start) : -1;
    for (; faces_left > 0 && at < cell->size && point_count <= MAX_POLYTOPE_NODES; faces_left--) {
        const int64_t size = reader_index(reader, connectivity, cell->start + at);
        at++;
        if (size < 1 || size > cell->size - at || size > MAX_POLYTOPE_NODES) break;
        append_to_faces(cells, (int32_t)size);
        for (int64_t k = 0; k < size; k++) {
            const int32_t point = reader_point(reader, cell, at + k);
            append_to_faces(cells, point);
            if (find_index(own_points, point_count, point) >= 0) continue;
            reader_append(reader, point);
            point_count++;
        }
        at += size;
    }

    if (faces_left || at != cell->size) {
        job_fail(reader->job, GRADREC_ERROR_MESH,
                 "the faces of polyhedron %" PRId64 " do not add up to its size, or it has over %d points",
                 cell->number, MAX_POLYTOPE_NODES);
    }
}

void read_polyhedron(struct cell_reader *reader, const struct given_cell *cell)
{
    if (cell->type->nodes)
        read_prism(reader, cell);
    else
        read_faces(reader, cell);
    reader_close_cell(reader, cell, cell_type_find(GRADREC_POLYHEDRON));
}
