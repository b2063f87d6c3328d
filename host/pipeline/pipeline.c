/* The public functions of pipelines, and the mesh that one keeps from run to run. */
#include "host/pipeline/pipeline.h"
#include "host/core/arguments.h"
#include "host/dataset/grids.h"
#include "host/dataset/handle.h"
#include "host/mesh/grid_mesh.h"
#include "host/recover/plan.h"
#include <stdlib.h>

gradrec_status gradrec_pipeline_create(gradrec_context *context, const gradrec_settings *given, gradrec_pipeline **out)
{
    if (out) *out = NULL;
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, context, &context->cpu);
    DEMAND(&job, out, "the place for the pipeline is NULL");
    const gradrec_settings settings = settings_read(&job, given);
    gradrec_pipeline *pipeline = job_new_handle(&job, sizeof *pipeline);
    if (!pipeline) return job_finish(&job);

    *pipeline =
        (gradrec_pipeline){.context = context, .settings = settings, .mesh_info.size = sizeof pipeline->mesh_info};
    job_keep(&job, 0, &pipeline->pool);
    if (job_failed(&job))
        free(pipeline);
    else
        *out = pipeline;
    return job_finish(&job);
}

static gradrec_report total_report(const gradrec_pipeline *pipeline)
{
    gradrec_report total = pipeline->retired;
    for (int i = 0; i < COUNT_OF(pipeline->plans); i++) {
        gradrec_report report = {.size = sizeof report};
        if (pipeline->plans[i] && gradrec_plan_get_report(pipeline->plans[i], &report) == GRADREC_OK)
            report_merge(&total, &report);
    }
    return total;
}

static void retire_plan(gradrec_pipeline *pipeline, int purpose)
{
    gradrec_report report = {.size = sizeof report};
    if (gradrec_plan_get_report(pipeline->plans[purpose], &report) == GRADREC_OK)
        report_merge(&pipeline->retired, &report);
    gradrec_plan_destroy(pipeline->plans[purpose]);
    pipeline->plans[purpose] = NULL;
}

static void retire_mesh(gradrec_pipeline *pipeline)
{
    for (int purpose = 0; purpose < PLAN_PURPOSES; purpose++) retire_plan(pipeline, purpose);
    gradrec_mesh_destroy(pipeline->mesh);
    pipeline->mesh = NULL;
}

void gradrec_pipeline_destroy(gradrec_pipeline *pipeline)
{
    if (!pipeline) return;
    retire_mesh(pipeline);
    pool_destroy(pipeline->context, &pipeline->image.plan.pool);
    pool_destroy(pipeline->context, &pipeline->summary_pool);
    pool_destroy(pipeline->context, &pipeline->pool);
    free(pipeline);
}

/* ---- The mesh of a run ---- */

static void make_mesh(struct run *run, gradrec_mesh_arrays arrays)
{
    struct job *job = run->job;
    gradrec_pipeline *pipeline = run->pipeline;
    arrays.borrow = run->settings->single_step || run->cell_labels; /* a split mesh has its own copies */
    arrays.no_join = run->settings->no_join;
    const int64_t mark = job_mark(job);
    mesh_attributes_read(job, &run->dataset, &arrays);
    gradrec_mesh *whole = NULL;
    if (job_failed(job) || !job_check(job, gradrec_mesh_create(job->context, &arrays, &whole))) return;
    job_release_to_mark(job, mark);

    if (run->cell_labels) {
        job_check(job, gradrec_mesh_split(whole, run->cell_labels, &pipeline->mesh));
        gradrec_mesh_destroy(whole);
    } else {
        pipeline->mesh = whole;
    }
}

/* Leaves the pipeline without a mesh if the grid needs its cells after all. */
static void make_grid_mesh(struct run *run)
{
    struct job *job = run->job;
    const int64_t mark = job_mark(job);
    const struct array points = grid_point_array(job, &run->dataset);
    const struct grid_arrays grid = {.dimensions = run->dataset.grids->dimensions,
                                     .points = array_doubles(job, &points),
                                     .borrow = run->settings->single_step,
                                     .no_join = run->settings->no_join};
    if (!job_failed(job)) job_check(job, grid_mesh_create(job->context, &grid, &run->pipeline->mesh));
    if (!grid.borrow || !run->pipeline->mesh) job_release_to_mark(job, mark);
}

