/* The rows of an expansion. */
#include "kernels/cpu/simd/shifted_rows.h"
#include "kernels/cpu/simd/simd.h"
#include <stdlib.h>

/* Appends an item unless this row has seen it. There is no branch to mispredict. */
ALWAYS_INLINE int32_t *append_new(int32_t *next, int32_t item, int32_t *seen, int32_t stamp)
{
    *next = item;
    next += seen[item] != stamp;
    seen[item] = stamp;
    return next;
}

/* The same for a run of items plus `base`. A load may have to wait until the places of all earlier stores are known,
 * and each place follows from the load before; so a block's loads come first. */
ALWAYS_INLINE int32_t *append_run(int32_t *next, const int32_t *run, int32_t base, int count, int32_t *seen,
                                  int32_t stamp)
{
    enum { AT_ONCE = 4 };
    const int32_t *const end = run + count;
    for (; end - run >= AT_ONCE; run += AT_ONCE) {
        int32_t item[AT_ONCE], is_new[AT_ONCE];
        UNROLLED_FOR (int k = 0; k < AT_ONCE; k++) item[k] = base + run[k];
        UNROLLED_FOR (int k = 0; k < AT_ONCE; k++) {
            is_new[k] = seen[item[k]] != stamp;
            seen[item[k]] = stamp;
        }
        UNROLLED_FOR (int k = 0; k < AT_ONCE; k++) {
            *next = item[k];
            next += is_new[k];
        }
    }
    for (; run < end; run++) next = append_new(next, base + *run, seen, stamp);
    return next;
}

enum { ROW_LANES = 2 * LANES, MOST_CANDIDATES = 256 };
typedef uint32_t row_lanes __attribute__((vector_size(4 * ROW_LANES)));

ALWAYS_INLINE row_lanes smaller(row_lanes a, row_lanes b)
{
#if LANES == 8
    return (row_lanes)_mm512_min_epu32((__m512i)a, (__m512i)b);
#elif LANES == 4
    return (row_lanes)_mm256_min_epu32((__m256i)a, (__m256i)b);
#else
    return b ^ ((a ^ b) & (row_lanes)(a < b));
#endif
}

ALWAYS_INLINE bool any_lane(row_lanes mask)
{
#if LANES == 8
    return _mm512_test_epi32_mask((__m512i)mask, (__m512i)mask);
#elif LANES == 4
    return !_mm256_testz_si256((__m256i)mask, (__m256i)mask);
#else
    return mask[0] | mask[1] | mask[2] | mask[3];
#endif
}

/* Turns four vectors, each a run of quadruples, into vectors of the quadruples' first, second, ... members. */
ALWAYS_INLINE void transpose_quadruples(const row_lanes *in, row_lanes *out)
{
#if LANES == 8
#define UNPACK(half, bits, a, b) _mm512_unpack##half##_epi##bits((__m512i)(a), (__m512i)(b))
#elif LANES == 4
#define UNPACK(half, bits, a, b) _mm256_unpack##half##_epi##bits((__m256i)(a), (__m256i)(b))
#endif
#ifdef UNPACK
    out[0] = (row_lanes)UNPACK(lo, 64, UNPACK(lo, 32, in[0], in[1]), UNPACK(lo, 32, in[2], in[3]));
    out[1] = (row_lanes)UNPACK(hi, 64, UNPACK(lo, 32, in[0], in[1]), UNPACK(lo, 32, in[2], in[3]));
    out[2] = (row_lanes)UNPACK(lo, 64, UNPACK(hi, 32, in[0], in[1]), UNPACK(hi, 32, in[2], in[3]));
    out[3] = (row_lanes)UNPACK(hi, 64, UNPACK(hi, 32, in[0], in[1]), UNPACK(hi, 32, in[2], in[3]));
#undef UNPACK
#else
    for (int k = 0; k < 4; k++) out[k] = (row_lanes){in[0][k], in[1][k], in[2][k], in[3][k]};
#endif
}

/* Where a lane's quadruples go, so that transpose_quadruples() takes them to that lane. They lie 4 vectors apart. */
ALWAYS_INLINE uint32_t *quadruples_of(row_lanes *vectors, int lane)
{
    return (uint32_t *)(vectors + lane % 4) + lane / 4 * 4;
}

