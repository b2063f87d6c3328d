/* A job's failure and progress. */
#include "host/core/job.h"
#include <stdio.h>

void job_fail_with(struct job *job, gradrec_status status, const char *format, va_list arguments)
{
    if (job_failed(job)) return;
    job->call.status = (int)status;
    vsnprintf(job->message, sizeof job->message, format, arguments);
}

void job_fail(struct job *job, gradrec_status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    job_fail_with(job, status, format, arguments);
    va_end(arguments);
}

bool job_check(struct job *job, gradrec_status status)
{
    if (status) job_fail(job, status, "%s", context_message(job->context));
    return !job_failed(job);
}

void job_progress(struct job *job, const char *step, double fraction)
{
    const gradrec_context *context = job->context;
    if (!job_failed(job) && context->progress && context->progress(context->progress_data, step, fraction))
        job_fail(job, GRADREC_ERROR_CANCELLED, "cancelled during the step \"%s\"", step);
}
