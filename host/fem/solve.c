/* Assembles and solves -div(A grad u) + b . grad u + c u = f with Dirichlet data. */
#include "host/fem/fem.h"

static int quadrature_degree(const gradrec_mesh *mesh, const gradrec_problem *p)
{
    return p->quadrature_degree ? p->quadrature_degree : 2 * mesh->order + 2;
}

static bool varies_in_cells(const gradrec_field *f)
{
    return f->components && f->location != GRADREC_CONSTANT && f->location != GRADREC_AT_CELLS;
}

struct matrix fem_pattern(struct job *job, const gradrec_mesh *mesh)
{
    const int64_t n = mesh->view.point_count;
    struct matrix m = {.pattern = {.rows = n, .start = NEW(job, int64_t, n + 1)}, .columns = n};
    RUN(job, square_pattern, n, mesh->topology.neighbours, m.pattern);
    m.entries = job_scan(job, m.pattern.start, n);
    m.pattern.item = NEW(job, int32_t, m.entries), m.value = NEW(job, double, m.entries);
    RUN(job, square_pattern, n, mesh->topology.neighbours, m.pattern);
    return m;
}

static void assemble_simplices(struct job *job, const gradrec_mesh *mesh, const struct field *diffusion,
                               const struct matrix *matrix)
{
    struct simplex_stiffness_args args = {mesh->view, mesh->topology.cells, {0}, *matrix};
    for (ptrdiff_t r = 0; r < 3; r++)
        times_coefficient(diffusion->components, diffusion->constant, (double[]){r == 0, r == 1, r == 2},
                          args.diffusion + 3 * r);
    job_run(job, KERNEL_simplex_stiffness, matrix->pattern.rows, &args);
}

void fem_assemble(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *p, const struct matrix *matrix)
{
    const int64_t since = job->serial;
    const bool varies =
        varies_in_cells(&p->diffusion) || varies_in_cells(&p->convection) || varies_in_cells(&p->reaction);
    const bool stiffness_only = mesh_is_simplicial(mesh, false) && !p->convection.components && !p->reaction.components;
    const struct rule rule = mesh_rule(
        job, mesh, RULE_QUADRATURE, varies ? quadrature_degree(mesh, p) : 2 * mesh->order - (stiffness_only ? 2 : 0));
    job_progress(job, "assembly", 0);
    const struct field diffusion = field_resolve(job, mesh, "diffusion", &p->diffusion, scalar_or_tensor(mesh), &rule);
    if (stiffness_only && mesh_is_simplicial(mesh, true) && (!diffusion.components || diffusion.kind == FIELD_CONSTANT))
        assemble_simplices(job, mesh, &diffusion, matrix);
    else
        RUN(job, assemble_rows, matrix->pattern.rows, mesh->view, mesh->topology.cells, rule, diffusion,
            field_resolve(job, mesh, "convection", &p->convection, 1U << mesh->view.points.stride, &rule),
            field_resolve(job, mesh, "reaction", &p->reaction, 1U << 1, &rule), *matrix);
    job_release_since(job, since);
}

double *fem_load(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *p)
{
    double *load = FILLED(job, double, mesh->view.point_count, 0);
    if (!p->source.components) return load;
    const int64_t since = job->serial;
    const struct rule rule = mesh_rule(job, mesh, RULE_QUADRATURE, quadrature_degree(mesh, p));
    double *loads = NEW(job, double, mesh->entries);
    RUN(job, element_loads, mesh->view.cells.rows, mesh->view, rule,
        field_resolve(job, mesh, "source", &p->source, 1U << 1, &rule), loads);
    RUN(job, gather_loads, mesh->view.point_count, mesh->view.cells, mesh->topology.cells, loads, load);
    job_release_since(job, since);
    return load;
}

