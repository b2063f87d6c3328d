/* Builds a dataset's cells: one by one, from PolyData, and from structured grids. */
#include "host/io/dataset.h"
#include "host/mesh/mesh.h"
#include <string.h>

static void add_polyhedron(struct job *job, struct cell_builder *c, const int64_t *stream, int64_t size)
{
    const int64_t first = c->entries;
    c->faces = job_grow(job, c->faces, &c->capacity[4], c->face_entries + size, sizeof *c->faces);
    if (!c->faces) return;
    memcpy(c->faces + c->face_entries, stream, (size_t)size * sizeof *stream);
    c->face_offsets[c->count] = c->face_entries += size;
    for (int64_t at = 1, face_end = 1; at < size && c->entries - first <= MAX_POLYTOPE_NODES; at++) {
        if (at == face_end) { /* the library checks that the faces add up */
            face_end += 1 + MAX(0, MIN(stream[at], size));
            continue;
        }
        int64_t seen = first;
        while (seen < c->entries && c->connectivity[seen] != stream[at]) seen++;
        if (seen == c->entries) c->connectivity[c->entries++] = stream[at];
    }
}

void cells_add(struct job *job, struct cell_builder *c, int type, const int64_t *points, int64_t size)
{
    c->connectivity = job_grow(job, c->connectivity, &c->capacity[0], c->entries + size, sizeof *c->connectivity);
    c->offsets = job_grow(job, c->offsets, &c->capacity[1], c->count + 1, sizeof *c->offsets);
    c->types = job_grow(job, c->types, &c->capacity[2], c->count + 1, sizeof *c->types);
    c->face_offsets = job_grow(job, c->face_offsets, &c->capacity[3], c->count + 1, sizeof *c->face_offsets);
    if (job_failed(job)) return;
    c->face_offsets[c->count] = -1;
    if (type == GRADREC_POLYHEDRON)
        add_polyhedron(job, c, points, size);
    else
        for (int64_t k = 0; k < size; k++) c->connectivity[c->entries++] = points[k];
    c->types[c->count] = (uint8_t)type;
    c->offsets[c->count++] = c->entries;
}

static int poly_data_type(int part, int64_t size)
{
    if (part == 2)
        return size < 3 ? 0 : size == 3 ? GRADREC_TRIANGLE : size == 4 ? GRADREC_QUADRILATERAL : GRADREC_POLYGON;
    return part == 3 ? VTK_TRIANGLE_STRIP : 1 + 2 * part + (size != 1 + part);
}

void cells_add_all(struct job *job, struct cell_builder *c, int part, const struct array *types,
                   const struct array *ends, const struct array *connectivity)
{
    int64_t *points = NULL, capacity = 0, start = 0;
    for (int64_t cell = 0; cell < ends->count && !job_failed(job); cell++) {
        const int64_t end = array_integer(ends, cell), type = types ? array_integer(types, cell) : 0;
        if (end < start || end > connectivity->count)
            BAD_FILE(job, "the offset of cell %" PRId64 " is %" PRId64 ", out of order or past the connectivity's size",
                     cell, end);
        if (type < 0 || type > 255)
            BAD_FILE(job, "cell %" PRId64 " has type %" PRId64 ", which is no VTK cell type", cell, type);
        if (job_failed(job) || !(points = job_grow(job, points, &capacity, end - start, sizeof *points))) break;
        for (int64_t at = start; at < end; at++) points[at - start] = array_integer(connectivity, at);
        cells_add(job, c, types ? (int)type : poly_data_type(part, end - start), points, end - start);
        start = end;
    }
    if (start != connectivity->count)
        BAD_FILE(job, "the connectivity has %" PRId64 " values, but the offsets end at %" PRId64, connectivity->count,
                 start);
    job_release(job, points);
}

void cells_finish(struct cell_builder *c, struct dataset *d)
{
    d->cell_count = c->count;
    d->connectivity = array_of("connectivity", INT64, 1, c->entries, c->connectivity);
    d->offsets = array_of("offsets", INT64, 1, c->count, c->offsets);
    d->types = array_of("types", UINT8, 1, c->count, c->types);
    d->faces = array_of("faces", INT64, 1, c->face_entries, c->faces);
    d->face_offsets = array_of("faceoffsets", INT64, 1, c->face_entries ? c->count : 0, c->face_offsets);
}

