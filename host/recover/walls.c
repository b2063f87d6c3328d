/* Tells thin walls from seams. Raw gradients jump across any facet, and on a coarse mesh by more than their size. At a
 * wall they jump by much more than between the cells nearby, and by a good part of the field's typical slope. */
#include "host/recover/walls.h"
#include "host/mesh/facets.h"

/* How many times the jumps nearby. A parabola across n cells from a wall gives n - 1, and a smooth field up to about 2.
 * A field that vanishes on the sheet is likelier to be held there, and needs less. */
#define KINK_RATIO 2.5
#define KINK_RATIO_AT_REST 1.5
/* The least jump, as a share of the slope beside it. */
#define SHARE_OF_LOCAL_SLOPE 0.5

/* Slopes and jumps are kept as their squares, summed over the components. */
struct wall_search {
    const gradrec_mesh *host;
    struct host_geometry geometry;
    int64_t components;
    const double *values;
    int64_t *on_sheet;    /* of each point: the latest sheet that it was found on */
    double *roughness;    /* of each point; NaN until it is needed */
    double typical_slope; /* likewise */
};

static void slope_in(const struct wall_search *search, const struct cell_point *at, int64_t component, double *slope)
{
    raw_gradient(&search->host->view, at, search->values + component, search->components, slope);
}

static double distance_between(const double *a, const double *b)
{
    const double difference[3] = {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
    const double square = dot3(difference, difference);
    return is_finite(square) ? square : 0;
}

static double typical_slope(struct wall_search *search)
{
    static const double level[3] = {0, 0, 0};
    if (!isnan(search->typical_slope)) return search->typical_slope;
    const struct mesh_view *view = &search->host->view;
    double integral = 0;
    double volume = 0;
    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        if (is_ghost(search->host, cell)) continue;
        struct cell_point at;
        cell_point_at(view, &search->geometry.centres, cell, 0, &at);
        volume += at.weight;
        for (int64_t c = 0; c < search->components; c++) {
            double slope[3];
            slope_in(search, &at, c, slope);
            integral += at.weight * distance_between(slope, level);
        }
    }
    search->typical_slope = integral / volume;
    return search->typical_slope;
}

/* Twice the furthest that the gradients of a point's cells lie from their mean: between two cells, their jump. */
static double roughness_of_component(const struct wall_search *search, int32_t point, int64_t component)
{
    enum { MOST_CELLS = 128 };
    const struct graph *cells = &search->host->topology.cells;
    double slopes[MOST_CELLS][3];
    double mean[3] = {0, 0, 0};
    const int count = MIN(row_size(cells, point), MOST_CELLS);
    for (int k = 0; k < count; k++) {
        struct cell_point at;
        geometry_at_point(&search->geometry, row_items(cells, point)[k], point, &at);
        slope_in(search, &at, component, slopes[k]);
        for (int a = 0; a < 3; a++) mean[a] += slopes[k][a] / count;
    }
    double furthest = 0;
    for (int k = 0; k < count; k++) furthest = fmax(furthest, distance_between(slopes[k], mean));
    return 4 * furthest;
}

static double roughness_at(const struct wall_search *search, int32_t point)
{
    if (isnan(search->roughness[point])) {
        search->roughness[point] = 0;
        for (int64_t c = 0; c < search->components; c++)
            search->roughness[point] += roughness_of_component(search, point, c);
    }
    return search->roughness[point];
}

static bool touches_sheet(const struct wall_search *search, int64_t cell, int64_t sheet)
{
    FOR_ROW (at, &search->host->view.cells, cell) {
        if (search->on_sheet[search->host->view.cells.item[at]] == sheet) return true;
    }
    return false;
}

/* The largest within a layer of a cell. Negative if its piece is one cell deep there, and so shows nothing. */
static double roughness_near(const struct wall_search *search, int64_t cell, int64_t sheet)
{
    const struct graph *cells = &search->host->view.cells;
    const struct topology *topology = &search->host->topology;
    bool has_depth = false;
    double largest = 0;
    FOR_ROW (at, cells, cell) {
        const int32_t point = cells->item[at];
        if (search->on_sheet[point] == sheet) continue;
        FOR_ROW (other, &topology->cells, point)
            has_depth |= !touches_sheet(search, topology->cells.item[other], sheet);
        largest = fmax(largest, roughness_at(search, point));
        FOR_ROW (near, &topology->neighbours, point)
            largest = fmax(largest, roughness_at(search, row_item(&topology->neighbours, point, near)));
    }
    return has_depth ? largest : -1;
}

