/* Checks datasets, and passes their meshes to and from the library. */
#include "host/io/dataset.h"
#include "host/mesh/mesh.h"
#include <string.h>

bool succeeded(struct job *job, gradrec_status status)
{
    if (status) job_fail(job, status, "%s", gradrec_context_message(job->context));
    return !job_failed(job);
}

static void check_faces(struct job *job, const struct dataset *d)
{
    int64_t start = 0;
    if (d->face_offsets.count) array_expect(job, &d->face_offsets, d->cell_count, "cells");
    for (int64_t cell = 0; cell < d->face_offsets.count && !job_failed(job); cell++) {
        const int64_t end = array_integer(&d->face_offsets, cell);
        if (array_integer(&d->types, cell) != GRADREC_POLYHEDRON) continue;
        if (end <= start || end > d->faces.count)
            BAD_FILE(job,
                     "the face offset of polyhedron %" PRId64 " is %" PRId64 ", out of order or past the faces' size",
                     cell, end);
        start = end;
    }
}

void dataset_check(struct job *job, struct dataset *d)
{
    if (job_failed(job)) return;
    if (!d->points.name) d->points = array_of("Points", FLOAT64, 3, 0, NULL);
    if (!d->types.name) d->types = array_of("types", UINT8, 1, 0, NULL);
    if (!d->offsets.name) d->offsets = array_of("offsets", INT64, 1, 0, NULL);
    if (d->points.components > 3 || d->points.type == STRING)
        BAD_FILE(job, "the points have %d coordinates of type %s", d->points.components, scalar_names[d->points.type]);
    array_expect(job, &d->points, d->point_count, "points");
    d->types.components = d->offsets.components = d->connectivity.components = d->faces.components =
        d->face_offsets.components = 1;
    array_expect(job, &d->types, d->cell_count, "cells");
    array_expect(job, &d->offsets, d->cell_count, "cells");
    for (int64_t i = 0; i < d->point_data.count; i++)
        array_expect(job, d->point_data.item + i, d->point_count, "points");
    for (int64_t i = 0; i < d->cell_data.count; i++) array_expect(job, d->cell_data.item + i, d->cell_count, "cells");
    if (job_failed(job)) return;
    const int64_t end = d->cell_count ? array_integer(&d->offsets, d->cell_count - 1) : 0;
    if (end != d->connectivity.count)
        BAD_FILE(job, "the connectivity has %" PRId64 " values, but the last offset is %" PRId64, d->connectivity.count,
                 end);
    if (d->points.components < 3)
        d->points = array_of("Points", FLOAT64, 3, 3 * d->point_count,
                             widen(job, array_doubles(job, &d->points), d->point_count, d->points.components, false));
    if (d->types.type != UINT8) {
        uint8_t *types = NEW(job, uint8_t, d->cell_count);
        for (int64_t cell = 0; cell < d->cell_count && types; cell++) {
            types[cell] = (uint8_t)array_integer(&d->types, cell);
            if (types[cell] != array_real(&d->types, cell))
                BAD_FILE(job, "cell %" PRId64 " has type %g, which is no VTK cell type", cell,
                         array_real(&d->types, cell));
        }
        d->types = array_of("types", UINT8, 1, d->cell_count, types);
    }
    check_faces(job, d);
}

static bool is_uniform(const struct job *job, const struct dataset *d)
{
    const uint8_t *types = d->types.data;
    const int64_t size = array_integer(&d->offsets, 0);
    if (size < 1 || size > MAX_NODES || types[0] == GRADREC_POLYHEDRON ||
        memcmp(types, types + 1, (size_t)d->cell_count - 1) != 0)
        return false;
    bool even = true;
#pragma omp parallel for reduction(&& : even) num_threads(job->queue.threads) if (d->cell_count > 1 << 18)
    for (int64_t cell = 1; cell < d->cell_count; cell++)
        even = even && array_integer(&d->offsets, cell) == (cell + 1) * size;
    return even;
}

