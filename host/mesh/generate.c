/* Meshes of the unit interval, square and cube. */
#include "host/mesh/mesh.h"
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

static const struct division *division_of(enum pattern pattern, int parities)
{
    if (pattern == CHEVRON) return &divisions[parities % 2 ? REGULAR_LEFT : REGULAR];
    if (pattern == UNION_JACK) return &divisions[parities == 1 || parities == 2 ? REGULAR_LEFT : REGULAR];
    return &divisions[pattern];
}

static int8_t *node_offsets(struct job *job, const struct grid *grid, enum pattern pattern,
                            const struct element *element)
{
    const int count = 4 * grid->pieces * element->nodes * 3;
    int8_t *offsets = NEW_HOST(job, int8_t, count);
    for (int i = 0; i < count && offsets; i++) {
        const int axis = i % 3;
        const int node = i / 3 % element->nodes;
        const int cell = i / 3 / element->nodes;
        const uint8_t *corner = division_of(pattern, cell / grid->pieces)->corner[cell % grid->pieces];
        double x = 0;
        for (int k = 0; k < element->corners; k++)
            x += element->corner_weight[node][k] * (corner[k] == 8 ? 0.5 * (axis < 2) : corner[k] >> axis & 1);
        offsets[i] = (int8_t)lround(x * grid->step);
    }
    return job_upload(job, offsets, count);
}

gradrec_status gradrec_mesh_generate(gradrec_context *context, const gradrec_grid *given, gradrec_mesh **out)
{
    if (out) *out = NULL;
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    gradrec_grid spec;
    job_start(&job, context, &context->cpu);
    if (!REQUIRE(&job, given && out, "the grid or the place for the mesh is NULL") ||
        !read_sized(&job, "grid", given, &spec, sizeof spec)) {
        return job_finish(&job);
    }
    const enum pattern pattern =
        (enum pattern)find_name(&job, "pattern", spec.pattern ? spec.pattern : "", pattern_names);
    if (!REQUIRE(&job, spec.divisions >= 1, "a grid needs at least one division") ||
        !REQUIRE(&job, spec.order >= 0 && spec.order <= MAX_ORDER, "the order must be from 1 to %d", MAX_ORDER) ||
        !REQUIRE(&job, spec.perturbation >= 0 && spec.perturbation <= 0.25,
                 "the perturbation must be from 0 to 0.25")) {
        return job_finish(&job);
    }

    const struct division *division = division_of(pattern, 0);
    int nodes;
    struct grid grid = {.divisions = spec.divisions,
                        .order = MAX(spec.order, 1),
                        .pieces = division->pieces,
                        .staggered = pattern == CRISS_CROSS,
                        .shuffle = spec.shuffle != 0,
                        .perturbation = spec.perturbation,
                        .seed = mix_bits(spec.seed)};
    const struct cell_type *type = cell_type_find(lagrange_type(division->shape, grid.order, &nodes));
    grid.dim = type->dim;
    grid.step = grid.order << grid.staggered;
    const double points = ceil(pow((double)grid.divisions * grid.step + 1, grid.dim) / (1 + grid.staggered));
    const double cells = pow((double)grid.divisions, grid.dim) * grid.pieces;
    if (!REQUIRE(&job, fmax(points, cells) <= (double)MAX_MESH_COUNT,
                 "%" PRId64 " divisions give more than %" PRId64 " points or cells", grid.divisions, MAX_MESH_COUNT)) {
        return job_finish(&job);
    }
    grid.point_count = llround(points);
    grid.cell_count = llround(cells);

    job_start(&job, context, context_station(context, 0, grid.cell_count * nodes));
    gradrec_mesh mesh = {.given_cells = grid.cell_count, .entries = grid.cell_count * nodes};
    struct element *element = NEW_HOST(&job, struct element, 1);
    double *x = NEW(&job, double, (grid.point_count * grid.dim));
    mesh.view = (struct mesh_view){
        .point_count = grid.point_count,
        .points = {x, grid.dim, grid.dim},
        .cells = {.rows = grid.cell_count, .item = NEW(&job, int32_t, mesh.entries), .width = nodes}};
    if (job_failed(&job)) return job_finish(&job);
    element_make(type, nodes, element);
    mesh_set_elements(&job, &mesh, element, 1);
    grid.element = mesh.view.elements;
    grid.offsets = node_offsets(&job, &grid, pattern, element);
    RUN(&job, grid_points, grid.point_count, .grid = grid, .points = x);
    RUN(&job, grid_cells, grid.cell_count, .grid = grid, .connectivity = mesh.view.cells.item);
    return mesh_publish(&job, &mesh, out);
}
