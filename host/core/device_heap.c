/* Cuts a device's blocks from a few large chunks, since allocating there is slow and freeing waits for all work. A
 * block may be reused at once, because all of a context's work lies on one stream. */
#include "host/core/context.h"
#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 256, CHUNK_BYTES = 64 << 20 };
#define MOST_IDLE_BYTES ((size_t)2 << 30)

static struct heap *heap_of(const struct allocation *block)
{
    return block->in_graph ? &block->instance->graph_heap : &block->instance->heap;
}

/* Taking a block adds at most two ranges. */
static bool make_room(struct heap *heap)
{
    if (heap->count + 2 <= heap->capacity) return true;
    const int capacity = 2 * heap->capacity + 64;
    struct heap_range *ranges = realloc(heap->ranges, (size_t)capacity * sizeof *ranges);
    if (!ranges) return false;
    heap->ranges = ranges;
    heap->capacity = capacity;
    return true;
}

static void remove_range(struct heap *heap, int index)
{
    heap->count--;
    memmove(heap->ranges + index, heap->ranges + index + 1, (size_t)(heap->count - index) * sizeof *heap->ranges);
}

static bool is_idle_chunk(const struct heap_range *range)
{
    return !range->taken && range->bytes == range->chunk_bytes;
}

/* Needs the lock. The latest go first. */
static void free_idle_chunks(gradrec_context *context, struct heap *heap, size_t kept_bytes)
{
    size_t idle = 0;
    for (int i = 0; i < heap->count; i++) idle += is_idle_chunk(heap->ranges + i) ? heap->ranges[i].bytes : 0;
    for (int i = heap->count - 1; i >= 0 && idle > kept_bytes; i--) {
        const struct heap_range range = heap->ranges[i];
        if (!is_idle_chunk(&range)) continue;
        struct backend_call call = unheeded_call(context, &context->cuda);
        context->cuda.backend->unreserve(&call, range.start, range.bytes);
        remove_range(heap, i);
        idle -= range.bytes;
    }
}

/* The smallest free range that is large enough, or -1. A small block must not keep a huge chunk from being freed. */
static int best_range(const struct heap *heap, size_t bytes)
{
    int best = -1;
    for (int i = 0; i < heap->count; i++) {
        const struct heap_range *range = heap->ranges + i;
        const bool in_proportion = range->chunk_bytes <= CHUNK_BYTES || bytes >= range->chunk_bytes / 4;
        if (range->taken || range->bytes < bytes || !in_proportion) continue;
        if (best < 0 || range->bytes < heap->ranges[best].bytes) best = i;
    }
    return best;
}

/* Returns its range, or -1. */
static int add_chunk(struct backend_call *call, const struct backend *backend, struct heap *heap, size_t bytes)
{
    char *start = backend->reserve(call, bytes);
    if (!start) return -1;
    heap->ranges[heap->count] =
        (struct heap_range){.start = start, .bytes = bytes, .chunk_bytes = bytes, .opens_chunk = true};
    return heap->count++;
}

static void *take_from_range(struct heap *heap, int index, size_t bytes)
{
    struct heap_range *range = heap->ranges + index;
    if (range->bytes > bytes) {
        memmove(range + 2, range + 1, (size_t)(heap->count - index - 1) * sizeof *range);
        heap->count++;
        range[1] = (struct heap_range){
            .start = range->start + bytes, .bytes = range->bytes - bytes, .chunk_bytes = range->chunk_bytes};
        range->bytes = bytes;
    }
    range->taken = true;
    return range->start;
}

/* Needs the lock. If memory is short, idle chunks make way, and the new one is no larger than it must be. */
static void *take(gradrec_context *context, struct backend_call *call, const struct allocation *block)
{
    struct backend_instance *instance = block->instance;
    struct heap *heap = heap_of(block);
    const bool exact = instance->exact_blocks && !block->in_graph;
    const size_t bytes = exact ? block->bytes : (block->bytes + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    if (!make_room(heap)) return NULL;
    int index = best_range(heap, bytes);
    if (index < 0) index = add_chunk(call, instance->backend, heap, exact ? bytes : MAX(bytes, CHUNK_BYTES));
    if (index < 0 && !call->status) {
        if (!call->capturing) free_idle_chunks(context, &instance->heap, 0);
        index = add_chunk(call, instance->backend, heap, bytes);
    }
    return index < 0 ? NULL : take_from_range(heap, index, bytes);
}

void heap_take(gradrec_context *context, struct backend_call *call, struct allocation *block)
{
    block->in_graph = call->capturing;
    pthread_mutex_lock(&context->lock);
    block->start = take(context, call, block);
    pthread_mutex_unlock(&context->lock);
}

static void merge_with_next(struct heap *heap, int index)
{
    if (index < 0 || index + 1 >= heap->count) return;
    struct heap_range *range = heap->ranges + index;
    if (range[0].taken || range[1].taken || range[1].opens_chunk) return;
    range[0].bytes += range[1].bytes;
    remove_range(heap, index + 1);
}

void heap_give(gradrec_context *context, struct allocation block)
{
    struct heap *heap = heap_of(&block);
    pthread_mutex_lock(&context->lock);
    int index = heap->count - 1;
    while (heap->ranges[index].start != block.start) index--;
    heap->ranges[index].taken = false;
    merge_with_next(heap, index);
    merge_with_next(heap, index - 1);
    if (!block.in_graph) free_idle_chunks(context, heap, block.instance->exact_blocks ? 0 : MOST_IDLE_BYTES);
    pthread_mutex_unlock(&context->lock);
}

void heap_trim(gradrec_context *context, struct heap *heap)
{
    pthread_mutex_lock(&context->lock);
    free_idle_chunks(context, heap, 0);
    if (!heap->count) {
        free(heap->ranges);
        *heap = (struct heap){0};
    }
    pthread_mutex_unlock(&context->lock);
}
