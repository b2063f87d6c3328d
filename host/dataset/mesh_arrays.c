/* Between a dataset and the arrays that make a mesh. */
#include "host/dataset/cell_builder.h"
#include <string.h>

enum { PARALLEL_FROM = 1 << 18 }; /* values; fewer are not worth the threads */

/* ---- To a mesh ---- */

static bool is_uniform(const struct job *job, const struct dataset *dataset)
{
    const uint8_t *types = dataset->types.data;
    const int64_t size = array_integer(&dataset->offsets, 0);
    if (size < 1 || size > MAX_NODES || types[0] == GRADREC_POLYHEDRON) return false;
    const bool one_type = !memcmp(types, types + 1, (size_t)dataset->cell_count - 1);
    if (!one_type) return false;

    bool one_size = true;
#pragma omp parallel for reduction(&& : one_size) num_threads(job->call.threads) if (dataset->cell_count > PARALLEL_FROM)
    for (int64_t cell = 1; cell < dataset->cell_count; cell++)
        one_size = one_size && array_integer(&dataset->offsets, cell) == (cell + 1) * size;
    return one_size;
}

/* NULL if some index needs more than 32 bits. It is then wrong, and the mesh says so from the 64-bit one. */
static const int32_t *narrow_connectivity(struct job *job, const struct array *array)
{
    if (array->type == GRADREC_INT32) return array_aligned(job, array);
    int32_t *narrow = NEW(job, int32_t, array->count);
    if (!narrow) return NULL;

    int64_t lost_bits = 0;
#pragma omp parallel for reduction(| : lost_bits) num_threads(job->call.threads) if (array->count > PARALLEL_FROM)
    for (int64_t i = 0; i < array->count; i++) {
        int64_t index;
        if (array->type == GRADREC_INT64) /* the common case, without a call */
            memcpy(&index, (const char *)array->data + sizeof index * i, sizeof index);
        else
            index = array_integer(array, i);
        narrow[i] = (int32_t)index;
        lost_bits |= index ^ narrow[i];
    }
    return lost_bits ? NULL : narrow;
}

/* The mesh never sees a polyhedron's list of points, so that is checked here. */
static void check_listed_points(struct job *job, const struct dataset *dataset, const struct cell_cursor *cursor)
{
    for (int64_t at = cursor->first; at < cursor->end; at++) {
        const int64_t point = array_integer(&dataset->connectivity, at);
        if (point < 0 || point >= dataset->point_count)
            FAIL_INPUT(job, "cell %" PRId64 " names point %" PRId64 ", an index out of range", cursor->cell, point);
    }
}

/* A mesh takes a polyhedron's faces in place of its points. */
static void spell_out_cells(struct job *job, const struct dataset *dataset, gradrec_mesh_arrays *arrays)
{
    int64_t *offsets = FILLED(job, int64_t, dataset->cell_count + 1, 0);
    int64_t *items = NEW(job, int64_t, dataset->connectivity.count + dataset->faces.count);
    int64_t used = 0;
    for (struct cell_cursor cursor = BEFORE_FIRST_CELL; next_cell(job, dataset, &cursor);) {
        if (cursor.type == GRADREC_POLYHEDRON) {
            check_listed_points(job, dataset, &cursor);
            for (int64_t at = cursor.first_face; at < cursor.end_face; at++)
                items[used++] = array_integer(&dataset->faces, at);
        } else {
            for (int64_t at = cursor.first; at < cursor.end; at++)
                items[used++] = array_integer(&dataset->connectivity, at);
        }
        offsets[cursor.cell + 1] = used;
    }

    arrays->index_bits = 64;
    arrays->connectivity = items;
    arrays->offsets = offsets;
    arrays->cell_types = dataset->types.data;
}

/* Mixed cells among which is no polyhedron keep their connectivity. It stays NULL if 32 bits will not do. */
static void narrow_cells(struct job *job, const struct dataset *dataset, gradrec_mesh_arrays *arrays)
{
    if (dataset->connectivity.count > INT32_MAX) return;
    int32_t *offsets = FILLED(job, int32_t, dataset->cell_count + 1, 0);
    for (struct cell_cursor cursor = BEFORE_FIRST_CELL; next_cell(job, dataset, &cursor);)
        offsets[cursor.cell + 1] = (int32_t)cursor.end;
    arrays->connectivity = narrow_connectivity(job, &dataset->connectivity);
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
    if (job_failed(job)) return arrays;
    arrays.points = array_doubles(job, &dataset->points);
    if (!dataset->cell_count) return arrays;

    if (is_uniform(job, dataset)) {
        arrays.connectivity = narrow_connectivity(job, &dataset->connectivity);
        arrays.cell_type = (int32_t)array_integer(&dataset->types, 0);
        arrays.points_per_cell = (int32_t)array_integer(&dataset->offsets, 0);
    } else if (!memchr(dataset->types.data, GRADREC_POLYHEDRON, (size_t)dataset->cell_count)) {
        narrow_cells(job, dataset, &arrays);
    }
    if (!arrays.connectivity) spell_out_cells(job, dataset, &arrays);
    return arrays;
}

