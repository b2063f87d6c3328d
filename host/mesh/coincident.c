/* Finds the groups of points that lie at one place, to within the rounding of their coordinates. */
#include "host/core/table.h"
#include "host/mesh/mesh.h"
#include "kernels/cpu/cpu.h"
#include <string.h>

enum { GRAIN = 512 }; /* points that are worth a thread */

/* Whether x has at most this many significant decimal digits. */
static bool has_digits(double x, int digits)
{
    const double scaled = x * pow(10, digits - 1 - floor(log10(fabs(x))));
    return fabs(scaled - nearbyint(scaled)) <= 4e-15 * fabs(scaled);
}

double detect_rounding(const double *values, int64_t count, int64_t stride)
{
    enum { SAMPLES = 512, FEWEST_DIGITS = 6, EXACT_DIGITS = 13 };
    bool single = true;
    int digits = FEWEST_DIGITS;
    for (int64_t i = 0; i < MIN(count, SAMPLES) && (single || digits < EXACT_DIGITS); i++) {
        const double x = values[(count <= SAMPLES ? i : (int64_t)(mix_bits((uint64_t)i) % (uint64_t)count)) * stride];
        if (!(fabs(x) > 1e-30 && fabs(x) < 1e30)) continue;
        single = single && (double)(float)x == x;
        while (digits < EXACT_DIGITS && !has_digits(x, digits)) digits++;
    }
    return fmax(1.01 * pow(10, 1 - digits), single ? 4.8e-7 : 0);
}

struct search {
    const double *description; /* see describe_points */
    const int32_t *list;
    const int64_t *material;
    double tolerance, bin_size;
    struct table bins; /* the latest leader in each bin */
    int32_t *earlier;  /* the leader before it there */
};

static int32_t listed(const struct search *search, int64_t i)
{
    return search->list ? search->list[i] : (int32_t)i;
}

/* The bins that a point may share with those that coincide with it, and the one that it lies in. */
struct bins {
    int64_t own[3], low[3], high[3];
};

static struct bins bins_near(const struct search *search, int64_t i)
{
    struct bins bins;
    for (int a = 0; a < 3; a++) {
        const double x = search->description[4 * i + a] / search->bin_size + 0.381966;
        const double margin = search->tolerance / search->bin_size;
        bins.own[a] = (int64_t)floor(x);
        bins.low[a] = (int64_t)floor(x - margin);
        bins.high[a] = (int64_t)floor(x + margin);
    }
    return bins;
}

#define EACH_BIN(z, b)                                                                                                 \
    for ((z)[0] = (b).low[0]; (z)[0] <= (b).high[0]; (z)[0]++)                                                         \
        for ((z)[1] = (b).low[1]; (z)[1] <= (b).high[1]; (z)[1]++)                                                     \
            for ((z)[2] = (b).low[2]; (z)[2] <= (b).high[2]; (z)[2]++)

static bool coincide(const struct search *search, int64_t i, int64_t j)
{
    const double *a = search->description + 4 * i;
    const double *b = search->description + 4 * j;
    const double tolerance = fmin(search->tolerance, fmin(a[3], b[3]) / 100); /* never more than a sliver of a cell */
    if (search->material && search->material[listed(search, i)] != search->material[listed(search, j)]) return false;
    return fabs(a[0] - b[0]) <= tolerance && fabs(a[1] - b[1]) <= tolerance && fabs(a[2] - b[2]) <= tolerance;
}

/* The first point at the same place: perhaps i itself, which then joins its bin. */
static int32_t find_leader(struct search *search, int64_t i)
{
    enum { LONGEST_SEARCH = 512 }; /* bounds the time on absurdly graded meshes */
    const struct bins bins = bins_near(search, i);
    int64_t z[3];
    EACH_BIN (z, bins) {
        for (int64_t j = table_find(&search->bins, triple_key(z)), steps = 0; j >= 0 && steps < LONGEST_SEARCH;
             j = search->earlier[j], steps++) {
            if (coincide(search, i, j)) return (int32_t)j;
        }
    }
    struct table_entry *entry = table_entry(&search->bins, triple_key(bins.own));
    search->earlier[i] = (int32_t)entry->value;
    *entry = (struct table_entry){triple_key(bins.own), i};
    return (int32_t)i;
}

/* Without `neighbours` the tolerance is not held to a sliver of a cell, and so is never smaller. */
static struct search start_search(struct job *job, const gradrec_mesh *mesh, struct list list,
                                  const struct graph *neighbours)
{
    double *description = NEW(job, double, 4 * list.count);
    double largest = 0;
    double longest = 0;
    double rounding = 0;
    RUN(job, describe_points, list.count, .points = mesh->view.points,
        .neighbours = neighbours ? *neighbours : (struct graph){0}, .list = list.item, .description = description);

    struct search search = {.description = job_download(job, description, BYTES(double, 4 * list.count)),
                            .list = job_download(job, list.item, BYTES(int32_t, list.count)),
                            .material = mesh->material};
    if (job_failed(job)) return search;

    const int team = threads_for(job->queue.threads, list.count, GRAIN);
#pragma omp parallel for reduction(max : largest, longest) num_threads(team)
    for (int64_t i = 0; i < list.count; i++) {
        for (int a = 0; a < 3; a++) largest = MAX(largest, fabs(search.description[4 * i + a]));
        longest = MAX(longest, search.description[4 * i + 3]);
    }

    for (int a = 0; a < 3; a++) { /* an axis of round numbers says nothing of the others */
        const double shown = detect_rounding(search.description + a, list.count, 4);
        rounding = a ? fmin(rounding, shown) : shown;
    }

    search.tolerance = neighbours ? fmin(rounding * largest, longest / 100) : rounding * largest;
    search.bin_size = fmax((neighbours ? 32 : 8) * search.tolerance, fmax(1e-14 * largest, 1e-300));
    return search;
}