/* Copies the points of each lane's cells, `most` cells for every lane. False if the copying would be unsafe. */
ALWAYS_INLINE bool gather_cells(const struct expansion *expansion, int64_t first, int most, int width,
                                row_lanes *gathered)
{
    const int quadruples = (width + 3) / 4;
    const int64_t *start = expansion->first.start + first;
    const int32_t *cells = expansion->first.item;
    const int32_t *nodes = expansion->second.item;
    const int32_t last_cell = (int32_t)expansion->second.rows - 1;
#pragma GCC unroll 4
    for (int lane = 0; lane < ROW_LANES; lane++) {
        const int32_t *cell = cells + start[lane];
        const int32_t size = (int32_t)(start[lane + 1] - start[lane]);
        if (!size) return false;
        if (width == 3 && cell[size - 1] == last_cell) return false; /* it has no fourth index behind it */

        uint32_t *to = quadruples_of(gathered, lane);
        const uint32_t *const full = to + 4 * ROW_LANES * quadruples * most;
        const int32_t *node = nodes;
#pragma GCC unroll 2
        for (const int32_t *end = cell + size; cell < end; cell++) {
            node = nodes + (int64_t)*cell * width;
            UNROLLED_FOR (int q = 0; q < quadruples; q++) memcpy(to + 4 * ROW_LANES * q, node + 4 * q, 16);
            to += 4 * ROW_LANES * quadruples;
        }
        for (; to < full; to += 4 * ROW_LANES) memcpy(to, node, 16); /* a short row repeats itself */
    }
    return true;
}

/* How many candidates a quadruple gives: a small cell's points but one. */
ALWAYS_INLINE int candidates_per_quadruple(int width)
{
    return width == 8 ? 4 : width - 1;
}

ALWAYS_INLINE row_lanes rows_from(int64_t first)
{
    row_lanes steps;
    memcpy(&steps, (const uint32_t[]){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}, sizeof steps);
    return steps + (uint32_t)first;
}

/* Spreads the quadruples over the lanes, with UINT32_MAX where a point meets itself. Returns how many vectors. */
ALWAYS_INLINE int list_candidates(const row_lanes *gathered, int quadruples, int64_t first, int width,
                                  row_lanes *candidates)
{
    const int step = candidates_per_quadruple(width);
    const row_lanes own = rows_from(first);
    for (int k = 0; k < quadruples; k++) {
        row_lanes members[4];
        transpose_quadruples(gathered + 4 * k, members);
        UNROLLED_FOR (int i = 0; i < step; i++) {
            /* In a small cell, the last member takes the place of the point itself. */
            if (step < 4) members[i] ^= (members[i] ^ members[step]) & (row_lanes)(members[i] == own);
            candidates[k * step + i] = members[i] | (row_lanes)(members[i] == own);
        }
    }
    return quadruples * step;
}

/* Each round finds every lane's smallest candidate above the one before. Returns the largest of the `sizes`. */
ALWAYS_INLINE int pick_ascending(const row_lanes *candidates, int count, int step, row_lanes *found, row_lanes *sizes)
{
    row_lanes floor = {0};
    for (int round = 0;; round++) {
        row_lanes gap[4] = {~floor, ~floor, ~floor, ~floor}; /* a negative difference from the floor counts as huge */
#pragma GCC unroll 2
        for (int k = 0; k < count; k += step) {
            UNROLLED_FOR (int i = 0; i < step; i++) gap[i] = smaller(gap[i], candidates[k + i] - floor);
        }
        found[round] = floor + smaller(smaller(gap[0], gap[1]), smaller(gap[2], gap[3]));
        const row_lanes more = (row_lanes)(found[round] != UINT32_MAX); /* -1 or 0 */
        if (!any_lane(more)) return round;
        *sizes -= more;
        floor = found[round] - more;
    }
}

