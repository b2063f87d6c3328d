/* gradrec recover: runs a pipeline on each step of the input, and reports. */
#include "host/cli/mesh_source.h"
#include "host/cli/messages.h"
#include "host/cli/recover_options.h"
#include "host/cli/reports.h"
#include "host/cli/step.h"
#include "host/cli/subcommands.h"
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

struct recovery {
    struct command command;
    struct recover_options options;
    struct open_mesh coarse;
    gradrec_series *series;
    gradrec_pipeline *pipeline;
    struct step_range steps;

    double read_seconds, recover_seconds, write_seconds;
};

/* Settings that the pipeline refuses are wrong usage. */
static gradrec_pipeline *create_pipeline(struct recovery *recovery)
{
    struct command *command = &recovery->command;
    gradrec_settings settings = recover_settings(command, &recovery->options);
    settings.coarse = recovery->coarse.mesh;
    settings.single_step = recovery->steps.count == 1;
    if (command->failed) return NULL;

    gradrec_pipeline *pipeline = NULL;
    const gradrec_status status = gradrec_pipeline_create(command->context, &settings, &pipeline);
    if (!command_check(command, status)) name_as_options(command->message, recovery->options.table);
    if (status == GRADREC_ERROR_ARGUMENT) usage_error(&recover_usage, "%s", command->message);
    return pipeline;
}

static gradrec_field_summary field_summary(const struct recovery *recovery, int64_t index)
{
    gradrec_field_summary field = {.size = sizeof field};
    gradrec_pipeline_get_field(recovery->pipeline, index, &field);
    return field;
}

/* ---- One step ---- */

static int64_t steps_end(const struct recovery *recovery)
{
    return recovery->steps.first + recovery->steps.count;
}

static bool input_has_several_steps(const struct recovery *recovery)
{
    return gradrec_series_step_count(recovery->series) > 1;
}

static void note_omission(const struct recovery *recovery, const gradrec_dataset *dataset)
{
    gradrec_dataset_info info = {.size = sizeof info};
    gradrec_dataset_get_info(dataset, &info);
    if (info.omission)
        note(recovery->options.input, "its %s is not read, and is missing from the output", info.omission);
}

static void print_estimate(const gradrec_field_summary *field)
{
    const char *causes = "hold NaN, or are joined to no other";
    if (isnan(field->error)) {
        print_line("%s: no error estimate, since all cells %s", field->name, causes);
        return;
    }
    print_line("%s: estimated relative error %.3g%% (absolute %.6g)", field->name, 100 * field->relative_error,
               field->error);
    if (field->has_stress) {
        print_line("%s: in the energy norm %.3g%% (absolute %.6g)", field->name, 100 * field->relative_energy_error,
                   field->energy_error);
    }
    if (field->unknown_cells)
        print_line("%s: that leaves out %" PRId64 " cells, which %s", field->name, field->unknown_cells, causes);
}

static void print_peak(const gradrec_field_summary *field)
{
    const double *x = field->peak_position;
    print_line("%s: largest von Mises stress %.6g at point %" PRId64
               " (%.6g, %.6g, %.6g), estimated error %.3g (%.2g%%)",
               field->name, field->peak_stress, field->peak_point, x[0], x[1], x[2], field->peak_error,
               field->peak_error == 0 ? 0 : 100 * field->peak_error / field->peak_stress);
}

static void print_estimates(const struct recovery *recovery)
{
    for (int64_t i = 0; i < gradrec_pipeline_field_count(recovery->pipeline); i++) {
        const gradrec_field_summary field = field_summary(recovery, i);
        if (field.estimated) print_estimate(&field);
        if (field.has_stress && field.peak_point >= 0) print_peak(&field);
    }
}

static void write_sizes(struct recovery *recovery, const gradrec_dataset *dataset)
{
    struct command *command = &recovery->command;
    const char *prefix = recovery->options.settings.anisotropic ? "metric_" : "size_";
    const char *field = field_summary(recovery, 0).name;
    char *array = command_allocate(command, (int64_t)(strlen(prefix) + strlen(field) + 1), 1);
    if (!array) return;
    sprintf(array, "%s%s", prefix, field);
    for (const char *const *file = recovery->options.size_files.item; *file && !command->failed; file++)
        command_check(command, gradrec_writer_add_sizes(command->writer, *file, dataset, array));
}

/* The size field is that of the last step, as the report's estimates are. */
static void write_step(struct recovery *recovery, int64_t step, const gradrec_dataset *dataset)
{
    struct command *command = &recovery->command;
    const char *output = recovery->options.common.output;
    if (recovery->options.settings.size_field && step == steps_end(recovery) - 1) write_sizes(recovery, dataset);
    if (command->failed) return;

    if (has_extension(output, ".pvd")) {
        const char *time = gradrec_series_time(recovery->series, step);
        command_check(command, gradrec_writer_add_step(command->writer, output, time ? time : "0", dataset));
    } else {
        command_check(command, gradrec_writer_add_dataset(command->writer, output, dataset));
    }
}

