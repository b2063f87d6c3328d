/* What follows from a recovered gradient: error estimates, derived quantities and the flux through the boundary. */
#include "host/recover/estimate.h"
#include "host/mesh/mesh.h"
#include <string.h>

gradrec_status gradrec_estimate_error(const gradrec_mesh *mesh, int64_t components, const double *values,
                                      const double *gradient, const gradrec_field *coefficient, double *cell_errors,
                                      gradrec_estimate *estimate)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    const struct mesh_view *view = &mesh->view;
    job_start(&job, mesh->context, mesh->station);

    if (!REQUIRE(&job, values && gradient && components >= 1 && components <= 1 << 16,
                 "an estimate needs values, their gradient and their number of components")) {
        return job_finish(&job);
    }

    const struct rule rule = mesh_rule(&job, mesh, RULE_QUADRATURE, 2 * mesh->order);
    double *squares = NEW(&job, double, 2 * view->cells.rows);
    double *errors = job_output(&job, cell_errors, BYTES(double, mesh->given_cells));
    if (errors && mesh->source) BACKEND(&job, fill, errors, 0, (size_t)BYTES(double, mesh->given_cells));
    RUN(&job, cell_estimates, view->cells.rows, .mesh = *view, .rule = rule,
        .coefficient = field_resolve(&job, mesh, "coefficient", coefficient, scalar_or_tensor(mesh), &rule),
        .components = components, .values = job_input(&job, values, BYTES(double, (view->point_count * components))),
        .gradient = job_input(&job, gradient, BYTES(double, (view->point_count * components * view->points.stride))),
        .source = mesh->source, .pieces = mesh->pieces, .errors = errors, .squares = squares);

    if (estimate && squares) {
        const gradrec_estimate sums = {.error = sqrt(job_dot(&job, view->cells.rows, squares, NULL)),
                                       .norm = sqrt(job_dot(&job, view->cells.rows, squares + view->cells.rows, NULL))};
        write_sized(&job, "estimate", estimate, &sums, sizeof sums);
    }
    return job_finish(&job);
}

const char *const quantity_names[] = {"divergence", "vorticity", "q_criterion", "strain", "stress", "von_mises", NULL};
static const int quantity_widths[] = {1, 3, 1, 9, 9, 1};

int gradrec_derived_components(const char *quantity)
{
    for (int i = 0; quantity && quantity_names[i]; i++) {
        if (!strcmp(quantity, quantity_names[i])) return quantity_widths[i];
    }
    return 0;
}

gradrec_status gradrec_derive(const gradrec_mesh *mesh, const char *name, int64_t components, const double *gradient,
                              const gradrec_elasticity *given, double *result)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    gradrec_elasticity elasticity;
    const struct mesh_view *view = &mesh->view;
    job_start(&job, mesh->context, mesh->station);

    const int quantity = find_name(&job, "quantity", name ? name : "", quantity_names);
    const int width = quantity_widths[quantity];
    read_sized(&job, "elasticity", given, &elasticity, sizeof elasticity);
    const struct field constants = field_resolve(&job, mesh, "elastic constants", &elasticity.constants, 1U << 2, NULL);
    if (REQUIRE(&job, gradient && result, "the gradient or the array for the result is NULL") &&
        REQUIRE(&job, components >= 1 && components <= 3, "%s is of a vector of up to 3 components", name) &&
        REQUIRE(&job, quantity < QUANTITY_STRESS || constants.components,
                "%s needs Young's modulus and Poisson's ratio", name) &&
        REQUIRE(&job,
                constants.kind != FIELD_CONSTANT ||
                    (constants.constant[0] > 0 && constants.constant[1] > -1 && constants.constant[1] < 0.5),
                "Young's modulus must be positive, and Poisson's ratio above -1 and below 0.5") &&
        REQUIRE(&job, !elasticity.plane_stress || view->dim == 2, "plane stress needs a 2D mesh")) {
        RUN(&job, derive, view->point_count, .quantity = quantity, .components = (int32_t)components,
            .stride = view->points.stride, .width = width, .plane_stress = elasticity.plane_stress != 0,
            .gradient =
                job_input(&job, gradient, BYTES(double, (view->point_count * components * view->points.stride))),
            .constants = constants, .result = job_output(&job, result, BYTES(double, (view->point_count * width))));
    }
    return job_finish(&job);
}

/* Krizek and Neittaanmaki (1987), section 4. */
gradrec_status gradrec_boundary_flux(const gradrec_mesh *mesh, const double *given, int64_t *count, int64_t *cells,
                                     int64_t *points, double *flux)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, mesh->station);
    if (mesh_has_polytopes(mesh))
        job_fail(&job, GRADREC_ERROR_UNSUPPORTED, "the boundary flux is not available on polygons and polyhedra");

    const int stride = mesh->view.points.stride;
    const struct coordinates gradient = {
        .x = job_host_input(&job, given, BYTES(double, (mesh->view.point_count * stride))),
        .stride = stride,
        .dim = stride};
    const gradrec_mesh host = mesh_on_host(&job, mesh);
    job_switch(&job, host.station);

    const uint8_t *open = mesh_boundary_facets(&job, &host);
    const struct rule rule = mesh_rule(&job, &host, RULE_NODES, 0);
    if (!REQUIRE(&job, count && (given || !flux), "the count or the gradient is NULL")) return job_finish(&job);
    *count = 0;

    for (int64_t cell = 0; cell < host.view.cells.rows; cell++) {
        const struct element *element = cell_element(&host.view, cell);
        for (int i = 0; i < element->facets * element->corners && open[cell]; i++) {
            const int facet = i / element->corners;
            const int corner = i % element->corners;
            struct cell_point at;
            double normal[3], g[3];
            if (!((open[cell] & element->on_facets[corner]) >> facet & 1)) continue;
            cell_point_at(&host.view, &rule, cell, corner, &at);
            to_physical(&at, element_facet(element, facet).normal, normal);
            if (cells) cells[*count] = host.source ? host.source[cell] : cell;
            if (points) points[*count] = at.node[corner];
            if (flux) {
                load_point(&gradient, at.node[corner], g);
                flux[*count] = dot3(normal, g) / sqrt(dot3(normal, normal));
            }
            ++*count;
        }
    }
    return job_finish(&job);
}
