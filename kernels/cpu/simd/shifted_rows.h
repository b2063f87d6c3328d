/* Where a mesh is numbered line by line, most rows of an expansion are a row just before them with one number added to
 * every item. Seeing that takes a fraction of the work of merging the rows of `second`. */
#pragma once
#include "kernels/cpu/simd/vectors.h"

typedef int32_t quadruple __attribute__((vector_size(16), aligned(4), may_alias));

ALWAYS_INLINE bool differ_by(const int32_t *items, const int32_t *others, int count, int32_t difference)
{
    if (count < 4) {
        int32_t wrong = 0;
        for (int k = 0; k < count; k++) wrong |= (items[k] - others[k]) ^ difference;
        return !wrong;
    }
    quadruple wrong = {0};
    for (int next = 0; next < count; next += 4) {
        const int k = MIN(next, count - 4);
        wrong |= (*(const quadruple *)(items + k) - *(const quadruple *)(others + k)) ^ difference;
    }
    uint64_t halves[2];
    memcpy(halves, &wrong, sizeof halves);
    return !(halves[0] | halves[1]);
}

/* Whether one row of a graph is another with `shift` added. */
ALWAYS_INLINE bool is_shifted(const struct graph *graph, int32_t row, int32_t model, int32_t shift)
{
    const int size = row_size(graph, row);
    if (size != row_size(graph, model)) return false;
    const int32_t difference = shift - (row_base(graph, row) - row_base(graph, model));
    if (row_start(graph, row) == row_start(graph, model)) return !difference;
    return differ_by(row_items(graph, row), row_items(graph, model), size, difference);
}

ALWAYS_INLINE int32_t shift_between(const struct expansion *expansion, int64_t row, int64_t model)
{
    return expansion_owner(expansion, row) - expansion_owner(expansion, model);
}

/* Whether a row of the expansion merges the same as an earlier one, but for the shift between their owners. */
ALWAYS_INLINE bool follows(const struct expansion *expansion, int64_t row, int64_t model)
{
    const struct graph *first = &expansion->first;
    const int64_t source = expansion_source(expansion, row);
    const int64_t model_source = expansion_source(expansion, model);
    const int32_t shift = shift_between(expansion, row, model);
    if (row_size(first, source) != row_size(first, model_source)) return false;

    const int64_t apart = row_start(first, model_source) - row_start(first, source);
    FOR_ROW (at, first, source) {
        const int32_t via = row_item(first, source, at);
        const int32_t model_via = row_item(first, model_source, at + apart);
        if (expansion->keep_first && via - model_via != shift) return false;
        if (!is_shifted(&expansion->second, via, model_via, shift)) return false;
    }
    return true;
}

/* Makes a row from one that lies `lag` before it, unless that is before `from` or no model for it. A relative row
 * shares its model's items, and another is written at `*next`. */
ALWAYS_INLINE bool copy_row(const struct expansion *expansion, struct graph *out, int64_t from, int64_t row, int lag,
                            int32_t **next)
{
    const int64_t model = row - lag;
    if (model < from || !follows(expansion, row, model)) return false;
    const int size = out->size[model];
    out->size[row] = size;
    if (out->relative) {
        out->start[row] = out->start[model];
        return true;
    }

    const int32_t *restrict items = row_items(out, model);
    int32_t *restrict copy = *next;
    const int32_t shift = shift_between(expansion, row, model);
    for (int k = 0; k < size; k++) copy[k] = items[k] + shift;
    out->start[row] = copy - out->item;
    *next += size;
    return true;
}

/* Rows repeat after one point, after two where two kinds of cell or node alternate, and after a cell's points where
 * each cell has its own. `*lag` is the last that served, and is tried first. */
ALWAYS_INLINE bool copy_shifted_row(const struct expansion *expansion, struct graph *out, int64_t from, int64_t row,
                                    int *lag, int32_t **next)
{
    const int lags[] = {*lag, 1, 2, expansion->second.width};
#pragma GCC unroll 1
    for (int i = 0; i < 4; i++) {
        if (!lags[i] || (i && lags[i] == *lag) || !copy_row(expansion, out, from, row, lags[i], next)) continue;
        *lag = lags[i];
        return true;
    }
    return false;
}
