/* gradrec recover: its options, the loop over a series, and the report. */
#include "host/cli/recover.h"
#include "host/recover/estimate.h"
#include <omp.h>
#include <string.h>

static const struct usage usage = {
    "recover", "INPUT -o OUTPUT.vtu [OPTIONS]",
    "  gradrec recover result.vtu -o out.vtu\n"
    "  gradrec recover heat.msh -o out.vtu --field T --hessian --error\n"
    "  gradrec recover flow.pvd -o out.pvd --field U --derive vorticity --derive q_criterion\n"
    "  gradrec recover plate.vtk -o out.vtu --field u --derive von_mises --young 210e9 --poisson 0.3 --plane-stress\n"
    "  gradrec recover heat.msh -o out.vtu --field T --size-field size.pos --target-error 0.01\n"};

static void check_options(const struct recover_options *o)
{
    if (!o->input || !o->common.output) usage_error(&usage, "name an input, and an output with -o");
    check_method(&usage, o->method);
    for (int i = 0; i < o->quantities.count; i++)
        if (choose(&usage, "quantity", o->quantities.item[i], quantity_names) >= QUANTITY_STRESS &&
            (!o->young || !o->poisson))
            usage_error(&usage, "--derive %s needs --young and --poisson", o->quantities.item[i]);
    for (int i = 0; i < o->size_files.count; i++)
        if (!has_extension(o->size_files.item[i], ".pos") && !has_extension(o->size_files.item[i], ".sol"))
            usage_error(&usage, "a size field is a .pos file for Gmsh or a .sol file for MMG");
    if (o->size_files.count && (o->target_error > 0) == (o->target_cells > 0))
        usage_error(&usage, "--size-field needs either --target-error or --target-cells");
    if (!o->size_files.count && (o->target_error > 0 || o->target_cells || o->anisotropic))
        usage_error(&usage, "--target-error, --target-cells and --anisotropic need --size-field");
    if (o->plane_stress && o->plane_strain) usage_error(&usage, "choose either --plane-stress or --plane-strain");
    if (o->plane_stress && (!o->young || !o->poisson))
        usage_error(&usage, "--plane-stress needs --young and --poisson");
    if (o->flux && (o->hessian || o->error || o->quantities.count || o->size_files.count))
        usage_error(&usage, "--flux replaces the gradient, which --hessian, --error, --derive and --size-field need");
    if (o->degree > MAX_ORDER) usage_error(&usage, "--degree must be from 1 to %d", MAX_ORDER);
}

