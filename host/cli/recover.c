/* gradrec recover: its options, the loop over a series, and the report. */
#include "host/cli/recover.h"
#include "host/postprocess/derived_quantities.h"
#include <omp.h>
#include <string.h>

static const struct usage usage = {
    .command = "recover",
    .synopsis = "INPUT -o OUTPUT.vtu [OPTIONS]",
    .examples = "  gradrec recover result.vtu -o out.vtu\n"
                "  gradrec recover heat.msh -o out.vtu --field T --hessian --error\n"
                "  gradrec recover flow.pvd -o out.pvd --field U --derive vorticity --derive q_criterion\n"
                "  gradrec recover plate.vtk -o out.vtu --field u --derive von_mises --young 210e9 --poisson 0.3 "
                "--plane-stress\n"
                "  gradrec recover heat.msh -o out.vtu --field T --size-field size.pos --target-error 0.01\n"};

static void check_options(const struct recover_options *recover_options)
{
    if (!recover_options->input || !recover_options->common.output)
        usage_error(&usage, "name an input, and an output with -o");
    check_method(&usage, recover_options->method);

    for (int i = 0; i < recover_options->quantities.count; i++) {
        if (choose(&usage, "quantity", recover_options->quantities.item[i],
                   (const char *[]){"divergence", "vorticity", "q_criterion", "strain", "stress", "von_mises", NULL}) >=
                QUANTITY_STRESS &&
            (!recover_options->young || !recover_options->poisson)) {
            usage_error(&usage, "--derive %s needs --young and --poisson", recover_options->quantities.item[i]);
        }
    }

    for (int i = 0; i < recover_options->size_files.count; i++) {
        if (!has_extension(recover_options->size_files.item[i], ".pos") &&
            !has_extension(recover_options->size_files.item[i], ".sol")) {
            usage_error(&usage, "a size field is a .pos file for Gmsh or a .sol file for MMG");
        }
    }

    if (recover_options->size_files.count && (recover_options->target_error > 0) == (recover_options->target_cells > 0))
        usage_error(&usage, "--size-field needs either --target-error or --target-cells");
    if (!recover_options->size_files.count &&
        (recover_options->target_error > 0 || recover_options->target_cells || recover_options->anisotropic)) {
        usage_error(&usage, "--target-error, --target-cells and --anisotropic need --size-field");
    }

    if (recover_options->plane_stress && recover_options->plane_strain)
        usage_error(&usage, "choose either --plane-stress or --plane-strain");
    if (recover_options->plane_stress && (!recover_options->young || !recover_options->poisson))
        usage_error(&usage, "--plane-stress needs --young and --poisson");

    if (recover_options->flux && (recover_options->hessian || recover_options->error ||
                                  recover_options->quantities.count || recover_options->size_files.count)) {
        usage_error(&usage, "--flux replaces the gradient, which --hessian, --error, --derive and --size-field need");
    }
    if (recover_options->degree > MAX_ORDER) usage_error(&usage, "--degree must be from 1 to %d", MAX_ORDER);
}

