/* All that a run computes for one field. */
#include "host/pipeline/pipeline.h"
#include "host/postprocess/boundary.h"
#include "host/recover/plan.h"

struct field_work {
    struct run *run;
    struct job *job;
    const gradrec_mesh *mesh;
    const char *name;
    int components;
    int64_t point_count;
    const double *values; /* at the points: for cell values, those recovered */
    double *gradient, *hessian, *cell_errors;
    gradrec_estimate estimate;
};

/* Adds the array <prefix>_<field>, and returns its values to be filled. NULL after a failure. */
static double *add_result(struct field_work *work, struct arrays *arrays, int64_t tuples, const char *prefix, int width)
{
    double *values = NEW(work->job, double, (tuples * width));
    const char *name = job_format(work->job, "%s_%s", prefix, work->name);
    arrays_add_newer(work->job, arrays, array_of(name, GRADREC_FLOAT64, width, tuples * width, values));
    return job_failed(work->job) ? NULL : values;
}

static double *add_point_result(struct field_work *work, const char *prefix, int width)
{
    return add_result(work, &work->run->dataset.point_data, work->point_count, prefix, width);
}

/* NULL after a failure. */
static const gradrec_plan *plan_for(struct run *run, gradrec_location location)
{
    gradrec_plan **plan = &run->pipeline->plans[location];
    const gradrec_options for_cells = {.size = sizeof for_cells, .location = GRADREC_AT_CELLS};
    const gradrec_options *options = location == GRADREC_AT_CELLS ? &for_cells : &run->options;
    if (!*plan && !job_failed(run->job))
        job_check(run->job, gradrec_plan_create(run->pipeline->mesh, run->settings->method, options, plan));
    return job_failed(run->job) ? NULL : *plan;
}

typedef gradrec_status apply_function(const gradrec_plan *plan, int64_t components, const double *values,
                                      double *result);

static void apply(struct field_work *work, apply_function *function, gradrec_location location, const double *values,
                  double *result)
{
    const gradrec_plan *plan = plan_for(work->run, location);
    if (plan) job_check(work->job, function(plan, work->components, values, result));
}

static void recover_in_one_shot(struct field_work *work)
{
    struct run *run = work->run;
    gradrec_report report = {.size = sizeof report};
    if (job_failed(work->job)) return;
    const gradrec_status status = gradrec_recover(work->mesh, run->settings->method, &run->options, work->components,
                                                  work->values, work->gradient, &report);
    if (job_check(work->job, status)) report_merge(&run->pipeline->retired, &report);
}

static void recover_derivatives(struct field_work *work, const struct chosen_field *field, bool only_field)
{
    const gradrec_settings *settings = work->run->settings;
    const bool at_cells = field->location == GRADREC_AT_CELLS;
    const bool wants_value = at_cells || settings->smoothed;
    const bool wants_hessian = settings->hessian || settings->anisotropic;
    const double *given = array_doubles(work->job, &field->array);
    work->values = given;
    if (wants_value) {
        double *recovered = add_point_result(work, "recovered", work->components);
        apply(work, gradrec_plan_apply_value, field->location, given, recovered);
        if (at_cells) work->values = recovered;
    }

    work->gradient = add_point_result(work, settings->flux && !at_cells ? "flux" : "grad", 3 * work->components);
    if (settings->single_step && only_field && !wants_value && !wants_hessian)
        recover_in_one_shot(work);
    else
        apply(work, gradrec_plan_apply, field->location, given, work->gradient);

    if (wants_hessian) {
        work->hessian = add_point_result(work, "hess", 9 * work->components);
        apply(work, gradrec_plan_apply_hessian, GRADREC_AT_POINTS, work->values, work->hessian);
    }
}

static void estimate_error(struct field_work *work)
{
    struct dataset *dataset = &work->run->dataset;
    work->cell_errors = add_result(work, &dataset->cell_data, dataset->cell_count, "error", 1);
    if (!work->cell_errors) return;
    job_check(work->job, gradrec_estimate_error(work->mesh, work->components, work->values, work->gradient,
                                                &work->run->coefficient, work->cell_errors, &work->estimate));
}

