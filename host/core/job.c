/* A job's start and end. */
#include "host/core/job.h"

static struct job *job_of(struct backend_call *call)
{
    return (struct job *)call;
}

static void fail_for_backend(struct backend_call *call, int status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    job_fail_with(job_of(call), (gradrec_status)status, format, arguments);
    va_end(arguments);
}

static void *allocate_for_backend(struct backend_call *call, int64_t count, size_t size)
{
    return job_allocate(job_of(call), job_of(call)->instance, count, size);
}

static void release_for_backend(struct backend_call *call, const void *block)
{
    job_release(job_of(call), block);
}

void job_start(struct job *job, gradrec_context *context, struct backend_instance *instance)
{
    *job = (struct job){.context = context};
    job->call = (struct backend_call){.stream = context->stream,
                                      .allocate = allocate_for_backend,
                                      .release = release_for_backend,
                                      .fail = fail_for_backend};
    if (!instance) return;

    job->call.threads = gradrec_context_threads(context);
    job_use_backend(job, instance);
    if (!instance->backend || !context->cpu.backend)
        job_fail(job, GRADREC_ERROR_BACKEND, "the context was not created successfully");
    else if (instance->backend->on_device)
        job->call.capturing = instance->backend->is_capturing(&job->call);
}

gradrec_status job_finish(struct job *job)
{
    for (int i = 0; i < job->result_count; i++) {
        const struct staged_result *result = job->results + i;
        job_queue_copy(job, result->host, result->staged, result->bytes, TO_HOST);
    }
    job->call.owes_wait |= job->call.ends_with_wait;
    job_wait(job);
    pool_destroy(job->context, &job->pool);
    if (job_failed(job)) context_set_message(job->context, job->message);
    return (gradrec_status)job->call.status;
}
