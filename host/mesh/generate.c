/* Meshes of the unit interval, square and cube. */
#include "host/core/arguments.h"
#include "host/mesh/building.h"
#include <inttypes.h>

enum pattern { INTERVAL, REGULAR, REGULAR_LEFT, CHEVRON, UNION_JACK, CRISS_CROSS, QUADRILATERAL, KUHN, HEXAHEDRON };
static const char *const pattern_names[] = {"interval",    "regular",       "regular-left", "chevron",    "union-jack",
                                            "criss-cross", "quadrilateral", "kuhn",         "hexahedron", NULL};

/* A division's corners are numbered by their bits x + 2 y + 4 z; 8 is the centre of a square. */
static const struct division {
    enum shape shape;
    int pieces;
    uint8_t corner[6][MAX_CORNERS];
} divisions[] = {
    [INTERVAL] = {SHAPE_LINE, 1, {{0, 1}}},
    [REGULAR] = {SHAPE_TRIANGLE, 2, {{0, 1, 3}, {0, 3, 2}}},
    [REGULAR_LEFT] = {SHAPE_TRIANGLE, 2, {{0, 1, 2}, {1, 3, 2}}},
    [CRISS_CROSS] = {SHAPE_TRIANGLE, 4, {{0, 1, 8}, {1, 3, 8}, {3, 2, 8}, {2, 0, 8}}},
    [QUADRILATERAL] = {SHAPE_QUAD, 1, {{0, 1, 3, 2}}},
    [KUHN] = {SHAPE_TET, 6, {{0, 1, 3, 7}, {0, 5, 1, 7}, {0, 3, 2, 7}, {0, 2, 6, 7}, {0, 4, 5, 7}, {0, 6, 4, 7}}},
    [HEXAHEDRON] = {SHAPE_HEX, 1, {{0, 1, 3, 2, 4, 5, 7, 6}}},
};

/* `parities` has a bit for each of x and y, set if the division's number along that axis is odd. */
static const struct division *division_of(enum pattern pattern, int parities)
{
    if (pattern == CHEVRON) return &divisions[parities % 2 ? REGULAR_LEFT : REGULAR];
    if (pattern == UNION_JACK) return &divisions[parities == 1 || parities == 2 ? REGULAR_LEFT : REGULAR];
    return &divisions[pattern];
}

static double corner_coordinate(int corner, int axis)
{
    enum { CENTRE = 8 };
    if (corner == CENTRE) return axis < 2 ? 0.5 : 0;
    return corner >> axis & 1;
}

/* Where the nodes lie within a division, in lattice steps: by parities, piece, node and axis. */
static int8_t *node_offsets(struct job *job, const struct grid *grid, enum pattern pattern,
                            const struct element *element)
{
    const int cells = 4 * grid->pieces;
    const int count = cells * element->nodes * 3;
    int8_t *offsets = NEW_HOST(job, int8_t, count);
    if (!offsets) return NULL;

    int8_t *next = offsets;
    for (int cell = 0; cell < cells; cell++) {
        const uint8_t *corners = division_of(pattern, cell / grid->pieces)->corner[cell % grid->pieces];
        for (int node = 0; node < element->nodes; node++) {
            for (int axis = 0; axis < 3; axis++) {
                double x = 0;
                for (int k = 0; k < element->corners; k++)
                    x += element->corner_weight[node][k] * corner_coordinate(corners[k], axis);
                *next++ = (int8_t)lround(x * grid->step);
            }
        }
    }
    return job_upload(job, offsets, count);
}

/* Checks a caller's grid, and describes it for the kernels. True if the job is still well. */
static bool describe_grid(struct job *job, const gradrec_grid *asked, enum pattern pattern, struct grid *grid)
{
    if (!REQUIRE(job, asked->divisions >= 1, "a grid needs at least one division") ||
        !REQUIRE(job, asked->order >= 0 && asked->order <= MAX_ORDER, "the order must be from 1 to %d", MAX_ORDER) ||
        !REQUIRE(job, asked->perturbation >= 0 && asked->perturbation <= 0.25,
                 "the perturbation must be from 0 to 0.25")) {
        return false;
    }

    const struct division *division = division_of(pattern, 0);
    *grid = (struct grid){.divisions = asked->divisions,
                          .dim = cell_type_find(lagrange_type(division->shape, 1))->dim,
                          .order = MAX(asked->order, 1),
                          .pieces = division->pieces,
                          .staggered = pattern == CRISS_CROSS,
                          .shuffle = asked->shuffle != 0,
                          .perturbation = asked->perturbation,
                          .seed = mix_bits(asked->seed)};
    grid->step = grid->staggered ? 2 * grid->order : grid->order;

    const double lattice_points = pow((double)grid->divisions * grid->step + 1, grid->dim);
    const double points = grid->staggered ? ceil(lattice_points / 2) : lattice_points;
    const double cells = pow((double)grid->divisions, grid->dim) * grid->pieces;
    if (!REQUIRE(job, fmax(points, cells) <= (double)MAX_MESH_COUNT,
                 "%" PRId64 " divisions give more than %" PRId64 " points or cells", grid->divisions, MAX_MESH_COUNT)) {
        return false;
    }
    grid->point_count = llround(points);
    grid->cell_count = llround(cells);

    const bool has_quarter = grid->dim > 1 && grid->divisions % 2 == 0 && !(grid->perturbation > 0);
    return REQUIRE(job, !asked->l_shape || has_quarter,
                   "the L shape needs a square or cube, an even number of divisions and no perturbation");
}

