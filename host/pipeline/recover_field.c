/* All that a run computes for one field. */
#include "host/pipeline/field_work.h"
#include "host/postprocess/boundary.h"

static double relative_error(const gradrec_estimate *estimate)
{
    return estimate->error == 0 ? 0 : estimate->error / estimate->norm;
}

static void estimate_error(struct field_work *work)
{
    work->cell_errors = add_cell_result(work, "error", 1);
    if (!work->cell_errors) return;
    job_check(work->job, gradrec_estimate_error(work->mesh, work->components, work->values, work->gradient,
                                                &work->run->coefficient, work->cell_errors, &work->estimate));
    work->summary.estimated = true;
    work->summary.error = work->estimate.error;
    work->summary.relative_error = relative_error(&work->estimate);
    work->summary.unknown_cells = work->estimate.unknown_cells;
}

static void estimate_energy_error(struct field_work *work)
{
    gradrec_estimate estimate = {.size = sizeof estimate};
    double *errors = add_cell_result(work, "energy_error", 1);
    if (!errors) return;
    job_check(work->job, gradrec_estimate_energy_error(work->mesh, work->components, work->values, work->gradient,
                                                       &work->run->elasticity, errors, &estimate));
    work->summary.energy_error = estimate.error;
    work->summary.relative_energy_error = relative_error(&estimate);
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
    struct field_work work = start_field_work(run, field);
    const bool estimates = settings->error || settings->size_field;
    const bool has_stress = is_vector(&field->array) && derives_stress(run->job, settings);

    recover_derivatives(&work, field, only_field);
    if (estimates) estimate_error(&work);
    if (estimates && has_stress) estimate_energy_error(&work);
    if (settings->boundary_flux) add_boundary_flux(&work);
    if (is_vector(&field->array)) derive_quantities(&work);
    if (has_stress) find_peak(&work);
    if (settings->size_field) add_sizes(&work);
    if (work.cell_gradient) job_release(run->job, work.gradient);
    return work.summary;
}
