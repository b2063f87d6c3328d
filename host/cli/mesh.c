/* gradrec mesh. */
#include "host/cli/mesh_source.h"
#include "host/cli/subcommands.h"

static const struct usage usage = {
    .command = "mesh",
    .synopsis = "[MESH] -o OUTPUT.vtu [OPTIONS]",
    .examples = "  gradrec mesh --pattern chevron --divisions 32 --sample sine -o square.vtu\n"
                "  gradrec mesh --pattern kuhn --divisions 20 --order 2 --perturbation 0.2 -o cube.vtu\n"
                "  gradrec mesh part.msh --sample quadratic -o part.vtu\n"};

static void add_sample(struct command *command, const struct open_mesh *opened, const char *model)
{
    double *u = command_allocate(command, opened->info.point_count, sizeof *u);
    double *gradient = command_allocate(command, opened->info.point_count * opened->info.space_dim, sizeof *gradient);
    if (command->failed || !command_check(command, gradrec_model_sample(opened->mesh, model, u, gradient))) return;
    add_scalars(command, opened, GRADREC_AT_POINTS, "u", u);
    add_vectors(command, opened, "exact_gradient", gradient);
}

int run_mesh(int count, char **arguments)
{
    struct common_options common;
    struct grid_options grid;
    const char *model = NULL;
    const struct option own[] = {
        {"sample", "PROBLEM", TEXT, &model, "add u and exact_gradient of a model problem; `gradrec info` lists them"},
        {NULL}};
    common_options_init(&common);
    grid_options_init(&grid);
    const char *path =
        parse_options(&usage, count, arguments, (const struct option *[]){common.table, grid.table, own, NULL});
    if (!common.output) usage_error(&usage, "name the output with -o");
    choose_listed(&usage, "problem", model, gradrec_model_name);

    struct command command;
    command_start(&command, &usage, &common);
    command_protect(&command, path, common.output);
    command_reserve(&command, common.output, 0);
    struct open_mesh opened = open_mesh(&command, path, &grid);
    if (model) add_sample(&command, &opened, model);
    if (!command.failed)
        command_check(&command, gradrec_writer_add_dataset(command.writer, common.output, opened.dataset));
    close_mesh(&opened);
    return command_finish(&command, path);
}
