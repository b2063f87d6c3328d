/* The public functions of datasets. */
#include "host/core/arguments.h"
#include "host/dataset/grids.h"
#include "host/dataset/handle.h"
#include "host/mesh/mesh.h"
#include <stdlib.h>
#include <string.h>

const char *gradrec_type_name(int type)
{
    return type >= 0 && type <= GRADREC_STRING ? type_names[type] : NULL;
}

gradrec_status gradrec_dataset_create(gradrec_context *context, const gradrec_mesh_arrays *given, gradrec_dataset **out)
{
    if (out) *out = NULL;
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, context, &context->cpu);
    gradrec_mesh_arrays arrays;
    if (!REQUIRE(&job, given && out, "the arrays or the place for the dataset are NULL") ||
        !read_sized(&job, "mesh arrays", given, &arrays, sizeof arrays)) {
        return job_finish(&job);
    }
    const struct dataset content = dataset_from_arrays(&job, &arrays);
    *out = dataset_new_handle(&job, &content);
    return job_finish(&job);
}

static struct structure structure_from(struct job *job, const gradrec_structure *given)
{
    static const char *const names[] = {"x", "y", "z"};
    static const double zero = 0;
    const bool has_axes = given->axes[0] || given->axes[1] || given->axes[2];
    const bool has_geometry = given->origin || given->spacing || given->direction;
    DEMAND(job, has_geometry + has_axes + (given->points != NULL) <= 1,
           "a grid is placed by its origin, spacing and direction, or by its axes, or by its points");

    struct structure grid = {.image = UNIT_IMAGE};
    if (has_axes) grid.kind = RECTILINEAR_GRID;
    if (given->points) grid.kind = CURVILINEAR_GRID;
    if (given->origin) memcpy(grid.image.origin, given->origin, sizeof grid.image.origin);
    if (given->spacing) memcpy(grid.image.spacing, given->spacing, sizeof grid.image.spacing);
    if (given->direction) memcpy(grid.image.direction, given->direction, sizeof grid.image.direction);
    for (int axis = 0; axis < 3; axis++) {
        const double *coordinates = given->axes[axis];
        const int64_t count = given->dimensions[axis] ? given->dimensions[axis] : 1;
        DEMAND(job, !has_axes || coordinates || count == 1, "the coordinates of axis %s are NULL", names[axis]);
        grid.dimensions[axis] = count;
        if (has_axes)
            grid.axes[axis] = array_of(names[axis], GRADREC_FLOAT64, 1, count, coordinates ? coordinates : &zero);
    }
    return grid;
}

gradrec_status gradrec_dataset_create_structured(gradrec_context *context, const gradrec_structure *given,
                                                 gradrec_dataset **out)
{
    if (out) *out = NULL;
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, context, &context->cpu);
    gradrec_structure structure;
    if (!REQUIRE(&job, given && out, "the structure or the place for the dataset is NULL") ||
        !read_sized(&job, "structure", given, &structure, sizeof structure)) {
        return job_finish(&job);
    }
    const struct structure grid = structure_from(&job, &structure);
    struct dataset content = {.newer_hexahedra = true};
    grid_count(&job, &content, &grid);
    content.points = array_of("Points", GRADREC_FLOAT64, 3, 3 * content.point_count, structure.points);
    grid_attach(&job, &content, &grid);
    dataset_check(&job, &content);
    if (!job_failed(&job)) *out = dataset_new_handle(&job, &content);
    return job_finish(&job);
}

static const uint8_t *point_flags_of(struct job *job, const gradrec_mesh *mesh)
{
    uint8_t *flags = mesh->hidden || mesh->duplicate ? FILLED(job, uint8_t, mesh->view.point_count, 0) : NULL;
    if (!flags) return NULL;
    for (int64_t point = 0; point < mesh->view.point_count; point++) {
        if (mesh->hidden && mesh->hidden[point]) flags[point] |= GRADREC_HIDDEN_POINT;
        if (mesh->duplicate && mesh->duplicate[point]) flags[point] |= GRADREC_DUPLICATE;
    }
    return flags;
}

