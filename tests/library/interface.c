/* The public interface's promises. */
#include "host/recover/method.h"
#include "tests/library/groups.h"
#include "tests/library/support.h"

static void bad_meshes_are_refused_with_their_cause(void **state)
{
    struct sample sample = sample_grid(context, GRID("regular", 2));
    gradrec_mesh *mesh = NULL;
    sample.cells[4] = 9;
    FAILS(gradrec_mesh_create(context, &sample.arrays, &mesh), GRADREC_ERROR_MESH, "cell 1 names point 9");
    sample.cells[4] = 1 + ((int64_t)1 << 32);
    FAILS(gradrec_mesh_create(context, &sample.arrays, &mesh), GRADREC_ERROR_MESH, "point 4294967297");
    sample.cells[4] = 4;
    sample.x[7] = INFINITY;
    FAILS(gradrec_mesh_create(context, &sample.arrays, &mesh), GRADREC_ERROR_MESH, "point 3 is not finite");
    sample.x[7] = 0.5;
    sample.arrays.cell_type = GRADREC_TETRAHEDRON;
    FAILS(gradrec_mesh_create(context, &sample.arrays, &mesh), GRADREC_ERROR_MESH, "tetrahedron with 3 points");
    sample.arrays.cell_type = 200;
    FAILS(gradrec_mesh_create(context, &sample.arrays, &mesh), GRADREC_ERROR_UNSUPPORTED, "type 200");
    sample.arrays.point_count = (int64_t)1 << 40;
    FAILS(gradrec_mesh_create(context, &sample.arrays, &mesh), GRADREC_ERROR_UNSUPPORTED, "at most");
    sample.arrays.size = 0;
    FAILS(gradrec_mesh_create(context, &sample.arrays, &mesh), GRADREC_ERROR_ARGUMENT, "sizeof");
    assert_null(mesh);
}

static void bad_options_are_refused_with_the_choices(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 2));
    gradrec_plan *plan = NULL;
    FAILS(gradrec_plan_create(sample.mesh, "spr", NULL, &plan), GRADREC_ERROR_ARGUMENT, "auto, ppr, zz");
    FAILS(gradrec_plan_create(sample.mesh, "ppr", OPTIONS(.patch = "box"), &plan), GRADREC_ERROR_ARGUMENT,
          "elements, rings, ball");
    FAILS(gradrec_plan_create(sample.mesh, "zz", OPTIONS(.degree = 2), &plan), GRADREC_ERROR_ARGUMENT,
          "takes no degree");
    FAILS(gradrec_plan_create(sample.mesh, "l2", OPTIONS(.coefficient = FIELD(GRADREC_CONSTANT, 1, (double[]){-1})),
                              &plan),
          GRADREC_ERROR_ARGUMENT, "not positive");
    FAILS(gradrec_plan_create(sample.mesh, "auto", OPTIONS(.engine = "cublas"), &plan), GRADREC_ERROR_UNSUPPORTED,
          "cublas");
    FAILS(gradrec_recover(sample.mesh, NULL, NULL, 1, NULL, sample.x, NULL), GRADREC_ERROR_ARGUMENT, "NULL");
    FAILS(gradrec_plan_apply_value(plan_of(sample.mesh, "ppr", NULL), 1, sample.x, doubles(sample.points)),
          GRADREC_ERROR_UNSUPPORTED, "no values");
}

/* A program built against another release has a shorter or a longer struct. */
static void structs_may_have_other_sizes(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 2));
    struct {
        gradrec_options options;
        int64_t later;
    } longer = {{.size = sizeof longer}, 0};
    gradrec_report shorter = {.size = offsetof(gradrec_report, plans), .plans = -5};
    OK(gradrec_recover(sample.mesh, "auto", &longer.options, 1, sample.x, doubles(2 * sample.points), &shorter));
    assert_int_equal(shorter.plans, -5);
    longer.later = 1;
    FAILS(gradrec_recover(sample.mesh, "auto", &longer.options, 1, sample.x, doubles(2 * sample.points), NULL),
          GRADREC_ERROR_UNSUPPORTED, "does not know");
}

