/* Callers' fields, as kernels read them. */
#include "host/mesh/field.h"
#include "host/mesh/cell_centres.h"
#include <string.h>

enum { MODEL_COUNT = MODEL_CORNER + 1, PART_COUNT = PART_REACTION + 1 };

/* A model's field names its model and part by pointing into this array. */
static const char model_tags[MODEL_COUNT * PART_COUNT];

gradrec_field model_field(int model, enum model_part part, int space_dim)
{
    gradrec_field field = {
        .location = GRADREC_MODEL, .components = 1, .data = (void *)&model_tags[model * PART_COUNT + part]};
    if (part == PART_DIFFUSION) field.components = 9;
    if (part == PART_GRADIENT || part == PART_CONVECTION) field.components = space_dim;
    return field;
}

/* Calls a function at `count` places, which lie in the back end. */
static double *call_function(struct job *job, const gradrec_field *field, struct coordinates places, int64_t count)
{
    enum { BATCH = 4096 };
    const double *resident = places.x;
    places.x = job_download(job, resident, BYTES(double, (count * places.stride)));
    double *values = NEW_HOST(job, double, count * field->components);
    double *batch = NEW_HOST(job, double, 3 * BATCH);
    if (job_failed(job)) return NULL;

    for (int64_t first = 0; first < count; first += BATCH) {
        const int64_t size = MIN(BATCH, count - first);
        for (int64_t i = 0; i < size; i++) load_point(&places, first + i, batch + 3 * i);
        field->function(field->data, size, batch, values + first * field->components);
    }
    job_release(job, batch);
    if (places.x != resident) job_release(job, places.x);
    return job_upload(job, values, BYTES(double, count * field->components));
}

static double *call_at_samples(struct job *job, const gradrec_mesh *mesh, const gradrec_field *field,
                               const struct reference_points *rule)
{
    const struct mesh_view *view = &mesh->view;
    const int64_t samples = view->cells.rows * rule->most_points;
    struct mesh_view whole = *view; /* the function also gets the coordinates that do not vary */
    whole.points.dim = view->points.stride;
    double *positions = NEW(job, double, samples * view->points.stride);
    RUN(job, place_samples, view->cells.rows, .mesh = whole, .rule = *rule, .positions = positions);
    double *values = call_function(
        job, field, (struct coordinates){.x = positions, .stride = view->points.stride, .dim = view->points.stride},
        samples);
    job_release(job, positions);
    return values;
}

static struct field resolve_model(struct job *job, const gradrec_mesh *mesh, const char *name,
                                  const gradrec_field *given, bool at_points)
{
    const uintptr_t tag = (uintptr_t)given->data - (uintptr_t)model_tags;
    if (!REQUIRE(job, tag < sizeof model_tags && given->components > 0 && given->components <= 9,
                 "the %s is no field of a model problem", name)) {
        return (struct field){0};
    }
    const struct field model = {.kind = FIELD_MODEL,
                                .components = given->components,
                                .model = (int32_t)(tag / PART_COUNT),
                                .part = (int32_t)(tag % PART_COUNT)};
    if (!at_points) return model;

    const struct mesh_view *view = &mesh->view;
    double *values = NEW(job, double, view->point_count *model.components);
    RUN(job, sample_model, view->point_count, .points = view->points, .model = model.model, .part = model.part,
        .width = model.components, .values = values);
    return (struct field){.kind = FIELD_POINTS, .components = model.components, .values = values};
}

/* From the cells that the caller gave to those that the mesh kept. */
static const double *resolve_cell_values(struct job *job, const gradrec_mesh *mesh, const gradrec_field *given)
{
    const int width = given->components;
    return cells_kept(job, mesh, width, job_input(job, given->values, BYTES(double, (mesh->given_cells * width))));
}

bool field_check_components(struct job *job, const char *name, const gradrec_field *field, unsigned allowed)
{
    const int count = field->components;
    return REQUIRE(job, count > 0 && count <= 9 && allowed & COMPONENTS(count), "the %s cannot have %d components",
                   name, count);
}

static bool check_location(struct job *job, const char *name, const gradrec_field *given, bool at_points)
{
    const int location = given->location;
    const bool possible = location >= 0 && location <= GRADREC_FUNCTION && !(at_points && location == GRADREC_AT_CELLS);
    const bool has_values = location == GRADREC_FUNCTION ? given->function != NULL : given->values != NULL;
    return REQUIRE(job, possible, "the %s cannot have location %d", name, location) &&
           REQUIRE(job, has_values, "the %s has no values", name);
}

struct field field_resolve(struct job *job, const gradrec_mesh *mesh, const char *name, const gradrec_field *given,
                           unsigned allowed, const struct reference_points *rule)
{
    if (!given || !given->components || job_failed(job)) return (struct field){0};
    if (given->location == GRADREC_MODEL) return resolve_model(job, mesh, name, given, !rule);
    if (!field_check_components(job, name, given, allowed) || !check_location(job, name, given, !rule))
        return (struct field){0};

    const struct mesh_view *view = &mesh->view;
    struct field field = {.kind = FIELD_POINTS, .components = given->components};
    if (given->location == GRADREC_AT_POINTS) {
        const double *values = job_input(job, given->values, BYTES(double, (view->point_count * field.components)));
        field.values = mesh_point_values(job, mesh, field.components, values);
    } else if (given->location == GRADREC_AT_CELLS) {
        field.kind = FIELD_CELLS;
        field.values = resolve_cell_values(job, mesh, given);
    } else if (given->location == GRADREC_CONSTANT) {
        field.kind = FIELD_CONSTANT;
        memcpy(field.constant, given->values, (size_t)field.components * sizeof *field.constant);
    } else if (rule) {
        field.kind = FIELD_SAMPLES;
        field.values = call_at_samples(job, mesh, given, rule);
    } else {
        field.values = call_function(job, given, view->points, view->point_count);
    }
    return field;
}

struct field field_at_given_cells(struct job *job, const gradrec_mesh *mesh, const char *name,
                                  const gradrec_field *given, unsigned allowed)
{
    if (!given->components || given->location == GRADREC_CONSTANT)
        return field_resolve(job, mesh, name, given, allowed, NULL);
    if (!field_check_components(job, name, given, allowed) ||
        !REQUIRE(job, given->location == GRADREC_AT_CELLS && given->values, "the %s must be constant or at the cells",
                 name))
        return (struct field){0};
    const double *values = job_input(job, given->values, BYTES(double, (mesh->given_cells * given->components)));
    return (struct field){.kind = FIELD_POINTS, .components = given->components, .values = values};
}

static int64_t value_count(const gradrec_mesh *mesh, const struct field *field, const struct reference_points *rule)
{
    switch (field->kind) {
    case FIELD_POINTS: return mesh->view.point_count;
    case FIELD_CELLS: return mesh->view.cells.rows;
    case FIELD_SAMPLES: return mesh->view.cells.rows * rule->most_points;
    default: return 1;
    }
}

void field_check_sign(struct job *job, const gradrec_mesh *mesh, const char *name, const struct field *field,
                      const struct reference_points *rule)
{
    if (!field->components || field->kind == FIELD_MODEL) return;
    int64_t *found = FILLED(job, int64_t, 1, 0);
    const uint8_t *hidden = field->kind == FIELD_POINTS ? job_input(job, mesh->hidden, mesh->view.point_count) : NULL;
    RUN(job, find_negative, value_count(mesh, field, rule), .field = *field, .skipped = hidden, .found = found);
    DEMAND(job, !job_read(job, found), "the %s must not be negative%s", name,
           field->components > 1 ? " in any direction" : "");
    job_release(job, found);
}
