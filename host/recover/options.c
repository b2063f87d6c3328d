/* Checks a plan's method and options. */
#include "host/recover/plan.h"
#include <string.h>

static const char *const engine_names[] = {"fused", "cusolver", "cublas", "cusparse", NULL};

static void keep_field(struct job *job, const gradrec_mesh *mesh, const char *name, gradrec_field *field,
                       unsigned allowed)
{
    if (!field->components || field->location >= GRADREC_FUNCTION) return;
    if (!REQUIRE(job, field->components > 0 && field->components <= 9 && allowed >> field->components & 1,
                 "the %s cannot have %d components", name, field->components) ||
        !REQUIRE(job, field->values && field->location >= 0, "the %s has no values", name)) {
        return;
    }
    const int64_t count = field->components * (field->location == GRADREC_CONSTANT   ? 1
                                               : field->location == GRADREC_AT_CELLS ? mesh->given_cells
                                                                                     : mesh->view.point_count);
    double *copy = NEW_HOST(job, double, count);
    const double *values = job_host_input(job, field->values, BYTES(double, count));
    if (!job_failed(job)) field->values = memcpy(copy, values, (size_t)count * sizeof *copy);
}

static void check_engine(struct job *job, const gradrec_plan *plan)
{
    const enum engine engine = plan->settings.engine;
    if (engine != ENGINE_FUSED && !job->backend->batched_qr)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the engine %s needs the cuda back end", engine_names[engine]);
    if ((engine == ENGINE_CUSOLVER || engine == ENGINE_CUBLAS) && !(plan->method->traits & HAS_ENGINES))
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the engine %s serves only ppr and zz", engine_names[engine]);
}

void plan_configure(struct job *job, gradrec_plan *plan, const char *method, const gradrec_options *given)
{
    struct settings *settings = &plan->settings;
    gradrec_options *options = &settings->options;
    plan->method = method_find(job, method);
    if (!read_sized(job, "options", given, options, sizeof *options)) return;
    if (options->location == GRADREC_AT_CELLS) plan->method = &cell_method;

    const struct method *m = plan->method;
    settings->engine = (enum engine)find_name(job, "engine", options->engine, engine_names);
    check_engine(job, plan);
    if (options->patch && REQUIRE(job, m->patches[0], "%s has no choice of patch", m->name))
        settings->patch = find_name(job, "patch", options->patch, m->patches);
    options->engine = options->patch = NULL;

    const bool projects = options->degree || options->coarse_mesh || options->patch_size > 0 ||
                          options->coefficient.components || options->boundary_values.components || options->flux;
    if (!REQUIRE(job, options->location == GRADREC_AT_POINTS || options->location == GRADREC_AT_CELLS,
                 "values lie at points or at cells, not at location %d", options->location) ||
        !REQUIRE(job, options->inspection >= 0 && options->inspection <= GRADREC_INSPECT_NEVER,
                 "there is no inspection %d", options->inspection) ||
        !REQUIRE(job, options->degree >= 0 && options->degree <= MAX_ORDER, "the degree must be from 1 to %d, not %d",
                 MAX_ORDER, options->degree) ||
        !REQUIRE(job, options->patch_size >= 0 && is_finite(options->patch_size), "the patch size must be positive") ||
        !REQUIRE(job, !projects || m->traits & PROJECTS,
                 "%s takes no degree, coarse mesh, patch size, coefficient, boundary values or flux; l2, l2-mixed, "
                 "l2-local and mzz do",
                 m->name) ||
        !REQUIRE(job,
                 options->target_count >= 0 && options->target_count <= MAX_MESH_COUNT &&
                     (!options->target_count || options->targets),
                 "the targets are missing, or their count is out of range") ||
        !REQUIRE(job, !options->target_count || m->traits & HAS_TARGETS,
                 "%s gives results only at the points; steklov and the projections take targets", m->name)) {
        return;
    }

    keep_field(job, plan->mesh, "coefficient", &options->coefficient, scalar_or_tensor(plan->mesh));
    keep_field(job, plan->mesh, "boundary values", &options->boundary_values, 1U << 1);
    const int64_t count = options->target_count * plan->mesh->view.points.stride;
    double *targets = count ? NEW_HOST(job, double, count) : NULL;
    for (int64_t i = 0;
         i < count && REQUIRE(job, is_finite(options->targets[i]), "a target's coordinate is not finite"); i++) {
        targets[i] = options->targets[i];
    }
    options->targets = targets;
}