static void check_export(const char *method, int order)
{
    const double perturbation = needs_uniform_mesh(method) ? 0 : 0.2;
    const struct sample sample = sample_grid(
        context, GRID("regular", 12 / order, .order = order, .shuffle = true, .perturbation = perturbation));
    const gradrec_plan *plan = plan_of(sample.mesh, method, NULL);
    const bool is_a_mean = !strcmp(method, "l2-local") && order == 1;
    if (method_find(NULL, method)->traits & PROJECTS && !is_a_mean) {
        FAILS(gradrec_plan_get_csr(plan, indices(sample.points + 1), NULL, NULL), GRADREC_ERROR_UNSUPPORTED,
              "sparse matrix");
        return;
    }
    const double *u = noise(sample.points, 1);
    assert_near(method, times_csr(&sample, plan, u), recovered(&sample, method, NULL, 1, u), sample.gradient_size,
                1e-12);
}

static void exported_matrices_do_what_the_plan_does(void **state)
{
    for (int method = 0; scalar_method_name(method); method++) {
        for (int order = 1; order <= 2; order++) {
            if (takes_order(scalar_method_name(method), order)) check_export(scalar_method_name(method), order);
        }
    }
}

/* Between two of the old cell's nodes. `made` remembers those that exist. */
static int64_t midpoint(struct sample *sample, const int64_t *old, int a, int b, int64_t (*made)[6])
{
    int64_t *point = &made[MIN(a, b)][MAX(a, b)];
    if (*point) return *point;
    *point = sample->points++;
    for (int axis = 0; axis < 2; axis++)
        sample->x[2 * *point + axis] = (sample->x[2 * old[a] + axis] + sample->x[2 * old[b] + axis]) / 2;
    return *point;
}

/* Cuts a quadratic triangle into four. The points on its edges then hang, and their polynomials are their own. */
static void quarter(struct sample *sample, int64_t cell)
{
    static const int corners[4][3] = {{0, 3, 5}, {3, 1, 4}, {5, 4, 2}, {3, 4, 5}};
    const int64_t count = sample->arrays.cell_count;
    const int64_t *old = sample->cells + 6 * cell;
    int64_t *cells = indices(6 * (count + 3));
    int64_t made[6][6] = {{0}};
    memcpy(cells, sample->cells, (size_t)BYTES(int64_t, 6 * count));

    for (int child = 0; child < 4; child++) {
        int64_t *nodes = cells + 6 * (child ? count + child - 1 : cell);
        for (int k = 0; k < 3; k++) {
            nodes[k] = old[corners[child][k]];
            nodes[3 + k] = midpoint(sample, old, corners[child][k], corners[child][(k + 1) % 3], made);
        }
    }
    sample->cells = cells;
    sample->arrays.cell_count += 3;
    remake(sample);
}

static void hanging_points_among_quadratic_cells_are_exact_and_exported(void **state)
{
    struct sample sample = sample_grid(context, GRID("regular", 8, .order = 2));
    quarter(&sample, 70);
    quarter(&sample, 1);
    const struct polynomial field = polynomial(&sample, 2);
    double *rough = noise(sample.points, 1);
    assert_near("auto", recovered(&sample, "auto", NULL, 1, field.values), field.gradient, 2 * sample.points, 1e-10);
    assert_near("CSR", times_csr(&sample, plan_of(sample.mesh, "auto", NULL), rough),
                recovered(&sample, "auto", NULL, 1, rough), 2 * sample.points, 1e-12);
}

struct application {
    const gradrec_plan *plan;
    double *values, *gradient;
    gradrec_status status;
};

static void *apply_often(void *data)
{
    struct application *application = data;
    for (int i = 0; i < 20 && !application->status; i++)
        application->status = gradrec_plan_apply(application->plan, 1, application->values, application->gradient);
    return NULL;
}

