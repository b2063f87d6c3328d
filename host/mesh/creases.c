/* Finds the creases of a surface or curve, and gives each side its own copy of the points on them. */
#include "host/mesh/creases.h"
#include "host/core/hash_table.h"
#include "host/mesh/facets.h"
#include "host/mesh/submesh.h"
#include <string.h>

/* The bend at a facet is the angle between the cells that meet there. A sharp one is a crease. So is a gentler one that
 * stands out from those beside it, as the bends of a coarse cylinder do not. */
#define DEGREES(angle) ((angle)*PI / 180)
#define SHARP_BEND DEGREES(50)
#define GENTLEST_CREASE DEGREES(10)
#define STANDS_OUT 3 /* times */

struct crease_search {
    const gradrec_mesh *host;
    struct facet_list facets; /* those of the bent points */
    const int64_t *next;      /* from match_facets() */
    double *bend;             /* of each facet: 0 on the boundary, and PI where three cells meet */
    double *bend_at;          /* of each point: the largest among its facets that is not sharp */
};

/* ---- Where to look ---- */

/* The direction of a curve's cell, or the normal of a surface's. Its sign follows the cell's numbering. */
static void cell_direction(const struct mesh_view *view, int64_t cell, float *direction)
{
    const int32_t *nodes = row_items(&view->cells, cell);
    double origin[3], edges[2][3];
    double sum[3] = {0, 0, 0};
    load_point(&view->points, nodes[0], origin);
    if (view->dim == 1) {
        load_offset(&view->points, nodes[1], origin, sum);
    } else if (is_polytope(view, cell)) {
        add_loop_area(&view->points, nodes, row_size(&view->cells, cell), origin, sum);
    } else {
        for (int k = 0; k < 2; k++) load_offset(&view->points, nodes[1 + k], origin, edges[k]);
        cross3(edges[0], edges[1], sum);
    }
    const double scale = 1 / sqrt(dot3(sum, sum));
    for (int a = 0; a < 3; a++) direction[a] = (float)(sum[a] * scale);
}

static bool all_agree(const float *directions, const int32_t *cells, int count)
{
    const float least_cosine = (float)cos(GENTLEST_CREASE / STANDS_OUT / 2);
    bool agree = true;
    for (int k = 0; k < count; k++) {
        const float *first = directions + 3 * (int64_t)cells[0];
        const float *other = directions + 3 * (int64_t)cells[k];
        agree &= first[0] * other[0] + first[1] * other[1] + first[2] * other[2] >= least_cosine;
    }
    return agree;
}

/* On a fine mesh few points have cells that differ enough to matter, and only those are searched. */
static uint8_t *find_bent_points(struct job *job, const gradrec_mesh *host)
{
    const struct graph *point_cells = &host->topology.cells;
    uint8_t *bent = NEW_HOST(job, uint8_t, host->view.point_count);
    float *directions = NEW_HOST(job, float, 3 * host->view.cells.rows);
    if (job_failed(job)) return NULL;
#pragma omp parallel num_threads(job->call.threads) if (host->view.point_count > 4096)
    {
#pragma omp for
        for (int64_t cell = 0; cell < host->view.cells.rows; cell++)
            cell_direction(&host->view, cell, directions + 3 * cell);
#pragma omp for
        for (int64_t point = 0; point < host->view.point_count; point++) {
            const bool branches = host->view.dim == 1 && row_size(point_cells, point) > 2;
            bent[point] =
                branches || !all_agree(directions, row_items(point_cells, point), row_size(point_cells, point));
        }
    }
    job_release(job, directions);
    return bent;
}

/* ---- Which facets are creases ---- */

static double bend_of(const struct crease_search *search, const struct host_geometry *geometry, int64_t facet)
{
    const int64_t other = search->next[facet];
    if (other == facet) return 0;
    if (search->next[other] != facet) return PI;

    const struct facet_points points = facet_points(&search->host->view, search->facets.item[facet]);
    double cosine = 0;
    for (int k = 0; k < points.corners; k++) {
        double ours[3], theirs[3];
        facet_normal(geometry, search->facets.item[facet], facet_point(&points, k), ours);
        facet_normal(geometry, search->facets.item[other], facet_point(&points, k), theirs);
        cosine -= dot3(ours, theirs) / points.corners;
    }
    return is_finite(cosine) ? acos(fmax(-1, fmin(cosine, 1))) : 0;
}

static void measure_bends(struct job *job, struct crease_search *search)
{
    const struct mesh_view *view = &search->host->view;
    const struct host_geometry geometry = host_geometry_create(job, search->host);
    search->bend = NEW_HOST(job, double, search->facets.count);
    search->bend_at = FILLED_HOST(job, double, view->point_count, 0);
    if (job_failed(job)) return;
    for (int64_t facet = 0; facet < search->facets.count; facet++) {
        const double bend = bend_of(search, &geometry, facet);
        search->bend[facet] = bend;
        if (bend > SHARP_BEND) continue;
        const struct facet_points points = facet_points(view, search->facets.item[facet]);
        for (int k = 0; k < points.corners; k++) {
            double *largest = search->bend_at + facet_point(&points, k);
            *largest = fmax(*largest, bend);
        }
    }
}

/* The smallest at the corners of a facet's cell that are not on the facet. */
static double bend_beside(const struct crease_search *search, int64_t facet)
{
    const struct mesh_view *view = &search->host->view;
    const int32_t cell = search->facets.item[facet].cell;
    const struct facet_points points = facet_points(view, search->facets.item[facet]);
    const int corners = is_polytope(view, cell) ? row_size(&view->cells, cell) : cell_element(view, cell)->corners;
    double smallest = SHARP_BEND;
    for (int k = 0; k < corners; k++) {
        const int32_t corner = row_items(&view->cells, cell)[k];
        if (find_index(points.own, points.corners, corner) < 0) smallest = fmin(smallest, search->bend_at[corner]);
    }
    return smallest;
}