static gradrec_status generate_on(gradrec_context *context, struct backend_instance *instance, struct grid grid,
                                  enum pattern pattern, gradrec_mesh **out)
{
    const enum shape shape = division_of(pattern, 0)->shape;
    const int nodes = lagrange_nodes(shape, grid.order);
    gradrec_mesh mesh = {.given_cells = grid.cell_count, .entries = grid.cell_count * nodes};
    struct job job;
    job_start(&job, context, instance);
    struct element *element = NEW_HOST(&job, struct element, 1);
    double *points = NEW(&job, double, (grid.point_count * grid.dim));
    int32_t *connectivity = NEW(&job, int32_t, mesh.entries);
    if (job_failed(&job)) return job_finish(&job);

    mesh.view.point_count = grid.point_count;
    mesh.view.points = (struct coordinates){.x = points, .stride = grid.dim, .dim = grid.dim};
    mesh.view.cells = (struct graph){.rows = grid.cell_count, .item = connectivity, .width = nodes};
    element_make(cell_type_find(lagrange_type(shape, grid.order)), nodes, element);
    mesh_set_elements(&job, &mesh, element, 1);

    grid.element = mesh.view.elements;
    grid.offsets = node_offsets(&job, &grid, pattern, element);
    RUN(&job, grid_points, grid.point_count, .grid = grid, .points = points);
    RUN(&job, grid_cells, grid.cell_count, .grid = grid, .connectivity = connectivity);
    return mesh_publish(&job, &mesh, out);
}

static gradrec_status generate_box(gradrec_context *context, struct grid grid, enum pattern pattern, gradrec_mesh **out)
{
    const int64_t entries = grid.cell_count * lagrange_nodes(division_of(pattern, 0)->shape, grid.order);
    struct backend_instance *instance = context_choose_backend(context, 0, entries);
    const gradrec_status status = generate_on(context, instance, grid, pattern, out);
    return context_falls_back(context, instance, status) ? generate_on(context, &context->cpu, grid, pattern, out)
                                                         : status;
}

static bool lies_in_lower_right_quarter(const struct mesh_view *box, int64_t cell)
{
    double from_middle[2] = {0, 0};
    FOR_ROW (at, &box->cells, cell) {
        for (int a = 0; a < 2; a++) from_middle[a] += box->points.x[(int64_t)box->cells.item[at] * box->dim + a] - 0.5;
    }
    return from_middle[0] > 0 && from_middle[1] < 0;
}

/* Stretches the unit box to [-1, 1], and numbers the points as the remaining cells meet them. */
static void cut_l_shape(struct job *job, const gradrec_mesh *box, gradrec_mesh **out)
{
    job_use_backend(job, box->instance);
    const struct mesh_view view = mesh_cells_on_host(job, box).view;
    const int64_t dim = view.dim;
    int32_t *number = FILLED_HOST(job, int32_t, view.point_count, ALL_ONES);
    int32_t *cells = NEW_HOST(job, int32_t, box->entries);
    double *points = NEW_HOST(job, double, (view.point_count * dim));
    if (job_failed(job)) return;

    gradrec_mesh_arrays arrays = {.size = sizeof arrays,
                                  .points = points,
                                  .connectivity = cells,
                                  .space_dim = view.dim,
                                  .index_bits = 32,
                                  .cell_type = box->elements->type,
                                  .points_per_cell = view.cells.width};
    for (int64_t cell = 0; cell < view.cells.rows; cell++) {
        if (lies_in_lower_right_quarter(&view, cell)) continue;
        FOR_ROW (at, &view.cells, cell) {
            const int64_t point = view.cells.item[at];
            if (number[point] < 0) number[point] = (int32_t)arrays.point_count++;
            for (int a = 0; a < dim; a++) points[number[point] * dim + a] = 2 * view.points.x[point * dim + a] - 1;
            *cells++ = number[point];
        }
        arrays.cell_count++;
    }
    job_check(job, gradrec_mesh_create(job->context, &arrays, out));
}

gradrec_status gradrec_mesh_generate(gradrec_context *context, const gradrec_grid *given, gradrec_mesh **out)
{
    if (out) *out = NULL;
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    gradrec_grid asked;
    job_start(&job, context, &context->cpu);
    if (!REQUIRE(&job, given && out, "the grid or the place for the mesh is NULL") ||
        !read_sized(&job, "grid", given, &asked, sizeof asked)) {
        return job_finish(&job);
    }

    struct grid grid;
    const enum pattern pattern =
        (enum pattern)find_name(&job, "pattern", asked.pattern ? asked.pattern : "", pattern_names);
    if (!describe_grid(&job, &asked, pattern, &grid)) return job_finish(&job);
    if (!asked.l_shape) return generate_box(context, grid, pattern, out);

    gradrec_mesh *box = NULL;
    if (job_check(&job, generate_box(context, grid, pattern, &box))) cut_l_shape(&job, box, out);
    gradrec_mesh_destroy(box);
    return job_finish(&job);
}
