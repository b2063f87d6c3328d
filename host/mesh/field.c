/* Callers' fields, as kernels read them. */
#include "host/mesh/mesh.h"
#include <string.h>

enum { MODEL_LOCATION = 1 << 16 }; /* plus 256 times the part, plus the model */

gradrec_field model_field(int model, enum model_part part, int space_dim)
{
    const int components = part == PART_DIFFUSION                             ? 9
                           : part == PART_GRADIENT || part == PART_CONVECTION ? space_dim
                                                                              : 1;
    return (gradrec_field){.location = MODEL_LOCATION + 256 * (int)part + model, .components = components};
}

/* Calls a function at `count` places, which lie in the back end. */
static double *call_function(struct job *job, const gradrec_field *field, struct coordinates places, int64_t count)
{
    enum { BATCH = 4096 };
    const double *resident = places.x;
    places.x = job_download(job, resident, BYTES(double, (count * places.stride)));
    double *values = NEW_HOST(job, double, count * field->components);
    double *batch = NEW_HOST(job, double, 3 * BATCH);
    for (int64_t first = 0; first < count && !job_failed(job); first += BATCH) {
        for (int64_t i = first; i < MIN(first + BATCH, count); i++) load_point(&places, i, batch + 3 * (i - first));
        field->function(field->data, MIN(BATCH, count - first), batch, values + first * field->components);
    }
    job_release(job, batch);
    if (places.x != resident) job_release(job, places.x);
    return job_upload(job, values, BYTES(double, count * field->components));
}

static double *call_at_samples(struct job *job, const gradrec_mesh *mesh, const gradrec_field *field,
                               const struct rule *rule)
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

struct field field_resolve(struct job *job, const gradrec_mesh *mesh, const char *name, const gradrec_field *given,
                           unsigned allowed, const struct rule *rule)
{
    const struct mesh_view *view = &mesh->view;
    if (!given || !given->components || job_failed(job)) return (struct field){0};
    const int n = given->components;
    struct field field = {.kind = FIELD_POINTS, .components = n};
    if (given->location >= MODEL_LOCATION) {
        field.kind = FIELD_MODEL;
        field.model = given->location % 256;
        field.part = (given->location - MODEL_LOCATION) / 256;
        if (rule) return field;
        double *values = NEW(job, double, (view->point_count * n));
        RUN(job, sample_model, view->point_count, .points = view->points, .model = field.model, .part = field.part,
            .width = n, .values = values);
        return (struct field){.kind = FIELD_POINTS, .components = n, .values = values};
    }

    if (!REQUIRE(job, n > 0 && n <= 9 && allowed >> n & 1, "the %s cannot have %d components", name, n) ||
        !REQUIRE(job,
                 given->location >= 0 && given->location <= GRADREC_FUNCTION &&
                     (rule || given->location != GRADREC_AT_CELLS),
                 "the %s cannot have location %d", name, given->location) ||
        !REQUIRE(job, given->location == GRADREC_FUNCTION ? given->function != NULL : given->values != NULL,
                 "the %s has no values", name)) {
        return (struct field){0};
    }

    switch (given->location) {
    case GRADREC_CONSTANT:
        field.kind = FIELD_CONSTANT;
        memcpy(field.constant, given->values, (size_t)n * sizeof *field.constant);
        break;
    case GRADREC_FUNCTION:
        field.kind = rule ? FIELD_SAMPLES : FIELD_POINTS;
        field.values =
            rule ? call_at_samples(job, mesh, given, rule) : call_function(job, given, view->points, view->point_count);
        break;
    case GRADREC_AT_CELLS:
        field.kind = FIELD_CELLS;
        field.values = job_input(job, given->values, BYTES(double, (mesh->given_cells * n)));
        if (mesh->source) {
            double *own = NEW(job, double, (view->cells.rows * n));
            RUN(job, copy_runs, view->cells.rows, .from = field.values, .to = own, .width = n, .from_stride = n,
                .to_stride = n, .from_index = mesh->source);
            field.values = own;
        }
        break;
    default: field.values = job_input(job, given->values, BYTES(double, (view->point_count * n)));
    }
    return field;
}
