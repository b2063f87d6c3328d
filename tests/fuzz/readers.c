/* libFuzzer's entry: reads any bytes as the command would, and recovers on whatever comes of them. */
#include "host/dataset/handle.h"
#include "host/include/gradrec_io.h"
#include "host/io/formats.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void read_as_series(gradrec_context *context, struct text text)
{
    struct job job;
    job_start(&job, context, &context->cpu);
    struct input input = {.job = &job};
    const struct pvd steps = list_any_steps(&input, plain_text(&job, text));
    if (steps.count && !steps.entry->file && !job_failed(&job)) {
        input.step = steps.count - 1;
        input.picked = steps.entry + input.step;
        read_any_format(&input, text, &(struct dataset){0});
    }
    job_finish(&job);
}

/* With no path, the text cannot name other files. NULL if it is refused. */
static gradrec_dataset *read_as_dataset(gradrec_context *context, struct text text)
{
    struct job job;
    job_start(&job, context, &context->cpu);
    struct dataset content = {0};
    read_any_format(&(struct input){.job = &job, .read = read_any_format}, text, &content);
    gradrec_dataset *dataset = dataset_new_handle(&job, &content);
    job_finish(&job);
    return dataset;
}

/* Larger inputs would only slow the search down. */
static bool is_small(const struct dataset *content)
{
    int64_t components = 0;
    for (int64_t i = 0; i < content->point_data.count; i++) components += content->point_data.item[i].components;
    for (int64_t i = 0; i < content->cell_data.count; i++) components += content->cell_data.item[i].components;
    return content->point_count < 200 && components < 30;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static gradrec_context *context;
    static gradrec_pipeline *pipeline;
    if (!context) {
        gradrec_context_create("cpu", &context);
        gradrec_context_set_threads(context, 1);
        gradrec_pipeline_create(
            context, &(gradrec_settings){.size = sizeof(gradrec_settings), .error = 1, .single_step = 1}, &pipeline);
    }

    const struct text text = text_of((const char *)data, size);
    read_as_series(context, text);
    gradrec_dataset *dataset = read_as_dataset(context, text);
    if (dataset && is_small(&dataset->content)) {
        gradrec_pipeline_run(pipeline, dataset);
        gradrec_dataset_write(dataset, "/dev/null", size % 2 ? GRADREC_ENCODING_RAW : GRADREC_ENCODING_ASCII);
    }
    gradrec_dataset_destroy(dataset);
    return 0;
}
