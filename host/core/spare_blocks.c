/* Freed blocks that a context keeps, since touching fresh pages costs as much as the arithmetic on them. */
#include "host/core/context.h"
#include <string.h>

#define MOST_SPARE_BYTES ((size_t)2 << 30)

/* malloc gives blocks from 64 KiB on back to the system, and each page then faults anew. */
static bool worth_keeping(const struct allocation *block)
{
    return block->bytes >= (size_t)1 << 16;
}

static void ignore_failure(struct backend_call *call, int status, const char *format, ...)
{
}

struct backend_call unheeded_call(const gradrec_context *context, const struct backend_instance *instance)
{
    return (struct backend_call){.device = instance->device, .stream = context->stream, .fail = ignore_failure};
}

static void unreserve(const gradrec_context *context, struct allocation block)
{
    struct backend_call call = unheeded_call(context, block.instance);
    block.instance->backend->unreserve(&call, block.start, block.bytes);
}

static struct allocation remove_spare(struct backend_instance *instance, int index)
{
    struct allocation *spare = instance->spare + index;
    const struct allocation removed = *spare;
    instance->spare_count--;
    memmove(spare, spare + 1, (size_t)(instance->spare_count - index) * sizeof *spare);
    return removed;
}

/* The smallest spare block that is large enough and not wastefully so; negative if there is none. */
static int best_spare(const struct backend_instance *instance, size_t needed)
{
    int best = -1;
    for (int i = 0; i < instance->spare_count; i++) {
        const size_t bytes = instance->spare[i].bytes;
        const bool suits = bytes >= needed && bytes / 2 <= needed + 4096;
        if (suits && (best < 0 || bytes < instance->spare[best].bytes)) best = i;
    }
    return best;
}

bool spare_take(gradrec_context *context, struct allocation *block)
{
    if (!worth_keeping(block)) return false;
    pthread_mutex_lock(&context->lock);
    const int best = best_spare(block->instance, block->bytes);
    if (best >= 0) {
        const struct allocation spare = remove_spare(block->instance, best);
        block->start = spare.start;
        block->bytes = spare.bytes;
    }
    pthread_mutex_unlock(&context->lock);
    return best >= 0;
}

void spare_give(gradrec_context *context, struct allocation block)
{
    struct backend_instance *instance = block.instance;
    if (!worth_keeping(&block)) {
        unreserve(context, block);
        return;
    }

    pthread_mutex_lock(&context->lock);
    size_t bytes = block.bytes;
    for (int i = 0; i < instance->spare_count; i++) bytes += instance->spare[i].bytes;
    while (instance->spare_count == SPARE_BLOCKS || (instance->spare_count && bytes > MOST_SPARE_BYTES)) {
        const struct allocation oldest = remove_spare(instance, 0);
        bytes -= oldest.bytes;
        unreserve(context, oldest);
    }
    instance->spare[instance->spare_count++] = block;
    pthread_mutex_unlock(&context->lock);
}

void spare_trim(gradrec_context *context)
{
    struct backend_instance *instance = &context->cpu;
    pthread_mutex_lock(&context->lock);
    while (instance->spare_count) unreserve(context, remove_spare(instance, instance->spare_count - 1));
    pthread_mutex_unlock(&context->lock);
}
