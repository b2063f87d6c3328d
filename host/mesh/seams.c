/* Finds the facets that lie on each other where points coincide, and gathers them into sheets. A sheet is either a seam
 * between two pieces or a thin wall; only a field can tell which. */
#include "host/core/hash_table.h"
#include "host/mesh/building.h"
#include "host/mesh/facets.h"

enum { MOST_ALIKE = 8 }; /* facets in one place that are paired with each other */

struct pair {
    struct facet_id side[2];
    bool opposed; /* they face each other, and nothing says that they are a seam */
};

struct pairs {
    struct pair *item;
    int64_t count, capacity;
};

/* A cell with points of its own has nothing to tell a wall by. Files with only such cells are common, and large. */
static uint8_t *find_lone_cells(struct job *job, const gradrec_mesh *host)
{
    uint8_t *lone = NEW_HOST(job, uint8_t, host->view.cells.rows);
    if (!lone) return NULL;
    for (int64_t cell = 0; cell < host->view.cells.rows; cell++) {
        lone[cell] = 1;
        FOR_ROW (at, &host->view.cells, cell)
            lone[cell] &= row_size(&host->topology.cells, host->view.cells.item[at]) == 1;
    }
    return lone;
}

static bool has_duplicates_of(const gradrec_mesh *host, const struct facet_points *points,
                              const struct facet_points *others)
{
    return host->owner && facet_key(&host->view, points, host->owner) == facet_key(&host->view, others, host->owner);
}

/* False if the two are one facet, or if they say nothing that their owners do not. */
static bool classify(const gradrec_mesh *host, const struct host_geometry *geometry, struct pair *pair)
{
    struct facet_points points[2];
    double normals[2][3];
    for (int side = 0; side < 2; side++) points[side] = facet_points(&host->view, pair->side[side]);
    if (facet_key(&host->view, &points[0], NULL) == facet_key(&host->view, &points[1], NULL)) return false;
    if (has_duplicates_of(host, &points[0], &points[1])) return false;

    for (int side = 0; side < 2; side++)
        facet_normal(geometry, pair->side[side], facet_point(&points[side], 0), normals[side]);
    pair->opposed = dot3(normals[0], normals[1]) < -0.5;
    return !pair->opposed || !(is_ghost(host, pair->side[0].cell) || is_ghost(host, pair->side[1].cell));
}

static struct pairs find_pairs(struct job *job, const gradrec_mesh *host)
{
    const struct facet_filter filter = {.skipped_cells = find_lone_cells(job, host),
                                        .points = host->topology.place, /* PLACE_INTERIOR is zero */
                                        .representative = first_coincident(job, host)};
    const struct facet_list facets = list_facets(job, &host->view, &filter);
    struct pairs pairs = {0};
    if (!facets.count) return pairs;
    const int64_t *next = match_facets(job, &facets);
    const struct host_geometry geometry = host_geometry_create(job, host);

    for (int64_t i = 0; i < facets.count && !job_failed(job); i++) {
        int64_t other = next[i];
        for (int step = 0; step < MOST_ALIKE && other != i; step++) {
            struct pair pair = {.side = {facets.item[i], facets.item[other]}};
            if (other > i && classify(host, &geometry, &pair)) {
                pairs.item = job_grow(job, pairs.item, &pairs.capacity, pairs.count + 1, sizeof pair);
                if (job_failed(job)) break;
                pairs.item[pairs.count++] = pair;
            }
            other = next[other];
        }
    }
    return job_failed(job) ? (struct pairs){0} : pairs;
}

static int32_t *new_sets(struct job *job, int64_t count)
{
    int32_t *parent = NEW_HOST(job, int32_t, count);
    if (!parent) return NULL;
    for (int32_t i = 0; i < count; i++) parent[i] = i;
    return parent;
}

/* Sets of the points that cells connect. */
static int32_t *find_pieces(struct job *job, const struct mesh_view *view)
{
    int32_t *piece = new_sets(job, view->point_count);
    if (!piece) return NULL;
    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        FOR_ROW (at, &view->cells, cell) set_join(piece, row_items(&view->cells, cell)[0], view->cells.item[at]);
    }
    return piece;
}

/* Sets of the opposed pairs that share a point and have the same piece on its other side. */
static int32_t *find_sheets(struct job *job, const struct mesh_view *view, const struct pairs *pairs)
{
    int64_t corners = 0;
    for (int64_t i = 0; i < pairs->count; i++) {
        for (int side = 0; side < 2; side++) corners += facet_points(view, pairs->item[i].side[side]).corners;
    }
    int32_t *sheet = new_sets(job, pairs->count);
    int32_t *piece = find_pieces(job, view);
    const struct hash_table first_pair = table_create(job, corners);
    if (job_failed(job)) return NULL;

    for (int32_t i = 0; i < pairs->count; i++) {
        if (!pairs->item[i].opposed) continue;
        for (int side = 0; side < 2; side++) {
            const struct facet_points points = facet_points(view, pairs->item[i].side[side]);
            const int32_t facing = set_root(piece, row_items(&view->cells, pairs->item[i].side[!side].cell)[0]);
            for (int k = 0; k < points.corners; k++) {
                const uint64_t key = (uint64_t)facing << 32 | (uint64_t)facet_point(&points, k);
                set_join(sheet, i, (int32_t)table_insert(&first_pair, key, i));
            }
        }
    }
    return sheet;
}

/* Lays the pairs out sheet by sheet. `sheet` becomes each pair's sheet. */
static struct seams gather_sheets(struct job *job, const struct pairs *pairs, int32_t *sheet)
{
    struct seams seams = {.pair_count = pairs->count};
    seams.pair = (struct facet_id(*)[2])NEW_HOST(job, struct facet_id, 2 * pairs->count);
    int64_t *start = FILLED_HOST(job, int64_t, pairs->count + 3, 0);
    if (job_failed(job)) return (struct seams){0};

    for (int32_t i = 0; i < pairs->count; i++) { /* a set's members follow their parents */
        if (pairs->item[i].opposed) sheet[i] = sheet[i] == i ? (int32_t)seams.sheet_count++ : sheet[sheet[i]];
    }
    for (int64_t i = 0; i < pairs->count; i++) {
        if (!pairs->item[i].opposed) sheet[i] = (int32_t)seams.sheet_count;
        start[sheet[i] + 2]++;
    }
    for (int64_t i = 0; i < seams.sheet_count; i++) start[i + 2] += start[i + 1];
    for (int64_t i = 0; i < pairs->count; i++) {
        const int64_t to = start[sheet[i] + 1]++;
        for (int side = 0; side < 2; side++) seams.pair[to][side] = pairs->item[i].side[side];
    }
    seams.sheet_start = start;
    return seams;
}

void mesh_find_seams(struct job *job, gradrec_mesh *mesh)
{
    const int64_t before_scratch = job_mark(job);
    const gradrec_mesh host = mesh_topology_on_host(job, mesh);
    if (job_failed(job)) return;
    const struct pairs pairs = find_pairs(job, &host);
    int32_t *sheet = pairs.count ? find_sheets(job, &host.view, &pairs) : NULL;
    const int64_t after_scratch = job_mark(job);
    if (sheet) mesh->seams = gather_sheets(job, &pairs, sheet);
    job_release_between(job, before_scratch, after_scratch);
}
