/* Builds and applies operators. */
#include "host/recover/operator.h"
#include "host/mesh/submesh.h"

/* The cells that a method does not get to see. */
struct cell_filter {
    const uint8_t *masked_points, *masked_cells; /* on the host; may be NULL */
    bool lower_orders;
};

static bool is_filtered(const gradrec_mesh *host, const struct cell_filter *filter, int64_t cell)
{
    if (filter->lower_orders && cell_element(&host->view, cell)->order < host->order) return true;
    if (filter->masked_cells && filter->masked_cells[given_cell(host, cell)]) return true;
    if (!filter->masked_points) return false;
    FOR_ROW (at, &host->view.cells, cell) {
        if (filter->masked_points[host->view.cells.item[at]]) return true;
    }
    return false;
}

static const gradrec_mesh *usable_cells(struct job *job, const gradrec_mesh *mesh, const struct cell_filter *filter)
{
    if (!filter->masked_points && !filter->masked_cells && !filter->lower_orders) return mesh;
    const gradrec_mesh host = mesh_cells_on_host(job, mesh);
    uint8_t *dropped = NEW_HOST(job, uint8_t, mesh->view.cells.rows);
    if (!dropped) return NULL;
    for (int64_t cell = 0; cell < mesh->view.cells.rows; cell++) dropped[cell] = is_filtered(&host, filter, cell);
    return submesh_create(job, mesh, dropped);
}

/* Which points can have a result of their own, on the host. */
struct service {
    const uint8_t *place, *masked;
};

static bool is_served(struct service service, int64_t point)
{
    return service.place[point] != PLACE_NOWHERE && !(service.masked && service.masked[point]);
}

/* A point that is not served copies its representative's result if that is, and else gets NaN. */
static void list_filled(struct job *job, struct recovery_operator *op, const gradrec_mesh *joined,
                        struct service service)
{
    const int64_t points = joined->view.point_count;
    int64_t count = 0;
    for (int64_t point = 0; point < points; point++) count += !is_served(service, point);
    int32_t *to = NEW_HOST(job, int32_t, count);
    int32_t *from = NEW_HOST(job, int32_t, count);
    if (job_failed(job)) return;

    int64_t next = 0;
    for (int32_t point = 0; point < points; point++) {
        if (is_served(service, point)) continue;
        const int32_t representative = mesh_representative(joined, point);
        const bool copies = is_served(service, representative);
        to[next] = point;
        from[next] = copies ? representative : -1;
        next++;
        if (copies)
            op->report.joined++;
        else
            op->report.skipped++;
    }
    op->filled = (struct index_list){job_upload(job, to, BYTES(int32_t, count)), count};
    op->fill_from = job_upload(job, from, BYTES(int32_t, count));
}

/* Lists the points without a result of their own, and flags those that lost all their cells to usable_cells(). */
static void find_unserved(struct job *job, struct recovery_operator *op, const gradrec_mesh *joined,
                          struct build_request *request)
{
    const bool cell_values = request->settings->options.location == GRADREC_AT_CELLS;
    const int64_t points = joined->view.point_count;
    struct service service = {.masked = cell_values ? NULL : op->pattern.masked};
    if (!service.masked && !joined->nowhere_count && !request->mesh->nowhere_count) return;

    const uint8_t *usable = job_download(job, request->mesh->topology.place, points);
    service.place = cell_values ? usable : job_download(job, joined->topology.place, points);
    uint8_t *unreached =
        request->unreached ? job_download(job, request->unreached, points) : FILLED_HOST(job, uint8_t, points, 0);
    if (job_failed(job)) return;

    for (int64_t point = 0; point < points; point++)
        unreached[point] = is_served(service, point) && (unreached[point] || usable[point] == PLACE_NOWHERE);
    request->unreached = job_upload(job, unreached, points);
    list_filled(job, op, joined, service);
}

static void build_fallback(struct job *job, struct recovery_operator *op, const gradrec_mesh *joined,
                           const struct build_request *main, const uint8_t *masked)
{
    const int64_t points = joined->view.point_count;
    if (main->unreached) op->replaced = job_select(job, main->unreached, points, 1);
    if (!op->replaced.count) return;

    /* The second sweep reads the first one's results throughout each patch. */
    const int widest_patch = masked ? 5 : 2;
    uint8_t *wanted = main->unreached;
    uint8_t *spare = NEW(job, uint8_t, points);
    for (int layer = 0; layer < widest_patch; layer++) {
        uint8_t *wider = spare;
        RUN(job, spread_flags, points, .neighbours = joined->topology.neighbours, .from = wanted, .to = wider);
        spare = wanted;
        wanted = wider;
    }

    struct build_request request = {.mesh = joined, .settings = main->settings, .masked = masked, .wanted = wanted};
    op->fallback.mesh = joined;
    build_linear_auto(job, &request, &op->fallback);
}

