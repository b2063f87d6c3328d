/* Builds and applies the operator for a displacement. */
#include "host/recover/elastic/displacement.h"
#include "host/mesh/plane_geometry.h"
#include "host/mesh/solid.h"
#include "host/mesh/submesh.h"
#include "host/recover/elastic/demands.h"
#include "host/recover/elastic/tractions.h"

struct displacement_operator {
    /* Each is NULL where it is not needed. */
    const struct recovery_operator *plain; /* of each component alone */
    const struct recovery_operator *trace;
    const struct recovery_operator *fit; /* on a copy of the mesh with as many coordinates as it has axes */
    struct flat_axes axes;
    struct solid solid;
    struct stress_demands demands;
};

static bool has_fitting_cells(const gradrec_mesh *mesh)
{
    const struct element *element = mesh->elements;
    for (int kind = 0; kind < mesh->kinds; kind++) {
        if (mesh->elements[kind].shape != element->shape || mesh->elements[kind].nodes != element->nodes) return false;
    }
    const bool plain_shape = element->shape >= SHAPE_TRIANGLE && element->shape <= SHAPE_HEX;
    return plain_shape && element->order <= 2 && edge_order(element) == element->order && !mesh->subdivided;
}

static double *parts_along(struct job *job, const struct flat_axes *axes, int64_t count, int64_t components,
                           const double *vectors)
{
    double *parts = NEW(job, double, count * axes->dim);
    RUN(job, along_axes, count, .axes = *axes, .vectors = vectors, .components = (int32_t)components, .parts = parts);
    return parts;
}

static const gradrec_mesh *flattened(struct job *job, const gradrec_mesh *mesh, const struct flat_axes *axes)
{
    const struct coordinates *points = &mesh->view.points;
    if (points->stride == axes->dim) return mesh;
    gradrec_mesh *flat = job_duplicate_host(job, mesh, sizeof *mesh);
    if (!flat) return NULL;
    flat->view.points =
        (struct coordinates){.x = parts_along(job, axes, mesh->view.point_count, points->stride, points->x),
                             .stride = axes->dim,
                             .dim = axes->dim};
    return flat;
}

/* NULL after a failure. */
static const struct recovery_operator *build_part(struct job *job, const gradrec_mesh *mesh, const uint8_t *masked,
                                                  const struct method *method, const struct method_settings *settings)
{
    struct recovery_operator *part = NEW_HOST(job, struct recovery_operator, 1);
    if (!part) return NULL;
    *part = (struct recovery_operator){.mesh = mesh, .pattern.masked = masked};
    operator_build(job, part, method, settings, (struct one_shot){0});
    return job_failed(job) ? NULL : part;
}

/* Sets the demands, and returns the tractions if a fit will read them. */
static struct known_tractions read_boundary(struct job *job, const gradrec_mesh *mesh, const struct body *body,
                                            bool fits, struct displacement_operator *parts)
{
    struct known_tractions tractions = {0};
    if (!knows_boundary(body)) return tractions;
    const int64_t scratch = job_mark(job);
    const struct known_boundary boundary = known_boundary_find(job, mesh, body, parts->solid);
    const struct stress_demands demands = demands_find(job, &boundary);
    const int64_t results = job_mark(job);
    parts->demands = demands_duplicate(job, demands);
    if (fits) tractions = tractions_create(job, &boundary, &parts->axes);
    job_release_between(job, scratch, results);
    return tractions;
}

static gradrec_report report_of(const struct displacement_operator *parts, const struct method *method, int64_t points)
{
    gradrec_report report = parts->fit ? parts->fit->report : parts->plain->report;
    const int64_t served = points - report.skipped - report.joined;
    if (parts->fit)
        report.in_equilibrium = served - report.replaced;
    else if (method->traits & FOR_DISPLACEMENTS)
        report.replaced = served;
    return report;
}