static void parse(struct recover_options *o, int count, char **arguments)
{
    *o = (struct recover_options){.method = "auto"};
    const struct option own[] = {
        {"field", "NAME", NAMES, &o->fields,
         "a point array, or else a cell array; repeatable; by default every floating-point one"},
        {"cell-field", "NAME", NAMES, &o->cell_fields, "a cell array, also where a point array has its name"},
        {"method", "NAME", TEXT, &o->method, "by default auto; `gradrec info` lists them"},
        {"single-sweep", "", FLAG, &o->single_sweep, "auto without its second sweep, which overshoots beside a shock"},
        {"material", "CELL_ARRAY", TEXT, &o->material, "let no patch cross an interface; copies the points on it"},
        {"hessian", "", FLAG, &o->hessian, "add hess_<field>"},
        {"error", "", FLAG, &o->error, "add error_<field>, each cell's estimated error"},
        {"coefficient", "X|ARRAY", TEXT, &o->coefficient,
         "a scalar or tensor, for the energy norm and the projections"},
        {"derive", "NAME", NAMES, &o->quantities,
         "add <name>_<field>: divergence, vorticity, q_criterion, strain, stress, von_mises"},
        {"young", "E", TEXT, &o->young, "Young's modulus: a number, a point array, or with --material 1=210e9,2=70e9"},
        {"poisson", "NU", TEXT, &o->poisson, "Poisson's ratio, in the same forms"},
        {"plane-stress", "", FLAG, &o->plane_stress, "in 2D: a thin plate"},
        {"plane-strain", "", FLAG, &o->plane_strain, "in 2D: a long body (default)"},
        {"size-field", "FILE", NAMES, &o->size_files, "write sizes for remeshing: .pos for Gmsh, .sol for MMG"},
        {"target-error", "X", REAL, &o->target_error, "the relative error that the new mesh should reach"},
        {"target-cells", "N", INTEGER, &o->target_cells, "or its number of cells"},
        {"anisotropic", "", FLAG, &o->anisotropic, "write a metric from the Hessian in place of sizes"},
        {"min-size", "X", REAL, &o->min_size, "by default 1e-6 of the mesh's diagonal"},
        {"max-size", "X", REAL, &o->max_size, "by default a quarter of it"},
        {"gradation", "X", REAL, &o->gradation, "how much the size may grow from cell to cell; by default 1.3"},
        {"patch", "NAME", TEXT, &o->patch, "ppr: elements, rings or ball; steklov: box, simplices or right-angle"},
        {"smoothed", "", FLAG, &o->smoothed, "steklov: add recovered_<field>, the smoothed value"},
        {"boundary-flux", "", FLAG, &o->boundary_flux, "add boundary_flux_<field>, the outward normal derivative"},
        {"degree", "R", INTEGER, &o->degree, "projections: by default the cells' order"},
        {"coarse", "MESH", TEXT, &o->coarse, "projections: by default the file's own mesh"},
        {"tau", "X", REAL, &o->tau, "mzz: the size of its patches"},
        {"flux", "", FLAG, &o->flux, "projections: add flux_<field> in place of the gradient"},
        {"engine", "NAME", TEXT, &o->engine, "on CUDA: fused (default), cusolver, cublas or cusparse"},
        {"report", "FILE.json", TEXT, &o->report, "write times, counts and estimates"},
        {NULL}};
    common_options(&o->common);
    o->input = parse_options(&usage, count, arguments, (const struct option *[]){o->common.table, own, NULL});
    check_options(o);
}

enum { READ, RECOVER, WRITE };

static void lap(double *seconds, double *since)
{
    const double now = omp_get_wtime();
    *seconds += now - *since, *since = now;
}

/* One step of a series has `count` files; any other input has none. */
static void run_step(struct recovery *r, const struct series_file *files, int64_t count, const char *output,
                     double *seconds)
{
    struct job *job = r->job;
    const int64_t since = job->serial;
    struct input input = {.job = job, .path = r->options->input};
    struct dataset *parts = NEW(job, struct dataset, count);
    struct chosen *fields = NULL;
    double clock = omp_get_wtime();
    job_progress(job, "reading", 0);
    for (int64_t i = 0; i < count && parts; i++) read_part(&input, files[i].name, parts + i);
    if (count) dataset_merge(job, parts, count, &r->dataset);
    if (!count) read_dataset(&input, r->options->input, &r->dataset);
    const gradrec_mesh_arrays arrays = dataset_mesh_arrays(job, &r->dataset);
    int64_t field_count = 0;
    if (!job_failed(job) && r->dataset.omission && !r->options->common.quiet)
        note(r->options->input, "its %s is not read, and is missing from the output", r->dataset.omission);
    if (!job_failed(job)) input_keep_only(&input, &r->dataset.points);
    lap(&seconds[READ], &clock);

    prepare_mesh(r, &arrays);
    if (!job_failed(job)) field_count = choose_fields(r, &fields);
    for (int64_t i = 0; i < field_count && !job_failed(job); i++) recover_field(r, fields + i, field_count == 1);
    lap(&seconds[RECOVER], &clock);

    if (!r->is_series) retire_mesh(r), gradrec_context_trim(job->context); /* writing needs the room */
    job_progress(job, "writing", 0);
    write_vtu(job, output, &r->dataset, r->options->common.encoding);
    lap(&seconds[WRITE], &clock);
    input_close(&input);
    job_release_since(job, since);
}