static void threads_share_a_plan_and_it_keeps_an_operator_per_pattern(void **state)
{
    enum { THREADS = 4 };
    const struct sample sample = sample_grid(context, GRID("regular", 20, .perturbation = 0.2));
    const gradrec_plan *plan = plan_of(sample.mesh, "auto", NULL);
    struct application work[THREADS];
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++) {
        work[i] = (struct application){
            .plan = plan, .values = noise(sample.points, (uint64_t)i), .gradient = doubles(sample.gradient_size)};
        if (i % 2) work[i].values[50] = NAN;
        assert_int_equal(pthread_create(threads + i, NULL, apply_often, work + i), 0);
    }
    for (int i = 0; i < THREADS; i++) assert_int_equal(pthread_join(threads[i], NULL), 0);

    for (int i = 0; i < THREADS; i++) {
        assert_int_equal(work[i].status, GRADREC_OK);
        assert_near("a shared plan", work[i].gradient, recovered(&sample, "auto", NULL, 1, work[i].values),
                    sample.gradient_size, 1e-12);
    }
    gradrec_report report = SIZED(gradrec_report);
    OK(gradrec_plan_get_report(plan, &report));
    assert_int_equal(report.plans, 2);
    assert_int_equal(report.skipped, 1);
}

static int cancel_in_time(void *data, const char *step, double fraction)
{
    int *steps_left = data;
    (*steps_left)--;
    return *steps_left < 0;
}

static void progress_can_cancel_at_every_step(void **state)
{
    const struct sample sample = sample_grid(context, GRID("kuhn", 3));
    gradrec_status status = GRADREC_ERROR_CANCELLED;
    int runs = 0;
    while (status == GRADREC_ERROR_CANCELLED) {
        int steps_left = runs++;
        OK(gradrec_context_set_progress(context, cancel_in_time, &steps_left));
        status = gradrec_recover(sample.mesh, "auto", NULL, 1, sample.x, doubles(sample.gradient_size), NULL);
        OK(gradrec_context_set_progress(context, NULL, NULL));
    }
    assert_int_equal(status, GRADREC_OK);
    assert_true(runs > 2);
}

/* The points that seem to be on the boundary are just those on the cube's faces, and the volume is 1. */
static void assert_fills_the_cube(const gradrec_mesh *mesh)
{
    const int dim = mesh->view.dim;
    const int64_t points = mesh->view.point_count;
    double *x = doubles(points * dim);
    OK(gradrec_mesh_get_points(mesh, x));
    int64_t on_faces = 0;
    for (int64_t point = 0; point < points; point++) {
        double from_centre = 0;
        for (int axis = 0; axis < dim; axis++) from_centre = fmax(from_centre, fabs(x[point * dim + axis] - 0.5));
        on_faces += from_centre == 0.5;
    }
    assert_int_equal(mesh->boundary_count, on_faces);

    const double one = 1;
    gradrec_norms norms = SIZED(gradrec_norms, .exact = FIELD(GRADREC_CONSTANT, 1, &one));
    OK(gradrec_error_norms(mesh, doubles(points), NULL, &norms));
    assert_near("volume", &norms.value_error, &one, 1, 1e-13);
}

static void bisection_conforms_and_keeps_the_volume(void **state)
{
    static const char *const patterns[] = {"chevron", "kuhn"};
    for (int i = 0; i < COUNT_OF(patterns); i++) {
        gradrec_mesh *mesh = sample_grid(context, GRID(patterns[i], 2, .shuffle = true, .perturbation = 0.2)).mesh;
        for (uint64_t round = 0; round < 4; round++) {
            const int64_t cells = mesh->given_cells;
            uint8_t *marked = bytes(cells);
            gradrec_mesh *refined = NULL;
            OK(gradrec_mark(mesh, noise(cells, round), "maximum", 0.7, marked));
            OK(gradrec_mesh_refine(mesh, marked, &refined));
            mesh = held_mesh(refined);
            assert_true(mesh->given_cells > cells);
            assert_fills_the_cube(mesh);
        }
    }
}

