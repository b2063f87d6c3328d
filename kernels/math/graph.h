/* Rows of indices: the points of each cell, the cells of each point, patches, and the pattern of a matrix. */
#pragma once
#include "kernels/math/portable.h"

struct graph {
    int64_t rows;
    int64_t *start; /* NULL: rows start `width` apart */
    int32_t *size;  /* NULL: a row ends where the next starts */
    int32_t *item;  /* NULL: an item is its own position */
    int32_t width;
    bool relative; /* items count from their row's number, so that rows which are alike can share them */
    /* Upper bounds that spare the host a wait for the device; 0 if it knows none. */
    int64_t most_entries, longest;
};

KERNEL_FUNCTION int64_t row_start(const struct graph *graph, int64_t row)
{
    return graph->start ? graph->start[row] : row * graph->width;
}

KERNEL_FUNCTION int row_size(const struct graph *graph, int64_t row)
{
    if (graph->size) return graph->size[row];
    return graph->start ? (int)(graph->start[row + 1] - graph->start[row]) : graph->width;
}

/* For the host: no row is longer. 0 if it cannot tell. */
static inline int64_t longest_row(const struct graph *graph)
{
    return graph->start ? graph->longest : graph->width;
}

KERNEL_FUNCTION int32_t *row_items(const struct graph *graph, int64_t row)
{
    return graph->item + row_start(graph, row);
}

KERNEL_FUNCTION int32_t item_at(const struct graph *graph, int64_t position)
{
    return graph->item ? graph->item[position] : (int32_t)position;
}

KERNEL_FUNCTION int32_t row_base(const struct graph *graph, int64_t row)
{
    return graph->relative ? (int32_t)row : 0;
}

/* item_at() for a graph that may be relative, as a mesh's neighbours may. */
KERNEL_FUNCTION int32_t row_item(const struct graph *graph, int64_t row, int64_t position)
{
    return item_at(graph, position) + row_base(graph, row);
}

/* Loops `at` over the positions of a row. */
#define FOR_ROW(at, g, row) for (int64_t at = row_start(g, row), at##_end = at + row_size(g, row); at < at##_end; at++)

/* The first place where an index stands, or -1. */
KERNEL_FUNCTION int find_index(const int32_t *items, int count, int32_t wanted)
{
    for (int k = 0; k < count; k++) {
        if (items[k] == wanted) return k;
    }
    return -1;
}

/* The first place after `after` where an index stands; it must. Without a branch, since that would be mispredicted. */
KERNEL_FUNCTION int next_place(const int32_t *items, int count, int32_t wanted, int after)
{
    int place = 0;
    for (int k = count - 1; k >= 0; k--) place = ((items[k] == wanted) & (k > after)) ? k : place;
    return place;
}

/* A hash table of the places in a row whose entries lie `stride` apart. */
enum { INDEX_SLOTS = 256, INDEX_LONGEST = 192 };
struct row_index {
    const int32_t *entries;
    int64_t stride;
    int size;
    bool full;                  /* the row is too long; search it instead */
    uint8_t place[INDEX_SLOTS]; /* plus 1 */
};

/* Knuth's multiplicative hash. */
KERNEL_FUNCTION uint8_t index_slot(int32_t entry)
{
    return (uint8_t)((uint32_t)entry * 2654435761U >> 24);
}

KERNEL_FUNCTION void index_row(struct row_index *index, const int32_t *entries, int64_t stride, int size)
{
    index->entries = entries;
    index->stride = stride;
    index->size = size;
    index->full = size > INDEX_LONGEST;
    for (int slot = 0; slot < INDEX_SLOTS; slot++) index->place[slot] = 0;
    if (index->full) return;
    for (int k = 0; k < size; k++) {
        uint8_t slot = index_slot(entries[k * stride]);
        while (index->place[slot]) slot++;
        index->place[slot] = (uint8_t)(k + 1);
    }
}

/* The entry must be in the row. */
KERNEL_FUNCTION int64_t place_in_row(const struct row_index *index, int32_t entry)
{
    uint8_t slot = index_slot(entry);
    while (index->entries[(index->place[slot] - 1) * index->stride] != entry) slot++;
    return index->place[slot] - 1;
}

