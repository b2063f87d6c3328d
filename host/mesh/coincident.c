/* Finds the groups of points that lie at one place, to within the rounding of their coordinates. */
#include "host/core/hash_table.h"
#include "host/mesh/building.h"
#include "kernels/cpu/cpu.h"
#include <string.h>

enum { GRAIN = 512 }; /* points that are worth a thread */

/* Points never coincide if they are further apart than their shortest edge over this. */
#define SLIVERS_PER_EDGE 100

/* What the kernel describe_points writes for a point. */
struct description {
    double x[3];
    double edge; /* the shortest; 0 if the point lies in no cell, or if edges were not asked for */
};

/* A search among some of a mesh's points, which are binned by place. The first at a place is its leader. */
struct search {
    const struct description *points;
    const int32_t *list; /* their numbers in the mesh, if it has materials */
    const int64_t *material;
    double tolerance, bin_size;
    struct hash_table bins; /* the latest leader in each bin */
    int32_t *earlier;       /* the leader before it there */
};

/* The bin that a point lies in, and the range of those that may hold points that coincide with it. */
struct bins {
    int64_t own[3], low[3], high[3];
};

#define EACH_BIN(z, bins)                                                                                              \
    for ((z)[0] = (bins).low[0]; (z)[0] <= (bins).high[0]; (z)[0]++)                                                   \
        for ((z)[1] = (bins).low[1]; (z)[1] <= (bins).high[1]; (z)[1]++)                                               \
            for ((z)[2] = (bins).low[2]; (z)[2] <= (bins).high[2]; (z)[2]++)

/* Without SSE4, floor() is a call. */
static int64_t rounded_down(double x)
{
    const int64_t truncated = (int64_t)x;
    return truncated - (x < (double)truncated);
}

static struct bins bins_near(const struct search *search, int64_t i)
{
    const double shift = 0.381966; /* keeps round coordinates off the bins' walls */
    const double margin = search->tolerance / search->bin_size;
    struct bins bins;
    for (int a = 0; a < 3; a++) {
        const double x = search->points[i].x[a] / search->bin_size + shift;
        bins.own[a] = rounded_down(x);
        bins.low[a] = rounded_down(x - margin);
        bins.high[a] = rounded_down(x + margin);
    }
    return bins;
}

static int64_t material_of(const struct search *search, int64_t i)
{
    if (!search->material) return 0;
    return search->material[search->list[i]];
}

static bool coincide(const struct search *search, int64_t i, int64_t j)
{
    const struct description *one = search->points + i;
    const struct description *other = search->points + j;
    const double tolerance = fmin(search->tolerance, fmin(one->edge, other->edge) / SLIVERS_PER_EDGE);
    for (int a = 0; a < 3; a++) {
        if (!(fabs(one->x[a] - other->x[a]) <= tolerance)) return false;
    }
    return material_of(search, i) == material_of(search, j);
}

/* The first point at the same place: perhaps i itself, which then joins its bin. */
static int32_t find_leader(struct search *search, int64_t i)
{
    enum { LONGEST_SEARCH = 512 }; /* bounds the time on absurdly graded meshes */
    const struct bins bins = bins_near(search, i);
    int64_t z[3];
    EACH_BIN (z, bins) {
        int64_t leader = table_find(&search->bins, triple_key(z));
        for (int step = 0; leader >= 0 && step < LONGEST_SEARCH; step++) {
            if (coincide(search, i, leader)) return (int32_t)leader;
            leader = search->earlier[leader];
        }
    }

    const uint64_t key = triple_key(bins.own);
    struct table_entry *entry = table_entry(&search->bins, key);
    search->earlier[i] = (int32_t)entry->value;
    *entry = (struct table_entry){key, i};
    return (int32_t)i;
}

/* The finest that any axis shows: an axis of round numbers says nothing of the others. */
static double coordinate_rounding(const double *descriptions, int64_t count)
{
    double rounding = INFINITY;
    for (int a = 0; a < 3; a++) rounding = fmin(rounding, detect_rounding(descriptions + a, count, 4));
    return rounding;
}

