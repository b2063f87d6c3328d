/* Builds a dataset's cells: one by one, from PolyData, and from structured grids. */
#include "host/dataset/dataset.h"
#include "host/mesh/mesh.h"
#include <string.h>

static void add_polyhedron(struct job *job, struct cell_builder *cells, const int64_t *stream, int64_t size)
{
    const int64_t first = cells->entries;
    cells->faces = job_grow(job, cells->faces, &cells->capacity[4], cells->face_entries + size, sizeof *cells->faces);
    if (!cells->faces) return;
    memcpy(cells->faces + cells->face_entries, stream, (size_t)size * sizeof *stream);
    cells->face_offsets[cells->count] = cells->face_entries += size;
    for (int64_t at = 1, face_end = 1; at < size && cells->entries - first <= MAX_POLYTOPE_NODES; at++) {
        if (at == face_end) { /* the library checks that the faces add up */
            face_end += 1 + MAX(0, MIN(stream[at], size));
            continue;
        }
        int64_t seen = first;
        while (seen < cells->entries && cells->connectivity[seen] != stream[at]) seen++;
        if (seen == cells->entries) cells->connectivity[cells->entries++] = stream[at];
    }
}

void cells_add(struct job *job, struct cell_builder *cells, int type, const int64_t *points, int64_t size)
{
    cells->connectivity =
        job_grow(job, cells->connectivity, &cells->capacity[0], cells->entries + size, sizeof *cells->connectivity);
    cells->offsets = job_grow(job, cells->offsets, &cells->capacity[1], cells->count + 1, sizeof *cells->offsets);
    cells->types = job_grow(job, cells->types, &cells->capacity[2], cells->count + 1, sizeof *cells->types);
    cells->face_offsets =
        job_grow(job, cells->face_offsets, &cells->capacity[3], cells->count + 1, sizeof *cells->face_offsets);
    if (job_failed(job)) return;
    cells->face_offsets[cells->count] = -1;

    if (type == GRADREC_POLYHEDRON) {
        add_polyhedron(job, cells, points, size);
    } else {
        for (int64_t k = 0; k < size; k++) cells->connectivity[cells->entries++] = points[k];
    }
    cells->types[cells->count] = (uint8_t)type;
    cells->offsets[cells->count++] = cells->entries;
}

static int poly_data_type(int part, int64_t size)
{
    if (part == 2)
        return size < 3 ? 0 : size == 3 ? GRADREC_TRIANGLE : size == 4 ? GRADREC_QUADRILATERAL : GRADREC_POLYGON;
    return part == 3 ? VTK_TRIANGLE_STRIP : 1 + 2 * part + (size != 1 + part);
}

void cells_add_all(struct job *job, struct cell_builder *cells, int part, const struct array *types,
                   const struct array *ends, const struct array *connectivity)
{
    int64_t *points = NULL;
    int64_t capacity = 0;
    int64_t start = 0;
    for (int64_t cell = 0; cell < ends->count && !job_failed(job); cell++) {
        const int64_t end = array_integer(ends, cell);
        const int64_t type = types ? array_integer(types, cell) : 0;
        if (end < start || end > connectivity->count) {
            FAIL_INPUT(job,
                       "the offset of cell %" PRId64 " is %" PRId64 ", out of order or past the connectivity's size",
                       cell, end);
        }
        if (type < 0 || type > 255)
            FAIL_INPUT(job, "cell %" PRId64 " has type %" PRId64 ", which is no VTK cell type", cell, type);
        if (job_failed(job) || !(points = job_grow(job, points, &capacity, end - start, sizeof *points))) break;
        for (int64_t at = start; at < end; at++) points[at - start] = array_integer(connectivity, at);
        cells_add(job, cells, types ? (int)type : poly_data_type(part, end - start), points, end - start);
        start = end;
    }

    if (start != connectivity->count) {
        FAIL_INPUT(job, "the connectivity has %" PRId64 " values, but the offsets end at %" PRId64, connectivity->count,
                   start);
    }
    job_release(job, points);
}

void cells_finish(struct cell_builder *cells, struct dataset *dataset)
{
    dataset->cell_count = cells->count;
    dataset->connectivity = array_of("connectivity", INT64, 1, cells->entries, cells->connectivity);
    dataset->offsets = array_of("offsets", INT64, 1, cells->count, cells->offsets);
    dataset->types = array_of("types", UINT8, 1, cells->count, cells->types);
    dataset->faces = array_of("faces", INT64, 1, cells->face_entries, cells->faces);
    dataset->face_offsets =
        array_of("faceoffsets", INT64, 1, cells->face_entries ? cells->count : 0, cells->face_offsets);
}

