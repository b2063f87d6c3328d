/* The neighbours of the points of triangles, in one pass and without listing their cells.
 *
 * Each corner gives its point the next corner. Where triangles turn one way and close round a point, that is every
 * neighbour exactly once, and the next corners are the previous ones in another order, so their hashes cancel. The few
 * other points, those on the boundary among them, collect both corners in a second pass. */
#include "kernels/cpu/simd/simd.h"

enum { SLOTS = 8 }; /* neighbours that a point has room for in the first pass */

/* A thread owns the points in [low, high). Until their rows are known, each one's start holds a tally: its corners in
 * the low half, and the balance of hashes in the high one. */
struct fans {
    const struct graph *cells;
    const struct span *spans; /* of each block of cells; NULL if there is one thread */
    struct graph rows;
    uint8_t *place;
    int64_t low, high;
};

/* One to one, so that a single gap in a fan can never cancel. */
ALWAYS_INLINE uint32_t scramble(uint32_t x)
{
    x *= 0x9e3779b1U;
    return (x ^ x >> 16) * 0x85ebca6bU;
}

ALWAYS_INLINE bool owns(const struct fans *fans, int64_t point)
{
    return (uint64_t)(point - fans->low) < (uint64_t)(fans->high - fans->low);
}

static bool reaches(const struct fans *fans, int64_t block)
{
    return !fans->spans || (fans->spans[block].high >= fans->low && fans->spans[block].low < fans->high);
}

static bool owns_all_of(const struct fans *fans, int64_t block)
{
    return !fans->spans || (owns(fans, fans->spans[block].low) && owns(fans, fans->spans[block].high));
}

/* What each corner adds to its point's tally. The loops are written to be vectorised. */
static void weigh_corners(const int32_t *corners, int count, uint64_t *restrict steps)
{
    uint32_t padded[3 * SPAN_ROWS + 4];
    uint32_t *const hash = padded + 2;
    for (int k = 0; k < 2; k++) {
        padded[k] = 0;
        hash[count + k] = 0;
    }
    for (int i = 0; i < count; i++) hash[i] = scramble((uint32_t)corners[i]);
    for (int i = 0; i < count; i++) {
        const uint32_t third = (uint32_t)i * 0x55555556U; /* the fraction of i / 3 */
        const uint32_t first = -(third < 1U << 30);
        const uint32_t last = -(third >> 31);
        const uint32_t next = (hash[i - 2] & last) | (hash[i + 1] & ~last);
        const uint32_t previous = (hash[i + 2] & first) | (hash[i - 1] & ~first);
        steps[i] = (uint64_t)(next - previous) << 32 | 1;
    }
}

/* Adds a block's corners to their points' tallies and slots. */
ALWAYS_INLINE void deal_corners(struct fans fans, const int32_t *corners, int count, bool all_owned)
{
    uint64_t *const tallies = (uint64_t *)fans.rows.start;
    uint64_t steps[3 * SPAN_ROWS];
    int32_t *const slots = fans.rows.item;
    weigh_corners(corners, count, steps);

#pragma GCC unroll 2
    for (int64_t i = 0; i < count; i += 3) {
        const int64_t corner[3] = {corners[i], corners[i + 1], corners[i + 2]};
        __builtin_prefetch(corners + i + 3 * SPAN_ROWS, 0, 2);
        __builtin_prefetch(slots + (corner[0] + LOOKAHEAD) * SLOTS, 1, 2);
        __builtin_prefetch(tallies + corner[0] + LOOKAHEAD, 1, 2);
        UNROLLED_FOR (int k = 0; k < 3; k++) {
            if (!all_owned && !owns(&fans, corner[k])) continue;
            const uint64_t tally = tallies[corner[k]];
            tallies[corner[k]] = tally + steps[i + k];
            slots[corner[k] * SLOTS + (int64_t)(tally % SLOTS)] = (int32_t)corner[(k + 1) % 3];
        }
    }
}

static void tally_fans(const struct fans *fans)
{
    memset(fans->rows.start + fans->low, 0, (size_t)(fans->high - fans->low) * sizeof *fans->rows.start);
    for (int64_t block = 0; block * SPAN_ROWS < fans->cells->rows; block++) {
        const int32_t *corners = row_items(fans->cells, block * SPAN_ROWS);
        const int count = 3 * (int)MIN(SPAN_ROWS, fans->cells->rows - block * SPAN_ROWS);
        if (owns_all_of(fans, block))
            deal_corners(*fans, corners, count, true);
        else if (reaches(fans, block))
            deal_corners(*fans, corners, count, false);
    }
}

/* Whether the first `size` slots name a point twice, or name their own. */
ALWAYS_INLINE bool has_repeat(const int32_t *slots, int size, int32_t own)
{
#if LANES > 2
    const __m256i lanes = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    const __m256i row = _mm256_blendv_epi8(~lanes, _mm256_load_si256((const __m256i *)slots),
                                           _mm256_cmpgt_epi32(_mm256_set1_epi32(size), lanes));
    __m256i equal = _mm256_cmpeq_epi32(row, _mm256_set1_epi32(own));
    UNROLLED_FOR (int turn = 1; turn <= SLOTS / 2; turn++) {
        equal |=
            _mm256_cmpeq_epi32(row, _mm256_permutevar8x32_epi32(row, _mm256_add_epi32(lanes, _mm256_set1_epi32(turn))));
    }

    return !_mm256_testz_si256(equal, equal);
#else
    bool repeats = false;
    for (int k = 0; k < size; k++) repeats |= slots[k] == own || find_index(slots, k, slots[k]) >= 0;
    return repeats;
#endif
}

