/* libFuzzer's entry: reads any bytes as the command would, and recovers on whatever comes of them. */
#include "host/io/formats.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static gradrec_context *context;
    if (!context) {
        gradrec_context_create("cpu", &context);
        gradrec_context_set_threads(context, 1);
    }
    const struct text text = {.start = (const char *)data, .at = (const char *)data, .end = (const char *)data + size};
    struct job job;
    struct dataset dataset;
    gradrec_mesh *mesh = NULL;
    job_start(&job, context, &context->cpu);
    if (size && *data == '<') parse_series(&job, text);
    job_finish(&job);

    job_start(&job, context, &context->cpu);
    read_memory(&(struct input){.job = &job}, text, &dataset);
    const gradrec_mesh_arrays arrays = dataset_mesh_arrays(&job, &dataset);
    if (!job_failed(&job) && dataset.point_count < 200 && !gradrec_mesh_create(context, &arrays, &mesh)) {
        const struct array *array = dataset.point_data.count && dataset.point_data.item->components < 10
                                        ? dataset.point_data.item
                                        : &dataset.points;
        gradrec_recover(mesh, "auto", NULL, array->components, array_doubles(&job, array),
                        NEW(&job, double, 3 * array->count), NULL);
        write_vtu(&job, "/dev/null", &dataset, size % 2 ? ENCODING_RAW : ENCODING_ASCII);
    }
    gradrec_mesh_destroy(mesh);
    job_finish(&job);
    return 0;
}
