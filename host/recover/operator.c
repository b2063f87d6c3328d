/* Builds an operator: a method's map, and all that a mesh's troubles call for round it. */
#include "host/recover/operator.h"
#include "host/mesh/creases.h"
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
    return filter->masked_points && touches_flagged_point(host, cell, filter->masked_points);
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
                          struct build_request *request, const uint8_t *masked_points)
{
    const bool cell_values = request->settings->options.location == GRADREC_AT_CELLS;
    const int64_t points = joined->view.point_count;
    struct service service = {.masked = cell_values ? NULL : masked_points};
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

/* On a surface the gradient of the coordinates should be the projector onto it. Its inverse there corrects every
 * result. */
static void find_tangents(struct job *job, struct recovery_operator *op)
{
    const struct mesh_view *view = &op->mesh->view;
    const int stride = view->points.stride;
    double *tangents = FILLED(job, double, (view->point_count * stride * stride), 0);
    operator_gradient(job, op, stride, op->main.input_places ? op->main.input_places : view->points.x, tangents);
    RUN(job, invert_tangents, view->point_count, .dim = view->dim, .stride = stride, .matrices = tangents);
    op->tangents = tangents;
}

/* Whether one shot can make that correction as it goes; see struct sweep. */
static bool sweeps_tangents(const struct job *job, const gradrec_mesh *mesh, const struct method *method,
                            const gradrec_options *options)
{
    const bool sweeps_twice = method->traits & SWEEPS_TWICE && mesh->order == 1 && !options->single_sweep;
    return sweeps_twice && mesh->view.dim == 2 && !job->backend->on_device;
}

/* `filter` names the points and cells without a value. */
static void build_on_joined(struct job *job, struct recovery_operator *op, const gradrec_mesh *joined,
                            const struct method *method, const struct method_settings *settings,
                            struct cell_filter filter, struct one_shot shot)
{
    const bool cell_values = settings->options.location == GRADREC_AT_CELLS;
    const bool takes_mask = method->traits & TAKES_MASK || (method->traits & TAKES_LINEAR_MASK && joined->order == 1);
    const bool needs_tangents = is_embedded(joined) && method->traits & FITS;
    const uint8_t *masked_points = filter.masked_points;
    const uint8_t *masked = cell_values ? NULL : job_input(job, masked_points, joined->view.point_count);

    filter.lower_orders = method->traits & ONE_ORDER && joined->lowest_order < joined->order;
    if (takes_mask) filter.masked_points = NULL;
    if (needs_tangents && !sweeps_tangents(job, joined, method, &settings->options)) shot = (struct one_shot){0};
    struct build_request request = {.mesh = usable_cells(job, joined, &filter),
                                    .settings = settings,
                                    .masked = takes_mask ? masked : NULL,
                                    .shot = shot};
    if (job_failed(job)) return;

    op->main.mesh = request.mesh;
    if (request.mesh->view.cells.rows)
        method->build(job, &request, &op->main);
    else if (settings->options.target_count)
        job_fail(job, GRADREC_ERROR_UNSUPPORTED, "every cell touches NaN, so nothing can be said at the targets");
    if (job_failed(job)) return;

    if (!settings->options.target_count) {
        find_unserved(job, op, joined, &request, masked_points);
        if (!cell_values && request.unreached)
            op->replaced = job_select(job, request.unreached, joined->view.point_count, 1);
        if (op->replaced.count && !(method->traits & FOR_DISPLACEMENTS))
            build_fallback(job, op, joined, &request, masked);
    }
    if (needs_tangents && !op->main.done && (op->main.gradient || op->replaced.count)) find_tangents(job, op);

    op->report.skipped += op->main.skipped;
    op->report.widened = op->main.widened;
    op->report.lowered = op->main.lowered;
    op->report.replaced = op->replaced.count;
}

/* A hidden point counts as holding NaN. */
static struct cell_filter without_value(struct job *job, const struct recovery_operator *op, bool cell_values)
{
    const uint8_t *hidden = op->mesh->hidden;
    if (cell_values) return (struct cell_filter){.masked_points = hidden, .masked_cells = op->pattern.masked};
    if (!hidden || !op->pattern.masked)
        return (struct cell_filter){.masked_points = hidden ? hidden : op->pattern.masked};

    uint8_t *either = job_duplicate_host(job, hidden, op->mesh->view.point_count);
    if (!either) return (struct cell_filter){0};
    for (int64_t point = 0; point < op->mesh->view.point_count; point++) either[point] |= op->pattern.masked[point];
    return (struct cell_filter){.masked_points = either};
}

/* The averages have no patches. A projection's options may name the points, of which a cut mesh has more. */
static bool minds_creases(const struct method *method, const gradrec_options *options)
{
    const bool names_points = options->coefficient.components && options->coefficient.location == GRADREC_AT_POINTS;
    const bool is_plain =
        !names_points && !options->boundary_values.components && !options->coarse_mesh && !options->target_count;
    return method->traits & FITS || (method->traits & PROJECTS && is_plain);
}

/* A row for each given point: the mean over the copies of its representative. */
static struct matrix mean_over_copies(struct job *job, const gradrec_mesh *joined, const struct cut_mesh *cut)
{
    const int64_t points = joined->view.point_count;
    const int64_t cut_points = cut->mesh->view.point_count;
    struct backend_instance *before = job_use_backend(job, &job->context->cpu);
    const struct graph sources = {.rows = cut_points, .item = (int32_t *)cut->source, .width = 1};
    const struct graph copies = job_transpose(job, &sources, cut_points, points);
    job_use_backend(job, before);
    struct matrix mean = {.pattern = {.rows = points, .start = FILLED_HOST(job, int64_t, points + 1, 0)},
                          .columns = cut_points};
    if (job_failed(job)) return mean;

