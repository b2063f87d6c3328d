/* The quick ways to neighbours and boundaries, held to the general ones. */
#include "host/mesh/building.h"
#include "host/recover/patches.h"
#include "tests/library/cell_copies.h"
#include "tests/library/groups.h"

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

int run_adjacency_tests(void)
{
    const struct CMUnitTest anywhere[] = {TEST(euler_finds_the_boundary_of_quadratic_simplices)};
    const struct CMUnitTest on_cpu[] = {TEST(shifted_rows_are_those_that_merging_gives),
                                        TEST(triangles_get_the_same_neighbours_without_their_cells),
                                        TEST(counting_finds_the_boundary_of_mixed_and_quadratic_cells)};
    const int failed = cmocka_run_group_tests_name("adjacency", anywhere, NULL, NULL);
    return on_device ? failed : failed + cmocka_run_group_tests_name("adjacency of the CPU", on_cpu, NULL, NULL);
}
