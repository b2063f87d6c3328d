/* Assembles and solves -div(A grad u) + b . grad u + c u = f with Dirichlet data. */
#include "host/fem/fem.h"

static int quadrature_degree(const gradrec_mesh *mesh, const gradrec_problem *problem)
{
    return problem->quadrature_degree ? problem->quadrature_degree : 2 * mesh->order + 2;
}

static bool varies_in_cells(const gradrec_field *field)
{
    return field->components && field->location != GRADREC_CONSTANT && field->location != GRADREC_AT_CELLS;
}

struct matrix fem_pattern(struct job *job, const gradrec_mesh *mesh)
{
    const int64_t n = mesh->view.point_count;
    struct matrix matrix = {.pattern = {.rows = n, .start = NEW(job, int64_t, n + 1)}, .columns = n};
    RUN(job, square_pattern, n, .from = mesh->topology.neighbours, .to = matrix.pattern);
    matrix.entries = job_scan(job, matrix.pattern.start, n);
    matrix.pattern.item = NEW(job, int32_t, matrix.entries);
    matrix.value = NEW(job, double, matrix.entries);
    RUN(job, square_pattern, n, .from = mesh->topology.neighbours, .to = matrix.pattern);
    return matrix;
}

static void assemble_simplices(struct job *job, const gradrec_mesh *mesh, const struct field *diffusion,
                               const struct matrix *matrix)
{
    struct simplex_stiffness_args args = {.mesh = mesh->view, .point_cells = mesh->topology.cells, .matrix = *matrix};
    for (ptrdiff_t r = 0; r < 3; r++) {
        times_coefficient(diffusion->components, diffusion->constant, (double[]){r == 0, r == 1, r == 2},
                          args.diffusion + 3 * r);
    }
    job_run(job, KERNEL_simplex_stiffness, matrix->pattern.rows, &args);
}

void fem_assemble(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem,
                  const struct matrix *matrix)
{
    const int64_t since = job->serial;
    const bool varies = varies_in_cells(&problem->diffusion) || varies_in_cells(&problem->convection) ||
                        varies_in_cells(&problem->reaction);
    const bool stiffness_only =
        mesh_is_simplicial(mesh, false) && !problem->convection.components && !problem->reaction.components;
    const struct rule rule =
        mesh_rule(job, mesh, RULE_QUADRATURE,
                  varies ? quadrature_degree(mesh, problem) : 2 * mesh->order - (stiffness_only ? 2 : 0));
    job_progress(job, "assembly", 0);

    const struct field diffusion =
        field_resolve(job, mesh, "diffusion", &problem->diffusion, scalar_or_tensor(mesh), &rule);
    if (stiffness_only && mesh_is_simplicial(mesh, true) &&
        (!diffusion.components || diffusion.kind == FIELD_CONSTANT)) {
        assemble_simplices(job, mesh, &diffusion, matrix);
    } else {
        RUN(job, assemble_rows, matrix->pattern.rows, .mesh = mesh->view, .point_cells = mesh->topology.cells,
            .rule = rule, .diffusion = diffusion,
            .convection =
                field_resolve(job, mesh, "convection", &problem->convection, 1U << mesh->view.points.stride, &rule),
            .reaction = field_resolve(job, mesh, "reaction", &problem->reaction, 1U << 1, &rule), .matrix = *matrix);
    }
    job_release_since(job, since);
}

double *fem_load(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem)
{
    double *load = FILLED(job, double, mesh->view.point_count, 0);
    if (!problem->source.components) return load;
    const int64_t since = job->serial;
    const struct rule rule = mesh_rule(job, mesh, RULE_QUADRATURE, quadrature_degree(mesh, problem));
    double *loads = NEW(job, double, mesh->entries);
    RUN(job, element_loads, mesh->view.cells.rows, .mesh = mesh->view, .rule = rule,
        .source = field_resolve(job, mesh, "source", &problem->source, 1U << 1, &rule), .loads = loads);
    RUN(job, gather_loads, mesh->view.point_count, .cells = mesh->view.cells, .point_cells = mesh->topology.cells,
        .loads = loads, .vector = load);
    job_release_since(job, since);
    return load;
}

