/* Checks datasets, and passes their meshes to and from the library. */
#include "host/dataset/dataset.h"
#include "host/mesh/mesh.h"
#include <string.h>

static void check_faces(struct job *job, const struct dataset *dataset)
{
    int64_t start = 0;
    if (dataset->face_offsets.count) array_expect(job, &dataset->face_offsets, dataset->cell_count, "cells");
    for (int64_t cell = 0; cell < dataset->face_offsets.count && !job_failed(job); cell++) {
        const int64_t end = array_integer(&dataset->face_offsets, cell);
        if (array_integer(&dataset->types, cell) != GRADREC_POLYHEDRON) continue;
        if (end <= start || end > dataset->faces.count) {
            FAIL_INPUT(job,
                       "the face offset of polyhedron %" PRId64 " is %" PRId64 ", out of order or past the faces' size",
                       cell, end);
        }
        start = end;
    }
}

void dataset_check(struct job *job, struct dataset *dataset)
{
    if (job_failed(job)) return;
    if (!dataset->points.name) dataset->points = array_of("Points", FLOAT64, 3, 0, NULL);
    if (!dataset->types.name) dataset->types = array_of("types", UINT8, 1, 0, NULL);
    if (!dataset->offsets.name) dataset->offsets = array_of("offsets", INT64, 1, 0, NULL);

    if (dataset->points.components > 3 || dataset->points.type == STRING) {
        FAIL_INPUT(job, "the points have %d coordinates of type %s", dataset->points.components,
                   scalar_names[dataset->points.type]);
    }

    array_expect(job, &dataset->points, dataset->point_count, "points");
    dataset->types.components = dataset->offsets.components = dataset->connectivity.components =
        dataset->faces.components = dataset->face_offsets.components = 1;
    array_expect(job, &dataset->types, dataset->cell_count, "cells");
    array_expect(job, &dataset->offsets, dataset->cell_count, "cells");
    for (int64_t i = 0; i < dataset->point_data.count; i++)
        array_expect(job, dataset->point_data.item + i, dataset->point_count, "points");
    for (int64_t i = 0; i < dataset->cell_data.count; i++)
        array_expect(job, dataset->cell_data.item + i, dataset->cell_count, "cells");
    if (job_failed(job)) return;

    const int64_t end = dataset->cell_count ? array_integer(&dataset->offsets, dataset->cell_count - 1) : 0;
    if (end != dataset->connectivity.count) {
        FAIL_INPUT(job, "the connectivity has %" PRId64 " values, but the last offset is %" PRId64,
                   dataset->connectivity.count, end);
    }

    if (dataset->points.components < 3) {
        dataset->points = array_of(
            "Points", FLOAT64, 3, 3 * dataset->point_count,
            widen(job, array_doubles(job, &dataset->points), dataset->point_count, dataset->points.components, false));
    }

    if (dataset->types.type != UINT8) {
        uint8_t *types = NEW(job, uint8_t, dataset->cell_count);
        for (int64_t cell = 0; cell < dataset->cell_count && types; cell++) {
            types[cell] = (uint8_t)array_integer(&dataset->types, cell);
            if (types[cell] != array_real(&dataset->types, cell)) {
                FAIL_INPUT(job, "cell %" PRId64 " has type %g, which is no VTK cell type", cell,
                           array_real(&dataset->types, cell));
            }
        }
        dataset->types = array_of("types", UINT8, 1, dataset->cell_count, types);
    }
    check_faces(job, dataset);
}

static bool is_uniform(const struct job *job, const struct dataset *dataset)
{
    const uint8_t *types = dataset->types.data;
    const int64_t size = array_integer(&dataset->offsets, 0);
    if (size < 1 || size > MAX_NODES || types[0] == GRADREC_POLYHEDRON ||
        memcmp(types, types + 1, (size_t)dataset->cell_count - 1) != 0) {
        return false;
    }
    bool even = true;
#pragma omp parallel for reduction(&& : even) num_threads(job->call.threads) if (dataset->cell_count > 1 << 18)
    for (int64_t cell = 1; cell < dataset->cell_count; cell++)
        even = even && array_integer(&dataset->offsets, cell) == (cell + 1) * size;
    return even;
}

/* NULL if some index needs more than 32 bits; it is then wrong, and the library says so from the 64-bit one. */
static const int32_t *narrow_connectivity(struct job *job, const struct array *array)
{
    if (array->type == INT32)
        return (uintptr_t)array->data % 4 ? job_duplicate(job, array->data, BYTES(int32_t, array->count)) : array->data;
    int32_t *narrow = NEW(job, int32_t, array->count);
    int64_t lost = 0;
    if (!narrow) return NULL;
#pragma omp parallel for reduction(| : lost) num_threads(job->call.threads) if (array->count > 1 << 18)
    for (int64_t i = 0; i < array->count; i++) {
        int64_t index;
        if (array->type == INT64) memcpy(&index, (const char *)array->data + 8 * i, 8);
        if (array->type != INT64) index = array_integer(array, i);
        narrow[i] = (int32_t)index;
        lost |= index ^ narrow[i];
    }
    return lost ? NULL : narrow;
}

