/* gradrec info. */
#include "host/cli/mesh_source.h"
#include "host/cli/messages.h"
#include "host/cli/subcommands.h"
#include <inttypes.h>
#include <stdio.h>

static const struct usage usage = {
    .command = "info", .synopsis = "[INPUT]", .examples = "  gradrec info result.vtu\n  gradrec info\n"};

/* One line for each device, or for why there is none. */
static void describe_devices(void)
{
    bool found = true;
    for (int number = 0; found; number++) {
        char name[32];
        gradrec_context *cuda = NULL;
        snprintf(name, sizeof name, "cuda:%d", number);
        found = gradrec_context_create(name, &cuda) == GRADREC_OK;
        if (found) printf("  %-16s%s\n", number ? name : "cuda", gradrec_context_device(cuda));
        if (!found && !number) printf("  cuda            unavailable: %s\n", gradrec_context_message(cuda));
        gradrec_context_destroy(cuda);
    }
}

static void describe_backends(const gradrec_context *cpu)
{
    printf("back ends:\n");
    printf("  cpu             instruction set %s, %d threads\n", gradrec_context_device(cpu),
           gradrec_context_threads(cpu));
    describe_devices();
}

static void describe_build(const gradrec_context *cpu)
{
    printf("gradrec %s\n\n", gradrec_version());
    describe_backends(cpu);
    printf("\nmethods:\n");
    for (int i = 0; gradrec_method_name(i); i++)
        printf("  %-16s%s\n", gradrec_method_name(i), gradrec_method_summary(i));
    printf("\nmodel problems:\n");
    for (int i = 0; gradrec_model_name(i); i++) printf("  %-16s%s\n", gradrec_model_name(i), gradrec_model_summary(i));
}

static void describe_cells(struct command *command, const struct open_mesh *opened)
{
    gradrec_mesh_arrays arrays = {.size = sizeof arrays};
    if (!command_check(command, gradrec_dataset_get_mesh_arrays(opened->dataset, &arrays))) return;
    int64_t counts[UINT8_MAX + 1] = {0};
    for (int64_t cell = 0; cell < arrays.cell_count; cell++)
        counts[arrays.cell_types ? arrays.cell_types[cell] : arrays.cell_type]++;

    printf("%" PRId64 " points, %" PRId64 " cells of dimension %d and order %d\ncells:\n", arrays.point_count,
           arrays.cell_count, opened->info.cell_dim, opened->info.order);
    for (int type = 0; type <= UINT8_MAX; type++) {
        if (counts[type]) printf("  %-30s %" PRId64 "\n", gradrec_cell_type_name(type), counts[type]);
    }
}

static void describe_arrays(struct command *command, gradrec_dataset *dataset, gradrec_location location,
                            const char *kind)
{
    gradrec_dataset_info info = {.size = sizeof info};
    if (!command_check(command, gradrec_dataset_get_info(dataset, &info))) return;
    if (info.array_counts[location]) printf("%s arrays:\n", kind);
    for (int64_t i = 0; i < info.array_counts[location]; i++) {
        gradrec_array array = {.size = sizeof array};
        if (!command_check(command, gradrec_dataset_get_array(dataset, location, i, &array))) return;
        print_line("  %-30s %s, %" PRId64 " component%s", array.name, gradrec_type_name(array.type), array.components,
                   array.components > 1 ? "s" : "");
    }
}

/* Of a long series, the first and the last few. */
static void describe_steps(const gradrec_series *series)
{
    enum { SHOWN_AT_EACH_END = 10 };
    const int64_t steps = gradrec_series_step_count(series);
    printf("steps and their times:\n");
    for (int64_t step = 0; step < steps; step++) {
        if (step < SHOWN_AT_EACH_END || step >= steps - SHOWN_AT_EACH_END)
            print_line("  %-30" PRId64 " %s", step, gradrec_series_time(series, step));
        else if (step == SHOWN_AT_EACH_END)
            printf("  ...\n");
    }
}

/* Of a series, the last step. */
static void describe_file(struct command *command, const char *path)
{
    gradrec_series *series = NULL;
    gradrec_dataset *dataset = NULL;
    command_check(command, gradrec_series_open(command->context, path, &series));
    const int64_t steps = gradrec_series_step_count(series);
    const char *last_time = gradrec_series_time(series, steps - 1);
    command_check(command, gradrec_series_read(series, steps - 1, &dataset));
    struct open_mesh opened = mesh_of_dataset(command, dataset);

    if (last_time && !command->failed)
        print_line("a series of %" PRId64 " step%s; the last is at time %s", steps, steps > 1 ? "s" : "", last_time);
    describe_cells(command, &opened);
    describe_arrays(command, dataset, GRADREC_AT_POINTS, "point");
    describe_arrays(command, dataset, GRADREC_AT_CELLS, "cell");
    describe_arrays(command, dataset, GRADREC_CONSTANT, "field");
    if (steps > 1 && !command->failed) describe_steps(series);
    close_mesh(&opened);
    gradrec_series_destroy(series);
}

int run_info(int count, char **arguments)
{
    const char *path = parse_options(&usage, count, arguments, (const struct option *[]){NULL});
    struct common_options common;
    common_options_init(&common);
    common.backend = "cpu";
    common.quiet = true;

    struct command command;
    command_start(&command, &usage, &common);
    if (path)
        describe_file(&command, path);
    else
        describe_build(command.context);
    return command_finish(&command, path);
}
