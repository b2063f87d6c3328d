/* gradrec info. */
#include "host/cli/cli.h"
#include "host/fem/fem.h"

static void describe_build(struct job *job)
{
    gradrec_context *cuda = NULL;
    const bool found = gradrec_context_create("cuda", &cuda) == GRADREC_OK;
    printf("gradrec %s\n\nback ends:\n  cpu             instruction set %s, %d threads\n", gradrec_version(),
           gradrec_context_device(job->context), gradrec_context_threads(job->context));
    printf("  cuda            %s%s\n\nmethods:\n",
           found ? "" : "unavailable: ", found ? gradrec_context_device(cuda) : gradrec_context_message(cuda));
    gradrec_context_destroy(cuda);
    for (int i = 0; gradrec_method_name(i); i++)
        printf("  %-16s%s\n", gradrec_method_name(i), gradrec_method_summary(i));
    printf("\nmodel problems:\n");
    for (int i = 0; model_names[i]; i++) printf("  %-16s%s\n", model_names[i], model_summaries[i]);
}

static void describe_arrays(struct job *job, const char *title, const struct arrays *arrays)
{
    if (arrays->count) printf("%s arrays:\n", title);
    for (const struct array *array = arrays->item; array && array < arrays->item + arrays->count; array++) {
        printf("  %-30s %s, %d component%s\n", printable(job, array->name), scalar_names[array->type],
               array->components, array->components > 1 ? "s" : "");
    }
}

static void describe_file(struct job *job, const char *path)
{
    struct input input = {.job = job, .path = path};
    struct dataset dataset;
    int64_t counts[256] = {0};
    gradrec_mesh *mesh = NULL;
    const struct series series = read_series(&input, path);
    if (series.count) read_part(&input, series.files[series.count - 1].name, &dataset);
    if (!series.count) read_dataset(&input, path, &dataset);

    const gradrec_mesh_arrays arrays = dataset_mesh_arrays(job, &dataset);
    if (!job_failed(job) && job_check(job, gradrec_mesh_create(job->context, &arrays, &mesh))) {
        if (series.count) {
            printf("a series of %" PRId64 " files; the last is %s\n", series.count,
                   printable(job, series.files[series.count - 1].name));
        }
        printf("%" PRId64 " points, %" PRId64 " cells of dimension %d and order %d\ncells:\n", dataset.point_count,
               dataset.cell_count, mesh->view.dim, mesh->order);
        for (int64_t cell = 0; cell < dataset.cell_count; cell++) counts[array_integer(&dataset.types, cell)]++;
        for (int type = 0; type < 256; type++) {
            if (counts[type]) printf("  %-30s %" PRId64 "\n", cell_type_find(type)->name, counts[type]);
        }
        describe_arrays(job, "point", &dataset.point_data);
        describe_arrays(job, "cell", &dataset.cell_data);
        describe_arrays(job, "field", &dataset.field_data);
    }
    gradrec_mesh_destroy(mesh);
    input_close(&input);
}

int command_info(int count, char **arguments)
{
    static const struct usage usage = {
        .command = "info", .synopsis = "[INPUT]", .examples = "  gradrec info result.vtu\n  gradrec info\n"};
    struct common common;
    struct job job;
    const char *path = parse_options(&usage, count, arguments, (const struct option *[]){NULL});
    common_options(&common);
    common.backend = "cpu";
    common.quiet = true;
    start_command(&usage, &common, &job);
    if (path) describe_file(&job, path);
    if (!path) describe_build(&job);
    return finish_command(&job, path);
}
