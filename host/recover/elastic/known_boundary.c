/* Matches a body's surfaces and planes with the facets on a mesh's boundary. */
#include "host/recover/elastic/known_boundary.h"
#include "host/mesh/boundary_facets.h"
#include "host/mesh/solid.h"

/* Of the mesh's diagonal. */
#define ON_PLANE 1e-6

struct outer_facet {
    struct facet_id id;
    uint64_t key;                        /* of its place */
    const struct named_surface *surface; /* NULL: nothing is known of it */
};

struct outer_facets {
    struct outer_facet *item;
    int64_t count;
};

static int64_t material_of(const gradrec_mesh *host, struct facet_id facet)
{
    return host->material[row_items(&host->view.cells, facet.cell)[0]];
}

/* A mesh that is split by material has a facet on either side of an interface. */
static void drop_interfaces(struct job *job, const gradrec_mesh *host, struct outer_facets *facets)
{
    const struct hash_table firsts = table_create(job, facets->count);
    uint8_t *inner = FILLED_HOST(job, uint8_t, facets->count, 0);
    if (job_failed(job)) return;
    for (int64_t i = 0; i < facets->count; i++) {
        const int64_t first = table_insert(&firsts, facets->item[i].key, i);
        if (material_of(host, facets->item[first].id) == material_of(host, facets->item[i].id)) continue;
        inner[first] = 1;
        inner[i] = 1;
    }
    int64_t kept = 0;
    for (int64_t i = 0; i < facets->count; i++) {
        if (!inner[i]) facets->item[kept++] = facets->item[i];
    }
    facets->count = kept;
}

static struct outer_facets list_outer_facets(struct job *job, const gradrec_mesh *host)
{
    const struct facet_list list = list_boundary_facets(job, host);
    struct outer_facets facets = {NEW_HOST(job, struct outer_facet, list.count), list.count};
    if (job_failed(job)) return (struct outer_facets){0};
    for (int64_t i = 0; i < list.count; i++) {
        const struct facet_points points = facet_points(&host->view, list.item[i]);
        facets.item[i] = (struct outer_facet){.id = list.item[i], .key = facet_place_key(&host->view.points, &points)};
    }
    if (host->material) drop_interfaces(job, host, &facets);
    return facets;
}

/* ---- Surfaces ---- */

/* A joined point is flagged if any of its copies is. */
static const uint8_t *joined_flags(struct job *job, const gradrec_mesh *host, const uint8_t *flags)
{
    if (!flags || !host->representative) return flags;
    uint8_t *joined = FILLED_HOST(job, uint8_t, host->view.point_count, 0);
    if (!joined) return NULL;
    for (int64_t point = 0; point < host->view.point_count; point++)
        joined[host->representative[point]] |= flags[point];
    return joined;
}

static bool is_flagged(const gradrec_mesh *host, struct facet_id facet, const uint8_t *flags)
{
    const struct facet_points points = facet_points(&host->view, facet);
    for (int k = 0; k < points.count; k++) {
        if (!flags[facet_point(&points, k)]) return false;
    }
    return true;
}

/* A pressure overrides "free", so that a wide free surface may have a loaded patch. */
static void assign_surface(struct job *job, struct outer_facet *facet, const struct named_surface *surface)
{
    const struct named_surface *before = facet->surface;
    if (!before || before->pressure == 0) {
        facet->surface = surface;
        return;
    }
    DEMAND(job, surface->pressure == 0 || surface->pressure == before->pressure,
           "the surfaces %s and %s put different pressures on one facet", before->name, surface->name);
}

static void match_surface(struct job *job, const gradrec_mesh *host, struct outer_facets facets,
                          const struct named_surface *surface)
{
    const uint8_t *flags = joined_flags(job, host, surface->point_flags);
    bool touches = false;
    for (struct outer_facet *facet = facets.item; facet < facets.item + facets.count; facet++) {
        if (table_find(&surface->listed, facet->key) < 0 && !(flags && is_flagged(host, facet->id, flags))) continue;
        assign_surface(job, facet, surface);
        touches = true;
    }
    DEMAND(job, touches, "the surface %s " TOUCHES_NO_FACET, surface->name);
    if (flags != surface->point_flags) job_release(job, flags);
}