/* Young's modulus and Poisson's ratio side by side. NaN passes, since a point in no cell has no material. */
static gradrec_field elastic_constants(struct run *run)
{
    struct job *job = run->job;
    const double *young = property_at_points(run, "young", &run->settings->young);
    const double *poisson = property_at_points(run, "poisson", &run->settings->poisson);
    double *constants = NEW(job, double, 2 * run->dataset.point_count);
    const gradrec_mesh *mesh = run->pipeline->mesh;
    for (int64_t point = 0; point < run->dataset.point_count && !job_failed(job); point++) {
        constants[2 * point] = young[point];
        constants[2 * point + 1] = poisson[point];
        if ((mesh->hidden && mesh->hidden[point]) || (mesh->owner && mesh->owner[point] != point)) continue;
        if (young[point] <= 0) job_fail(job, GRADREC_ERROR_ARGUMENT, "`young` must be positive, not %g", young[point]);
        if (poisson[point] <= -1 || poisson[point] >= 0.5)
            job_fail(job, GRADREC_ERROR_ARGUMENT, "`poisson` must be above -1 and below 0.5, not %g", poisson[point]);
    }
    return (gradrec_field){.location = GRADREC_AT_POINTS, .components = 2, .values = constants};
}

static void derive_quantities(struct field_work *work)
{
    struct job *job = work->job;
    const gradrec_settings *settings = work->run->settings;
    gradrec_elasticity elasticity = {.size = sizeof elasticity,
                                     .plane_stress = settings->plane_stress,
                                     .axisymmetric = axis_named(job, settings->axisymmetric),
                                     .values = work->values};
    const int64_t before_constants = job_mark(job);
    if (settings->young.form && settings->poisson.form) elasticity.constants = elastic_constants(work->run);
    if (settings->viscosity.form) {
        const double *viscosity = property_at_points(work->run, "viscosity", &settings->viscosity);
        elasticity.viscosity = (gradrec_field){.location = GRADREC_AT_POINTS, .components = 1, .values = viscosity};
    }
    const int64_t after_constants = job_mark(job);

    for (const char *const *name = settings->derive; *name; name++) {
        double *result = add_point_result(work, *name, gradrec_derived_components(*name));
        if (result)
            job_check(job, gradrec_derive(work->mesh, *name, work->components, work->gradient, &elasticity, result));
    }
    job_release_between(job, before_constants, after_constants);
}

static void add_boundary_flux(struct field_work *work)
{
    struct job *job = work->job;
    double *result = add_point_result(work, "boundary_flux", work->components);
    const int64_t mark = job_mark(job);
    struct backend_instance *before = job_use_backend(job, work->mesh->instance);
    const double *values = job_input(job, work->values, BYTES(double, (work->point_count * work->components)));
    struct boundary boundary;
    boundary_find(job, work->mesh, work->components, mesh_point_values(job, work->mesh, work->components, values),
                  &boundary);
    job_use_backend(job, before);
    boundary_mean_flux(job, &boundary, work->components, work->gradient, result);
    job_release_to_mark(job, mark);
}

static void add_sizes(struct field_work *work)
{
    const gradrec_settings *settings = work->run->settings;
    const double norm = work->estimate.norm > 0 ? work->estimate.norm : 1;
    const gradrec_sizing sizing = {.size = sizeof sizing,
                                   .target_error = settings->target_error * norm,
                                   .target_cells = settings->target_cells,
                                   .min_size = settings->min_size,
                                   .max_size = settings->max_size,
                                   .gradation = settings->gradation};
    if (settings->anisotropic) {
        double *metric = add_point_result(work, "metric", 9);
        if (REQUIRE(work->job, work->components == 1, "`anisotropic` needs a scalar field"))
            job_check(work->job, gradrec_metric_field(work->mesh, work->cell_errors, work->hessian, &sizing, metric));
    } else {
        double *sizes = add_point_result(work, "size", 1);
        if (sizes) job_check(work->job, gradrec_size_field(work->mesh, work->cell_errors, &sizing, sizes));
    }
}

gradrec_field_summary recover_field(struct run *run, const struct chosen_field *field, bool only_field)
{
    const gradrec_settings *settings = run->settings;
    struct field_work work = {.run = run,
                              .job = run->job,
                              .mesh = run->pipeline->mesh,
                              .name = field->array.name,
                              .components = field->array.components,
                              .point_count = run->dataset.point_count,
                              .estimate.size = sizeof work.estimate};
    const bool estimates = settings->error || settings->size_field;
    const bool derives = settings->derive[0] != NULL;

    recover_derivatives(&work, field, only_field);
    if (estimates) estimate_error(&work);
    if (settings->boundary_flux) add_boundary_flux(&work);
    if (derives && is_vector(&field->array)) derive_quantities(&work);
    if (settings->size_field) add_sizes(&work);

    return (gradrec_field_summary){.name = work.name,
                                   .location = field->location,
                                   .components = work.components,
                                   .estimated = estimates,
                                   .error = work.estimate.error,
                                   .relative_error =
                                       work.estimate.error == 0 ? 0 : work.estimate.error / work.estimate.norm,
                                   .unknown_cells = work.estimate.unknown_cells};
}
