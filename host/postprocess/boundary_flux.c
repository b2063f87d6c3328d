/* The flux through the boundary, after Krizek and Neittaanmaki (1987), section 4. */
#include "host/postprocess/boundary.h"

static double normal_slope(const double *normal, const double *gradient, int stride)
{
    double slope = 0;
    for (int a = 0; a < stride; a++) slope += normal[a] * gradient[a];
    return slope;
}

void boundary_mean_flux(struct job *job, const struct boundary *boundary, int64_t components, const double *gradient,
                        double *flux)
{
    const gradrec_mesh *host = &boundary->host;
    const int64_t points = host->view.point_count;
    const int stride = host->view.points.stride;
    double *normals = FILLED_HOST(job, double, 3 * points, 0);
    int32_t *counts = FILLED_HOST(job, int32_t, points, 0);
    if (job_failed(job)) return;

    for (int64_t i = 0; i < boundary->facets.count; i++) {
        const struct facet_points on_facet = facet_points(&host->view, boundary->facets.item[i]);
        for (int k = 0; k < on_facet.corners; k++) {
            const int64_t point = mesh_representative(host, facet_point(&on_facet, k));
            double normal[3];
            facet_normal(&boundary->geometry, boundary->facets.item[i], facet_point(&on_facet, k), normal);
            for (int a = 0; a < 3; a++) normals[3 * point + a] += normal[a];
            counts[point]++;
        }
    }
    for (int64_t point = 0; point < points; point++) {
        const int64_t own = mesh_representative(host, point);
        for (int64_t at = point * components; at < (point + 1) * components; at++)
            flux[at] =
                counts[own] ? normal_slope(normals + 3 * own, gradient + at * stride, stride) / counts[own] : NAN;
    }
}

static gradrec_status boundary_flux(const gradrec_mesh *mesh, const double *given, int64_t *count, int64_t *cells,
                                    int64_t *points, double *flux)
{
    struct job job;
    job_start(&job, mesh->context, mesh->instance);
    if (!REQUIRE(&job, count && (given || !flux), "the count or the gradient is NULL")) return job_finish(&job);

    /* Without a gradient no seam counts as joined, so that the count is never too small. */
    const int stride = mesh->view.points.stride;
    const int64_t bytes = BYTES(double, (mesh->view.point_count * stride));
    const double *gradient = job_host_input(&job, given, bytes);
    struct boundary boundary;
    boundary_find(&job, mesh, stride, job_input(&job, given, bytes), &boundary);
    if (job_failed(&job)) return job_finish(&job);

    int64_t corner = 0;
    for (int64_t i = 0; i < boundary.facets.count; i++) {
        const struct facet_id facet = boundary.facets.item[i];
        const struct facet_points on_facet = facet_points(&boundary.host.view, facet);
        for (int k = 0; k < on_facet.corners; k++) {
            const int64_t point = facet_point(&on_facet, k);
            if (cells) cells[corner] = given_cell(&boundary.host, facet.cell);
            if (points) points[corner] = point;
            if (flux) {
                double normal[3];
                facet_normal(&boundary.geometry, facet, (int32_t)point, normal);
                flux[corner] = normal_slope(normal, gradient + point * stride, stride);
            }
            corner++;
        }
    }
    *count = corner;
    return job_finish(&job);
}

gradrec_status gradrec_boundary_flux(const gradrec_mesh *mesh, const double *given, int64_t *count, int64_t *cells,
                                     int64_t *points, double *flux)
{
    RETURN_WITH_FALLBACK(boundary_flux, mesh, given, count, cells, points, flux);
}
