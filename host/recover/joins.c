/* Decides from a field's values which coincident points it joins. */
#include "host/recover/joins.h"
#include "host/core/hash_table.h"
#include "host/mesh/facets.h"
#include "host/recover/walls.h"

enum { MOST_COMPARED = 256 }; /* of the points in one place */
enum { GROUPS_FOR_THREADS = 4096 };

/* What is known of a group of coincident points. */
enum group_flag {
    JUMPS = 1,     /* its points disagree */
    ON_WALL = 2,   /* so only seams join its points */
    SCATTERED = 4, /* it has a point of a stranded cell */
};

struct joiner {
    const gradrec_mesh *host;
    struct graph groups;
    int64_t components;
    const double *values;
    double *rounding, *floor; /* per component: values agree to within this share of themselves, plus this */
    uint8_t *flags;           /* per group */
    int32_t *group;           /* of each point, or negative */
    int32_t *representative;  /* sets of the points that are joined so far */
};

static bool agree(const struct joiner *joiner, int64_t point, int64_t other)
{
    for (int64_t c = 0; c < joiner->components; c++) {
        const double a = joiner->values[point * joiner->components + c];
        const double b = joiner->values[other * joiner->components + c];
        if (a == b) continue;
        if (is_finite(a) != is_finite(b)) return false;
        if (is_finite(a) && fabs(a - b) > joiner->rounding[c] * fmax(fabs(a), fabs(b)) + joiner->floor[c]) return false;
    }
    return true;
}

static bool is_beside_jump(const struct joiner *joiner, int64_t group)
{
    const struct graph *neighbours = &joiner->host->topology.neighbours;
    FOR_ROW (member, &joiner->groups, group) {
        const int32_t point = joiner->groups.item[member];
        FOR_ROW (at, neighbours, point) {
            const int32_t beside = joiner->group[row_item(neighbours, point, at)];
            if (beside >= 0 && joiner->flags[beside] & JUMPS) return true;
        }
    }
    return false;
}

static bool at_one_place(const struct joiner *joiner, int32_t point, int32_t other)
{
    return point == other || (joiner->group[point] >= 0 && joiner->group[point] == joiner->group[other]);
}

/* Where a jump passes through zero, values agree by accident. So beside a jump, two points join only if they also
 * agree at the other places that their cells share. */
static bool seam_agrees(const struct joiner *joiner, int32_t p, int32_t q)
{
    const struct graph *neighbours = &joiner->host->topology.neighbours;
    int shared = 0;
    FOR_ROW (at, neighbours, p) {
        const int32_t near_p = row_item(neighbours, p, at);
        FOR_ROW (other, neighbours, q) {
            const int32_t near_q = row_item(neighbours, q, other);
            if (!at_one_place(joiner, near_p, near_q)) continue;
            if (!agree(joiner, near_p, near_q)) return false;
            shared++;
        }
    }
    return shared > 0;
}

static void measure_rounding(struct joiner *joiner, int64_t points)
{
    for (int64_t c = 0; c < joiner->components; c++) {
        double largest = 0;
        for (int64_t at = 0; at < joiner->groups.start[joiner->groups.rows]; at++) {
            const double size = fabs(joiner->values[joiner->groups.item[at] * joiner->components + c]);
            if (size > largest && is_finite(size)) largest = size;
        }
        joiner->rounding[c] = detect_rounding(joiner->values + c, points, joiner->components);
        /* For values that are zero but for rounding. */
        joiner->floor[c] = largest * fmax(1e-13, joiner->rounding[c] / 100);
    }
}

/* False if the field jumps nowhere. */
static bool find_jumps(const struct joiner *joiner, int threads)
{
    const struct graph *groups = &joiner->groups;
    bool any = false;
#pragma omp parallel for reduction(|| : any) num_threads(threads)
    for (int32_t group = 0; group < (int32_t)groups->rows; group++) {
        FOR_ROW (at, groups, group) {
            joiner->group[groups->item[at]] = group;
            if (agree(joiner, groups->item[at], row_items(groups, group)[0])) continue;
            joiner->flags[group] |= JUMPS;
            any = true;
        }
    }
    return any;
}

