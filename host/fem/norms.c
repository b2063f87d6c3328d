/* Errors against a known solution, by quadrature. */
#include "host/fem/fem.h"

gradrec_status gradrec_error_norms(const gradrec_mesh *mesh, const double *solution, const double *gradient,
                                   gradrec_norms *given)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    gradrec_norms n;
    const struct mesh_view *v = &mesh->view;
    const int stride = v->points.stride;
    job_start(&job, mesh->context, mesh->station);
    if (!REQUIRE(&job, solution && given, "the solution or the norms are NULL") ||
        !read_sized(&job, "norms", given, &n, sizeof n))
        return job_finish(&job);
    const struct rule rule =
        mesh_rule(&job, mesh, RULE_QUADRATURE,
                  n.quadrature_degree ? (int)MAX(-1, MIN(n.quadrature_degree, 999)) : 2 * mesh->order + 4);
    struct cell_norms_args args = {
        .mesh = *v,
        .rule = rule,
        .exact = field_resolve(&job, mesh, "exact solution", &n.exact, 1U << 1, &rule),
        .exact_gradient = field_resolve(&job, mesh, "exact gradient", &n.exact_gradient, 1U << stride, &rule),
        .solution = job_input(&job, solution, BYTES(double, v->point_count)),
        .gradient = job_input(&job, gradient, BYTES(double, (v->point_count * stride))),
        .squares = NEW(&job, double, 3 * v->cells.rows)};
    for (int a = 0; a < 3; a++)
        args.lower[a] = n.box && a < stride ? n.box[a] : -INFINITY,
        args.upper[a] = n.box && a < stride ? n.box[stride + a] : INFINITY;
    job_run(&job, KERNEL_cell_norms, v->cells.rows, &args);
    double *results[] = {&n.value_error, &n.gradient_error, &n.recovered_error};
    for (int k = 0; k < 3 && args.squares; k++)
        *results[k] = sqrt(job_dot(&job, v->cells.rows, args.squares + k * v->cells.rows, NULL));
    write_sized(&job, "norms", given, &n, sizeof n);
    return job_finish(&job);
}
