/* Moves arrays between the host and the back end. */
#include "host/core/job.h"
#include <string.h>

void job_queue_copy(struct job *job, void *to, const void *from, int64_t bytes, enum direction direction)
{
    if (bytes > 0) BACKEND(job, copy, to, from, (size_t)bytes, direction);
}

void job_wait(struct job *job)
{
    if (!job->call.owes_wait) return;
    struct backend_instance *before = job_use_backend(job, &job->context->cuda);
    job->backend->wait(&job->call);
    job_use_backend(job, before);
}

void job_copy(struct job *job, void *to, const void *from, int64_t bytes, enum direction direction)
{
    job_queue_copy(job, to, from, bytes, direction);
    if (direction != WITHIN_BACKEND) job_wait(job);
}

bool job_holds(struct job *job, const char *name, const void *array)
{
    if (job_failed(job) || !job->backend->on_device) return true;
    const int device = job->backend->locate(&job->call, array);
    job->call.ends_with_wait |= device == IN_MANAGED_MEMORY;
    DEMAND(job, device < 0 || device == job->instance->number,
           "the memory of %s is on the device cuda:%d, but this context works on cuda:%d", name, device,
           job->instance->number);
    return device != IN_HOST_MEMORY;
}

static bool is_resident(struct job *job, const void *array)
{
    return job_holds(job, "an array", array);
}

void *job_lasting_duplicate(struct job *job, const char *name, const void *array, int64_t bytes)
{
    if (!array) return NULL;
    void *copy = NEW(job, char, bytes);
    job_queue_copy(job, copy, array, bytes, job_holds(job, name, array) ? WITHIN_BACKEND : TO_BACKEND);
    return copy;
}

const void *job_lasting_input(struct job *job, const char *name, const void *array, int64_t bytes)
{
    return !array || job_holds(job, name, array) ? array : job_lasting_duplicate(job, name, array, bytes);
}

void *job_duplicate(struct job *job, const void *array, int64_t bytes)
{
    if (!array) return NULL;
    void *copy = NEW(job, char, bytes);
    job_copy(job, copy, array, bytes, is_resident(job, array) ? WITHIN_BACKEND : TO_BACKEND);
    return copy;
}

void *job_duplicate_host(struct job *job, const void *array, int64_t bytes)
{
    void *copy = array ? NEW_HOST(job, char, bytes) : NULL;
    if (copy) memcpy(copy, array, (size_t)bytes);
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
    if (!array || job_holds(job, "the result", array)) return array;
    void *staged = NEW(job, char, bytes);
    job->results[job->result_count++] = (struct staged_result){.host = array, .staged = staged, .bytes = bytes};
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