/* At every point; only those on the boundary count. */
static const double *boundary_values(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem,
                                     struct matrix matrix)
{
    const int64_t n = mesh->view.point_count;
    if (!problem->project_boundary || !problem->boundary_values.components ||
        problem->boundary_values.location == GRADREC_CONSTANT) {
        const struct field field =
            field_resolve(job, mesh, "boundary values", &problem->boundary_values, 1U << 1, NULL);
        if (field.values) return field.values;
        double *values = NEW(job, double, n);
        RUN(job, copy_runs, n, .from = job_duplicate(job, field.constant, sizeof(double)), .to = values, .width = 1,
            .to_stride = 1);
        return values;
    }

    const struct rule rule = mesh_rule(job, mesh, RULE_FACETS, MAX(quadrature_degree(mesh, problem), 2 * mesh->order));
    double *load = NEW(job, double, n);
    double *values = NEW(job, double, n);
    matrix.value = NEW(job, double, matrix.entries);
    RUN(job, assemble_boundary, n, .mesh = mesh->view, .point_cells = mesh->topology.cells, .rule = rule,
        .facets = mesh_boundary_facets(job, mesh),
        .values = field_resolve(job, mesh, "boundary values", &problem->boundary_values, 1U << 1, &rule),
        .matrix = matrix, .vector = load);
    krylov_solve(job, &matrix, load, values, &(struct iteration){.symmetric = true, .tolerance = 1e-14, .most = 5000});
    job_release(job, matrix.value);
    return values;
}

void fem_solve(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem, const struct matrix *matrix,
               double *load, double *solution, struct iteration *iteration)
{
    const int64_t since = job->serial;
    const int64_t n = mesh->view.point_count;
    const double *boundary = boundary_values(job, mesh, problem, *matrix);
    double *interior = NEW(job, double, n);
    RUN(job, fix_boundary, n, .matrix = *matrix, .place = mesh->topology.place, .values = boundary, .vector = load);
    krylov_solve(job, matrix, load, interior, iteration);
    RUN(job, merge_solution, n, .place = mesh->topology.place, .interior = interior, .boundary = boundary,
        .solution = solution);
    job_release_since(job, since);
}

/* A tensor is taken to be symmetric unless it is a constant that shows otherwise. */
static bool is_symmetric(const gradrec_problem *problem, int dim)
{
    const gradrec_field *field = &problem->diffusion;
    for (int i = 0;
         i < dim * dim && field->location == GRADREC_CONSTANT && field->components == dim * dim && field->values; i++) {
        if (fabs(field->values[i] - field->values[i % dim * dim + i / dim]) > 0) return false;
    }
    return !problem->convection.components;
}

gradrec_status gradrec_solve(const gradrec_mesh *mesh, const gradrec_problem *given, double *solution,
                             gradrec_convergence *convergence)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    gradrec_problem problem;
    job_start(&job, mesh->context, mesh->station);

    for (int k = 0; k < mesh->kinds; k++) {
        if (mesh->elements[k].shape >= SHAPE_PYRAMID) {
            job_fail(&job, GRADREC_ERROR_UNSUPPORTED,
                     "the solver has no conforming element for pyramids, polygons and polyhedra");
        }
    }

    if (!REQUIRE(&job, given && solution, "the problem or the array for the solution is NULL") ||
        !read_sized(&job, "problem", given, &problem, sizeof problem) ||
        !REQUIRE(&job, problem.tolerance >= 0 && problem.max_iterations >= 0,
                 "the tolerance or the number of iterations is negative")) {
        return job_finish(&job);
    }

    struct iteration iteration = {.symmetric = is_symmetric(&problem, mesh->view.points.stride),
                                  .tolerance = problem.tolerance > 0 ? problem.tolerance : 1e-12,
                                  .most = problem.max_iterations ? problem.max_iterations : 20000};
    mesh = mesh_connected(&job, mesh);

    const struct matrix matrix = fem_pattern(&job, mesh);
    fem_assemble(&job, mesh, &problem, &matrix);
    fem_solve(&job, mesh, &problem, &matrix, fem_load(&job, mesh, &problem),
              job_output(&job, solution, BYTES(double, mesh->view.point_count)), &iteration);
    write_sized(&job, "convergence", convergence,
                &(gradrec_convergence){.iterations = iteration.count, .residual = iteration.residual},
                sizeof *convergence);
    return job_finish(&job);
}
