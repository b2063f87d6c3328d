/* Finds the largest von Mises stress, and compares it with that of the cells round it. */
#include "host/postprocess/peak_stress.h"
#include "host/mesh/facets.h"
#include "host/mesh/solid.h"

/* All of it is on the host. */
struct stress_source {
    gradrec_mesh host;
    struct host_geometry geometry;
    struct solid solid;
    struct vector_field field;
};

static double von_mises_in_cell(const struct stress_source *source, int64_t cell, int32_t point)
{
    const struct mesh_view *view = &source->host.view;
    const struct vector_field *field = &source->field;
    struct cell_point at;
    geometry_at_point(&source->geometry, cell, point, &at);
    double gradient[3][3] = {{0}};
    double u[3] = {0, 0, 0};
    for (int i = 0; i < 3; i++) {
        if (!has_component(field, i)) continue;
        u[i] = field->values[(int64_t)point * field->components + i];
        raw_gradient(view, &at, field->values + i, field->components, gradient[i]);
    }

    double x[3], stress[3][3];
    load_point(&view->points, point, x);
    if (source->solid.revolution.revolves) add_hoop_terms(&source->solid.revolution, x, u, gradient);
    const struct material material = material_in_cell(&source->solid, view, &at);
    stress_of(&material, gradient, stress);
    return at.volume == 0 ? NAN : von_mises(stress);
}

static double spread_at(const struct stress_source *source, int32_t point, double stress)
{
    const struct graph *cells = &source->host.view.cells;
    double squares = 0;
    int64_t count = 0;
    for (int64_t cell = 0; cell < cells->rows; cell++) {
        if (find_index(row_items(cells, cell), row_size(cells, cell), point) < 0) continue;
        const double difference = von_mises_in_cell(source, cell, point) - stress;
        if (!is_finite(difference)) continue;
        squares += difference * difference;
        count++;
    }
    return count ? sqrt(squares / (double)count) : NAN;
}

struct peak_stress peak_stress_find(struct job *job, const gradrec_mesh *mesh, int64_t components,
                                    const double *gradient, const gradrec_elasticity *elasticity,
                                    const double *von_mises)
{
    const int64_t points = mesh->view.point_count;
    struct peak_stress peak = {.point = -1, .stress = NAN, .error = NAN};
    for (int64_t point = 0; point < points && !job_failed(job); point++) {
        if (!is_finite(von_mises[point]) || von_mises[point] <= peak.stress) continue;
        peak.point = point;
        peak.stress = von_mises[point];
    }
    if (peak.point < 0) return peak;

    struct stress_source source = {.host = mesh_cells_on_host(job, mesh)};
    source.geometry = host_geometry_create(job, &source.host);
    source.solid = solid_on_host(job, mesh, solid_resolve(job, mesh, elasticity));
    source.field = vector_field_resolve(job, mesh, components, elasticity->values, gradient);
    source.field.values = job_download(job, source.field.values, BYTES(double, (points * components)));
    if (job_failed(job)) return peak;
    load_point(&source.host.view.points, peak.point, peak.position);
    peak.error = spread_at(&source, (int32_t)peak.point, peak.stress);
    return peak;
}