/* Joins each member to the first earlier one that it agrees with, and beside a jump to every such one. */
static void join_group(const struct joiner *joiner, int64_t group, bool beside_jump)
{
    const int32_t *member = row_items(&joiner->groups, group);
    for (int k = 1; k < row_size(&joiner->groups, group); k++) {
        for (int other = 0; other < MIN(k, MOST_COMPARED); other++) {
            if (!agree(joiner, member[k], member[other])) continue;
            if (beside_jump && !seam_agrees(joiner, member[k], member[other])) continue;
            set_join(joiner->representative, member[k], member[other]);
            if (!beside_jump) break;
        }
    }
}

/* ---- Thin walls ---- */

static void flag_wall(const struct joiner *joiner, const struct facet_id *pair)
{
    const struct facet_points points = facet_points(&joiner->host->view, pair[0]);
    for (int k = 0; k < points.count; k++) {
        const int32_t group = joiner->group[facet_point(&points, k)];
        if (group >= 0) joiner->flags[group] |= ON_WALL;
    }
}

/* Where a seam meets a wall, it joins the points on each side of that. */
static void join_along_seam(const struct joiner *joiner, const struct facet_id *pair)
{
    const struct facet_points ours = facet_points(&joiner->host->view, pair[0]);
    const struct facet_points theirs = facet_points(&joiner->host->view, pair[1]);
    for (int k = 0; k < ours.count; k++) {
        const int32_t point = facet_point(&ours, k);
        if (joiner->group[point] < 0 || !(joiner->flags[joiner->group[point]] & ON_WALL)) continue;
        for (int j = 0; j < theirs.count; j++) {
            const int32_t other = facet_point(&theirs, j);
            if (at_one_place(joiner, point, other) && agree(joiner, point, other))
                set_join(joiner->representative, point, other);
        }
    }
}

static void join_round_walls(const struct joiner *joiner, const uint8_t *walls)
{
    const struct seams *seams = &joiner->host->seams;
    for (int64_t sheet = 0; sheet < seams->sheet_count; sheet++) {
        if (!walls[sheet]) continue;
        for (int64_t pair = seams->sheet_start[sheet]; pair < seams->sheet_start[sheet + 1]; pair++)
            flag_wall(joiner, seams->pair[pair]);
    }
    for (int64_t sheet = 0; sheet <= seams->sheet_count; sheet++) {
        if (sheet < seams->sheet_count && walls[sheet]) continue;
        for (int64_t pair = seams->sheet_start[sheet]; pair < seams->sheet_start[sheet + 1]; pair++)
            join_along_seam(joiner, seams->pair[pair]);
    }
}

/* A duplicate is its owner, on a wall too. */
static void join_duplicates(const struct joiner *joiner)
{
    const int32_t *owner = joiner->host->owner;
    for (int64_t at = 0; at < joiner->groups.start[joiner->groups.rows]; at++) {
        const int32_t point = joiner->groups.item[at];
        if (at_one_place(joiner, point, owner[point])) set_join(joiner->representative, point, owner[point]);
    }
}

/* ---- Discontinuous output ---- */

static bool agrees_with_another(const struct joiner *joiner, int32_t point)
{
    const int32_t *member = row_items(&joiner->groups, joiner->group[point]);
    const int32_t *owner = joiner->host->owner;
    for (int k = 0; k < MIN(row_size(&joiner->groups, joiner->group[point]), MOST_COMPARED); k++) {
        const bool is_itself = member[k] == point || (owner && owner[member[k]] == owner[point]);
        if (!is_itself && agree(joiner, point, member[k])) return true;
    }
    return false;
}

