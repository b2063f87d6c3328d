/* The model problems by name. kernels/math/models.h has their formulas. */
#include "host/fem/fem.h"
#include "host/core/arguments.h"

static const char *const model_names[] = {"sine",   "bubble",     "linear", "quadratic", "wave",
                                          "tensor", "convection", "front",  "corner",    NULL};
static const char *const model_summaries[] = {"u = sin(pi x) sin(pi y) sin(pi z)",
                                              "u = x(1-x) y(1-y) z(1-z)",
                                              "u = 1 + s, with s = x + 2y - 1.5z",
                                              "u = s + s^2",
                                              "u = exp(x) sin(2y+1) sin(3z+1)",
                                              "the wave, with a variable tensor A and a reaction c",
                                              "the same with convection b: not symmetric",
                                              "u = tanh(10 (s - 0.7))",
                                              "u = r^(2/3) sin(2 theta / 3), for the L-shaped domain",
                                              NULL};

gradrec_problem model_problem(int model, int dim)
{
    gradrec_problem problem = {.size = sizeof problem,
                               .source = model_field(model, PART_SOURCE, dim),
                               .boundary_values = model_field(model, PART_SOLUTION, dim)};
    if (model == MODEL_TENSOR || model == MODEL_CONVECTION) {
        problem.diffusion = model_field(model, PART_DIFFUSION, dim);
        problem.reaction = model_field(model, PART_REACTION, dim);
    }
    if (model == MODEL_CONVECTION) problem.convection = model_field(model, PART_CONVECTION, dim);
    return problem;
}

gradrec_norms model_norms(int model, int dim)
{
    return (gradrec_norms){.size = sizeof(gradrec_norms),
                           .exact = model_field(model, PART_SOLUTION, dim),
                           .exact_gradient = model_field(model, PART_GRADIENT, dim)};
}

static gradrec_status sample(const gradrec_mesh *mesh, int model, enum model_part part, double *values)
{
    struct job job;
    const struct mesh_view *view = &mesh->view;
    const int width = model_field(model, part, view->points.stride).components;
    job_start(&job, mesh->context, mesh->instance);
    RUN(&job, sample_model, view->point_count, .points = view->points, .model = model, .part = (int32_t)part,
        .width = width, .values = job_output(&job, values, BYTES(double, (view->point_count * width))));
    return job_finish(&job);
}

gradrec_status model_sample(const gradrec_mesh *mesh, int model, enum model_part part, double *values)
{
    RETURN_WITH_FALLBACK(sample, mesh, model, part, values);
}

const char *gradrec_model_name(int index)
{
    return index >= 0 && index < COUNT_OF(model_names) ? model_names[index] : NULL;
}

const char *gradrec_model_summary(int index)
{
    return gradrec_model_name(index) ? model_summaries[index] : NULL;
}

gradrec_status gradrec_model_problem(const gradrec_mesh *mesh, const char *name, gradrec_problem *problem,
                                     gradrec_norms *norms)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, NULL);
    const int model = find_name(&job, "problem", name, model_names);
    if (job_failed(&job)) return job_finish(&job);

    const gradrec_problem its_problem = model_problem(model, mesh->view.points.stride);
    const gradrec_norms its_norms = model_norms(model, mesh->view.points.stride);
    write_sized(&job, "problem", problem, &its_problem, sizeof its_problem);
    write_sized(&job, "norms", norms, &its_norms, sizeof its_norms);
    return job_finish(&job);
}

gradrec_status gradrec_model_sample(const gradrec_mesh *mesh, const char *name, double *solution, double *gradient)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, NULL);
    const int model = find_name(&job, "problem", name, model_names);
    if (mesh->bezier) job_fail(&job, GRADREC_ERROR_UNSUPPORTED, "a model cannot be sampled at Bezier control points");
    if (solution && !job_failed(&job)) job_check(&job, model_sample(mesh, model, PART_SOLUTION, solution));
    if (gradient && !job_failed(&job)) job_check(&job, model_sample(mesh, model, PART_GRADIENT, gradient));
    return job_finish(&job);
}
