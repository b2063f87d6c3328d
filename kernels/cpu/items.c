/* The item kernels as OpenMP loops. */
#include "kernels/cpu/cpu.h"

/* The arguments are copied so that the compiler can see that no store changes them. */
#define DEFINE_RANGE(name, grain)                                                                                      \
    FLATTENED static void name##_range(const void *shared, int64_t from, int64_t to)                                   \
    {                                                                                                                  \
        const struct name##_args args = *(const struct name##_args *)shared;                                           \
        for (int64_t item = from; item < to; item++) name(&args, item);                                                \
    }
PLAIN_KERNELS(DEFINE_RANGE)
CPU_KERNELS(DEFINE_RANGE)

#define TABLE_ROW(name, items_per_turn) [KERNEL_##name] = {.range = name##_range, .grain = (items_per_turn)},
static const struct item_loop loops[] = {ITEM_KERNELS(TABLE_ROW) CPU_KERNELS(TABLE_ROW)};

void cpu_run(struct backend_call *call, enum item_kernel kernel, int64_t items, const void *args)
{
    const struct simd_kernels *simd = call->device;
    const struct item_loop loop = loops[kernel].range ? loops[kernel] : simd->lane_loops[kernel];
    const int team = threads_for(call->threads, items, 2 * loop.grain);
    if (team == 1) {
        loop.range(args, 0, items);
        return;
    }
#pragma omp parallel for schedule(guided) num_threads(team)
    for (int64_t from = 0; from < items; from += loop.grain) loop.range(args, from, MIN(from + loop.grain, items));
}
