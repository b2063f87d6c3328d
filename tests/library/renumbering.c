/* Meshes that are renumbered behind the scenes, since they are scattered or their cells have their own points. */
#include "tests/library/cell_copies.h"
#include "tests/library/groups.h"

enum { POINT_SEED = 5, CELL_SEED = 6 };

/* A device reorders smaller meshes than a CPU does. */
static int64_t divisions_to_reorder(int dim)
{
    if (dim == 2) return on_device ? 80 : 260;
    return on_device ? 17 : 40;
}

/* Rows of `width` numbers, in the order that scattered() gives the points. */
static double *moved(const double *values, int64_t points, int64_t width)
{
    double *to = doubles(points * width);
    for (int64_t point = 0; point < points; point++)
        memcpy(to + shuffled(point, points, POINT_SEED) * width, values + point * width, (size_t)BYTES(double, width));
    return to;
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
    const struct sample triangles = sample_grid(context, GRID("regular", divisions_to_reorder(2), .perturbation = 0.2));
    const struct sample mixed = with_quadrilaterals(&triangles);
    double *with_nan = noise(2 * triangles.points, 1);
    with_nan[1000] = NAN;
    check_scattered(&triangles, "ppr", 2, with_nan);
    check_scattered(&mixed, "average", 1, noise(mixed.points, 1));
    release_all();

    const struct sample tetrahedra = sample_grid(context, GRID("kuhn", divisions_to_reorder(3), .perturbation = 0.2));
    const struct sample quadratic =
        sample_grid(context, GRID("regular", divisions_to_reorder(2) / 2, .order = 2, .perturbation = 0.2));
    check_scattered(&tetrahedra, "auto", 1, noise(tetrahedra.points, 1));
    check_scattered(&quadratic, "auto", 1, noise(quadratic.points, 1));
}

static void a_scattered_mesh_keeps_its_numbering_for_everything_else(void **state)
{
    const int64_t divisions = divisions_to_reorder(2);
    const struct sample sample = sample_grid(context, GRID("regular", divisions));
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
    assert_int_equal(facet_ends, 2 * 4 * divisions);
}

static void a_reordered_mesh_is_joined_unless_it_was_split_by_material(void **state)
{
    const struct sample sample =
        sample_grid(context, GRID("regular", divisions_to_reorder(2), .shuffle = true, .perturbation = 0.2));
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
    const struct sample sample = sample_grid(context, GRID("hexahedron", on_device ? 6 : 21, .perturbation = 0.2));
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

int run_renumbering_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(cells_with_their_own_points_give_what_joined_ones_do),
                                       TEST(a_scattered_mesh_is_reordered_behind_the_scenes),
                                       TEST(a_scattered_mesh_keeps_its_numbering_for_everything_else),
                                       TEST(a_reordered_mesh_is_joined_unless_it_was_split_by_material)};
    return cmocka_run_group_tests_name("renumbering", tests, NULL, NULL);
}
