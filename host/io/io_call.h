/* A call into libgradrec-io: a job on the CPU, run in the C locale. */
#pragma once
#include "host/core/job.h"
#include <locale.h>

struct io_call {
    struct job job;
    locale_t c_locale, callers_locale;
};

/* Returns the call's job. It has failed if libgradrec is of another version, whose structs may differ from ours. */
struct job *io_start(struct io_call *call, gradrec_context *context);
gradrec_status io_finish(struct io_call *call);
