/* Lays the rows of a graph side by side in slices, a thread per row. A block sorts a tile of rows by size at a time, so
 * that little of a slice is padding. */
#include "kernels/cuda/prefix.cuh"
#include "kernels/cuda/rows.cuh"

struct slice_launch {
    struct shares shares;
    struct slice_source source;
    struct fill_slices_args fill;
    int32_t *graph_row; /* unless the source is by owner */
};

enum { UNUSED = -1, ORDER_BYTES = PREFIX_BYTES + 2 * THREADS * sizeof(int32_t) };

DEVICE_FUNCTION int source_size(const struct slice_source *source, int64_t row)
{
    if (row >= source->count) return UNUSED;
    const int32_t owner = source_owner(source, row);
    if (source->state && source->state[owner] != source->wanted) return UNUSED;
    return row_size(&source->graph, source->by_owner ? owner : row);
}

/* The longest rows come first. Returns the entries of the slice that begins at this thread's row, if one does. */
DEVICE_FUNCTION int64_t order_tile(const struct slice_launch *launch, int64_t first)
{
    SHARED_ARRAY(int32_t, tile_words);
    int32_t *given = tile_words + PREFIX_BYTES / sizeof(int32_t);
    int32_t *sorted = given + THREADS;
    const struct slices *slices = &launch->fill.slices;
    const int own = (int)threadIdx.x;
    const int size = source_size(&launch->source, first + own);
    given[own] = size;
    __syncthreads();

    int place = 0;
    for (int other = 0; other < THREADS; other++) place += given[other] + (other < own) > size;
    sorted[place] = MAX(size, 0);
    if (first + place < slices->rows) {
        slices->owner[first + place] = size == UNUSED ? -1 : source_owner(&launch->source, first + own);
        slices->size[first + place] = MAX(size, 0);
        if (launch->graph_row) launch->graph_row[first + place] = (int32_t)(first + own);
    }
    __syncthreads();
    return thread_lane() ? 0 : (int64_t)WARP * sorted[own];
}

/* It also fills the slices, if they have room already. */
KERNEL(order_slices, struct slice_launch)
{
    const struct slices *slices = &args.fill.slices;
    const struct share share = take_share(&args.shares);
    int64_t entries = 0;
    for (int64_t first = share.first; first < share.end; first += THREADS) {
        const struct block_sums sums = block_prefix(order_tile(&args, first));
        if (!thread_lane() && first + threadIdx.x < share.end)
            slices->start[(first + threadIdx.x) / WARP] = entries + sums.before;
        entries += sums.total;
    }

    const int64_t before = sum_before_share(&args.shares, share, entries);
    const int64_t end_slice = share.end / WARP;
    for (int64_t slice = share.first / WARP + threadIdx.x; slice < end_slice; slice += THREADS)
        slices->start[slice] += before;
    if (!threadIdx.x && share.end == slices->rows) slices->start[end_slice] = before + entries;
    if (!slices->column) return;

    __syncthreads();
    for (int64_t row = share.first + threadIdx.x; row < share.end; row += THREADS)
        fill_row(&args.fill, row, thread_lane(), slices->start[row / WARP], slices->size[row - thread_lane()]);
}

KERNEL(fill_measured_slices, struct fill_slices_args)
{
    const int64_t row = thread_item();
    if (row < args.slices.rows)
        fill_row(&args, row, thread_lane(), args.slices.start[row / WARP], slice_length(&args.slices, row));
}

/* In a sorted tile each slice is padded to no more than the shortest row of the slice before it. 0 if the host cannot
 * tell, or if too much of that room might stay unused. */
static int64_t room_for_slices(const struct slice_source *source, int64_t rows)
{
    const struct graph *graph = &source->graph;
    const int64_t padding = divide_up(rows, THREADS) * WARP * graph->longest;
    const int64_t room = MIN(rows * graph->longest, graph->most_entries + padding);
    const int64_t likely = source->by_owner && source->list ? 0 : graph->most_entries;
    return room <= likely + likely / 8 + SPARE_ENTRIES ? room : 0;
}

static void give_room(struct backend_call *call, struct fill_slices_args *fill, int64_t entries)
{
    fill->slices.entries = entries;
    fill->slices.column = DEVICE_ARRAY(call, int32_t, entries);
    if (fill->weight) fill->slices.weight = DEVICE_ARRAY(call, double, (entries * fill->slices.depth));
}

struct slices cuda_slice(struct backend_call *call, const struct slice_source *source, const double *weights, int depth)
{
    const int64_t rows = divide_up(source->count, WARP) * WARP;
    const struct slices slices = {.rows = rows,
                                  .lanes = WARP,
                                  .owner = DEVICE_ARRAY(call, int32_t, rows),
                                  .size = DEVICE_ARRAY(call, int32_t, rows),
                                  .start = rows ? DEVICE_ARRAY(call, int64_t, rows / WARP + 1) : cuda_zeros(call, 1),
                                  .depth = depth};
    int32_t *graph_row = source->by_owner ? NULL : DEVICE_ARRAY(call, int32_t, rows);
    if (!rows || call->status) return slices;

    struct slice_launch launch = {
        .shares = shares_create(call, rows),
        .source = *source,
        .fill = {.graph = source->graph, .weight = weights, .slices = slices, .graph_row = graph_row},
        .graph_row = graph_row};
    const int64_t room = room_for_slices(source, rows);
    if (room) give_room(call, &launch.fill, room);
    LAUNCH(call, order_slices, launch.shares.blocks, THREADS, ORDER_BYTES, launch);
    if (!room) {
        give_room(call, &launch.fill, cuda_read(call, slices.start + rows / WARP));
        LAUNCH_ITEMS(call, fill_measured_slices, rows, launch.fill);
    }
    call->release(call, launch.shares.taken);
    call->release(call, graph_row);
    return launch.fill.slices;
}