/* Finishes the rows of closed fans, and marks the others as PLACE_BOUNDARY for now. Returns the room that they need. */
static int64_t close_fans(struct fans fans)
{
    int64_t room = 0;
    for (int64_t point = fans.low; point < fans.high; point++) {
        const uint64_t tally = (uint64_t)fans.rows.start[point];
        const int32_t *slots = fans.rows.item + point * SLOTS;
        __builtin_prefetch(slots + 1024, 0, 2);
        fans.rows.start[point] = point * SLOTS;
        fans.rows.size[point] = (int32_t)tally;
        const bool is_closed = tally >= 1 && tally <= SLOTS; /* so the hashes have cancelled */
        if (is_closed && !has_repeat(slots, (int)tally, (int32_t)point)) {
            fans.place[point] = PLACE_INTERIOR;
        } else {
            fans.place[point] = tally ? PLACE_BOUNDARY : PLACE_NOWHERE;
            room += 2 * (int64_t)(uint32_t)tally;
        }
    }
    return room;
}

/* Drops the repeats from a row of both other corners of each cell. As in find_boundary, the point is inside if it has
 * as many neighbours as cells, or else if every edge comes up an even number of times. */
static void finish_row(const struct fans *fans, int64_t point)
{
    int32_t *items = row_items(&fans->rows, point);
    const int count = fans->rows.size[point];
    int size = 0;
    bool odd = false;
    sort_indices(items, count);
    for (int k = 0, end = 0; k < count; k = end) {
        while (end < count && items[end] == items[k]) end++;
        if (items[k] != point) {
            items[size++] = items[k];
            odd |= (end - k) % 2;
        }
    }
    fans->rows.size[point] = size;
    fans->place[point] = odd && 2 * size != count ? PLACE_BOUNDARY : PLACE_INTERIOR;
}

/* The first point from `point` on that close_fans() has left open, or the end of the range. */
static int64_t next_open(const struct fans *fans, int64_t point)
{
    const uint8_t *found = memchr(fans->place + point, PLACE_BOUNDARY, (size_t)(fans->high - point));
    return found ? found - fans->place : fans->high;
}

ALWAYS_INLINE void collect_corners(struct fans fans, int64_t block, bool all_owned)
{
    const int32_t *const end = row_items(fans.cells, MIN((block + 1) * SPAN_ROWS, fans.cells->rows));
    for (const int32_t *corner = row_items(fans.cells, block * SPAN_ROWS); corner < end; corner += 3) {
        __builtin_prefetch(corner + 3 * SPAN_ROWS, 0, 2);
        if (all_owned && !(fans.place[corner[0]] | fans.place[corner[1]] | fans.place[corner[2]])) continue;
        for (int k = 0; k < 3; k++) {
            if (!owns(&fans, corner[k]) || fans.place[corner[k]] != PLACE_BOUNDARY) continue;
            int32_t *next = row_items(&fans.rows, corner[k]) + fans.rows.size[corner[k]];
            next[0] = corner[(k + 1) % 3];
            next[1] = corner[(k + 2) % 3];
            fans.rows.size[corner[k]] += 2;
        }
    }
}

/* Writes the rows of the other points from position `at` on. */
static void collect_open_fans(const struct fans *fans, int64_t at)
{
    for (int64_t point = next_open(fans, fans->low); point < fans->high; point = next_open(fans, point + 1)) {
        fans->rows.start[point] = at;
        at += 2 * (int64_t)fans->rows.size[point];
        fans->rows.size[point] = 0;
    }
    for (int64_t block = 0; block * SPAN_ROWS < fans->cells->rows; block++) {
        if (owns_all_of(fans, block))
            collect_corners(*fans, block, true);
        else if (reaches(fans, block))
            collect_corners(*fans, block, false);
    }
    for (int64_t point = next_open(fans, fans->low); point < fans->high; point = next_open(fans, point + 1))
        finish_row(fans, point);
}

bool SIMD(connect_triangles)(struct backend_call *call, const struct mesh_view *mesh, struct topology *topology)
{
    const int64_t points = mesh->point_count;
    const int64_t spare = MIN(2 * mesh->cells.rows + 4096, INT32_MAX);
    struct fans all = {.cells = &mesh->cells,
                       .spans = call->threads > 1 ? cpu_spans(call, &mesh->cells) : NULL,
                       .rows = {.rows = points}};
    const struct split split =
        cpu_split_spans(call->threads, points, all.spans, divide_up(mesh->cells.rows, SPAN_ROWS));
    const int parts = split.parts;
    int64_t room[MOST_RANGES];
    all.rows.start = call->allocate(call, points, sizeof *all.rows.start);
    all.rows.size = call->allocate(call, points, sizeof *all.rows.size);
    all.rows.item = call->allocate(call, points * SLOTS + spare + ROW_SLACK, sizeof *all.rows.item);
    all.place = call->allocate(call, points, sizeof *all.place);
    if (call->status) return false;

#pragma omp parallel for firstprivate(all) schedule(dynamic) num_threads(split.team)
    for (int turn = 0; turn < parts; turn++) {
        const int part = part_of_turn(split, turn);
        all.low = part_start(points, part, parts);
        all.high = part_start(points, part + 1, parts);
        tally_fans(&all);
        room[part] = close_fans(all);
    }

    const bool few_are_open = scan_range(room, 0, parts, 0) <= spare;
#pragma omp parallel for firstprivate(all) schedule(dynamic) num_threads(split.team)
    for (int turn = 0; turn < (few_are_open ? parts : 0); turn++) {
        const int part = part_of_turn(split, turn);
        all.low = part_start(points, part, parts);
        all.high = part_start(points, part + 1, parts);
        collect_open_fans(&all, points * SLOTS + room[part]);
    }

    call->release(call, all.spans);
    *topology = (struct topology){.neighbours = all.rows, .place = all.place};
    return few_are_open;
}
