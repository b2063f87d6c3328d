/* What is derived from a vector's gradient. */
#include "host/pipeline/field_work.h"
#include "host/postprocess/derived_quantities.h"
#include "host/postprocess/peak_stress.h"
#include <string.h>

static gradrec_elasticity elasticity_of(const struct field_work *work)
{
    gradrec_elasticity elasticity = work->run->elasticity;
    elasticity.values = work->values;
    return elasticity;
}

static void derive_at_points(struct field_work *work, const char *quantity, double *result)
{
    const gradrec_elasticity elasticity = elasticity_of(work);
    if (!job_failed(work->job))
        job_check(work->job,
                  gradrec_derive(work->mesh, quantity, work->components, work->gradient, &elasticity, result));
}

static void derive_at_cells(struct field_work *work, const char *quantity, double *result)
{
    struct run *run = work->run;
    const int64_t mark = job_mark(work->job);
    gradrec_elasticity elasticity = read_material(run, GRADREC_AT_CELLS);
    elasticity.values = work->given;
    if (elasticity.axisymmetric && work->summary.location == GRADREC_AT_POINTS) {
        double *values = NEW(work->job, double, run->dataset.cell_count * work->components);
        points_to_cells(run, work->components, work->given, values);
        elasticity.values = values;
    }
    if (!job_failed(work->job))
        job_check(work->job, gradrec_derive_at_cells(work->mesh, quantity, work->components, work->cell_gradient,
                                                     &elasticity, result));
    job_release_to_mark(work->job, mark);
}

/* The wall shear lies on the boundary, and so stays at the points. */
void derive_quantities(struct field_work *work)
{
    for (const char *const *name = work->run->settings->derive; *name; name++) {
        const int width = gradrec_derived_components(*name);
        if (work->cell_gradient && quantity_find(work->job, *name) != QUANTITY_WALL_SHEAR)
            derive_at_cells(work, *name, add_cell_result(work, *name, width));
        else
            derive_at_points(work, *name, add_point_result(work, *name, width));
    }
}

void find_peak(struct field_work *work)
{
    struct job *job = work->job;
    const int64_t mark = job_mark(job);
    const gradrec_elasticity elasticity = elasticity_of(work);
    double *von_mises = NEW(job, double, work->point_count);
    derive_at_points(work, "von_mises", von_mises);
    struct backend_instance *before = job_use_backend(job, work->mesh->instance);
    const struct peak_stress peak =
        peak_stress_find(job, work->mesh, work->components, work->gradient, &elasticity, von_mises);
    job_use_backend(job, before);
    job_release_to_mark(job, mark);

    work->summary.has_stress = true;
    work->summary.peak_stress = peak.stress;
    work->summary.peak_error = peak.error;
    work->summary.peak_point = peak.point;
    memcpy(work->summary.peak_position, peak.position, sizeof peak.position);
}
