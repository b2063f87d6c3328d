/* Finds the arrays that the settings name, and the fields to recover. */
#include "host/pipeline/pipeline.h"
#include <string.h>

static const char *all_names(struct run *run)
{
    return job_format(run->job, "point arrays: %s; cell arrays: %s", arrays_names(run->job, &run->dataset.point_data),
                      arrays_names(run->job, &run->dataset.cell_data));
}

struct chosen_field require_array(struct run *run, const char *name, enum array_search search)
{
    static const char *const kinds[] = {[AMONG_POINTS] = "point ", [AMONG_CELLS] = "cell ", [AMONG_BOTH] = ""};
    const struct array *at_points = search & AMONG_POINTS ? arrays_find(&run->dataset.point_data, name) : NULL;
    const struct array *at_cells = search & AMONG_CELLS ? arrays_find(&run->dataset.cell_data, name) : NULL;
    const struct array *array = at_points ? at_points : at_cells;
    if (!REQUIRE(run->job, array, "there is no %sarray \"%s\"; %s", kinds[search], name, all_names(run)) ||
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

static void select_floating(struct selection *selection, const struct arrays *arrays, gradrec_location location)
{
    for (int64_t i = 0; i < arrays->count; i++) {
        if (is_floating(arrays->item[i].type))
            selection->field[selection->count++] =
                (struct chosen_field){.array = arrays->item[i], .location = location};
    }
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
    if (!selection.count) select_floating(&selection, &dataset->point_data, GRADREC_AT_POINTS);
    if (!selection.count) select_floating(&selection, &dataset->cell_data, GRADREC_AT_CELLS);

    const bool one_point_array = selection.count == 1 && selection.field[0].location == GRADREC_AT_POINTS;
    DEMAND(job, selection.count, "there is no floating-point array to recover; name one with `fields` (%s)",
           all_names(run));
    DEMAND(job, !run->settings->size_field || one_point_array,
           "`size_field` needs exactly one point array; name it with `fields`");
    *fields = selection.field;
    return job_failed(job) ? 0 : selection.count;
}