    for (int64_t point = 0; point < points; point++) {
        mean.entries += row_size(&copies, mesh_representative(joined, point));
        mean.pattern.start[point + 1] = mean.entries;
    }
    mean.pattern.item = NEW_HOST(job, int32_t, mean.entries);
    mean.value = NEW_HOST(job, double, mean.entries);
    if (job_failed(job)) return mean;
    for (int64_t point = 0; point < points; point++) {
        const int32_t *own = row_items(&copies, mesh_representative(joined, point));
        const int count = row_size(&mean.pattern, point);
        for (int k = 0; k < count; k++) {
            row_items(&mean.pattern, point)[k] = own[k];
            mean.value[mean.pattern.start[point] + k] = 1.0 / count;
        }
    }
    return job_duplicate_matrix(job, mean);
}

static void build_on_cut(struct job *job, struct recovery_operator *op, const gradrec_mesh *joined,
                         const struct cut_mesh *cut, const struct method *method,
                         const struct method_settings *settings, struct cell_filter filter)
{
    const int64_t points = cut->mesh->view.point_count;
    uint8_t *masked = filter.masked_points ? NEW_HOST(job, uint8_t, points) : NULL;
    op->inner = FILLED_HOST(job, struct recovery_operator, 1, 0);
    op->inner_source = job_input(job, cut->source, BYTES(int32_t, points));
    op->mean_of_sides = mean_over_copies(job, joined, cut);
    if (job_failed(job)) return;
    if (masked) {
        for (int64_t point = 0; point < points; point++) masked[point] = filter.masked_points[cut->source[point]];
    }

    filter.masked_points = masked;
    op->inner->mesh = cut->mesh;
    op->values_at_cells = settings->options.location == GRADREC_AT_CELLS;
    build_on_joined(job, op->inner, cut->mesh, method, settings, filter, (struct one_shot){0});
    op->main = op->inner->main; /* these say what the operator can do */
    op->filled = op->inner->filled;
    op->report = op->inner->report;
    op->report.widened = MIN(op->report.widened, joined->view.point_count); /* they count each side of a crease */
    op->report.lowered = MIN(op->report.lowered, joined->view.point_count);
}

/* Where each cell has points of its own, the representatives lie too far apart for lanes and caches. */
static bool compacting_pays(const struct recovery_operator *op, const struct method *method,
                            const gradrec_options *options)
{
    const gradrec_mesh *mesh = op->mesh;
    if (!op->pattern.representative || !(method->traits & REORDERS) || is_embedded(mesh)) return false;
    if (op->pattern.masked || mesh->hidden || mesh->nowhere_count || options->location != GRADREC_AT_POINTS)
        return false;
    int64_t representatives = 0;
    for (int32_t point = 0; point < mesh->view.point_count; point++)
        representatives += op->pattern.representative[point] == point;
    return 2 * representatives <= mesh->view.point_count;
}

static void build_on_compact(struct job *job, struct recovery_operator *op, const struct method *method,
                             const struct method_settings *settings, struct one_shot shot)
{
    const int64_t given = op->mesh->view.point_count;
    int32_t *number = NEW_HOST(job, int32_t, given);
    int32_t *source = NEW_HOST(job, int32_t, given);
    op->inner = FILLED_HOST(job, struct recovery_operator, 1, 0);
    const gradrec_mesh *compact = submesh_compact(job, op->mesh, op->pattern.representative, number, source);
    if (job_failed(job)) return;

    const int64_t points = compact->view.point_count;
    op->inner_number = job_upload(job, number, BYTES(int32_t, given));
    op->inner_source = job_upload(job, source, BYTES(int32_t, points));
    if (shot.values) {
        op->inner_result = NEW(job, double, (points * shot.components * compact->view.points.stride));
        shot = (struct one_shot){
            shot.components, job_gather(job, shot.values, shot.components, op->inner_source, points), op->inner_result};
    }
    op->inner->mesh = compact;
    build_on_joined(job, op->inner, compact, method, settings, (struct cell_filter){0}, shot);
    op->main = op->inner->main; /* it says what the operator can do */
    op->report = op->inner->report;
    op->report.joined = given - points;
}

void operator_build(struct job *job, struct recovery_operator *op, const struct method *method,
                    const struct method_settings *settings, struct one_shot shot)
{
    if (compacting_pays(op, method, &settings->options)) {
        build_on_compact(job, op, method, settings, shot);
        return;
    }
    const gradrec_mesh *joined =
        op->pattern.representative ? submesh_join(job, op->mesh, op->pattern.representative) : op->mesh;
    const struct cell_filter filter = without_value(job, op, settings->options.location == GRADREC_AT_CELLS);
    if (job_failed(job)) return;

    const bool may_have_creases = is_embedded(joined) && minds_creases(method, &settings->options);
    const struct cut_mesh cut = may_have_creases ? mesh_cut_creases(job, joined) : (struct cut_mesh){0};
    if (job_failed(job)) return;
    if (cut.mesh)
        build_on_cut(job, op, joined, &cut, method, settings, filter);
    else
        build_on_joined(job, op, joined, method, settings, filter, shot);
}