void grid_count(struct job *job, struct dataset *dataset, const int64_t *n)
{
    if (n[0] < 0 || n[1] < 0 || n[2] < 0 ||
        fmax(1, (double)n[0]) * fmax(1, (double)n[1]) * fmax(1, (double)n[2]) > (double)MAX_MESH_COUNT) {
        FAIL_INPUT(job,
                   "a grid of %" PRId64 " x %" PRId64 " x %" PRId64 " points is negative in size or has over %" PRId64,
                   n[0], n[1], n[2], MAX_MESH_COUNT);
        return;
    }
    dataset->point_count = n[0] * n[1] * n[2];
    dataset->cell_count = dataset->point_count ? MAX(n[0] - 1, 1) * MAX(n[1] - 1, 1) * MAX(n[2] - 1, 1) : 0;
}

/* A few numbers describe a grid of any size, so only its arrays can vouch for a large one. */
static bool grid_is_credible(struct job *job, const struct dataset *dataset)
{
    if (dataset->point_count > 1 << 20 && !dataset->points.count && !dataset->point_data.count &&
        !dataset->cell_data.count) {
        FAIL_INPUT(job, "a grid of %" PRId64 " points has no values on it", dataset->point_count);
    }
    return !job_failed(job);
}

void grid_make_cells(struct job *job, struct dataset *dataset, const int64_t *n, bool aligned)
{
    static const uint8_t types[2][4] = {{1, GRADREC_LINE, GRADREC_QUADRILATERAL, GRADREC_HEXAHEDRON},
                                        {1, GRADREC_LINE, VTK_PIXEL, VTK_VOXEL}};
    if (!grid_is_credible(job, dataset)) return;

    const int64_t strides[3] = {1, n[0], n[0] * n[1]};
    const int64_t along[2] = {MAX(n[0] - 1, 1), MAX(n[1] - 1, 1)};
    int64_t step[3] = {0, 0, 0};
    int dim = 0;
    for (int a = 0; a < 3; a++) {
        if (n[a] > 1) step[dim++] = strides[a];
    }

    int32_t *connectivity = NEW(job, int32_t, dataset->cell_count << dim);
    int64_t *offsets = NEW(job, int64_t, dataset->cell_count);
    for (int64_t cell = 0; cell < dataset->cell_count && !job_failed(job); cell++) {
        const int64_t first =
            cell % along[0] + cell / along[0] % along[1] * strides[1] + cell / along[0] / along[1] * strides[2];
        for (int k = 0; k < 1 << dim; k++) {
            const int corner = !aligned && k % 4 >= 2 ? k ^ 1 : k;
            connectivity[(cell << dim) + k] =
                (int32_t)(first + (corner & 1) * step[0] + (corner >> 1 & 1) * step[1] + (corner >> 2) * step[2]);
        }
        offsets[cell] = (cell + 1) << dim;
    }

    dataset->connectivity = array_of("connectivity", INT32, 1, dataset->cell_count << dim, connectivity);
    dataset->offsets = array_of("offsets", INT64, 1, dataset->cell_count, offsets);
    dataset->types = array_of("types", UINT8, 1, dataset->cell_count,
                              FILLED(job, uint8_t, dataset->cell_count, types[aligned][dim]));
}

void grid_make_image(struct job *job, struct dataset *dataset, const int64_t *n, const int64_t *first,
                     const double *origin, const double *spacing, const double *direction)
{
    if (!grid_is_credible(job, dataset)) return;
    double *x = NEW(job, double, 3 * dataset->point_count);
    for (int64_t i = 0; i < dataset->point_count && x; i++) {
        const int64_t index[3] = {first[0] + i % n[0], first[1] + i / n[0] % n[1], first[2] + i / n[0] / n[1]};
        const double local[3] = {spacing[0] * (double)index[0], spacing[1] * (double)index[1],
                                 spacing[2] * (double)index[2]};
        for (int a = 0; a < 3; a++) x[3 * i + a] = origin[a] + dot3(direction + 3 * a, local);
    }
    dataset->points = array_of("Points", FLOAT64, 3, 3 * dataset->point_count, x);
    grid_make_cells(job, dataset, n, direction[0] == 1 && direction[4] == 1 && direction[8] == 1);
}

void grid_make_rectilinear(struct job *job, struct dataset *dataset, const int64_t *n, const struct array *axes)
{
    for (int a = 0; a < 3; a++) {
        if (axes[a].count != n[a]) {
            FAIL_INPUT(job, "axis %c has %" PRId64 " coordinate values for %" PRId64 " points", "xyz"[a], axes[a].count,
                       n[a]);
        }
    }

    if (!grid_is_credible(job, dataset)) return;
    double *x = NEW(job, double, 3 * dataset->point_count);
    for (int64_t i = 0; i < dataset->point_count && x; i++) {
        x[3 * i] = array_real(axes, i % n[0]);
        x[3 * i + 1] = array_real(axes + 1, i / n[0] % n[1]);
        x[3 * i + 2] = array_real(axes + 2, i / n[0] / n[1]);
    }
    dataset->points = array_of("Points", FLOAT64, 3, 3 * dataset->point_count, x);
    grid_make_cells(job, dataset, n, true);
}
