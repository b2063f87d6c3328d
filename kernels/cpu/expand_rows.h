/* The rows of an expansion, in the order in which their items are met. Part of lanes.c. */
#pragma once
#include "kernels/cpu/vectors.h"

/* Appends an item unless this row has seen it. There is no branch to mispredict. */
ALWAYS_INLINE int32_t *append_new(int32_t *next, int32_t item, int32_t *seen, int32_t stamp)
{
    *next = item;
    next += seen[item] != stamp;
    seen[item] = stamp;
    return next;
}

/* A point's neighbours among cells of one size: most of the cost of a plan. */
ALWAYS_INLINE void neighbour_rows(const struct expansion *e, struct graph *out, int64_t from, int64_t to, int64_t at, int32_t *seen, int width)
{
    enum { AHEAD = 48 };
    const int64_t *start = e->first.start, last = start[to] - 1;
    const int32_t *cells = e->first.item, *nodes = e->second.item;
    const bool scattered = last - start[from] > 2 * (int64_t)AHEAD && (uint32_t)(cells[start[from]] - cells[start[from] + AHEAD] + 65536) > 2 * 65536;
    int32_t *const items = out->item, *next = items + at;
    for (int64_t row = from; row < to; row++) {
        const int32_t stamp = (int32_t)row + 1, *const first = next;
        seen[row] = stamp;
        for (int64_t k = start[row]; k < start[row + 1]; k++) {
            const int32_t *node = nodes + (int64_t)cells[k] * width;
            if (scattered) {
                const int32_t *coming = nodes + (int64_t)cells[MIN(k + AHEAD / 2, last)] * width;
                __builtin_prefetch(nodes + (int64_t)cells[MIN(k + AHEAD, last)] * width);
                UNROLLED_FOR(int n = 0; n < width; n++) __builtin_prefetch(seen + coming[n]);
            }
            UNROLLED_FOR(int n = 0; n < width; n++) next = append_new(next, node[n], seen, stamp);
        }
        out->start[row] = first - items;
        out->size[row] = (int32_t)(next - first);
    }
}

static void expand_rows(const struct expansion *e, struct graph *out, int64_t from, int64_t to, int64_t at, int32_t *seen)
{
    const struct graph *second = &e->second;
    if (!e->owner && e->drop_owner && !e->keep_first && !e->masked && e->first.start && !e->first.size && second->item && !second->start && !second->size) {
        switch (second->width) {
        case 3: neighbour_rows(e, out, from, to, at, seen, 3); break;
        case 4: neighbour_rows(e, out, from, to, at, seen, 4); break;
        case 8: neighbour_rows(e, out, from, to, at, seen, 8); break;
        default: neighbour_rows(e, out, from, to, at, seen, second->width);
        }
        return;
    }
    for (int64_t row = from; row < to; row++) {
        const int32_t stamp = (int32_t)row + 1;
        int32_t *const items = out->item + at, *next = items;
        if (e->drop_owner) seen[expansion_owner(e, row)] = stamp;
        FOR_ROW(k, &e->first, expansion_source(e, row)) {
            const int32_t via = item_at(&e->first, k);
            const int64_t start = row_start(second, via), end = start + expansion_reach(e, via);
            if (e->keep_first) next = append_new(next, via, seen, stamp);
            for (int64_t n = start; n < end; n++) next = append_new(next, item_at(second, n), seen, stamp);
        }
        int32_t size = (int32_t)(next - items);
        if (e->masked) {
            size = 0;
            for (const int32_t *item = items; item < next; item++)
                if (!e->masked[*item]) items[size++] = *item;
        }
        out->start[row] = at;
        out->size[row] = size;
        at += size;
    }
}
