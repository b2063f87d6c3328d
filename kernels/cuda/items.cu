/* The item kernels, a thread per item. */
#include "kernels/cuda/device.cuh"

#define DEFINE_KERNEL(name, grain)                                                                                     \
    struct name##_launch {                                                                                             \
        struct name##_args args;                                                                                       \
        int64_t items;                                                                                                 \
    };                                                                                                                 \
    KERNEL(name##_kernel, struct name##_launch)                                                                        \
    {                                                                                                                  \
        if (thread_item() < a.items) name(&a.args, thread_item());                                                     \
    }                                                                                                                  \
    static void name##_start(struct queue *queue, int64_t items, const void *args)                                     \
    {                                                                                                                  \
        const struct name##_launch launch = {*(const struct name##_args *)args, items};                                \
        LAUNCH_ITEMS(queue, name##_kernel, items, launch);                                                             \
    }
ITEM_KERNELS(DEFINE_KERNEL)

void cuda_run(struct queue *queue, enum item_kernel kernel, int64_t items, const void *args)
{
#define TABLE_ROW(name, grain) name##_start,
    static void (*const starters[])(struct queue *, int64_t, const void *) = {ITEM_KERNELS(TABLE_ROW)};
    starters[kernel](queue, items, args);
}
