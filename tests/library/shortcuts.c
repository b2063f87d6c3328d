/* The fast paths give what the general ones do. Each test also checks that its path was taken. */
#include "tests/library/support.h"
#include "host/mesh/building.h"

#include "kernels/cpu/cpu.h"
#include <stdlib.h>

static int64_t draw(uint64_t *seed, int64_t below)
{
    return (int64_t)(mix_bits((*seed)++) % (uint64_t)below);
}

/* Flips, collapses, doubles and rewires `count` triangles, which also leaves holes, pinches and unused points. */
static void damage(struct sample *sample, int count, uint64_t seed)
{
    for (int i = 0; i < count; i++) {
        const int64_t chosen = draw(&seed, sample->arrays.cell_count - 8);
        int64_t *cell = sample->cells + 3 * chosen;
        int64_t first = cell[0];
        if (i % 5 == 0) {
            cell[0] = cell[1];
            cell[1] = first;
        }
        if (i % 5 == 1) cell[draw(&seed, 2) + 1] = first;
        if (i % 5 == 2) memcpy(cell, cell + 3 * (1 + draw(&seed, 7)), 3 * sizeof *cell);
        if (i % 5 == 3) cell[0] = sample->n / 2;
        for (int k = 0; k < 9 && i % 5 == 4; k++) cell[k] = cell[9 + k % 3];
    }
}

static void assert_same_topology(const gradrec_mesh *mesh)
{
    struct job job;
    gradrec_mesh general = *mesh;
    job_start(&job, mesh->context, mesh->instance);
    mesh_connect(&job, &general);
    assert_memory_equal(mesh->topology.place, general.topology.place, (size_t)mesh->view.point_count);
    for (int64_t point = 0; point < mesh->view.point_count; point++) {
        const struct graph *found = &mesh->topology.neighbours;
        const struct graph *expected = &general.topology.neighbours;
        assert_int_equal(row_size(found, point), row_size(expected, point));
        FOR_ROW (at, expected, point)
            assert_true(find_index(row_items(found, point), row_size(found, point), expected->item[at]) >= 0);
    }
    OK(job_finish(&job));
}

static void triangles_get_the_same_neighbours_without_their_cells(void **state)
{
    static const char *const patterns[] = {"regular", "union-jack", "criss-cross"};
    for (int i = 0; i < 12; i++, release_all(NULL)) {
        struct sample sample = sample_grid(context, GRID(patterns[i % 3], 160 - i, 1, i % 2));
        const bool wrecked = i >= 9;
        OK(gradrec_context_set_threads(context, 1 + i / 3 % 3));
        damage(&sample, wrecked ? 20000 : 100 * i, (uint64_t)i);
        remake(&sample);
        assert_int_equal(sample.mesh->topology.cells.start != NULL, wrecked);
        assert_same_topology(sample.mesh);
    }
    OK(gradrec_context_set_threads(context, 0));
}

static void euler_finds_the_boundary_of_quadratic_simplices(void **state)
{
    for (int dim = 2; dim <= 3; dim++) {
        const struct sample sample = sample_grid(context, GRID(dim == 2 ? "union-jack" : "kuhn", 4, 2, 1));
        assert_int_equal(sample.mesh->boundary_count, llround(pow(9, dim) - pow(7, dim)));
    }
}

/* The sample's points and cells in a random order, with every third pair of triangles as a quadrilateral if `mixed`. */
static struct sample scattered(const struct sample *sample, bool mixed, bool shuffle)
{
    struct sample t = *sample;
    const int64_t width = sample->arrays.points_per_cell;
    const int64_t pairs = sample->arrays.cell_count / 2;
    int64_t *offsets = (int64_t *)doubles(2 * pairs + 1);
    int64_t count = 0;
    uint8_t *types = (uint8_t *)doubles(pairs);
    t.x = doubles(sample->n * sample->dim);
    t.cells = (int64_t *)doubles(2 * pairs * width);

    for (int64_t k = 0; k < sample->n * sample->dim; k++) {
        t.x[(shuffle ? shuffled(k / sample->dim, sample->n, 5) : k / sample->dim) * sample->dim + k % sample->dim] =
            sample->x[k];
    }

