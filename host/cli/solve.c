/* gradrec solve. */
#include "host/cli/solve.h"
#include "host/fem/fem.h"
#include <string.h>

struct solution solve_model(struct job *job, const gradrec_mesh *mesh, int model, const gradrec_problem *problem,
                            const char *method, const double *box, struct dataset *dataset)
{
    const int dim = mesh->view.points.stride;
    const int64_t points = dataset->point_count;
    struct solution solution = {.convergence = {sizeof solution.convergence},
                                .norms = model_norms(model, dim),
                                .estimate = {sizeof solution.estimate}};
    struct backend_instance *host = job_use_backend(job, mesh->instance);
    double *u = NEW(job, double, points);
    double *gradient = NEW(job, double, (points * dim));
    double *errors = NEW_HOST(job, double, dataset->cell_count);
    double *exact = NEW_HOST(job, double, (points * dim));
    solution.norms.box = box;
    solution.cell_errors = errors;

    if (!job_failed(job) && job_check(job, gradrec_solve(mesh, problem, u, &solution.convergence)) &&
        job_check(job, gradrec_recover(mesh, method, NULL, 1, u, gradient, NULL)) &&
        job_check(job, gradrec_error_norms(mesh, u, gradient, &solution.norms)) &&
        job_check(job, gradrec_estimate_error(mesh, 1, u, gradient, NULL, errors, &solution.estimate))) {
        job_check(job, model_sample(mesh, model, PART_GRADIENT, exact));
    }

    u = job_download(job, u, BYTES(double, points));
    gradient = job_download(job, gradient, BYTES(double, (points * dim)));
    job_use_backend(job, host);
    add_result(job, &dataset->point_data, "u", 1, points, u);
    add_result(job, &dataset->point_data, "grad_u", 3, points, widen(job, gradient, points, dim, false));
    add_result(job, &dataset->point_data, "exact_gradient", 3, points, widen(job, exact, points, dim, false));
    add_result(job, &dataset->cell_data, "error_u", 1, dataset->cell_count, errors);
    return solution;
}

json_t *solution_json(json_t *object, const struct dataset *dataset, const struct solution *solution)
{
    json_object_update_new(object, json_pack("{sI sI sI so so so so so}", "points", (json_int_t)dataset->point_count,
                                             "cells", (json_int_t)dataset->cell_count, "iterations",
                                             (json_int_t)solution->convergence.iterations, "residual",
                                             json_number(solution->convergence.residual), "value_error",
                                             json_number(solution->norms.value_error), "gradient_error",
                                             json_number(solution->norms.gradient_error), "recovered_error",
                                             json_number(solution->norms.recovered_error), "estimated_error",
                                             json_number(solution->estimate.error)));
    return object;
}

static void print_solution(const struct dataset *dataset, const struct solution *solution, const char *method,
                           bool in_box)
{
    printf("%" PRId64 " points, %" PRId64 " cells; %" PRId64
           " iterations to a relative residual of %.1e\nL2 errors%s:\n",
           dataset->point_count, dataset->cell_count, solution->convergence.iterations, solution->convergence.residual,
           in_box ? " in the box" : "");
    printf("  solution             %.6e\n  raw gradient         %.6e\n  recovered gradient   %.6e  (%s)\n",
           solution->norms.value_error, solution->norms.gradient_error, solution->norms.recovered_error, method);
    if (!in_box) {
        printf("estimate of the raw gradient's error: %.6e, %.4f times the true one\n", solution->estimate.error,
               solution->estimate.error / solution->norms.gradient_error);
    }
}

int command_solve(int count, char **arguments)
{
    static const struct usage usage = {
        .command = "solve",
        .synopsis = "[MESH] [-o OUTPUT.vtu] [OPTIONS]",
        .examples =
            "  gradrec solve --problem sine --pattern chevron --divisions 64 -o solution.vtu\n  gradrec solve part.msh "
            "--problem convection --dirichlet projection -o solution.vtu\n"};
    struct common common;
    struct mesh_source source;
    struct job job;
    struct dataset dataset;
    const char *name = NULL;
    const char *method = "auto";
    const char *dirichlet = NULL;
    const char *report = NULL;
    double tolerance = 0;
    double margin = 0;
    double low[3];
    double high[3];
    double box[6];
    int64_t iterations = 0;
    const struct option own[] = {
        {"problem", "NAME", TEXT, &name, "by default sine; `gradrec info` lists them"},
        {"method", "NAME", TEXT, &method, "that recovers the gradient; by default auto"},
        {"dirichlet", "NAME", TEXT, &dirichlet, "boundary values by interpolation (default) or projection"},
        {"tolerance", "X", REAL, &tolerance, "of the relative residual; by default 1e-12"},
        {"max-iterations", "N", INTEGER, &iterations, "by default 20000"},
        {"margin", "X", REAL, &margin, "measure errors only this far inside the mesh's bounding box"},
        {"report", "FILE.json", TEXT, &report, "write the errors"},
        {NULL}};
    common_options(&common);
    mesh_source_options(&source);

    const char *path =
        parse_options(&usage, count, arguments, (const struct option *[]){own, source.table, common.table, NULL});
    const int model = choose(&usage, "problem", name, model_names);
    const int projects =
        choose(&usage, "kind of boundary values", dirichlet, (const char *[]){"interpolation", "projection", NULL});
    check_method(&usage, method);
    source.l_shape |= model == MODEL_CORNER;
    start_command(&usage, &common, &job);

    struct input input = {.job = &job};
    gradrec_mesh *mesh = open_mesh(&usage, &input, &source, path, &dataset);
    if (mesh && is_embedded(mesh)) {
        job_fail(&job, GRADREC_ERROR_UNSUPPORTED,
                 "the model problems need a solid mesh, or one in the x-y plane or on the x axis");
    }

    if (mesh && !job_failed(&job)) {
        const int dim = mesh->view.points.stride;
        gradrec_problem problem = model_problem(model, dim);
        problem.project_boundary = projects;
        problem.tolerance = tolerance;
        problem.max_iterations = iterations;
        for (int a = 0; a < 3; a++) {
            low[a] = INFINITY;
            high[a] = -INFINITY;
        }
        for (int64_t i = 0; i < dataset.points.count; i++) {
            low[i % 3] = fmin(low[i % 3], array_real(&dataset.points, i));
            high[i % 3] = fmax(high[i % 3], array_real(&dataset.points, i));
        }
        for (int a = 0; a < dim; a++) {
            box[a] = a < mesh->view.dim ? low[a] + margin : -INFINITY;
            box[dim + a] = a < mesh->view.dim ? high[a] - margin : INFINITY;
        }
        const struct solution solution =
            solve_model(&job, mesh, model, &problem, method, margin > 0 ? box : NULL, &dataset);
        if (common.output) write_vtu(&job, common.output, &dataset, common.encoding);
        write_json(&job, report,
                   solution_json(json_pack("{si ss ss}", "schema", REPORT_VERSION, "problem", model_names[model],
                                           "method", method),
                                 &dataset, &solution));
        if (!job_failed(&job) && !common.quiet)
            print_solution(&dataset, &solution, printable(&job, method), margin > 0);
    }

    gradrec_mesh_destroy(mesh);
    input_close(&input);
    return finish_command(&job, path);
}
