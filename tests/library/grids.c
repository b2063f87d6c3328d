/* Structured grids without their cells, and images without a mesh. */
#include "host/dataset/handle.h"
#include "tests/library/datasets.h"
#include "tests/library/groups.h"

static gradrec_dataset *grid_of(const gradrec_structure *structure)
{
    gradrec_dataset *dataset = NULL;
    OK(gradrec_dataset_create_structured(context, structure, &dataset));
    return held_dataset(dataset);
}

/* The same points and cells, but no longer known to be a grid. */
static gradrec_dataset *listed_like(const gradrec_structure *structure)
{
    gradrec_mesh_arrays arrays = SIZED(gradrec_mesh_arrays);
    OK(gradrec_dataset_get_mesh_arrays(grid_of(structure), &arrays));
    return dataset_of(&arrays);
}

static gradrec_mesh_info run_on(gradrec_dataset *dataset, const gradrec_settings *settings, int components,
                                const double *u)
{
    gradrec_pipeline *pipeline = pipeline_of(settings);
    gradrec_mesh_info info = SIZED(gradrec_mesh_info);
    add_doubles(dataset, GRADREC_AT_POINTS, "u", components, u);
    OK(gradrec_pipeline_run(pipeline, dataset));
    OK(gradrec_pipeline_get_mesh_info(pipeline, &info));
    return info;
}

static void assert_same_array(gradrec_dataset *found, gradrec_dataset *expected, const char *name)
{
    const gradrec_array array = array_named(expected, GRADREC_AT_POINTS, name);
    assert_near(name, array_named(found, GRADREC_AT_POINTS, name).values, array.values, array.tuples * array.components,
                1e-10);
}

/* Returns the grid. */
static const gradrec_dataset *check_against_listed(const gradrec_structure *structure, const gradrec_settings *settings,
                                                   int components, const double *u)
{
    gradrec_dataset *grid = grid_of(structure);
    gradrec_dataset *listed = listed_like(structure);
    const gradrec_mesh_info info = run_on(grid, settings, components, u);
    const gradrec_mesh_info listed_info = run_on(listed, settings, components, u);
    assert_memory_equal(&info, &listed_info, sizeof info);
    assert_same_array(grid, listed, "grad_u");
    if (settings->hessian) assert_same_array(grid, listed, "hess_u");
    if (settings->derive) assert_same_array(grid, listed, "vorticity_u");
    return grid;
}

static void an_image_needs_no_mesh_and_gives_what_one_does(void **state)
{
    static const int64_t sizes[][3] = {{33, 7, 6}, {5, 4, 9}, {40, 9, 1}, {1, 31, 8}, {50, 1, 1}, {300, 250, 1}};
    static const double skew[] = {0.8, -0.6, 0.1, 0.6, 0.8, 0, 0, 0.2, 1};
    for (int i = 0; i < 2 * COUNT_OF(sizes); i++) {
        const int64_t *size = sizes[i / 2];
        const int components = 1 + i % 3;
        const gradrec_structure image =
            SIZED(gradrec_structure, .dimensions = {size[0], size[1], size[2]}, .spacing = (double[]){0.1, 0.25, -0.02},
                  .origin = (double[]){1, 0, 0}, .direction = i % 2 ? skew : NULL);
        const gradrec_settings *settings =
            SETTINGS(.single_sweep = i == 2, .derive = components > 1 ? NAMES("vorticity") : NULL);
        const double *u = noise(components * size[0] * size[1] * size[2], 1);
        assert_true(check_against_listed(&image, settings, components, u)->content.implicit);
    }
}

static bool needs_no_cells(const gradrec_structure *structure, const gradrec_settings *settings, int components,
                           const double *u)
{
    return check_against_listed(structure, settings, components, u)->content.implicit;
}

/* A sector of a ring, with its first axis round it. */
static gradrec_structure ring(int64_t round, int64_t across, int64_t layers, double turns, double twist)
{
    double *x = doubles(3 * round * across * layers);
    for (int64_t point = 0; point < round * across * layers; point++) {
        const int64_t index[3] = {point % round, point / round % across, point / round / across};
        const double angle = 2 * PI * turns * (double)index[0] / (double)(round - 1);
        const double radius = 1 + 0.1 * (double)index[1];
        x[3 * point] = radius * cos(angle);
        x[3 * point + 1] = radius * sin(angle);
        x[3 * point + 2] = 0.1 * (double)index[2] + twist * angle;
    }
    return SIZED(gradrec_structure, .dimensions = {round, across, layers}, .points = x);
}

