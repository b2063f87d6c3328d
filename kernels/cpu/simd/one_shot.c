/* The first round of one shot, whose slices and weights never leave the cache.
 *
 * A thread slices and fits a block of points at a time. If all of a block's neighbours have numbers near its own, it
 * keeps its weights until theirs have had the first sweep too, and then takes the second. Other blocks are fitted again
 * later. Which is which does not depend on the threads, and so neither does any bit of the result.
 *
 * A scalar's sweep is part of its fit. The components of a vector, and a surface's coordinates, share a block's
 * weights. */
#include "kernels/cpu/simd/fill_slice.h"
#include "kernels/cpu/simd/fits.h"

enum { NEAR_BLOCKS = 48, MOST_HELD = 2 * NEAR_BLOCKS + 2, MOST_KEPT_ENTRIES = 32 * BLOCK };
/* From beyond the second cache, weights are no quicker than a scalar's new fit. They are still quicker than new
 * weights. */
enum { MOST_HELD_BYTES = 768 << 10, MOST_HELD_SHARED_BYTES = 6 << 20 };

struct point_block {
    int64_t first, end; /* its points */
    struct span reach;  /* those and their neighbours */
    struct slices slices;
    int64_t room;   /* for entries in `memory` */
    double *memory; /* weights, then columns */
    int32_t owner[BLOCK], size[BLOCK];
    int64_t start[BLOCK / SLICE + 1];
};

static bool any_used(const int32_t *owner)
{
    int32_t all = -1;
    for (int lane = 0; lane < SLICE; lane++) all &= owner[lane];
    return all >= 0;
}

/* False if memory is short. */
FLATTENED static bool slice_block(struct slice_source source, int depth, int64_t most_weighted,
                                  struct point_block *block)
{
    struct slices slices = {.rows = divide_up(block->end - block->first, SLICE) * SLICE,
                            .lanes = SLICE,
                            .owner = block->owner,
                            .size = block->size,
                            .start = block->start,
                            .depth = depth};
    order_block(&source, block->first, &slices, NULL);
    while (slices.rows > SLICE && !any_used(slices.owner + slices.rows - SLICE)) slices.rows -= SLICE;
    slices.entries = scan_range(slices.start, 0, slices.rows / SLICE, 0);
    slices.start[slices.rows / SLICE] = slices.entries;

    if (slices.entries > block->room || !block->memory) {
        block->room = slices.entries + slices.entries / 64 * SLICE;
        const int64_t weight_bytes = 8 * MIN(block->room, most_weighted) * depth;
        const int64_t column_bytes = 4 * (block->room + 8 * (int64_t)SLICE); /* fill_slice() writes in eights */
        block->memory = resized(block->memory, weight_bytes + column_bytes);
    }

    if (!block->memory) return false;
    slices.column = (int32_t *)(block->memory + MIN(block->room, most_weighted) * depth);
    for (int64_t slice = 0; slice < slices.rows / SLICE; slice++) fill_slice(source.graph, slices, slice);
    block->slices = slices;
    return true;
}

/* Whether the block is worth holding for its second sweep. Also sets its reach. What unused rows name does not count.
 */
static bool is_near(struct point_block *block, int64_t most_bytes)
{
    const struct slices slices = block->slices;
    int32_t low[SLICE], high[SLICE];
    if (slices.entries > MOST_KEPT_ENTRIES) return false;

    for (int lane = 0; lane < SLICE; lane++) {
        low[lane] = (int32_t)block->first;
        high[lane] = (int32_t)block->end - 1;
    }

    for (int64_t slice = 0; slice < slices.rows / SLICE; slice++) {
        const int32_t *column = slices.column + slices.start[slice];
        const int32_t *const end = slices.column + slices.start[slice + 1];
        const int32_t *size = slices.size + slice * SLICE;
        const int32_t own = (int32_t)block->first;
        for (; column < end; column += SLICE) {
#pragma omp simd
            for (int lane = 0; lane < SLICE; lane++) {
                const int32_t used = -(size[lane] > 0);
                const int32_t point = (column[lane] & used) | (own & ~used);
                low[lane] = MIN(low[lane], point);
                high[lane] = MAX(high[lane], point);
            }
        }
    }

    block->reach = (struct span){.low = low[0], .high = high[0]};
    for (int lane = 1; lane < SLICE; lane++) {
        block->reach.low = MIN(block->reach.low, low[lane]);
        block->reach.high = MAX(block->reach.high, high[lane]);
    }
    const int64_t blocks = divide_up(MAX(block->first - block->reach.low, block->reach.high + 1 - block->end), BLOCK);
    return blocks <= NEAR_BLOCKS && blocks * slices.entries * (8 * slices.depth + 4) <= most_bytes;
}

/* The next block's neighbours, which it will be sliced from. */
static struct stream rows_after(const struct graph *graph, int64_t first)
{
    const int64_t next = MIN(first + BLOCK, graph->rows - 1);
    const int64_t last = MIN(next + BLOCK, graph->rows - 1);
    for (int64_t row = last; row < last + BLOCK; row += 8) {
        __builtin_prefetch(graph->start + row, 0, 2);
        __builtin_prefetch(graph->size + row, 0, 2);
    }
    return open_stream(row_items(graph, next), 0,
                       MIN(llabs(graph->start[last] - graph->start[next]) * 4 / BLOCK + 1, 64));
}