    for (int64_t i = 0; i < pairs; i++) {
        const int64_t pair = shuffle ? shuffled(i, pairs, 6) : i;
        const int64_t *from = sample->cells + 2 * width * pair;
        const bool quad = mixed && pair % 3 == 0;
        for (int64_t half = 0; half < 2 - quad; half++, count++) {
            offsets[count + 1] = offsets[count] + (quad ? 4 : width);
            types[count] = (uint8_t)(quad ? GRADREC_QUADRILATERAL : sample->arrays.cell_type);
            for (int64_t k = 0; k < (quad ? 4 : width); k++) {
                const int64_t point = from[quad && k == 3 ? 5 : half * width + k];
                t.cells[offsets[count] + k] = shuffle ? shuffled(point, sample->n, 5) : point;
            }
        }
    }

    t.arrays.cell_count = count;
    if (mixed) {
        t.arrays.offsets = offsets;
        t.arrays.cell_types = types;
    }

    remake(&t);
    assert_int_equal(t.mesh->reordered != NULL, shuffle);
    return t;
}

static double *moved(const double *values, int64_t points, int64_t width)
{
    double *to = doubles(points * width);
    for (int64_t k = 0; k < points * width; k++) to[shuffled(k / width, points, 5) * width + k % width] = values[k];
    return to;
}

static void a_scattered_mesh_is_reordered_behind_the_scenes(void **state)
{
    for (int i = 0; i < 4; i++, release_all(NULL)) {
        const int divisions = (const int[]){260, 260, 40, 130}[i];
        const int order = i == 3 ? 2 : 1;
        const struct sample grid = sample_grid(context, GRID(i == 2 ? "kuhn" : "regular", divisions, order, 0, 0.2));
        OK(gradrec_context_set_threads(context, 1));
        const struct sample sample = scattered(&grid, i == 1, false);
        const struct sample t = scattered(&grid, i == 1, true);
        const char *method = (const char *[]){"ppr", "average", "auto", "auto"}[i];
        const int components = i ? 1 : 2;
        double *u = noise(components * sample.n, 1);
        double *found[2];
        if (!i) u[1000] = NAN;
        assert_int_equal(t.mesh->boundary_count, sample.mesh->boundary_count);
        for (int threads = 1; threads <= 3; threads += 2) {
            OK(gradrec_context_set_threads(context, threads));
            const struct sample again = threads == 1 ? t : scattered(&grid, i == 1, true);
            found[threads / 2] = recovered(&again, method, NULL, components, moved(u, sample.n, components));
        }
        OK(gradrec_context_set_threads(context, 0));
        assert_memory_equal(found[0], found[1], (size_t)BYTES(double, (components * sample.n * sample.dim)));
        assert_near(method, found[0],
                    moved(recovered(&sample, method, NULL, components, u), sample.n, (int64_t)components * sample.dim),
                    components * sample.n * sample.dim, 1e-9);
    }
}

static void a_scattered_mesh_keeps_its_numbering_for_everything_else(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 256));
    const struct sample t = scattered(&sample, false, true);
    const gradrec_plan *plan = plan_of(t.mesh, "mean", NULL);
    const double *u = noise(sample.n, 1);
    const double *own = moved(u, sample.n, 1);
    double *hessian = doubles(4 * sample.n);
    double *expected = doubles(4 * sample.n);
    int64_t facet_ends = 0;
    assert_near("steklov", recovered(&t, "steklov", NULL, 1, own),
                moved(recovered(&sample, "steklov", NULL, 1, u), sample.n, 2), 2 * sample.n, 1e-10);
    OK(gradrec_plan_apply_hessian(plan, 1, own, hessian));
    OK(gradrec_plan_apply_hessian(plan_of(sample.mesh, "mean", NULL), 1, u, expected));
    assert_near("Hessian", hessian, moved(expected, sample.n, 4), 4 * sample.n, 1e-12);
    assert_near("CSR", times_csr(&t, plan, own), recovered(&t, "mean", NULL, 1, own), 2 * sample.n, 1e-12);
    OK(gradrec_boundary_flux(t.mesh, NULL, &facet_ends, NULL, NULL, NULL));
    assert_int_equal(facet_ends, 2 * 4 * 256);
}

