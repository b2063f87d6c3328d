/* The flux through the boundary, after Krizek and Neittaanmaki (1987), section 4. */
#include "host/mesh/mesh.h"

/* The caller's arrays, each of which may be NULL, and how many corners they hold so far. */
struct corner_fluxes {
    int64_t count;
    int64_t *cells, *points;
    double *flux;
};

static void add_facet(const gradrec_mesh *host, const struct reference_points *nodes,
                      const struct coordinates *gradient, int64_t cell, int facet, struct corner_fluxes *out)
{
    const struct element *element = cell_element(&host->view, cell);
    for (int corner = 0; corner < element->corners; corner++) {
        if (!(element->on_facets[corner] >> facet & 1)) continue;
        struct cell_point at;
        cell_point_at(&host->view, nodes, cell, corner, &at);
        if (out->cells) out->cells[out->count] = given_cell(host, cell);
        if (out->points) out->points[out->count] = at.node[corner];
        if (out->flux) {
            double normal[3], slope[3];
            to_physical(&at, element_facet(element, facet).normal, normal);
            load_point(gradient, at.node[corner], slope);
            out->flux[out->count] = dot3(normal, slope) / sqrt(dot3(normal, normal));
        }
        out->count++;
    }
}

gradrec_status gradrec_boundary_flux(const gradrec_mesh *mesh, const double *given, int64_t *count, int64_t *cells,
                                     int64_t *points, double *flux)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, mesh->instance);
    if (mesh_has_polytopes(mesh))
        job_fail(&job, GRADREC_ERROR_UNSUPPORTED, "the boundary flux is not available on polygons and polyhedra");
    if (!REQUIRE(&job, count && (given || !flux), "the count or the gradient is NULL")) return job_finish(&job);

    const int stride = mesh->view.points.stride;
    const double *on_host = job_host_input(&job, given, BYTES(double, (mesh->view.point_count * stride)));
    const struct coordinates gradient = {.x = on_host, .stride = stride, .dim = stride};
    const gradrec_mesh host = mesh_on_host(&job, mesh);
    job_use_backend(&job, host.instance);
    const uint8_t *open = mesh_boundary_facets(&job, &host);
    const struct reference_points nodes = mesh_reference_points(&job, &host, RULE_NODES, 0);
    if (job_failed(&job)) return job_finish(&job);

    struct corner_fluxes out = {.cells = cells, .points = points, .flux = flux};
    for (int64_t cell = 0; cell < host.view.cells.rows; cell++) {
        for (int facet = 0; facet < MAX_FACETS; facet++) {
            if (open[cell] >> facet & 1) add_facet(&host, &nodes, &gradient, cell, facet, &out);
        }
    }
    *count = out.count;
    return job_finish(&job);
}