gradrec_status gradrec_dataset_from_mesh(const gradrec_mesh *mesh, gradrec_dataset **out)
{
    if (out) *out = NULL;
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, &mesh->context->cpu);
    double *points = NEW(&job, double, (mesh->view.point_count * mesh->view.points.stride));
    int64_t *connectivity = NEW(&job, int64_t, mesh->entries);
    gradrec_mesh_arrays arrays = {.point_count = mesh->view.point_count,
                                  .cell_count = mesh->given_cells,
                                  .points = points,
                                  .connectivity = connectivity,
                                  .space_dim = mesh->view.points.stride,
                                  .index_bits = 64,
                                  .points_per_cell = (int32_t)(mesh->entries / mesh->given_cells)};
    if (!REQUIRE(&job, out, "the place for the dataset is NULL") ||
        !job_check(&job, gradrec_mesh_get_points(mesh, points)) ||
        !job_check(&job, gradrec_mesh_get_cells(mesh, &arrays.cell_type, connectivity))) {
        return job_finish(&job);
    }

    struct backend_instance *host = job_use_backend(&job, mesh->instance);
    const uint8_t *ghosts = job_download(&job, mesh->ghost, mesh->given_cells);
    job_use_backend(&job, host);
    arrays.cell_flags = job_duplicate(&job, ghosts, mesh->given_cells);
    arrays.point_flags = point_flags_of(&job, mesh);
    const struct dataset content = dataset_from_arrays(&job, &arrays);
    *out = dataset_new_handle(&job, &content);
    return job_finish(&job);
}

void gradrec_dataset_destroy(gradrec_dataset *dataset)
{
    if (!dataset) return;
    if (dataset->close_files) dataset->close_files(dataset->files);
    pool_destroy(dataset->context, &dataset->pool);
    free(dataset);
}

/* NULL after a failure. */
static struct arrays *arrays_at(struct job *job, struct dataset *content, int location)
{
    switch (location) {
    case GRADREC_AT_POINTS: return &content->point_data;
    case GRADREC_AT_CELLS: return &content->cell_data;
    case GRADREC_CONSTANT: return &content->field_data;
    default:
        job_fail(job, GRADREC_ERROR_ARGUMENT,
                 "an array lies at the points or the cells, or is constant; %d is none of these", location);
    }
    return NULL;
}

/* Fills in the defaults. True if the job is still well. */
static bool check_array(struct job *job, const struct dataset *content, gradrec_array *array)
{
    if (!array->components) array->components = 1;
    if (array->location != GRADREC_CONSTANT) {
        const bool at_cells = array->location == GRADREC_AT_CELLS;
        const int64_t expected = at_cells ? content->cell_count : content->point_count;
        if (!array->tuples) array->tuples = expected;
        DEMAND(job, array->tuples == expected, "array \"%.80s\" has %" PRId64 " tuples for %" PRId64 " %s", array->name,
               array->tuples, expected, at_cells ? "cells" : "points");
    }
    return REQUIRE(job, gradrec_type_name(array->type), "array \"%.80s\" has the unknown type %d", array->name,
                   array->type) &&
           REQUIRE(job, array->components > 0 && array->components <= MOST_ARRAY_COMPONENTS,
                   "array \"%.80s\" must have 1 to %d components", array->name, MOST_ARRAY_COMPONENTS) &&
           REQUIRE(job, array->tuples >= 0 && array->tuples <= MAX_MESH_COUNT,
                   "array \"%.80s\" has an impossible number of tuples", array->name) &&
           REQUIRE(job, array->values || !array->tuples, "the values of array \"%.80s\" are NULL", array->name);
}

