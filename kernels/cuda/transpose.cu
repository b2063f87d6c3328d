/* Transposes a graph: atomics place the entries, and each row is then sorted. */
#include "kernels/cuda/rows.cuh"

struct transpose_launch {
    struct graph from, to;
    int32_t *placed;   /* per column */
    int64_t lane_bits; /* 2 to this power lanes share a row of `from` */
};

/* Loops over this thread's share of the positions in a row of `from`. */
#define FOR_SHARE(at, row)                                                                                             \
    for (int64_t at = row_start(&args.from, row) + (thread_item() - ((row) << args.lane_bits)),                        \
                 end = row_start(&args.from, row) + row_size(&args.from, row);                                         \
         at < end; at += 1 << args.lane_bits)

KERNEL(count_columns, struct transpose_launch)
{
    const int64_t row = thread_item() >> args.lane_bits;
    if (row >= args.from.rows) return;
    FOR_SHARE (at, row) atomic_add(args.to.start + args.from.item[at], 1);
}

KERNEL(place_rows, struct transpose_launch)
{
    const int64_t row = thread_item() >> args.lane_bits;
    if (row >= args.from.rows) return;
    FOR_SHARE (at, row) {
        const int32_t column = args.from.item[at];
        const int place = atomicAdd(args.placed + column, 1);
        row_items(&args.to, column)[place] = (int32_t)row;
    }
}

enum { STAGED_ITEMS = 40 * WARP }; /* per warp: a point of a good mesh of tetrahedra has about 24 cells */

/* A warp's rows lie side by side, so it moves them to shared memory as one run. There a lane sorts each. */
KERNEL(sort_rows, struct transpose_launch)
{
    SHARED_ARRAY(int32_t, staged_rows);
    const struct graph *graph = &args.to;
    const int64_t first_row = thread_item() - thread_lane();
    const int64_t end_row = MIN(first_row + WARP, graph->rows);
    if (first_row >= graph->rows) return;
    const int64_t first = graph->start[first_row];
    const int64_t count = graph->start[end_row] - first;
    if (count > STAGED_ITEMS) {
        for (int64_t row = first_row; row < end_row; row++) sort_by_warp(row_items(graph, row), row_size(graph, row));
        return;
    }

    int32_t *staged = staged_rows + thread_warp() * STAGED_ITEMS;
    for (int k = thread_lane(); k < count; k += WARP) staged[k] = graph->item[first + k];
    __syncwarp();
    if (thread_item() < end_row)
        sort_indices(staged + (graph->start[thread_item()] - first), row_size(graph, thread_item()));
    __syncwarp();
    for (int k = thread_lane(); k < count; k += WARP) graph->item[first + k] = staged[k];
}

struct graph cuda_transpose(struct backend_call *call, const struct graph *graph, int64_t entries, int64_t columns)
{
    const int lanes = lanes_for(divide_up(entries, MAX(graph->rows, 1)));
    const struct transpose_launch launch = {
        .from = *graph,
        .to = {.rows = columns, .start = cuda_zeros(call, columns + 1), .item = DEVICE_ARRAY(call, int32_t, entries)},
        .placed = DEVICE_ARRAY(call, int32_t, columns),
        .lane_bits = __builtin_ctz((unsigned)lanes)};
    cuda_fill(call, launch.placed, 0, (size_t)columns * sizeof(int32_t));
    LAUNCH_ITEMS(call, count_columns, graph->rows * lanes, launch);
    cuda_scan(call, launch.to.start, columns);
    LAUNCH_ITEMS(call, place_rows, graph->rows * lanes, launch);
    LAUNCH(call, sort_rows, divide_up(columns, THREADS), THREADS, sizeof(int32_t) * WARPS * STAGED_ITEMS, launch);
    call->release(call, launch.placed);
    return launch.to;
}