static void replace_mesh(struct run *run, const gradrec_mesh_arrays *known_arrays)
{
    retire_mesh(run->pipeline);
    if (run->on_grid) make_grid_mesh(run);
    if (run->pipeline->mesh) return;
    grid_spell_out(run->job, &run->dataset);
    make_mesh(run, known_arrays->size ? *known_arrays : dataset_mesh_arrays(run->job, &run->dataset));
}

/* Absent unless the coefficient is an array. */
static struct chosen_field coefficient_array(struct run *run)
{
    const gradrec_property *coefficient = &run->settings->coefficient;
    if (coefficient->form != GRADREC_PROPERTY_ARRAY) return (struct chosen_field){0};
    return require_array(run, coefficient->array, AMONG_BOTH);
}

/* Makes the mesh unless the last run's will do, and splits the dataset like it. */
static void prepare_mesh(struct run *run, const gradrec_mesh_arrays *known_arrays)
{
    struct job *job = run->job;
    gradrec_pipeline *pipeline = run->pipeline;
    if (!run->on_grid) grid_spell_out(job, &run->dataset);
    if (run->settings->material) read_materials(run);
    const struct chosen_field coefficient = coefficient_array(run);
    if (job_failed(job)) return;

    const uint64_t print = run->settings->single_step ? 0 : mesh_fingerprint(run, &coefficient);
    if (!pipeline->mesh || print != pipeline->fingerprint) {
        replace_mesh(run, known_arrays);
        pipeline->fingerprint = print;
    }
    if (pipeline->mesh) job_check(job, gradrec_mesh_get_info(pipeline->mesh, &pipeline->mesh_info));
    if (run->cell_labels && !job_failed(job)) split_dataset(run);
}

static gradrec_field coefficient_field(struct run *run)
{
    const gradrec_property *coefficient = &run->settings->coefficient;
    if (coefficient->form == GRADREC_PROPERTY_ABSENT) return (gradrec_field){0};
    if (coefficient->form == GRADREC_PROPERTY_NUMBER)
        return (gradrec_field){.location = GRADREC_CONSTANT, .components = 1, .values = &coefficient->number};
    const struct chosen_field found = coefficient_array(run);
    return (gradrec_field){.location = found.location,
                           .components = found.array.components,
                           .values = array_doubles(run->job, &found.array)};
}

static gradrec_options options_without_coefficient(const gradrec_settings *settings)
{
    return (gradrec_options){.size = sizeof(gradrec_options),
                             .single_sweep = settings->single_sweep != 0,
                             .degree = (int32_t)settings->degree,
                             .engine = settings->engine,
                             .patch = settings->patch,
                             .coarse_mesh = settings->coarse,
                             .patch_size = settings->tau,
                             .flux = settings->flux};
}

static void prepare_coefficient(struct run *run)
{
    run->coefficient = coefficient_field(run);
    if (method_find(run->job, run->settings->method)->traits & PROJECTS) run->options.coefficient = run->coefficient;
}

/* The plan for displacements holds the body, which may change from run to run. */
static void prepare_elasticity(struct run *run)
{
    if (!run->settings->derive[0] && !wants_displacements(run->job, run->settings)) return;
    run->elasticity = read_elasticity(run);
    if (job_failed(run->job) || run->settings->single_step) return;
    const uint64_t print = elasticity_fingerprint(run);
    if (print != run->pipeline->elasticity_fingerprint) retire_plan(run->pipeline, PLAN_FOR_DISPLACEMENTS);
    run->pipeline->elasticity_fingerprint = print;
}

/* ---- Runs ---- */

/* The pipeline keeps its own copies, since the dataset may go first. */
static void keep_summaries(struct job *job, gradrec_pipeline *pipeline, const gradrec_field_summary *summaries,
                           int64_t count)
{
    const int64_t mark = job_mark(job);
    pipeline->summaries = job_duplicate(job, summaries, BYTES(gradrec_field_summary, count));
    if (job_failed(job)) return;
    for (int64_t i = 0; i < count; i++) pipeline->summaries[i].name = job_format(job, "%s", summaries[i].name);
    job_keep(job, mark, &pipeline->summary_pool);
}

/* Returns their number. */
static int64_t recover_fields(struct run *run)
{
    struct job *job = run->job;
    struct chosen_field *fields = NULL;
    const int64_t count = select_fields(run, &fields);
    const int64_t before_elasticity = job_mark(job);
    if (!run->on_image) prepare_elasticity(run);
    const int64_t after_elasticity = job_mark(job);
    gradrec_field_summary *summaries = NEW(job, gradrec_field_summary, count);
    for (int64_t i = 0; i < count && !job_failed(job); i++)
        summaries[i] =
            run->on_image ? recover_image_field(run, fields + i) : recover_field(run, fields + i, count == 1);
    job_release_between(job, before_elasticity, after_elasticity);
    keep_summaries(job, run->pipeline, summaries, count);
    return count;
}

