/* Finds the arrays that the settings name, and the fields to recover. */
#include "host/pipeline/pipeline.h"
#include "host/recover/method.h"
#include <string.h>

static const char *all_names(struct run *run)
{
    return job_format(run->job, "point arrays: %s; cell arrays: %s", arrays_names(run->job, &run->dataset.point_data),
                      arrays_names(run->job, &run->dataset.cell_data));
}

/* NULL if none is near. */
static const char *nearest_array(struct run *run, const char *name, enum array_search search)
{
    const struct arrays *at_points = &run->dataset.point_data;
    const struct arrays *at_cells = &run->dataset.cell_data;
    const char **names = FILLED(run->job, const char *, at_points->count + at_cells->count + 1, 0);
    if (!names) return NULL;
    int64_t count = 0;
    if (search & AMONG_POINTS) {
        for (int64_t i = 0; i < at_points->count; i++) names[count++] = at_points->item[i].name;
    }
    if (search & AMONG_CELLS) {
        for (int64_t i = 0; i < at_cells->count; i++) names[count++] = at_cells->item[i].name;
    }
    return gradrec_nearest_name(name, names);
}

/* Why a name may be no array's. Where a number could have stood, it may be one that was mistyped. */
static const char *likely_cause(struct run *run, const char *name, enum array_search search)
{
    const bool has_digits_only = strspn(name, "0123456789,.eE+-") == strlen(name);
    if (has_digits_only && strchr(name, ',')) return "; if it is a number, write a decimal point, not a comma";
    if (strstr(name, "\xc2\xa0")) return "; that holds a non-breaking space";
    const char *nearest = nearest_array(run, name, search);
    return nearest ? job_format(run->job, "; did you mean \"%.80s\"?", nearest) : "";
}

struct chosen_field require_array(struct run *run, const char *name, enum array_search search)
{
    static const char *const kinds[] = {[AMONG_POINTS] = "point ", [AMONG_CELLS] = "cell ", [AMONG_BOTH] = ""};
    const struct array *at_points = search & AMONG_POINTS ? arrays_find(&run->dataset.point_data, name) : NULL;
    const struct array *at_cells = search & AMONG_CELLS ? arrays_find(&run->dataset.cell_data, name) : NULL;
    const struct array *array = at_points ? at_points : at_cells;
    if (!REQUIRE(run->job, array, "there is no %sarray \"%s\"%s (%s)", kinds[search], name,
                 likely_cause(run, name, search), all_names(run)) ||
        !REQUIRE(run->job, array->type != GRADREC_STRING, "array \"%s\" holds text, not numbers", name)) {
        return (struct chosen_field){0};
    }
    return (struct chosen_field){.array = *array, .location = at_points ? GRADREC_AT_POINTS : GRADREC_AT_CELLS};
}

struct selection {
    struct chosen_field *field;
    int64_t count;
};

static bool is_selected(const struct selection *selection, const struct chosen_field *field)
{
    for (int64_t i = 0; i < selection->count; i++) {
        const struct chosen_field *other = selection->field + i;
        if (other->location == field->location && !strcmp(other->array.name, field->array.name)) return true;
    }
    return false;
}

static void select_named(struct run *run, struct selection *selection, const char *const *names,
                         enum array_search search)
{
    for (; *names; names++) {
        const struct chosen_field field = require_array(run, *names, search);
        if (job_failed(run->job)) return;
        if (!is_selected(selection, &field)) selection->field[selection->count++] = field;
    }
}

/* All but those that describe the mesh. */
static void select_floating(struct selection *selection, const struct dataset *dataset, gradrec_location location)
{
    const struct arrays *arrays = location == GRADREC_AT_POINTS ? &dataset->point_data : &dataset->cell_data;
    const struct mesh_attributes named = dataset_mesh_attributes(dataset);
    for (int64_t i = 0; i < arrays->count; i++) {
        const struct array *array = arrays->item + i;
        const bool describes_mesh =
            array == named.point_flags || array == named.cell_flags || array == named.orders || array == named.weights;
        if (is_floating(array->type) && !describes_mesh)
            selection->field[selection->count++] = (struct chosen_field){.array = *array, .location = location};
    }
}

static void check_derivable(struct run *run, const struct selection *selection)
{
    if (!run->settings->derive[0] || !selection->count) return;
    for (int64_t i = 0; i < selection->count; i++) {
        if (is_vector(&selection->field[i].array)) return;
    }
    const struct array *first = &selection->field[0].array;
    job_fail(run->job, GRADREC_ERROR_ARGUMENT, "`derive` needs a vector of 2 or 3 components, and \"%s\" has %d%s",
             first->name, first->components, selection->count > 1 ? "; nor is any other field one" : "");
}

bool is_displacement(struct run *run, const struct chosen_field *field)
{
    const bool has_all_axes = field->array.components >= run->pipeline->mesh_info.cell_dim;
    return wants_displacements(run->job, run->settings) && field->location == GRADREC_AT_POINTS &&
           is_vector(&field->array) && has_all_axes;
}

/* Settings that only a displacement can use must not pass unused. */
static void check_displacement(struct run *run, const struct selection *selection)
{
    const bool by_method = method_find(run->job, run->settings->method)->traits & FOR_DISPLACEMENTS;
    if (!selection->count || (!by_method && !names_boundary(run->settings))) return;
    for (int64_t i = 0; i < selection->count; i++) {
        if (is_displacement(run, selection->field + i)) return;
    }
    job_fail(run->job, GRADREC_ERROR_ARGUMENT,
             "%s a displacement at the points, with a component for each axis; \"%s\" is none",
             by_method ? "the method equilibrium needs" : "surfaces and planes of symmetry need",
             selection->field[0].array.name);
}

int64_t select_fields(struct run *run, struct chosen_field **fields)
{
    struct job *job = run->job;
    const struct dataset *dataset = &run->dataset;
    struct selection selection = {
        .field = NEW(job, struct chosen_field, dataset->point_data.count + dataset->cell_data.count)};
    if (job_failed(job)) return 0;

    select_named(run, &selection, run->settings->fields, AMONG_BOTH);
    select_named(run, &selection, run->settings->cell_fields, AMONG_CELLS);
    if (!selection.count) select_floating(&selection, dataset, GRADREC_AT_POINTS);
    if (!selection.count) select_floating(&selection, dataset, GRADREC_AT_CELLS);

    const bool one_point_array = selection.count == 1 && selection.field[0].location == GRADREC_AT_POINTS;
    DEMAND(job, selection.count, "there is no floating-point array to recover; name one with `fields` (%s)",
           all_names(run));
    DEMAND(job, !run->settings->size_field || one_point_array,
           "`size_field` needs exactly one point array; name it with `fields`");
    check_derivable(run, &selection);
    check_displacement(run, &selection);
    *fields = selection.field;
    return job_failed(job) ? 0 : selection.count;
}
