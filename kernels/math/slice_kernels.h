/* Kernels that lay the rows of a graph side by side in slices. */
#pragma once
#include "kernels/math/array_kernels.h"

/* Which rows of a graph go into slices. */
struct slice_source {
    struct graph graph;
    const int32_t *list; /* the owners; NULL: all of 0 .. count */
    int64_t count;
    bool by_owner;        /* the graph has a row per owner, not per place in the list */
    const uint8_t *state; /* if given, only owners in the state `wanted` */
    uint8_t wanted;
};

KERNEL_FUNCTION int32_t source_owner(const struct slice_source *source, int64_t row)
{
    return source->list ? source->list[row] : (int32_t)row;
}

/* Leaves the rows as they are if their sizes are alike and few are unused, as on a regular mesh. */
DEVICE_FUNCTION bool keep_order(const struct slice_source *source, int64_t first, const struct slices *out)
{
    if (source->list || !source->by_owner || !source->state || !source->graph.size || first + out->rows > source->count)
        return false;
    const int32_t *size = source->graph.size + first;
    const int32_t rows = (int32_t)out->rows;
    const uint8_t *state = source->state + first;
    const uint8_t wanted = source->wanted;
    int32_t *owners = out->owner;
    int32_t *sizes = out->size;
    int32_t any = 0;
    int32_t all = -1;
    int32_t unused = 0;
    for (int i = 0; i < rows; i++) {
        const int32_t used = -(state[i] == wanted);
        owners[i] = ((int32_t)first + i) | ~used;
        sizes[i] = size[i] & used;
        any |= size[i] & used;
        all &= size[i] | ~used;
        unused += 1 + used;
    }
    return any == all && unused <= BLOCK / 16;
}

/* A counting sort. Sizes from 64 on share a class in eights. */
DEVICE_FUNCTION void sort_by_size(const struct slice_source *source, int64_t first, const struct slices *out,
                                  int32_t *graph_row)
{
    enum { CLASSES = 96 };
    const int given = (int)MIN(out->rows, source->count - first);
    int32_t size[BLOCK];
    uint8_t row[BLOCK], group[BLOCK];
    int place[CLASSES + 1] = {0};
    int used = 0;
    for (int i = 0; i < given; i++) {
        row[used] = (uint8_t)i;
        used += !source->state || source->state[source_owner(source, first + i)] == source->wanted;
    }

    for (int k = 0; k < used; k++) {
        size[k] = row_size(&source->graph, source->by_owner ? source_owner(source, first + row[k]) : first + row[k]);
        group[k] = (uint8_t)MIN(size[k] < 64 ? size[k] : 56 + size[k] / 8, CLASSES - 1);
        place[group[k] + 1]++;
    }

    for (int c = 1; c < CLASSES; c++) place[c] += place[c - 1];
    for (int k = 0; k < used; k++) {
        const int to = place[group[k]]++;
        out->owner[to] = source_owner(source, first + row[k]);
        out->size[to] = size[k];
        if (graph_row) graph_row[to] = (int32_t)(first + row[k]);
    }

    for (int64_t to = used, end = out->rows; to < end; to++) {
        out->owner[to] = -1;
        out->size[to] = 0;
    }
}

/* Writes each slice's number of entries to `start`. */
DEVICE_FUNCTION void measure_slices(const struct slices *slices)
{
    int64_t *entries = slices->start;
    for (int64_t first = 0; first < slices->rows; first += slices->lanes) {
        int longest = 0;
        for (int lane = 0; lane < slices->lanes; lane++) longest = MAX(longest, slices->size[first + lane]);
        *entries++ = (int64_t)longest * slices->lanes;
    }
}

/* Sorts the block of rows that begins at `first` by size, so that little of a slice is padding. */
DEVICE_FUNCTION void order_block(const struct slice_source *source, int64_t first, const struct slices *out,
                                 int32_t *graph_row)
{
    if (!keep_order(source, first, out)) sort_by_size(source, first, out, graph_row);
    measure_slices(out);
}

