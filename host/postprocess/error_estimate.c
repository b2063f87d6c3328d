/* Zienkiewicz and Zhu's error estimate: the recovered gradient less the raw one. */
#include "host/core/arguments.h"
#include "host/mesh/field.h"
#include "host/mesh/solid.h"
#include "host/mesh/submesh.h"
#include "host/postprocess/crease_sides.h"
#include "host/recover/joins.h"

/* For each representative, the given cell that it lies in; or one of these. */
enum { IN_NO_CELL = -1, IN_SEVERAL_CELLS = -2 };

static int32_t *find_users(struct job *job, const gradrec_mesh *host, const uint8_t *repeated)
{
    int32_t *user = FILLED_HOST(job, int32_t, host->view.point_count, ALL_ONES);
    if (!user) return NULL;
    for (int64_t cell = 0; cell < host->view.cells.rows; cell++) {
        if (repeated[cell]) continue;
        const int32_t given = (int32_t)given_cell(host, cell);
        FOR_ROW (at, &host->view.cells, cell) {
            int32_t *own = user + mesh_representative(host, host->view.cells.item[at]);
            *own = *own == IN_NO_CELL || *own == given ? given : IN_SEVERAL_CELLS;
        }
    }
    return user;
}

static bool is_alone(const gradrec_mesh *host, const int32_t *user, int64_t cell)
{
    FOR_ROW (at, &host->view.cells, cell) {
        if (user[mesh_representative(host, host->view.cells.item[at])] == IN_SEVERAL_CELLS) return false;
    }
    return !host->pieces; /* those are compared with each other */
}

/* A cell that is joined to no other would seem to have no error, as every cell of discontinuous output would. */
static const uint8_t *find_roles(struct job *job, const gradrec_mesh *mesh, int64_t components, const double *values)
{
    const bool has_interior = mesh->boundary_count + mesh->nowhere_count < mesh->view.point_count;
    const gradrec_mesh *searched = mesh->reordered ? mesh->reordered : mesh;
    if (has_interior && !searched->coincident.rows && !mesh->no_join) return mesh->ghost;

    mesh = mesh_connected(job, mesh);
    gradrec_mesh host = mesh_cells_on_host(job, mesh);
    host.representative = find_joins_of_resident(job, mesh, components, values).representative;
    uint8_t *roles = FILLED_HOST(job, uint8_t, mesh->given_cells, ROLE_COUNTED);
    uint8_t *repeated = FILLED_HOST(job, uint8_t, host.view.cells.rows, 0);
    if (host.representative) flag_repeated_cells(job, &host, host.representative, repeated);
    const int32_t *user = find_users(job, &host, repeated);
    if (job_failed(job)) return NULL;

    for (int64_t cell = 0; cell < host.view.cells.rows; cell++) {
        if (repeated[cell] || is_ghost(&host, cell))
            roles[given_cell(&host, cell)] = ROLE_GHOST;
        else if (is_alone(&host, user, cell))
            roles[given_cell(&host, cell)] = ROLE_ALONE;
    }
    return job_upload(job, roles, mesh->given_cells);
}

static gradrec_estimate sum_squares(struct job *job, const struct cell_estimates_args *args)
{
    const int64_t cells = args->mesh.cells.rows;
    gradrec_estimate sums = {.error = sqrt(job_dot(job, cells, args->squares, NULL)),
                             .norm = sqrt(job_dot(job, cells, args->squares + cells, NULL)),
                             .unknown_cells = job_read(job, args->tally + TALLY_UNKNOWN)};
    if (sums.unknown_cells + job_read(job, args->tally + TALLY_GHOSTS) == cells) {
        sums.error = NAN;
        sums.norm = NAN;
    }
    return sums;
}