static void a_reordered_mesh_is_joined_unless_it_was_split_by_material(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 256, 1, 1, 0.2));
    int64_t *materials = (int64_t *)doubles(sample.arrays.cell_count);
    gradrec_mesh *split = NULL;
    for (int64_t cell = 0; cell < sample.arrays.cell_count; cell++)
        materials[cell] = sample.x[2 * sample.cells[3 * cell]] > 0.5;
    OK(gradrec_mesh_split(sample.mesh, materials, &split));

    struct sample seamed = sample;
    seamed.n = seamed.arrays.point_count = split->view.point_count;
    seamed.x = doubles(2 * seamed.n);
    seamed.cells = (int64_t *)doubles(split->entries);
    OK(gradrec_mesh_get_points(split, seamed.x));
    OK(gradrec_mesh_get_cells(split, NULL, seamed.cells));
    remake(&seamed);

    double *exact;
    double *u = polynomial(&seamed, 3, &exact);
    double *found = doubles(2 * seamed.n);
    gradrec_report report = {.size = sizeof report};
    assert_true(split->reordered && seamed.mesh->reordered && seamed.n > sample.n);
    OK(gradrec_recover(split, "auto", NULL, 1, u, found, &report));
    gradrec_mesh_destroy(split);
    assert_int_equal(report.joined, 0);
    OK(gradrec_recover(seamed.mesh, "auto", NULL, 1, u, found, &report));
    assert_int_equal(report.joined, seamed.n - sample.n);
    assert_near("joined", found, recovered(&sample, "auto", NULL, 1, u), 2 * sample.n, 1e-10);
}

/* Blocks with far neighbours keep no weights, and the union jack has points that are rejected. */
static void one_shot_gives_what_a_plan_does_whichever_blocks_keep_their_weights(void **state)
{
    for (int i = 0; i < 3; i++, release_all(NULL)) {
        struct sample sample = sample_grid(
            context, GRID((const char *[]){"regular", "union-jack", "hexahedron"}[i], i < 2 ? 139 : 14, 1, 0, 0.2));
        if (!i) { /* the upper half of the points counts down, so that the middle rows lie far apart */
            double *x = doubles(2 * sample.n);
#define FOLDED(point) ((point) < sample.n / 2 ? (point) : sample.n - 1 + sample.n / 2 - (point))
            for (int64_t k = 0; k < 2 * sample.n; k++) x[2 * FOLDED(k / 2) + k % 2] = sample.x[k];
            for (int64_t k = 0; k < 3 * sample.arrays.cell_count; k++) sample.cells[k] = FOLDED(sample.cells[k]);
            sample.x = x;
            remake(&sample);
        }
        const double *u = noise(sample.n, 2);
        const double *first = NULL;
        double *planned = doubles(sample.n * sample.dim);
        OK(gradrec_plan_apply(plan_of(sample.mesh, "auto", NULL), 1, u, planned));
        for (int threads = 1; threads <= 7; threads += 3) {
            OK(gradrec_context_set_threads(context, threads));
            const double *found = recovered(&sample, "auto", NULL, 1, u);
            assert_near("one shot", found, planned, sample.n * sample.dim, 1e-12);
            assert_memory_equal(found, first ? first : (first = found), (size_t)BYTES(double, (sample.n * sample.dim)));
        }
        OK(gradrec_context_set_threads(context, 0));
    }
}

/* These are just large enough for two threads to take two ranges each. */
static void ranges_taken_in_turns_change_no_bit(void **state)
{
    assert_int_equal(split_work(2, (int64_t)364 * 364, 1, TURN_POINTS).parts, 4);
    for (int i = 0; i < 2; i++, release_all(NULL)) {
        const double *found[2];
        for (int threads = 1; threads <= 2; threads++) {
            OK(gradrec_context_set_threads(context, threads));
            const struct sample sample = sample_grid(context, GRID(i ? "quadrilateral" : "regular", 363, 1, 0, 0.2));
            found[threads - 1] = recovered(&sample, "auto", NULL, 1, noise(sample.n, 4));
        }
        assert_memory_equal(found[0], found[1], (size_t)BYTES(double, (int64_t)2 * 364 * 364));
    }
    OK(gradrec_context_set_threads(context, 0));
}

