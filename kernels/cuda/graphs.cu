/* Transposes and expansions of graphs: adjacency and patches, on the device. */
#include "kernels/cuda/device.cuh"

struct transpose_launch {
    struct graph from, to;
    int32_t *placed; /* per column */
};

KERNEL(count_columns, struct transpose_launch)
{
    if (thread_item() >= a.from.rows) return;
    FOR_ROW (at, &a.from, thread_item()) atomic_add(a.to.start + a.from.item[at], 1);
}

KERNEL(place_rows, struct transpose_launch)
{
    if (thread_item() >= a.from.rows) return;
    FOR_ROW (at, &a.from, thread_item())
        row_items(&a.to, a.from.item[at])[atomicAdd(a.placed + a.from.item[at], 1)] = (int32_t)thread_item();
}

/* The atomics left each row in an order of their own. */
KERNEL(sort_rows, struct transpose_launch)
{
    if (thread_item() < a.to.rows) sort_indices(row_items(&a.to, thread_item()), row_size(&a.to, thread_item()));
}

struct graph cuda_transpose(struct backend_call *call, const struct graph *graph, int64_t entries, int64_t columns)
{
    const struct transpose_launch launch = {
        .from = *graph,
        .to = {columns, DEVICE_ARRAY(call, int64_t, columns + 1), NULL, DEVICE_ARRAY(call, int32_t, entries), 0},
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
    struct expansion e;
    struct graph loose, tight; /* rows with room for their bound, and the result */
};

KERNEL(bound_rows, struct expand_launch)
{
    if (thread_item() < a.e.rows) a.loose.start[thread_item()] = expansion_bound(&a.e, thread_item());
}

/* A short row is searched as it grows, which stays within a few cache lines; a long one is sorted afterwards. */
KERNEL(collect_rows, struct expand_launch)
{
    enum { LONG_ROW = 512 };
    const int64_t row = thread_item();
    if (row >= a.e.rows) return;

    const bool searched = a.loose.start[row + 1] - a.loose.start[row] <= LONG_ROW;
    const int32_t dropped = a.e.drop_owner ? expansion_owner(&a.e, row) : -1;
    int32_t *items = row_items(&a.loose, row);
    int64_t size = 0;
    int64_t kept = 0;
    FOR_ROW (at, &a.e.first, expansion_source(&a.e, row)) {
        const int32_t via = item_at(&a.e.first, at);
        for (int k = a.e.keep_first ? -1 : 0, reach = expansion_reach(&a.e, via); k < reach; k++) {
            const int32_t item = k < 0 ? via : item_at(&a.e.second, row_start(&a.e.second, via) + k);
            if (item != dropped && !(a.e.masked && a.e.masked[item]) &&
                !(searched && find_index(items, (int)size, item) >= 0)) {
                items[size++] = item;
            }
        }
    }

    if (!searched) sort_indices(items, size);
    for (int64_t k = 0; k < size && !searched; k++) {
        if (!kept || items[k] != items[kept - 1]) items[kept++] = items[k];
    }
    a.tight.start[row] = a.tight.size[row] = (int32_t)(searched ? size : kept);
}

KERNEL(pack_rows, struct expand_launch)
{
    if (thread_item() >= a.e.rows) return;
    for (int k = 0; k < a.tight.size[thread_item()]; k++)
        row_items(&a.tight, thread_item())[k] = row_items(&a.loose, thread_item())[k];
}

struct graph cuda_expand(struct backend_call *call, const struct expansion *expansion)
{
    struct expand_launch launch = {
        .e = *expansion,
        .loose = {expansion->rows, DEVICE_ARRAY(call, int64_t, expansion->rows + 1), NULL, NULL, 0},
        .tight = {expansion->rows, DEVICE_ARRAY(call, int64_t, expansion->rows + 1),
                  DEVICE_ARRAY(call, int32_t, expansion->rows), NULL, 0}};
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