static void parse(struct recover_options *recover_options, int count, char **arguments)
{
    *recover_options = (struct recover_options){.method = "auto"};
    const struct option own[] = {
        {"field", "NAME", NAMES, &recover_options->fields,
         "a point array, or else a cell array; repeatable; by default every floating-point one"},
        {"cell-field", "NAME", NAMES, &recover_options->cell_fields,
         "a cell array, also where a point array has its name"},
        {"method", "NAME", TEXT, &recover_options->method, "by default auto; `gradrec info` lists them"},
        {"single-sweep", "", FLAG, &recover_options->single_sweep,
         "auto without its second sweep, which overshoots beside a shock"},
        {"material", "CELL_ARRAY", TEXT, &recover_options->material,
         "let no patch cross an interface; copies the points on it"},
        {"hessian", "", FLAG, &recover_options->hessian, "add hess_<field>"},
        {"error", "", FLAG, &recover_options->error, "add error_<field>, each cell's estimated error"},
        {"coefficient", "X|ARRAY", TEXT, &recover_options->coefficient,
         "a scalar or tensor, for the energy norm and the projections"},
        {"derive", "NAME", NAMES, &recover_options->quantities,
         "add <name>_<field>: divergence, vorticity, q_criterion, strain, stress, von_mises"},
        {"young", "E", TEXT, &recover_options->young,
         "Young's modulus: a number, a point array, or with --material 1=210e9,2=70e9"},
        {"poisson", "NU", TEXT, &recover_options->poisson, "Poisson's ratio, in the same forms"},
        {"plane-stress", "", FLAG, &recover_options->plane_stress, "in 2D: a thin plate"},
        {"plane-strain", "", FLAG, &recover_options->plane_strain, "in 2D: a long body (default)"},
        {"size-field", "FILE", NAMES, &recover_options->size_files,
         "write sizes for remeshing: .pos for Gmsh, .sol for MMG"},
        {"target-error", "X", REAL, &recover_options->target_error,
         "the relative error that the new mesh should reach"},
        {"target-cells", "N", INTEGER, &recover_options->target_cells, "or its number of cells"},
        {"anisotropic", "", FLAG, &recover_options->anisotropic, "write a metric from the Hessian in place of sizes"},
        {"min-size", "X", REAL, &recover_options->min_size, "by default 1e-6 of the mesh's diagonal"},
        {"max-size", "X", REAL, &recover_options->max_size, "by default a quarter of it"},
        {"gradation", "X", REAL, &recover_options->gradation,
         "how much the size may grow from cell to cell; by default 1.3"},
        {"patch", "NAME", TEXT, &recover_options->patch,
         "ppr: elements, rings or ball; steklov: box, simplices or right-angle"},
        {"smoothed", "", FLAG, &recover_options->smoothed, "steklov: add recovered_<field>, the smoothed value"},
        {"boundary-flux", "", FLAG, &recover_options->boundary_flux,
         "add boundary_flux_<field>, the outward normal derivative"},
        {"degree", "R", INTEGER, &recover_options->degree, "projections: by default the cells' order"},
        {"coarse", "MESH", TEXT, &recover_options->coarse, "projections: by default the file's own mesh"},
        {"tau", "X", REAL, &recover_options->tau, "mzz: the size of its patches"},
        {"flux", "", FLAG, &recover_options->flux, "projections: add flux_<field> in place of the gradient"},
        {"engine", "NAME", TEXT, &recover_options->engine, "on CUDA: fused (default), cusolver, cublas or cusparse"},
        {"report", "FILE.json", TEXT, &recover_options->report, "write times, counts and estimates"},
        {NULL}};
    common_options(&recover_options->common);
    recover_options->input =
        parse_options(&usage, count, arguments, (const struct option *[]){recover_options->common.table, own, NULL});
    check_options(recover_options);
}

enum { READ, RECOVER, WRITE };

static void lap(double *seconds, double *mark)
{
    const double now = omp_get_wtime();
    *seconds += now - *mark;
    *mark = now;
}

/* One step of a series has `count` files; any other input has none. */
static void run_step(struct recovery *recovery, const struct series_file *files, int64_t count, const char *output,
                     double *seconds)
{
    struct job *job = recovery->job;
    const int64_t mark = job_mark(job);
    struct input input = {.job = job, .path = recovery->options->input};
    struct dataset *parts = NEW(job, struct dataset, count);
    struct chosen *fields = NULL;
    double clock = omp_get_wtime();
    job_progress(job, "reading", 0);
    for (int64_t i = 0; i < count && parts; i++) read_part(&input, files[i].name, parts + i);
    if (count) dataset_merge(job, parts, count, &recovery->dataset);
    if (!count) read_dataset(&input, recovery->options->input, &recovery->dataset);
    const gradrec_mesh_arrays arrays = dataset_mesh_arrays(job, &recovery->dataset);
    int64_t field_count = 0;
    if (!job_failed(job) && recovery->dataset.omission && !recovery->options->common.quiet) {
        note(recovery->options->input, "its %s is not read, and is missing from the output",
             recovery->dataset.omission);
    }
    if (!job_failed(job)) input_keep_only(&input, &recovery->dataset.points);
    lap(&seconds[READ], &clock);

    prepare_mesh(recovery, &arrays);
    if (!job_failed(job)) field_count = choose_fields(recovery, &fields);
    for (int64_t i = 0; i < field_count && !job_failed(job); i++) recover_field(recovery, fields + i, field_count == 1);
    lap(&seconds[RECOVER], &clock);

    if (!recovery->is_series) {
        retire_mesh(recovery);
        gradrec_context_trim(job->context);
    } /* writing needs the room */
    job_progress(job, "writing", 0);
    write_vtu(job, output, &recovery->dataset, recovery->options->common.encoding);
    lap(&seconds[WRITE], &clock);
    input_close(&input);
    job_release_to_mark(job, mark);
}