gradrec_status gradrec_dataset_add_array(gradrec_dataset *dataset, const gradrec_array *given)
{
    if (!dataset) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, dataset->context, &dataset->context->cpu);
    gradrec_array array;
    read_sized(&job, "array", given, &array, sizeof array);
    struct arrays *arrays = arrays_at(&job, &dataset->content, array.location);
    if (!REQUIRE(&job, array.name, "the array or its name is NULL") || !check_array(&job, &dataset->content, &array))
        return job_finish(&job);

    /* The list is replaced whole, so that a failure changes nothing. */
    struct arrays longer = arrays_copy(&job, arrays);
    const char *name = job_format(&job, "%s", array.name);
    arrays_add_newer(&job, &longer,
                     array_of(name, array.type, (int)array.components, array.tuples * array.components, array.values));
    job_keep(&job, 0, &dataset->pool);
    if (job_failed(&job)) return job_finish(&job);
    pool_release(dataset->context, &dataset->pool, arrays->item);
    *arrays = longer;
    return job_finish(&job);
}

gradrec_status gradrec_dataset_get_info(const gradrec_dataset *dataset, gradrec_dataset_info *out)
{
    if (!dataset) return GRADREC_ERROR_ARGUMENT;
    const struct dataset *content = &dataset->content;
    const gradrec_dataset_info info = {
        .point_count = content->point_count,
        .cell_count = content->cell_count,
        .array_counts = {content->point_data.count, content->cell_data.count, content->field_data.count},
        .omission = content->omission};
    struct job job;
    job_start(&job, dataset->context, NULL);
    if (REQUIRE(&job, out, "the info is NULL")) write_sized(&job, "dataset info", out, &info, sizeof info);
    return job_finish(&job);
}

/* Values that lie unaligned in a file are moved first. */
static void hand_out(struct job *job, gradrec_dataset *dataset, int location, struct array *array, gradrec_array *out)
{
    if (!REQUIRE(job, out, "the place for the array is NULL")) return;
    const void *aligned = array_aligned(job, array);
    job_keep(job, 0, &dataset->pool);
    if (job_failed(job)) return;
    array->data = aligned;

    const gradrec_array found = {.name = array->name,
                                 .location = location,
                                 .type = array->type,
                                 .components = array->components,
                                 .tuples = array->count / array->components,
                                 .values = array->data};
    write_sized(job, "array", out, &found, sizeof found);
}

gradrec_status gradrec_dataset_get_array(gradrec_dataset *dataset, int location, int64_t index, gradrec_array *out)
{
    if (!dataset) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, dataset->context, &dataset->context->cpu);
    const struct arrays *arrays = arrays_at(&job, &dataset->content, location);
    if (arrays && REQUIRE(&job, index >= 0 && index < arrays->count, "there is no array %" PRId64 " among %" PRId64,
                          index, arrays->count))
        hand_out(&job, dataset, location, arrays->item + index, out);
    return job_finish(&job);
}

gradrec_status gradrec_dataset_find_array(gradrec_dataset *dataset, int location, const char *name, gradrec_array *out)
{
    if (!dataset) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, dataset->context, &dataset->context->cpu);
    const struct arrays *arrays = arrays_at(&job, &dataset->content, location);
    if (!REQUIRE(&job, name, "the name is NULL")) return job_finish(&job);
    struct array *array = arrays_find(arrays, name);
    if (REQUIRE(&job, array, "there is no array \"%.80s\" among: %s", name, arrays_names(&job, arrays)))
        hand_out(&job, dataset, location, array, out);
    return job_finish(&job);
}

gradrec_status gradrec_dataset_get_mesh_arrays(gradrec_dataset *dataset, gradrec_mesh_arrays *out)
{
    if (!dataset) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, dataset->context, &dataset->context->cpu);
    gradrec_mesh_arrays arrays = dataset->mesh_arrays;
    struct dataset content = dataset->content;
    grid_spell_out(&job, &content);
    if (!arrays.size && !job_failed(&job)) arrays = dataset_mesh_arrays(&job, &content);
    mesh_attributes_read(&job, &content, &arrays);
    job_keep(&job, 0, &dataset->pool);
    if (!job_failed(&job)) dataset->content = content;
    if (REQUIRE(&job, out, "the place for the arrays is NULL"))
        write_sized(&job, "mesh arrays", out, &arrays, sizeof arrays);
    return job_finish(&job);
}
