/* What `gradrec recover INPUT -o OUTPUT --error` does, as a program of your own.
 *
 *     cc recover_file.c $(pkg-config --cflags --libs gradrec-io) && ./a.out result.vtu out.vtu
 */
#include <gradrec_io.h>
#include <stdio.h>

static void print_estimates(const gradrec_pipeline *pipeline)
{
    for (int64_t i = 0; i < gradrec_pipeline_field_count(pipeline); i++) {
        gradrec_field_summary field = {.size = sizeof field};
        if (gradrec_pipeline_get_field(pipeline, i, &field) == GRADREC_OK)
            printf("%s: the raw gradient is off by about %.3g%%\n", field.name, 100 * field.relative_error);
    }
}

int main(int count, char **arguments)
{
    if (count != 3) {
        fputs("usage: recover_file INPUT OUTPUT.vtu\n", stderr);
        return 2;
    }
    const gradrec_settings settings = {.size = sizeof settings, .error = 1, .single_step = 1};
    gradrec_context *context = NULL;
    gradrec_dataset *dataset = NULL;
    gradrec_pipeline *pipeline = NULL;

    gradrec_status status = gradrec_context_create("auto", &context);
    if (status == GRADREC_OK) status = gradrec_dataset_read(context, arguments[1], &dataset);
    if (status == GRADREC_OK) status = gradrec_pipeline_create(context, &settings, &pipeline);
    if (status == GRADREC_OK) status = gradrec_pipeline_run(pipeline, dataset);
    if (status == GRADREC_OK) status = gradrec_dataset_write(dataset, arguments[2], GRADREC_ENCODING_RAW);
    if (status == GRADREC_OK)
        print_estimates(pipeline);
    else
        fprintf(stderr, "%s: %s\n", arguments[1], gradrec_context_message(context));

    gradrec_pipeline_destroy(pipeline);
    gradrec_dataset_destroy(dataset);
    gradrec_context_destroy(context);
    return status != GRADREC_OK;
}