static void other_grids_need_no_cells(void **state)
{
    const double x[] = {0, 1, 3, 7, 8, 8.5, 9};
    const gradrec_structure grids[] = {SIZED(gradrec_structure, .dimensions = {6, 6, 2}),
                                       SIZED(gradrec_structure, .dimensions = {7, 3}, .axes = {x, x}),
                                       SIZED(gradrec_structure, .dimensions = {7, 6, 5}, .axes = {x, x, x}),
                                       SIZED(gradrec_structure, .dimensions = {7}, .axes = {x}),
                                       ring(19, 6, 5, 0.3, 0.1),
                                       ring(30, 9, 1, 0.3, 0)};
    for (const gradrec_structure *grid = grids; grid < grids + COUNT_OF(grids); grid++) {
        double *u = noise(2000, 1);
        assert_true(needs_no_cells(grid, SETTINGS(.hessian = false), 1, u));
        assert_true(needs_no_cells(grid, SETTINGS(.hessian = true, .derive = NAMES("vorticity")), 3, u));
        u[5] = NAN;
        assert_true(needs_no_cells(grid, SETTINGS(.hessian = false), 1, u));
    }
}

static void seams_surfaces_and_other_requests_get_their_cells(void **state)
{
    const gradrec_structure closed = ring(30, 5, 3, 1, 0);
    const gradrec_structure twisted = ring(30, 5, 1, 0.3, 0.1);
    const gradrec_structure image = SIZED(gradrec_structure, .dimensions = {9, 8});
    assert_false(needs_no_cells(&closed, SETTINGS(.hessian = false), 3, closed.points));
    assert_true(needs_no_cells(&closed, SETTINGS(.no_join = true), 3, closed.points));
    assert_false(needs_no_cells(&twisted, SETTINGS(.hessian = false), 3, twisted.points));
    assert_false(needs_no_cells(&image, SETTINGS(.method = "zz"), 1, noise(72, 1)));
    assert_false(needs_no_cells(&image, SETTINGS(.error = true), 1, noise(72, 1)));
}

/* The three steps are lines of seven points, of which the last is twice as long. */
static void check_replanning(const gradrec_structure *steps)
{
    static const double ramp[] = {0, 1, 2, 3, 4, 5, 6};
    gradrec_pipeline *pipeline = pipeline_of(NULL);
    for (int step = 0; step < 3; step++) {
        gradrec_dataset *grid = grid_of(steps + step);
        add_doubles(grid, GRADREC_AT_POINTS, "u", 1, ramp);
        OK(gradrec_pipeline_run(pipeline, grid));
        assert_near("slope", array_named(grid, GRADREC_AT_POINTS, "grad_u").values, &(double){step < 2 ? 1 : 0.5}, 1,
                    1e-12);
    }
    gradrec_report report = SIZED(gradrec_report);
    OK(gradrec_pipeline_get_report(pipeline, &report));
    assert_int_equal(report.plans, 2);
}

static void a_grid_is_planned_again_only_when_it_changes(void **state)
{
    gradrec_structure images[3], rectilinear[3], curvilinear[3];
    for (int step = 0; step < 3; step++) {
        double *spacing = doubles(3);
        double *axis = doubles(7);
        double *points = doubles(21);
        for (int a = 0; a < 3; a++) spacing[a] = step < 2 ? 1 : 2;
        for (int i = 0; i < 7; i++) {
            axis[i] = i * spacing[0];
            points[3 * i] = axis[i];
        }
        images[step] = SIZED(gradrec_structure, .dimensions = {7}, .spacing = spacing);
        rectilinear[step] = SIZED(gradrec_structure, .dimensions = {7}, .axes = {axis});
        curvilinear[step] = SIZED(gradrec_structure, .dimensions = {7}, .points = points);
    }
    check_replanning(images);
    check_replanning(rectilinear);
    check_replanning(curvilinear);
}

static void bad_structures_are_refused(void **state)
{
    const double x[] = {0, 1, 2};
    gradrec_dataset *dataset = NULL;
    FAILS(gradrec_dataset_create_structured(context, &SIZED(gradrec_structure, .dimensions = {-2, 3}), &dataset),
          GRADREC_ERROR_MESH, "negative");
    FAILS(gradrec_dataset_create_structured(context, &SIZED(gradrec_structure, .dimensions = {3, 3}, .axes = {x}),
                                            &dataset),
          GRADREC_ERROR_ARGUMENT, "axis y");
    FAILS(gradrec_dataset_create_structured(context, &SIZED(gradrec_structure, .spacing = x, .points = x), &dataset),
          GRADREC_ERROR_ARGUMENT, "or by its points");
    assert_null(dataset);
}

int run_grid_tests(void)
{
    const struct CMUnitTest tests[] = {
        TEST(an_image_needs_no_mesh_and_gives_what_one_does), TEST(other_grids_need_no_cells),
        TEST(seams_surfaces_and_other_requests_get_their_cells), TEST(a_grid_is_planned_again_only_when_it_changes),
        TEST(bad_structures_are_refused)};
    return cmocka_run_group_tests_name("grids", tests, NULL, NULL);
}
