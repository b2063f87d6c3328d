/* Whether a run on a structured grid can do without its cells. */
#include "host/pipeline/pipeline.h"
#include "host/postprocess/derived_quantities.h"
#include <string.h>

static bool derives_from_gradient_alone(struct job *job, const gradrec_settings *settings)
{
    for (const char *const *name = settings->derive; *name; name++) {
        const enum quantity quantity = quantity_find(job, *name);
        if (quantity != QUANTITY_DIVERGENCE && quantity != QUANTITY_VORTICITY && quantity != QUANTITY_Q) return false;
    }
    return !settings->axisymmetric && !settings->young.form && !settings->poisson.form && !settings->expansion.form &&
           !settings->viscosity.form && !names_boundary(settings);
}

static bool settings_need_no_cells(struct job *job, const gradrec_settings *settings)
{
    const bool adds_more = settings->error || settings->smoothed || settings->boundary_flux || settings->size_field ||
                           settings->flux || results_at_cells(job, settings);
    return !adds_more && !strcmp(settings->method, "auto") && !settings->engine && !settings->material &&
           !settings->coefficient.form && derives_from_gradient_alone(job, settings);
}

static bool is_plain_grid(const struct dataset *dataset)
{
    if (dataset->grid_count != 1 || dataset->point_count < 2) return false;
    const struct mesh_attributes named = dataset_mesh_attributes(dataset);
    return !named.point_flags && !named.cell_flags;
}

bool grid_needs_no_cells(struct run *run)
{
    struct job *job = run->job;
    if (job_failed(job) || !is_plain_grid(&run->dataset) || !settings_need_no_cells(job, run->settings)) return false;
    struct chosen_field *fields = NULL;
    const int64_t count = select_fields(run, &fields);
    for (int64_t i = 0; i < count; i++) {
        if (fields[i].location != GRADREC_AT_POINTS) return false;
    }
    return !job_failed(job);
}
