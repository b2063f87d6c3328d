/* Finds the boundary's facets and normals. */
#include "host/postprocess/boundary.h"
#include "host/mesh/boundary_facets.h"
#include "host/recover/joins.h"

void boundary_find(struct job *job, const gradrec_mesh *mesh, int64_t components, const double *values,
                   struct boundary *boundary)
{
    mesh = mesh_connected(job, mesh);
    *boundary = (struct boundary){.host = mesh_topology_on_host(job, mesh)};
    gradrec_mesh *host = &boundary->host;
    if (values) host->representative = find_joins_of_resident(job, mesh, components, values).representative;
    boundary->geometry = host_geometry_create(job, host);
    boundary->facets = list_boundary_facets(job, host);
}

/* ---- Normals ---- */

static double largest_value(const struct boundary *boundary, int64_t components, const double *values)
{
    const gradrec_mesh *host = &boundary->host;
    double largest = 0;
    for (int64_t point = 0; point < host->view.point_count; point++) {
        if (host->topology.place[point] == PLACE_NOWHERE || (host->hidden && host->hidden[point])) continue;
        for (int64_t c = 0; c < components; c++) largest = fmax(largest, fabs(values[point * components + c]));
    }
    return largest;
}

static bool is_at_rest(const struct facet_points *points, int64_t components, const double *velocity, double stillness)
{
    for (int k = 0; k < points->count; k++) {
        for (int64_t c = 0; c < components; c++) {
            if (fabs(velocity[facet_point(points, k) * components + c]) > stillness) return false;
        }
    }
    return true;
}

/* Max (1999) weighs a facet at a corner so that the mean of the normals is exact on a circle or sphere. */
static double corner_weight(const struct mesh_view *view, const struct facet_points *points, int corner)
{
    if (corner >= points->corners || points->corners < 2) return 1;
    double origin[3], area[3];
    double edges[2][3] = {{INFINITY}, {INFINITY}}; /* to the two nearest corners */
    load_point(&view->points, facet_point(points, corner), origin);
    for (int k = 0; k < points->corners; k++) {
        double edge[3];
        load_offset(&view->points, facet_point(points, k), origin, edge);
        double *longer = dot3(edges[0], edges[0]) > dot3(edges[1], edges[1]) ? edges[0] : edges[1];
        if (!(dot3(edge, edge) > 0 && dot3(edge, edge) < dot3(longer, longer))) continue;
        for (int a = 0; a < 3; a++) longer[a] = edge[a];
    }
    const double squares[2] = {dot3(edges[0], edges[0]), dot3(edges[1], edges[1])};
    if (points->corners == 2) return 1 / sqrt(fmin(squares[0], squares[1]));

    const double least_sine = 0.01; /* for a corner within a straight side */
    cross3(edges[0], edges[1], area);
    return fmax(sqrt(dot3(area, area)), least_sine * sqrt(squares[0] * squares[1])) / (squares[0] * squares[1]);
}

struct normal_sum {
    double normal[3], weight;
    bool at_rest; /* it is over such facets only */
};

static void add_facet_normals(const struct boundary *boundary, struct facet_id facet, bool at_rest,
                              struct normal_sum *sums)
{
    const struct facet_points points = facet_points(&boundary->host.view, facet);
    for (int k = 0; k < points.count; k++) {
        struct normal_sum *sum = sums + mesh_representative(&boundary->host, facet_point(&points, k));
        if (at_rest && !sum->at_rest) *sum = (struct normal_sum){.at_rest = true};
        if (at_rest != sum->at_rest) continue;
        double normal[3];
        facet_normal(&boundary->geometry, facet, facet_point(&points, k), normal);
        const double weight = corner_weight(&boundary->host.view, &points, k);
        if (!is_finite(weight * normal[0])) continue;
        for (int a = 0; a < 3; a++) sum->normal[a] += weight * normal[a];
        sum->weight += weight;
    }
}

double *boundary_normals(struct job *job, const struct boundary *boundary, int64_t components, const double *velocity)
{
    const int64_t points = boundary->host.view.point_count;
    double *normals = NEW_HOST(job, double, 3 * points);
    struct normal_sum *sums = FILLED_HOST(job, struct normal_sum, points, 0);
    if (job_failed(job)) return NULL;

    const double stillness = 1e-6 * largest_value(boundary, components, velocity);
    for (int64_t i = 0; i < boundary->facets.count; i++) {
        const struct facet_id facet = boundary->facets.item[i];
        const struct facet_points on_facet = facet_points(&boundary->host.view, facet);
        add_facet_normals(boundary, facet, is_at_rest(&on_facet, components, velocity, stillness), sums);
    }

    /* At the free edge of a thin wall the normals cancel, and there is none. */
    const double least_share = 0.01;
    for (int64_t point = 0; point < points; point++) {
        const struct normal_sum *sum = sums + mesh_representative(&boundary->host, point);
        const double length = sqrt(dot3(sum->normal, sum->normal));
        for (int a = 0; a < 3; a++)
            normals[3 * point + a] = length > least_share * sum->weight ? sum->normal[a] / length : NAN;
    }
    job_release(job, sums);
    return normals;
}
