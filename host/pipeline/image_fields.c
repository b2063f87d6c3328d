/* Runs that need no mesh: the gradient on an image, and what follows from that alone. */
#include "host/dataset/grids.h"
#include "host/pipeline/field_work.h"
#include "host/postprocess/derived_quantities.h"
#include "host/recover/field_pattern.h"
#include <string.h>

/* ---- The plan ---- */

/* NULL after a failure. */
static gradrec_mesh *make_probe(struct job *job, const struct structure *image)
{
    struct structure small = {.kind = IMAGE_GRID, .image = image->image};
    memset(small.image.origin, 0, sizeof small.image.origin);
    for (int axis = 0; axis < 3; axis++) small.dimensions[axis] = MIN(image->dimensions[axis], PROBE_SIZE);
    struct dataset dataset = {0};
    grid_count(job, &dataset, &small);
    grid_attach(job, &dataset, &small);
    grid_spell_out(job, &dataset);
    if (job_failed(job)) return NULL;

    const gradrec_mesh_arrays arrays = dataset_mesh_arrays(job, &dataset);
    gradrec_mesh *probe = NULL;
    if (!job_failed(job)) job_check(job, gradrec_mesh_create(job->context, &arrays, &probe));
    return probe;
}

static gradrec_mesh_info image_info(const gradrec_mesh *probe, const struct structure *image)
{
    gradrec_mesh_info info = {.size = sizeof info};
    gradrec_mesh_get_info(probe, &info);
    int64_t inside = 1;
    for (int axis = 0; axis < 3; axis++) inside *= image->dimensions[axis] > 1 ? image->dimensions[axis] - 2 : 1;
    info.point_count = structure_point_count(image);
    info.cell_count = structure_cell_count(image);
    info.boundary_point_count = info.point_count - inside;
    info.connectivity_size = info.cell_count << info.cell_dim;
    return info;
}

/* Keeps the last run's if that will do. True if there is one. */
static bool prepare_plan(struct run *run)
{
    struct job *job = run->job;
    struct planned_image *planned = &run->pipeline->image;
    const struct structure *image = run->dataset.grids;
    if (planned->plan.instance && is_same_geometry(&planned->grid.image, &image->image) &&
        !memcmp(planned->grid.dimensions, image->dimensions, sizeof image->dimensions)) {
        return true;
    }
    pool_destroy(job->context, &planned->plan.pool);
    *planned = (struct planned_image){.grid = *image};

    const int64_t mark = job_mark(job);
    gradrec_mesh *probe = make_probe(job, image);
    if (!probe) return false;
    planned->info = image_info(probe, image);
    planned->plan = image_plan_create(job, probe, image->dimensions, &run->options);
    gradrec_mesh_destroy(probe);
    job_release_to_mark(job, mark);
    if (planned->plan.instance) run->pipeline->retired.plans++;
    return planned->plan.instance != NULL;
}

/* ---- The fields ---- */

static bool is_finite_throughout(struct job *job, const struct array *array)
{
    enum { BATCH = 1 << 17 };
    double *values = is_floating(array->type) ? NEW(job, double, MIN(array->count, BATCH)) : NULL;
    bool finite = true;
    for (int64_t first = 0; values && finite && first < array->count; first += BATCH) {
        const int64_t count = MIN(array->count - first, BATCH);
        array_load(job, array, first, count, values);
        finite = !has_nonfinite(job, values, count);
    }
    job_release(job, values);
    return finite && !job_failed(job);
}

static void load_values(const struct job *job, const void *array, int64_t first, int64_t count, double *to)
{
    array_load(job, array, first, count, to);
}

bool image_needs_no_mesh(struct run *run)
{
    struct job *job = run->job;
    const struct structure *grid = run->dataset.grids;
    const double *origin = grid->image.origin;
    if (grid->kind != IMAGE_GRID || run->settings->hessian || !is_finite(origin[0] + origin[1] + origin[2]))
        return false;
    struct chosen_field *fields = NULL;
    const int64_t count = select_fields(run, &fields);
    for (int64_t i = 0; i < count; i++) {
        if (!is_finite_throughout(job, &fields[i].array)) return false;
    }
    if (job_failed(job) || !prepare_plan(run)) return false;
    run->pipeline->mesh_info = run->pipeline->image.info;
    return true;
}

static void derive_on_image(struct field_work *work)
{
    const struct vector_field field = {
        .components = work->components, .stride = 3, .gradient = work->gradient, .ignored = -1};
    for (const char *const *name = work->run->settings->derive; *name; name++) {
        const int width = gradrec_derived_components(*name);
        double *result = add_point_result(work, *name, width);
        RUN(work->job, derive, work->point_count, .quantity = quantity_find(work->job, *name), .width = width,
            .field = field, .result = result);
    }
}

gradrec_field_summary recover_image_field(struct run *run, const struct chosen_field *field)
{
    struct job *job = run->job;
    struct field_work work = start_field_work(run, field);
    work.summary.method_used = "auto";
    work.gradient = add_point_result(&work, "grad", 3 * work.components);
    const struct image_field values = {.components = work.components, .load = load_values, .source = &field->array};
    if (!job_failed(job))
        job_check(job, image_plan_apply(job->context, &run->pipeline->image.plan, &values, work.gradient));
    if (is_vector(&field->array)) derive_on_image(&work);
    return work.summary;
}