static bool is_crease(const struct crease_search *search, int64_t facet)
{
    const double bend = search->bend[facet];
    if (bend > SHARP_BEND) return true;
    if (bend < GENTLEST_CREASE) return false;
    return bend > STANDS_OUT * fmax(bend_beside(search, facet), bend_beside(search, search->next[facet]));
}

/* ---- Cutting ---- */

struct creases {
    uint8_t *points;          /* flags those on a crease */
    struct hash_table facets; /* by key */
    int64_t count;
};

static struct creases collect_creases(struct job *job, const struct crease_search *search)
{
    struct creases creases = {.facets = table_create(job, search->facets.count)};
    creases.points = FILLED_HOST(job, uint8_t, search->host->view.point_count, 0);
    if (job_failed(job)) return (struct creases){0};
    for (int64_t facet = 0; facet < search->facets.count; facet++) {
        if (!is_crease(search, facet)) continue;
        const struct facet_points points = facet_points(&search->host->view, search->facets.item[facet]);
        for (int k = 0; k < points.count; k++) creases.points[facet_point(&points, k)] = 1;
        table_insert(&creases.facets, search->facets.key[facet], facet);
        creases.count++;
    }
    return creases;
}

/* Where a cell first names a point, as a position in the connectivity. */
static int32_t use_of(const struct graph *cells, int64_t cell, int32_t point)
{
    return (int32_t)(row_start(cells, cell) + find_index(row_items(cells, cell), row_size(cells, cell), point));
}

/* Sets of the uses of a point whose cells reach each other without crossing a crease. */
static int32_t *find_sides(struct job *job, const gradrec_mesh *host, const struct creases *creases)
{
    const struct mesh_view *view = &host->view;
    uint8_t *skipped = NEW_HOST(job, uint8_t, view->cells.rows);
    int32_t *side = NEW_HOST(job, int32_t, host->entries);
    if (job_failed(job)) return NULL;
    for (int64_t cell = 0; cell < view->cells.rows; cell++)
        skipped[cell] = !touches_flagged_point(host, cell, creases->points);
    for (int32_t at = 0; at < host->entries; at++) side[at] = at;
    const struct facet_list facets = list_facets(job, view, &(struct facet_filter){.skipped_cells = skipped});
    const int64_t *next = match_facets(job, &facets);

    if (job_failed(job)) return NULL;

    for (int64_t facet = 0; facet < facets.count; facet++) {
        if (table_find(&creases->facets, facets.key[facet]) >= 0) continue;
        const struct facet_points points = facet_points(view, facets.item[facet]);
        for (int k = 0; k < points.corners; k++) {
            set_join(side, use_of(&view->cells, facets.item[facet].cell, facet_point(&points, k)),
                     use_of(&view->cells, facets.item[next[facet]].cell, facet_point(&points, k)));
        }
    }
    return side;
}

/* A point's first side keeps it. Returns the number of points with their copies. */
static int64_t deal_copies(const gradrec_mesh *host, uint8_t *on_crease, int32_t *side, int32_t *items, int32_t *source)
{
    enum { TAKEN = 2 };
    const struct graph *cells = &host->view.cells;
    int32_t count = (int32_t)host->view.point_count;
    for (int32_t point = 0; point < count; point++) source[point] = point;
    for (int64_t cell = 0; cell < cells->rows; cell++) {
        FOR_ROW (at, cells, cell) {
            const int32_t point = cells->item[at];
            if (!on_crease[point]) continue;
            const int32_t first_use = set_root(side, use_of(cells, cell, point));
            if (first_use < at) {
                items[at] = items[first_use];
            } else if (on_crease[point] == TAKEN) {
                source[count] = point;
                items[at] = count++;
            }
            on_crease[point] = TAKEN;
        }
    }
    return count;
}

struct cut_mesh mesh_cut_creases(struct job *job, const gradrec_mesh *mesh)
{
    const int64_t before_scratch = job_mark(job);
    const gradrec_mesh host = mesh_on_host(job, mesh);
    if (host.entries + host.view.point_count > MAX_MESH_COUNT)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "the surface has too many cells to be searched for creases");
    struct crease_search search = {.host = &host};
    const uint8_t *bent = find_bent_points(job, &host);
    if (bent && memchr(bent, 1, (size_t)host.view.point_count))
        search.facets = list_facets(job, &host.view, &(struct facet_filter){.points = bent});
    search.next = match_facets(job, &search.facets);
    if (search.facets.count) measure_bends(job, &search);
    const struct creases creases = search.facets.count ? collect_creases(job, &search) : (struct creases){0};
    int32_t *side = creases.count ? find_sides(job, &host, &creases) : NULL;
    const int64_t after_scratch = job_mark(job);

    struct cut_mesh cut = {0};
    int32_t *source = side ? NEW_HOST(job, int32_t, host.view.point_count + host.entries) : NULL;
    if (source) {
        struct cell_list cells = cell_list_copy(job, &host, NULL);
        const int64_t count = job_failed(job) ? 0 : deal_copies(&host, creases.points, side, cells.item, source);
        cut = (struct cut_mesh){.mesh = submesh_with_copies(job, mesh, &cells, count, source), .source = source};
    }
    job_release_between(job, before_scratch, after_scratch);
    return cut;
}
