/* Walks over facets, matches them, and finds their normals. */
#include "host/mesh/facets.h"
#include "host/core/hash_table.h"

bool next_facet(const struct mesh_view *view, struct facet_id *facet)
{
    const struct element *element = cell_element(view, facet->cell);
    if (element->shape == SHAPE_POLYHEDRON) {
        facet->place += facet->place < 0 ? 1 : 1 + row_items(&view->faces, facet->cell)[facet->place];
        return facet->place < row_size(&view->faces, facet->cell);
    }
    facet->place++;
    return facet->place < (element->shape == SHAPE_POLYGON ? row_size(&view->cells, facet->cell) : element->facets);
}

struct facet_points facet_points(const struct mesh_view *view, struct facet_id facet)
{
    const struct element *element = cell_element(view, facet.cell);
    const int32_t *nodes = row_items(&view->cells, facet.cell);
    if (element->shape == SHAPE_POLYHEDRON) {
        const int32_t *face = row_items(&view->faces, facet.cell) + facet.place;
        return (struct facet_points){.count = face[0], .corners = face[0], .listed = face + 1};
    }
    if (element->shape == SHAPE_POLYGON) {
        const int next = (facet.place + 1) % row_size(&view->cells, facet.cell);
        return (struct facet_points){.count = 2, .corners = 2, .own = {nodes[facet.place], nodes[next]}};
    }

    struct facet_points points = {0};
    for (int k = 0; k < element->nodes; k++) {
        if (!(element->on_facets[k] >> facet.place & 1)) continue;
        points.own[points.count++] = nodes[k];
        points.corners += k < element->corners;
    }
    return points;
}

uint64_t facet_key(const struct mesh_view *view, const struct facet_points *points, const int32_t *representative)
{
    int32_t corners[MAX_POLYTOPE_NODES];
    for (int k = 0; k < points->corners; k++)
        corners[k] = representative ? representative[facet_point(points, k)] : facet_point(points, k);
    return facet_hash(corners, points->corners, view->dim);
}

/* ---- Geometry ---- */

struct host_geometry host_geometry_create(struct job *job, const gradrec_mesh *host)
{
    struct backend_instance *before = job_use_backend(job, host->instance);
    struct host_geometry geometry = {.view = &host->view};
    geometry.nodes = reference_points_create(job, host->elements, host->kinds, RULE_NODES, 0);
    geometry.centres = reference_points_create(job, host->elements, host->kinds, RULE_CENTRE, 0);
    job_use_backend(job, before);
    return geometry;
}

void geometry_at_point(const struct host_geometry *geometry, int64_t cell, int32_t point, struct cell_point *at)
{
    const struct mesh_view *view = geometry->view;
    cell_point_at(view, &geometry->centres, cell, 0, at);
    if (at->polytope || at->simplex) return;
    struct cell_point at_node;
    cell_point_at(view, &geometry->nodes, cell, find_index(at->node, at->nodes, point), &at_node);
    if (at_node.volume / at->volume >= SINGULAR_CELL) *at = at_node;
}

static void polygon_normal(const struct mesh_view *view, struct facet_id facet, double *normal)
{
    const struct facet_points ends = facet_points(view, facet);
    double origin[3], edge[3];
    double area[3] = {0, 0, 0};
    load_point(&view->points, ends.own[0], origin);
    load_offset(&view->points, ends.own[1], origin, edge);
    add_loop_area(&view->points, row_items(&view->cells, facet.cell), row_size(&view->cells, facet.cell), origin, area);
    cross3(edge, area, normal);
}

/* Writers do not orient faces alike, so it is turned away from the cell's centre. */
static void polyhedron_normal(const struct mesh_view *view, struct facet_id facet, double *normal)
{
    const struct facet_points face = facet_points(view, facet);
    double origin[3], offset[3];
    load_point(&view->points, face.listed[0], origin);
    for (int a = 0; a < 3; a++) normal[a] = 0;
    add_loop_area(&view->points, face.listed, face.count, origin, normal);

    double height = 0;
    FOR_ROW (at, &view->cells, facet.cell) {
        load_offset(&view->points, view->cells.item[at], origin, offset);
        height += dot3(offset, normal);
    }
    for (int a = 0; a < 3; a++) normal[a] *= height > 0 ? -1 : 1;
}

void facet_normal(const struct host_geometry *geometry, struct facet_id facet, int32_t point, double *normal)
{
    const struct element *element = cell_element(geometry->view, facet.cell);
    if (element->shape == SHAPE_POLYGON) {
        polygon_normal(geometry->view, facet, normal);
    } else if (element->shape == SHAPE_POLYHEDRON) {
        polyhedron_normal(geometry->view, facet, normal);
    } else {
        struct cell_point at;
        geometry_at_point(geometry, facet.cell, point, &at);
        to_physical(&at, element_facet(element, facet.place).normal, normal);
    }
    const double length = sqrt(dot3(normal, normal));
    for (int a = 0; a < 3; a++) normal[a] /= length;
}

/* ---- Lists ---- */

static bool all_corners_flagged(const struct facet_points *points, const uint8_t *flags)
{
    for (int k = 0; k < points->corners; k++) {
        if (!flags[facet_point(points, k)]) return false;
    }
    return true;
}

static bool may_have_facet(const struct mesh_view *view, int64_t cell, const struct facet_filter *filter)
{
    if (filter->skipped_cells && filter->skipped_cells[cell]) return false;
    if (!filter->points) return true;
    int flagged = 0;
    FOR_ROW (at, &view->cells, cell) flagged += filter->points[view->cells.item[at]] != 0;
    return flagged >= view->dim;
}

static void append_facet(struct job *job, struct facet_list *list, struct facet_id facet, uint64_t key)
{
    list->item = job_grow(job, list->item, &list->capacity, list->count + 1, sizeof *list->item);
    list->key = job_grow(job, list->key, &list->key_capacity, list->count + 1, sizeof *list->key);
    if (job_failed(job)) return;
    list->item[list->count] = facet;
    list->key[list->count] = key;
    list->count++;
}

struct facet_list list_facets(struct job *job, const struct mesh_view *view, const struct facet_filter *filter)
{
    struct facet_list list = {0};
    for (int64_t cell = 0; cell < view->cells.rows && !job_failed(job); cell++) {
        if (!may_have_facet(view, cell, filter)) continue;
        for (struct facet_id facet = BEFORE_FIRST_FACET(cell); next_facet(view, &facet);) {
            const struct facet_points points = facet_points(view, facet);
            if (filter->points && !all_corners_flagged(&points, filter->points)) continue;
            const uint64_t key = facet_key(view, &points, filter->representative);
            if (key) append_facet(job, &list, facet, key);
        }
    }
    return job_failed(job) ? (struct facet_list){0} : list;
}

int64_t *match_facets(struct job *job, const struct facet_list *facets)
{
    int64_t *next = NEW_HOST(job, int64_t, facets->count);
    const struct hash_table firsts = table_create(job, facets->count);
    if (job_failed(job)) return NULL;
    for (int64_t i = 0; i < facets->count; i++) {
        const int64_t first = table_insert(&firsts, facets->key[i], i);
        next[i] = first == i ? i : next[first];
        next[first] = i;
    }
    job_release(job, firsts.entries);
    return next;
}
