/* A model problem solved on one mesh. */
#include "host/cli/solution.h"

struct solution solve_model(struct command *command, const struct open_mesh *opened,
                            const struct solve_request *request)
{
    const gradrec_mesh *mesh = opened->mesh;
    const gradrec_mesh_info *info = &opened->info;
    double *u = command_allocate(command, info->point_count, sizeof *u);
    double *gradient = command_allocate(command, info->point_count * info->space_dim, sizeof *gradient);
    double *exact_gradient = command_allocate(command, info->point_count * info->space_dim, sizeof *exact_gradient);
    double *errors = command_allocate(command, info->cell_count, sizeof *errors);

    struct solution solution = {.convergence.size = sizeof solution.convergence,
                                .norms.size = sizeof solution.norms,
                                .estimate.size = sizeof solution.estimate,
                                .cell_errors = errors};
    gradrec_problem problem = {.size = sizeof problem};
    if (!command_check(command, gradrec_model_problem(mesh, request->model, &problem, &solution.norms)))
        return solution;
    problem.project_boundary = request->project_boundary;
    problem.tolerance = request->tolerance;
    problem.max_iterations = request->max_iterations;
    solution.norms.box = request->box;

    const bool solved =
        command_check(command, gradrec_solve(mesh, &problem, u, &solution.convergence)) &&
        command_check(command, gradrec_recover(mesh, request->method, NULL, 1, u, gradient, NULL)) &&
        command_check(command, gradrec_error_norms(mesh, u, gradient, &solution.norms)) &&
        command_check(command, gradrec_estimate_error(mesh, 1, u, gradient, NULL, errors, &solution.estimate)) &&
        command_check(command, gradrec_model_sample(mesh, request->model, NULL, exact_gradient));
    if (!solved) return solution;

    add_scalars(command, opened, GRADREC_AT_POINTS, "u", u);
    add_vectors(command, opened, "grad_u", gradient);
    add_vectors(command, opened, "exact_gradient", exact_gradient);
    add_scalars(command, opened, GRADREC_AT_CELLS, "error_u", errors);
    return solution;
}

void set_solution(json_t *object, const gradrec_mesh_info *info, const struct solution *solution)
{
    set_integer(object, "points", info->point_count);
    set_integer(object, "cells", info->cell_count);
    set_integer(object, "iterations", solution->convergence.iterations);
    set_real(object, "residual", solution->convergence.residual);
    set_real(object, "value_error", solution->norms.value_error);
    set_real(object, "gradient_error", solution->norms.gradient_error);
    set_real(object, "recovered_error", solution->norms.recovered_error);
    set_real(object, "estimated_error", solution->estimate.error);
}