void grid_count(struct job *job, struct dataset *d, const int64_t *n)
{
    if (n[0] < 0 || n[1] < 0 || n[2] < 0 ||
        fmax(1, (double)n[0]) * fmax(1, (double)n[1]) * fmax(1, (double)n[2]) > (double)MAX_MESH_COUNT) {
        BAD_FILE(job,
                 "a grid of %" PRId64 " x %" PRId64 " x %" PRId64 " points is negative in size or has over %" PRId64,
                 n[0], n[1], n[2], MAX_MESH_COUNT);
        return;
    }
    d->point_count = n[0] * n[1] * n[2];
    d->cell_count = d->point_count ? MAX(n[0] - 1, 1) * MAX(n[1] - 1, 1) * MAX(n[2] - 1, 1) : 0;
}

/* A few numbers describe a grid of any size, so only its arrays can vouch for a large one. */
static bool grid_is_credible(struct job *job, const struct dataset *d)
{
    if (d->point_count > 1 << 20 && !d->points.count && !d->point_data.count && !d->cell_data.count)
        BAD_FILE(job, "a grid of %" PRId64 " points has no values on it", d->point_count);
    return !job_failed(job);
}

void grid_make_cells(struct job *job, struct dataset *d, const int64_t *n, bool aligned)
{
    static const uint8_t types[2][4] = {{1, GRADREC_LINE, GRADREC_QUADRILATERAL, GRADREC_HEXAHEDRON},
                                        {1, GRADREC_LINE, VTK_PIXEL, VTK_VOXEL}};
    if (!grid_is_credible(job, d)) return;
    const int64_t strides[3] = {1, n[0], n[0] * n[1]}, along[2] = {MAX(n[0] - 1, 1), MAX(n[1] - 1, 1)};
    int64_t step[3] = {0, 0, 0};
    int dim = 0;
    for (int a = 0; a < 3; a++)
        if (n[a] > 1) step[dim++] = strides[a];
    int32_t *connectivity = NEW(job, int32_t, d->cell_count << dim);
    int64_t *offsets = NEW(job, int64_t, d->cell_count);
    for (int64_t cell = 0; cell < d->cell_count && !job_failed(job); cell++) {
        const int64_t first =
            cell % along[0] + cell / along[0] % along[1] * strides[1] + cell / along[0] / along[1] * strides[2];
        for (int k = 0; k < 1 << dim; k++) {
            const int corner = !aligned && k % 4 >= 2 ? k ^ 1 : k;
            connectivity[(cell << dim) + k] =
                (int32_t)(first + (corner & 1) * step[0] + (corner >> 1 & 1) * step[1] + (corner >> 2) * step[2]);
        }
        offsets[cell] = (cell + 1) << dim;
    }
    d->connectivity = array_of("connectivity", INT32, 1, d->cell_count << dim, connectivity);
    d->offsets = array_of("offsets", INT64, 1, d->cell_count, offsets);
    d->types = array_of("types", UINT8, 1, d->cell_count, FILLED(job, uint8_t, d->cell_count, types[aligned][dim]));
}

void grid_make_image(struct job *job, struct dataset *d, const int64_t *n, const int64_t *first, const double *origin,
                     const double *spacing, const double *direction)
{
    if (!grid_is_credible(job, d)) return;
    double *x = NEW(job, double, 3 * d->point_count);
    for (int64_t i = 0; i < d->point_count && x; i++) {
        const int64_t index[3] = {first[0] + i % n[0], first[1] + i / n[0] % n[1], first[2] + i / n[0] / n[1]};
        const double local[3] = {spacing[0] * (double)index[0], spacing[1] * (double)index[1],
                                 spacing[2] * (double)index[2]};
        for (int a = 0; a < 3; a++) x[3 * i + a] = origin[a] + dot3(direction + 3 * a, local);
    }
    d->points = array_of("Points", FLOAT64, 3, 3 * d->point_count, x);
    grid_make_cells(job, d, n, direction[0] == 1 && direction[4] == 1 && direction[8] == 1);
}

void grid_make_rectilinear(struct job *job, struct dataset *d, const int64_t *n, const struct array *axes)
{
    for (int a = 0; a < 3; a++)
        if (axes[a].count != n[a])
            BAD_FILE(job, "axis %c has %" PRId64 " coordinate values for %" PRId64 " points", "xyz"[a], axes[a].count,
                     n[a]);
    if (!grid_is_credible(job, d)) return;
    double *x = NEW(job, double, 3 * d->point_count);
    for (int64_t i = 0; i < d->point_count && x; i++)
        x[3 * i] = array_real(axes, i % n[0]), x[3 * i + 1] = array_real(axes + 1, i / n[0] % n[1]),
              x[3 * i + 2] = array_real(axes + 2, i / n[0] / n[1]);
    d->points = array_of("Points", FLOAT64, 3, 3 * d->point_count, x);
    grid_make_cells(job, d, n, true);
}
