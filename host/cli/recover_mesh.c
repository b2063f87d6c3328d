/* gradrec recover: the mesh of a step, its materials, and the fields to work on. */
#include "host/cli/recover.h"
#include "host/core/table.h"
#include "host/recover/method.h"
#include <string.h>

static const char *list_names(struct job *job, const struct arrays *arrays)
{
    const char *list = "none";
    for (int64_t i = 0; i < arrays->count && strlen(list) < 1500; i++)
        list = i ? job_format(job, "%s, %s", list, arrays->item[i].name) : arrays->item[i].name;
    return list;
}

const struct array *require_array(struct recovery *r, const char *name, bool points, bool cells, bool *at_cells)
{
    const struct dataset *d = &r->dataset;
    const struct array *a = points ? arrays_find(&d->point_data, name) : NULL;
    *at_cells = !a;
    if (!a && cells) a = arrays_find(&d->cell_data, name);
    if (a && a->type == STRING) job_fail(r->job, GRADREC_ERROR_ARGUMENT, "array \"%s\" holds text, not numbers", name);
    if (!a)
        job_fail(r->job, GRADREC_ERROR_ARGUMENT, "there is no %sarray \"%s\"; point arrays: %s; cell arrays: %s",
                 !points  ? "cell "
                 : !cells ? "point "
                          : "",
                 name, list_names(r->job, &d->point_data), list_names(r->job, &d->cell_data));
    return job_failed(r->job) ? NULL : a;
}

static void add_chosen(struct recovery *r, struct chosen *fields, int64_t *count, const struct array *a, bool at_cells)
{
    for (int64_t i = 0; i < *count && a; i++)
        if (fields[i].name == a->name && fields[i].at_cells == at_cells) return;
    if (a) fields[(*count)++] = (struct chosen){a->name, a->components, at_cells, array_doubles(r->job, a)};
}

