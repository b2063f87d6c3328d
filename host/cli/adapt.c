/* gradrec adapt: solve, estimate, mark, refine. */
#include "host/cli/messages.h"
#include "host/cli/solution.h"
#include "host/cli/subcommands.h"
#include <inttypes.h>
#include <math.h>
#include <string.h>

enum { STEPS_CHECKED_AHEAD = 1000 }; /* the names of later steps are checked as they are written */

static const struct usage usage = {.command = "adapt",
                                   .synopsis = "[MESH] [-o OUTPUT.pvd] [OPTIONS]",
                                   .examples =
                                       "  gradrec adapt --problem corner --max-points 20000 -o corner.pvd\n"
                                       "  gradrec adapt part.msh --problem front --marking maximum --tolerance 0.05\n"};

struct adapt_options {
    struct common_options common;
    struct grid_options grid;
    struct solve_request request;
    const char *input, *report, *marking;
    double fraction, tolerance;
    int64_t most_points, most_steps;
};

static void parse(struct adapt_options *options, int count, char **arguments)
{
    static const char *const markings[] = {"doerfler", "maximum", "uniform", NULL};
    *options =
        (struct adapt_options){.request.model = "corner", .fraction = 0.5, .most_points = 20000, .most_steps = 100};
    struct solve_request *request = &options->request;
    const struct option own[] = {
        {"problem", "NAME", TEXT, &request->model, "by default corner, on the L shape; `gradrec info` lists them"},
        {"method", "NAME", TEXT, &request->method, "that recovers the gradient; by default auto"},
        {"marking", "RULE", TEXT, &options->marking, "doerfler (default), maximum or uniform"},
        {"fraction", "X", REAL, &options->fraction, "of the squared error, or of the largest; by default 0.5"},
        {"tolerance", "X", REAL, &options->tolerance, "stop once the estimated error is at most this"},
        {"max-points", "N", INTEGER, &options->most_points, "stop once there are this many; by default 20000"},
        {"max-steps", "N", INTEGER, &options->most_steps, "by default 100"},
        {"report", "FILE.json", TEXT, &options->report, "write each step's figures"},
        {NULL}};
    common_options_init(&options->common);
    grid_options_init(&options->grid);
    options->grid.divisions = 4;
    const struct option *const tables[] = {own, options->grid.table, options->common.table, NULL};
    options->input = parse_options(&usage, count, arguments, tables);

    options->marking = markings[choose(&usage, "marking rule", options->marking, markings)];
    request->model = choose_listed(&usage, "problem", request->model, gradrec_model_name);
    request->method = choose_listed(&usage, "method", request->method, gradrec_method_name);
    if (options->common.output && !has_extension(options->common.output, ".pvd"))
        usage_error(&usage, "the output is a series, so its name must end in .pvd");
    if (!(options->fraction > 0 && options->fraction <= 1))
        usage_error(&usage, "--fraction must be above 0 and at most 1");
    if (!strcmp(request->model, "corner")) options->grid.l_shape = true;
}

/* Replaces the mesh by its refinement. `marked` is as in gradrec_mesh_refine(). */
static void refine(struct command *command, struct open_mesh *opened, const uint8_t *marked)
{
    gradrec_mesh *refined = NULL;
    if (!command->failed) command_check(command, gradrec_mesh_refine(opened->mesh, marked, &refined));
    close_mesh(opened);
    command_free_scratch(command);
    *opened = dataset_of_mesh(command, refined);
}

static struct open_mesh first_mesh(struct command *command, const struct adapt_options *options)
{
    struct open_mesh opened = open_mesh(command, options->input, &options->grid);
    if (!opened.info.simplicial || opened.info.order != 1 || opened.info.embedded)
        command_fail(command, "adapt needs linear tetrahedra, or linear triangles in the x-y plane");
    if (command->failed || !options->input) return opened;

    /* Refining nothing leaves out a file's arrays, and its cells of lower dimensions. */
    refine(command, &opened, command_allocate(command, opened.info.cell_count, 1));
    return opened;
}

static void print_step(int64_t step, const gradrec_mesh_info *info, const struct solution *solution)
{
    const double estimate = solution->estimate.error;
    const double error = solution->norms.gradient_error;
    if (step == 0) print_line("step    points     cells    estimate  true error  estimate/true");
    print_line("%4" PRId64 " %9" PRId64 " %9" PRId64 "  %.4e  %.4e  %13.4f", step, info->point_count, info->cell_count,
               estimate, error, estimate / error);
    fflush(stdout);
}

static void record_step(struct command *command, const struct adapt_options *options, const struct open_mesh *opened,
                        const struct solution *solution, json_t *steps)
{
    const int64_t step = (int64_t)json_array_size(steps);
    if (options->common.output) {
        char time[32];
        snprintf(time, sizeof time, "%" PRId64, step);
        if (!command_check(command,
                           gradrec_writer_add_step(command->writer, options->common.output, time, opened->dataset)))
            return;
    }
    json_t *entry = json_object();
    set_solution(entry, &opened->info, solution);
    if (json_array_append_new(steps, entry)) command_fail(command, "out of memory for the report");
    if (!command->quiet) print_step(step, &opened->info, solution);
}

static bool is_done(const struct adapt_options *options, const gradrec_mesh_info *info,
                    const gradrec_estimate *estimate, int64_t steps)
{
    const double rounding = 1e-10 * estimate->norm;
    return estimate->error <= fmax(options->tolerance, rounding) || info->point_count >= options->most_points ||
           steps >= options->most_steps;
}

/* NULL for a uniform refinement. */
static const uint8_t *mark(struct command *command, const struct adapt_options *options, const struct open_mesh *opened,
                           const double *errors)
{
    if (!strcmp(options->marking, "uniform")) return NULL;
    uint8_t *marked = command_allocate(command, opened->info.cell_count, 1);
    if (marked) command_check(command, gradrec_mark(opened->mesh, errors, options->marking, options->fraction, marked));
    return marked;
}

/* Returns each step's figures. */
static json_t *adapt(struct command *command, const struct adapt_options *options)
{
    json_t *steps = json_array();
    struct open_mesh opened = first_mesh(command, options);
    while (!command->failed) {
        const struct solution solution = solve_model(command, &opened, &options->request);
        if (command->failed) break;
        record_step(command, options, &opened, &solution, steps);
        if (is_done(options, &opened.info, &solution.estimate, (int64_t)json_array_size(steps))) break;
        refine(command, &opened, mark(command, options, &opened, solution.cell_errors));
    }
    close_mesh(&opened);
    return steps;
}

int run_adapt(int count, char **arguments)
{
    struct adapt_options options;
    parse(&options, count, arguments);
    struct command command;
    command_start(&command, &usage, &options.common);
    command_protect(&command, options.input, NULL);
    command_reserve(&command, options.common.output,
                    options.most_steps < STEPS_CHECKED_AHEAD ? options.most_steps : STEPS_CHECKED_AHEAD);
    command_reserve(&command, options.report, 0);

    json_t *report = report_create();
    set_text(report, "problem", options.request.model);
    set_text(report, "method", options.request.method);
    set_text(report, "marking", options.marking);
    json_object_set_new(report, "steps", adapt(&command, &options));
    report_write(&command, options.report, report);
    return command_finish(&command, options.input);
}