void displacement_build(struct job *job, struct recovery_operator *op, const struct method *method,
                        const struct method_settings *settings)
{
    const struct method *plain = method_for_scalars(method);
    const bool is_auto = plain == method_find(job, "auto");
    const uint8_t *masked = op->pattern.masked;
    const gradrec_mesh *mesh = op->pattern.representative ? submesh_join(job, op->mesh, op->pattern.representative)
                                                          : mesh_connected(job, op->mesh);
    struct displacement_operator *parts = FILLED_HOST(job, struct displacement_operator, 1, 0);
    if (job_failed(job)) return;

    parts->solid = settings->body->solid;
    parts->solid.frames = surface_frames(job, mesh);
    const bool fits = is_auto && !parts->solid.revolution.revolves && has_fitting_cells(mesh) &&
                      find_flat_axes(job, mesh, &parts->axes);
    const struct known_tractions tractions = read_boundary(job, mesh, settings->body, fits, parts);
    if (fits) {
        struct method_settings with_tractions = *settings;
        with_tractions.tractions = &tractions;
        const gradrec_mesh *flat = flattened(job, mesh, &parts->axes);
        parts->fit = build_part(job, flat, masked, method_find(job, "equilibrium"), &with_tractions);
    }

    /* A 2D mesh may be displaced across its plane too, of which the fit knows nothing. */
    const bool all_fitted = parts->fit && !parts->fit->replaced.count;
    if (!all_fitted || mesh->view.dim == 2) parts->plain = build_part(job, mesh, masked, plain, settings);
    if (!all_fitted && is_auto && mesh->view.dim > 1)
        parts->trace = build_part(job, mesh, masked, method_find(job, "zz"), settings);
    if (job_failed(job)) return;
    op->displacement = parts;
    op->report = report_of(parts, method, mesh->view.point_count);
}

static void replace_trace(struct job *job, const struct displacement_operator *parts, const double *values,
                          struct open_gradient gradient)
{
    const struct mesh_view *view = &parts->trace->mesh->view;
    double *other = NEW(job, double, (view->point_count * gradient.components * gradient.stride));
    operator_apply(job, parts->trace, RESULT_GRADIENT, gradient.components, values, other);
    RUN(job, take_trace, view->point_count, .dim = view->dim, .frames = parts->solid.frames, .other = other,
        .gradient = gradient);
    job_release(job, other);
}

static void replace_by_fit(struct job *job, const struct displacement_operator *parts, const double *values,
                           struct open_gradient gradient)
{
    const int64_t points = parts->fit->mesh->view.point_count;
    const int64_t dim = parts->axes.dim;
    double *fitted = NEW(job, double, (points * dim * dim));
    double *in_axes = parts_along(job, &parts->axes, points, gradient.components, values);
    operator_apply(job, parts->fit, RESULT_GRADIENT, dim, in_axes, fitted);
    RUN(job, take_fitted, points, .axes = parts->axes, .fitted = fitted, .gradient = gradient);
    job_release(job, in_axes);
    job_release(job, fitted);
}

void displacement_gradient(struct job *job, const struct recovery_operator *op, int64_t components,
                           const double *values, double *result)
{
    const struct displacement_operator *parts = op->displacement;
    const struct coordinates points = op->mesh->view.points;
    const struct open_gradient gradient = {
        .values = result, .components = (int32_t)components, .stride = points.stride};
    operator_apply(job, parts->plain ? parts->plain : parts->fit, RESULT_GRADIENT, components, values, result);
    if (parts->trace) replace_trace(job, parts, values, gradient);
    if (parts->plain && parts->fit) replace_by_fit(job, parts, values, gradient);

    const struct vector_field field = {.components = gradient.components,
                                       .stride = gradient.stride,
                                       .ignored = -1,
                                       .points = points,
                                       .values = values,
                                       .gradient = result};
    RUN(job, meet_demands, parts->demands.points.count, .list = parts->demands.points.item,
        .first_demand = parts->demands.first, .demands = parts->demands.item, .solid = parts->solid, .field = field,
        .gradient = gradient);
}

static bool has_finite(const double *values, int64_t count, int64_t stride)
{
    for (int64_t i = 0; i < count; i++) {
        if (is_finite(values[i * stride])) return true;
    }
    return false;
}

const uint8_t *displacement_mask(struct job *job, const gradrec_mesh *mesh, int64_t components, const double **values)
{
    const int64_t points = mesh->view.point_count;
    const int64_t bytes = BYTES(double, (points * components));
    const int across = components == 3 ? flat_axis(job, mesh) : -1;
    double *copy = job_duplicate_host(job, job_download(job, *values, bytes), bytes);
    uint8_t *masked = FILLED_HOST(job, uint8_t, points, 0);
    if (job_failed(job)) return NULL;

    const bool fills_across = across >= 0 && !has_finite(copy + across, points, components);
    bool any = false;
    for (int64_t point = 0; point < points; point++) {
        double *vector = copy + point * components;
        if (fills_across) vector[across] = 0;
        for (int64_t c = 0; c < components; c++) masked[point] |= !is_finite(vector[c]);
        any |= masked[point];
    }
    *values = job_upload(job, copy, bytes);
    return any ? masked : NULL;
}