/* ---- From a caller's arrays ---- */

static bool check_arrays(struct job *job, const gradrec_mesh_arrays *arrays)
{
    const bool counts_fit = arrays->point_count >= 0 && arrays->point_count <= MAX_MESH_COUNT &&
                            arrays->cell_count >= 0 && arrays->cell_count <= MAX_MESH_COUNT;
    return REQUIRE(job, counts_fit, "the counts of points and cells must be from 0 to %" PRId64, MAX_MESH_COUNT) &&
           REQUIRE(job, arrays->points || !arrays->point_count, "the points are NULL") &&
           REQUIRE(job, arrays->connectivity || !arrays->cell_count, "the connectivity is NULL") &&
           REQUIRE(job, arrays->space_dim >= 1 && arrays->space_dim <= 3, "space_dim must be 1, 2 or 3, not %d",
                   arrays->space_dim) &&
           REQUIRE(job, arrays->index_bits == 32 || arrays->index_bits == 64, "index_bits must be 32 or 64, not %d",
                   arrays->index_bits) &&
           REQUIRE(job, arrays->cell_type >= 0 && arrays->cell_type < VTK_TYPE_COUNT, "%d is no VTK cell type",
                   arrays->cell_type) &&
           REQUIRE(job, arrays->points_per_cell >= 0, "points_per_cell is negative");
}

static struct array even_offsets(struct job *job, const gradrec_mesh_arrays *arrays)
{
    const struct cell_type *type = arrays->cell_types ? NULL : cell_type_find(arrays->cell_type);
    const int64_t size = arrays->points_per_cell || !type ? arrays->points_per_cell : type->nodes;
    DEMAND(job, size > 0, "the size of the cells is not known: give offsets or points_per_cell");
    int64_t *ends = NEW(job, int64_t, arrays->cell_count);
    if (!ends) return (struct array){0};
    for (int64_t cell = 0; cell < arrays->cell_count; cell++) ends[cell] = (cell + 1) * size;
    return array_of("offsets", GRADREC_INT64, 1, arrays->cell_count, ends);
}

/* A caller's offsets start with a zero, which a dataset's leave out. */
static struct array borrowed_offsets(struct job *job, const gradrec_mesh_arrays *arrays, gradrec_type index_type)
{
    struct array offsets = array_of("offsets", index_type, 1, arrays->cell_count, arrays->offsets);
    DEMAND(job, array_integer(&offsets, 0) == 0, "the offsets must start at 0");
    offsets.data = (const char *)offsets.data + type_size(index_type);
    return offsets;
}

static void borrow_cells(struct job *job, const gradrec_mesh_arrays *arrays, struct dataset *dataset)
{
    const int64_t count = arrays->cell_count;
    const gradrec_type index_type = arrays->index_bits == 32 ? GRADREC_INT32 : GRADREC_INT64;
    const uint8_t *types = arrays->cell_types ? arrays->cell_types : FILLED(job, uint8_t, count, arrays->cell_type);
    dataset->types = array_of("types", GRADREC_UINT8, 1, count, types);
    dataset->offsets = arrays->offsets ? borrowed_offsets(job, arrays, index_type) : even_offsets(job, arrays);
    if (job_failed(job)) return;
    const int64_t entries = array_integer(&dataset->offsets, count - 1);
    if (entries < 0) FAIL_INPUT(job, "the last offset is negative");
    dataset->connectivity = array_of("connectivity", index_type, 1, entries, arrays->connectivity);
    if (!memchr(types, GRADREC_POLYHEDRON, (size_t)count)) return;

    /* A dataset keeps the faces apart. */
    struct cell_builder cells = {0};
    cells_add_typed(job, &cells, &dataset->types, &dataset->offsets, &dataset->connectivity);
    cells_finish(&cells, dataset);
}

struct dataset dataset_from_arrays(struct job *job, const gradrec_mesh_arrays *arrays)
{
    struct dataset dataset = {
        .point_count = arrays->point_count, .cell_count = arrays->cell_count, .newer_hexahedra = true};
    if (!check_arrays(job, arrays)) return dataset;
    dataset.points =
        array_of("Points", GRADREC_FLOAT64, arrays->space_dim, arrays->point_count * arrays->space_dim, arrays->points);
    dataset.connectivity = array_of("connectivity", GRADREC_INT64, 1, 0, NULL);
    if (arrays->cell_count) borrow_cells(job, arrays, &dataset);
    mesh_attributes_add(job, arrays, &dataset);
    DEMAND(job, !arrays->no_join, "a dataset has no `no_join`; that is a setting of the pipeline");
    dataset_check(job, &dataset);
    return dataset;
}
