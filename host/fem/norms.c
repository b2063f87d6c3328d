/* Errors against a known solution, by quadrature. */
#include "host/fem/fem.h"

gradrec_status gradrec_error_norms(const gradrec_mesh *mesh, const double *solution, const double *gradient,
                                   gradrec_norms *given)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    gradrec_norms norms;
    const struct mesh_view *view = &mesh->view;
    const int stride = view->points.stride;
    job_start(&job, mesh->context, mesh->station);

    if (!REQUIRE(&job, solution && given, "the solution or the norms are NULL") ||
        !read_sized(&job, "norms", given, &norms, sizeof norms)) {
        return job_finish(&job);
    }

    const struct rule rule =
        mesh_rule(&job, mesh, RULE_QUADRATURE,
                  norms.quadrature_degree ? (int)MAX(-1, MIN(norms.quadrature_degree, 999)) : 2 * mesh->order + 4);
    struct cell_norms_args args = {
        .mesh = *view,
        .rule = rule,
        .exact = field_resolve(&job, mesh, "exact solution", &norms.exact, 1U << 1, &rule),
        .exact_gradient = field_resolve(&job, mesh, "exact gradient", &norms.exact_gradient, 1U << stride, &rule),
        .solution = job_input(&job, solution, BYTES(double, view->point_count)),
        .gradient = job_input(&job, gradient, BYTES(double, (view->point_count * stride))),
        .squares = NEW(&job, double, 3 * view->cells.rows)};
    for (int a = 0; a < 3; a++) {
        args.lower[a] = norms.box && a < stride ? norms.box[a] : -INFINITY;
        args.upper[a] = norms.box && a < stride ? norms.box[stride + a] : INFINITY;
    }

    job_run(&job, KERNEL_cell_norms, view->cells.rows, &args);
    double *results[] = {&norms.value_error, &norms.gradient_error, &norms.recovered_error};
    for (int k = 0; k < 3 && args.squares; k++)
        *results[k] = sqrt(job_dot(&job, view->cells.rows, args.squares + k * view->cells.rows, NULL));
    write_sized(&job, "norms", given, &norms, sizeof norms);
    return job_finish(&job);
}
