/* The points of a grid share their rows of neighbours: a row depends only on which of the grid's sides a point lies. */
#include "host/mesh/grid_mesh.h"
#include "host/mesh/building.h"
#include "kernels/cpu/cpu.h"

enum side { LOW_SIDE, NEITHER_SIDE, HIGH_SIDE, SIDES };
enum { ROW_KINDS = SIDES * SIDES * SIDES, MOST_NEIGHBOURS = 26 };

/* The one point of a flat axis lies on neither. */
static enum side side_of(int64_t index, int64_t size)
{
    if (size == 1 || (index > 0 && index < size - 1)) return NEITHER_SIDE;
    return index ? HIGH_SIDE : LOW_SIDE;
}

/* Writes the offsets of the neighbours in ascending order, and returns their number. A kind has a digit for each axis's
 * side, and so has a step: 0 goes down, towards the low side, and 2 up. */
static int32_t list_offsets(const int64_t *dimensions, int kind, int32_t *offsets)
{
    int32_t count = 0;
    for (int step = 0; step < ROW_KINDS; step++) {
        bool exists = true;
        int64_t offset = 0;
        int64_t stride = 1;
        for (int axis = 0, place = 1; axis < 3; axis++, place *= SIDES) {
            const int towards = step / place % SIDES;
            if (towards != NEITHER_SIDE) exists &= dimensions[axis] > 1 && towards != kind / place % SIDES;
            offset += (towards - NEITHER_SIDE) * stride;
            stride *= dimensions[axis];
        }
        if (exists && step != ROW_KINDS / 2) offsets[count++] = (int32_t)offset;
    }
    return count;
}

static void connect_grid(struct job *job, gradrec_mesh *mesh, const int64_t *dimensions)
{
    const int64_t points = mesh->view.point_count;
    const int64_t room = ROW_KINDS * MOST_NEIGHBOURS + ROW_SLACK;
    int32_t *offsets = FILLED_HOST(job, int32_t, room, 0);
    int64_t *start = NEW_HOST(job, int64_t, points);
    int32_t *size = NEW_HOST(job, int32_t, points);
    uint8_t *place = NEW_HOST(job, uint8_t, points);
    if (job_failed(job)) return;
    int32_t sizes[ROW_KINDS];
    for (int kind = 0; kind < ROW_KINDS; kind++)
        sizes[kind] = list_offsets(dimensions, kind, offsets + (int64_t)kind * MOST_NEIGHBOURS);

#pragma omp parallel for num_threads(threads_for(job->call.threads, points, TURN_POINTS))
    for (int64_t line = 0; line < dimensions[1] * dimensions[2]; line++) {
        const int across =
            (int)(side_of(line % dimensions[1], dimensions[1]) + SIDES * side_of(line / dimensions[1], dimensions[2]));
        for (int64_t index = 0; index < dimensions[0]; index++) {
            const int64_t point = line * dimensions[0] + index;
            const int kind = (int)side_of(index, dimensions[0]) + SIDES * across;
            start[point] = (int64_t)kind * MOST_NEIGHBOURS;
            size[point] = sizes[kind];
            place[point] = kind == ROW_KINDS / 2 ? PLACE_INTERIOR : PLACE_BOUNDARY;
        }
    }

    mesh->topology.neighbours = (struct graph){.rows = points,
                                               .start = job_upload(job, start, BYTES(int64_t, points)),
                                               .size = job_upload(job, size, BYTES(int32_t, points)),
                                               .item = job_upload(job, offsets, BYTES(int32_t, room)),
                                               .relative = true};
    mesh->topology.place = job_upload(job, place, points);
    mesh->boundary_count = job_count(job, mesh->topology.place, points, PLACE_BOUNDARY);
}

/* Their kind and number, without their points. */
static void describe_cells(struct job *job, gradrec_mesh *mesh, const int64_t *dimensions)
{
    static const int types[] = {[1] = GRADREC_LINE, GRADREC_QUADRILATERAL, GRADREC_HEXAHEDRON};
    int dim = 0;
    mesh->given_cells = 1;
    for (int axis = 0; axis < 3; axis++) {
        dim += dimensions[axis] > 1;
        mesh->given_cells *= MAX(dimensions[axis] - 1, 1);
    }
    struct element *element = NEW_HOST(job, struct element, 1);
    if (!element) return;
    element_make(cell_type_find(types[dim]), 1 << dim, element);
    mesh_set_elements(job, mesh, element, 1);
    mesh->view.cells = (struct graph){.rows = mesh->given_cells, .width = 1 << dim};
    mesh->entries = mesh->given_cells << dim;
}

gradrec_status grid_mesh_create(gradrec_context *context, const struct grid_arrays *grid, gradrec_mesh **out)
{
    const int64_t count = grid->dimensions[0] * grid->dimensions[1] * grid->dimensions[2];
    const int64_t bytes = BYTES(double, 3 * count);
    struct job job;
    job_start(&job, context, context_choose_backend(context, count, 4 * count));
    gradrec_mesh mesh = {.context = context, .instance = job.instance, .no_join = grid->no_join};
    const double *points =
        grid->borrow ? job_input(&job, grid->points, bytes) : job_duplicate(&job, grid->points, bytes);
    mesh_set_points(&job, &mesh, points, count, 3);
    describe_cells(&job, &mesh, grid->dimensions);
    *out = NULL;
    if (job_failed(&job) || is_embedded(&mesh)) return job_finish(&job);

    connect_grid(&job, &mesh, grid->dimensions);
    if (!grid->no_join && !job_failed(&job)) mesh_find_coincident(&job, &mesh);
    return mesh.coincident.rows ? job_finish(&job) : mesh_hand_over(&job, &mesh, out);
}
