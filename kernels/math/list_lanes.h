/* A row of a graph per lane, read where it lies. See sweep_lanes.h for `real`. */
#pragma once
#include "kernels/math/graph.h"

struct lane_lists {
    const int32_t *items[LANES];
    int32_t size[LANES], base[LANES];
    int32_t padding[LANES]; /* stands for the items past the size, and counts from the base as they do */
    int longest;
};

ALWAYS_INLINE struct lane_lists open_lists(const struct graph *graph, const int64_t *rows)
{
    struct lane_lists lists;
    lists.longest = 0;
    for (int lane = 0; lane < LANES; lane++) {
        lists.items[lane] = row_items(graph, rows[lane]);
        lists.size[lane] = row_size(graph, rows[lane]);
        lists.base[lane] = row_base(graph, rows[lane]);
        lists.padding[lane] = lists.size[lane] ? lists.items[lane][0] : 0;
        lists.longest = MAX(lists.longest, lists.size[lane]);
    }
    return lists;
}

/* The rows from `first` on. Lanes from `end` on repeat the last, and get -1 in `owner`. */
ALWAYS_INLINE void lanes_from(int64_t first, int64_t end, int64_t *rows, int32_t *owner)
{
    for (int lane = 0; lane < LANES; lane++) {
        rows[lane] = MIN(first + lane, end - 1);
        owner[lane] = first + lane < end ? (int32_t)rows[lane] : -1;
    }
}

ALWAYS_INLINE struct lane_lists open_lists_from(const struct graph *graph, int64_t first, int32_t *owner)
{
    int64_t rows[LANES];
    lanes_from(first, graph->rows, rows, owner);
    return open_lists(graph, rows);
}

/* `storage` has room for LANES. */
ALWAYS_INLINE lane_index list_item(const struct lane_lists *lists, int j, int32_t *storage)
{
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
        storage[lane] = lists->base[lane] + *(j < lists->size[lane] ? lists->items[lane] + j : lists->padding + lane);
    return load_index(storage);
}
