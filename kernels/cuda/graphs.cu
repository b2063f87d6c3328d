/* Transposes and expansions of graphs: adjacency and patches, on the device. */
#include "kernels/cuda/device.cuh"

struct transpose_launch {
    struct graph from, to;
    int32_t *placed; /* per column */
};

KERNEL(count_columns, struct transpose_launch)
{
    if (thread_item() >= args.from.rows) return;
    FOR_ROW (at, &args.from, thread_item()) atomic_add(args.to.start + args.from.item[at], 1);
}

KERNEL(place_rows, struct transpose_launch)
{
    const int64_t row = thread_item();
    if (row >= args.from.rows) return;
    FOR_ROW (at, &args.from, row) {
        const int32_t column = args.from.item[at];
        const int place = atomicAdd(args.placed + column, 1);
        row_items(&args.to, column)[place] = (int32_t)row;
    }
}

/* The atomics left each row in an order of their own. */
KERNEL(sort_rows, struct transpose_launch)
{
    if (thread_item() < args.to.rows)
        sort_indices(row_items(&args.to, thread_item()), row_size(&args.to, thread_item()));
}

struct graph cuda_transpose(struct backend_call *call, const struct graph *graph, int64_t entries, int64_t columns)
{
    const struct transpose_launch launch = {.from = *graph,
                                            .to = {.rows = columns,
                                                   .start = DEVICE_ARRAY(call, int64_t, columns + 1),
                                                   .item = DEVICE_ARRAY(call, int32_t, entries)},
                                            .placed = DEVICE_ARRAY(call, int32_t, columns)};
    cuda_fill(call, launch.to.start, 0, (size_t)columns * sizeof(int64_t));
    cuda_fill(call, launch.placed, 0, (size_t)columns * sizeof(int32_t));
    LAUNCH_ITEMS(call, count_columns, graph->rows, launch);
    cuda_scan(call, launch.to.start, columns);
    LAUNCH_ITEMS(call, place_rows, graph->rows, launch);
    LAUNCH_ITEMS(call, sort_rows, columns, launch);
    call->release(call, launch.placed);
    return launch.to;
}

struct expand_launch {
    struct expansion expansion;
    struct graph loose, tight; /* rows with room for their bound, and the result */
};

KERNEL(bound_rows, struct expand_launch)
{
    if (thread_item() < args.expansion.rows)
        args.loose.start[thread_item()] = expansion_bound(&args.expansion, thread_item());
}

/* Sorts the items, and drops repeats. Returns how many remain. */
DEVICE_FUNCTION int64_t keep_distinct(int32_t *items, int64_t count)
{
    int64_t kept = 0;
    sort_indices(items, count);
    for (int64_t k = 0; k < count; k++) {
        if (!kept || items[k] != items[kept - 1]) items[kept++] = items[k];
    }
    return kept;
}

/* A short row is searched as it grows, which stays within a few cache lines; a long one is sorted afterwards. */
KERNEL(collect_rows, struct expand_launch)
{
    enum { LONG_ROW = 512 };
    const struct expansion *expansion = &args.expansion;
    const int64_t row = thread_item();
    if (row >= expansion->rows) return;

    const bool is_short = args.loose.start[row + 1] - args.loose.start[row] <= LONG_ROW;
    const int32_t dropped = expansion->drop_owner ? expansion_owner(expansion, row) : -1;
    int32_t *items = row_items(&args.loose, row);
    int64_t size = 0;
    const int64_t source = expansion_source(expansion, row);
    FOR_ROW (at, &expansion->first, source) {
        const int32_t via = row_item(&expansion->first, source, at);
        const int size_of_via = row_size(&expansion->second, via);
        const int step = expansion_step(expansion, via);
        for (int k = expansion->keep_first ? -step : 0; k < size_of_via;
             k += step) { /* a negative k stands for `via` itself */
            const int32_t item =
                k < 0 ? via : row_item(&expansion->second, via, row_start(&expansion->second, via) + k);
            if (item == dropped || (expansion->masked && expansion->masked[item])) continue;
            if (is_short && find_index(items, (int)size, item) >= 0) continue;
            items[size++] = item;
        }
    }

    if (!is_short) size = keep_distinct(items, size);
    args.tight.size[row] = (int32_t)size;
    args.tight.start[row] = size; /* for the scan */
}

KERNEL(pack_rows, struct expand_launch)
{
    if (thread_item() >= args.expansion.rows) return;
    for (int k = 0; k < args.tight.size[thread_item()]; k++)
        row_items(&args.tight, thread_item())[k] = row_items(&args.loose, thread_item())[k];
}

struct graph cuda_expand(struct backend_call *call, const struct expansion *expansion)
{
    struct expand_launch launch = {
        .expansion = *expansion,
        .loose = {.rows = expansion->rows, .start = DEVICE_ARRAY(call, int64_t, expansion->rows + 1)},
        .tight = {.rows = expansion->rows,
                  .start = DEVICE_ARRAY(call, int64_t, expansion->rows + 1),
                  .size = DEVICE_ARRAY(call, int32_t, expansion->rows)}};
    if (call->status) return launch.tight;
    LAUNCH_ITEMS(call, bound_rows, expansion->rows, launch);
    cuda_scan(call, launch.loose.start, expansion->rows);
    launch.loose.item = DEVICE_ARRAY(call, int32_t, cuda_read(call, launch.loose.start + expansion->rows));
    LAUNCH_ITEMS(call, collect_rows, expansion->rows, launch);
    cuda_scan(call, launch.tight.start, expansion->rows);
    launch.tight.item = DEVICE_ARRAY(call, int32_t, cuda_read(call, launch.tight.start + expansion->rows));
    LAUNCH_ITEMS(call, pack_rows, expansion->rows, launch);
    call->release(call, launch.loose.start);
    call->release(call, launch.loose.item);
    return launch.tight;
}
