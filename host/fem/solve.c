/* Assembles and solves -div(A grad u) + b . grad u + c u = f with Dirichlet data. */
#include "host/core/arguments.h"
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
    const int64_t points = mesh->view.point_count;
    struct matrix matrix = {.pattern = {.rows = points, .start = NEW(job, int64_t, points + 1)}, .columns = points};
    RUN(job, square_pattern, points, .from = mesh->topology.neighbours, .to = matrix.pattern);
    matrix.entries = job_scan(job, matrix.pattern.start, points);
    matrix.pattern.item = NEW(job, int32_t, matrix.entries);
    matrix.value = NEW(job, double, matrix.entries);
    RUN(job, square_pattern, points, .from = mesh->topology.neighbours, .to = matrix.pattern);
    return matrix;
}

static void assemble_simplices(struct job *job, const gradrec_mesh *mesh, const struct field *diffusion,
                               const struct matrix *matrix)
{
    struct simplex_stiffness_args args = {.mesh = mesh->view, .point_cells = mesh->topology.cells, .matrix = *matrix};
    for (ptrdiff_t row = 0; row < 3; row++) {
        times_coefficient(diffusion->components, diffusion->constant, (double[]){row == 0, row == 1, row == 2},
                          args.diffusion + 3 * row);
    }
    job_run(job, KERNEL_simplex_stiffness, matrix->pattern.rows, &args);
}

void fem_assemble(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem,
                  const struct matrix *matrix)
{
    const int64_t mark = job_mark(job);
    const bool varies = varies_in_cells(&problem->diffusion) || varies_in_cells(&problem->convection) ||
                        varies_in_cells(&problem->reaction);
    const bool stiffness_only =
        mesh_has_only_simplices(mesh) && !problem->convection.components && !problem->reaction.components;
    const int exact_degree = stiffness_only ? 2 * mesh->order - 2 : 2 * mesh->order;
    const int degree = varies ? quadrature_degree(mesh, problem) : exact_degree;
    const struct reference_points rule = mesh_reference_points(job, mesh, RULE_QUADRATURE, degree);

    job_progress(job, "assembly", 0);
    const struct field diffusion =
        field_resolve(job, mesh, "diffusion", &problem->diffusion, scalar_or_tensor(mesh), &rule);
    const struct field convection =
        field_resolve(job, mesh, "convection", &problem->convection, COMPONENTS(mesh->view.points.stride), &rule);
    const struct field reaction = field_resolve(job, mesh, "reaction", &problem->reaction, COMPONENTS(1), &rule);
    const bool constant_diffusion = !diffusion.components || diffusion.kind == FIELD_CONSTANT;
    if (stiffness_only && constant_diffusion && mesh_has_only_linear_simplices(mesh)) {
        assemble_simplices(job, mesh, &diffusion, matrix);
    } else {
        RUN(job, assemble_rows, matrix->pattern.rows, .mesh = mesh->view, .point_cells = mesh->topology.cells,
            .rule = rule, .diffusion = diffusion, .convection = convection, .reaction = reaction, .matrix = *matrix);
    }
    job_release_to_mark(job, mark);
}

double *fem_load(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem)
{
    double *load = FILLED(job, double, mesh->view.point_count, 0);
    if (!problem->source.components) return load;

    const int64_t mark = job_mark(job);
    const struct reference_points rule =
        mesh_reference_points(job, mesh, RULE_QUADRATURE, quadrature_degree(mesh, problem));
    const struct field source = field_resolve(job, mesh, "source", &problem->source, COMPONENTS(1), &rule);
    double *by_cell = NEW(job, double, mesh->entries);
    RUN(job, element_loads, mesh->view.cells.rows, .mesh = mesh->view, .rule = rule, .source = source,
        .loads = by_cell);
    RUN(job, gather_loads, mesh->view.point_count, .cells = mesh->view.cells, .point_cells = mesh->topology.cells,
        .loads = by_cell, .vector = load);
    job_release_to_mark(job, mark);
    return load;
}