/* Writes each lane's quadruples as a row, whose size `out` has already. Returns the end of the rows. */
ALWAYS_INLINE int32_t *store_rows(row_lanes *quadruples, struct graph *out, int64_t first, int32_t *next)
{
    int64_t *const starts = out->start + first;
    const int32_t *const items = out->item;
    const int32_t *const sizes = out->size + first;
#pragma GCC unroll 16
    for (int lane = 0; lane < ROW_LANES; lane++) {
        const uint32_t *from = quadruples_of(quadruples, lane);
        const int size = sizes[lane];
        starts[lane] = next - items;
        memcpy(next, from, 16); /* what is too much, the next row overwrites */
        memcpy(next + 4, from + 4 * ROW_LANES, 16);
        for (int k = 8; k < size; k += 4) memcpy(next + k, from + k * ROW_LANES, 16);
        next += size;
    }
    return next;
}

/* The neighbours of ROW_LANES points, a point per lane, in ascending order. That is more arithmetic than marking what
 * has been seen, but all in registers and without a branch. Returns the end of the rows, or NULL if these points must
 * be taken one by one. */
ALWAYS_INLINE int32_t *neighbour_lanes(const struct expansion *expansion, struct graph *out, int64_t first,
                                       int32_t *next, int width)
{
    const int64_t *start = expansion->first.start + first;
    int most_cells = 0;
    for (int lane = 0; lane < ROW_LANES; lane++) most_cells = MAX(most_cells, (int)(start[lane + 1] - start[lane]));
    if (most_cells * width > MOST_CANDIDATES - 1) return NULL;

    row_lanes gathered[MOST_CANDIDATES / 3 * 4];
    row_lanes candidates[MOST_CANDIDATES + 4];
    row_lanes found[MOST_CANDIDATES + 4];
    row_lanes sizes = {0};
    if (!gather_cells(expansion, first, most_cells, width, gathered)) return NULL;
    const int count = list_candidates(gathered, most_cells * ((width + 3) / 4), first, width, candidates);
    const int longest = pick_ascending(candidates, count, candidates_per_quadruple(width), found, &sizes);
    for (int k = 0; k < longest; k++) found[k] -= rows_from(first);
    for (int k = 0; k < longest; k += 4) transpose_quadruples(found + k, gathered + k);
    memcpy(out->size + first, &sizes, sizeof sizes);
    return store_rows(gathered, out, first, next);
}

/* The same for one point, by sorting. Returns the end of its row. */
static int32_t *neighbour_row(const struct expansion *expansion, struct graph *out, int64_t row, int32_t *items)
{
    int64_t count = 0;
    int64_t size = 0;
    FOR_ROW (at, &expansion->first, row) {
        FOR_ROW (node, &expansion->second, expansion->first.item[at]) items[count++] = expansion->second.item[node];
    }
    sort_indices(items, count);
    for (int64_t k = 0; k < count; k++) {
        if (items[k] != row && (!size || items[k] != items[size - 1])) items[size++] = items[k];
    }
    for (int64_t k = 0; k < size; k++) items[k] -= (int32_t)row;
    out->start[row] = items - out->item;
    out->size[row] = (int32_t)size;
    return items + size;
}

static int32_t *neighbours_one_by_one(const struct expansion *expansion, struct graph *out, int64_t from, int64_t to,
                                      int32_t *next)
{
    for (int64_t row = from; row < to; row++) next = neighbour_row(expansion, out, row, next);
    return next;
}

/* Asks for the cells of the rows from `row` on. In a regular numbering the last of them leads into new memory. */
ALWAYS_INLINE void prefetch_cells(const struct expansion *expansion, int64_t row, const int32_t *output, int width)
{
    const int32_t *cell = row_items(&expansion->first, row);
    const int32_t *end = row_items(&expansion->first, row + ROW_LANES);
    if (cell == end) return;
    const int32_t *latest = expansion->second.item + (int64_t)end[-1] * width;
    for (int64_t k = 0; k < end - cell; k += 16) {
        READ_AHEAD(cell + k);
        READ_AHEAD(latest + k);
        READ_AHEAD(output + k);
    }
    READ_AHEAD(expansion->first.start + row);
    READ_AHEAD(expansion->first.start + row + 8);
    if (llabs((int64_t)end[-1] - cell[0]) > 1 << 16) {
        for (; cell < end; cell++) __builtin_prefetch(expansion->second.item + (int64_t)*cell * width, 0, 2);
    }
}

