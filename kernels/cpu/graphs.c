/* Prefix sums, transposes and expansions of graphs under OpenMP. */
#include "kernels/cpu/cpu.h"
#include <stdlib.h>
#include <string.h>

void cpu_scan(struct backend_call *call, int64_t *values, int64_t count)
{
    const int parts = threads_for(MIN(call->threads, MOST_THREADS), count, 1 << 12);
    int64_t sums[MOST_THREADS] = {0};
#pragma omp parallel for num_threads(parts)
    for (int part = 0; part < parts - 1; part++) {
        int64_t sum = 0;
        for (int64_t i = part_start(count, part, parts); i < part_start(count, part + 1, parts); i++) sum += values[i];
        sums[part] = sum;
    }

    scan_range(sums, 0, parts, 0);
#pragma omp parallel for num_threads(parts)
    for (int part = 0; part < parts; part++) {
        const int64_t sum =
            scan_range(values, part_start(count, part, parts), part_start(count, part + 1, parts), sums[part]);
        if (part == parts - 1) values[count] = sum;
    }
}

/* ---- Transposing. A thread owns a range of columns and visits the blocks of rows that reach into it, so nothing
 * is atomic and the result's rows ascend by themselves. ---- */

#if defined(__x86_64__) && !defined(__SANITIZE_ADDRESS__) && !defined(__clang__)
__attribute__((target_clones("avx2", "default"))) /* SSE2 has no minimum of 32-bit integers */
#endif
static struct span
block_span(const struct graph *graph, int64_t block)
{
    const int32_t *end = row_items(graph, MIN((block + 1) * SPAN_ROWS, graph->rows));
    struct span span = {.low = INT32_MAX, .high = -1};
    for (const int32_t *item = row_items(graph, block * SPAN_ROWS); item < end;) {
        const int count = (int)MIN(end - item, 128);
        for (int k = 0; k < count; k += 16) READ_AHEAD(item + k);
        for (int k = 0; k < count; k++) {
            span.low = MIN(span.low, item[k]);
            span.high = MAX(span.high, item[k]);
        }
        item += count;
    }
    return span;
}

struct span *cpu_spans(struct backend_call *call, const struct graph *graph)
{
    const int64_t blocks = divide_up(graph->rows, SPAN_ROWS);
    struct span *spans = call->allocate(call, blocks, sizeof *spans);
    if (!spans) return NULL;
#pragma omp parallel for num_threads(threads_for(call->threads, blocks, 32))
    for (int64_t block = 0; block < blocks; block++) spans[block] = block_span(graph, block);
    return spans;
}

struct split cpu_split_spans(int threads, int64_t items, const struct span *spans, int64_t blocks)
{
    int64_t widths = 0;
    if (spans) {
        for (int64_t block = 0; block < blocks; block++)
            widths += MAX(spans[block].high - (int64_t)spans[block].low, 0);
    }
    return split_work(threads, items, 1 << 13, MAX(TURN_POINTS, 8 * widths / MAX(blocks, 1)));
}

static void count_items(const int32_t *item, const int32_t *end, int64_t *counts)
{
    for (; end - item >= 8; item += 8) {
        READ_AHEAD(item);
        UNROLLED_FOR (int k = 0; k < 8; k++) counts[item[k]]++;
    }
    for (; item < end; item++) counts[*item]++;
}

/* `width` is the rows' size as a constant, up to 4, or else 0. */
ALWAYS_INLINE void place_rows(const struct graph *graph, int64_t from, int64_t to, int width, int64_t *cursor,
                              int32_t *items)
{
    const int32_t *item = row_items(graph, from);
    for (int64_t row = from; row < to; row++) {
        const int size = width ? width : row_size(graph, row);
        int32_t column[4];
        UNROLLED_FOR (int k = 0; k < width; k++) column[k] = item[k];
        UNROLLED_FOR (int k = 0; k < size; k++) items[cursor[width ? column[k] : item[k]]++] = (int32_t)row;
        if (width) {
            READ_AHEAD(item);
            READ_AHEAD(items + cursor[column[width - 1]]);
        }
        item += size;
    }
}

/* The columns [low, high) that a thread owns. It counts their items in `cursor`, or with `items` places them there. */
struct column_range {
    int64_t low, high;
    int64_t *cursor;
    int32_t *items;
};

/* For rows whose items are all in the range, and near each other. */
static void visit_near_rows(const struct graph *graph, int64_t from, int64_t to, struct column_range range)
{
    if (!range.items)
        count_items(row_items(graph, from), row_items(graph, to), range.cursor);
    else if (graph->width == 3)
        place_rows(graph, from, to, 3, range.cursor, range.items);
    else if (graph->width == 4)
        place_rows(graph, from, to, 4, range.cursor, range.items);
    else
        place_rows(graph, from, to, 0, range.cursor, range.items);
}

/* Picks out the range's items without a branch, then places them with the cache misses overlapped. */
static void visit_scattered_rows(const struct graph *graph, int64_t from, int64_t to, struct column_range range)
{
    enum { BATCH = 2048, AHEAD = 32 };
    int32_t column[BATCH + 2 * AHEAD], source[BATCH];
    const int64_t end = row_start(graph, to);
    int64_t row = from;
    int64_t row_end = row_start(graph, from + 1);
    int64_t at = row_start(graph, from);
    while (at < end) {
        int count = 0;
        for (; at < end && count < BATCH; at++) {
            while (at >= row_end) {
                row++;
                row_end = row_start(graph, row + 1);
            }
            column[count] = graph->item[at];
            source[count] = (int32_t)row;
            count += (uint64_t)(graph->item[at] - range.low) < (uint64_t)(range.high - range.low);
        }

        for (int i = 0; i < 2 * AHEAD; i++) column[count + i] = (int32_t)range.low;
        for (int i = 0; i < count; i++) {
            __builtin_prefetch(range.cursor + column[i + 2 * AHEAD], 1);
            if (range.items) {
                __builtin_prefetch(range.items + range.cursor[column[i + AHEAD]], 1);
                range.items[range.cursor[column[i]]] = source[i];
            }
            range.cursor[column[i]]++;
        }
    }
}

