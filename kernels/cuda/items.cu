/* The item kernels, a thread per item. */
#include "kernels/cuda/threads.cuh"
#include "kernels/math/lane_kernels.h"

#define DEFINE_LANE_KERNEL(name, grain, arguments, step)                                                               \
    struct name##_launch {                                                                                             \
        struct arguments shared;                                                                                       \
        int64_t items;                                                                                                 \
    };                                                                                                                 \
    KERNEL(name##_kernel, struct name##_launch)                                                                        \
    {                                                                                                                  \
        if (thread_item() < args.items) name(&args.shared, thread_item());                                             \
    }                                                                                                                  \
    static void name##_start(struct backend_call *call, int64_t items, const void *args)                               \
    {                                                                                                                  \
        const struct name##_launch launch = {.shared = *(const struct arguments *)args, .items = items};               \
        LAUNCH_ITEMS(call, name##_kernel, items, launch);                                                              \
    }
#define DEFINE_KERNEL(name, grain) DEFINE_LANE_KERNEL(name, grain, name##_args, 1)
LANE_KERNELS(DEFINE_LANE_KERNEL)
ITEM_KERNELS(DEFINE_KERNEL)

void cuda_run(struct backend_call *call, enum item_kernel kernel, int64_t items, const void *args)
{
#define TABLE_ROW(name, ...) name##_start,
    typedef void starter(struct backend_call * call, int64_t items, const void *args);
    static starter *const starters[] = {LANE_KERNELS(TABLE_ROW) ITEM_KERNELS(TABLE_ROW)};
    starters[kernel](call, items, args);
}
