/* The fast paths give what the general ones do. Each test also checks that its path was taken. */
#include "host/mesh/building.h"
#include "host/recover/patch_fits.h"
#include "host/recover/plan.h"
#include "host/recover/stencil.h"
#include "tests/library/groups.h"
#include "tests/library/support.h"

/* ---- Topology ---- */

static int64_t draw(uint64_t *seed, int64_t below)
{
    return (int64_t)(mix_bits((*seed)++) % (uint64_t)below);
}

enum damage { FLIP, COLLAPSE, DOUBLE, REWIRE, PILE_UP, DAMAGE_COUNT };

/* This also leaves holes, pinches and unused points. */
static void damage(struct sample *sample, int count, uint64_t seed)
{
    for (int i = 0; i < count; i++) {
        int64_t *cell = sample->cells + 3 * draw(&seed, sample->arrays.cell_count - 8);
        const int64_t first = cell[0];
        switch (i % DAMAGE_COUNT) {
        case FLIP:
            cell[0] = cell[1];
            cell[1] = first;
            break;
        case COLLAPSE: cell[1 + draw(&seed, 2)] = first; break;
        case DOUBLE: memcpy(cell, cell + 3 * (1 + draw(&seed, 7)), 3 * sizeof *cell); break;
        case REWIRE: cell[0] = sample->points / 2; break;
        default:
            for (int k = 0; k < 9; k++) cell[k] = cell[9 + k % 3];
        }
    }
}

static void assert_same_topology(const gradrec_mesh *mesh)
{
    struct job job;
    gradrec_mesh general = *mesh;
    job_start(&job, mesh->context, mesh->instance);
    mesh_connect(&job, &general);
    assert_memory_equal(mesh->topology.place, general.topology.place, (size_t)mesh->view.point_count);

    const struct graph *found = &mesh->topology.neighbours;
    const struct graph *expected = &general.topology.neighbours;
    for (int64_t point = 0; point < mesh->view.point_count; point++) {
        assert_int_equal(row_size(found, point), row_size(expected, point));
        FOR_ROW (at, expected, point)
            assert_true(find_index(row_items(found, point), row_size(found, point),
                                   row_item(expected, point, at) - row_base(found, point)) >= 0);
    }
    OK(job_finish(&job));
}

/* On a wrecked mesh the short cut gives up. */
static void triangles_get_the_same_neighbours_without_their_cells(void **state)
{
    static const char *const patterns[] = {"regular", "union-jack", "criss-cross"};
    for (int i = 0; i < 12; i++) {
        const bool wrecked = i >= 9;
        struct sample sample = sample_grid(context, GRID(patterns[i % 3], 160 - i, .shuffle = i % 2));
        OK(gradrec_context_set_threads(context, 1 + i / 3 % 3));
        damage(&sample, wrecked ? 20000 : 100 * i, (uint64_t)i);
        remake(&sample);
        assert_int_equal(sample.mesh->topology.cells.start != NULL, wrecked);
        assert_same_topology(sample.mesh);
        release_all();
    }
}

static void euler_finds_the_boundary_of_quadratic_simplices(void **state)
{
    const struct sample triangles = sample_grid(context, GRID("union-jack", 4, .order = 2, .shuffle = true));
    const struct sample tetrahedra = sample_grid(context, GRID("kuhn", 4, .order = 2, .shuffle = true));
    assert_int_equal(triangles.mesh->boundary_count, 9 * 9 - 7 * 7);
    assert_int_equal(tetrahedra.mesh->boundary_count, 9 * 9 * 9 - 7 * 7 * 7);
}

/* ---- Reordering ---- */

enum { POINT_SEED = 5, CELL_SEED = 6 };

/* Rows of `width` numbers, in the order that scattered() gives the points. */
static double *moved(const double *values, int64_t points, int64_t width)
{
    double *to = doubles(points * width);
    for (int64_t point = 0; point < points; point++)
        memcpy(to + shuffled(point, points, POINT_SEED) * width, values + point * width, (size_t)BYTES(double, width));
    return to;
}

