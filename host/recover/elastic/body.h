/* What a plan keeps of a caller's gradrec_elasticity. */
#pragma once
#include "host/core/hash_table.h"
#include "host/mesh/facets.h"

/* On the host. Listed facets are known by their places, which the copies of a point share. */
struct named_surface {
    const char *name;
    double pressure;
    const uint8_t *point_flags; /* may be NULL */
    struct hash_table listed;   /* by facet_place_key() */
};

/* Arrays over the points are in the order of the plan's mesh. */
struct body {
    struct solid solid; /* in the back end, without frames */
    const struct named_surface *surfaces;
    const gradrec_plane *planes; /* on the host, with unit normals */
    int64_t surface_count, plane_count;
};

static inline bool knows_boundary(const struct body *body)
{
    return body->surface_count || body->plane_count;
}

/* Checks and copies it, for the caller's mesh or for the reordered form of that. NULL after a failure. */
const struct body *body_create(struct job *job, const gradrec_mesh *given, bool reordered,
                               const gradrec_elasticity *elasticity);

/* The same for all facets whose corners lie at the same places. */
uint64_t facet_place_key(const struct coordinates *points, const struct facet_points *facet);
