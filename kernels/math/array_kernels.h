/* Kernels on plain arrays and graphs. Like every item kernel, each is a struct of arguments and a function that does
 * one item; kernels/math/item_kernels.h lists them. */
#pragma once
#include "kernels/math/graph.h"

KERNEL_FUNCTION int64_t block_end(int64_t block, int64_t count) { return MIN((block + 1) * BLOCK, count); }

/* Copies runs of `width` numbers. A negative source index gives NaN. Item: a run. */
struct copy_runs_args {
    const double *from;
    double *to;
    int64_t width, from_stride, to_stride;
    const int32_t *from_index, *to_index; /* NULL: the item */
};
DEVICE_FUNCTION void copy_runs(const struct copy_runs_args *a, int64_t i)
{
    const int64_t from = a->from_index ? a->from_index[i] : i, to = a->to_index ? a->to_index[i] : i;
    for (int64_t k = 0; k < a->width; k++)
        a->to[to * a->to_stride + k] = from < 0 ? NAN : a->from[from * a->from_stride + k];
}

/* z = a x + b y + c w, times `scale` if there is one. Absent vectors are zero. */
struct combine_args {
    double *z;
    double a, b, c;
    const double *x, *y, *w, *scale;
};
DEVICE_FUNCTION void combine(const struct combine_args *a, int64_t i)
{
    const double sum = a->a * a->x[i] + (a->y ? a->b * a->y[i] : 0) + (a->w ? a->c * a->w[i] : 0);
    a->z[i] = a->scale ? a->scale[i] * sum : sum;
}

/* Item: a block. */
struct find_nonfinite_args {
    const double *values;
    int64_t count;
    int64_t *found;
};
DEVICE_FUNCTION void find_nonfinite(const struct find_nonfinite_args *a, int64_t block)
{
    double sum[4] = {0, 0, 0, 0}; /* x * 0 is NaN unless x is finite */
    int64_t i = block * BLOCK;
    for (; i + 4 <= block_end(block, a->count); i += 4)
        UNROLLED_FOR (int k = 0; k < 4; k++) sum[k] += a->values[i + k] * 0;
    for (; i < block_end(block, a->count); i++) sum[0] += a->values[i] * 0;
    if (!is_finite(sum[0] + sum[1] + sum[2] + sum[3])) atomic_max(a->found, 1);
}

/* Counts the flags equal to `wanted` in each block, or with a list writes their places. Item: a block. */
struct select_flags_args {
    const uint8_t *flags;
    int64_t count;
    uint8_t wanted;
    int64_t *position;
    int32_t *list;
};
DEVICE_FUNCTION void select_flags(const struct select_flags_args *a, int64_t block)
{
    const uint8_t *flags = a->flags + block * BLOCK, wanted = a->wanted;
    const int size = (int)(block_end(block, a->count) - block * BLOCK);
    if (!a->list) {
        uint8_t found = 0; /* a byte counts all but the first, sixteen at a time */
        for (int i = 1; i < size; i++) found += flags[i] == wanted;
        a->position[block] = found + (flags[0] == wanted);
        return;
    }
    int64_t at = a->position[block];
    for (int i = 0; at < a->position[block + 1]; i++)
        if (flags[i] == wanted) a->list[at++] = (int32_t)(block * BLOCK + i);
}

/* to[list[i]] = first + i. */
struct number_list_args {
    const int32_t *list;
    int32_t *to;
    int32_t first;
};
DEVICE_FUNCTION void number_list(const struct number_list_args *a, int64_t i)
{
    a->to[a->list[i]] = a->first + (int32_t)i;
}

/* Writes each row's size to `to.start`, or once `to` has items the row itself, sorted and with the diagonal. */
struct square_pattern_args {
    struct graph from, to;
};
DEVICE_FUNCTION void square_pattern(const struct square_pattern_args *a, int64_t row)
{
    const int size = row_size(&a->from, row);
    if (!a->to.item) {
        a->to.start[row] = size + 1;
        return;
    }
    int32_t *items = row_items(&a->to, row);
    for (int k = 0; k < size; k++) items[k] = row_items(&a->from, row)[k];
    items[size] = (int32_t)row;
    sort_indices(items, size + 1);
}

/* y = A x for `width` interleaved vectors. Item: a row. */
struct multiply_rows_args {
    struct matrix matrix;
    int64_t width;
    const double *x;
    double *y;
};
DEVICE_FUNCTION void multiply_rows(const struct multiply_rows_args *a, int64_t row)
{
    const struct graph *g = &a->matrix.pattern;
    for (int64_t k = 0; k < a->width; k++) {
        double sum = row_size(g, row) ? 0 : NAN;
        FOR_ROW (at, g, row) sum += a->matrix.value[at] * a->x[g->item[at] * a->width + k];
        a->y[row * a->width + k] = sum;
    }
}

/* Which rows of a graph go into slices. */
struct slice_source {
    struct graph graph;
    const int32_t *list; /* the owners; NULL: all of 0 .. count */
    int64_t count;
    bool by_owner;        /* the graph has a row per owner, not per place in the list */
    const uint8_t *state; /* if given, only owners in the state `wanted` */
    uint8_t wanted;
};