/* A copy with no cells yet, and room for as many as the sample has. */
struct cell_copy {
    struct sample sample;
    int64_t *offsets;
    uint8_t *types;
};

static struct cell_copy start_copy(const struct sample *sample)
{
    const int64_t cells = sample->arrays.cell_count;
    struct cell_copy copy = {.sample = *sample, .offsets = indices(cells + 1), .types = bytes(cells)};
    copy.sample.cells = indices(cells * sample->arrays.points_per_cell);
    copy.sample.arrays.cell_count = 0;
    return copy;
}

static int64_t *add_cell(struct cell_copy *copy, int type, const int64_t *points, int64_t size)
{
    const int64_t cell = copy->sample.arrays.cell_count++;
    copy->types[cell] = (uint8_t)type;
    copy->offsets[cell + 1] = copy->offsets[cell] + size;
    return memcpy(copy->sample.cells + copy->offsets[cell], points, (size_t)BYTES(int64_t, size));
}

static struct sample finish_mixed(struct cell_copy *copy)
{
    copy->sample.arrays.offsets = copy->offsets;
    copy->sample.arrays.cell_types = copy->types;
    remake(&copy->sample);
    return copy->sample;
}

/* Every third pair of regular triangles becomes a quadrilateral. */
static struct sample with_quadrilaterals(const struct sample *sample)
{
    struct cell_copy copy = start_copy(sample);
    for (int64_t pair = 0; pair < sample->arrays.cell_count / 2; pair++) {
        const int64_t *from = sample->cells + 6 * pair;
        if (pair % 3 == 0) {
            add_cell(&copy, GRADREC_QUADRILATERAL, (int64_t[]){from[0], from[1], from[2], from[5]}, 4);
        } else {
            add_cell(&copy, GRADREC_TRIANGLE, from, 3);
            add_cell(&copy, GRADREC_TRIANGLE, from + 3, 3);
        }
    }
    return finish_mixed(&copy);
}

/* The sample's points and cells in a random order. */
static struct sample scattered(const struct sample *sample)
{
    const gradrec_mesh_arrays *arrays = &sample->arrays;
    const int64_t *offsets = arrays->offsets;
    struct cell_copy copy = start_copy(sample);
    if (offsets) copy.sample.cells = indices(offsets[arrays->cell_count]);
    copy.sample.x = moved(sample->x, sample->points, sample->dim);
    for (int64_t i = 0; i < arrays->cell_count; i++) {
        const int64_t cell = shuffled(i, arrays->cell_count, CELL_SEED);
        const int64_t start = offsets ? offsets[cell] : cell * arrays->points_per_cell;
        const int64_t size = offsets ? offsets[cell + 1] - start : arrays->points_per_cell;
        int64_t *points =
            add_cell(&copy, offsets ? arrays->cell_types[cell] : arrays->cell_type, sample->cells + start, size);
        for (int64_t k = 0; k < size; k++) points[k] = shuffled(points[k], sample->points, POINT_SEED);
    }

    if (offsets)
        finish_mixed(&copy);
    else
        remake(&copy.sample);
    assert_null(sample->mesh->reordered);
    assert_non_null(copy.sample.mesh->reordered);
    assert_int_equal(copy.sample.mesh->boundary_count, sample->mesh->boundary_count);
    return copy.sample;
}

static const double *recovered_when_scattered(const struct sample *sample, const char *method, int components,
                                              const double *u, int threads)
{
    OK(gradrec_context_set_threads(context, threads));
    const struct sample shuffled_sample = scattered(sample);
    return recovered(&shuffled_sample, method, NULL, components, moved(u, sample->points, components));
}

static void check_scattered(const struct sample *sample, const char *method, int components, const double *u)
{
    const int64_t size = components * sample->gradient_size;
    const double *expected =
        moved(recovered(sample, method, NULL, components, u), sample->points, (int64_t)components * sample->dim);
    const double *found = recovered_when_scattered(sample, method, components, u, 1);
    assert_near(method, found, expected, size, 1e-9);
    assert_same_bits(recovered_when_scattered(sample, method, components, u, 3), found, size);
}