/* The same, also in a row that is too long for the table, which must then ascend. */
KERNEL_FUNCTION int64_t search_row(const struct row_index *index, int32_t entry)
{
    if (!index->full) return place_in_row(index, entry);
    int64_t low = 0;
    int64_t high = index->size - 1;
    while (low < high) {
        const int64_t middle = (low + high) / 2;
        if (index->entries[middle * index->stride] < entry)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Shell sort: as quick as insertion on the usual short row, and not quadratic on the rare long one. */
KERNEL_FUNCTION void sort_strided(int32_t *items, int64_t count, int64_t stride)
{
    int64_t gap = 1;
    while (gap < count / 9) gap = 3 * gap + 1;
    for (; gap > 0; gap /= 3) {
        for (int64_t i = gap; i < count; i++) {
            int32_t moving = items[i * stride];
            int64_t j = i;
            for (; j >= gap && items[(j - gap) * stride] > moving; j -= gap)
                items[j * stride] = items[(j - gap) * stride];
            items[j * stride] = moving;
        }
    }
}

KERNEL_FUNCTION void sort_indices(int32_t *items, int64_t count)
{
    sort_strided(items, count, 1);
}

/* A hub is a point with very many neighbours, or a cell with very many points. A patch takes an even sample of them,
 * or its cost would grow with their square. */
enum { HUB_SIZE = 256, HUB_SAMPLE = 32 };

/* Row r of an expansion is the union of the rows of `second` that the items of a row of `first` name. */
struct expansion {
    int64_t rows;
    const int32_t *owner; /* the point that each row belongs to; NULL: its own number */
    struct graph first, second;
    int64_t item_count;  /* items are below this */
    bool first_by_owner; /* `first` has a row per point, not per row of the result */
    bool keep_first;     /* add the items of `first` themselves */
    bool drop_owner;
    bool may_be_relative;  /* the result; only with `drop_owner`, and without `owner` */
    int32_t hub_size;      /* if nonzero, longer rows of `second` are hubs */
    const uint8_t *masked; /* items to leave out; may be NULL */
};

KERNEL_FUNCTION int32_t expansion_owner(const struct expansion *expansion, int64_t row)
{
    return expansion->owner ? expansion->owner[row] : (int32_t)row;
}

KERNEL_FUNCTION int64_t expansion_source(const struct expansion *expansion, int64_t row)
{
    return expansion->first_by_owner ? expansion_owner(expansion, row) : row;
}

/* The row `via` of `second` adds every so many of its items. */
KERNEL_FUNCTION int expansion_step(const struct expansion *expansion, int32_t via)
{
    const int size = row_size(&expansion->second, via);
    return expansion->hub_size && size > expansion->hub_size ? (size + HUB_SAMPLE - 1) / HUB_SAMPLE : 1;
}

/* The most items that it adds. */
KERNEL_FUNCTION int expansion_reach(const struct expansion *expansion, int32_t via)
{
    const int size = row_size(&expansion->second, via);
    return expansion->hub_size && size > expansion->hub_size ? HUB_SAMPLE : size;
}

/* The most items that a row can get. */
KERNEL_FUNCTION int64_t expansion_bound(const struct expansion *expansion, int64_t row)
{
    int64_t source = expansion_source(expansion, row);
    int64_t bound = expansion->keep_first ? row_size(&expansion->first, source) : 0;
    if (!expansion->second.start && !expansion->second.size)
        return bound + (int64_t)row_size(&expansion->first, source) * expansion->second.width;
    FOR_ROW (at, &expansion->first, source)
        bound += expansion_reach(expansion, row_item(&expansion->first, source, at));
    return bound;
}

/* A square or rectangular CSR matrix; the pattern has no gaps. */
struct matrix {
    struct graph pattern;
    int64_t columns, entries;
    double *value;
};

/* Rows stored side by side in slices, so that neighbouring lanes or threads read neighbouring words. Entry j of a
 * row is at slot(row) + j * lanes. A short row is padded with its first column and zero weights. */
struct slices {
    int64_t rows;    /* a multiple of `lanes` */
    int64_t entries; /* that there is room for */
    int32_t lanes;
    int32_t *owner; /* where a row's result goes; negative for an unused row */
    int32_t *size;
    int64_t *start; /* per slice, and one more */
    int32_t *column;
    double *weight; /* `depth` per entry, a lane-wide run for each */
    int32_t depth;
};

enum { MOST_PARTS = 14 }; /* sets of slices in a stencil: one for each round of fits that served any point */

/* `first` and `rows` are multiples of the lanes. */
KERNEL_FUNCTION struct slices slices_part(const struct slices *slices, int64_t first, int64_t rows)
{
    struct slices part = *slices;
    part.rows = rows;
    part.owner += first;
    part.size += first;
    part.start += first / slices->lanes;
    return part;
}

KERNEL_FUNCTION int64_t slice_slot(const struct slices *slices, int64_t row)
{
    return slices->start[row / slices->lanes] + row % slices->lanes;
}

KERNEL_FUNCTION int slice_length(const struct slices *slices, int64_t row)
{
    int64_t slice = row / slices->lanes;
    return (int)((slices->start[slice + 1] - slices->start[slice]) / slices->lanes);
}

/* The first weight of a row; weight d of entry j follows at (j * depth + d) * lanes. */
KERNEL_FUNCTION double *slice_weights(const struct slices *slices, int64_t row)
{
    return slices->weight + slices->start[row / slices->lanes] * slices->depth + row % slices->lanes;
}
