/* The first round of one shot, whose slices and weights never leave the cache.
 *
 * A thread slices and fits a block of points at a time. If all of a block's neighbours have numbers near its own, it
 * keeps its weights until theirs have had the first sweep too, and then takes the second. Other blocks are fitted again
 * later. Which is which does not depend on the threads, and so neither does any bit of the result. */
#include "kernels/cpu/simd/fill_slice.h"
#include "kernels/cpu/simd/fits.h"

enum { NEAR_BLOCKS = 24, MOST_HELD = 2 * NEAR_BLOCKS + 2, MOST_KEPT_ENTRIES = 32 * BLOCK };
enum { MOST_HELD_BYTES = 768 << 10 }; /* from beyond the second cache, weights are no quicker than a new fit */

struct block {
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
FLATTENED static bool slice_block(struct slice_source source, int depth, struct block *b)
{
    struct slices s = {.rows = divide_up(b->end - b->first, SLICE) * SLICE,
                       .lanes = SLICE,
                       .owner = b->owner,
                       .size = b->size,
                       .start = b->start,
                       .depth = depth};
    order_block(&source, b->first, &s, NULL);
    while (s.rows > SLICE && !any_used(s.owner + s.rows - SLICE)) s.rows -= SLICE;
    s.entries = s.start[s.rows / SLICE] = scan_range(s.start, 0, s.rows / SLICE, 0);
    if (s.entries > b->room || !b->memory) {
        b->room = s.entries + s.entries / 64 * SLICE;
        b->memory =
            resized(b->memory, 8 * MIN(b->room, MOST_KEPT_ENTRIES) * depth + 4 * (b->room + 8 * (int64_t)SLICE));
    }
    if (!b->memory) return false;
    s.column = (int32_t *)(b->memory + MIN(b->room, MOST_KEPT_ENTRIES) * depth);
    for (int64_t slice = 0; slice < s.rows / SLICE; slice++) fill_slice(source.graph, s, slice);
    b->slices = s;
    return true;
}

/* Also sets the block's reach. What unused rows name does not count. */
static bool is_near(struct block *b)
{
    const struct slices s = b->slices;
    int32_t low[SLICE], high[SLICE];
    if (s.entries > MOST_KEPT_ENTRIES) return false;
    for (int lane = 0; lane < SLICE; lane++) low[lane] = (int32_t)b->first, high[lane] = (int32_t)b->end - 1;
    for (int64_t slice = 0; slice < s.rows / SLICE; slice++) {
        const int32_t *column = s.column + s.start[slice], *const end = s.column + s.start[slice + 1];
        const int32_t *size = s.size + slice * SLICE, own = (int32_t)b->first;
        for (; column < end; column += SLICE)
#pragma omp simd
            for (int lane = 0; lane < SLICE; lane++) {
                const int32_t used = -(size[lane] > 0), point = (column[lane] & used) | (own & ~used);
                low[lane] = MIN(low[lane], point), high[lane] = MAX(high[lane], point);
            }
    }
    b->reach = (struct span){low[0], high[0]};
    for (int lane = 1; lane < SLICE; lane++)
        b->reach = (struct span){MIN(b->reach.low, low[lane]), MAX(b->reach.high, high[lane])};
    const int64_t blocks = divide_up(MAX(b->first - b->reach.low, b->reach.high + 1 - b->end), BLOCK);
    return blocks <= NEAR_BLOCKS && blocks * s.entries * (8 * s.depth + 4) <= MOST_HELD_BYTES;
}

/* The next block's neighbours, which it will be sliced from. */
static struct stream rows_after(const struct graph *g, int64_t first)
{
    const int64_t next = MIN(first + BLOCK, g->rows - 1), last = MIN(next + BLOCK, g->rows - 1);
    for (int64_t row = last; row < last + BLOCK; row += 8)
        __builtin_prefetch(g->start + row, 0, 2), __builtin_prefetch(g->size + row, 0, 2);
    return open_stream(row_items(g, next), 0, MIN(llabs(g->start[last] - g->start[next]) * 4 / BLOCK + 1, 64));
}

/* A point without a first result yet gets NaN, which spoils the second sweep of just those that must wait for it. */
static void note_outcomes(const struct fit_task *t, const struct block *b)
{
    const uint8_t *state = t->state + b->first, accepted = t->accepted;
    const int count = (int)(b->end - b->first);
    const int64_t stride = t->sweep.result_stride;
    for (int from = 0; from < count; from += 32) {
        uint8_t others = 0;
        for (int i = from; i < MIN(from + 32, count); i++) others |= state[i] ^ accepted;
        for (int i = from; others && i < MIN(from + 32, count); i++)
            if (state[i] != accepted) t->sweep.result[(b->first + i) * stride] = NAN;
    }
    memcpy(t->unswept + b->first, state, (size_t)count);
}

static void sweep_again(const struct fit_task *t, const struct block *b)
{
    const int64_t stride = t->following.result_stride, count = b->end - b->first;
    const double *result = t->following.result + b->first * stride;
    uint8_t *const unswept = t->unswept + b->first, accepted = t->accepted;
    SIMD(sweep_cached)(&(struct sweep_task){b->slices, t->centres, t->following});
    for (int64_t i = 0; i < count; i++)
        unswept[i] = (unswept[i] == accepted) & isunordered(result[i * stride], 0.0) ? accepted : STATE_NONE;
}

/* A range's blocks. The first `held` of them wait for their second sweep. */
struct pipeline {
    struct fitter fitter;
    struct block *blocks[MOST_HELD];
    int held;
};

/* Sweeps the held blocks whose reach lies in [from, to). The latest one that is freed is used next, being warm. */
static void release_blocks(struct pipeline *p, const struct fit_task *t, int64_t from, int64_t to)
{
    for (int i = p->held - 1; i >= 0; i--) {
        struct block *b = p->blocks[i];
        if (b->reach.low < from || b->reach.high >= to) continue;
        sweep_again(t, b);
        p->blocks[i] = p->blocks[--p->held], p->blocks[p->held] = b;
    }
}

/* False if memory is short. */
static bool fit_block(struct pipeline *p, const struct fit_task *t, int64_t first, int64_t end)
{
    const struct slice_source *source = &t->unsliced;
    struct block *b = p->blocks[p->held] ? p->blocks[p->held] : (p->blocks[p->held] = calloc(1, sizeof *b));
    struct fit_task own = *t;
    if (!b) return false;
    b->first = first, b->end = end;
    if (memchr(source->state + first, source->wanted, (size_t)(end - first))) {
        if (!slice_block(*source, t->centres.dim, b)) return false;
        if (t->following.values && is_near(b)) b->slices.weight = b->memory, p->held++;
        own.patches = b->slices;
        p->fitter.next_point = end, p->fitter.next_columns = rows_after(&source->graph, first);
        if (!SIMD(fit_range)(&p->fitter, &own, 0, own.patches.rows)) return false;
    }
    if (t->following.values) note_outcomes(t, b);
    return true;
}

static void free_blocks(struct pipeline *p)
{
    for (int i = p->held; i < MOST_HELD && p->blocks[i]; i++)
        free(p->blocks[i]->memory), free(p->blocks[i]), p->blocks[i] = NULL;
}

/* Leaves held the blocks that reach into other ranges. False if memory is short. */
static bool fit_blocks(struct pipeline *p, const struct fit_task *t, int64_t from, int64_t to)
{
    bool fed = true;
    for (int64_t first = from; first < to && fed; first += BLOCK) {
        fed = fit_block(p, t, first, MIN(first + BLOCK, to));
        if (fed) release_blocks(p, t, from, first + BLOCK);
    }
    free_blocks(p), free(p->fitter.kept);
    return fed;
}

void SIMD(fit_unsliced)(struct queue *queue, const struct fit_task *t)
{
    const int64_t points = t->unsliced.count, blocks = divide_up(points, BLOCK);
    const struct split split = split_work(queue->threads, blocks, 4, TURN_POINTS / BLOCK);
    struct pipeline *pipelines = queue->allocate(queue, split.parts, sizeof *pipelines);
    bool fed = true;
    if (!pipelines) return;
#pragma omp parallel num_threads(split.team)
    {
#pragma omp for schedule(dynamic) reduction(&& : fed)
        for (int turn = 0; turn < split.parts; turn++) {
            const int part = part_of_turn(split, turn);
            const int64_t to = MIN(part_start(blocks, part + 1, split.parts) * BLOCK, points);
            struct pipeline p = {0};
            fed = fit_blocks(&p, t, part_start(blocks, part, split.parts) * BLOCK, to) && fed;
            pipelines[part] = p;
        }
#pragma omp for
        for (int part = 0; part < split.parts; part++) {
            if (fed) release_blocks(pipelines + part, t, 0, points);
            pipelines[part].held = 0, free_blocks(pipelines + part);
        }
    }
    queue->release(queue, pipelines);
    if (!fed) queue->fail(queue, FAULT_MEMORY, "out of memory while fitting patches");
}