/* All but the norm. */
static struct cell_estimates_args start_estimate(struct job *job, const gradrec_mesh *mesh, int64_t components,
                                                 const double *values, const double *gradient)
{
    const struct mesh_view *view = &mesh->view;
    struct cell_estimates_args args = {
        .mesh = *view, .components = components, .source = mesh->source, .pieces = mesh->pieces};
    if (!REQUIRE(job, values && gradient && components >= 1 && components <= MOST_COMPONENTS,
                 "an estimate needs values, their gradient and their number of components")) {
        return args;
    }
    const double *given = job_input(job, values, BYTES(double, (view->point_count * components)));
    args.rule = mesh_reference_points(job, mesh, RULE_QUADRATURE, 2 * mesh->order);
    args.values = mesh_point_values(job, mesh, components, given);
    args.role = find_roles(job, mesh, components, args.values);
    args.gradient = job_input(job, gradient, BYTES(double, (view->point_count * components * view->points.stride)));
    return args;
}

static gradrec_status finish_estimate(struct job *job, const gradrec_mesh *mesh, struct cell_estimates_args args,
                                      double *cell_errors, gradrec_estimate *estimate)
{
    estimate_by_sides(job, mesh, &args);
    const int64_t cells = args.mesh.cells.rows;
    args.errors = job_output(job, cell_errors, BYTES(double, mesh->given_cells));
    args.squares = NEW(job, double, 2 * cells);
    args.tally = FILLED(job, int64_t, 2, 0);

    /* Cells that the mesh did not keep get zero. */
    if (args.errors && args.source) BACKEND(job, fill, args.errors, 0, (size_t)BYTES(double, mesh->given_cells));
    if (args.solid.constants.components)
        RUN(job, energy_estimates, cells, .estimates = args);
    else
        job_run(job, KERNEL_cell_estimates, cells, &args);
    if (!estimate || job_failed(job)) return job_finish(job);

    const gradrec_estimate sums = sum_squares(job, &args);
    write_sized(job, "estimate", estimate, &sums, sizeof sums);
    return job_finish(job);
}

static gradrec_status estimate_error(const gradrec_mesh *mesh, int64_t components, const double *values,
                                     const double *gradient, const gradrec_field *coefficient, double *cell_errors,
                                     gradrec_estimate *estimate)
{
    struct job job;
    job_start(&job, mesh->context, mesh->instance);
    struct cell_estimates_args args = start_estimate(&job, mesh, components, values, gradient);
    args.coefficient = field_resolve(&job, mesh, "coefficient", coefficient, scalar_or_tensor(mesh), &args.rule);
    field_check_sign(&job, mesh, "coefficient", &args.coefficient, &args.rule);
    return finish_estimate(&job, mesh, args, cell_errors, estimate);
}

gradrec_status gradrec_estimate_error(const gradrec_mesh *mesh, int64_t components, const double *values,
                                      const double *gradient, const gradrec_field *coefficient, double *cell_errors,
                                      gradrec_estimate *estimate)
{
    RETURN_WITH_FALLBACK(estimate_error, mesh, components, values, gradient, coefficient, cell_errors, estimate);
}

static gradrec_status estimate_energy_error(const gradrec_mesh *mesh, int64_t components, const double *values,
                                            const double *gradient, const gradrec_elasticity *given,
                                            double *cell_errors, gradrec_estimate *estimate)
{
    struct job job;
    job_start(&job, mesh->context, mesh->instance);
    const gradrec_elasticity elasticity = elasticity_read(&job, mesh, given);
    DEMAND(&job, elasticity.constants.components, "the energy norm needs Young's modulus and Poisson's ratio");
    DEMAND(&job, components >= 1 && components <= 3, "a displacement has up to 3 components");
    struct cell_estimates_args args = start_estimate(&job, mesh, components, values, gradient);
    if (job_failed(&job)) return job_finish(&job);

    check_two_components(&job, mesh, components);
    args.solid = solid_resolve(&job, mesh, &elasticity);
    args.ignored = vector_field_resolve(&job, mesh, components, NULL, args.gradient).ignored;
    return finish_estimate(&job, mesh, args, cell_errors, estimate);
}

gradrec_status gradrec_estimate_energy_error(const gradrec_mesh *mesh, int64_t components, const double *values,
                                             const double *gradient, const gradrec_elasticity *given,
                                             double *cell_errors, gradrec_estimate *estimate)
{
    RETURN_WITH_FALLBACK(estimate_energy_error, mesh, components, values, gradient, given, cell_errors, estimate);
}
