/* gradrec solve. */
#include "host/cli/messages.h"
#include "host/cli/solution.h"
#include "host/cli/subcommands.h"
#include <inttypes.h>
#include <math.h>
#include <string.h>

static const struct usage usage = {
    .command = "solve",
    .synopsis = "[MESH] [-o OUTPUT.vtu] [OPTIONS]",
    .examples = "  gradrec solve --problem sine --pattern chevron --divisions 64 -o solution.vtu\n"
                "  gradrec solve part.msh --problem convection --dirichlet projection -o solution.vtu\n"};

struct solve_options {
    struct common_options common;
    struct grid_options grid;
    struct solve_request request;
    const char *input, *report;
    double margin;
};

static void parse(struct solve_options *options, int count, char **arguments)
{
    static const char *const boundary_kinds[] = {"interpolation", "projection", NULL};
    *options = (struct solve_options){0};
    struct solve_request *request = &options->request;
    const char *dirichlet = NULL;
    const struct option own[] = {
        {"problem", "NAME", TEXT, &request->model, "by default sine; `gradrec info` lists them"},
        {"method", "NAME", TEXT, &request->method, "that recovers the gradient; by default auto"},
        {"dirichlet", "NAME", TEXT, &dirichlet, "boundary values by interpolation (default) or projection"},
        {"tolerance", "X", REAL, &request->tolerance, "of the relative residual; by default 1e-12"},
        {"max-iterations", "N", INTEGER, &request->max_iterations, "by default 20000"},
        {"margin", "X", REAL, &options->margin, "measure errors only this far inside the mesh's bounding box"},
        {"report", "FILE.json", TEXT, &options->report, "write the errors"},
        {NULL}};
    common_options_init(&options->common);
    grid_options_init(&options->grid);
    const struct option *const tables[] = {own, options->grid.table, options->common.table, NULL};
    options->input = parse_options(&usage, count, arguments, tables);

    request->model = choose_listed(&usage, "problem", request->model, gradrec_model_name);
    request->project_boundary = choose(&usage, "kind of boundary values", dirichlet, boundary_kinds) == 1;
    request->method = choose_listed(&usage, "method", request->method, gradrec_method_name);
    if (!strcmp(request->model, "corner")) options->grid.l_shape = true;
}

/* The mesh's bounding box drawn in by a margin, along the axes that its cells span. NULL after a failure. */
static const double *inner_box(struct command *command, const struct open_mesh *opened, double margin)
{
    const int dim = opened->info.space_dim;
    gradrec_mesh_arrays arrays = {.size = sizeof arrays};
    double *box = command_allocate(command, 2 * dim, sizeof *box);
    if (!command_check(command, gradrec_dataset_get_mesh_arrays(opened->dataset, &arrays))) return NULL;

    for (int axis = 0; axis < dim; axis++) {
        double low = INFINITY;
        double high = -INFINITY;
        for (int64_t point = 0; point < arrays.point_count; point++) {
            low = fmin(low, arrays.points[3 * point + axis]);
            high = fmax(high, arrays.points[3 * point + axis]);
        }
        const bool spanned = axis < opened->info.cell_dim;
        box[axis] = spanned ? low + margin : -INFINITY;
        box[dim + axis] = spanned ? high - margin : INFINITY;
    }
    return box;
}

static void print_solution(const gradrec_mesh_info *info, const struct solve_request *request,
                           const struct solution *solution)
{
    const gradrec_norms *norms = &solution->norms;
    print_line("%" PRId64 " points, %" PRId64 " cells; %" PRId64 " iterations to a relative residual of %.1e",
               info->point_count, info->cell_count, solution->convergence.iterations, solution->convergence.residual);
    print_line("L2 errors%s:", request->box ? " in the box" : "");
    print_line("  solution             %.6e", norms->value_error);
    print_line("  raw gradient         %.6e", norms->gradient_error);
    print_line("  recovered gradient   %.6e  (%s)", norms->recovered_error, request->method);
    if (request->box) return; /* the estimate is of the whole mesh */
    print_line("estimate of the raw gradient's error: %.6e, %.4f times the true one", solution->estimate.error,
               solution->estimate.error / norms->gradient_error);
}

static void solve_and_write(struct command *command, const struct solve_options *options,
                            const struct open_mesh *opened)
{
    if (opened->info.embedded)
        command_fail(command, "the model problems need a solid mesh, or one in the x-y plane or on the x axis");
    struct solve_request request = options->request;
    if (options->margin > 0) request.box = inner_box(command, opened, options->margin);
    const struct solution solution = solve_model(command, opened, &request);
    if (command->failed) return;

    if (options->common.output)
        command_check(command, gradrec_writer_add_dataset(command->writer, options->common.output, opened->dataset));
    json_t *report = report_create();
    set_text(report, "problem", request.model);
    set_text(report, "method", request.method);
    set_solution(report, &opened->info, &solution);
    report_write(command, options->report, report);
    if (!command->failed && !command->quiet) print_solution(&opened->info, &request, &solution);
}

int run_solve(int count, char **arguments)
{
    struct solve_options options;
    parse(&options, count, arguments);
    struct command command;
    command_start(&command, &usage, &options.common);
    command_protect(&command, options.input, options.common.output);
    command_reserve(&command, options.common.output, 0);
    command_reserve(&command, options.report, 0);
    struct open_mesh opened = open_mesh(&command, options.input, &options.grid);
    solve_and_write(&command, &options, &opened);
    close_mesh(&opened);
    return command_finish(&command, options.input);
}
