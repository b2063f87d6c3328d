/* Reading and recovering one step of a series. Another thread can do that while the step before is written. */
#pragma once
#include "host/cli/command.h"
#include <pthread.h>

struct step {
    gradrec_context *context;
    gradrec_series *series;
    gradrec_pipeline *pipeline;
    int64_t number;

    /* These may be read after step_wait(): */
    gradrec_dataset *dataset; /* NULL if reading failed; else the caller destroys it */
    bool failed;
    char message[COMMAND_MESSAGE_SIZE];
    double read_seconds, recover_seconds;

    bool has_thread;
    pthread_t thread;
};

/* Does the step on a thread of its own if the context has several, and else leaves it to step_wait(). Until that
 * returns, nothing else may use the pipeline, or read from the series. */
void step_start(struct step *step);
void step_wait(struct step *step);
/* In place of step_wait(), for a step that is no longer wanted. */
void step_drop(struct step *step);
