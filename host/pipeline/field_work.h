/* The work on one field of a run. */
#pragma once
#include "host/mesh/mesh.h"
#include "host/pipeline/pipeline.h"

struct field_work {
    struct run *run;
    struct job *job;
    const gradrec_mesh *mesh;
    const char *name;
    int components;
    int64_t point_count;
    const double *given;
    const double *values;  /* at the points: for cell values, those recovered */
    double *gradient;      /* at the points; NULL if nothing needs it */
    double *cell_gradient; /* if the results go to the cells */
    double *hessian, *cell_errors;
    gradrec_estimate estimate;
    gradrec_field_summary summary;
};

static inline struct field_work start_field_work(struct run *run, const struct chosen_field *field)
{
    return (struct field_work){
        .run = run,
        .job = run->job,
        .mesh = run->pipeline->mesh,
        .name = field->array.name,
        .components = field->array.components,
        .point_count = run->dataset.point_count,
        .estimate.size = sizeof(gradrec_estimate),
        .summary = {.name = field->array.name, .location = field->location, .components = field->array.components}};
}

/* Adds the array <prefix>_<field>, and returns its values to be filled. NULL after a failure. */
static inline double *add_result(struct field_work *work, struct arrays *arrays, int64_t tuples, const char *prefix,
                                 int width)
{
    double *values = NEW(work->job, double, (tuples * width));
    const char *name = job_format(work->job, "%s_%s", prefix, work->name);
    arrays_add_newer(work->job, arrays, array_of(name, GRADREC_FLOAT64, width, tuples * width, values));
    return job_failed(work->job) ? NULL : values;
}

static inline double *add_point_result(struct field_work *work, const char *prefix, int width)
{
    return add_result(work, &work->run->dataset.point_data, work->point_count, prefix, width);
}

static inline double *add_cell_result(struct field_work *work, const char *prefix, int width)
{
    return add_result(work, &work->run->dataset.cell_data, work->run->dataset.cell_count, prefix, width);
}

/* ---- field_derivatives.c ---- */

/* Adds the gradient, and the recovered value and the Hessian if they are wanted. */
void recover_derivatives(struct field_work *work, const struct chosen_field *field, bool only_field);

/* ---- field_quantities.c ---- */

void derive_quantities(struct field_work *work);
/* Fills that part of the summary. */
void find_peak(struct field_work *work);
