/* Where the back end "auto" puts a mesh. */
#include "host/core/context.h"

/* Only one core's time was measured. The other figures are assumptions, which docs/cuda.md lists. */
static double seconds_on_cpu(int threads, int64_t entries)
{
    const double seconds_per_entry = 10e-9;
    const double unshared = 0.1; /* of the time, which memory bandwidth keeps further threads from shortening */
    return seconds_per_entry * (double)entries * (unshared + (1 - unshared) / threads);
}

/* The kernels take a small part of the time that the mesh, a field and its gradient spend on the bus. */
static double seconds_on_device(bool started, int64_t points, int64_t entries)
{
    const double bytes_per_second = 12e9;
    const double start_seconds = started ? 0.5e-3 : 0.3;
    return start_seconds + (4.0 * (double)entries + 56.0 * (double)points) / bytes_per_second;
}

static bool device_would_pay(gradrec_context *context, int64_t points, int64_t entries)
{
    pthread_mutex_lock(&context->lock);
    const bool started = context->cuda.backend != NULL;
    const bool full = context->device_is_full;
    pthread_mutex_unlock(&context->lock);
    return !full &&
           seconds_on_device(started, points, entries) < seconds_on_cpu(gradrec_context_threads(context), entries);
}

struct backend_instance *context_choose_backend(gradrec_context *context, int64_t points, int64_t entries)
{
    if (context->choice == CHOICE_CUDA) return &context->cuda;
    if (context->choice == CHOICE_AUTO && device_would_pay(context, points, entries) && context_cuda(context))
        return &context->cuda;
    return &context->cpu;
}

bool context_falls_back(gradrec_context *context, const struct backend_instance *instance, gradrec_status status)
{
    if (status != GRADREC_ERROR_MEMORY || context->choice != CHOICE_AUTO || instance != &context->cuda) return false;
    pthread_mutex_lock(&context->lock);
    context->device_is_full = true;
    pthread_mutex_unlock(&context->lock);
    heap_trim(context, &context->cuda.heap);
    return true;
}