/* With the gradient (1, 0) for the field 0, a cell's squared error and its share of the squared norm are its area. */
static void ghost_cells_have_no_share_in_an_estimate(void **state)
{
    struct sample sample = sample_grid(context, GRID("regular", 2));
    sample.arrays.cell_flags = (const uint8_t[]){0, GRADREC_DUPLICATE, 0, 0, 7, 0, 0, 0};
    remake(&sample);
    double *gradient = doubles(sample.gradient_size);
    for (int64_t point = 0; point < sample.points; point++) gradient[2 * point] = 1;

    double errors[8];
    gradrec_estimate estimate = SIZED(gradrec_estimate);
    OK(gradrec_estimate_error(sample.mesh, 1, doubles(sample.points), gradient, NULL, errors, &estimate));
    const double own = sqrt(1.0 / 8);
    const double total = sqrt(6.0 / 8);
    assert_near("errors", errors, (double[]){own, 0, own, own, 0, own, own, own}, 8, 1e-14);
    assert_near("sums", (double[]){estimate.error, estimate.norm}, (double[]){total, total}, 2, 1e-14);
}

static void a_field_of_an_unknown_location_is_refused(void **state)
{
    static const int32_t locations[] = {-1, 5, 1 << 16, 1 << 24};
    const struct sample sample = sample_grid(context, GRID("regular", 2));
    for (int i = 0; i < COUNT_OF(locations); i++) {
        const gradrec_field coefficient = FIELD(locations[i], 1, sample.x);
        FAILS(gradrec_estimate_error(sample.mesh, 1, sample.x, sample.x, &coefficient, NULL, NULL),
              GRADREC_ERROR_ARGUMENT, "location");
    }
}

struct watcher {
    gradrec_plan *plan;
    int calls;
};

static int read_report(void *data, const char *stage, double fraction)
{
    struct watcher *watcher = data;
    gradrec_report report = SIZED(gradrec_report);
    OK(gradrec_plan_get_report(watcher->plan, &report));
    watcher->calls++;
    return 0;
}

static void the_progress_callback_may_ask_for_the_report(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 6));
    struct watcher watcher = {0};
    OK(gradrec_plan_create(sample.mesh, "auto", NULL, &watcher.plan));
    double *values = noise(sample.points, 1);
    values[10] = NAN; /* makes the plan build another operator */

    OK(gradrec_context_set_progress(context, read_report, &watcher));
    OK(gradrec_plan_apply(watcher.plan, 1, values, doubles(sample.gradient_size)));
    OK(gradrec_context_set_progress(context, NULL, NULL));
    assert_true(watcher.calls > 0);
    gradrec_plan_destroy(watcher.plan);
}

static void doerfler_marks_no_more_tied_cells_than_it_needs(void **state)
{
    const struct sample sample = sample_grid(context, GRID("interval", 5));
    uint8_t marked[5];
    OK(gradrec_mark(sample.mesh, (const double[]){2, 2, 2, 2, 2}, "doerfler", 0.3, marked));
    assert_int_equal(marked[0] + marked[1] + marked[2] + marked[3] + marked[4], 2);
}

static void marking_rules_pick_the_right_cells(void **state)
{
    const struct sample sample = sample_grid(context, GRID("interval", 5));
    const double errors[] = {1, 4, NAN, 3, 2};
    uint8_t marked[5];
    OK(gradrec_mark(sample.mesh, errors, "maximum", 0.5, marked));
    assert_memory_equal(marked, ((uint8_t[]){0, 1, 0, 1, 1}), 5);
    OK(gradrec_mark(sample.mesh, errors, "doerfler", 0.6, marked));
    assert_memory_equal(marked, ((uint8_t[]){0, 1, 0, 1, 0}), 5);
}

int run_interface_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(bad_meshes_are_refused_with_their_cause),
                                       TEST(bad_options_are_refused_with_the_choices),
                                       TEST(structs_may_have_other_sizes),
                                       TEST(exported_matrices_do_what_the_plan_does),
                                       TEST(hanging_points_among_quadratic_cells_are_exact_and_exported),
                                       TEST(threads_share_a_plan_and_it_keeps_an_operator_per_pattern),
                                       TEST(progress_can_cancel_at_every_step),
                                       TEST(bisection_conforms_and_keeps_the_volume),
                                       TEST(ghost_cells_have_no_share_in_an_estimate),
                                       TEST(a_field_of_an_unknown_location_is_refused),
                                       TEST(the_progress_callback_may_ask_for_the_report),
                                       TEST(doerfler_marks_no_more_tied_cells_than_it_needs),
                                       TEST(marking_rules_pick_the_right_cells)};
    return cmocka_run_group_tests_name("interface", tests, NULL, NULL);
}
