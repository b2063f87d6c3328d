/* gradrec recover: the mesh of a step, its materials, and the fields to work on. */
#include "host/cli/recover.h"
#include "host/core/hash_table.h"
#include "host/recover/method.h"
#include <string.h>

static const char *list_names(struct job *job, const struct arrays *arrays)
{
    const char *list = "none";
    for (int64_t i = 0; i < arrays->count && strlen(list) < 1500; i++)
        list = i ? job_format(job, "%s, %s", list, arrays->item[i].name) : arrays->item[i].name;
    return list;
}

const struct array *require_array(struct recovery *recovery, const char *name, bool points, bool cells, bool *at_cells)
{
    const struct dataset *dataset = &recovery->dataset;
    const struct array *array = points ? arrays_find(&dataset->point_data, name) : NULL;
    *at_cells = !array;
    if (!array && cells) array = arrays_find(&dataset->cell_data, name);
    if (array && array->type == STRING)
        job_fail(recovery->job, GRADREC_ERROR_ARGUMENT, "array \"%s\" holds text, not numbers", name);
    if (!array) {
        job_fail(recovery->job, GRADREC_ERROR_ARGUMENT, "there is no %sarray \"%s\"; point arrays: %s; cell arrays: %s",
                 !points  ? "cell "
                 : !cells ? "point "
                          : "",
                 name, list_names(recovery->job, &dataset->point_data), list_names(recovery->job, &dataset->cell_data));
    }
    return job_failed(recovery->job) ? NULL : array;
}

static void add_chosen(struct recovery *recovery, struct chosen *fields, int64_t *count, const struct array *array,
                       bool at_cells)
{
    for (int64_t i = 0; i < *count && array; i++) {
        if (fields[i].name == array->name && fields[i].at_cells == at_cells) return;
    }
    if (array) {
        fields[(*count)++] = (struct chosen){.name = array->name,
                                             .components = array->components,
                                             .at_cells = at_cells,
                                             .values = array_doubles(recovery->job, array)};
    }
}

int64_t choose_fields(struct recovery *recovery, struct chosen **out)
{
    const struct recover_options *recover_options = recovery->options;
    const struct dataset *dataset = &recovery->dataset;
    struct chosen *fields = *out =
        NEW(recovery->job, struct chosen, dataset->point_data.count + dataset->cell_data.count);
    const int named = recover_options->fields.count + recover_options->cell_fields.count;
    int64_t count = 0;
    bool at_cells;
    for (int i = 0; i < named && fields; i++) {
        const struct array *array = require_array(
            recovery,
            i < recover_options->fields.count ? recover_options->fields.item[i]
                                              : recover_options->cell_fields.item[i - recover_options->fields.count],
            i < recover_options->fields.count, true, &at_cells);
        add_chosen(recovery, fields, &count, array, at_cells);
    }

    for (int cells = 0; cells < 2 && !named && !count && fields; cells++) {
        const struct arrays *arrays = cells ? &dataset->cell_data : &dataset->point_data;
        for (int64_t i = 0; i < arrays->count; i++) {
            if (is_floating(arrays->item[i].type)) add_chosen(recovery, fields, &count, arrays->item + i, cells);
        }
    }

    if (!count) {
        job_fail(
            recovery->job, GRADREC_ERROR_ARGUMENT,
            "there is no floating-point array to recover; name one with --field (point arrays: %s; cell arrays: %s)",
            list_names(recovery->job, &dataset->point_data), list_names(recovery->job, &dataset->cell_data));
    }

    if (recover_options->size_files.count && (count != 1 || fields[0].at_cells)) {
        job_fail(recovery->job, GRADREC_ERROR_ARGUMENT,
                 "--size-field needs exactly one point array; name it with --field");
    }
    return count;
}

static uint64_t hash_bytes(uint64_t hash, const void *data, int64_t size)
{
    for (int64_t at = 0; at < size; at += 8) {
        uint64_t word = 0;
        memcpy(&word, (const char *)data + at, size - at < 8 ? (size_t)(size - at) : 8);
        hash = mix_bits(hash ^ word);
    }
    return mix_bits(hash + (uint64_t)size);
}

static uint64_t fingerprint(const struct dataset *dataset, const struct array *materials,
                            const struct array *coefficient)
{
    const struct array *parts[] = {&dataset->points, &dataset->connectivity, &dataset->offsets,
                                   &dataset->types,  &dataset->faces,        materials,
                                   coefficient};
    uint64_t hash = 0;
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        if (parts[i]) hash = hash_bytes(hash, parts[i]->data, parts[i]->count * scalar_size(parts[i]->type));
    }
    return hash;
}

