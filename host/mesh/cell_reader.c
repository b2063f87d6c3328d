/* The steps that reading any kind of cell takes. */
#include "host/mesh/cell_reader.h"

void refuse_point_index(struct job *job, int64_t cell, int64_t point, int64_t point_count)
{
    job_fail(job, GRADREC_ERROR_MESH,
             "cell %" PRId64 " names point %" PRId64 ", an index outside the range 0 to %" PRId64, cell, point,
             point_count - 1);
}

int32_t reader_point(struct cell_reader *reader, const struct given_cell *cell, int64_t position)
{
    const int64_t point = reader_index(reader, reader->arrays.connectivity, cell->start + position);
    if (point >= 0 && point < reader->arrays.point_count) return (int32_t)point;
    refuse_point_index(reader->job, cell->number, point, reader->arrays.point_count);
    return 0;
}

void reader_refuse_size(struct cell_reader *reader, const struct given_cell *cell, int64_t size)
{
    const struct cell_type *type = cell->type;
    const char *hint =
        "; its order must be from 1 to 10, and if that differs between its axes, HigherOrderDegrees must say so";
    job_fail(reader->job, type->nodes ? GRADREC_ERROR_MESH : GRADREC_ERROR_UNSUPPORTED,
             "cell %" PRId64 " is a %s with %" PRId64 " points%s", cell->number, type->name, size,
             type->order ? "" : hint);
}

void reader_close_cell(struct cell_reader *reader, const struct given_cell *source, const struct cell_type *type)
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
    if (!possible) reader_refuse_size(reader, source, size);
    cell_list_close(cells, kind, source->number);
}