static struct step step_of(const struct recovery *recovery, int64_t number)
{
    return (struct step){.context = recovery->command.context,
                         .series = recovery->series,
                         .pipeline = recovery->pipeline,
                         .number = number};
}

/* Says what there is to say of a step, while the pipeline still has its summaries. */
static void take_step(struct recovery *recovery, const struct step *step)
{
    struct command *command = &recovery->command;
    recovery->read_seconds += step->read_seconds;
    recovery->recover_seconds += step->recover_seconds;
    if (step->dataset && !command->quiet) note_omission(recovery, step->dataset);
    if (step->failed) command_fail(command, "%s", step->message);
    if (step->failed && step->dataset) name_as_options(command->message, recovery->options.table);
    if (!step->failed && !command->quiet) print_estimates(recovery);
}

static void blame_step(struct recovery *recovery, int64_t step)
{
    struct command *command = &recovery->command;
    char cause[sizeof command->message];
    memcpy(cause, command->message, sizeof cause);
    snprintf(command->message, sizeof command->message, "step %" PRId64 " (time %.40s): %.1900s", step,
             gradrec_series_time(recovery->series, step), cause);
}

/* Each step is written while the next is read and recovered. */
static void run_steps(struct recovery *recovery)
{
    struct command *command = &recovery->command;
    struct step step = step_of(recovery, recovery->steps.first);
    for (int64_t number = step.number; number < steps_end(recovery) && !command->failed; number++) {
        step_wait(&step);
        take_step(recovery, &step);
        gradrec_dataset *dataset = step.dataset;
        step = step_of(recovery, number + 1);
        if (step.number < steps_end(recovery) && !command->failed) step_start(&step);

        const double start = seconds_now();
        if (recovery->steps.count == 1) gradrec_context_trim(command->context); /* writing needs the room */
        if (!command->failed) write_step(recovery, number, dataset);
        recovery->write_seconds += seconds_now() - start;
        gradrec_dataset_destroy(dataset);
        if (command->failed && input_has_several_steps(recovery)) blame_step(recovery, number);
    }
    step_drop(&step);
}

/* ---- The summary and the report ---- */

static void print_summary(const struct recovery *recovery, const gradrec_report *counts, const gradrec_mesh_info *mesh)
{
    const struct {
        int64_t count;
        const char *what;
    } parts[] = {{counts->joined, "joined"},
                 {counts->skipped, "skipped (NaN, hidden, or in no cell)"},
                 {counts->widened, "fitted on a wider patch"},
                 {counts->lowered, "lowered in degree"},
                 {counts->replaced, "left to auto"}};
    char line[512] = "";
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        const size_t used = strlen(line);
        if (parts[i].count)
            snprintf(line + used, sizeof line - used, ", %" PRId64 " %s", parts[i].count, parts[i].what);
    }
    if (*line) note(recovery->options.input, "of %" PRId64 " points%s", mesh->point_count, line);
    if (mesh->subdivided && recovery->options.settings.error)
        note(recovery->options.input,
             "its cells were divided into linear ones, whose error is what is estimated; theirs is smaller");
}

static void set_nodes(json_t *nodes, const gradrec_report *counts, int64_t point_count)
{
    const int64_t fallback = counts->widened + counts->lowered + counts->replaced;
    set_integer(nodes, "fallback", fallback < point_count ? fallback : point_count);
    set_integer(nodes, "widened", counts->widened);
    set_integer(nodes, "lowered", counts->lowered);
    set_integer(nodes, "replaced", counts->replaced);
    set_integer(nodes, "joined", counts->joined);
    set_integer(nodes, "skipped", counts->skipped);
    set_integer(nodes, "in_equilibrium", counts->in_equilibrium);
}

static void set_stress(json_t *entry, const gradrec_field_summary *field)
{
    if (field->estimated) {
        set_real(entry, "estimated_energy_error", field->energy_error);
        set_real(entry, "estimated_relative_energy_error", field->relative_energy_error);
    }
    if (field->peak_point < 0) return;
    const double *x = field->peak_position;
    json_t *peak = set_object(entry, "peak");
    set_real(peak, "von_mises", field->peak_stress);
    set_real(peak, "estimated_error", field->peak_error);
    set_integer(peak, "point", field->peak_point);
    json_object_set_new(peak, "position", json_pack("[fff]", x[0], x[1], x[2]));
}

