/* Collects patches, and lays them side by side for the kernels. */
#include "host/recover/patches.h"

/* Points of cells of a high order have many neighbours as a matter of course. */
static int hub_size(const gradrec_mesh *mesh)
{
    return HUB_SIZE * mesh->order * mesh->order;
}

struct graph point_layers(struct job *job, const gradrec_mesh *mesh, struct index_list list, int layers,
                          const uint8_t *masked)
{
    struct expansion expansion = {.rows = list.count,
                                  .owner = list.item,
                                  .first = *patch_layer(&mesh->topology),
                                  .item_count = mesh->view.point_count,
                                  .first_by_owner = true,
                                  .keep_first = true,
                                  .drop_owner = true,
                                  .hub_size = hub_size(mesh)};
    if (layers > 1) expansion.second = *patch_layer(&mesh->topology);

    /* The first expansion gives two layers, and each further one adds a layer. Only the last applies the mask, since a
     * patch may reach across masked points. */
    struct graph patches = {0};
    for (int layer = MIN(layers, 2); layer <= layers; layer++) {
        if (layer == layers) expansion.masked = masked;
        const struct graph wider = job_expand(job, &expansion);
        job_release_graph(job, &patches);
        patches = wider;
        expansion.first = wider;
        expansion.first_by_owner = false;
    }
    return patches;
}

struct graph cell_layers(struct job *job, const gradrec_mesh *mesh, struct index_list list, int layers)
{
    /* Every cell of a point is also a cell of one of its neighbours. */
    const bool is_listed = layers == 1;
    const struct graph points = is_listed ? *patch_layer(&mesh->topology) : point_layers(job, mesh, list, layers, NULL);
    const struct graph cells = job_expand(job, &(struct expansion){.rows = list.count,
                                                                   .owner = list.item,
                                                                   .first = points,
                                                                   .second = mesh->topology.cells,
                                                                   .item_count = mesh->view.cells.rows,
                                                                   .first_by_owner = is_listed,
                                                                   .hub_size = 2 * HUB_SIZE});
    if (!is_listed) job_release_graph(job, &points);
    return cells;
}

struct slices slices_create(struct job *job, const struct slice_source *source, const double *weights, int depth)
{
    if (job_failed(job)) return (struct slices){.lanes = 1};
    if (job->backend->slice) return job->backend->slice(&job->call, source, weights, depth);

    const int lanes = job->backend->lanes;
    struct slices slices = {.rows = divide_up(source->count, lanes) * lanes, .lanes = lanes, .depth = depth};
    slices.owner = NEW(job, int32_t, slices.rows);
    slices.size = NEW(job, int32_t, slices.rows);
    slices.start = NEW(job, int64_t, slices.rows / lanes + 1);
    int32_t *graph_row = source->by_owner ? NULL : NEW(job, int32_t, slices.rows);
    RUN(job, order_rows, divide_up(slices.rows, BLOCK), .source = *source, .slices = slices, .graph_row = graph_row);
    slices.entries = job_scan(job, slices.start, slices.rows / lanes);
    slices.column = NEW(job, int32_t, slices.entries);
    if (weights) slices.weight = NEW(job, double, (slices.entries * depth));
    RUN(job, fill_slices, slices.rows / lanes, .graph = source->graph, .weight = weights, .slices = slices,
        .graph_row = graph_row, .square = source->by_owner && source->state && !weights);
    job_release(job, graph_row);
    return slices;
}
