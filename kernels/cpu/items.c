/* The item kernels as OpenMP loops. */
#include "kernels/cpu/cpu.h"

#ifdef GRADREC_QUICK_BUILD
#define FLATTENED
#else
#define FLATTENED __attribute__((flatten))
#endif

/* The arguments are copied so that the compiler can see that no store changes them. */
#define DEFINE_RANGE(name, grain)                                                                                      \
    FLATTENED static void name##_range(const void *shared, int64_t from, int64_t to)                                   \
    {                                                                                                                  \
        const struct name##_args args = *(const struct name##_args *)shared;                                           \
        for (int64_t item = from; item < to; item++) name(&args, item);                                                \
    }
ITEM_KERNELS(DEFINE_RANGE)

static const struct {
    void (*range)(const void *args, int64_t from, int64_t to);
    int64_t grain;
} kernels[] = {
#define TABLE_ROW(name, grain) {name##_range, grain},
    ITEM_KERNELS(TABLE_ROW)};

void cpu_run(struct queue *queue, enum item_kernel kernel, int64_t items, const void *args)
{
    const int64_t grain = kernels[kernel].grain;
    const int team = threads_for(queue->threads, items, 2 * grain);
    if (team == 1) {
        kernels[kernel].range(args, 0, items);
        return;
    }
#pragma omp parallel for schedule(guided) num_threads(team)
    for (int64_t from = 0; from < items; from += grain) kernels[kernel].range(args, from, MIN(from + grain, items));
}