/* In a hash set that threads share, the slot that holds a key or else the empty one where it belongs. */
static uint64_t *slot_of(uint64_t *set, uint64_t mask, uint64_t key)
{
    uint64_t at = key >> 8 & mask;
    for (uint64_t held; (held = __atomic_load_n(set + at, __ATOMIC_RELAXED)) && held != key;) at = (at + 1) & mask;
    return set + at;
}

/* Most meshes have no coincident points. The search is serial, but threads can show that every point is alone. */
static bool may_coincide(struct job *job, const gradrec_mesh *mesh, struct list list)
{
    const int64_t since = job->serial;
    const struct search search = start_search(job, mesh, list, NULL);
    const uint64_t mask = UINT64_MAX >> __builtin_clzll(2 * (uint64_t)list.count);
    uint64_t *set = FILLED_HOST(job, uint64_t, (int64_t)mask + 1, 0);
    bool crowded = false;
    if (!set) return false;
#pragma omp parallel reduction(|| : crowded) num_threads(threads_for(job->queue.threads, list.count, GRAIN))
    {
#pragma omp for
        for (int64_t i = 0; i < list.count; i++) {
            const uint64_t key = triple_key(bins_near(&search, i).own) | 1;
            uint64_t held;
            do held = __sync_val_compare_and_swap(slot_of(set, mask, key), 0, key);
            while (held && held != key);
            crowded = crowded || held;
        }
#pragma omp for
        for (int64_t i = 0; i < list.count; i++) {
            const struct bins bins = bins_near(&search, i);
            int64_t z[3];
            EACH_BIN (z, bins)
                crowded = crowded || (memcmp(z, bins.own, sizeof z) != 0 && *slot_of(set, mask, triple_key(z) | 1));
        }
    }
    job_release_since(job, since);
    return crowded;
}

/* Fills `leader` for the listed points, or for all. Returns how many follow another. */
static int64_t find_leaders(struct job *job, const gradrec_mesh *mesh, struct list list, int32_t *leader)
{
    const int64_t since = job->serial;
    struct search search = start_search(job, mesh, list, &mesh->topology.neighbours);
    int64_t followers = 0;
    search.bins = table_create(job, list.count);
    search.earlier = NEW_HOST(job, int32_t, list.count);
    if (job_failed(job)) return 0;
    for (int64_t i = 0; i < list.count; i++) {
        const bool in_a_cell = search.description[4 * i + 3] > 0;
        leader[i] = in_a_cell ? find_leader(&search, i) : (int32_t)i;
        followers += leader[i] != i;
    }
    job_release_since(job, since);
    return followers;
}

void mesh_find_coincident(struct job *job, gradrec_mesh *mesh)
{
    /* Unless some boundary points coincide, none do. If they do, overlapping ghost cells may involve interior ones. */
    const int64_t points = mesh->view.point_count;
    const struct list boundary = job_select(job, mesh->topology.place, points, PLACE_BOUNDARY);
    int32_t *leader = NEW_HOST(job, int32_t, boundary.count);
    int64_t followers =
        boundary.count && may_coincide(job, mesh, boundary) ? find_leaders(job, mesh, boundary, leader) : 0;
    job_release(job, boundary.item);

    if (followers && boundary.count < points) {
        job_release(job, leader);
        leader = NEW_HOST(job, int32_t, points);
        followers = find_leaders(job, mesh, (struct list){NULL, points}, leader);
    }

    int32_t *cursor = followers ? FILLED_HOST(job, int32_t, points, 0) : NULL;
    if (cursor) {
        struct graph groups = {.start = NEW_HOST(job, int64_t, followers + 1),
                               .item = NEW_HOST(job, int32_t, MIN(2 * followers, points))};
        int64_t used = 0;
        if (job_failed(job)) return;
        for (int64_t i = 0; i < points; i++) cursor[leader[i]]++;
        for (int64_t i = 0; i < points; i++) { /* a leader precedes its followers */
            if (leader[i] == i && cursor[i] == 1) continue;
            if (leader[i] == i) {
                groups.start[groups.rows++] = used;
                used += cursor[i];
                cursor[i] = (int32_t)(used - cursor[i]);
            }
            groups.item[cursor[leader[i]]++] = (int32_t)i;
        }
        groups.start[groups.rows] = used;
        mesh->coincident = groups;
    }
    job_release(job, cursor);
    job_release(job, leader);
}
