/* Checks and copies what a caller knows of an elastic body. */
#include "host/recover/elastic/body.h"
#include "host/mesh/solid.h"
#include <inttypes.h>
#include <string.h>

static uint64_t place_key(const struct coordinates *points, int64_t point)
{
    double x[3];
    int64_t bits[3];
    load_point(points, point, x);
    for (int a = 0; a < 3; a++) x[a] += 0.0; /* -0 becomes 0 */
    memcpy(bits, x, sizeof bits);
    return triple_key(bits);
}

uint64_t facet_place_key(const struct coordinates *points, const struct facet_points *facet)
{
    uint64_t key = 0;
    for (int k = 0; k < facet->corners; k++) {
        int first = 0;
        while (facet_point(facet, first) != facet_point(facet, k)) first++;
        if (first == k) key += place_key(points, facet_point(facet, k)); /* a collapsed corner counts once */
    }
    return key;
}

/* The caller's mesh, and what becomes of its point numbers. */
struct numbering {
    const gradrec_mesh *given;
    bool reordered;
};

static void keep_values(struct job *job, struct numbering numbering, struct field *field)
{
    if (!field->values) return;
    const int64_t count = numbering.given->view.point_count * field->components;
    double *kept = NEW(job, double, count);
    if (numbering.reordered)
        mesh_to_new_order(job, numbering.given, field->components, field->values, kept);
    else
        job_copy(job, kept, field->values, BYTES(double, count), WITHIN_BACKEND);
    field->values = kept;
}

static struct solid keep_solid(struct job *job, struct numbering numbering, const gradrec_elasticity *elasticity)
{
    const int64_t before = job_mark(job);
    struct solid solid = solid_resolve(job, numbering.given, elasticity);
    const int64_t after = job_mark(job);
    keep_values(job, numbering, &solid.constants);
    keep_values(job, numbering, &solid.thermal_strain);
    job_release_between(job, before, after);
    return solid;
}

static const uint8_t *keep_flags(struct job *job, struct numbering numbering, const uint8_t *flags)
{
    const int64_t points = numbering.given->view.point_count;
    uint8_t *kept = flags ? NEW_HOST(job, uint8_t, points) : NULL;
    if (!kept) return NULL;
    const int64_t mark = job_mark(job);
    const int32_t *new_number =
        numbering.reordered ? job_download(job, numbering.given->new_number, BYTES(int32_t, points)) : NULL;
    if (job_failed(job)) return NULL;
    for (int64_t point = 0; point < points; point++) kept[new_number ? new_number[point] : point] = flags[point] != 0;
    job_release_to_mark(job, mark);
    return kept;
}

static bool read_facet(struct job *job, const gradrec_surface *surface, int64_t facet, int64_t point_count,
                       int32_t *corners)
{
    const int64_t first = surface->offsets[facet];
    const int64_t end = surface->offsets[facet + 1];
    if (!REQUIRE(job, first >= 0 && end >= first && end - first <= MAX_POLYTOPE_NODES,
                 "the offsets of a surface are out of order at facet %" PRId64, facet))
        return false;
    for (int64_t at = first; at < end; at++) {
        const int64_t point = surface->corners[at];
        if (!REQUIRE(job, point >= 0 && point < point_count, "a surface names point %" PRId64 ", which is out of range",
                     point))
            return false;
        corners[at - first] = (int32_t)point;
    }
    return true;
}

static struct hash_table keep_facets(struct job *job, const gradrec_mesh *mesh, const gradrec_surface *surface)
{
    const int64_t count = surface->facet_count;
    if (!REQUIRE(job, count >= 0 && count <= MAX_MESH_COUNT && (!count || (surface->offsets && surface->corners)),
                 "the facets of a surface are missing, or their count is out of range"))
        return (struct hash_table){0};
    const struct hash_table listed = table_create(job, count);
    const int64_t mark = job_mark(job);
    struct coordinates points = mesh->view.points;
    if (count) points.x = job_download(job, points.x, BYTES(double, (mesh->view.point_count * points.stride)));

    int32_t corners[MAX_POLYTOPE_NODES];
    for (int64_t facet = 0; facet < count && read_facet(job, surface, facet, mesh->view.point_count, corners);
         facet++) {
        const int size = (int)(surface->offsets[facet + 1] - surface->offsets[facet]);
        table_insert(&listed, facet_place_key(&points, &(struct facet_points){.corners = size, .listed = corners}), 0);
    }
    job_release_to_mark(job, mark);
    return listed;
}

static const struct named_surface *keep_surfaces(struct job *job, struct numbering numbering,
                                                 const gradrec_elasticity *elasticity)
{
    struct named_surface *kept = NEW_HOST(job, struct named_surface, elasticity->surface_count);
    for (int64_t i = 0; i < elasticity->surface_count && !job_failed(job); i++) {
        const gradrec_surface *surface = elasticity->surfaces + i;
        DEMAND(job, is_finite(surface->pressure), "a pressure must be finite");
        kept[i].name = surface->name ? job_format(job, "\"%s\"", surface->name) : job_format(job, "%" PRId64, i);
        kept[i].pressure = surface->pressure;
        kept[i].point_flags = keep_flags(job, numbering, surface->point_flags);
        kept[i].listed = keep_facets(job, numbering.given, surface);
    }
    return kept;
}

static const gradrec_plane *keep_planes(struct job *job, const gradrec_elasticity *elasticity)
{
    gradrec_plane *kept = NEW_HOST(job, gradrec_plane, elasticity->symmetry_count);
    for (int64_t i = 0; i < elasticity->symmetry_count && !job_failed(job); i++) {
        const gradrec_plane *plane = elasticity->symmetry + i;
        const double length = sqrt(dot3(plane->normal, plane->normal));
        DEMAND(job, length > 0 && is_finite(length) && is_finite(plane->offset),
               "a plane of symmetry needs a finite offset, and a finite normal that is not zero");
        for (int a = 0; a < 3; a++) kept[i].normal[a] = plane->normal[a] / length;
        kept[i].offset = plane->offset / length;
    }
    return kept;
}

static void check_list(struct job *job, const char *what, int64_t count, const void *items)
{
    enum { MOST_ITEMS = 1 << 16 };
    DEMAND(job, count >= 0 && count <= MOST_ITEMS && (!count || items),
           "the %s are missing, or their count is not from 0 to %d", what, MOST_ITEMS);
}

const struct body *body_create(struct job *job, const gradrec_mesh *given, bool reordered,
                               const gradrec_elasticity *callers)
{
    const struct numbering numbering = {given, reordered};
    const gradrec_elasticity elasticity = elasticity_read(job, given, callers);
    DEMAND(job, elasticity.constants.components, "the elasticity needs Young's modulus and Poisson's ratio");
    check_list(job, "surfaces", elasticity.surface_count, elasticity.surfaces);
    check_list(job, "planes of symmetry", elasticity.symmetry_count, elasticity.symmetry);
    struct body *body = NEW_HOST(job, struct body, 1);
    if (!body) return NULL;

    *body = (struct body){.surface_count = elasticity.surface_count, .plane_count = elasticity.symmetry_count};
    DEMAND(job, given->view.dim > 1 || !knows_boundary(body), "surfaces and planes of symmetry need a 2D or 3D mesh");
    body->solid = keep_solid(job, numbering, &elasticity);
    body->surfaces = keep_surfaces(job, numbering, &elasticity);
    body->planes = keep_planes(job, &elasticity);
    return job_failed(job) ? NULL : body;
}