/* Without `neighbours` the tolerance is not held to a sliver of a cell, and so is never smaller. */
static struct search start_search(struct job *job, const gradrec_mesh *mesh, struct index_list list,
                                  const struct graph *neighbours)
{
    double *resident = NEW(job, double, 4 * list.count);
    RUN(job, describe_points, list.count, .points = mesh->view.points,
        .neighbours = neighbours ? *neighbours : (struct graph){0}, .list = list.item, .description = resident);
    const double *descriptions = job_download(job, resident, BYTES(struct description, list.count));
    struct search search = {.points = (const struct description *)descriptions, .material = mesh->material};
    if (mesh->material) search.list = job_download(job, list.item, BYTES(int32_t, list.count));
    if (job_failed(job)) return search;

    const int team = threads_for(job->call.threads, list.count, GRAIN);
    double largest = 0;
    double longest = 0;
#pragma omp parallel for reduction(max : largest, longest) num_threads(team)
    for (int64_t i = 0; i < list.count; i++) {
        for (int a = 0; a < 3; a++) largest = MAX(largest, fabs(search.points[i].x[a]));
        longest = MAX(longest, search.points[i].edge);
    }

    search.tolerance = coordinate_rounding(descriptions, list.count) * largest;
    if (neighbours) search.tolerance = fmin(search.tolerance, longest / SLIVERS_PER_EDGE);
    const double tolerances_per_bin = neighbours ? 32 : 8;
    search.bin_size = fmax(tolerances_per_bin * search.tolerance, fmax(1e-14 * largest, 1e-300));
    return search;
}

/* A hash set of bins that threads fill together. A key is odd, and an empty slot zero. */
struct bin_set {
    uint64_t *slots;
    uint64_t mask;
};

/* The slot that holds a key, or else the empty one where it belongs. */
static uint64_t *slot_of(const struct bin_set *set, uint64_t key)
{
    for (uint64_t at = key >> 8 & set->mask;; at = (at + 1) & set->mask) {
        const uint64_t held = __atomic_load_n(set->slots + at, __ATOMIC_RELAXED);
        if (!held || held == key) return set->slots + at;
    }
}

/* False if the bin was there already. */
static bool claim_bin(const struct bin_set *set, const int64_t *bin)
{
    const uint64_t key = triple_key(bin) | 1;
    for (;;) { /* another thread may take the slot first */
        const uint64_t held = __sync_val_compare_and_swap(slot_of(set, key), 0, key);
        if (!held || held == key) return !held;
    }
}

static bool has_occupied_neighbour(const struct bin_set *set, struct bins bins)
{
    int64_t z[3];
    EACH_BIN (z, bins) {
        if (memcmp(z, bins.own, sizeof z) != 0 && *slot_of(set, triple_key(z) | 1)) return true;
    }
    return false;
}

/* Most meshes have no coincident points. The search is serial, but threads can show that every point is alone. */
static bool may_coincide(struct job *job, const gradrec_mesh *mesh, struct index_list list)
{
    const int64_t mark = job_mark(job);
    const struct search search = start_search(job, mesh, list, NULL);
    const uint64_t mask = UINT64_MAX >> __builtin_clzll(2 * (uint64_t)list.count);
    const struct bin_set set = {FILLED_HOST(job, uint64_t, (int64_t)mask + 1, 0), mask};
    if (job_failed(job)) return false;

    bool crowded = false;
#pragma omp parallel reduction(|| : crowded) num_threads(threads_for(job->call.threads, list.count, GRAIN))
    {
#pragma omp for
        for (int64_t i = 0; i < list.count; i++) crowded = crowded || !claim_bin(&set, bins_near(&search, i).own);
#pragma omp for
        for (int64_t i = 0; i < list.count; i++)
            crowded = crowded || has_occupied_neighbour(&set, bins_near(&search, i));
    }
    job_release_to_mark(job, mark);
    return crowded;
}

/* Fills `leader` with places in the list. Returns how many follow another. */
static int64_t find_leaders(struct job *job, const gradrec_mesh *mesh, struct index_list list, int32_t *leader)
{
    const int64_t mark = job_mark(job);
    struct search search = start_search(job, mesh, list, &mesh->topology.neighbours);
    search.bins = table_create(job, list.count);
    search.earlier = NEW_HOST(job, int32_t, list.count);
    if (job_failed(job)) return 0;

    int64_t followers = 0;
    for (int64_t i = 0; i < list.count; i++) {
        const bool in_a_cell = search.points[i].edge > 0;
        leader[i] = in_a_cell ? find_leader(&search, i) : (int32_t)i;
        followers += leader[i] != i;
    }
    job_release_to_mark(job, mark);
    return followers;
}

/* A row for each leader that has followers: itself, then those. */
static struct graph group_by_leader(struct job *job, const int32_t *leader, int64_t points, int64_t followers)
{
    struct graph groups = {0};
    groups.start = NEW_HOST(job, int64_t, followers + 1);
    groups.item = NEW_HOST(job, int32_t, MIN(2 * followers, points));
    int32_t *cursor =
        FILLED_HOST(job, int32_t, points, 0); /* first each group's size, then where its next point goes */
    if (job_failed(job)) return groups;