static void print_summary(const struct recovery *recovery)
{
    const gradrec_report *report = &recovery->totals;
    const struct {
        int64_t count;
        const char *what;
    } parts[] = {{report->joined, "joined"},
                 {report->skipped, "skipped (NaN, or in no cell)"},
                 {report->widened, "fitted on a wider patch"},
                 {report->lowered, "lowered in degree"},
                 {report->replaced, "left to auto"}};
    char line[512] = "";
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
        if (parts[i].count) {
            snprintf(line + strlen(line), sizeof line - strlen(line), "%s%" PRId64 " %s", *line ? ", " : "",
                     parts[i].count, parts[i].what);
        }
    }
    if (*line) note(recovery->options->input, "of %" PRId64 " points, %s", recovery->dataset.point_count, line);
}

static json_t *make_report(struct recovery *recovery, const double *seconds, int64_t steps)
{
    const gradrec_report *report = &recovery->totals;
    const struct recover_options *recover_options = recovery->options;
    const gradrec_mesh_info info = recovery->info;
    return json_pack(
        "{si ss so so ss ss si sI sI sI sI s{sf sf sf} s{sI sI sI sI sI sI} sO}", "schema", REPORT_VERSION, "version",
        gradrec_version(), "input", json_text(recovery->job, recover_options->input), "output",
        json_text(recovery->job, recover_options->common.output), "method", recover_options->method, "backend",
        info.on_device ? "cuda" : "cpu", "threads", gradrec_context_threads(recovery->job->context), "points",
        (json_int_t)info.point_count, "cells", (json_int_t)info.cell_count, "steps", (json_int_t)steps, "plans",
        (json_int_t)report->plans, "seconds", "read", seconds[READ], "recover", seconds[RECOVER], "write",
        seconds[WRITE], "nodes", "fallback",
        (json_int_t)MIN(report->widened + report->lowered + report->replaced, info.point_count), "widened",
        (json_int_t)report->widened, "lowered", (json_int_t)report->lowered, "replaced", (json_int_t)report->replaced,
        "joined", (json_int_t)report->joined, "skipped", (json_int_t)report->skipped, "fields", recovery->fields);
}

int command_recover(int count, char **arguments)
{
    struct recover_options recover_options;
    struct job job;
    struct dataset coarse;
    struct series written = {0};
    double seconds[3] = {0, 0, 0};
    int64_t capacity = 0;
    int64_t steps = 0;
    parse(&recover_options, count, arguments);
    start_command(&usage, &recover_options.common, &job);

    struct input input = {.job = &job};
    struct recovery recovery = {
        .options = &recover_options,
        .job = &job,
        .coarse = recover_options.coarse ? open_mesh(&usage, &input, NULL, recover_options.coarse, &coarse) : NULL};
    const char *blamed = job_failed(&job) ? recover_options.coarse : recover_options.input;
    const struct series series = read_series(&input, recover_options.input);
    const bool to_series = has_extension(recover_options.common.output, ".pvd");
    recovery.is_series = series.count && strcmp(series.files[0].time, series.files[series.count - 1].time) != 0;

    if (recovery.is_series && !to_series) {
        usage_error(&usage, "%s is a series of several steps, so the output's name must end in .pvd",
                    recover_options.input);
    }

    recovery.fields = json_array();
    for (int64_t first = 0, end = 0; (first < series.count || !steps) && !job_failed(&job); first = end, steps++) {
        while (end < series.count && !strcmp(series.files[end].time, series.files[first].time)) end++;
        const char *output = to_series ? series_add(&job, &written, &capacity, recover_options.common.output,
                                                    series.count ? series.files[first].time : "0")
                                       : recover_options.common.output;
        json_array_clear(recovery.fields);
        run_step(&recovery, series.count ? series.files + first : NULL, end - first, output, seconds);
    }

    retire_mesh(&recovery);
    if (to_series) write_series(&job, recover_options.common.output, &written);
    if (recover_options.report) write_json(&job, recover_options.report, make_report(&recovery, seconds, steps));
    if (!job_failed(&job) && !recover_options.common.quiet) print_summary(&recovery);
    json_decref(recovery.fields);
    gradrec_mesh_destroy(recovery.coarse);
    input_close(&input);
    return finish_command(&job, blamed);
}