/* What a pair of facets shows. */
struct crossing {
    double jump, slope;
    bool at_rest;
};

/* The other side's point in the same place. */
static int32_t facing_point(const struct mesh_view *view, int32_t point, const struct facet_points *others)
{
    int32_t nearest = facet_point(others, 0);
    for (int k = 1; k < others->corners; k++) {
        const int32_t other = facet_point(others, k);
        if (distance_squared(&view->points, point, other) < distance_squared(&view->points, point, nearest))
            nearest = other;
    }
    return nearest;
}

static struct crossing cross_pair(const struct wall_search *search, const struct facet_id *pair)
{
    static const double level[3] = {0, 0, 0};
    const struct mesh_view *view = &search->host->view;
    const struct facet_points ours = facet_points(view, pair[0]);
    const struct facet_points theirs = facet_points(view, pair[1]);
    struct crossing crossing = {.at_rest = true};
    for (int k = 0; k < ours.corners; k++) {
        const int32_t point = facet_point(&ours, k);
        struct cell_point at[2];
        geometry_at_point(&search->geometry, pair[0].cell, point, &at[0]);
        geometry_at_point(&search->geometry, pair[1].cell, facing_point(view, point, &theirs), &at[1]);
        for (int64_t c = 0; c < search->components; c++) {
            double slopes[2][3];
            for (int side = 0; side < 2; side++) {
                slope_in(search, &at[side], c, slopes[side]);
                crossing.slope += distance_between(slopes[side], level) / 2 / ours.corners;
            }
            crossing.jump += distance_between(slopes[0], slopes[1]) / ours.corners;
            crossing.at_rest &= !(fabs(search->values[point * search->components + c]) > 0);
        }
    }
    return crossing;
}

static bool is_kink(const struct wall_search *search, const struct facet_id *pair, int64_t sheet,
                    struct crossing crossing)
{
    if (!(crossing.jump > SHARE_OF_LOCAL_SLOPE * SHARE_OF_LOCAL_SLOPE * crossing.slope)) return false;
    const double roughness =
        fmax(roughness_near(search, pair[0].cell, sheet), roughness_near(search, pair[1].cell, sheet));
    const double ratio = crossing.at_rest ? KINK_RATIO_AT_REST : KINK_RATIO;
    return roughness >= 0 && crossing.jump > ratio * ratio * roughness;
}

/* The pairs vote, each with the weight of its jump, so that stagnant parts of a wall do not outvote the rest. */
static bool is_wall(struct wall_search *search, int64_t sheet)
{
    const struct seams *seams = &search->host->seams;
    const int64_t first = seams->sheet_start[sheet];
    const int64_t end = seams->sheet_start[sheet + 1];
    for (int64_t pair = first; pair < end; pair++) {
        for (int side = 0; side < 2; side++) {
            const struct facet_points points = facet_points(&search->host->view, seams->pair[pair][side]);
            for (int k = 0; k < points.count; k++) search->on_sheet[facet_point(&points, k)] = sheet;
        }
    }

    double all_jumps = 0;
    double kink_jumps = 0;
    for (int64_t pair = first; pair < end; pair++) {
        const struct crossing crossing = cross_pair(search, seams->pair[pair]);
        all_jumps += crossing.jump;
        if (is_kink(search, seams->pair[pair], sheet, crossing)) kink_jumps += crossing.jump;
    }
    if (!(kink_jumps > all_jumps / 2)) return false;
    const double mean_jump = all_jumps / (double)(end - first);
    return mean_jump > SHARE_OF_TYPICAL_SLOPE * SHARE_OF_TYPICAL_SLOPE * typical_slope(search);
}

uint8_t *find_walls(struct job *job, const gradrec_mesh *host, int64_t components, const double *values)
{
    if (!host->seams.sheet_count) return NULL;
    uint8_t *walls = NEW_HOST(job, uint8_t, host->seams.sheet_count);
    const int64_t mark = job_mark(job);
    struct wall_search search = {.host = host, .components = components, .values = values, .typical_slope = NAN};
    search.geometry = host_geometry_create(job, host);
    search.on_sheet = FILLED_HOST(job, int64_t, host->view.point_count, ALL_ONES);
    search.roughness = FILLED_HOST(job, double, host->view.point_count, ALL_ONES);
    if (job_failed(job)) return NULL;

    bool any = false;
    for (int64_t sheet = 0; sheet < host->seams.sheet_count; sheet++) {
        walls[sheet] = is_wall(&search, sheet);
        any |= walls[sheet];
    }
    job_release_to_mark(job, mark);
    return any ? walls : NULL;
}
