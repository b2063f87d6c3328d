/* One step of a series, on this thread or another. */
#include "host/cli/step.h"
#include "host/cli/messages.h"
#include <stdio.h>

static void *read_and_recover(void *data)
{
    struct step *step = data;
    const double start = seconds_now();
    gradrec_status status = gradrec_series_read(step->series, step->number, &step->dataset);
    step->read_seconds = seconds_now() - start;
    if (status == GRADREC_OK) status = gradrec_pipeline_run(step->pipeline, step->dataset);
    step->recover_seconds = seconds_now() - start - step->read_seconds;

    step->failed = status != GRADREC_OK;
    if (step->failed) snprintf(step->message, sizeof step->message, "%s", gradrec_context_message(step->context));
    return NULL;
}

void step_start(struct step *step)
{
    step->has_thread =
        gradrec_context_threads(step->context) > 1 && !pthread_create(&step->thread, NULL, read_and_recover, step);
}

void step_wait(struct step *step)
{
    if (step->has_thread)
        pthread_join(step->thread, NULL);
    else
        read_and_recover(step);
}

void step_drop(struct step *step)
{
    if (step->has_thread) pthread_join(step->thread, NULL);
    gradrec_dataset_destroy(step->dataset);
}
