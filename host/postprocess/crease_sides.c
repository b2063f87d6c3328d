/* Gives each side of a crease its own gradient, for the error estimate. */
#include "host/postprocess/crease_sides.h"
#include "host/mesh/creases.h"
#include "host/mesh/submesh.h"
#include "host/recover/joins.h"
#include "host/recover/plan.h"

/* The copies, and the points that they copy. */
static struct index_list points_on_creases(struct job *job, const struct cut_mesh *cut, int64_t given_points)
{
    const int64_t points = cut->mesh->view.point_count;
    uint8_t *flags = FILLED_HOST(job, uint8_t, points, 0);
    for (int64_t copy = given_points; flags && copy < points; copy++) {
        flags[copy] = 1;
        flags[cut->source[copy]] = 1;
    }
    return job_select(job, job_upload(job, flags, points), points, 1);
}

/* For each cell of `fewer`, which kept the order of the mesh's cells, its number among those. */
static const int32_t *kept_cells(struct job *job, const gradrec_mesh *mesh, const gradrec_mesh *fewer)
{
    const gradrec_mesh all = mesh_cells_on_host(job, mesh);
    const gradrec_mesh some = mesh_cells_on_host(job, fewer);
    int32_t *kept = NEW_HOST(job, int32_t, some.view.cells.rows);
    if (job_failed(job)) return NULL;
    int32_t next = 0;
    for (int64_t cell = 0; cell < some.view.cells.rows; cell++) {
        while (given_cell(&all, next) != given_cell(&some, cell)) next++;
        kept[cell] = next++;
    }
    return job_upload(job, kept, BYTES(int32_t, some.view.cells.rows));
}

static void move_field(struct job *job, const gradrec_mesh *mesh, const gradrec_mesh *sides, const int32_t *source,
                       int samples, struct field *field)
{
    if (!field->components) return;
    if (field->kind == FIELD_POINTS) {
        field->values = job_gather(job, field->values, field->components, source, sides->view.point_count);
    } else if (field->kind == FIELD_CELLS || field->kind == FIELD_SAMPLES) {
        const int64_t width = (int64_t)field->components * (field->kind == FIELD_SAMPLES ? samples : 1);
        field->values = job_gather(job, field->values, width, kept_cells(job, mesh, sides), sides->view.cells.rows);
    }
}

void estimate_by_sides(struct job *job, const gradrec_mesh *mesh, struct cell_estimates_args *args)
{
    if (!is_embedded(mesh) || job_failed(job)) return;
    mesh = mesh_connected(job, mesh);
    const int32_t *representative = find_joins_of_resident(job, mesh, args->components, args->values).representative;
    const gradrec_mesh *joined = representative ? submesh_join(job, mesh, representative) : mesh;
    const struct cut_mesh cut = job_failed(job) ? (struct cut_mesh){0} : mesh_cut_creases(job, joined);
    if (!cut.mesh || job_failed(job)) return;

    gradrec_mesh sides = *cut.mesh;
    sides.bezier = NULL; /* the values are at the nodes already */
    const int64_t points = sides.view.point_count;
    const int64_t width = args->components * sides.view.points.stride;
    const int32_t *source = job_input(job, cut.source, BYTES(int32_t, points));
    const double *values = job_gather(job, args->values, args->components, source, points);
    double *gradient = job_gather(job, args->gradient, width, source, points);
    double *own = NEW(job, double, (points * width));
    const struct index_list on_creases = points_on_creases(job, &cut, mesh->view.point_count);
    if (job_failed(job)) return;
    job_check(job, recover_without_fallback(&sides, "auto", NULL, args->components, values, own, NULL));
    RUN(job, copy_runs, on_creases.count, .from = own, .to = gradient, .width = width, .from_stride = width,
        .to_stride = width, .from_index = on_creases.item, .to_index = on_creases.item);

    struct field *fields[] = {&args->coefficient, &args->solid.constants, &args->solid.thermal_strain};
    for (int i = 0; i < COUNT_OF(fields); i++) move_field(job, mesh, &sides, source, args->rule.most_points, fields[i]);
    args->mesh = sides.view;
    args->source = sides.source;
    args->values = values;
    args->gradient = gradient;
}