/* Sorts the rows of a block by size, so that little of a slice is padding. Item: a block. */
struct order_rows_args {
    struct slice_source source;
    struct slices slices;
    int32_t *graph_row; /* unless by_owner */
    bool ordered;       /* the owners are in place already */
};

/* Leaves the rows as they are if their sizes are alike and few are unused, as on a regular mesh. */
DEVICE_FUNCTION bool keep_order(const struct order_rows_args *a, int64_t first, int count, int rows)
{
    const struct slice_source *s = &a->source;
    if (s->list || !s->by_owner || !s->state || !s->graph.size || count < rows) return false;
    const int32_t *size = s->graph.size + first;
    const uint8_t *state = s->state + first, wanted = s->wanted;
    int32_t *owners = a->slices.owner + first, *sizes = a->slices.size + first, any = 0, all = -1, unused = 0;
    for (int i = 0; i < rows; i++) {
        const int32_t used = -(state[i] == wanted);
        owners[i] = ((int32_t)first + i) | ~used, sizes[i] = size[i] & used;
        any |= size[i] & used, all &= size[i] | ~used, unused += 1 + used;
    }
    return any == all && unused <= BLOCK / 16;
}

DEVICE_FUNCTION void order_rows(const struct order_rows_args *a, int64_t block)
{
    enum { CLASSES = 96 };
    const struct slice_source *s = &a->source;
    const struct slices *out = &a->slices;
    const int64_t first = block * BLOCK;
    const int count = (int)(block_end(block, s->count) - first), rows = (int)(block_end(block, out->rows) - first);
    int32_t *owners = out->owner + first, *sizes = out->size + first;
    if (a->ordered) {
        for (int i = 0; i < rows; i++) sizes[i] = owners[i] < 0 ? 0 : row_size(&s->graph, owners[i]);
    } else if (!keep_order(a, first, count, rows)) {
        int32_t size[BLOCK];
        uint8_t group[BLOCK];
        int place[CLASSES + 2] = {0}, run = 0;
        for (int i = 0; i < rows; i++) {
            const int64_t owner = i >= count ? -1 : s->list ? s->list[first + i] : first + i;
            const bool used = owner >= 0 && (!s->state || s->state[owner] == s->wanted);
            size[i] = used ? row_size(&s->graph, s->by_owner ? owner : first + i) : 0;
            group[i] = (uint8_t)(used ? MIN(size[i] < 64 ? size[i] : 56 + size[i] / 8, CLASSES - 1) : CLASSES);
        }
        for (int i = 0; i < rows; i++) { /* counting by runs avoids a chain of stores and loads on regular meshes */
            run++;
            if (i + 1 == rows || group[i + 1] != group[i]) place[group[i] + 1] += run, run = 0;
        }
        for (int c = 0; c < CLASSES; c++) place[c + 1] += place[c];
        for (int i = 0, to = place[group[0]]; i < rows; i++) {
            owners[to] = group[i] == CLASSES ? -1 : s->list ? s->list[first + i] : (int32_t)(first + i);
            if (a->graph_row) a->graph_row[first + to] = (int32_t)(first + i);
            sizes[to++] = size[i];
            if (i + 1 < rows && group[i + 1] != group[i]) place[group[i]] = to, to = place[group[i + 1]];
        }
    }
    for (int i = 0; i < rows; i += out->lanes) {
        int longest = 0;
        for (int lane = 0; lane < out->lanes; lane++) longest = MAX(longest, sizes[i + lane]);
        out->start[(first + i) / out->lanes] = (int64_t)longest * out->lanes;
    }
}

/* Copies the graph's rows, and its weights if it has any. Item: a slice. */
struct fill_slices_args {
    struct graph graph;
    const double *weight; /* `depth` per item of the graph */
    struct slices slices;
    const int32_t *graph_row;
};
DEVICE_FUNCTION void fill_slices(const struct fill_slices_args *a, int64_t slice)
{
    const struct slices s = a->slices;
    const int64_t start = s.start[slice];
    const int length = (int)((uint32_t)(s.start[slice + 1] - start) / (uint32_t)s.lanes);
    for (int lane = 0; lane < s.lanes; lane++) {
        const int64_t row = slice * s.lanes + lane;
        const int size = s.size[row];
        const int64_t from = size ? row_start(&a->graph, a->graph_row ? a->graph_row[row] : s.owner[row]) : 0;
        int32_t *column = s.column + start + lane;
        int j = 0;
        for (const int32_t *item = a->graph.item + from; j + 2 <= size; j += 2, column += 2 * s.lanes)
            column[0] = item[j], column[s.lanes] = item[j + 1];
        for (; j < length; j++, column += s.lanes) *column = size ? a->graph.item[from + (j < size ? j : 0)] : 0;
        for (int64_t e = 0; a->weight && e < (int64_t)length * s.depth; e++)
            s.weight[start * s.depth + e * s.lanes + lane] =
                e < (int64_t)size * s.depth ? a->weight[from * s.depth + e] : 0;
    }
}
