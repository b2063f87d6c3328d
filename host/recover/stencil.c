/* Maps that are a stencil of weights, swept once or twice. */
#include "host/recover/stencil.h"
#include "host/recover/reach.h"

void stencil_sweep(struct job *job, const struct stencil *stencil, const gradrec_mesh *mesh, struct sweep sweep)
{
    struct sweep_task task = {.points = mesh->view.points, .sweep = sweep};
    if (job->backend->sweep_parts) {
        BACKEND(job, sweep_parts, &task, stencil->part, stencil->count);
        return;
    }
    for (int i = 0; i < stencil->count; i++) {
        task.stencil = stencil->part[i];
        BACKEND(job, sweep, &task);
    }
}

/* If a second follows, its result goes to scratch memory. */
static struct sweep first_sweep(struct job *job, const gradrec_mesh *mesh, int64_t components, const double *values,
                                double *result, bool second_follows)
{
    const struct coordinates *points = &mesh->view.points;
    if (!second_follows) {
        return (struct sweep){
            .components = components, .values = values, .result = result, .result_stride = points->stride};
    }
    const bool in_pairs = job->backend->on_device;
    const int64_t count = mesh->view.point_count * components * points->dim;
    return (struct sweep){.components = components,
                          .values = values,
                          .result = NEW(job, double, in_pairs ? 2 * count : count),
                          .result_stride = points->dim,
                          .plane = in_pairs ? mesh->view.point_count : 0};
}

static struct sweep second_sweep(const gradrec_mesh *mesh, const struct sweep *first, double *result)
{
    return (struct sweep){.components = first->components,
                          .values = first->result,
                          .result = result,
                          .result_stride = mesh->view.points.stride,
                          .second = true,
                          .tangents = first->tangents,
                          .plane = first->plane};
}

static void stencil_gradient(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                             double *result)
{
    const struct stencil *stencil = map->stencil;
    const struct sweep first = first_sweep(job, map->mesh, components, values, result, stencil->second_sweep);
    if (first.plane &&
        stencil->names_unserved) /* those rows' results are dropped, but a memory checker cannot know that */
        BACKEND(job, fill, first.result, 0,
                (size_t)BYTES(double, (2 * first.plane * components * first.result_stride)));
    stencil_sweep(job, stencil, map->mesh, first);
    if (!stencil->second_sweep) return;
    stencil_sweep(job, stencil, map->mesh, second_sweep(map->mesh, &first, result));
    job_release(job, first.result);
}

struct graph stencil_reach(struct job *job, const struct linear_map *map)
{
    const struct stencil *stencil = map->stencil;
    const int64_t points = map->mesh->view.point_count;
    const struct graph once = slices_on_host(job, stencil->part, stencil->count, points, true);
    return stencil->second_sweep ? compose_on_host(job, &once, &once, points, true) : once;
}

static struct stencil *start_map(struct job *job, struct linear_map *map)
{
    struct stencil *stencil = FILLED_HOST(job, struct stencil, 1, 0);
    map->stencil = stencil;
    map->gradient = stencil_gradient;
    map->reach = stencil_reach;
    return stencil;
}

void map_from_stencil(struct job *job, struct linear_map *map, const struct stencil *stencil)
{
    struct stencil *kept = start_map(job, map);
    if (kept) *kept = *stencil;
}

void map_from_slices(struct job *job, struct linear_map *map, struct slices slices)
{
    const struct stencil stencil = stencil_of(slices);
    map_from_stencil(job, map, &stencil);
}

void fits_fuse(struct job *job, struct fits *fits, enum sweeps sweeps)
{
    const gradrec_mesh *mesh = fits->request->mesh;
    const struct one_shot *shot = &fits->request->shot;
    if (!shot->values) return;
    /* A device has more bandwidth to spare than arithmetic, so it stores any weights that it would need twice. */
    if (job->backend->on_device && (sweeps == TWO_SWEEPS || shot->components > 1)) return;
    fits->fused = first_sweep(job, mesh, shot->components, shot->values, shot->gradient, sweeps == TWO_SWEEPS);
    if (is_embedded(mesh)) fits->fused.tangents = NEW(job, double, 9 * mesh->view.point_count);
    if (sweeps == TWO_SWEEPS) fits->following = second_sweep(mesh, &fits->fused, shot->gradient);
}

/* Parts that kept no weights fit again: that is quicker than first touching the memory to keep them in. */
static void finish_one_shot(struct job *job, struct fits *fits)
{
    for (int i = 0; i < fits->count; i++) {
        struct fit_task *task = &fits->part[i];
        task->sweep = fits->following;
        if (task->patches.weight) {
            BACKEND(job, sweep,
                    &(struct sweep_task){.stencil = task->patches, .points = task->centres, .sweep = task->sweep});
        } else {
            BACKEND(job, fit, task);
        }
    }
}

void map_from_fits(struct job *job, struct linear_map *map, struct fits *fits, enum sweeps sweeps)
{
    struct stencil *stencil = start_map(job, map);
    if (!stencil) return;
    fits_report(job, fits, map);
    stencil->second_sweep = sweeps == TWO_SWEEPS;
    stencil->names_unserved = fits->request->wanted || fits->request->masked;
    stencil->count = fits->count;
    for (int i = 0; i < fits->count; i++) stencil->part[i] = fits->part[i].patches;

    map->done = fits->fused.values != NULL;
    if (map->done && sweeps == TWO_SWEEPS) finish_one_shot(job, fits);
    job_release(job, fits->states.flags);
    job_release(job, fits->directions);
    job_release(job, fits);
}
