/* The public calls on a device's streams and memory. */
#include "host/core/job.h"

/* True if the job is well, and on the device. */
static bool start_on_device(struct job *job, gradrec_context *context, const char *what)
{
    job_start(job, context, context->choice == CHOICE_CUDA ? &context->cuda : NULL);
    return REQUIRE(job, job->backend, "%s needs a \"cuda\" context", what);
}

/* Work on the old stream may still write the context's plans and scratch memory. That stream may have been destroyed
 * since, so the wait is for the whole device. */
gradrec_status gradrec_context_set_stream(gradrec_context *context, void *stream)
{
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, context, NULL);
    if (stream != context->stream && context->cuda.heap.count) {
        job_use_backend(&job, &context->cuda);
        job.backend->wait_for_all(&job.call);
    }
    if (!job_failed(&job)) context->stream = stream;
    return job_finish(&job);
}

gradrec_status gradrec_device_order_streams(gradrec_context *context, void *earlier, void *later)
{
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    if (start_on_device(&job, context, "a stream")) BACKEND(&job, order_streams, earlier, later);
    return job_finish(&job);
}

gradrec_status gradrec_device_find(gradrec_context *context, const void *array, int *device)
{
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    if (start_on_device(&job, context, "finding a device") &&
        REQUIRE(&job, device, "the place for the device is NULL")) {
        const int found = job.backend->locate(&job.call, array);
        *device = MAX(found, -1);
    }
    return job_finish(&job);
}

gradrec_status gradrec_device_allocate(gradrec_context *context, size_t bytes, void **array)
{
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    if (!start_on_device(&job, context, "device memory") || !REQUIRE(&job, array, "the place for the address is NULL"))
        return job_finish(&job);

    *array = job.backend->reserve(&job.call, MAX(bytes, 1));
    if (!*array && !job_failed(&job) && !job.call.capturing) {
        heap_trim(context, &context->cuda.heap);
        *array = job.backend->reserve(&job.call, MAX(bytes, 1));
    }
    if (!*array) job_fail(&job, GRADREC_ERROR_MEMORY, "out of device memory: %zu bytes were asked for", bytes);
    return job_finish(&job);
}

/* It does not ask whether the stream captures, since a finaliser may outlive that stream. */
gradrec_status gradrec_device_free(gradrec_context *context, void *array)
{
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, context, NULL);
    if (context->choice == CHOICE_CUDA) job_use_backend(&job, &context->cuda);
    if (array && REQUIRE(&job, job.backend, "device memory needs a \"cuda\" context"))
        BACKEND(&job, unreserve, array, 0);
    return job_finish(&job);
}