/* NULL if some index needs more than 32 bits; it is then wrong, and the library says so from the 64-bit one. */
static const int32_t *narrow_connectivity(struct job *job, const struct array *a)
{
    if (a->type == INT32)
        return (uintptr_t)a->data % 4 ? job_duplicate(job, a->data, BYTES(int32_t, a->count)) : a->data;
    int32_t *narrow = NEW(job, int32_t, a->count);
    int64_t lost = 0;
    if (!narrow) return NULL;
#pragma omp parallel for reduction(| : lost) num_threads(job->queue.threads) if (a->count > 1 << 18)
    for (int64_t i = 0; i < a->count; i++) {
        int64_t index;
        if (a->type == INT64) memcpy(&index, (const char *)a->data + 8 * i, 8);
        if (a->type != INT64) index = array_integer(a, i);
        narrow[i] = (int32_t)index, lost |= index ^ narrow[i];
    }
    return lost ? NULL : narrow;
}

/* The library takes a polyhedron's faces in place of its points. */
static void spell_out_cells(struct job *job, const struct dataset *d, gradrec_mesh_arrays *a)
{
    int64_t *offsets = FILLED(job, int64_t, d->cell_count + 1, 0),
            *items = NEW(job, int64_t, d->connectivity.count + d->faces.count), start = 0, face = 0, used = 0;
    for (int64_t cell = 0; cell < d->cell_count && !job_failed(job); cell++) {
        const int64_t end = array_integer(&d->offsets, cell);
        const bool polyhedron = array_integer(&d->types, cell) == GRADREC_POLYHEDRON;
        if (end < start || end > d->connectivity.count)
            BAD_FILE(job, "the offset of cell %" PRId64 " is %" PRId64 ", out of order or past the connectivity's size",
                     cell, end);
        if (polyhedron && !d->face_offsets.count)
            BAD_FILE(job, "cell %" PRId64 " is a polyhedron, but the file has no faces", cell);
        if (job_failed(job)) return;
        for (; start < end; start++) {
            const int64_t point = array_integer(&d->connectivity, start);
            if (!polyhedron) items[used++] = point;
            if (polyhedron && (point < 0 || point >= d->point_count))
                BAD_FILE(job, "cell %" PRId64 " names point %" PRId64 ", an index out of range", cell, point);
        }
        for (; polyhedron && face < array_integer(&d->face_offsets, cell); face++)
            items[used++] = array_integer(&d->faces, face);
        offsets[cell + 1] = used;
    }
    a->index_bits = 64, a->connectivity = items, a->offsets = offsets, a->cell_types = d->types.data;
}

gradrec_mesh_arrays dataset_mesh_arrays(struct job *job, const struct dataset *d)
{
    gradrec_mesh_arrays a = {.size = sizeof a,
                             .point_count = d->point_count,
                             .cell_count = d->cell_count,
                             .space_dim = 3,
                             .index_bits = 32,
                             .borrow = 1};
    if (job_failed(job) || !d->cell_count) return a;
    a.points = array_doubles(job, &d->points);
    if (is_uniform(job, d) && (a.connectivity = narrow_connectivity(job, &d->connectivity)))
        a.cell_type = (int32_t)array_integer(&d->types, 0), a.points_per_cell = (int32_t)array_integer(&d->offsets, 0);
    else
        spell_out_cells(job, d, &a);
    return a;
}

void dataset_from_mesh(struct job *job, const gradrec_mesh *mesh, struct dataset *d)
{
    gradrec_mesh_info info = {.size = sizeof info};
    int32_t type = 0;
    *d = (struct dataset){.newer_hexahedra = true};
    if (job_failed(job) || !succeeded(job, gradrec_mesh_get_info(mesh, &info))) return;
    double *x = NEW(job, double, (info.point_count * info.space_dim));
    int64_t *connectivity = NEW(job, int64_t, info.connectivity_size), *offsets = NEW(job, int64_t, info.cell_count);
    if (job_failed(job) || !succeeded(job, gradrec_mesh_get_points(mesh, x)) ||
        !succeeded(job, gradrec_mesh_get_cells(mesh, &type, connectivity)))
        return;
    for (int64_t cell = 0; cell < info.cell_count; cell++)
        offsets[cell] = (cell + 1) * (info.connectivity_size / info.cell_count);
    d->point_count = info.point_count, d->cell_count = info.cell_count;
    d->points =
        array_of("Points", FLOAT64, 3, 3 * info.point_count, widen(job, x, info.point_count, info.space_dim, false));
    d->connectivity = array_of("connectivity", INT64, 1, info.connectivity_size, connectivity);
    d->offsets = array_of("offsets", INT64, 1, info.cell_count, offsets);
    d->types = array_of("types", UINT8, 1, info.cell_count, FILLED(job, uint8_t, info.cell_count, type));
}