/* That of a displacement, if there is one. */
static const char *method_used(const struct recovery *recovery)
{
    const char *used = field_summary(recovery, 0).method_used;
    for (int64_t i = 0; i < gradrec_pipeline_field_count(recovery->pipeline); i++) {
        const char *own = field_summary(recovery, i).method_used;
        if (strcmp(own, "auto") != 0) used = own;
    }
    return used;
}

static json_t *field_entries(const struct recovery *recovery)
{
    json_t *entries = json_array();
    for (int64_t i = 0; i < gradrec_pipeline_field_count(recovery->pipeline); i++) {
        const gradrec_field_summary field = field_summary(recovery, i);
        json_t *entry = json_object();
        set_text(entry, "name", field.name);
        set_text(entry, "location", field.location == GRADREC_AT_CELLS ? "cells" : "points");
        set_integer(entry, "components", field.components);
        set_text(entry, "method_used", field.method_used);
        if (field.estimated) {
            set_real(entry, "estimated_error", field.error);
            set_real(entry, "estimated_relative_error", field.relative_error);
            set_integer(entry, "cells_without_estimate", field.unknown_cells);
        }
        if (field.has_stress) set_stress(entry, &field);
        json_array_append_new(entries, entry);
    }
    return entries;
}

static json_t *make_report(const struct recovery *recovery, const gradrec_report *counts, const gradrec_mesh_info *mesh)
{
    json_t *report = report_create();
    set_text(report, "version", gradrec_version());
    set_text(report, "input", recovery->options.input);
    set_text(report, "output", recovery->options.common.output);
    set_text(report, "method", recovery->options.settings.method);
    set_text(report, "method_used", method_used(recovery));
    set_text(report, "backend", mesh->on_device ? "cuda" : "cpu");
    set_integer(report, "threads", gradrec_context_threads(recovery->command.context));
    set_integer(report, "points", mesh->point_count);
    set_integer(report, "cells", mesh->cell_count);
    set_integer(report, "steps", recovery->steps.count);
    set_integer(report, "plans", counts->plans);

    json_t *seconds = set_object(report, "seconds");
    set_real(seconds, "read", recovery->read_seconds);
    set_real(seconds, "recover", recovery->recover_seconds);
    set_real(seconds, "write", recovery->write_seconds);
    set_nodes(set_object(report, "nodes"), counts, mesh->point_count);
    json_object_set_new(report, "fields", field_entries(recovery));
    return report;
}

static void report(struct recovery *recovery)
{
    struct command *command = &recovery->command;
    gradrec_report counts = {.size = sizeof counts};
    gradrec_mesh_info mesh = {.size = sizeof mesh};
    gradrec_pipeline_get_report(recovery->pipeline, &counts);
    gradrec_pipeline_get_mesh_info(recovery->pipeline, &mesh);
    report_write(command, recovery->options.report, make_report(recovery, &counts, &mesh));
    if (!command->failed && !command->quiet) print_summary(recovery, &counts, &mesh);
}

static void claim_files(struct recovery *recovery)
{
    struct command *command = &recovery->command;
    const struct recover_options *options = &recovery->options;
    const char *output = options->common.output;
    command_protect(command, options->input, input_has_several_steps(recovery) ? NULL : output);
    command_protect(command, options->coarse, NULL);
    command_reserve(command, output, has_extension(output, ".pvd") ? recovery->steps.count : 0);
    command_reserve(command, options->report, 0);
    for (const char *const *file = options->size_files.item; *file; file++) command_reserve(command, *file, 0);
}

static void recover_all_steps(struct recovery *recovery)
{
    struct command *command = &recovery->command;
    const struct recover_options *options = &recovery->options;
    command_check(command, gradrec_series_open(command->context, options->input, &recovery->series));
    recovery->steps = chosen_steps(command, recovery->series, options->step_choice);
    if (recovery->steps.count > 1 && !has_extension(options->common.output, ".pvd"))
        usage_error(
            &recover_usage,
            "%s is a series of several steps, so the output's name must end in .pvd, unless --step or --time picks one",
            options->input);

    recovery->pipeline = create_pipeline(recovery);
    claim_files(recovery);
    run_steps(recovery);
    if (!command->failed) report(recovery);
    gradrec_pipeline_destroy(recovery->pipeline);
    gradrec_series_destroy(recovery->series);
}

int run_recover(int count, char **arguments)
{
    struct recovery recovery = {0};
    const struct recover_options *options = &recovery.options;
    recover_options_parse(&recovery.options, count, arguments);
    command_start(&recovery.command, &recover_usage, &options->common);

    if (options->coarse) recovery.coarse = open_mesh(&recovery.command, options->coarse, NULL);
    const char *blamed = recovery.command.failed ? options->coarse : options->input;
    if (!recovery.command.failed) recover_all_steps(&recovery);
    close_mesh(&recovery.coarse);
    return command_finish(&recovery.command, blamed);
}