int64_t choose_fields(struct recovery *r, struct chosen **out)
{
    const struct recover_options *o = r->options;
    const struct dataset *d = &r->dataset;
    struct chosen *fields = *out = NEW(r->job, struct chosen, d->point_data.count + d->cell_data.count);
    const int named = o->fields.count + o->cell_fields.count;
    int64_t count = 0;
    bool at_cells;
    for (int i = 0; i < named && fields; i++) {
        const struct array *a =
            require_array(r, i < o->fields.count ? o->fields.item[i] : o->cell_fields.item[i - o->fields.count],
                          i < o->fields.count, true, &at_cells);
        add_chosen(r, fields, &count, a, at_cells);
    }
    for (int cells = 0; cells < 2 && !named && !count && fields; cells++) {
        const struct arrays *arrays = cells ? &d->cell_data : &d->point_data;
        for (int64_t i = 0; i < arrays->count; i++)
            if (is_floating(arrays->item[i].type)) add_chosen(r, fields, &count, arrays->item + i, cells);
    }
    if (!count)
        job_fail(
            r->job, GRADREC_ERROR_ARGUMENT,
            "there is no floating-point array to recover; name one with --field (point arrays: %s; cell arrays: %s)",
            list_names(r->job, &d->point_data), list_names(r->job, &d->cell_data));
    if (o->size_files.count && (count != 1 || fields[0].at_cells))
        job_fail(r->job, GRADREC_ERROR_ARGUMENT, "--size-field needs exactly one point array; name it with --field");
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

static uint64_t fingerprint(const struct dataset *d, const struct array *materials, const struct array *coefficient)
{
    const struct array *parts[] = {&d->points, &d->connectivity, &d->offsets, &d->types,
                                   &d->faces,  materials,        coefficient};
    uint64_t hash = 0;
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        if (parts[i]) hash = hash_bytes(hash, parts[i]->data, parts[i]->count * scalar_size(parts[i]->type));
    return hash;
}

void merge_report(gradrec_report *t, const gradrec_report *r)
{
    t->joined = MAX(t->joined, r->joined), t->skipped = MAX(t->skipped, r->skipped),
    t->widened = MAX(t->widened, r->widened);
    t->lowered = MAX(t->lowered, r->lowered), t->replaced = MAX(t->replaced, r->replaced), t->plans += r->plans;
}

void retire_mesh(struct recovery *r)
{
    for (int i = 0; i < 2; i++) {
        gradrec_report report = {.size = sizeof report};
        if (r->plans[i] && !gradrec_plan_get_report(r->plans[i], &report)) merge_report(&r->totals, &report);
        gradrec_plan_destroy(r->plans[i]);
        r->plans[i] = NULL;
    }
    r->info.size = sizeof r->info;
    gradrec_mesh_get_info(r->mesh, &r->info);
    if (r->mesh != r->whole) gradrec_mesh_destroy(r->mesh);
    gradrec_mesh_destroy(r->whole);
    r->mesh = r->whole = NULL;
}

static int64_t *material_labels(struct job *job, const struct array *a)
{
    int64_t *labels = NEW(job, int64_t, a->count);
    if (a->components != 1)
        job_fail(job, GRADREC_ERROR_ARGUMENT, "the material array \"%s\" must have one component", a->name);
    for (int64_t i = 0; i < a->count && labels; i++) {
        const double value = array_real(a, i);
        labels[i] = array_integer(a, i);
        if (is_floating(a->type) && value != floor(value))
            memcpy(labels + i, &value, sizeof value); /* any value is a label */
    }
    return labels;
}

/* Gives the cells the copies of their points that belong to their material. Cells of a lower dimension keep theirs. */
static void split_dataset(struct recovery *r, const int64_t *labels)
{
    struct job *job = r->job;
    struct dataset *d = &r->dataset;
    gradrec_mesh_info info = {.size = sizeof info};
    gradrec_mesh_get_info(r->mesh, &info);
    int64_t *sources = NEW(job, int64_t, info.point_count), *materials = NEW(job, int64_t, info.point_count);
    int64_t *connectivity = NEW(job, int64_t, d->connectivity.count), *faces = NEW(job, int64_t, d->faces.count);
    const struct table copies = table_create(job, info.point_count - d->point_count);
    if (job_failed(job) || !succeeded(job, gradrec_mesh_get_split(r->mesh, sources, materials))) return;
    for (int64_t point = d->point_count; point < info.point_count; point++)
        table_insert(&copies, triple_key((int64_t[]){sources[point], materials[point], 0}), point);
    for (int64_t cell = 0, at = 0, face = 0; cell < d->cell_count; cell++) {
        const int type = (int)array_integer(&d->types, cell);
        for (; at < array_integer(&d->offsets, cell); at++) {
            connectivity[at] = array_integer(&d->connectivity, at);
            if (cell_type_find(type)->dim == info.cell_dim)
                connectivity[at] = MAX(connectivity[at],
                                       table_find(&copies, triple_key((int64_t[]){connectivity[at], labels[cell], 0})));
        }
        for (int64_t first = face, next_count = face;
             type == GRADREC_POLYHEDRON && face < array_integer(&d->face_offsets, cell); face++) {
            faces[face] = array_integer(&d->faces, face);
            if (face == next_count)
                next_count += 1 + (face > first ? faces[face] : 0);
            else
                faces[face] =
                    MAX(faces[face], table_find(&copies, triple_key((int64_t[]){faces[face], labels[cell], 0})));
        }
    }
    d->connectivity = array_of("connectivity", INT64, 1, d->connectivity.count, connectivity);
    d->faces = array_of("faces", INT64, 1, d->faces.count, faces);
    d->points = array_gather(job, &d->points, sources, d->point_count = info.point_count);
    for (int64_t i = 0; i < d->point_data.count; i++)
        d->point_data.item[i] = array_gather(job, d->point_data.item + i, sources, info.point_count);
    r->point_material = materials;
}

static bool is_number(const char *text, double *value)
{
    struct text t = {text, text, text + strlen(text)};
    return parse_real(&t, value) && t.at == t.end;
}

void prepare_mesh(struct recovery *r, const gradrec_mesh_arrays *given)
{
    struct job *job = r->job;
    const struct recover_options *o = r->options;
    double *number = NEW(job, double, 1);
    bool at_cells = false;
    if (job_failed(job)) return;
    const struct array *materials = o->material ? require_array(r, o->material, false, true, &at_cells) : NULL;
    const struct array *coefficient = o->coefficient && !is_number(o->coefficient, number)
                                          ? require_array(r, o->coefficient, true, true, &at_cells)
                                          : NULL;
    const int64_t *labels = materials ? material_labels(job, materials) : NULL;
    const uint64_t print = r->is_series ? fingerprint(&r->dataset, materials, coefficient) : 0;
    if (!job_failed(job) && (!r->mesh || print != r->fingerprint)) {
        gradrec_mesh_arrays arrays = *given;
        arrays.borrow = !r->is_series;
        retire_mesh(r);
        succeeded(job, gradrec_mesh_create(job->context, &arrays, &r->whole));
        r->mesh = r->whole, r->fingerprint = print;
        if (labels && r->whole) succeeded(job, gradrec_mesh_split(r->whole, labels, &r->mesh));
    }
    if (labels && !job_failed(job)) split_dataset(r, labels);
    if (job_failed(job)) return;
    if (o->coefficient)
        r->coefficient = !coefficient ? (gradrec_field){GRADREC_CONSTANT, 1, number}
                                      : (gradrec_field){at_cells ? GRADREC_AT_CELLS : GRADREC_AT_POINTS,
                                                        coefficient->components, array_doubles(job, coefficient)};
    const bool projects = method_find(job, o->method)->traits & PROJECTS;
    r->library_options = (gradrec_options){.size = sizeof r->library_options,
                                           .single_sweep = o->single_sweep,
                                           .degree = (int32_t)o->degree,
                                           .engine = o->engine,
                                           .patch = o->patch,
                                           .coarse_mesh = r->coarse,
                                           .patch_size = o->tau,
                                           .coefficient = projects ? r->coefficient : (gradrec_field){0},
                                           .flux = o->flux};
}

/* LABEL=NUMBER,... */
static bool material_value(struct recovery *r, const char *text, int64_t material, double *value)
{
    char *list = job_format(r->job, "%s", text), *rest = NULL;
    for (char *item = strtok_r(list, ",", &rest), *equals; item && (equals = strchr(item, '='));
         item = strtok_r(NULL, ",", &rest)) {
        double label;
        *equals = '\0';
        if (is_number(item, &label) && label == (double)material) return is_number(equals + 1, value);
    }
    return false;
}

const double *point_property(struct recovery *r, const char *option, const char *text)
{
    struct job *job = r->job;
    const struct dataset *d = &r->dataset;
    double *values = NEW(job, double, d->point_count), value = NAN;
    const bool constant = is_number(text, &value), listed = !constant && strchr(text, '=');
    bool at_cells;
    if (!constant && !listed) {
        const struct array *a = require_array(r, text, true, false, &at_cells);
        return a && REQUIRE(job, a->components == 1, "%s needs an array of one component", option)
                   ? array_doubles(job, a)
                   : NULL;
    }
    if (!REQUIRE(job, constant || r->point_material, "%s by material needs --material", option)) return NULL;
    const struct table known = table_create(job, listed ? d->point_count : 0);
    for (int64_t point = 0; point < d->point_count && !job_failed(job); point++) {
        values[point] = NAN;
        if (listed && r->point_material[point] == GRADREC_NO_MATERIAL) continue;
        const int64_t first = listed ? table_insert(&known, (uint64_t)r->point_material[point], point) : point;
        if (listed && first == point && !material_value(r, text, r->point_material[point], &value))
            job_fail(job, GRADREC_ERROR_ARGUMENT, "%s gives no number for material %" PRId64, option,
                     r->point_material[point]);
        values[point] = first < point ? values[first] : value;
    }
    return job_failed(job) ? NULL : values;
}
