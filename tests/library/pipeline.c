/* Datasets and pipelines, through gradrec_pipeline.h. */
#include "tests/library/datasets.h"
#include "tests/library/groups.h"

static const double *point_values(gradrec_dataset *dataset, const char *name)
{
    return array_named(dataset, GRADREC_AT_POINTS, name).values;
}

static gradrec_report report_of(const gradrec_pipeline *pipeline)
{
    gradrec_report report = SIZED(gradrec_report);
    OK(gradrec_pipeline_get_report(pipeline, &report));
    return report;
}

static void a_pipeline_gives_what_the_single_calls_do(void **state)
{
    const struct sample sample = sample_grid(context, GRID("kuhn", 3, .perturbation = 0.2));
    const double *u = noise(sample.points, 1);
    const double *gradient = recovered(&sample, "zz", NULL, 1, u);
    double *errors = doubles(sample.arrays.cell_count);
    gradrec_estimate estimate = SIZED(gradrec_estimate);
    OK(gradrec_estimate_error(sample.mesh, 1, u, gradient, NULL, errors, &estimate));

    for (int single_step = 0; single_step < 2; single_step++) {
        gradrec_dataset *dataset = dataset_of(&sample.arrays);
        gradrec_pipeline *pipeline = pipeline_of(SETTINGS(.method = "zz", .error = true, .single_step = single_step));
        add_doubles(dataset, GRADREC_AT_POINTS, "u", 1, u);
        OK(gradrec_pipeline_run(pipeline, dataset));
        assert_near("gradient", point_values(dataset, "grad_u"), gradient, sample.gradient_size, 1e-12);
        assert_near("errors", array_named(dataset, GRADREC_AT_CELLS, "error_u").values, errors,
                    sample.arrays.cell_count, 1e-12);

        gradrec_field_summary field = SIZED(gradrec_field_summary);
        assert_int_equal(gradrec_pipeline_field_count(pipeline), 1);
        OK(gradrec_pipeline_get_field(pipeline, 0, &field));
        assert_string_equal(field.name, "u");
        assert_near("relative error", &field.relative_error, &(double){estimate.error / estimate.norm}, 1, 1e-12);
        FAILS(gradrec_pipeline_get_field(pipeline, 1, &field), GRADREC_ERROR_ARGUMENT, "no such field");
    }
}

static void a_dataset_borrows_its_arrays(void **state)
{
    const struct sample sample = sample_grid(context, GRID("kuhn", 2));
    const double *u = noise(sample.points, 1);
    gradrec_dataset *dataset = dataset_of(&sample.arrays);
    add_doubles(dataset, GRADREC_AT_POINTS, "u", 1, u);
    OK(gradrec_pipeline_run(pipeline_of(NULL), dataset));

    gradrec_mesh_arrays arrays = SIZED(gradrec_mesh_arrays);
    OK(gradrec_dataset_get_mesh_arrays(dataset, &arrays));
    assert_ptr_equal(arrays.points, sample.x);
    assert_ptr_equal(point_values(dataset, "u"), u);
    assert_same_bits(u, noise(sample.points, 1), sample.points);
}

/* Each step's dataset and arrays are gone before the next, so the pipeline can have borrowed nothing. */
static void run_step(gradrec_pipeline *pipeline, double stretch)
{
    struct sample sample = sample_grid(context, GRID("kuhn", 3));
    for (int64_t i = 0; i < sample.gradient_size; i++) sample.x[i] *= stretch;
    const struct polynomial field = polynomial(&sample, 2);
    gradrec_dataset *dataset = dataset_of(&sample.arrays);
    add_doubles(dataset, GRADREC_AT_POINTS, "u", 1, field.values);
    OK(gradrec_pipeline_run(pipeline, dataset));
    assert_near("gradient", point_values(dataset, "grad_u"), field.gradient, sample.gradient_size, 1e-10);
    memset(sample.x, ALL_ONES, (size_t)BYTES(double, sample.gradient_size));
    release_all();
}

static void plans_are_kept_until_the_mesh_changes(void **state)
{
    gradrec_pipeline *pipeline = NULL;
    OK(gradrec_pipeline_create(context, NULL, &pipeline));
    run_step(pipeline, 1);
    run_step(pipeline, 1);
    assert_int_equal(report_of(pipeline).plans, 1);
    run_step(pipeline, 2);
    assert_int_equal(report_of(pipeline).plans, 2);
    gradrec_pipeline_destroy(pipeline);
}