static void a_scattered_mesh_is_reordered_behind_the_scenes(void **state)
{
    const struct sample triangles = sample_grid(context, GRID("regular", 260, .perturbation = 0.2));
    const struct sample mixed = with_quadrilaterals(&triangles);
    double *with_nan = noise(2 * triangles.points, 1);
    with_nan[1000] = NAN;
    check_scattered(&triangles, "ppr", 2, with_nan);
    check_scattered(&mixed, "average", 1, noise(mixed.points, 1));
    release_all();

    const struct sample tetrahedra = sample_grid(context, GRID("kuhn", 40, .perturbation = 0.2));
    const struct sample quadratic = sample_grid(context, GRID("regular", 130, .order = 2, .perturbation = 0.2));
    check_scattered(&tetrahedra, "auto", 1, noise(tetrahedra.points, 1));
    check_scattered(&quadratic, "auto", 1, noise(quadratic.points, 1));
}

static void a_scattered_mesh_keeps_its_numbering_for_everything_else(void **state)
{
    enum { DIVISIONS = 256 };
    const struct sample sample = sample_grid(context, GRID("regular", DIVISIONS));
    const struct sample other = scattered(&sample);
    const int64_t points = sample.points;
    const double *u = noise(points, 1);
    const double *other_u = moved(u, points, 1);
    const double *smoothed = recovered(&sample, "steklov", NULL, 1, u);
    assert_near("steklov", recovered(&other, "steklov", NULL, 1, other_u), moved(smoothed, points, 2), 2 * points,
                1e-10);

    const gradrec_plan *plan = plan_of(other.mesh, "mean", NULL);
    double *hessian = doubles(4 * points);
    double *other_hessian = doubles(4 * points);
    OK(gradrec_plan_apply_hessian(plan_of(sample.mesh, "mean", NULL), 1, u, hessian));
    OK(gradrec_plan_apply_hessian(plan, 1, other_u, other_hessian));
    assert_near("Hessian", other_hessian, moved(hessian, points, 4), 4 * points, 1e-12);
    assert_near("CSR", times_csr(&other, plan, other_u), recovered(&other, "mean", NULL, 1, other_u), 2 * points,
                1e-12);

    int64_t facet_ends = 0;
    OK(gradrec_boundary_flux(other.mesh, NULL, &facet_ends, NULL, NULL, NULL));
    assert_int_equal(facet_ends, 2 * 4 * DIVISIONS);
}

static void a_reordered_mesh_is_joined_unless_it_was_split_by_material(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 256, .shuffle = true, .perturbation = 0.2));
    int64_t *materials = indices(sample.arrays.cell_count);
    for (int64_t cell = 0; cell < sample.arrays.cell_count; cell++)
        materials[cell] = sample.x[2 * sample.cells[3 * cell]] > 0.5;
    gradrec_mesh *split = NULL;
    OK(gradrec_mesh_split(sample.mesh, materials, &split));
    assert_non_null(held_mesh(split)->reordered);

    /* The same points and cells, but with no materials. */
    struct sample seamed = sample;
    seamed.points = split->view.point_count;
    seamed.x = doubles(2 * seamed.points);
    seamed.cells = indices(split->entries);
    OK(gradrec_mesh_get_points(split, seamed.x));
    OK(gradrec_mesh_get_cells(split, NULL, seamed.cells));
    remake(&seamed);
    assert_non_null(seamed.mesh->reordered);
    assert_true(seamed.points > sample.points);

    const double *u = polynomial(&seamed, 3).values;
    double *found = doubles(seamed.gradient_size);
    gradrec_report report = SIZED(gradrec_report);
    OK(gradrec_recover(split, "auto", NULL, 1, u, found, &report));
    assert_int_equal(report.joined, 0);
    OK(gradrec_recover(seamed.mesh, "auto", NULL, 1, u, found, &report));
    assert_int_equal(report.joined, seamed.points - sample.points);
    assert_near("joined", found, recovered(&sample, "auto", NULL, 1, u), sample.gradient_size, 1e-10);
}

/* ---- Counting and joining ---- */

