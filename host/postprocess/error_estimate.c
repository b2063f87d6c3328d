/* Zienkiewicz and Zhu's error estimate: the recovered gradient less the raw one. */
#include "host/core/arguments.h"
#include "host/mesh/field.h"

gradrec_status gradrec_estimate_error(const gradrec_mesh *mesh, int64_t components, const double *values,
                                      const double *gradient, const gradrec_field *coefficient, double *cell_errors,
                                      gradrec_estimate *estimate)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, mesh->instance);
    if (!REQUIRE(&job, values && gradient && components >= 1 && components <= MOST_COMPONENTS,
                 "an estimate needs values, their gradient and their number of components")) {
        return job_finish(&job);
    }

    const struct mesh_view *view = &mesh->view;
    const int64_t cells = view->cells.rows;
    struct cell_estimates_args args = {
        .mesh = *view, .components = components, .source = mesh->source, .ghost = mesh->ghost, .pieces = mesh->pieces};
    args.rule = mesh_reference_points(&job, mesh, RULE_QUADRATURE, 2 * mesh->order);
    args.coefficient = field_resolve(&job, mesh, "coefficient", coefficient, scalar_or_tensor(mesh), &args.rule);
    args.values = job_input(&job, values, BYTES(double, (view->point_count * components)));
    args.gradient = job_input(&job, gradient, BYTES(double, (view->point_count * components * view->points.stride)));
    args.errors = job_output(&job, cell_errors, BYTES(double, mesh->given_cells));
    args.squares = NEW(&job, double, 2 * cells);

    /* Cells that the mesh did not keep get zero. */
    if (args.errors && mesh->source) BACKEND(&job, fill, args.errors, 0, (size_t)BYTES(double, mesh->given_cells));
    job_run(&job, KERNEL_cell_estimates, cells, &args);
    if (!estimate || job_failed(&job)) return job_finish(&job);

    const gradrec_estimate sums = {.error = sqrt(job_dot(&job, cells, args.squares, NULL)),
                                   .norm = sqrt(job_dot(&job, cells, args.squares + cells, NULL))};
    write_sized(&job, "estimate", estimate, &sums, sizeof sums);
    return job_finish(&job);
}