/* A bar of two materials under the stress 1 along x, with Poisson's ratio 0. */
static gradrec_dataset *two_material_bar(const float *labels, const double *moduli)
{
    const struct sample sample = sample_grid(context, GRID("regular", 4));
    double *displacement = doubles(2 * sample.points);
    float *materials = (float *)doubles(sample.arrays.cell_count);
    for (int64_t point = 0; point < sample.points; point++) {
        const double x = sample.x[2 * point];
        displacement[2 * point] = fmin(x, 0.5) / moduli[0] + fmax(x - 0.5, 0) / moduli[1];
    }
    for (int64_t cell = 0; cell < sample.arrays.cell_count; cell++) {
        const int64_t *corner = sample.cells + 3 * cell;
        materials[cell] = labels[sample.x[2 * corner[0]] + sample.x[2 * corner[1]] + sample.x[2 * corner[2]] > 1.5];
    }

    gradrec_dataset *dataset = dataset_of(&sample.arrays);
    add_doubles(dataset, GRADREC_AT_POINTS, "u", 2, displacement);
    OK(gradrec_dataset_add_array(dataset, &SIZED(gradrec_array, .name = "part", .location = GRADREC_AT_CELLS,
                                                 .type = GRADREC_FLOAT32, .values = materials)));
    return dataset;
}

static void materials_split_the_dataset_and_have_their_own_constants(void **state)
{
    enum { POINTS = 25, ON_INTERFACE = 5 };
    const double moduli[] = {2, 5};
    gradrec_dataset *dataset = two_material_bar((const float[]){7, 0.1F}, moduli);
    gradrec_property young = {
        .form = GRADREC_PROPERTY_BY_MATERIAL, .material_count = 1, .labels = (double[]){7, 0.1}, .numbers = moduli};
    gradrec_settings *settings =
        SETTINGS(.material = "part", .derive = NAMES("von_mises"), .young = young, .poisson = NUMBER(0));

    FAILS(gradrec_pipeline_run(pipeline_of(settings), dataset), GRADREC_ERROR_ARGUMENT,
          "`young` gives no number for material 0.1");
    assert_int_equal(info_of(dataset).point_count, POINTS);
    assert_int_equal(info_of(dataset).array_counts[GRADREC_AT_POINTS], 1);

    settings->young.material_count = 2;
    OK(gradrec_pipeline_run(pipeline_of(settings), dataset));
    assert_int_equal(info_of(dataset).point_count, POINTS + ON_INTERFACE);
    const double *stress = point_values(dataset, "von_mises_u");
    for (int point = 0; point < POINTS + ON_INTERFACE; point++)
        assert_near("stress", stress + point, &(double){1}, 1, 1e-12);

    gradrec_mesh_arrays arrays = SIZED(gradrec_mesh_arrays);
    OK(gradrec_dataset_get_mesh_arrays(dataset, &arrays));
    assert_int_equal(arrays.point_count, POINTS + ON_INTERFACE);
}

static void a_result_displaces_an_array_of_its_name(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 3));
    const double *older = noise(sample.points, 2);
    gradrec_dataset *dataset = dataset_of(&sample.arrays);
    add_doubles(dataset, GRADREC_AT_POINTS, "u", 1, noise(sample.points, 1));
    add_doubles(dataset, GRADREC_AT_POINTS, "grad_u", 1, older);
    OK(gradrec_pipeline_run(pipeline_of(SETTINGS(.fields = NAMES("u"))), dataset));
    assert_ptr_equal(point_values(dataset, "grad_u_input"), older);
    assert_int_equal(array_named(dataset, GRADREC_AT_POINTS, "grad_u").components, 3);
}

static void settings_are_copied(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 3));
    char name[] = "u";
    char method[] = "ppr";
    gradrec_pipeline *pipeline = pipeline_of(SETTINGS(.fields = NAMES(name), .method = method));
    name[0] = 'x';
    method[0] = 'x';
    gradrec_dataset *dataset = dataset_of(&sample.arrays);
    add_doubles(dataset, GRADREC_AT_POINTS, "u", 1, noise(sample.points, 1));
    OK(gradrec_pipeline_run(pipeline, dataset));
    assert_int_equal(array_named(dataset, GRADREC_AT_POINTS, "grad_u").tuples, sample.points);
}