    for (int64_t point = 0; point < points; point++) cursor[leader[point]]++;
    int64_t used = 0;
    for (int64_t point = 0; point < points; point++) {
        if (leader[point] == point) { /* a leader precedes its followers */
            const int32_t size = cursor[point];
            if (size == 1) continue;
            groups.start[groups.rows++] = used;
            cursor[point] = (int32_t)used;
            used += size;
        }
        groups.item[cursor[leader[point]]++] = (int32_t)point;
    }
    groups.start[groups.rows] = used;
    job_release(job, cursor);
    return groups;
}

static bool is_repeat(const gradrec_mesh *host, int32_t point, int32_t earlier)
{
    const struct coordinates *points = &host->view.points;
    const double *x = points->x + (int64_t)point * points->stride;
    const double *other = points->x + (int64_t)earlier * points->stride;
    for (int a = 0; a < points->stride; a++) {
        if (x[a] != other[a]) return false;
    }
    return !host->material || host->material[point] == host->material[earlier];
}

/* Most coincident points are exact repeats of one that came not long before. A small table finds those, and leaves the
 * search the rest. Sets each point's `earlier` to the one that it repeats, or to itself. */
static void find_repeats(const gradrec_mesh *host, int32_t first, int32_t end, int32_t *earlier)
{
    enum { SLOT_BITS = 14 };
    int32_t latest[1 << SLOT_BITS];
    memset(latest, ALL_ONES, sizeof latest);
    for (int32_t point = first; point < end; point++) {
        earlier[point] = point;
        if (host->topology.place[point] == PLACE_NOWHERE) continue;
        double x[3];
        int64_t bits[3];
        load_point(&host->view.points, point, x);
        memcpy(bits, x, sizeof bits);
        int32_t *slot = latest + (triple_key(bits) >> (64 - SLOT_BITS));
        if (*slot >= 0 && is_repeat(host, point, *slot))
            earlier[point] = *slot;
        else
            *slot = point;
    }
}

/* Fills `leader` for all points. Returns how many follow another. */
static int64_t find_all_leaders(struct job *job, const gradrec_mesh *mesh, int32_t *leader)
{
    enum { STRETCH = 1 << 16 }; /* points that share a table; no thread count changes the result */
    const int64_t points = mesh->view.point_count;
    const int64_t mark = job_mark(job);
    gradrec_mesh host = *mesh;
    host.view.points.x = job_download(job, mesh->view.points.x, BYTES(double, (points * mesh->view.points.stride)));
    host.topology.place = job_download(job, mesh->topology.place, points);
    int32_t *rest = NEW_HOST(job, int32_t, points);
    if (job_failed(job)) return 0;
#pragma omp parallel for num_threads(threads_for(job->call.threads, points, STRETCH))
    for (int64_t first = 0; first < points; first += STRETCH)
        find_repeats(&host, (int32_t)first, (int32_t)MIN(first + STRETCH, points), leader);

    int64_t count = 0;
    for (int32_t point = 0; point < points; point++) {
        if (leader[point] == point) rest[count++] = point;
    }
    int32_t *among_rest = NEW_HOST(job, int32_t, count);
    const struct index_list list = {(int32_t *)job_input(job, rest, BYTES(int32_t, count)), count};
    const int64_t followers = points - count + find_leaders(job, mesh, list, among_rest);
    if (job_failed(job)) return 0;
    int64_t next = 0;
    for (int32_t point = 0; point < points; point++)
        leader[point] = leader[point] == point ? rest[among_rest[next++]] : leader[leader[point]];
    job_release_to_mark(job, mark);
    return followers;
}

/* Unless some boundary points coincide, none do. */
static bool boundary_coincides(struct job *job, const gradrec_mesh *mesh)
{
    const int64_t mark = job_mark(job);
    struct tally places = {.flags = mesh->topology.place, .count = mesh->view.point_count};
    tally_set(&places, PLACE_BOUNDARY, mesh->boundary_count);
    const struct index_list boundary = tally_select(job, &places, PLACE_BOUNDARY);
    const bool coincides = boundary.count && may_coincide(job, mesh, boundary) &&
                           find_leaders(job, mesh, boundary, NEW_HOST(job, int32_t, boundary.count));
    job_release_to_mark(job, mark);
    return coincides;
}

/* If they do, overlapping ghost cells may involve interior ones. */
void mesh_find_coincident(struct job *job, gradrec_mesh *mesh)
{
    const int64_t points = mesh->view.point_count;
    if (mesh->boundary_count < points && !boundary_coincides(job, mesh)) return;
    int32_t *leader = NEW_HOST(job, int32_t, points);
    const int64_t followers = find_all_leaders(job, mesh, leader);
    if (followers) mesh->coincident = group_by_leader(job, leader, points, followers);
    job_release(job, leader);
}
