/* The loops round the item kernels that use lanes. */
#include "kernels/cpu/simd/simd.h"
#include "kernels/math/lane_kernels.h"

/* The arguments are copied so that the compiler can see that no store changes them. */
#define DEFINE_RANGE(name, grain, arguments, step)                                                                     \
    static void name##_range(const void *shared, int64_t from, int64_t to)                                             \
    {                                                                                                                  \
        const struct arguments args = *(const struct arguments *)shared;                                               \
        for (int64_t item = from; item < to; item += (step)) name(&args, item);                                        \
    }
LANE_KERNELS(DEFINE_RANGE)

#define TABLE_ROW(name, items_per_turn, ...) [KERNEL_##name] = {.range = name##_range, .grain = (items_per_turn)},
const struct item_loop SIMD(lane_loops)[] = {LANE_KERNELS(TABLE_ROW)};
