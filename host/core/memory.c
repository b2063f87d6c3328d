/* A job's memory: allocation, reuse, pools, and moves between host and device. */
#include "host/core/job.h"
#include "kernels/cpu/cpu.h"
#include <stdlib.h>
#include <string.h>

static void unreserve(gradrec_context *context, struct block block)
{
    struct job job;
    job_start(&job, context, NULL);
    job.queue.device = block.station->device;
    block.station->backend->unreserve(&job.queue, block.start, block.bytes);
}

/* malloc gives blocks from this size on back to the system, and each page then faults anew. */
static bool worth_keeping(const struct station *station, size_t bytes)
{
    return station->backend->on_device || bytes >= (size_t)1 << 16;
}

/* The smallest spare block that is large enough and not wastefully so. */
static bool take_spare(gradrec_context *context, struct block *block)
{
    struct station *station = block->station;
    int best = -1;
    if (!worth_keeping(station, block->bytes)) return false;
    pthread_mutex_lock(&context->lock);

    for (int i = 0; i < station->spare_count; i++) {
        const size_t bytes = station->spare[i].bytes;
        if (bytes >= block->bytes && bytes / 2 <= block->bytes + 4096 &&
            (best < 0 || bytes < station->spare[best].bytes)) {
            best = i;
        }
    }

    if (best >= 0) {
        block->start = station->spare[best].start;
        block->bytes = station->spare[best].bytes;
        memmove(station->spare + best, station->spare + best + 1,
                (size_t)(--station->spare_count - best) * sizeof *block);
    }
    pthread_mutex_unlock(&context->lock);
    return best >= 0;
}

/* Keeps a block for reuse, at the expense of the oldest once there are too many or they are too large. */
static void give_back(gradrec_context *context, struct block block)
{
    const size_t most_bytes = (size_t)2 << 30;
    struct station *station = block.station;
    if (!worth_keeping(station, block.bytes)) {
        unreserve(context, block);
        return;
    }

    pthread_mutex_lock(&context->lock);
    size_t bytes = block.bytes;
    for (int i = 0; i < station->spare_count; i++) bytes += station->spare[i].bytes;
    while (station->spare_count == SPARE_BLOCKS || (station->spare_count && bytes > most_bytes)) {
        bytes -= station->spare[0].bytes;
        unreserve(context, station->spare[0]);
        memmove(station->spare, station->spare + 1, (size_t)--station->spare_count * sizeof block);
    }
    station->spare[station->spare_count++] = block;
    pthread_mutex_unlock(&context->lock);
}

void station_trim(gradrec_context *context, struct station *station)
{
    pthread_mutex_lock(&context->lock);
    while (station->spare_count) unreserve(context, station->spare[--station->spare_count]);
    pthread_mutex_unlock(&context->lock);
}

static bool pool_make_room(struct pool *pool, int more)
{
    if (pool->count + more <= pool->capacity) return true;
    struct block *blocks = realloc(pool->blocks, (size_t)(2 * (pool->count + more) + 16) * sizeof *blocks);
    if (blocks) {
        pool->blocks = blocks;
        pool->capacity = 2 * (pool->count + more) + 16;
    }
    return blocks != NULL;
}

void pool_destroy(gradrec_context *context, struct pool *pool)
{
    for (int i = 0; i < pool->count; i++) give_back(context, pool->blocks[i]);
    free(pool->blocks);
    *pool = (struct pool){0};
}

void *job_allocate(struct job *job, struct station *station, int64_t count, size_t size)
{
    if (job_failed(job)) return NULL;
    struct block block = {.bytes = (size_t)MAX(count, 1) * size, .station = station, .serial = job->serial++};
    if (count >= 0 && (uint64_t)count < ((uint64_t)1 << 56) / size && pool_make_room(&job->pool, 1) &&
        !take_spare(job->context, &block)) {
        struct station *before = job_switch(job, station);
        block.start = station->backend->reserve(&job->queue, block.bytes);
        if (!block.start && !job_failed(job)) {
            station_trim(job->context, station);
            block.start = station->backend->reserve(&job->queue, block.bytes);
        }
        job_switch(job, before);
    }

    if (block.start) {
        job->pool.blocks[job->pool.count++] = block;
    } else {
        job_fail(job, GRADREC_ERROR_MEMORY, "out of %s memory: %.1f MB more are needed",
                 station->backend->on_device ? "device" : "host", (double)count * (double)size / 1e6);
    }
    return block.start;
}