/* Every `gap`th cell is left out. Of hexahedra, every other becomes two wedges if `split`. */
static struct sample with_holes(const struct sample *sample, int64_t gap, bool split)
{
    static const int halves[2][6] = {{0, 2, 1, 4, 6, 5}, {0, 3, 2, 4, 7, 6}};
    const gradrec_mesh_arrays *arrays = &sample->arrays;
    struct sample roomy = *sample;
    roomy.arrays.cell_count *= 2;
    struct cell_copy copy = start_copy(&roomy);
    for (int64_t cell = 0; cell < arrays->cell_count; cell++) {
        const int64_t *from = sample->cells + cell * arrays->points_per_cell;
        if (cell % gap == 0) continue;
        if (!split || cell % 2) {
            add_cell(&copy, arrays->cell_type, from, arrays->points_per_cell);
            continue;
        }
        for (int half = 0; half < 2; half++) {
            int64_t *wedge = add_cell(&copy, GRADREC_WEDGE, from, 6);
            for (int k = 0; k < 6; k++) wedge[k] = from[halves[half][k]];
        }
    }
    return finish_mixed(&copy);
}

static void assert_facets_find_the_same_boundary(const gradrec_mesh *mesh)
{
    const int64_t points = mesh->view.point_count;
    struct job job;
    job_start(&job, mesh->context, mesh->instance);
    struct topology by_facets = mesh_connected(&job, mesh)->topology;
    by_facets.place = bytes(points);
    RUN(&job, find_boundary, points, .mesh = mesh->view, .topology = by_facets, .counts = false);
    OK(job_finish(&job));
    assert_in_range(mesh->boundary_count, 1, points - 1);
    assert_memory_equal(mesh->topology.place, by_facets.place, (size_t)points);
}

/* Whether a row holds just the points that are flagged. */
static void assert_row_is(const struct graph *graph, int64_t row, const uint8_t *flags, int64_t points)
{
    int count = 0;
    for (int64_t point = 0; point < points; point++) count += flags[point];
    assert_int_equal(row_size(graph, row), count);
    FOR_ROW (at, graph, row) assert_true(flags[row_item(graph, row, at)]);
}

/* Flags the points of the cells that touch one in `from`. */
static void flag_layer(const gradrec_mesh *mesh, const uint8_t *from, uint8_t *to)
{
    memset(to, 0, (size_t)mesh->view.point_count);
    for (int64_t cell = 0; cell < mesh->view.cells.rows; cell++) {
        if (!touches_flagged_point(mesh, cell, from)) continue;
        FOR_ROW (at, &mesh->view.cells, cell) to[mesh->view.cells.item[at]] = 1;
    }
}

static void assert_layers_are_right(const gradrec_mesh *mesh)
{
    const int64_t points = mesh->view.point_count;
    const struct graph *neighbours = &mesh->topology.neighbours;
    uint8_t *one = bytes(points);
    uint8_t *two = bytes(points);
    int64_t shared = 0;
    struct job job;
    job_start(&job, mesh->context, mesh->instance);
    const struct index_list all = job_select(&job, one, points, 0);
    const struct graph wide = point_layers(&job, mesh, all, 2, NULL);
    for (int64_t point = 0; point < points; point++) {
        memset(two, 0, (size_t)points);
        two[point] = 1;
        flag_layer(mesh, two, one);
        flag_layer(mesh, one, two);
        one[point] = 0;
        two[point] = 0;
        assert_row_is(neighbours, point, one, points);
        assert_row_is(&wide, point, two, points);
        shared += point && neighbours->start[point] <= neighbours->start[point - 1];
    }
    assert_true(shared > 0);
    OK(job_finish(&job));
}

/* The holes break the runs of rows that are alike. */
static void shifted_rows_are_those_that_merging_gives(void **state)
{
    const struct sample cubes = sample_grid(context, GRID("hexahedron", 12));
    const struct sample tetrahedra = sample_grid(context, GRID("kuhn", 10));
    const struct sample quadratic = sample_grid(context, GRID("quadrilateral", 14, .order = 2));
    assert_layers_are_right(with_holes(&cubes, 97, false).mesh);
    assert_layers_are_right(with_holes(&cubes, 97, true).mesh);
    assert_layers_are_right(with_holes(&tetrahedra, 401, false).mesh);
    assert_layers_are_right(with_holes(&quadratic, 37, false).mesh);
}