static void ghost_cells_reach_the_estimate(void **state)
{
    struct sample sample = sample_grid(context, GRID("regular", 2));
    sample.arrays.cell_flags = (const uint8_t[]){0, GRADREC_DUPLICATE, 0, 0, 0, 0, 0, 0};
    gradrec_dataset *dataset = dataset_of(&sample.arrays);
    add_doubles(dataset, GRADREC_AT_POINTS, "u", 1, noise(sample.points, 1));
    OK(gradrec_pipeline_run(pipeline_of(SETTINGS(.error = true)), dataset));
    const double *errors = array_named(dataset, GRADREC_AT_CELLS, "error_u").values;
    for (int cell = 0; cell < 8; cell++) assert_int_equal(errors[cell] > 0, cell != 1);
}

static void bad_settings_are_refused_by_name(void **state)
{
    gradrec_pipeline *pipeline = NULL;
    const struct {
        const gradrec_settings *settings;
        const char *words;
    } cases[] = {{SETTINGS(.method = "spr"), "auto, ppr"},
                 {SETTINGS(.derive = NAMES("curl")), "divergence, vorticity"},
                 {SETTINGS(.derive = NAMES("stress"), .young = NUMBER(1)), "`young` and `poisson`"},
                 {SETTINGS(.size_field = true), "`target_error` or `target_cells`"},
                 {SETTINGS(.flux = true, .hessian = true), "`flux` replaces"},
                 {SETTINGS(.degree = (int64_t)1 << 32), "`degree`"},
                 {SETTINGS(.young.form = 9), "unknown form"},
                 {SETTINGS(.coefficient.form = GRADREC_PROPERTY_ARRAY), "`coefficient` is NULL"}};
    for (int i = 0; i < COUNT_OF(cases); i++) {
        FAILS(gradrec_pipeline_create(context, cases[i].settings, &pipeline), GRADREC_ERROR_ARGUMENT, cases[i].words);
        assert_null(pipeline);
    }
}

static void bad_arrays_are_refused_with_their_cause(void **state)
{
    struct sample sample = sample_grid(context, GRID("regular", 1));
    gradrec_dataset *dataset = dataset_of(&sample.arrays);
    const struct {
        gradrec_array array;
        const char *words;
    } cases[] = {{SIZED(gradrec_array, .values = sample.x), "name is NULL"},
                 {SIZED(gradrec_array, .name = "u"), "are NULL"},
                 {SIZED(gradrec_array, .name = "u", .values = sample.x, .tuples = 3), "3 tuples for 4 points"},
                 {SIZED(gradrec_array, .name = "u", .values = sample.x, .type = 11), "unknown type"},
                 {SIZED(gradrec_array, .name = "u", .values = sample.x, .components = -1), "components"},
                 {SIZED(gradrec_array, .name = "u", .values = sample.x, .location = 3), "none of these"}};
    for (int i = 0; i < COUNT_OF(cases); i++)
        FAILS(gradrec_dataset_add_array(dataset, &cases[i].array), GRADREC_ERROR_ARGUMENT, cases[i].words);
    FAILS(gradrec_pipeline_run(pipeline_of(NULL), dataset), GRADREC_ERROR_ARGUMENT, "no floating-point array");

    sample.arrays.offsets = (const int64_t[]){0, 7, 6};
    FAILS(gradrec_dataset_create(context, &sample.arrays, &dataset), GRADREC_ERROR_MESH, "offset of cell 0");
    assert_null(dataset);
}

int run_pipeline_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(a_pipeline_gives_what_the_single_calls_do),
                                       TEST(a_dataset_borrows_its_arrays),
                                       TEST(plans_are_kept_until_the_mesh_changes),
                                       TEST(materials_split_the_dataset_and_have_their_own_constants),
                                       TEST(a_result_displaces_an_array_of_its_name),
                                       TEST(settings_are_copied),
                                       TEST(ghost_cells_reach_the_estimate),
                                       TEST(bad_settings_are_refused_by_name),
                                       TEST(bad_arrays_are_refused_with_their_cause)};
    return cmocka_run_group_tests_name("pipeline", tests, NULL, NULL);
}