/* A point without a first result yet gets NaN, which spoils the second sweep of just those that must wait for it. */
static void note_outcomes(const struct fit_task *task, const struct point_block *block)
{
    const uint8_t *state = task->state + block->first;
    const uint8_t accepted = task->accepted;
    const int count = (int)(block->end - block->first);
    const int64_t stride = task->sweep.components * task->sweep.result_stride;
    for (int from = 0; from < count; from += 32) {
        uint8_t others = 0;
        for (int i = from; i < MIN(from + 32, count); i++) others |= state[i] ^ accepted;
        if (!others) continue;
        for (int i = from; i < MIN(from + 32, count); i++) {
            if (state[i] != accepted) task->sweep.result[(block->first + i) * stride] = NAN;
        }
    }
    memcpy(task->unswept + block->first, state, (size_t)count);
}

static void sweep_block(const struct sweep_task *task)
{
    if (shares_weights(&task->sweep))
        SIMD(sweep_shared)(task);
    else
        SIMD(sweep_cached)(task);
}

static void sweep_again(const struct fit_task *task, const struct point_block *block)
{
    const int64_t stride = task->following.components * task->following.result_stride;
    const int64_t count = block->end - block->first;
    const double *result = task->following.result + block->first * stride;
    uint8_t *const unswept = task->unswept + block->first;
    uint8_t accepted = task->accepted;
    const struct sweep_task second = {.stencil = block->slices, .points = task->centres, .sweep = task->following};
    sweep_block(&second);
    for (int64_t i = 0; i < count; i++)
        unswept[i] = (unswept[i] == accepted) & isunordered(result[i * stride], 0.0) ? accepted : STATE_NONE;
}

/* A range's blocks. The first `held` of them wait for their second sweep. */
struct block_queue {
    struct fitter fitter;
    struct point_block *blocks[MOST_HELD];
    int held;
};

/* Sweeps the held blocks whose reach lies in [from, to). The latest one that is freed is used next, being warm. */
static void release_blocks(struct block_queue *queue, const struct fit_task *task, int64_t from, int64_t to)
{
    for (int i = queue->held - 1; i >= 0; i--) {
        struct point_block *block = queue->blocks[i];
        if (block->reach.low < from || block->reach.high >= to) continue;
        sweep_again(task, block);
        queue->held--;
        queue->blocks[i] = queue->blocks[queue->held];
        queue->blocks[queue->held] = block;
    }
}

/* False if memory is short. */
static bool sweep_new_block(struct block_queue *queue, struct fit_task task, struct point_block *block)
{
    const bool shares = shares_weights(&task.sweep);
    if (!slice_block(task.unsliced, task.centres.dim, shares ? INT64_MAX : MOST_KEPT_ENTRIES, block)) return false;
    const bool holds = task.following.values && is_near(block, shares ? MOST_HELD_SHARED_BYTES : MOST_HELD_BYTES);
    if (holds || shares) block->slices.weight = block->memory;
    queue->held += holds;
    queue->fitter.next_point = block->end;
    queue->fitter.next_columns = rows_after(&task.unsliced.graph, block->first);

    task.patches = block->slices;
    return SIMD(fit_all)(&queue->fitter, task);
}

/* False if memory is short. */
static bool fit_block(struct block_queue *queue, const struct fit_task *task, int64_t first, int64_t end)
{
    const struct slice_source *source = &task->unsliced;
    if (!queue->blocks[queue->held]) queue->blocks[queue->held] = calloc(1, sizeof(struct point_block));
    struct point_block *block = queue->blocks[queue->held];
    if (!block) return false;
    block->first = first;
    block->end = end;

    const bool has_work = memchr(source->state + first, source->wanted, (size_t)(end - first));
    if (has_work && !sweep_new_block(queue, *task, block)) return false;
    if (task->following.values) note_outcomes(task, block);
    return true;
}

/* Frees the blocks that are not held. */
static void free_blocks(struct block_queue *queue)
{
    for (int i = queue->held; i < MOST_HELD && queue->blocks[i]; i++) {
        free(queue->blocks[i]->memory);
        free(queue->blocks[i]);
        queue->blocks[i] = NULL;
    }
}

/* Leaves held the blocks that reach into other ranges. False if memory is short. */
static bool fit_blocks(struct block_queue *queue, const struct fit_task *task, int64_t from, int64_t to)
{
    bool had_memory = true;
    for (int64_t first = from; first < to; first += BLOCK) {
        had_memory = fit_block(queue, task, first, MIN(first + BLOCK, to));
        if (!had_memory) break;
        release_blocks(queue, task, from, first + BLOCK);
    }
    free_blocks(queue);
    free(queue->fitter.kept);
    return had_memory;
}

void SIMD(fit_unsliced)(struct backend_call *call, const struct fit_task *task)
{
    const int64_t points = task->unsliced.count;
    const int64_t blocks = divide_up(points, BLOCK);
    const struct split split = split_work(call->threads, blocks, 4, TURN_POINTS / BLOCK);
    struct block_queue *queues = call->allocate(call, split.parts, sizeof *queues);
    bool had_memory = true;
    if (!queues) return;
#pragma omp parallel num_threads(split.team)
    {
#pragma omp for schedule(dynamic) reduction(&& : had_memory)
        for (int turn = 0; turn < split.parts; turn++) {
            const int part = part_of_turn(split, turn);
            const int64_t to = MIN(part_start(blocks, part + 1, split.parts) * BLOCK, points);
            struct block_queue queue = {0};
            had_memory = fit_blocks(&queue, task, part_start(blocks, part, split.parts) * BLOCK, to) && had_memory;
            queues[part] = queue;
        }
#pragma omp for
        for (int part = 0; part < split.parts; part++) {
            if (had_memory) release_blocks(queues + part, task, 0, points);
            queues[part].held = 0;
            free_blocks(queues + part);
        }
    }
    call->release(call, queues);
    if (!had_memory) call->fail(call, GRADREC_ERROR_MEMORY, "out of memory while fitting patches");
}