/* ---- Planes ---- */

bool is_on_plane(const struct known_boundary *boundary, const gradrec_plane *plane, int64_t point)
{
    double x[3];
    load_point(&boundary->host.view.points, point, x);
    return fabs(dot3(plane->normal, x) - plane->offset) <= boundary->plane_tolerance;
}

static bool all_on_plane(const struct known_boundary *boundary, const gradrec_plane *plane, const int32_t *points,
                         int count)
{
    for (int k = 0; k < count; k++) {
        if (!is_on_plane(boundary, plane, points[k])) return false;
    }
    return true;
}

/* The plane that a 2D mesh lies in bounds nothing. */
static bool holds_a_facet(const struct known_boundary *boundary, struct outer_facets facets, const gradrec_plane *plane)
{
    const struct mesh_view *view = &boundary->host.view;
    for (int64_t i = 0; i < facets.count; i++) {
        const struct facet_id facet = facets.item[i].id;
        const struct facet_points points = facet_points(view, facet);
        if (all_on_plane(boundary, plane, points.listed ? points.listed : points.own, points.corners) &&
            !all_on_plane(boundary, plane, row_items(&view->cells, facet.cell), row_size(&view->cells, facet.cell)))
            return true;
    }
    return false;
}

static const char *plane_name(struct job *job, const gradrec_plane *plane)
{
    const double *normal = plane->normal;
    for (int axis = 0; axis < 3; axis++) {
        if (fabs(normal[axis]) == 1) return job_format(job, "%c=%.9g", 'x' + axis, plane->offset * normal[axis] + 0.0);
    }
    return job_format(job, "(%g, %g, %g) . x = %g", normal[0], normal[1], normal[2], plane->offset);
}

/* A plane of symmetry has the whole body on one side, so the faces of its box are the candidates. */
static void refuse_plane(struct job *job, const struct known_boundary *boundary, struct outer_facets facets,
                         const gradrec_plane *plane)
{
    double box[2][3];
    mesh_bounds(&boundary->host, box[0], box[1]);
    const char *names = "";
    for (int face = 0; face < 6; face++) {
        gradrec_plane candidate = {.offset = box[face % 2][face / 2]};
        candidate.normal[face / 2] = 1;
        if (holds_a_facet(boundary, facets, &candidate))
            names = job_format(job, "%s%s%s", names, *names ? ", " : "", plane_name(job, &candidate));
    }
    job_fail(job, GRADREC_ERROR_ARGUMENT, "the plane %s holds no facet of the boundary; %s%s", plane_name(job, plane),
             *names ? "these do: " : "nor does any side of the mesh's box", names);
}

struct known_boundary known_boundary_find(struct job *job, const gradrec_mesh *mesh, const struct body *body,
                                          struct solid solid)
{
    struct known_boundary boundary = {.body = body, .host = mesh_topology_on_host(job, mesh)};
    boundary.solid = solid_on_host(job, mesh, solid);
    if (job_failed(job)) return boundary;
    const struct outer_facets facets = list_outer_facets(job, &boundary.host);
    struct loaded_facet *loaded = NEW_HOST(job, struct loaded_facet, facets.count);
    if (job_failed(job)) return boundary;

    double low[3], high[3];
    boundary.plane_tolerance = ON_PLANE * mesh_bounds(&boundary.host, low, high);
    for (const gradrec_plane *plane = body->planes; plane < body->planes + body->plane_count; plane++) {
        if (!holds_a_facet(&boundary, facets, plane)) refuse_plane(job, &boundary, facets, plane);
    }
    for (int64_t i = 0; i < body->surface_count && !job_failed(job); i++)
        match_surface(job, &boundary.host, facets, body->surfaces + i);

    boundary.facets = loaded;
    for (const struct outer_facet *facet = facets.item; facet < facets.item + facets.count; facet++) {
        if (facet->surface) loaded[boundary.facet_count++] = (struct loaded_facet){facet->id, facet->surface->pressure};
    }
    return boundary;
}
