/* A job's memory, and the pools that outlive it. */
#include "host/core/job.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MOST_BLOCK_BYTES ((uint64_t)1 << 56) /* more is refused before a size can overflow */

static bool pool_make_room(struct pool *pool, int more)
{
    if (pool->count + more <= pool->capacity) return true;
    const int capacity = 2 * (pool->count + more) + 16;
    struct allocation *blocks = realloc(pool->blocks, (size_t)capacity * sizeof *blocks);
    if (!blocks) return false;
    pool->blocks = blocks;
    pool->capacity = capacity;
    return true;
}

/* The last block takes the removed one's place, so loops that remove count down. */
static struct allocation pool_remove(struct pool *pool, int index)
{
    const struct allocation removed = pool->blocks[index];
    pool->blocks[index] = pool->blocks[--pool->count];
    return removed;
}

static void give_back(gradrec_context *context, struct allocation block)
{
    if (block.instance->backend->on_device)
        heap_give(context, block);
    else
        spare_give(context, block);
}

void pool_release(gradrec_context *context, struct pool *pool, const void *block)
{
    if (!block) return;
    int index = pool->count - 1;
    while (index >= 0 && pool->blocks[index].start != block) index--;
    if (index >= 0) give_back(context, pool_remove(pool, index));
}

void pool_destroy(gradrec_context *context, struct pool *pool)
{
    for (int i = 0; i < pool->count; i++) give_back(context, pool->blocks[i]);
    free(pool->blocks);
    *pool = (struct pool){0};
}

/* If the host's memory is short, the spare blocks make way. */
static void reserve(struct job *job, struct allocation *block)
{
    struct backend_instance *before = job_use_backend(job, block->instance);
    if (job->backend->on_device) {
        heap_take(job->context, &job->call, block);
    } else if (!spare_take(job->context, block)) {
        block->start = job->backend->reserve(&job->call, block->bytes);
        if (!block->start) {
            spare_trim(job->context);
            block->start = job->backend->reserve(&job->call, block->bytes);
        }
    }
    job_use_backend(job, before);
}

void *job_allocate(struct job *job, struct backend_instance *instance, int64_t count, size_t size)
{
    if (job_failed(job)) return NULL;
    struct allocation block = {.bytes = (size_t)MAX(count, 1) * size, .instance = instance, .serial = job->allocations};
    job->allocations++;

    const bool possible = count >= 0 && (uint64_t)count < MOST_BLOCK_BYTES / size && pool_make_room(&job->pool, 1);
    if (possible) reserve(job, &block);
    if (!block.start) {
        job_fail(job, GRADREC_ERROR_MEMORY, "out of %s memory: %.1f MB more are needed",
                 instance->backend->on_device ? "device" : "host", (double)count * (double)size / 1e6);
        return NULL;
    }
    job->pool.blocks[job->pool.count++] = block;
    return block.start;
}

void *job_new_handle(struct job *job, size_t size)
{
    void *handle = job_failed(job) ? NULL : calloc(1, size);
    if (!handle) job_fail(job, GRADREC_ERROR_MEMORY, "out of host memory");
    return handle;
}

const char *job_format(struct job *job, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);

    char *text = NEW_HOST(job, char, (int64_t)length + 1);
    if (!text) return "";
    va_start(arguments, format);
    vsnprintf(text, (size_t)length + 1, format, arguments);
    va_end(arguments);
    return text;
}

void *job_filled(struct job *job, struct backend_instance *instance, int64_t count, size_t size, int byte)
{
    void *block = job_allocate(job, instance, count, size);
    struct backend_instance *before = job_use_backend(job, instance);
    BACKEND(job, fill, block, byte, (size_t)count * size);
    job_use_backend(job, before);
    return block;
}

void job_release(struct job *job, const void *block)
{
    pool_release(job->context, &job->pool, block);
}

void *job_grow(struct job *job, void *array, int64_t *capacity, int64_t needed, size_t size)
{
    if (job_failed(job)) return NULL;
    if (array && needed <= *capacity) return array;
    const int64_t larger = MAX(2 * *capacity, MAX(needed, 64));
    void *grown = job_allocate(job, &job->context->cpu, larger, size);
    if (grown && array) memcpy(grown, array, (size_t)*capacity * size);
    job_release(job, array);
    *capacity = larger;
    return grown;
}

void job_keep(struct job *job, int64_t mark, struct pool *pool)
{
    if (job_failed(job)) return;
    if (!pool_make_room(pool, job->pool.count)) {
        job_fail(job, GRADREC_ERROR_MEMORY, "out of host memory");
        return;
    }
    for (int i = job->pool.count - 1; i >= 0; i--) {
        if (job->pool.blocks[i].serial >= mark) pool->blocks[pool->count++] = pool_remove(&job->pool, i);
    }
}

void job_release_between(struct job *job, int64_t first_mark, int64_t last_mark)
{
    for (int i = job->pool.count - 1; i >= 0; i--) {
        const int64_t serial = job->pool.blocks[i].serial;
        if (serial >= first_mark && serial < last_mark) give_back(job->context, pool_remove(&job->pool, i));
    }
}

void job_release_to_mark(struct job *job, int64_t mark)
{
    job_release_between(job, mark, job_mark(job));
}