void merge_report(gradrec_report *report, const gradrec_report *r)
{
    report->joined = MAX(report->joined, r->joined);
    report->skipped = MAX(report->skipped, r->skipped);
    report->widened = MAX(report->widened, r->widened);
    report->lowered = MAX(report->lowered, r->lowered);
    report->replaced = MAX(report->replaced, r->replaced);
    report->plans += r->plans;
}

void retire_mesh(struct recovery *recovery)
{
    for (int i = 0; i < 2; i++) {
        gradrec_report report = {.size = sizeof report};
        if (recovery->plans[i] && !gradrec_plan_get_report(recovery->plans[i], &report))
            merge_report(&recovery->totals, &report);
        gradrec_plan_destroy(recovery->plans[i]);
        recovery->plans[i] = NULL;
    }
    recovery->info.size = sizeof recovery->info;
    gradrec_mesh_get_info(recovery->mesh, &recovery->info);
    if (recovery->mesh != recovery->whole) gradrec_mesh_destroy(recovery->mesh);
    gradrec_mesh_destroy(recovery->whole);
    recovery->mesh = recovery->whole = NULL;
}

static int64_t *material_labels(struct job *job, const struct array *array)
{
    int64_t *labels = NEW(job, int64_t, array->count);
    if (array->components != 1)
        job_fail(job, GRADREC_ERROR_ARGUMENT, "the material array \"%s\" must have one component", array->name);
    for (int64_t i = 0; i < array->count && labels; i++) {
        const double value = array_real(array, i);
        labels[i] = array_integer(array, i);
        if (is_floating(array->type) && value != floor(value))
            memcpy(labels + i, &value, sizeof value); /* any value is a label */
    }
    return labels;
}

/* Gives the cells the copies of their points that belong to their material. Cells of a lower dimension keep theirs. */
static void split_dataset(struct recovery *recovery, const int64_t *labels)
{
    struct job *job = recovery->job;
    struct dataset *dataset = &recovery->dataset;
    gradrec_mesh_info info = {.size = sizeof info};
    gradrec_mesh_get_info(recovery->mesh, &info);

    int64_t *sources = NEW(job, int64_t, info.point_count);
    int64_t *materials = NEW(job, int64_t, info.point_count);
    int64_t *connectivity = NEW(job, int64_t, dataset->connectivity.count);
    int64_t *faces = NEW(job, int64_t, dataset->faces.count);
    const struct hash_table copies = table_create(job, info.point_count - dataset->point_count);
    if (job_failed(job) || !job_check(job, gradrec_mesh_get_split(recovery->mesh, sources, materials))) return;
    for (int64_t point = dataset->point_count; point < info.point_count; point++)
        table_insert(&copies, triple_key((int64_t[]){sources[point], materials[point], 0}), point);

    for (int64_t cell = 0, at = 0, face = 0; cell < dataset->cell_count; cell++) {
        const int type = (int)array_integer(&dataset->types, cell);
        for (; at < array_integer(&dataset->offsets, cell); at++) {
            connectivity[at] = array_integer(&dataset->connectivity, at);
            if (cell_type_find(type)->dim == info.cell_dim) {
                connectivity[at] = MAX(connectivity[at],
                                       table_find(&copies, triple_key((int64_t[]){connectivity[at], labels[cell], 0})));
            }
        }
        for (int64_t first = face, next_count = face;
             type == GRADREC_POLYHEDRON && face < array_integer(&dataset->face_offsets, cell); face++) {
            faces[face] = array_integer(&dataset->faces, face);
            if (face == next_count) {
                next_count += 1 + (face > first ? faces[face] : 0);
            } else {
                faces[face] =
                    MAX(faces[face], table_find(&copies, triple_key((int64_t[]){faces[face], labels[cell], 0})));
            }
        }
    }

    dataset->connectivity = array_of("connectivity", INT64, 1, dataset->connectivity.count, connectivity);
    dataset->faces = array_of("faces", INT64, 1, dataset->faces.count, faces);
    dataset->points = array_gather(job, &dataset->points, sources, dataset->point_count = info.point_count);
    for (int64_t i = 0; i < dataset->point_data.count; i++)
        dataset->point_data.item[i] = array_gather(job, dataset->point_data.item + i, sources, info.point_count);
    recovery->point_material = materials;
}

static bool is_number(const char *text, double *value)
{
    struct text rest = {.start = text, .at = text, .end = text + strlen(text)};
    return parse_real(&rest, value) && rest.at == rest.end;
}