/* A cell with points of its own, too few of which agree with others for any facet to join. */
static bool is_stranded(const struct joiner *joiner, int64_t cell)
{
    const gradrec_mesh *host = joiner->host;
    int meeting = 0;
    int agreeing = 0;
    FOR_ROW (at, &host->view.cells, cell) {
        const int32_t point = host->view.cells.item[at];
        FOR_ROW (use, &host->topology.cells, point) {
            if (given_cell(host, host->topology.cells.item[use]) != given_cell(host, cell)) return false;
        }
        if (joiner->group[point] < 0) continue;
        meeting++;
        agreeing += agrees_with_another(joiner, point);
    }
    return meeting >= host->view.dim && agreeing < host->view.dim;
}

/* The largest difference of a component's values within a row of points. */
static double range_over(const struct joiner *joiner, const struct graph *graph, int64_t row, int64_t component)
{
    double low = INFINITY;
    double high = -INFINITY;
    FOR_ROW (at, graph, row) {
        low = fmin(low, joiner->values[graph->item[at] * joiner->components + component]);
        high = fmax(high, joiner->values[graph->item[at] * joiner->components + component]);
    }
    return high > low ? high - low : 0;
}

/* Flags the groups of the stranded cells, and finds the mean rise of the field over those cells. Returns how many. */
static int64_t find_stranded(const struct joiner *joiner, double *mean_rise)
{
    const struct graph *cells = &joiner->host->view.cells;
    int64_t count = 0;
    double sum = 0;
    for (int64_t cell = 0; cell < cells->rows; cell++) {
        if (is_ghost(joiner->host, cell) || !is_stranded(joiner, cell)) continue;
        count++;
        FOR_ROW (at, cells, cell) {
            if (joiner->group[cells->item[at]] >= 0) joiner->flags[joiner->group[cells->item[at]]] |= SCATTERED;
        }
        for (int64_t c = 0; c < joiner->components; c++) sum += range_over(joiner, cells, cell, c);
    }
    *mean_rise = count ? sum / (double)count : 0;
    return count;
}

/* Values that differ by less than the field rises over a cell are taken to stand for one. */
static bool jumps_little(const struct joiner *joiner, int64_t group, double mean_rise)
{
    const gradrec_mesh *host = joiner->host;
    double jump = 0;
    for (int64_t c = 0; c < joiner->components; c++) jump += range_over(joiner, &joiner->groups, group, c);
    if (jump <= mean_rise) return true;
    FOR_ROW (at, &joiner->groups, group) {
        const int32_t cell = row_items(&host->topology.cells, joiner->groups.item[at])[0];
        double rise = 0;
        for (int64_t c = 0; c < joiner->components; c++) rise += range_over(joiner, &host->view.cells, cell, c);
        if (jump <= rise) return true;
    }
    return false;
}

static bool finite_alike(const struct joiner *joiner, int32_t point, int32_t other)
{
    for (int64_t c = 0; c < joiner->components; c++) {
        const bool finite = is_finite(joiner->values[point * joiner->components + c]);
        if (finite != is_finite(joiner->values[other * joiner->components + c])) return false;
    }
    return true;
}

/* Returns whether it joined any points. */
static bool join_scattered(const struct joiner *joiner)
{
    enum { FEWEST_STRANDED = 3 }; /* fewer are parts of their own */
    double mean_rise;
    if (find_stranded(joiner, &mean_rise) < FEWEST_STRANDED) return false;
    bool any = false;
    for (int64_t group = 0; group < joiner->groups.rows; group++) {
        if (!(joiner->flags[group] & SCATTERED) || !jumps_little(joiner, group, mean_rise)) continue;
        const int32_t first = row_items(&joiner->groups, group)[0];
        FOR_ROW (at, &joiner->groups, group) {
            if (finite_alike(joiner, first, joiner->groups.item[at]))
                set_join(joiner->representative, first, joiner->groups.item[at]);
        }
        any = true;
    }
    return any;
}

/* ---- All of it ---- */

