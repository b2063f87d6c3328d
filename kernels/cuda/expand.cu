/* Expansions of graphs, which give adjacency and patches. A warp collects each row in a hash set in shared memory, and
 * writes it in ascending order. The rare row that outgrows the set is sorted where it lies. */
#include "kernels/cuda/rows.cuh"

struct expand_launch {
    struct expansion expansion;
    struct graph result;
    int64_t room;      /* if nonzero, the rows were not measured and lie this far apart */
    int32_t lanes;     /* that read a row of `second` together */
    int32_t slot_bits; /* a set has 2 to this power slots, and holds half as many items */
};

enum { NO_ITEM = -1 };

/* What a warp has found. Without slots it is a plain list that keeps repeats, and without items only their count. */
struct row_set {
    int32_t *count, *slots, *items;
    int slot_bits;
};

KERNEL_FUNCTION int set_capacity(int slot_bits)
{
    return 1 << (slot_bits - 1);
}

KERNEL_FUNCTION int set_words(int slot_bits)
{
    return 1 + 3 * set_capacity(slot_bits);
}

DEVICE_FUNCTION struct row_set warp_set(int slot_bits)
{
    SHARED_ARRAY(int32_t, row_sets);
    int32_t *words = row_sets + thread_warp() * set_words(slot_bits);
    return {.count = words, .slots = words + 1, .items = words + 1 + (1 << slot_bits), .slot_bits = slot_bits};
}

/* False if the set has overflowed. Each lane then stops, so that the slots never run out. */
DEVICE_FUNCTION bool set_add(struct row_set set, int32_t item)
{
    if (set.slots) {
        unsigned slot = (uint32_t)item * 2654435761U >> (32 - set.slot_bits); /* Knuth's multiplicative hash */
        for (;; slot = (slot + 1) & ((1U << set.slot_bits) - 1)) {
            const int32_t held = atomicCAS(set.slots + slot, NO_ITEM, item);
            if (held == item) return true;
            if (held == NO_ITEM) break;
        }
    }
    const int place = atomicAdd(set.count, 1);
    if (set.slots && place >= set_capacity(set.slot_bits)) return false;
    if (set.items) set.items[place] = item;
    return true;
}

/* Groups of lanes take the rows of `second` in turns. */
DEVICE_FUNCTION void add_candidates(const struct expand_launch *launch, int64_t row, struct row_set set)
{
    const struct expansion *expansion = &launch->expansion;
    const int32_t dropped = expansion->drop_owner ? expansion_owner(expansion, row) : (int32_t)NO_ITEM;
    const int64_t source = expansion_source(expansion, row);
    const int64_t first = row_start(&expansion->first, source);
    const int vias = row_size(&expansion->first, source);
    const int member = thread_lane() % launch->lanes - expansion->keep_first; /* -1 stands for `via` itself */
    for (int v = thread_lane() / launch->lanes; v < vias; v += WARP / launch->lanes) {
        const int32_t via = row_item(&expansion->first, source, first + v);
        const int64_t start = row_start(&expansion->second, via);
        const int size = row_size(&expansion->second, via);
        const int step = expansion_step(expansion, via);
        for (int k = member * step; k < size; k += launch->lanes * step) {
            const int32_t item = k < 0 ? via : row_item(&expansion->second, via, start + k);
            if (item == dropped || (expansion->masked && expansion->masked[item])) continue;
            if (!set_add(set, item)) return;
        }
    }
}

/* Returns the set's count. */
DEVICE_FUNCTION int collect(const struct expand_launch *launch, int64_t row, struct row_set set)
{
    if (!thread_lane()) *set.count = 0;
    for (int slot = thread_lane(); set.slots && slot < 1 << set.slot_bits; slot += WARP) set.slots[slot] = NO_ITEM;
    __syncwarp();
    add_candidates(launch, row, set);
    __syncwarp();
    return *set.count;
}

/* Every candidate, with its repeats. */
DEVICE_FUNCTION int collect_all(const struct expand_launch *launch, int64_t row, int32_t *items)
{
    __syncwarp(); /* all lanes have read the count */
    return collect(launch, row, {.count = warp_set(launch->slot_bits).count, .items = items});
}

/* Writes the room that each row needs to `start`. */
KERNEL(measure_rows, struct expand_launch)
{
    const int64_t row = thread_item() / WARP;
    if (row >= args.expansion.rows) return;
    int room = collect(&args, row, warp_set(args.slot_bits));
    if (room > set_capacity(args.slot_bits)) room = collect_all(&args, row, NULL);
    if (!thread_lane()) args.result.start[row] = room;
}