/* At every point; only those on the boundary count. */
static const double *boundary_values(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *p,
                                     struct matrix matrix)
{
    const int64_t n = mesh->view.point_count;
    if (!p->project_boundary || !p->boundary_values.components || p->boundary_values.location == GRADREC_CONSTANT) {
        const struct field g = field_resolve(job, mesh, "boundary values", &p->boundary_values, 1U << 1, NULL);
        if (g.values) return g.values;
        double *values = NEW(job, double, n);
        RUN(job, copy_runs, n, job_duplicate(job, g.constant, sizeof(double)), values, 1, 0, 1, NULL, NULL);
        return values;
    }
    const struct rule rule = mesh_rule(job, mesh, RULE_FACETS, MAX(quadrature_degree(mesh, p), 2 * mesh->order));
    double *load = NEW(job, double, n), *values = NEW(job, double, n);
    matrix.value = NEW(job, double, matrix.entries);
    RUN(job, assemble_boundary, n, mesh->view, mesh->topology.cells, rule, mesh_boundary_facets(job, mesh),
        field_resolve(job, mesh, "boundary values", &p->boundary_values, 1U << 1, &rule), matrix, load);
    krylov_solve(job, &matrix, load, values, &(struct iteration){.symmetric = true, .tolerance = 1e-14, .most = 5000});
    job_release(job, matrix.value);
    return values;
}

void fem_solve(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *p, const struct matrix *matrix,
               double *load, double *solution, struct iteration *it)
{
    const int64_t since = job->serial, n = mesh->view.point_count;
    const double *boundary = boundary_values(job, mesh, p, *matrix);
    double *interior = NEW(job, double, n);
    RUN(job, fix_boundary, n, *matrix, mesh->topology.place, boundary, load);
    krylov_solve(job, matrix, load, interior, it);
    RUN(job, merge_solution, n, mesh->topology.place, interior, boundary, solution);
    job_release_since(job, since);
}

/* A tensor is taken to be symmetric unless it is a constant that shows otherwise. */
static bool is_symmetric(const gradrec_problem *p, int dim)
{
    const gradrec_field *a = &p->diffusion;
    for (int i = 0; i < dim * dim && a->location == GRADREC_CONSTANT && a->components == dim * dim && a->values; i++)
        if (fabs(a->values[i] - a->values[i % dim * dim + i / dim]) > 0) return false;
    return !p->convection.components;
}

gradrec_status gradrec_solve(const gradrec_mesh *mesh, const gradrec_problem *given, double *solution,
                             gradrec_convergence *convergence)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    gradrec_problem p;
    job_start(&job, mesh->context, mesh->station);
    for (int k = 0; k < mesh->kinds; k++)
        if (mesh->elements[k].shape >= SHAPE_PYRAMID)
            job_fail(&job, GRADREC_ERROR_UNSUPPORTED,
                     "the solver has no conforming element for pyramids, polygons and polyhedra");
    if (!REQUIRE(&job, given && solution, "the problem or the array for the solution is NULL") ||
        !read_sized(&job, "problem", given, &p, sizeof p) ||
        !REQUIRE(&job, p.tolerance >= 0 && p.max_iterations >= 0,
                 "the tolerance or the number of iterations is negative"))
        return job_finish(&job);
    struct iteration it = {is_symmetric(&p, mesh->view.points.stride), p.tolerance > 0 ? p.tolerance : 1e-12,
                           p.max_iterations ? p.max_iterations : 20000, 0, 0};
    mesh = mesh_connected(&job, mesh);
    const struct matrix matrix = fem_pattern(&job, mesh);
    fem_assemble(&job, mesh, &p, &matrix);
    fem_solve(&job, mesh, &p, &matrix, fem_load(&job, mesh, &p),
              job_output(&job, solution, BYTES(double, mesh->view.point_count)), &it);
    write_sized(&job, "convergence", convergence,
                &(gradrec_convergence){.iterations = it.count, .residual = it.residual}, sizeof *convergence);
    return job_finish(&job);
}