/* On one thread these have several batches of factors, and of misfits. The plan takes the field as a second component.
 */
static void one_shot_on_curved_cells_gives_what_a_plan_does(void **state)
{
    const struct sample sample = sample_grid(context, GRID("union-jack", on_device ? 12 : 40, 2, 1, 0.2));
    const double *pairs = noise(2 * sample.n, 3);
    double *u = doubles(sample.n);
    double *both = doubles(4 * sample.n);
    double *planned = doubles(2 * sample.n);
    for (int64_t point = 0; point < sample.n; point++) u[point] = pairs[2 * point + 1];
    OK(gradrec_context_set_threads(context, 1));
    for (int i = 0; i < 2; i++) {
        const char *method = i ? "ppr" : "auto";
        OK(gradrec_plan_apply(plan_of(sample.mesh, method, NULL), 2, pairs, both));
        for (int64_t k = 0; k < 2 * sample.n; k++) planned[k] = both[k / 2 * 4 + 2 + k % 2];
        assert_near(method, recovered(&sample, method, NULL, 1, u), planned, 2 * sample.n, 1e-12);
    }
    OK(gradrec_context_set_threads(context, 0));
}

/* The same coefficient at every point takes the path through quadrature. */
static void linear_simplices_are_assembled_and_estimated_as_by_quadrature(void **state)
{
    static const double tensors[3][9] = {{2}, {2, 0.5, 0.5, 1}, {2, 0.5, 0.1, 0.5, 1, -0.2, 0.1, -0.2, 3}};
    for (int dim = 1; dim <= 3; dim++) {
        const struct sample sample =
            sample_grid(context, GRID((const char *[]){"interval", "criss-cross", "kuhn"}[dim - 1], 4, 1, 1, 0.2));
        const int width = dim * dim;
        double *everywhere = doubles(sample.n * width);
        double *solutions[2];
        double *errors[2];
        for (int64_t k = 0; k < sample.n * width; k++) everywhere[k] = tensors[dim - 1][k % width];
        for (int general = 0; general < 2; general++) {
            const gradrec_problem problem = {
                .size = sizeof problem,
                .diffusion = {general ? GRADREC_AT_POINTS : GRADREC_CONSTANT, width, everywhere},
                .source = {GRADREC_AT_POINTS, 1, noise(sample.n, 1)},
                .boundary_values = {GRADREC_AT_POINTS, 1, noise(sample.n, 2)}};
            OK(gradrec_solve(sample.mesh, &problem, solutions[general] = doubles(sample.n), NULL));
            OK(gradrec_estimate_error(sample.mesh, 2, noise(2 * sample.n, 3), noise(2 * sample.n * dim, 4),
                                      &problem.diffusion, errors[general] = doubles(sample.arrays.cell_count), NULL));
        }
        assert_near("solution", solutions[0], solutions[1], sample.n, 1e-10);
        assert_near("errors", errors[0], errors[1], sample.arrays.cell_count, 1e-12);
    }
}

int run_shortcut_tests(void)
{
    const struct CMUnitTest anywhere[] = {TEST(euler_finds_the_boundary_of_quadratic_simplices),
                                          TEST(one_shot_on_curved_cells_gives_what_a_plan_does),
                                          TEST(linear_simplices_are_assembled_and_estimated_as_by_quadrature)};
    const struct CMUnitTest on_cpu[] = {TEST(triangles_get_the_same_neighbours_without_their_cells),
                                        TEST(ranges_taken_in_turns_change_no_bit),
                                        TEST(a_scattered_mesh_is_reordered_behind_the_scenes),
                                        TEST(a_scattered_mesh_keeps_its_numbering_for_everything_else),
                                        TEST(a_reordered_mesh_is_joined_unless_it_was_split_by_material),
                                        TEST(one_shot_gives_what_a_plan_does_whichever_blocks_keep_their_weights)};
    return cmocka_run_group_tests_name("short cuts", anywhere, NULL, NULL) +
           (on_device ? 0 : cmocka_run_group_tests_name("short cuts of the CPU", on_cpu, NULL, NULL));
}