static void counting_finds_the_boundary_of_mixed_and_quadratic_cells(void **state)
{
    static const char *const patterns[] = {"regular", "quadrilateral", "kuhn", "hexahedron"};
    for (int i = 0; i < 2 * COUNT_OF(patterns); i++) {
        const struct sample sample = sample_grid(context, GRID(patterns[i / 2], 6, .order = 1 + i % 2));
        assert_facets_find_the_same_boundary(with_holes(&sample, 23, false).mesh);
    }
    const struct sample cubes = sample_grid(context, GRID("hexahedron", 8));
    const struct sample triangles = sample_grid(context, GRID("regular", 8));
    assert_facets_find_the_same_boundary(with_holes(&cubes, 37, true).mesh);
    assert_facets_find_the_same_boundary(with_quadrilaterals(&triangles).mesh);
}

/* For each of the sample's cells and each of its points in turn, that point's row. */
static double *for_each_entry(const struct sample *sample, const double *rows, int64_t width)
{
    const int64_t entries = sample->arrays.cell_count * sample->arrays.points_per_cell;
    double *copies = doubles(entries * width);
    for (int64_t at = 0; at < entries; at++)
        memcpy(copies + at * width, rows + sample->cells[at] * width, (size_t)BYTES(double, width));
    return copies;
}

/* The points fill two stretches of the search for exact repeats, and some are off by rounding. */
static void cells_with_their_own_points_give_what_joined_ones_do(void **state)
{
    const struct sample sample = sample_grid(context, GRID("hexahedron", 21, .perturbation = 0.2));
    struct sample apart = sample;
    apart.points = 8 * sample.arrays.cell_count;
    apart.gradient_size = 3 * apart.points;
    apart.x = for_each_entry(&sample, sample.x, 3);
    apart.cells = indices(apart.points);
    for (int64_t at = 0; at < apart.points; at++) apart.cells[at] = at;
    for (int64_t at = 0; at < apart.gradient_size; at += 100) apart.x[at] += 2e-16;
    remake(&apart);

    const double *u = noise(2 * sample.points, 1);
    const double *expected = for_each_entry(&sample, recovered(&sample, "auto", NULL, 2, u), 6);
    const double *repeated = for_each_entry(&sample, u, 2);
    const int64_t size = 2 * apart.gradient_size;
    assert_near("one shot", recovered(&apart, "auto", NULL, 2, repeated), expected, size, 1e-10);
    assert_near("plan", applied(&apart, plan_of(apart.mesh, "auto", NULL), 2, repeated), expected, size, 1e-10);
}

/* ---- One shot ---- */

/* The upper half of the points counts down, so that the middle rows lie far apart. */
static int64_t folded(int64_t point, int64_t points)
{
    return point < points / 2 ? point : points - 1 + points / 2 - point;
}

static struct sample folded_triangles(void)
{
    struct sample sample = sample_grid(context, GRID("regular", 139, .perturbation = 0.2));
    double *x = doubles(sample.gradient_size);
    for (int64_t point = 0; point < sample.points; point++)
        memcpy(x + 2 * folded(point, sample.points), sample.x + 2 * point, 2 * sizeof *x);
    for (int64_t at = 0; at < 3 * sample.arrays.cell_count; at++)
        sample.cells[at] = folded(sample.cells[at], sample.points);
    sample.x = x;
    remake(&sample);
    return sample;
}

static void check_one_shot(const struct sample *sample, int components)
{
    const int64_t size = components * sample->gradient_size;
    const double *u = noise(components * sample->points, 2);
    OK(gradrec_context_set_threads(context, 1));
    const double *found = recovered(sample, "auto", NULL, components, u);
    assert_near("one shot", found, applied(sample, plan_of(sample->mesh, "auto", NULL), components, u), size, 1e-12);
    for (int threads = 4; threads <= 7; threads += 3) {
        OK(gradrec_context_set_threads(context, threads));
        assert_same_bits(recovered(sample, "auto", NULL, components, u), found, size);
    }
}