static const double *interpolate_boundary(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem)
{
    const struct field given =
        field_resolve(job, mesh, "boundary values", &problem->boundary_values, COMPONENTS(1), NULL);
    if (given.values) return given.values;
    const double *constant = job_duplicate(job, given.constant, sizeof(double));
    double *values = NEW(job, double, mesh->view.point_count);
    RUN(job, copy_runs, mesh->view.point_count, .from = constant, .from_stride = 0, .to = values, .to_stride = 1,
        .width = 1);
    return values;
}

/* The boundary's mass matrix borrows the pattern of `mass`. */
static const double *project_boundary(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem,
                                      struct matrix mass)
{
    const int64_t points = mesh->view.point_count;
    const int degree = MAX(quadrature_degree(mesh, problem), 2 * mesh->order);
    const struct reference_points rule = mesh_reference_points(job, mesh, RULE_FACETS, degree);
    const struct field given =
        field_resolve(job, mesh, "boundary values", &problem->boundary_values, COMPONENTS(1), &rule);
    const uint8_t *facets = mesh_boundary_facets(job, mesh);
    double *load = NEW(job, double, points);
    double *values = NEW(job, double, points);
    mass.value = NEW(job, double, mass.entries);

    RUN(job, assemble_boundary, points, .mesh = mesh->view, .point_cells = mesh->topology.cells, .rule = rule,
        .facets = facets, .values = given, .matrix = mass, .vector = load);
    krylov_solve_mass(job, &mass, load, values);
    job_release(job, mass.value);
    return values;
}

/* At every point; only those on the boundary count. */
static const double *boundary_values(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem,
                                     struct matrix matrix)
{
    const bool varies = problem->boundary_values.components && problem->boundary_values.location != GRADREC_CONSTANT;
    if (problem->project_boundary && varies) return project_boundary(job, mesh, problem, matrix);
    return interpolate_boundary(job, mesh, problem);
}

void fem_solve(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem, const struct matrix *matrix,
               double *load, double *solution, struct iteration *iteration)
{
    const int64_t mark = job_mark(job);
    const int64_t points = mesh->view.point_count;
    const double *boundary = boundary_values(job, mesh, problem, *matrix);
    double *interior = NEW(job, double, points);
    RUN(job, fix_boundary, points, .matrix = *matrix, .place = mesh->topology.place, .values = boundary,
        .vector = load);
    krylov_solve(job, matrix, load, interior, iteration);
    RUN(job, merge_solution, points, .place = mesh->topology.place, .interior = interior, .boundary = boundary,
        .solution = solution);
    job_release_to_mark(job, mark);
}

/* A tensor is taken to be symmetric unless it is a constant that shows otherwise. */
static bool is_symmetric(const gradrec_problem *problem, int dim)
{
    if (problem->convection.components) return false;
    const gradrec_field *diffusion = &problem->diffusion;
    if (diffusion->location != GRADREC_CONSTANT || diffusion->components != dim * dim || !diffusion->values)
        return true;
    for (int row = 0; row < dim; row++) {
        for (int column = 0; column < row; column++) {
            if (diffusion->values[row * dim + column] != diffusion->values[column * dim + row]) return false;
        }
    }
    return true;
}

static gradrec_status solve(const gradrec_mesh *mesh, const gradrec_problem *given, double *solution,
                            gradrec_convergence *convergence)
{
    struct job job;
    gradrec_problem problem;
    job_start(&job, mesh->context, mesh->instance);
    if (mesh->bezier) job_fail(&job, GRADREC_ERROR_UNSUPPORTED, "the solver takes no Bezier cells");
    for (int kind = 0; kind < mesh->kinds; kind++) {
        if (mesh->elements[kind].shape >= SHAPE_PYRAMID) {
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
    double *load = fem_load(&job, mesh, &problem);
    solution = job_output(&job, solution, BYTES(double, mesh->view.point_count));
    fem_solve(&job, mesh, &problem, &matrix, load, solution, &iteration);

    const gradrec_convergence reached = {.iterations = iteration.count, .residual = iteration.residual};
    write_sized(&job, "convergence", convergence, &reached, sizeof reached);
    return job_finish(&job);
}

gradrec_status gradrec_solve(const gradrec_mesh *mesh, const gradrec_problem *given, double *solution,
                             gradrec_convergence *convergence)
{
    RETURN_WITH_FALLBACK(solve, mesh, given, solution, convergence);
}
