/* The facets of cells of any kind, for the steps that run on the host. */
#pragma once
#include "host/mesh/mesh.h"

#define BEFORE_FIRST_FACET(of_cell) ((struct facet_id){.cell = (int32_t)(of_cell), .place = -1})
/* Moves on to the cell's next facet. False after the last. */
bool next_facet(const struct mesh_view *view, struct facet_id *facet);

/* The points on a facet, corners first. */
struct facet_points {
    int count, corners;
    const int32_t *listed; /* a polyhedron's, in its faces; NULL if they are in `own` */
    int32_t own[(MAX_ORDER + 1) * (MAX_ORDER + 1)];
};
struct facet_points facet_points(const struct mesh_view *view, struct facet_id facet);

static inline int32_t facet_point(const struct facet_points *points, int k)
{
    return points->listed ? points->listed[k] : points->own[k];
}

/* The same for facets with the same corners, or with the same representatives if there are any. 0 if it has collapsed.
 */
uint64_t facet_key(const struct mesh_view *view, const struct facet_points *points, const int32_t *representative);

/* What the geometry of a host mesh's cells is computed with. */
struct host_geometry {
    const struct mesh_view *view;
    struct reference_points nodes, centres;
};
struct host_geometry host_geometry_create(struct job *job, const gradrec_mesh *host);
/* A cell's geometry at one of its points; or at its centre, if it is singular there. */
void geometry_at_point(const struct host_geometry *geometry, int64_t cell, int32_t point, struct cell_point *at);
/* The outward unit normal at one of a facet's points; on a surface or curve it is tangent to that. NaN if it is flat.
 */
void facet_normal(const struct host_geometry *geometry, struct facet_id facet, int32_t point, double *normal);

struct facet_list {
    struct facet_id *item;
    uint64_t *key;
    int64_t count, capacity, key_capacity;
};

/* Which facets to list. Every array may be NULL. */
struct facet_filter {
    const uint8_t *skipped_cells;
    const uint8_t *points;         /* only facets whose corners are all flagged here */
    const int32_t *representative; /* for their keys */
};

/* Those that pass and have not collapsed, in the order of their cells. */
struct facet_list list_facets(struct job *job, const struct mesh_view *view, const struct facet_filter *filter);
/* For each, the next one with the same key, round in a ring; one that is alone is its own. */
int64_t *match_facets(struct job *job, const struct facet_list *facets);
