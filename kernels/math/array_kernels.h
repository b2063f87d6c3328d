/* Kernels on plain arrays and graphs. Like every item kernel, each is a struct of arguments and a function that does
 * one item; kernels/math/item_kernels.h lists them. */
#pragma once
#include "kernels/math/graph.h"

KERNEL_FUNCTION int64_t block_end(int64_t block, int64_t count)
{
    return MIN((block + 1) * BLOCK, count);
}

/* Copies runs of `width` numbers. A negative source index gives NaN. Item: one of them. */
struct copy_runs_args {
    const double *from; /* NULL: NaN */
    double *to;
    int64_t width, from_stride, to_stride;
    const int32_t *from_index, *to_index; /* NULL: the item */
};

DEVICE_FUNCTION void copy_runs(const struct copy_runs_args *args, int64_t i)
{
    const int64_t from = args->from_index ? args->from_index[i] : i;
    const int64_t to = args->to_index ? args->to_index[i] : i;
    for (int64_t k = 0; k < args->width; k++)
        args->to[to * args->to_stride + k] = from < 0 || !args->from ? NAN : args->from[from * args->from_stride + k];
}

/* z = a x + b y + c w, times `scale` if there is one. Absent vectors are zero. */
struct combine_args {
    double *z;
    double a, b, c;
    const double *x, *y, *w, *scale;
};

DEVICE_FUNCTION void combine(const struct combine_args *args, int64_t i)
{
    const double second = args->y ? args->b * args->y[i] : 0;
    const double third = args->w ? args->c * args->w[i] : 0;
    const double sum = args->a * args->x[i] + second + third;
    args->z[i] = args->scale ? args->scale[i] * sum : sum;
}

/* Sets `found` to 1 if a value is NaN or infinite. Item: a run. */
struct find_nonfinite_args {
    const double *values;
    int64_t count;
    int64_t *found;
};

DEVICE_FUNCTION void find_nonfinite(const struct find_nonfinite_args *args, int64_t run)
{
    double sum[4] = {0, 0, 0, 0}; /* x * 0 is NaN unless x is finite */
    int64_t i = run * RUN_LENGTH;
    for (; i + 4 <= run_end(run, args->count); i += 4) {
        READ_AHEAD(args->values + i);
        UNROLLED_FOR (int k = 0; k < 4; k++) sum[k] += args->values[i + k] * 0;
    }
    for (; i < run_end(run, args->count); i++) sum[0] += args->values[i] * 0;
    if (!is_finite(sum[0] + sum[1] + sum[2] + sum[3])) atomic_max(args->found, 1);
}

/* Counts the flags equal to `wanted` in each block, or with a list writes their places. Item: a block. */
struct select_flags_args {
    const uint8_t *flags;
    int64_t count;
    uint8_t wanted;
    int64_t *position;
    int32_t *list;
};

DEVICE_FUNCTION void select_flags(const struct select_flags_args *args, int64_t block)
{
    const uint8_t *flags = args->flags + block * BLOCK;
    const uint8_t wanted = args->wanted;
    const int size = (int)(block_end(block, args->count) - block * BLOCK);
    if (!args->list) {
        uint8_t found = 0; /* a byte counts all but the first, sixteen at a time */
        for (int i = 1; i < size; i++) found += flags[i] == wanted;
        args->position[block] = found + (flags[0] == wanted);
        return;
    }
    int64_t at = args->position[block];
    for (int i = 0; at < args->position[block + 1]; i++) {
        if (flags[i] == wanted) args->list[at++] = (int32_t)(block * BLOCK + i);
    }
}

/* to[list[i]] = first + i. */
struct number_list_args {
    const int32_t *list; /* NULL: the item */
    int32_t *to;
    int32_t first;
};

DEVICE_FUNCTION void number_list(const struct number_list_args *args, int64_t i)
{
    args->to[args->list ? args->list[i] : i] = args->first + (int32_t)i;
}

/* Multiplies and adds in registers, which shows a device's peak rate. Every result ends as 1. Item: a result. */
enum { PEAK_CHAINS = 8 };
struct multiply_and_add_args {
    double *results;
    int64_t steps;
};

DEVICE_FUNCTION void multiply_and_add(const struct multiply_and_add_args *args, int64_t item)
{
    double x[PEAK_CHAINS];
    double sum = 0;
    UNROLLED_FOR (int k = 0; k < PEAK_CHAINS; k++) x[k] = (double)(item + k);
    for (int step = 0; step < (int)args->steps; step++) {
        UNROLLED_FOR (int k = 0; k < PEAK_CHAINS; k++) x[k] = 0.5 * x[k] + 0.5;
    }
    UNROLLED_FOR (int k = 0; k < PEAK_CHAINS; k++) sum += x[k];
    args->results[item] = sum / (double)PEAK_CHAINS;
}

/* Writes each row's size to `to.start`, or once `to` has items the row itself, sorted and with the diagonal. */
struct square_pattern_args {
    struct graph from, to;
};

DEVICE_FUNCTION void square_pattern(const struct square_pattern_args *args, int64_t row)
{
    const int size = row_size(&args->from, row);
    if (!args->to.item) {
        args->to.start[row] = size + 1;
        return;
    }
    int32_t *items = row_items(&args->to, row);
    for (int k = 0; k < size; k++) items[k] = row_items(&args->from, row)[k] + row_base(&args->from, row);
    items[size] = (int32_t)row;
    sort_indices(items, size + 1);
}

/* y = A x for `width` interleaved vectors. An empty row gives NaN. Item: a row. */
struct multiply_rows_args {
    struct matrix matrix;
    int64_t width;
    const double *x;
    double *y;
};

DEVICE_FUNCTION void multiply_rows(const struct multiply_rows_args *args, int64_t row)
{
    const struct graph *graph = &args->matrix.pattern;
    for (int64_t k = 0; k < args->width; k++) {
        double sum = row_size(graph, row) ? 0 : NAN;
        FOR_ROW (at, graph, row) sum += args->matrix.value[at] * args->x[graph->item[at] * args->width + k];
        args->y[row * args->width + k] = sum;
    }
}
