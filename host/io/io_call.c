/* The start and end of a call into libgradrec-io. */
#include "host/io/io_call.h"
#include <string.h>

static bool versions_agree(void)
{
    return !strcmp(gradrec_version(), VERSION_TEXT);
}

struct job *io_start(struct io_call *call, gradrec_context *context)
{
    struct job *job = &call->job;
    *call = (struct io_call){0};
    if (!versions_agree()) {
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "libgradrec-io and libgradrec are of different versions");
        return job;
    }

    job_start(job, context, &context->cpu);
    call->c_locale = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (call->c_locale)
        call->callers_locale = uselocale(call->c_locale);
    else
        job_fail(job, GRADREC_ERROR_MEMORY, "out of host memory");
    return job;
}

gradrec_status io_finish(struct io_call *call)
{
    if (!versions_agree()) return GRADREC_ERROR_UNSUPPORTED; /* not even the message can be left in the context */
    if (call->c_locale) {
        uselocale(call->callers_locale);
        freelocale(call->c_locale);
    }
    return job_finish(&call->job);
}
