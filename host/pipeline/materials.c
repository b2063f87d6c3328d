/* Materials: their labels, the dataset cut along their interfaces, and their properties. */
#include "host/core/hash_table.h"
#include "host/mesh/cell_centres.h"
#include "host/mesh/submesh.h"
#include "host/pipeline/pipeline.h"
#include <string.h>

/* Any number may name a material. One that is no integer is labelled by its bits. */
static int64_t label_of(double value)
{
    if (value == floor(value) && fabs(value) < 9e18) return (int64_t)value;
    int64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

void read_materials(struct run *run)
{
    struct job *job = run->job;
    run->materials = require_array(run, run->settings->material, AMONG_CELLS).array;
    const struct array *array = &run->materials;
    int64_t *labels = NEW(job, int64_t, array->count);
    if (!REQUIRE(job, array->components == 1, "the material array \"%s\" must have one component",
                 run->settings->material))
        return;
    for (int64_t cell = 0; cell < array->count; cell++)
        labels[cell] = is_floating(array->type) ? label_of(array_real(array, cell)) : array_integer(array, cell);
    run->cell_labels = labels;
}

static uint64_t copy_key(int64_t point, int64_t label)
{
    return triple_key((int64_t[]){point, label, 0});
}

/* A point's first material keeps the point itself. */
static int64_t copy_of(const struct hash_table *copies, int64_t point, int64_t label)
{
    const int64_t copy = table_find(copies, copy_key(point, label));
    return copy < 0 ? point : copy;
}

/* Gives the cells the copies of their points that belong to their material. Cells of a lower dimension keep theirs. */
static void renumber_cells(struct run *run, const struct hash_table *copies)
{
    struct job *job = run->job;
    struct dataset *dataset = &run->dataset;
    int64_t *connectivity = NEW(job, int64_t, dataset->connectivity.count);
    int64_t *faces = FILLED(job, int64_t, dataset->faces.count, 0);
    for (struct cell_cursor cursor = BEFORE_FIRST_CELL; next_cell(job, dataset, &cursor);) {
        const int64_t label = run->cell_labels[cursor.cell];
        const bool takes_part = cell_type_find(cursor.type)->dim == run->pipeline->mesh_info.cell_dim;
        for (int64_t at = cursor.first; at < cursor.end; at++) {
            const int64_t point = array_integer(&dataset->connectivity, at);
            connectivity[at] = takes_part ? copy_of(copies, point, label) : point;
        }
        struct face_walk walk = {0};
        for (int64_t at = cursor.first_face; at < cursor.end_face; at++) {
            const int64_t entry = array_integer(&dataset->faces, at);
            faces[at] = is_point_entry(&walk, entry) ? copy_of(copies, entry, label) : entry;
        }
    }
    dataset->connectivity = array_of("connectivity", GRADREC_INT64, 1, dataset->connectivity.count, connectivity);
    dataset->faces = array_of("faces", GRADREC_INT64, 1, dataset->faces.count, faces);
}

void split_dataset(struct run *run)
{
    struct job *job = run->job;
    struct dataset *dataset = &run->dataset;
    const int64_t count = run->pipeline->mesh_info.point_count;
    int64_t *sources = NEW(job, int64_t, count);
    int64_t *labels = NEW(job, int64_t, count);
    const struct hash_table copies = table_create(job, count - dataset->point_count);
    if (job_failed(job) || !job_check(job, gradrec_mesh_get_split(run->pipeline->mesh, sources, labels))) return;

    for (int64_t copy = dataset->point_count; copy < count; copy++)
        table_insert(&copies, copy_key(sources[copy], labels[copy]), copy);
    renumber_cells(run, &copies);

    if (count > dataset->point_count) dataset->grid_count = 0;
    dataset->point_count = count;
    dataset->points = array_gather(job, &dataset->points, sources, count);
    for (int64_t i = 0; i < dataset->point_data.count; i++)
        dataset->point_data.item[i] = array_gather(job, dataset->point_data.item + i, sources, count);
    run->point_labels = labels;
    job_release(job, copies.entries);
    job_release(job, sources);
}

/* The pipeline's mesh, with its coincident points joined. */
static gradrec_mesh host_cells(struct run *run)
{
    struct backend_instance *before = job_use_backend(run->job, run->pipeline->mesh->instance);
    const gradrec_mesh *welded = submesh_weld(run->job, run->pipeline->mesh);
    const gradrec_mesh host = welded ? mesh_cells_on_host(run->job, welded) : (gradrec_mesh){0};
    job_use_backend(run->job, before);
    return host;
}

/* Each point gets the mean of its cells, of those that take part and hold a number. */
static const double *cell_values_at_points(struct run *run, const struct array *array)
{
    struct job *job = run->job;
    const struct dataset *dataset = &run->dataset;
    const gradrec_mesh host = host_cells(run);
    double *means = FILLED(job, double, dataset->point_count, ALL_ONES);
    int32_t *counts = FILLED(job, int32_t, dataset->point_count, 0);
    if (job_failed(job)) return NULL;
    for (int64_t cell = 0; cell < host.view.cells.rows; cell++) {
        const double value = array_real(array, given_cell(&host, cell));
        if (!is_finite(value) || is_ghost(&host, cell)) continue;
        FOR_ROW (at, &host.view.cells, cell) {
            const int32_t point = mesh_representative(&host, host.view.cells.item[at]);
            counts[point]++;
            means[point] = counts[point] == 1 ? value : means[point] + (value - means[point]) / counts[point];
        }
    }
    for (int64_t point = 0; point < dataset->point_count; point++)
        means[point] = means[mesh_representative(&host, point)];
    return means;
}

static const double *property_from_array(struct run *run, const char *setting, const char *name)
{
    const struct chosen_field found = require_array(run, name, AMONG_BOTH);
    if (!REQUIRE(run->job, found.array.components == 1, "`%s` needs an array of one component", setting)) return NULL;
    if (found.location == GRADREC_AT_CELLS) return cell_values_at_points(run, &found.array);
    return array_doubles(run->job, &found.array);
}

static void refuse_material(struct run *run, const char *setting, int64_t label)
{
    int64_t cell = 0;
    while (run->cell_labels[cell] != label) cell++;
    job_fail(run->job, GRADREC_ERROR_ARGUMENT, "`%s` gives no number for material %.15g", setting,
             array_real(&run->materials, cell));
}

static const double *property_by_material(struct run *run, const char *setting, const gradrec_property *property)
{
    struct job *job = run->job;
    double *values = NEW(job, double, run->dataset.point_count);
    const struct hash_table entries = table_create(job, property->material_count);
    if (!REQUIRE(job, run->point_labels, "`%s` by material needs `material`", setting)) return NULL;
    for (int64_t i = 0; i < property->material_count; i++) {
        /* A label in single precision is the nearest one to what was typed. */
        const double label = run->materials.type == GRADREC_FLOAT32 ? (float)property->labels[i] : property->labels[i];
        table_insert(&entries, (uint64_t)label_of(label), i);
    }

    for (int64_t point = 0; point < run->dataset.point_count; point++) {
        const int64_t label = run->point_labels[point];
        const int64_t entry = table_find(&entries, (uint64_t)label);
        if (entry < 0 && label != GRADREC_NO_MATERIAL) {
            refuse_material(run, setting, label);
            return NULL;
        }
        values[point] = entry < 0 ? NAN : property->numbers[entry];
    }
    return values;
}

static const double *property_at_points(struct run *run, const char *setting, const gradrec_property *property)
{
    if (property->form == GRADREC_PROPERTY_ARRAY) return property_from_array(run, setting, property->array);
    if (property->form == GRADREC_PROPERTY_BY_MATERIAL) return property_by_material(run, setting, property);
    double *values = NEW(run->job, double, run->dataset.point_count);
    if (!values) return NULL;
    for (int64_t point = 0; point < run->dataset.point_count; point++) values[point] = property->number;
    return values;
}

void points_to_cells(struct run *run, int64_t width, const double *at_points, double *at_cells)
{
    struct job *job = run->job;
    const gradrec_mesh *mesh = run->pipeline->mesh;
    const int64_t mark = job_mark(job);
    struct backend_instance *before = job_use_backend(job, mesh->instance);
    double *resident = NEW(job, double, (mesh->given_cells * width));
    interpolate_to_cells(job, mesh, width, job_input(job, at_points, BYTES(double, (mesh->view.point_count * width))),
                         resident);
    job_copy(job, at_cells, resident, BYTES(double, (mesh->given_cells * width)), TO_HOST);
    job_use_backend(job, before);
    job_release_to_mark(job, mark);
}

const double *property_at(struct run *run, gradrec_location location, const char *setting,
                          const gradrec_property *property)
{
    const double *at_points = property_at_points(run, setting, property);
    if (location == GRADREC_AT_POINTS) return at_points;
    double *values = NEW(run->job, double, run->dataset.cell_count);
    points_to_cells(run, 1, at_points, values);
    if (property->form != GRADREC_PROPERTY_ARRAY || job_failed(run->job)) return values;

    /* A cell array is taken as it is, in the cells that take part. */
    const struct chosen_field found = require_array(run, property->array, AMONG_BOTH);
    for (int64_t cell = 0; found.location == GRADREC_AT_CELLS && cell < run->dataset.cell_count; cell++) {
        if (!isnan(values[cell])) values[cell] = array_real(&found.array, cell);
    }
    return values;
}