/* An item's place is the number of smaller ones. */
DEVICE_FUNCTION void write_ascending(const int32_t *distinct, int count, int32_t *to)
{
    for (int k = thread_lane(); k < count; k += WARP) {
        const int32_t item = distinct[k];
        int place = 0;
        for (int other = 0; other < count; other++) place += distinct[other] < item;
        to[place] = item;
    }
}

/* Of sorted items. Returns how many remain. */
DEVICE_FUNCTION int drop_repeats(int32_t *items, int count)
{
    int kept = 0;
    int32_t latest = NO_ITEM;
    for (int first = 0; first < count; first += WARP) {
        const int k = first + thread_lane();
        const int32_t item = k < count ? items[k] : (int32_t)NO_ITEM;
        const int32_t below = (int32_t)__shfl_up_sync(ALL_LANES, (long long)item, 1);
        const bool is_new = k < count && item != (thread_lane() ? below : latest);
        const unsigned new_ones = __ballot_sync(ALL_LANES, is_new);
        latest = (int32_t)__shfl_sync(ALL_LANES, (long long)item, WARP - 1);
        __syncwarp();
        if (is_new) items[kept + __popc(new_ones & ((1U << thread_lane()) - 1))] = item;
        kept += __popc(new_ones);
    }
    return kept;
}

KERNEL(write_rows, struct expand_launch)
{
    const int64_t row = thread_item() / WARP;
    if (row >= args.expansion.rows) return;
    const struct row_set set = warp_set(args.slot_bits);
    const int64_t start = args.room ? row * args.room : args.result.start[row];
    int32_t *items = args.result.item + start;
    int count = collect(&args, row, set);
    if (count <= set_capacity(args.slot_bits)) {
        write_ascending(set.items, count, items);
    } else {
        count = collect_all(&args, row, items);
        sort_by_warp(items, count);
        count = drop_repeats(items, count);
    }
    if (thread_lane()) return;
    args.result.size[row] = count;
    if (args.room) args.result.start[row] = start;
}

/* The most candidates that any row has; 0 if the host cannot tell. */
static int64_t most_candidates(const struct expansion *expansion)
{
    if (expansion->second.start && !expansion->second.longest) return 0;
    return longest_row(&expansion->first) * (longest_row(&expansion->second) + expansion->keep_first);
}

/* Small sets let more warps run at once, and suit the neighbours among linear cells. */
static int slot_bits_for(const struct expansion *expansion)
{
    enum { SMALL_SET = 8, LARGE_SET = 10, MOST_LINEAR_NODES = 8 };
    const int64_t most = most_candidates(expansion);
    const bool of_linear_cells = !expansion->second.start && expansion->second.width <= MOST_LINEAR_NODES;
    return of_linear_cells || (most && most <= set_capacity(SMALL_SET)) ? SMALL_SET : LARGE_SET;
}

struct graph cuda_expand(struct backend_call *call, const struct expansion *expansion)
{
    enum { USUAL_ROW = 16 };
    const int64_t rows = expansion->rows;
    const int64_t most = most_candidates(expansion);
    const int read_together =
        expansion->second.start ? (int)USUAL_ROW : expansion->second.width + expansion->keep_first;
    struct expand_launch launch = {.expansion = *expansion,
                                   .result = {.rows = rows,
                                              .start = DEVICE_ARRAY(call, int64_t, rows + 2),
                                              .size = DEVICE_ARRAY(call, int32_t, rows)},
                                   .room = most <= SPARE_ENTRIES / rows ? most : 0,
                                   .lanes = lanes_for(read_together),
                                   .slot_bits = slot_bits_for(expansion)};
    const size_t shared_bytes = sizeof(int32_t) * WARPS * (size_t)set_words(launch.slot_bits);
    int64_t total_and_longest[2] = {rows * launch.room, launch.room};
    if (!launch.room && !call->status) {
        LAUNCH(call, measure_rows, divide_up(rows, WARPS), THREADS, shared_bytes, launch);
        cuda_scan_sizes(call, launch.result.start, rows);
        cuda_transfer(call, total_and_longest, launch.result.start + rows, sizeof total_and_longest, TO_HOST);
    }
    launch.result.most_entries = total_and_longest[0];
    launch.result.longest = total_and_longest[1];
    launch.result.item = DEVICE_ARRAY(call, int32_t, launch.result.most_entries);
    LAUNCH(call, write_rows, divide_up(rows, WARPS), THREADS, shared_bytes, launch);
    return launch.result;
}
