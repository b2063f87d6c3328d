/* Checks a plan's method and options. */
#include "host/core/arguments.h"
#include "host/mesh/field.h"
#include "host/recover/elastic/body.h"
#include "host/recover/plan.h"

static const char *const engine_names[] = {"fused", "cusolver", "cublas", "cusparse", NULL};

static int64_t rows_of_field(const gradrec_mesh *mesh, const gradrec_field *field)
{
    if (field->location == GRADREC_CONSTANT) return 1;
    return field->location == GRADREC_AT_CELLS ? mesh->given_cells : mesh->view.point_count;
}

/* Points the field to a copy of its values, on the host. */
static void keep_field(struct job *job, const gradrec_mesh *mesh, const char *name, gradrec_field *field,
                       unsigned allowed)
{
    if (!field->components || field->location >= GRADREC_FUNCTION) return;
    if (!field_check_components(job, name, field, allowed)) return;
    if (!REQUIRE(job, field->values && field->location >= 0, "the %s has no values", name)) return;
    const int64_t bytes = BYTES(double, field->components *rows_of_field(mesh, field));
    field->values = job_duplicate_host(job, job_host_input(job, field->values, bytes), bytes);
}

static void keep_targets(struct job *job, const gradrec_mesh *mesh, gradrec_options *options)
{
    const int64_t count = options->target_count * mesh->view.points.stride;
    for (int64_t i = 0; i < count; i++) {
        if (!REQUIRE(job, is_finite(options->targets[i]), "a target's coordinate is not finite")) return;
    }
    options->targets = count ? job_duplicate_host(job, options->targets, BYTES(double, count)) : NULL;
}

static void check_engine(struct job *job, const gradrec_plan *plan)
{
    const enum engine engine = plan->settings.engine;
    if (engine != ENGINE_FUSED && !job->backend->batched_qr)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the engine %s needs the cuda back end", engine_names[engine]);
    if (engine_fits(engine) && !(plan->method->traits & HAS_ENGINES))
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the engine %s serves only ppr and zz", engine_names[engine]);
}

static bool check_ranges(struct job *job, const gradrec_options *options)
{
    const int location = options->location;
    const int inspection = options->inspection;
    const int degree = options->degree;
    const int64_t targets = options->target_count;
    return REQUIRE(job, location == GRADREC_AT_POINTS || location == GRADREC_AT_CELLS,
                   "values lie at points or at cells, not at location %d", location) &&
           REQUIRE(job, inspection >= 0 && inspection <= GRADREC_INSPECT_NEVER, "there is no inspection %d",
                   inspection) &&
           REQUIRE(job, degree >= 0 && degree <= MAX_ORDER, "the degree must be from 1 to %d, not %d", MAX_ORDER,
                   degree) &&
           REQUIRE(job, options->patch_size >= 0 && is_finite(options->patch_size),
                   "the patch size must be positive") &&
           REQUIRE(job, targets >= 0 && targets <= MAX_MESH_COUNT && (!targets || options->targets),
                   "the targets are missing, or their count is out of range");
}

/* An option that the method would ignore is refused. */
static bool check_method_takes(struct job *job, const struct method *method, const gradrec_options *options)
{
    const bool for_projections = options->degree || options->coarse_mesh || options->patch_size > 0 ||
                                 options->coefficient.components || options->boundary_values.components ||
                                 options->flux;
    return REQUIRE(job, !for_projections || method->traits & PROJECTS,
                   "%s takes no degree, coarse mesh, patch size, coefficient, boundary values or flux; l2, l2-mixed, "
                   "l2-local and mzz do",
                   method->name) &&
           REQUIRE(job, !options->target_count || method->traits & HAS_TARGETS,
                   "%s gives results only at the points; steklov and the projections take targets", method->name);
}

void plan_configure(struct job *job, gradrec_plan *plan, const char *method, const gradrec_options *given)
{
    struct method_settings *settings = &plan->settings;
    gradrec_options *options = &settings->options;
    plan->method = method_find(job, method);
    if (!read_sized(job, "options", given, options, sizeof *options)) return;
    if (options->location == GRADREC_AT_CELLS) plan->method = method_for_cells(plan->method);
    if (options->location == GRADREC_AT_CELLS && plan->mesh->subdivided)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED,
                 "cell values cannot be recovered on cells of an order above %d, or of several orders", MAX_ORDER);

    /* The names become numbers, so the caller's strings need not last. */
    settings->engine = (enum engine)find_name(job, "engine", options->engine, engine_names);
    check_engine(job, plan);
    if (options->patch && REQUIRE(job, plan->method->patches[0], "%s has no choice of patch", plan->method->name))
        settings->patch = find_name(job, "patch", options->patch, plan->method->patches);
    options->engine = NULL;
    options->patch = NULL;

    if (!check_ranges(job, options) || !check_method_takes(job, plan->method, options)) return;
    keep_field(job, plan->mesh, "coefficient", &options->coefficient, scalar_or_tensor(plan->mesh));
    keep_field(job, plan->mesh, "boundary values", &options->boundary_values, COMPONENTS(1));
    keep_targets(job, plan->mesh, options);
}

void plan_read_body(struct job *job, gradrec_plan *plan)
{
    gradrec_options *options = &plan->settings.options;
    const struct method *method = plan->method;
    const gradrec_elasticity *elasticity = options->elasticity;
    options->elasticity = NULL;
    if (!elasticity && method->traits & FOR_DISPLACEMENTS) {
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "%s recovers only displacements, and needs their elasticity",
                 method->name);
    }
    const struct body *body = elasticity ? body_create(job, plan->given, plan->reordered, elasticity) : NULL;
    if (!body) return;

    const bool at_points = options->location == GRADREC_AT_POINTS && !options->target_count && !options->flux;
    DEMAND(job, at_points || !knows_boundary(body),
           "surfaces and planes of symmetry need a plan from values at the points to gradients at the points");
    if (knows_boundary(body) || method_for_scalars(method) == method_find(job, "auto")) plan->settings.body = body;
}