void *job_filled(struct job *job, struct station *station, int64_t count, size_t size, int byte)
{
    void *block = job_allocate(job, station, count, size);
    struct station *before = job_switch(job, station);
    BACKEND(job, fill, block, byte, (size_t)count * size);
    job_switch(job, before);
    return block;
}

void job_release(struct job *job, const void *block)
{
    struct pool *pool = &job->pool;
    for (int i = pool->count - 1; i >= 0 && block; i--) {
        if (pool->blocks[i].start == block) {
            give_back(job->context, pool->blocks[i]);
            pool->blocks[i] = pool->blocks[--pool->count];
            return;
        }
    }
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

void job_keep(struct job *job, int64_t since, struct pool *pool)
{
    if (!pool_make_room(pool, job->pool.count)) job_fail(job, GRADREC_ERROR_MEMORY, "out of host memory");
    for (int i = job->pool.count - 1; i >= 0 && !job_failed(job); i--) {
        if (job->pool.blocks[i].serial >= since) {
            pool->blocks[pool->count++] = job->pool.blocks[i];
            job->pool.blocks[i] = job->pool.blocks[--job->pool.count];
        }
    }
}

void job_release_between(struct job *job, int64_t since, int64_t until)
{
    for (int i = job->pool.count - 1; i >= 0; i--) {
        if (job->pool.blocks[i].serial >= since && job->pool.blocks[i].serial < until)
            job_release(job, job->pool.blocks[i].start);
    }
}

void job_copy(struct job *job, void *to, const void *from, int64_t bytes, enum direction direction)
{
    if (bytes > 0) BACKEND(job, copy, to, from, (size_t)bytes, direction);
}

static bool is_resident(struct job *job, const void *array)
{
    return job_failed(job) || job->backend->owns(&job->queue, array);
}

void *job_duplicate(struct job *job, const void *array, int64_t bytes)
{
    if (!array) return NULL;
    void *copy = NEW(job, char, bytes);
    job_copy(job, copy, array, bytes, is_resident(job, array) ? WITHIN_BACKEND : TO_BACKEND);
    return copy;
}

const void *job_input(struct job *job, const void *array, int64_t bytes)
{
    return !array || is_resident(job, array) ? array : job_duplicate(job, array, bytes);
}

const void *job_host_input(struct job *job, const void *array, int64_t bytes)
{
    return array && is_resident(job, array) ? job_download(job, array, bytes) : array;
}

void *job_output(struct job *job, void *array, int64_t bytes)
{
    if (!array || is_resident(job, array)) return array;
    void *staged = NEW(job, char, bytes);
    job->results[job->result_count].host = array;
    job->results[job->result_count].staged = staged;
    job->results[job->result_count++].bytes = (size_t)bytes;
    return staged;
}

void *job_upload(struct job *job, void *host_block, int64_t bytes)
{
    if (!host_block || !job->backend->on_device) return host_block;
    void *copy = NEW(job, char, bytes);
    job_copy(job, copy, host_block, bytes, TO_BACKEND);
    job_release(job, host_block);
    return copy;
}

void *job_download(struct job *job, const void *array, int64_t bytes)
{
    if (!array || !job->backend->on_device) return (void *)array;
    void *copy = NEW_HOST(job, char, bytes);
    job_copy(job, copy, array, bytes, TO_HOST);
    return copy;
}

int64_t job_read(struct job *job, const int64_t *value)
{
    int64_t read = 0;
    job_copy(job, &read, value, sizeof read, TO_HOST);
    return job_failed(job) ? 0 : read;
}