/* Item: a block. */
struct order_rows_args {
    struct slice_source source;
    struct slices slices;
    int32_t *graph_row; /* unless by_owner */
};

DEVICE_FUNCTION void order_rows(const struct order_rows_args *args, int64_t block)
{
    const int64_t first = block * BLOCK;
    struct slices own = args->slices;
    own.rows = block_end(block, own.rows) - first;
    own.owner += first;
    own.size += first;
    own.start += first / own.lanes;
    order_block(&args->source, first, &own, args->graph_row ? args->graph_row + first : NULL);
}

/* On a regular mesh the columns of a slice count up one by one, and can be loaded as vectors. This makes the unused
 * rows of a slice, those on the boundary say, count on with the others. Columns lie below `limit`. */
DEVICE_FUNCTION void continue_runs(const struct slices *slices, int64_t slice, int32_t limit)
{
    const int32_t *size = slices->size + slice * slices->lanes;
    int model = 0;
    while (model + 1 < slices->lanes && !size[model]) model++;
    for (int lane = 0; lane < slices->lanes; lane++) {
        if (size[lane]) continue;
        const int32_t *end = slices->column + slices->start[slice + 1];
        for (int32_t *column = slices->column + slices->start[slice]; column < end; column += slices->lanes)
            column[lane] = MAX(0, MIN(column[model] + lane - model, limit - 1));
    }
}

/* Copies the graph's rows, and its weights if it has any. Item: a slice. */
struct fill_slices_args {
    struct graph graph;
    const double *weight; /* `depth` per item of the graph */
    struct slices slices;
    const int32_t *graph_row;
    bool square; /* the columns are points, as the rows of the graph are */
};

/* Writes `length` columns that lie `lanes` apart: the items plus `base`, then the first of them as padding. */
DEVICE_FUNCTION void fill_columns(const int32_t *items, int32_t base, int size, int length, int64_t lanes,
                                  int32_t *columns)
{
    int j = 0;
    for (; j + 2 <= size; j += 2) { /* in pairs, which halves the cost of the loop on short rows */
        columns[j * lanes] = base + items[j];
        columns[(j + 1) * lanes] = base + items[j + 1];
    }
    for (; j < length; j++) columns[j * lanes] = size ? base + items[j < size ? j : 0] : 0;
}

/* The row's slice begins at the entry `start`, and is padded to `length`. */
ALWAYS_INLINE void fill_row(const struct fill_slices_args *args, int64_t row, int lane, int64_t start, int length)
{
    const struct slices *slices = &args->slices;
    const int size = slices->size[row];
    const int32_t *graph_row = args->graph_row ? args->graph_row : slices->owner;
    const int64_t from = size ? row_start(&args->graph, graph_row[row]) : 0;
    const int32_t base = size ? row_base(&args->graph, graph_row[row]) : 0;
    fill_columns(args->graph.item + from, base, size, length, slices->lanes, slices->column + start + lane);
    if (!args->weight) return;

    double *weight = slices->weight + start * slices->depth + lane;
    for (int64_t e = 0; e < (int64_t)length * slices->depth; e++)
        weight[e * slices->lanes] = e < (int64_t)size * slices->depth ? args->weight[from * slices->depth + e] : 0;
}

DEVICE_FUNCTION void fill_slices(const struct fill_slices_args *given, int64_t slice)
{
    const struct fill_slices_args args = *given; /* a copy that no store can change */
    const struct slices *slices = &args.slices;
    const int64_t start = slices->start[slice];
    const int length = (int)((uint32_t)(slices->start[slice + 1] - start) / (uint32_t)slices->lanes);
    for (int lane = 0; lane < slices->lanes; lane++) fill_row(&args, slice * slices->lanes + lane, lane, start, length);
    if (args.square) continue_runs(slices, slice, (int32_t)args.graph.rows);
}