/* Blocks with far neighbours keep no weights, and the union jack has points that are rejected. */
static void one_shot_gives_what_a_plan_does_whichever_blocks_keep_their_weights(void **state)
{
    const struct sample samples[] = {folded_triangles(),
                                     sample_grid(context, GRID("union-jack", 139, .perturbation = 0.2)),
                                     sample_grid(context, GRID("hexahedron", 14, .perturbation = 0.2))};
    for (const struct sample *sample = samples; sample < samples + COUNT_OF(samples); sample++) {
        for (int components = 1; components <= 4; components++) check_one_shot(sample, components);
    }
}

/* The waves are so short that some normals are left to the general code. */
static struct sample wavy(struct sample sample)
{
    double *x = doubles(3 * sample.points);
    for (int64_t point = 0; point < sample.points; point++) {
        const double *flat = sample.x + 2 * point;
        x[3 * point] = flat[0];
        x[3 * point + 1] = 0.1 * sin(20 * flat[0] * flat[0]) * cos(4 * flat[1]);
        x[3 * point + 2] = flat[1];
    }
    sample.x = x;
    sample.dim = 3;
    sample.gradient_size = 3 * sample.points;
    remake(&sample);
    return sample;
}

static void one_shot_on_a_surface_gives_what_a_plan_does(void **state)
{
    static const char *const patterns[] = {"regular", "union-jack", "quadrilateral"};
    for (int i = 0; i < COUNT_OF(patterns); i++) {
        const struct sample sample = wavy(sample_grid(context, GRID(patterns[i], 150, .perturbation = 0.1)));
        check_one_shot(&sample, 1 + 2 * (i % 2));
    }
}

static void normals_in_lanes_are_the_general_ones(void **state)
{
    static const char *const patterns[] = {"criss-cross", "quadrilateral"};
    for (int i = 0; i < 2 * COUNT_OF(patterns); i++) {
        const struct sample sample =
            wavy(sample_grid(context, GRID(patterns[i / 2], 15, .order = 1 + i % 2, .perturbation = 0.2)));
        struct job job;
        job_start(&job, sample.mesh->context, sample.mesh->instance);
        const gradrec_mesh *mesh = mesh_connected(&job, sample.mesh);
        const int64_t size = BYTES(double, 3 * sample.points);
        double *general = NEW(&job, double, 3 * sample.points);
        RUN(&job, tangent_frames, sample.points, .mesh = mesh->view, .cells = mesh->topology.cells,
            .centres = mesh_reference_points(&job, mesh, RULE_CENTRE, 0), .directions = general);
        assert_near("normals", job_download(&job, directions_find(&job, mesh, &mesh->topology.cells), size),
                    job_download(&job, general, size), 3 * sample.points, 1e-12);
        OK(job_finish(&job));
    }
}

/* On one thread these have several batches of factors, and of misfits. The plan takes the field as a second component.
 */
static void one_shot_on_curved_cells_gives_what_a_plan_does(void **state)
{
    static const char *const methods[] = {"auto", "ppr"};
    const struct sample sample =
        sample_grid(context, GRID("union-jack", on_device ? 12 : 40, .order = 2, .shuffle = true, .perturbation = 0.2));
    const double *pairs = noise(2 * sample.points, 3);
    const double *second = part_of(pairs, sample.points, 2, 1, 1);
    OK(gradrec_context_set_threads(context, 1));
    for (int i = 0; i < COUNT_OF(methods); i++) {
        const double *both = applied(&sample, plan_of(sample.mesh, methods[i], NULL), 2, pairs);
        assert_near(methods[i], recovered(&sample, methods[i], NULL, 1, second), part_of(both, sample.points, 2, 2, 1),
                    sample.gradient_size, 1e-12);
    }
}

/* ---- Linear simplices ---- */

struct solved_and_estimated {
    double *solution, *errors;
};

