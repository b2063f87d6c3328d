/* Builds and applies variants. */
#include "host/recover/variant.h"

/* The mesh that the method sees: without masked cells, and without cells of a lower order if it minds them. */
static const gradrec_mesh *usable_cells(struct job *job, const gradrec_mesh *mesh, const uint8_t *masked,
                                        bool cell_values, bool one_order)
{
    if (job_failed(job) || (!masked && !one_order)) return mesh;
    const gradrec_mesh host = mesh_on_host(job, mesh);
    uint8_t *dropped = NEW_HOST(job, uint8_t, mesh->view.cells.rows);
    for (int64_t cell = 0; cell < mesh->view.cells.rows && dropped; cell++) {
        dropped[cell] = one_order && cell_element(&host.view, cell)->order < mesh->order;
        if (masked && cell_values) dropped[cell] |= masked[host.source ? host.source[cell] : cell];
        if (masked && !cell_values) {
            FOR_ROW (at, &host.view.cells, cell) dropped[cell] |= masked[host.view.cells.item[at]];
        }
    }
    return mesh_derive(job, mesh, NULL, dropped);
}

/* Lists the points without a result of their own, and flags those that lost all their cells to usable_cells(). */
static void list_unserved(struct job *job, struct variant *op, const gradrec_mesh *joined, struct request *request,
                          bool cell_values)
{
    const int64_t points = joined->view.point_count;
    const uint8_t *masked = cell_values ? NULL : op->pattern.masked;
    const int32_t *representative = op->pattern.representative;
    if (!masked && !joined->nowhere_count && !request->mesh->nowhere_count) return;

    const uint8_t *place = job_download(job, (cell_values ? request->mesh : joined)->topology.place, points);
    const uint8_t *usable = job_download(job, request->mesh->topology.place, points);
    uint8_t *unreached =
        request->unreached ? job_download(job, request->unreached, points) : FILLED_HOST(job, uint8_t, points, 0);
    int64_t count = 0;
    int64_t capacities[2] = {0, 0};
    int32_t *to = NULL;
    int32_t *from = NULL;
    for (int64_t point = 0; point < points && !job_failed(job); point++) {
        if (place[point] != PLACE_NOWHERE && !(masked && masked[point])) {
            unreached[point] |= usable[point] == PLACE_NOWHERE;
            continue;
        }
        const int32_t other = representative ? representative[point] : (int32_t)point;
        const bool copies = place[other] != PLACE_NOWHERE && !(masked && masked[other]);
        to = job_grow(job, to, &capacities[0], count + 1, sizeof *to);
        from = job_grow(job, from, &capacities[1], count + 1, sizeof *from);
        if (job_failed(job)) return;
        unreached[point] = 0;
        to[count] = (int32_t)point;
        from[count++] = copies ? other : -1;
        op->report.joined += copies;
        op->report.skipped += !copies;
    }

    request->unreached = job_upload(job, unreached, points);
    op->filled = (struct list){job_upload(job, to, BYTES(int32_t, count)), count};
    op->fill_from = job_upload(job, from, BYTES(int32_t, count));
}

static void build_fallback(struct job *job, struct variant *op, const gradrec_mesh *joined, const struct request *main,
                           const uint8_t *masked)
{
    const int64_t points = joined->view.point_count;
    op->replaced = main->unreached ? job_select(job, main->unreached, points, 1) : (struct list){0};
    if (!op->replaced.count) return;

    /* The second sweep reads the first one's results throughout each patch. */
    uint8_t *wanted = main->unreached;
    uint8_t *spare = NEW(job, uint8_t, points);
    for (int layer = 0; layer < (masked ? 5 : 2); layer++) {
        uint8_t *wider = spare;
        RUN(job, spread_flags, points, .neighbours = joined->topology.neighbours, .from = wanted, .to = wider);
        spare = wanted;
        wanted = wider;
    }

    op->fallback.mesh = joined;
    build_linear_auto(job,
                      &(struct request){.mesh = joined, .settings = main->settings, .masked = masked, .wanted = wanted},
                      &op->fallback);
}

static void fill_in(struct job *job, const struct variant *op, int64_t width, double *result)
{
    RUN(job, copy_runs, op->filled.count, .from = result, .to = result, .width = width, .from_stride = width,
        .to_stride = width, .from_index = op->fill_from, .to_index = op->filled.item);
}