static void print_summary(const struct recovery *r)
{
    const gradrec_report *t = &r->totals;
    const struct {
        int64_t count;
        const char *what;
    } parts[] = {{t->joined, "joined"},
                 {t->skipped, "skipped (NaN, or in no cell)"},
                 {t->widened, "fitted on a wider patch"},
                 {t->lowered, "lowered in degree"},
                 {t->replaced, "left to auto"}};
    char line[512] = "";
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        if (parts[i].count)
            snprintf(line + strlen(line), sizeof line - strlen(line), "%s%" PRId64 " %s", *line ? ", " : "",
                     parts[i].count, parts[i].what);
    if (*line) note(r->options->input, "of %" PRId64 " points, %s", r->dataset.point_count, line);
}

static json_t *make_report(struct recovery *r, const double *seconds, int64_t steps)
{
    const gradrec_report *t = &r->totals;
    const struct recover_options *o = r->options;
    const gradrec_mesh_info info = r->info;
    return json_pack("{si ss so so ss ss si sI sI sI sI s{sf sf sf} s{sI sI sI sI sI sI} sO}", "schema", REPORT_VERSION,
                     "version", gradrec_version(), "input", json_text(r->job, o->input), "output",
                     json_text(r->job, o->common.output), "method", o->method, "backend",
                     info.on_device ? "cuda" : "cpu", "threads", gradrec_context_threads(r->job->context), "points",
                     (json_int_t)info.point_count, "cells", (json_int_t)info.cell_count, "steps", (json_int_t)steps,
                     "plans", (json_int_t)t->plans, "seconds", "read", seconds[READ], "recover", seconds[RECOVER],
                     "write", seconds[WRITE], "nodes", "fallback",
                     (json_int_t)MIN(t->widened + t->lowered + t->replaced, info.point_count), "widened",
                     (json_int_t)t->widened, "lowered", (json_int_t)t->lowered, "replaced", (json_int_t)t->replaced,
                     "joined", (json_int_t)t->joined, "skipped", (json_int_t)t->skipped, "fields", r->fields);
}

int command_recover(int count, char **arguments)
{
    struct recover_options o;
    struct job job;
    struct dataset coarse;
    struct series written = {0};
    double seconds[3] = {0, 0, 0};
    int64_t capacity = 0, steps = 0;
    parse(&o, count, arguments);
    start_command(&usage, &o.common, &job);
    struct input input = {.job = &job};
    struct recovery r = {
        .options = &o, .job = &job, .coarse = o.coarse ? open_mesh(&usage, &input, NULL, o.coarse, &coarse) : NULL};
    const char *blamed = job_failed(&job) ? o.coarse : o.input;
    const struct series series = read_series(&input, o.input);
    const bool to_series = has_extension(o.common.output, ".pvd");
    r.is_series = series.count && strcmp(series.files[0].time, series.files[series.count - 1].time) != 0;
    if (r.is_series && !to_series)
        usage_error(&usage, "%s is a series of several steps, so the output's name must end in .pvd", o.input);
    r.fields = json_array();
    for (int64_t first = 0, end = 0; (first < series.count || !steps) && !job_failed(&job); first = end, steps++) {
        while (end < series.count && !strcmp(series.files[end].time, series.files[first].time)) end++;
        const char *output = to_series ? series_add(&job, &written, &capacity, o.common.output,
                                                    series.count ? series.files[first].time : "0")
                                       : o.common.output;
        json_array_clear(r.fields);
        run_step(&r, series.count ? series.files + first : NULL, end - first, output, seconds);
    }
    retire_mesh(&r);
    if (to_series) write_series(&job, o.common.output, &written);
    if (o.report) write_json(&job, o.report, make_report(&r, seconds, steps));
    if (!job_failed(&job) && !o.common.quiet) print_summary(&r);
    json_decref(r.fields);
    gradrec_mesh_destroy(r.coarse);
    input_close(&input);
    return finish_command(&job, blamed);
}