/* The library takes a polyhedron's faces in place of its points. */
static void spell_out_cells(struct job *job, const struct dataset *dataset, gradrec_mesh_arrays *arrays)
{
    int64_t *offsets = FILLED(job, int64_t, dataset->cell_count + 1, 0);
    int64_t *items = NEW(job, int64_t, dataset->connectivity.count + dataset->faces.count);
    int64_t start = 0;
    int64_t face = 0;
    int64_t used = 0;
    for (int64_t cell = 0; cell < dataset->cell_count && !job_failed(job); cell++) {
        const int64_t end = array_integer(&dataset->offsets, cell);
        const bool polyhedron = array_integer(&dataset->types, cell) == GRADREC_POLYHEDRON;
        if (end < start || end > dataset->connectivity.count) {
            FAIL_INPUT(job,
                       "the offset of cell %" PRId64 " is %" PRId64 ", out of order or past the connectivity's size",
                       cell, end);
        }
        if (polyhedron && !dataset->face_offsets.count)
            FAIL_INPUT(job, "cell %" PRId64 " is a polyhedron, but the file has no faces", cell);
        if (job_failed(job)) return;
        for (; start < end; start++) {
            const int64_t point = array_integer(&dataset->connectivity, start);
            if (!polyhedron) items[used++] = point;
            if (polyhedron && (point < 0 || point >= dataset->point_count))
                FAIL_INPUT(job, "cell %" PRId64 " names point %" PRId64 ", an index out of range", cell, point);
        }
        for (; polyhedron && face < array_integer(&dataset->face_offsets, cell); face++)
            items[used++] = array_integer(&dataset->faces, face);
        offsets[cell + 1] = used;
    }

    arrays->index_bits = 64;
    arrays->connectivity = items;
    arrays->offsets = offsets;
    arrays->cell_types = dataset->types.data;
}

gradrec_mesh_arrays dataset_mesh_arrays(struct job *job, const struct dataset *dataset)
{
    gradrec_mesh_arrays arrays = {.size = sizeof arrays,
                                  .point_count = dataset->point_count,
                                  .cell_count = dataset->cell_count,
                                  .space_dim = 3,
                                  .index_bits = 32,
                                  .borrow = 1};
    if (job_failed(job) || !dataset->cell_count) return arrays;
    arrays.points = array_doubles(job, &dataset->points);

    if (is_uniform(job, dataset) && (arrays.connectivity = narrow_connectivity(job, &dataset->connectivity))) {
        arrays.cell_type = (int32_t)array_integer(&dataset->types, 0);
        arrays.points_per_cell = (int32_t)array_integer(&dataset->offsets, 0);
    } else {
        spell_out_cells(job, dataset, &arrays);
    }
    return arrays;
}

void dataset_from_mesh(struct job *job, const gradrec_mesh *mesh, struct dataset *dataset)
{
    gradrec_mesh_info info = {.size = sizeof info};
    int32_t type = 0;
    *dataset = (struct dataset){.newer_hexahedra = true};
    if (job_failed(job) || !job_check(job, gradrec_mesh_get_info(mesh, &info))) return;

    double *x = NEW(job, double, (info.point_count * info.space_dim));
    int64_t *connectivity = NEW(job, int64_t, info.connectivity_size);
    int64_t *offsets = NEW(job, int64_t, info.cell_count);
    if (job_failed(job) || !job_check(job, gradrec_mesh_get_points(mesh, x)) ||
        !job_check(job, gradrec_mesh_get_cells(mesh, &type, connectivity))) {
        return;
    }

    for (int64_t cell = 0; cell < info.cell_count; cell++)
        offsets[cell] = (cell + 1) * (info.connectivity_size / info.cell_count);
    dataset->point_count = info.point_count;
    dataset->cell_count = info.cell_count;
    dataset->points =
        array_of("Points", FLOAT64, 3, 3 * info.point_count, widen(job, x, info.point_count, info.space_dim, false));
    dataset->connectivity = array_of("connectivity", INT64, 1, info.connectivity_size, connectivity);
    dataset->offsets = array_of("offsets", INT64, 1, info.cell_count, offsets);
    dataset->types = array_of("types", UINT8, 1, info.cell_count, FILLED(job, uint8_t, info.cell_count, type));
}