static void fill_in(struct job *job, const struct recovery_operator *op, int64_t width, double *result)
{
    RUN(job, copy_runs, op->filled.count, .from = result, .to = result, .width = width, .from_stride = width,
        .to_stride = width, .from_index = op->fill_from, .to_index = op->filled.item);
}

static void apply_gradient(struct job *job, const struct recovery_operator *op, int64_t components,
                           const double *values, double *result)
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

/* On a surface the gradient of the coordinates should be the projector onto it. Its inverse there corrects every
 * result. */
static void find_tangents(struct job *job, struct recovery_operator *op)
{
    const struct mesh_view *view = &op->mesh->view;
    const int stride = view->points.stride;
    double *tangents = FILLED(job, double, (view->point_count * stride * stride), 0);
    apply_gradient(job, op, stride, op->main.input_places ? op->main.input_places : view->points.x, tangents);
    RUN(job, invert_tangents, view->point_count, .dim = view->dim, .stride = stride, .matrices = tangents);
    op->tangents = tangents;
}

void operator_build(struct job *job, struct recovery_operator *op, const struct method *method,
                    const struct method_settings *settings, struct one_shot shot)
{
    const gradrec_mesh *joined =
        op->pattern.representative ? submesh_join(job, op->mesh, op->pattern.representative) : op->mesh;
    if (job_failed(job)) return;
    const bool cell_values = settings->options.location == GRADREC_AT_CELLS;
    const bool takes_mask = method->traits & TAKES_MASK || (method->traits & TAKES_LINEAR_MASK && joined->order == 1);
    const bool needs_tangents = is_embedded(joined) && method->traits & FITS;
    const uint8_t *masked = cell_values ? NULL : job_input(job, op->pattern.masked, joined->view.point_count);

    struct cell_filter filter = {.lower_orders = method->traits & ONE_ORDER && joined->lowest_order < joined->order};
    if (cell_values)
        filter.masked_cells = op->pattern.masked;
    else if (!takes_mask)
        filter.masked_points = op->pattern.masked;
    struct build_request request = {.mesh = usable_cells(job, joined, &filter),
                                    .settings = settings,
                                    .masked = takes_mask ? masked : NULL,
                                    .values = needs_tangents ? NULL : shot.values,
                                    .gradient = shot.gradient};
    if (job_failed(job)) return;

    op->main.mesh = request.mesh;
    if (request.mesh->view.cells.rows)
        method->build(job, &request, &op->main);
    else if (settings->options.target_count)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "every cell touches NaN, so nothing can be said at the targets");
    if (job_failed(job)) return;

    if (!settings->options.target_count) {
        find_unserved(job, op, joined, &request);
        if (!cell_values) build_fallback(job, op, joined, &request, masked);
    }
    if (needs_tangents && (op->main.gradient || op->replaced.count)) find_tangents(job, op);

    op->report.skipped += op->main.skipped;
    op->report.widened = op->main.widened;
    op->report.lowered = op->main.lowered;
    op->report.replaced = op->replaced.count;
}

/* Points that the method does not reach keep their own value. */
static void apply_value(struct job *job, const struct recovery_operator *op, int64_t components, const double *values,
                        double *result)
{
    if (op->main.value) op->main.value(job, &op->main, components, values, result);
    RUN(job, copy_runs, op->replaced.count, .from = values, .to = result, .width = components,
        .from_stride = components, .to_stride = components, .from_index = op->replaced.item,
        .to_index = op->replaced.item);
    fill_in(job, op, components, result);
}

static void apply_hessian(struct job *job, const struct recovery_operator *op, int64_t components, const double *values,
                          double *result)
{
    const int64_t points = op->mesh->view.point_count;
    const int stride = op->mesh->view.points.stride;
    double *gradient = NEW(job, double, (points * components * stride));
    apply_gradient(job, op, components, values, gradient);
    apply_gradient(job, op, components * stride, gradient, result);
    RUN(job, symmetrise, (points * components), .matrices = result, .size = stride);
    job_release(job, gradient);
}

void operator_apply(struct job *job, const struct recovery_operator *op, enum result_kind kind, int64_t components,
                    const double *values, double *result)
{
    switch (kind) {
    case RESULT_GRADIENT: apply_gradient(job, op, components, values, result); break;
    case RESULT_VALUE: apply_value(job, op, components, values, result); break;
    case RESULT_HESSIAN: apply_hessian(job, op, components, values, result); break;
    }
}
