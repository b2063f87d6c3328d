/* Samples the loaded facets. */
#include "host/recover/elastic/tractions.h"

/* A linear facet's centre; else three Gauss points per direction, or three in all on a triangle. */
static int facet_rule_degree(const struct element *element)
{
    if (element->order == 1) return 1;
    return element->shape == SHAPE_TET ? 2 : 5;
}

static void fill_record(const struct known_boundary *boundary, const struct flat_axes *axes,
                        const struct cell_point *at, double pressure, double *record)
{
    const struct material material = material_at_point(&boundary->solid, at->node[0]);
    double x[3], area[3];
    cell_point_position(&boundary->host.view, at, x);
    facet_area(at, area);
    const double weight = sqrt(dot3(area, area));
    const double load = thermal_pressure(&material) - pressure / shear_modulus(&material);
    const bool counts = weight > 0 && is_finite(load);

    record[TRACTION_WEIGHT] = counts ? weight : 0;
    record[TRACTION_LOAD] = counts ? load : 0;
    for (int a = 0; a < 3; a++) {
        record[TRACTION_POSITION + a] = dot3(axes->axis[a], x);
        record[TRACTION_NORMAL + a] = counts ? dot3(axes->axis[a], area) / weight : 0;
    }
}

struct known_tractions tractions_create(struct job *job, const struct known_boundary *boundary,
                                        const struct flat_axes *axes)
{
    if (job_failed(job) || !boundary->facet_count) return (struct known_tractions){0};
    const struct mesh_view *view = &boundary->host.view;
    const struct element *element = cell_element(view, 0);
    const int64_t scratch = job_mark(job);
    struct backend_instance *before = job_use_backend(job, &job->context->cpu);
    const struct reference_points rule = reference_points_create(job, boundary->host.elements, boundary->host.kinds,
                                                                 RULE_FACETS, facet_rule_degree(element));
    job_use_backend(job, before);
    if (job_failed(job)) return (struct known_tractions){0};

    const int per_facet = rule_points(&rule, view, 0) / element->facets;
    struct graph corners = {.rows = boundary->facet_count * per_facet, .width = element_facet(element, 0).corners};
    corners.item = NEW_HOST(job, int32_t, corners.rows * corners.width);
    double *records = NEW_HOST(job, double, corners.rows *TRACTION_SIZE);
    for (int64_t i = 0; i < corners.rows && !job_failed(job); i++) {
        const struct loaded_facet *facet = boundary->facets + i / per_facet;
        struct cell_point at;
        cell_point_at(view, &rule, facet->id.cell, (int)(facet->id.place * per_facet + i % per_facet), &at);
        fill_record(boundary, axes, &at, facet->pressure, records + i * TRACTION_SIZE);
        facet_corners(element, at.node, facet->id.place, row_items(&corners, i));
    }

    const int64_t entries = corners.rows * corners.width;
    corners.item = job_upload(job, corners.item, BYTES(int32_t, entries));
    const int64_t results = job_mark(job);
    struct known_tractions tractions = {.of_corner = job_transpose(job, &corners, entries, view->point_count)};
    tractions.records = job_duplicate(job, records, BYTES(double, corners.rows *TRACTION_SIZE));
    job_release_between(job, scratch, results);
    return tractions;
}