static void apply_gradient(struct job *job, const struct variant *op, int64_t components, const double *values,
                           double *result)
{
    const struct mesh_view *view = &op->mesh->view;
    const int64_t width = components * view->points.stride;
    if (job_failed(job)) return;
    if (op->main.gradient && !op->main.done) op->main.gradient(job, &op->main, components, values, result);

    if (op->replaced.count) {
        double *other = NEW(job, double, (view->point_count * width));
        op->fallback.gradient(job, &op->fallback, components, values, other);
        RUN(job, copy_runs, op->replaced.count, .from = other, .to = result, .width = width, .from_stride = width,
            .to_stride = width, .from_index = op->replaced.item, .to_index = op->replaced.item);
        job_release(job, other);
    }

    if (op->tangents) {
        RUN(job, transform_vectors, view->point_count, .matrices = op->tangents, .from = result, .to = result,
            .components = components, .depth = view->points.stride, .stride = view->points.stride);
    }
    fill_in(job, op, width, result);
}

static void find_tangents(struct job *job, struct variant *op)
{
    const struct mesh_view *view = &op->mesh->view;
    const int stride = view->points.stride;
    double *tangents = FILLED(job, double, (view->point_count * stride * stride), 0);
    apply_gradient(job, op, stride, op->main.input_places ? op->main.input_places : view->points.x, tangents);
    RUN(job, invert_tangents, view->point_count, .dim = view->dim, .stride = stride, .matrices = tangents);
    op->tangents = tangents;
}

void variant_build(struct job *job, struct variant *op, const struct method *method, const struct settings *settings,
                   const double *values, double *gradient)
{
    const bool cell_values = settings->options.location == GRADREC_AT_CELLS;
    const gradrec_mesh *joined =
        op->pattern.representative ? mesh_derive(job, op->mesh, op->pattern.representative, NULL) : op->mesh;
    if (!joined) return;

    const bool takes_mask = method->traits & TAKES_MASK || (method->traits & TAKES_LINEAR_MASK && joined->order == 1);
    const bool curved = is_embedded(joined) && method->traits & FITS;
    const uint8_t *masked = cell_values ? NULL : job_input(job, op->pattern.masked, joined->view.point_count);
    struct request request = {.settings = settings,
                              .masked = takes_mask ? masked : NULL,
                              .values = curved ? NULL : values,
                              .gradient = gradient};
    request.mesh = usable_cells(job, joined, takes_mask ? NULL : op->pattern.masked, cell_values,
                                method->traits & ONE_ORDER && joined->lowest_order < joined->order);
    if (!request.mesh || job_failed(job)) return;
    op->main.mesh = request.mesh;

    if (request.mesh->view.cells.rows)
        method->build(job, &request, &op->main);
    else if (settings->options.target_count)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "every cell touches NaN, so nothing can be said at the targets");

    if (!settings->options.target_count) {
        list_unserved(job, op, joined, &request, cell_values);
        if (!cell_values) build_fallback(job, op, joined, &request, masked);
    }

    if (curved && (op->main.gradient || op->replaced.count)) find_tangents(job, op);
    op->report.skipped += op->main.skipped;
    op->report.widened = op->main.widened;
    op->report.lowered = op->main.lowered;
    op->report.replaced = op->replaced.count;
}

void variant_apply(struct job *job, const struct variant *op, enum output output, int64_t components,
                   const double *values, double *result)
{
    const struct mesh_view *view = &op->mesh->view;
    const int stride = view->points.stride;
    if (output == OUTPUT_GRADIENT) {
        apply_gradient(job, op, components, values, result);
    } else if (output == OUTPUT_VALUE) {
        if (op->main.value) op->main.value(job, &op->main, components, values, result);
        RUN(job, copy_runs, op->replaced.count, .from = values, .to = result, .width = components,
            .from_stride = components, .to_stride = components, .from_index = op->replaced.item,
            .to_index = op->replaced.item);
        fill_in(job, op, components, result);
    } else {
        double *gradient = NEW(job, double, (view->point_count * components * stride));
        apply_gradient(job, op, components, values, gradient);
        apply_gradient(job, op, components * stride, gradient, result);
        RUN(job, symmetrise, view->point_count * components, .matrices = result, .size = stride);
        job_release(job, gradient);
    }
}