ALWAYS_INLINE void neighbour_rows(const struct expansion *given, struct graph *out, int64_t from, int64_t to,
                                  int64_t at, int width)
{
    const struct expansion known = {.first = {.start = given->first.start, .item = given->first.item},
                                    .second = {.rows = given->second.rows, .item = given->second.item, .width = width}};
    if (!known.first.start || !known.first.item) __builtin_unreachable(); /* so that the loops test nothing */
    int32_t *next = out->item + at;
    int lag = 1;
    for (int64_t row = from; row < to;) {
        if (copy_shifted_row(&known, out, from, row, &lag, &next)) {
            row++;
            continue;
        }
        if (row + 2 * (int64_t)ROW_LANES <= to) prefetch_cells(&known, row + ROW_LANES, next, width);
        int32_t *end = row + ROW_LANES <= to ? neighbour_lanes(&known, out, row, next, width) : NULL;
        next = end ? end : neighbours_one_by_one(given, out, row, MIN(row + ROW_LANES, to), next);
        row += ROW_LANES;
    }
}

/* A point's neighbours among linear cells of one size are most of the cost of a plan. */
static void neighbour_rows_of_width(const struct expansion *expansion, struct graph *out, int64_t from, int64_t to,
                                    int64_t at)
{
    if (expansion->second.width == 3) neighbour_rows(expansion, out, from, to, at, 3);
    if (expansion->second.width == 4) neighbour_rows(expansion, out, from, to, at, 4);
    if (expansion->second.width == 8) neighbour_rows(expansion, out, from, to, at, 8);
}

/* Writes the union of a row's sources. Returns its end. */
ALWAYS_INLINE int32_t *merge_sources(const struct expansion *expansion, int64_t row, int32_t *next, int32_t *seen)
{
    const struct graph *second = &expansion->second;
    const int64_t source = expansion_source(expansion, row);
    const int32_t stamp = (int32_t)row + 1;
    if (expansion->drop_owner) seen[expansion_owner(expansion, row)] = stamp;
    FOR_ROW (k, &expansion->first, source) {
        const int32_t via = row_item(&expansion->first, source, k);
        const int64_t start = row_start(second, via);
        const int64_t end = start + row_size(second, via);
        const int step = expansion_step(expansion, via);
        if (expansion->keep_first) next = append_new(next, via, seen, stamp);
        if (step == 1 && second->item) {
            next = append_run(next, second->item + start, row_base(second, via), (int)(end - start), seen, stamp);
            continue;
        }
        for (int64_t n = start; n < end; n += step) next = append_new(next, row_item(second, via, n), seen, stamp);
    }
    return next;
}

/* Returns the new end. */
static int32_t *drop_masked(int32_t *items, const int32_t *end, const uint8_t *masked)
{
    int32_t *kept = items;
    for (const int32_t *item = items; item < end; item++) {
        if (!masked[*item]) *kept++ = *item;
    }
    return kept;
}

static void merged_rows(const struct expansion *shared, struct graph *out, int64_t from, int64_t to, int64_t at,
                        int32_t *seen)
{
    const struct expansion expansion = *shared; /* a copy that no store can change */
    const bool may_shift = expansion.second.item && !expansion.masked;
    int32_t *next = out->item + at;
    int lag = 1;
    for (int64_t row = from; row < to; row++) {
        if (may_shift && copy_shifted_row(&expansion, out, from, row, &lag, &next)) continue;
        int32_t *const items = next;
        next = merge_sources(&expansion, row, items, seen);
        if (expansion.masked) next = drop_masked(items, next, expansion.masked);
        if (out->relative) {
            for (int32_t *item = items; item < next; item++) *item -= (int32_t)row;
        }
        out->start[row] = items - out->item;
        out->size[row] = (int32_t)(next - items);
    }
}

void SIMD(expand)(const struct expansion *expansion, struct graph *out, int64_t from, int64_t to, int64_t at,
                  int32_t *seen)
{
    if (lists_neighbours(expansion))
        neighbour_rows_of_width(expansion, out, from, to, at);
    else
        merged_rows(expansion, out, from, to, at, seen);
}