/* A run that fails leaves the dataset as it was. */
static gradrec_status run_once(gradrec_pipeline *pipeline, gradrec_dataset *dataset)
{
    struct job job;
    job_start(&job, pipeline->context, &pipeline->context->cpu);
    pipeline->summary_count = 0;
    pool_destroy(pipeline->context, &pipeline->summary_pool);
    if (!REQUIRE(&job, dataset && dataset->context == pipeline->context, "the dataset is NULL, or of another context"))
        return job_finish(&job);

    struct run run = {.job = &job, .pipeline = pipeline, .settings = &pipeline->settings, .dataset = dataset->content};
    run.dataset.point_data = arrays_copy(&job, &dataset->content.point_data);
    run.dataset.cell_data = arrays_copy(&job, &dataset->content.cell_data);
    run.options = options_without_coefficient(run.settings);
    run.on_grid = grid_needs_no_cells(&run);
    run.on_image = run.on_grid && image_needs_no_mesh(&run);
    if (!run.on_image) prepare_mesh(&run, &dataset->mesh_arrays);
    prepare_coefficient(&run);
    const int64_t field_count = recover_fields(&run);
    if (pipeline->mesh && !run.on_image)
        pipeline->mesh_info.on_device = mesh_in_use(pipeline->mesh)->instance->backend->on_device;
    if (pipeline->settings.single_step) retire_mesh(pipeline);

    job_keep(&job, 0, &dataset->pool);
    if (job_failed(&job)) return job_finish(&job);
    dataset->content = run.dataset;
    if (run.cell_labels) dataset->mesh_arrays = (gradrec_mesh_arrays){0};
    pipeline->summary_count = field_count;
    return job_finish(&job);
}

/* Calls on a mesh fall back to the CPU by themselves, but the run's own steps on the device do not. */
gradrec_status gradrec_pipeline_run(gradrec_pipeline *pipeline, gradrec_dataset *dataset)
{
    if (!pipeline) return GRADREC_ERROR_ARGUMENT;
    gradrec_context *context = pipeline->context;
    const gradrec_status status = run_once(pipeline, dataset);
    if (status != GRADREC_ERROR_MEMORY || context->choice != CHOICE_AUTO || !context->cuda.backend) return status;

    retire_mesh(pipeline);
    pool_destroy(context, &pipeline->image.plan.pool);
    pipeline->image = (struct planned_image){0};
    return context_falls_back(context, &context->cuda, status) ? run_once(pipeline, dataset) : status;
}

/* ---- What the runs found ---- */

static gradrec_status hand_out(const gradrec_pipeline *pipeline, const char *what, void *out, const void *ours,
                               size_t size)
{
    struct job job;
    job_start(&job, pipeline->context, NULL);
    if (REQUIRE(&job, ours, "the last run had no such %s", what) &&
        REQUIRE(&job, out, "the place for the %s is NULL", what))
        write_sized(&job, what, out, ours, size);
    return job_finish(&job);
}

gradrec_status gradrec_pipeline_get_report(const gradrec_pipeline *pipeline, gradrec_report *out)
{
    if (!pipeline) return GRADREC_ERROR_ARGUMENT;
    const gradrec_report report = total_report(pipeline);
    return hand_out(pipeline, "report", out, &report, sizeof report);
}

gradrec_status gradrec_pipeline_get_mesh_info(const gradrec_pipeline *pipeline, gradrec_mesh_info *out)
{
    if (!pipeline) return GRADREC_ERROR_ARGUMENT;
    return hand_out(pipeline, "mesh info", out, &pipeline->mesh_info, sizeof pipeline->mesh_info);
}

int64_t gradrec_pipeline_field_count(const gradrec_pipeline *pipeline)
{
    return pipeline ? pipeline->summary_count : 0;
}

gradrec_status gradrec_pipeline_get_field(const gradrec_pipeline *pipeline, int64_t index, gradrec_field_summary *out)
{
    if (!pipeline) return GRADREC_ERROR_ARGUMENT;
    const bool exists = index >= 0 && index < pipeline->summary_count;
    return hand_out(pipeline, "field", out, exists ? pipeline->summaries + index : NULL, sizeof *out);
}
