/* Collects a dataset's cells one by one. */
#include "host/dataset/cell_builder.h"

const char *const poly_part_tags[POLY_PART_COUNT] = {"Verts", "Lines", "Polys", "Strips"};

bool buffer_reserve(struct job *job, struct index_buffer *buffer, int64_t more)
{
    const int64_t needed = buffer->count + more;
    if (!buffer->item || needed > buffer->capacity)
        buffer->item = job_grow(job, buffer->item, &buffer->capacity, needed, sizeof *buffer->item);
    return !job_failed(job);
}

static void append(struct index_buffer *buffer, int64_t index)
{
    buffer->item[buffer->count++] = index;
}

static bool has_since(const struct index_buffer *buffer, int64_t first, int64_t index)
{
    for (int64_t at = first; at < buffer->count; at++) {
        if (buffer->item[at] == index) return true;
    }
    return false;
}

/* Its connectivity is the points of its faces, each once. Whether the faces add up is the mesh's to check. */
static void add_polyhedron(struct job *job, struct cell_builder *cells, const int64_t *stream, int64_t size)
{
    if (!buffer_reserve(job, &cells->faces, size)) return;
    for (int64_t at = 0; at < size; at++) append(&cells->faces, stream[at]);

    struct index_buffer *points = &cells->connectivity;
    const int64_t first = points->count;
    struct face_walk walk = {0};
    for (int64_t at = 0; at < size && points->count - first <= MAX_POLYTOPE_NODES; at++) {
        if (is_point_entry(&walk, stream[at]) && !has_since(points, first, stream[at])) append(points, stream[at]);
    }
}

void cells_add(struct job *job, struct cell_builder *cells, int type, const int64_t *points, int64_t size)
{
    buffer_reserve(job, &cells->connectivity, size);
    buffer_reserve(job, &cells->offsets, 1);
    buffer_reserve(job, &cells->face_offsets, 1);
    cells->types = job_grow(job, cells->types, &cells->type_capacity, cells->count + 1, sizeof *cells->types);
    if (job_failed(job)) return;

    if (type == GRADREC_POLYHEDRON) {
        add_polyhedron(job, cells, points, size);
    } else {
        for (int64_t k = 0; k < size; k++) append(&cells->connectivity, points[k]);
    }
    append(&cells->offsets, cells->connectivity.count);
    append(&cells->face_offsets, type == GRADREC_POLYHEDRON ? cells->faces.count : -1);
    cells->types[cells->count++] = (uint8_t)type;
}

static int polygon_type(int64_t size)
{
    if (size < 3) return VTK_EMPTY_CELL;
    if (size == 3) return GRADREC_TRIANGLE;
    return size == 4 ? GRADREC_QUADRILATERAL : GRADREC_POLYGON;
}

static int poly_type(enum poly_part part, int64_t size)
{
    switch (part) {
    case POLY_VERTICES: return size == 1 ? VTK_VERTEX : VTK_POLY_VERTEX;
    case POLY_LINES: return size == 2 ? GRADREC_LINE : VTK_POLY_LINE;
    case POLY_POLYGONS: return polygon_type(size);
    default: return VTK_TRIANGLE_STRIP;
    }
}

/* Without `types`, the cells are of the part. */
static void add_list(struct job *job, struct cell_builder *cells, const struct array *types, enum poly_part part,
                     const struct array *ends, const struct array *connectivity)
{
    struct index_buffer points = {0};
    int64_t start = 0;
    for (int64_t cell = 0; cell < ends->count && !job_failed(job); cell++) {
        const int64_t end = array_integer(ends, cell);
        if (end < start || end > connectivity->count) {
            FAIL_INPUT(job,
                       "the offset of cell %" PRId64 " is %" PRId64 ", out of order or past the connectivity's size",
                       cell, end);
            return;
        }
        const int64_t size = end - start;
        const int64_t type = types ? array_integer(types, cell) : poly_type(part, size);
        if (type < 0 || type >= VTK_TYPE_COUNT)
            FAIL_INPUT(job, "cell %" PRId64 " has type %" PRId64 ", which is no VTK cell type", cell, type);
        if (!buffer_reserve(job, &points, size)) return;

        for (int64_t k = 0; k < size; k++) points.item[k] = array_integer(connectivity, start + k);
        cells_add(job, cells, (int)type, points.item, size);
        start = end;
    }

    if (start != connectivity->count)
        FAIL_INPUT(job, "the connectivity has %" PRId64 " values, but the offsets end at %" PRId64, connectivity->count,
                   start);
    job_release(job, points.item);
}

void cells_add_typed(struct job *job, struct cell_builder *cells, const struct array *types, const struct array *ends,
                     const struct array *connectivity)
{
    add_list(job, cells, types, POLY_PART_COUNT, ends, connectivity);
}

void cells_add_poly_part(struct job *job, struct cell_builder *cells, enum poly_part part, const struct array *ends,
                         const struct array *connectivity)
{
    add_list(job, cells, NULL, part, ends, connectivity);
}

static struct array array_from(const char *name, const struct index_buffer *buffer)
{
    return array_of(name, GRADREC_INT64, 1, buffer->count, buffer->item);
}

void cells_finish(const struct cell_builder *cells, struct dataset *dataset)
{
    dataset->cell_count = cells->count;
    dataset->connectivity = array_from("connectivity", &cells->connectivity);
    dataset->offsets = array_from("offsets", &cells->offsets);
    dataset->types = array_of("types", GRADREC_UINT8, 1, cells->count, cells->types);
    dataset->faces = array_from("faces", &cells->faces);
    dataset->face_offsets = array_from("faceoffsets", &cells->face_offsets);
    if (!cells->faces.count) dataset->face_offsets.count = 0;
}