static void visit_blocks(const struct graph *graph, const struct span *spans, struct column_range range)
{
    enum { NEAR_COLUMNS = 1 << 16 }; /* whose cursors stay in the second cache */
    for (int64_t from = 0; from < graph->rows; from += SPAN_ROWS) {
        const struct span span = spans[from / SPAN_ROWS];
        const int64_t to = MIN(from + SPAN_ROWS, graph->rows);
        if (span.high < range.low || span.low >= range.high) continue;
        if (span.low >= range.low && span.high < range.high && span.high - span.low < NEAR_COLUMNS)
            visit_near_rows(graph, from, to, range);
        else
            visit_scattered_rows(graph, from, to, range);
    }
}

struct graph cpu_transpose(struct backend_call *call, const struct graph *graph, int64_t entries, int64_t columns)
{
    const int64_t blocks = divide_up(graph->rows, SPAN_ROWS);
    struct graph out = {.rows = columns};
    const struct span *spans = cpu_spans(call, graph);
    const struct split split = cpu_split_spans(call->threads, columns, spans, blocks);
    const int parts = split.parts;
    out.start = call->allocate(call, columns + 1, sizeof *out.start);
    out.item = call->allocate(call, entries, sizeof *out.item);
    if (call->status) return out;

    int64_t *const cursor = out.start + 1; /* placing a row's items moves its cursor to where the next row starts */
    int64_t totals[MOST_RANGES];
    out.start[0] = 0;
#pragma omp parallel num_threads(split.team)
    {
#pragma omp for schedule(dynamic)
        for (int turn = 0; turn < parts; turn++) {
            const int part = part_of_turn(split, turn);
            const int64_t low = part_start(columns, part, parts);
            const int64_t high = part_start(columns, part + 1, parts);
            int64_t total = 0;
            memset(cursor + low, 0, (size_t)(high - low) * sizeof *cursor);
            visit_blocks(graph, spans, (struct column_range){.low = low, .high = high, .cursor = cursor});
            if (part + 1 < parts) { /* nothing follows the last range */
                for (int64_t i = low; i < high; i++) total += cursor[i];
            }
            totals[part] = total;
        }
#pragma omp for schedule(dynamic)
        for (int turn = 0; turn < parts; turn++) {
            const int part = part_of_turn(split, turn);
            const int64_t low = part_start(columns, part, parts);
            const int64_t high = part_start(columns, part + 1, parts);
            int64_t before = 0;
            for (int other = 0; other < part; other++) before += totals[other];
            scan_range(cursor, low, high, before);
            visit_blocks(graph, spans,
                         (struct column_range){.low = low, .high = high, .cursor = cursor, .items = out.item});
        }
    }
    call->release(call, spans);
    return out;
}

/* ---- Expanding. Each range packs its rows into a stretch that would hold their upper bound. The rest of the
 * stretch is never touched, and so costs address space only. ---- */

FLATTENED static int64_t range_bound(const struct expansion *expansion, int64_t from, int64_t to)
{
    int64_t bound = ROW_SLACK;
    if (!expansion->owner && expansion->first.start && !expansion->first.size && !expansion->second.start &&
        !expansion->second.size) {
        return bound + (expansion->first.start[to] - expansion->first.start[from]) *
                           (expansion->second.width + expansion->keep_first);
    }
    for (int64_t row = from; row < to; row++) {
        const int64_t most = expansion_bound(expansion, row);
        bound += MIN(most, expansion->item_count);
    }
    return bound;
}

struct graph cpu_expand(struct backend_call *call, const struct expansion *expansion)
{
    const struct simd_kernels *kernels = call->device;
    const struct split split = split_work(call->threads, expansion->rows, 1 << 8, TURN_POINTS);
    const int parts = split.parts;
    int64_t stretch[MOST_RANGES];
    struct graph out = {.rows = expansion->rows, .relative = expansion->may_be_relative};
    bool starved = false;
#pragma omp parallel for num_threads(split.team)
    for (int part = 0; part < parts; part++) {
        stretch[part] = range_bound(expansion, part_start(expansion->rows, part, parts),
                                    part_start(expansion->rows, part + 1, parts));
    }

    out.item = call->allocate(call, scan_range(stretch, 0, parts, 0), sizeof *out.item);
    out.start = call->allocate(call, expansion->rows, sizeof *out.start);
    out.size = call->allocate(call, expansion->rows, sizeof *out.size);
    if (call->status) return out;
#pragma omp parallel num_threads(split.team) reduction(|| : starved)
    {
        const size_t bytes = lists_neighbours(expansion) ? 0 : (size_t)(expansion->item_count + 1) * sizeof(int32_t);
        int32_t *seen = pages_reserve(bytes); /* fresh pages are zero, and a thread touches only those near its rows */
        if (seen && bytes < LARGE_BLOCK) memset(seen, 0, bytes);
#pragma omp for schedule(dynamic) nowait
        for (int turn = 0; turn < parts; turn++) {
            const int part = part_of_turn(split, turn);
            if (seen) {
                kernels->expand(expansion, &out, part_start(expansion->rows, part, parts),
                                part_start(expansion->rows, part + 1, parts), stretch[part], seen);
            }
        }
        starved = !seen;
        pages_unreserve(seen, bytes);
    }
    if (starved) call->fail(call, GRADREC_ERROR_MEMORY, "out of memory while collecting patches");
    return out;
}
