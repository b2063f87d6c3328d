/* Errors against a known solution, by quadrature. */
#include "host/core/arguments.h"
#include "host/fem/fem.h"

/* One that is out of range stays so, for the rule to refuse. */
static int quadrature_degree(const gradrec_mesh *mesh, const gradrec_norms *norms)
{
    if (!norms->quadrature_degree) return 2 * mesh->order + 4;
    return (int)MAX(-1, MIN(norms->quadrature_degree, 999));
}

static gradrec_status error_norms(const gradrec_mesh *mesh, const double *solution, const double *gradient,
                                  gradrec_norms *given)
{
    struct job job;
    gradrec_norms norms;
    job_start(&job, mesh->context, mesh->instance);
    if (!REQUIRE(&job, solution && given, "the solution or the norms are NULL") ||
        !read_sized(&job, "norms", given, &norms, sizeof norms)) {
        return job_finish(&job);
    }

    const struct mesh_view *view = &mesh->view;
    const int64_t cells = view->cells.rows;
    const int stride = view->points.stride;
    struct cell_norms_args args = {.mesh = *view, .source = mesh->source, .ghost = mesh->ghost};
    args.rule = mesh_reference_points(&job, mesh, RULE_QUADRATURE, quadrature_degree(mesh, &norms));
    args.exact = field_resolve(&job, mesh, "exact solution", &norms.exact, COMPONENTS(1), &args.rule);
    args.exact_gradient =
        field_resolve(&job, mesh, "exact gradient", &norms.exact_gradient, COMPONENTS(stride), &args.rule);
    args.solution = mesh_point_values(&job, mesh, 1, job_input(&job, solution, BYTES(double, view->point_count)));
    args.gradient = job_input(&job, gradient, BYTES(double, (view->point_count * stride)));
    args.squares = NEW(&job, double, 3 * cells);
    for (int a = 0; a < 3; a++) {
        const bool bounded = norms.box && a < stride;
        args.lower[a] = bounded ? norms.box[a] : -INFINITY;
        args.upper[a] = bounded ? norms.box[stride + a] : INFINITY;
    }
    job_run(&job, KERNEL_cell_norms, cells, &args);
    if (job_failed(&job)) return job_finish(&job);

    norms.value_error = sqrt(job_dot(&job, cells, args.squares, NULL));
    norms.gradient_error = sqrt(job_dot(&job, cells, args.squares + cells, NULL));
    norms.recovered_error = sqrt(job_dot(&job, cells, args.squares + 2 * cells, NULL));
    write_sized(&job, "norms", given, &norms, sizeof norms);
    return job_finish(&job);
}

gradrec_status gradrec_error_norms(const gradrec_mesh *mesh, const double *solution, const double *gradient,
                                   gradrec_norms *given)
{
    RETURN_WITH_FALLBACK(error_norms, mesh, solution, gradient, given);
}