static struct solved_and_estimated solve_and_estimate(const struct sample *sample, gradrec_field diffusion)
{
    const struct solved_and_estimated found = {.solution = doubles(sample->points),
                                               .errors = doubles(sample->arrays.cell_count)};
    const gradrec_problem problem =
        SIZED(gradrec_problem, .diffusion = diffusion, .source = FIELD(GRADREC_AT_POINTS, 1, noise(sample->points, 1)),
              .boundary_values = FIELD(GRADREC_AT_POINTS, 1, noise(sample->points, 2)));
    OK(gradrec_solve(sample->mesh, &problem, found.solution, NULL));
    OK(gradrec_estimate_error(sample->mesh, 2, noise(2 * sample->points, 3), noise(2 * sample->gradient_size, 4),
                              &diffusion, found.errors, NULL));
    return found;
}

/* The same coefficient at every point takes the path through quadrature. */
static void linear_simplices_are_assembled_and_estimated_as_by_quadrature(void **state)
{
    static const struct {
        const char *pattern;
        double tensor[9];
    } cases[] = {
        {"interval", {2}}, {"criss-cross", {2, 0.5, 0.5, 1}}, {"kuhn", {2, 0.5, 0.1, 0.5, 1, -0.2, 0.1, -0.2, 3}}};
    for (int i = 0; i < COUNT_OF(cases); i++) {
        const struct sample sample =
            sample_grid(context, GRID(cases[i].pattern, 4, .shuffle = true, .perturbation = 0.2));
        const int width = sample.dim * sample.dim;
        double *everywhere = doubles(sample.points * width);
        for (int64_t k = 0; k < sample.points * width; k++) everywhere[k] = cases[i].tensor[k % width];

        const struct solved_and_estimated quick =
            solve_and_estimate(&sample, FIELD(GRADREC_CONSTANT, width, cases[i].tensor));
        const struct solved_and_estimated general =
            solve_and_estimate(&sample, FIELD(GRADREC_AT_POINTS, width, everywhere));
        assert_near("solution", quick.solution, general.solution, sample.points, 1e-10);
        assert_near("errors", quick.errors, general.errors, sample.arrays.cell_count, 1e-12);
    }
}

/* With a coefficient, the projections take their general path. */
static void means_and_projections_on_linear_simplices_agree_with_the_general_ones(void **state)
{
    static const char *const patterns[] = {"interval", "criss-cross", "kuhn"};
    const gradrec_options *projecting = OPTIONS(.coefficient = FIELD(GRADREC_CONSTANT, 1, &(double){1}));
    for (int i = 0; i < COUNT_OF(patterns); i++) {
        const struct sample sample = sample_grid(context, GRID(patterns[i], 4, .shuffle = true, .perturbation = 0.2));
        const int64_t size = 2 * sample.gradient_size;
        const double *u = noise(2 * sample.points, 1);
        assert_near("average", recovered(&sample, "average", NULL, 2, u),
                    applied(&sample, plan_of(sample.mesh, "average", NULL), 2, u), size, 1e-12);
        assert_near("l2-local", recovered(&sample, "l2-local", NULL, 2, u),
                    recovered(&sample, "l2-local", projecting, 2, u), size, 1e-11);
        assert_near("l2", recovered(&sample, "l2", NULL, 2, u), recovered(&sample, "l2", projecting, 2, u), size,
                    1e-11);
    }
}

/* Out of the x-y plane zz takes its general path. The holes make some points borrow from further away. */
static void zz_on_triangles_is_what_its_samples_give(void **state)
{
    const struct sample whole = sample_grid(context, GRID("union-jack", 9, .perturbation = 0.2));
    struct sample flat = with_holes(&whole, 17, false);
    struct sample tilted = flat;
    tilted.dim = 3;
    tilted.gradient_size = 3 * flat.points;
    tilted.x = doubles(tilted.gradient_size);
    for (int64_t point = 0; point < flat.points; point++) {
        tilted.x[3 * point + 1] = flat.x[2 * point];
        tilted.x[3 * point + 2] = flat.x[2 * point + 1];
    }
    remake(&tilted);

    const double *u = noise(flat.points, 1);
    const double *general = recovered(&tilted, "zz", NULL, 1, u);
    double *expected = doubles(flat.gradient_size);
    for (int64_t k = 0; k < flat.gradient_size; k++) expected[k] = general[k / 2 * 3 + 1 + k % 2];
    const gradrec_plan *plan = plan_of(flat.mesh, "zz", NULL);
    assert_true(plan->operators->main.stencil->count > 2);
    assert_near("plan", applied(&flat, plan, 1, u), expected, flat.gradient_size, 1e-11);
    assert_near("one shot", recovered(&flat, "zz", NULL, 1, u), expected, flat.gradient_size, 1e-11);
}

