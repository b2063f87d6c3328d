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
        if (masked && !cell_values)
            FOR_ROW (at, &host.view.cells, cell) dropped[cell] |= masked[host.view.cells.item[at]];
    }
    return mesh_derive(job, mesh, NULL, dropped);
}

/* Lists the points without a result of their own, and flags those that lost all their cells to usable_cells(). */
static void list_unserved(struct job *job, struct variant *v, const gradrec_mesh *joined, struct request *request,
                          bool cell_values)
{
    const int64_t points = joined->view.point_count;
    const uint8_t *masked = cell_values ? NULL : v->pattern.masked;
    const int32_t *representative = v->pattern.representative;
    if (!masked && !joined->nowhere_count && !request->mesh->nowhere_count) return;
    const uint8_t *place = job_download(job, (cell_values ? request->mesh : joined)->topology.place, points);
    const uint8_t *usable = job_download(job, request->mesh->topology.place, points);
    uint8_t *unreached =
        request->unreached ? job_download(job, request->unreached, points) : FILLED_HOST(job, uint8_t, points, 0);
    int64_t count = 0, capacities[2] = {0, 0};
    int32_t *to = NULL, *from = NULL;
    for (int64_t point = 0; point < points && !job_failed(job); point++) {
        if (place[point] != PLACE_NOWHERE && !(masked && masked[point])) {
            unreached[point] |= usable[point] == PLACE_NOWHERE;
            continue;
        }
        const int32_t other = representative ? representative[point] : (int32_t)point;
        const bool copies = place[other] != PLACE_NOWHERE && !(masked && masked[other]);
        to = job_grow(job, to, &capacities[0], count + 1, sizeof *to),
        from = job_grow(job, from, &capacities[1], count + 1, sizeof *from);
        if (job_failed(job)) return;
        unreached[point] = 0;
        to[count] = (int32_t)point, from[count++] = copies ? other : -1;
        v->report.joined += copies, v->report.skipped += !copies;
    }
    request->unreached = job_upload(job, unreached, points);
    v->filled = (struct list){job_upload(job, to, BYTES(int32_t, count)), count};
    v->fill_from = job_upload(job, from, BYTES(int32_t, count));
}

static void build_fallback(struct job *job, struct variant *v, const gradrec_mesh *joined, const struct request *main,
                           const uint8_t *masked)
{
    const int64_t points = joined->view.point_count;
    v->replaced = main->unreached ? job_select(job, main->unreached, points, 1) : (struct list){0};
    if (!v->replaced.count) return;
    /* The second sweep reads the first one's results throughout each patch. */
    uint8_t *wanted = main->unreached, *spare = NEW(job, uint8_t, points);
    for (int layer = 0; layer < (masked ? 5 : 2); layer++) {
        uint8_t *wider = spare;
        RUN(job, spread_flags, points, joined->topology.neighbours, wanted, wider);
        spare = wanted, wanted = wider;
    }
    v->fallback.mesh = joined;
    build_linear_auto(job,
                      &(struct request){.mesh = joined, .settings = main->settings, .masked = masked, .wanted = wanted},
                      &v->fallback);
}

static void fill_in(struct job *job, const struct variant *v, int64_t width, double *result)
{
    RUN(job, copy_runs, v->filled.count, result, result, width, width, width, v->fill_from, v->filled.item);
}

static void apply_gradient(struct job *job, const struct variant *v, int64_t components, const double *values,
                           double *result)
{
    const struct mesh_view *view = &v->mesh->view;
    const int64_t width = components * view->points.stride;
    if (job_failed(job)) return;
    if (v->main.gradient && !v->main.done) v->main.gradient(job, &v->main, components, values, result);
    if (v->replaced.count) {
        double *other = NEW(job, double, (view->point_count * width));
        v->fallback.gradient(job, &v->fallback, components, values, other);
        RUN(job, copy_runs, v->replaced.count, other, result, width, width, width, v->replaced.item, v->replaced.item);
        job_release(job, other);
    }
    if (v->tangents)
        RUN(job, transform_vectors, view->point_count, v->tangents, result, result, components, view->points.stride,
            view->points.stride);
    fill_in(job, v, width, result);
}

static void find_tangents(struct job *job, struct variant *v)
{
    const struct mesh_view *view = &v->mesh->view;
    const int stride = view->points.stride;
    double *tangents = FILLED(job, double, (view->point_count * stride * stride), 0);
    apply_gradient(job, v, stride, v->main.input_places ? v->main.input_places : view->points.x, tangents);
    RUN(job, invert_tangents, view->point_count, view->dim, stride, tangents);
    v->tangents = tangents;
}

void variant_build(struct job *job, struct variant *v, const struct method *method, const struct settings *settings,
                   const double *values, double *gradient)
{
    const bool cell_values = settings->options.location == GRADREC_AT_CELLS;
    const gradrec_mesh *joined =
        v->pattern.representative ? mesh_derive(job, v->mesh, v->pattern.representative, NULL) : v->mesh;
    if (!joined) return;
    const bool takes_mask = method->traits & TAKES_MASK || (method->traits & TAKES_LINEAR_MASK && joined->order == 1);
    const bool curved = is_embedded(joined) && method->traits & FITS;
    const uint8_t *masked = cell_values ? NULL : job_input(job, v->pattern.masked, joined->view.point_count);
    struct request request = {.settings = settings,
                              .masked = takes_mask ? masked : NULL,
                              .values = curved ? NULL : values,
                              .gradient = gradient};
    request.mesh = usable_cells(job, joined, takes_mask ? NULL : v->pattern.masked, cell_values,
                                method->traits & ONE_ORDER && joined->lowest_order < joined->order);
    if (!request.mesh || job_failed(job)) return;
    v->main.mesh = request.mesh;
    if (request.mesh->view.cells.rows)
        method->build(job, &request, &v->main);
    else if (settings->options.target_count)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "every cell touches NaN, so nothing can be said at the targets");
    if (!settings->options.target_count) {
        list_unserved(job, v, joined, &request, cell_values);
        if (!cell_values) build_fallback(job, v, joined, &request, masked);
    }
    if (curved && (v->main.gradient || v->replaced.count)) find_tangents(job, v);
    v->report.skipped += v->main.skipped;
    v->report.widened = v->main.widened, v->report.lowered = v->main.lowered, v->report.replaced = v->replaced.count;
}

void variant_apply(struct job *job, const struct variant *v, enum output output, int64_t components,
                   const double *values, double *result)
{
    const struct mesh_view *view = &v->mesh->view;
    const int stride = view->points.stride;
    if (output == OUTPUT_GRADIENT) {
        apply_gradient(job, v, components, values, result);
    } else if (output == OUTPUT_VALUE) {
        if (v->main.value) v->main.value(job, &v->main, components, values, result);
        RUN(job, copy_runs, v->replaced.count, values, result, components, components, components, v->replaced.item,
            v->replaced.item);
        fill_in(job, v, components, result);
    } else {
        double *gradient = NEW(job, double, (view->point_count * components * stride));
        apply_gradient(job, v, components, values, gradient);
        apply_gradient(job, v, components * stride, gradient, result);
        RUN(job, symmetrise, view->point_count * components, result, stride);
        job_release(job, gradient);
    }
}