/* Returns whether joined points differ. */
static bool join_by_values(struct job *job, struct joiner *joiner, const uint8_t *walls)
{
    const gradrec_mesh *host = joiner->host;
    joiner->rounding = NEW_HOST(job, double, joiner->components);
    joiner->floor = NEW_HOST(job, double, joiner->components);
    joiner->flags = FILLED_HOST(job, uint8_t, joiner->groups.rows, 0);
    joiner->group = FILLED_HOST(job, int32_t, host->view.point_count, ALL_ONES);
    if (job_failed(job)) return false;

    measure_rounding(joiner, host->view.point_count);
    const int threads = joiner->groups.rows > GROUPS_FOR_THREADS ? job->call.threads : 1;
    const bool jumps = find_jumps(joiner, threads);
    if (walls) join_round_walls(joiner, walls);
    if (host->owner) join_duplicates(joiner);
#pragma omp parallel for num_threads(threads) /* no set reaches beyond its group */
    for (int64_t group = 0; group < joiner->groups.rows; group++) {
        if (!(joiner->flags[group] & ON_WALL)) join_group(joiner, group, jumps && is_beside_jump(joiner, group));
    }
    return jumps && join_scattered(joiner);
}

static int32_t *unjoined_points(struct job *job, const gradrec_mesh *mesh)
{
    int32_t *representative = NEW_HOST(job, int32_t, mesh->view.point_count);
    for (int32_t point = 0; representative && point < mesh->view.point_count; point++) representative[point] = point;
    return representative;
}

/* Names each set by its root. Empty if no points are joined. */
static struct joins finish_joins(struct job *job, const gradrec_mesh *mesh, struct joins joins)
{
    bool any = false;
    for (int32_t point = 0; !job_failed(job) && point < mesh->view.point_count; point++) {
        joins.representative[point] = set_root(joins.representative, point);
        any |= joins.representative[point] != point;
    }
    return any ? joins : (struct joins){0};
}

struct joins find_joins(struct job *job, const gradrec_mesh *mesh, int64_t components, const double *values)
{
    if (!mesh->coincident.rows) return (struct joins){0};
    struct joins joins = {.representative = unjoined_points(job, mesh)};
    const int64_t mark = job_mark(job);
    const gradrec_mesh host = mesh_topology_on_host(job, mesh);
    if (job_failed(job)) return (struct joins){0};

    struct joiner joiner = {.host = &host,
                            .groups = mesh->coincident,
                            .components = components,
                            .values = values,
                            .representative = joins.representative};
    joins.unequal = join_by_values(job, &joiner, find_walls(job, &host, components, values));
    job_release_to_mark(job, mark);
    return finish_joins(job, mesh, joins);
}

struct joins find_joins_of_cell_values(struct job *job, const gradrec_mesh *mesh, int64_t components,
                                       const double *values)
{
    if (!mesh->coincident.rows) return (struct joins){0};
    const struct joins joins = {.representative = unjoined_points(job, mesh)};
    const int64_t mark = job_mark(job);
    const gradrec_mesh host = mesh_topology_on_host(job, mesh);
    if (job_failed(job)) return (struct joins){0};

    /* With no components to compare, all points agree. */
    struct joiner joiner = {.host = &host, .groups = mesh->coincident, .representative = joins.representative};
    join_by_values(job, &joiner, find_walls_between_cells(job, &host, components, values));
    job_release_to_mark(job, mark);
    return finish_joins(job, mesh, joins);
}

struct joins find_joins_of_resident(struct job *job, const gradrec_mesh *mesh, int64_t components, const double *values)
{
    if (!mesh->coincident.rows) return (struct joins){0};
    const double *on_host = job_download(job, values, BYTES(double, (mesh->view.point_count * components)));
    return find_joins(job, mesh, components, on_host);
}

double *mean_over_joins(struct job *job, const int32_t *representative, int64_t points, int64_t components,
                        const double *values)
{
    double *means = job_duplicate_host(job, values, BYTES(double, (points * components)));
    int32_t *counts = FILLED_HOST(job, int32_t, points, 0);
    if (job_failed(job)) return NULL;
    for (int64_t point = 0; point < points; point++) {
        double *mean = means + representative[point] * components;
        const int32_t count = ++counts[representative[point]];
        if (count == 1) continue; /* a representative is the first of its points */
        for (int64_t c = 0; c < components; c++) mean[c] += (values[point * components + c] - mean[c]) / count;
    }
    job_release(job, counts);
    return means;
}