void prepare_mesh(struct recovery *recovery, const gradrec_mesh_arrays *given)
{
    struct job *job = recovery->job;
    const struct recover_options *recover_options = recovery->options;
    double *number = NEW(job, double, 1);
    bool at_cells = false;
    if (job_failed(job)) return;

    const struct array *materials =
        recover_options->material ? require_array(recovery, recover_options->material, false, true, &at_cells) : NULL;
    const struct array *coefficient = recover_options->coefficient && !is_number(recover_options->coefficient, number)
                                          ? require_array(recovery, recover_options->coefficient, true, true, &at_cells)
                                          : NULL;
    const int64_t *labels = materials ? material_labels(job, materials) : NULL;
    const uint64_t print = recovery->is_series ? fingerprint(&recovery->dataset, materials, coefficient) : 0;
    if (!job_failed(job) && (!recovery->mesh || print != recovery->fingerprint)) {
        gradrec_mesh_arrays arrays = *given;
        arrays.borrow = !recovery->is_series;
        retire_mesh(recovery);
        job_check(job, gradrec_mesh_create(job->context, &arrays, &recovery->whole));
        recovery->mesh = recovery->whole;
        recovery->fingerprint = print;
        if (labels && recovery->whole) job_check(job, gradrec_mesh_split(recovery->whole, labels, &recovery->mesh));
    }

    if (labels && !job_failed(job)) split_dataset(recovery, labels);
    if (job_failed(job)) return;
    if (recover_options->coefficient) {
        recovery->coefficient = !coefficient
                                    ? (gradrec_field){.location = GRADREC_CONSTANT, .components = 1, .values = number}
                                    : (gradrec_field){.location = at_cells ? GRADREC_AT_CELLS : GRADREC_AT_POINTS,
                                                      .components = coefficient->components,
                                                      .values = array_doubles(job, coefficient)};
    }

    const bool projects = method_find(job, recover_options->method)->traits & PROJECTS;
    recovery->library_options = (gradrec_options){.size = sizeof recovery->library_options,
                                                  .single_sweep = recover_options->single_sweep,
                                                  .degree = (int32_t)recover_options->degree,
                                                  .engine = recover_options->engine,
                                                  .patch = recover_options->patch,
                                                  .coarse_mesh = recovery->coarse,
                                                  .patch_size = recover_options->tau,
                                                  .coefficient = projects ? recovery->coefficient : (gradrec_field){0},
                                                  .flux = recover_options->flux};
}

/* LABEL=NUMBER,... */
static bool material_value(struct recovery *recovery, const char *text, int64_t material, double *value)
{
    char *list = job_format(recovery->job, "%s", text);
    char *rest = NULL;
    for (char *item = strtok_r(list, ",", &rest), *equals; item && (equals = strchr(item, '='));
         item = strtok_r(NULL, ",", &rest)) {
        double label;
        *equals = '\0';
        if (is_number(item, &label) && label == (double)material) return is_number(equals + 1, value);
    }
    return false;
}

const double *point_property(struct recovery *recovery, const char *option, const char *text)
{
    struct job *job = recovery->job;
    const struct dataset *dataset = &recovery->dataset;
    double *values = NEW(job, double, dataset->point_count);
    double value = NAN;
    const bool constant = is_number(text, &value);
    const bool listed = !constant && strchr(text, '=');
    bool at_cells;
    if (!constant && !listed) {
        const struct array *array = require_array(recovery, text, true, false, &at_cells);
        return array && REQUIRE(job, array->components == 1, "%s needs an array of one component", option)
                   ? array_doubles(job, array)
                   : NULL;
    }

    if (!REQUIRE(job, constant || recovery->point_material, "%s by material needs --material", option)) return NULL;
    const struct hash_table known = table_create(job, listed ? dataset->point_count : 0);
    for (int64_t point = 0; point < dataset->point_count && !job_failed(job); point++) {
        values[point] = NAN;
        if (listed && recovery->point_material[point] == GRADREC_NO_MATERIAL) continue;
        const int64_t first = listed ? table_insert(&known, (uint64_t)recovery->point_material[point], point) : point;
        if (listed && first == point && !material_value(recovery, text, recovery->point_material[point], &value)) {
            job_fail(job, GRADREC_ERROR_ARGUMENT, "%s gives no number for material %" PRId64, option,
                     recovery->point_material[point]);
        }
        values[point] = first < point ? values[first] : value;
    }
    return job_failed(job) ? NULL : values;
}