/* A thin frame fills too little of its box for an array. */
static void a_sparse_lattice_is_recognised(void **state)
{
    enum { DIVISIONS = 260, WIDTH = 3 };
    const struct sample square = sample_grid(context, GRID("regular", DIVISIONS));
    struct sample frame = square;
    frame.cells = indices(3 * square.arrays.cell_count);
    frame.arrays.cell_count = 0;
    for (int64_t cell = 0; cell < square.arrays.cell_count; cell++) {
        const int64_t row = cell / 2 / DIVISIONS;
        const int64_t column = cell / 2 % DIVISIONS;
        if (MIN(row, column) >= WIDTH && MAX(row, column) < DIVISIONS - WIDTH) continue;
        memcpy(frame.cells + 3 * frame.arrays.cell_count++, square.cells + 3 * cell, 3 * sizeof *frame.cells);
    }
    int64_t *number = indices(square.points);
    frame.x = doubles(square.gradient_size);
    frame.points = 0;
    for (int64_t *point = frame.cells; point < frame.cells + 3 * frame.arrays.cell_count; point++) {
        if (!number[*point]) number[*point] = ++frame.points;
        memcpy(frame.x + 2 * (number[*point] - 1), square.x + 2 * *point, 2 * sizeof *frame.x);
        *point = number[*point] - 1;
    }
    frame.gradient_size = 2 * frame.points;
    remake(&frame);

    const struct polynomial field = polynomial(&frame, 2);
    double *found = doubles(frame.gradient_size);
    gradrec_report report = SIZED(gradrec_report);
    OK(gradrec_recover(frame.mesh, "global-average", NULL, 1, field.values, found, &report));
    assert_int_equal(report.replaced, 0);
    assert_near("frame", found, field.gradient, frame.gradient_size, 1e-10);
}

int run_shortcut_tests(void)
{
    const struct CMUnitTest anywhere[] = {TEST(zz_on_triangles_is_what_its_samples_give),
                                          TEST(normals_in_lanes_are_the_general_ones),
                                          TEST(euler_finds_the_boundary_of_quadratic_simplices),
                                          TEST(one_shot_on_curved_cells_gives_what_a_plan_does),
                                          TEST(means_and_projections_on_linear_simplices_agree_with_the_general_ones),
                                          TEST(linear_simplices_are_assembled_and_estimated_as_by_quadrature)};
    const struct CMUnitTest on_cpu[] = {TEST(a_sparse_lattice_is_recognised),
                                        TEST(shifted_rows_are_those_that_merging_gives),
                                        TEST(one_shot_on_a_surface_gives_what_a_plan_does),
                                        TEST(triangles_get_the_same_neighbours_without_their_cells),
                                        TEST(counting_finds_the_boundary_of_mixed_and_quadratic_cells),
                                        TEST(cells_with_their_own_points_give_what_joined_ones_do),
                                        TEST(a_scattered_mesh_is_reordered_behind_the_scenes),
                                        TEST(a_scattered_mesh_keeps_its_numbering_for_everything_else),
                                        TEST(a_reordered_mesh_is_joined_unless_it_was_split_by_material),
                                        TEST(one_shot_gives_what_a_plan_does_whichever_blocks_keep_their_weights)};
    const int failed = cmocka_run_group_tests_name("short cuts", anywhere, NULL, NULL);
    return on_device ? failed : failed + cmocka_run_group_tests_name("short cuts of the CPU", on_cpu, NULL, NULL);
}
