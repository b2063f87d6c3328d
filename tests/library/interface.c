/* The public interface's promises. */
#include "tests/library/support.h"
#include <stdlib.h>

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
    FAILS(gradrec_plan_create(sample.mesh, "l2", OPTIONS(.coefficient = {GRADREC_CONSTANT, 1, (double[]){-1}}), &plan),
          GRADREC_ERROR_ARGUMENT, "not positive");
    FAILS(gradrec_plan_create(sample.mesh, "auto", OPTIONS(.engine = "cublas"), &plan), GRADREC_ERROR_UNSUPPORTED,
          "cublas");
    FAILS(gradrec_recover(sample.mesh, NULL, NULL, 1, NULL, sample.x, NULL), GRADREC_ERROR_ARGUMENT, "NULL");
    FAILS(gradrec_plan_apply_value(plan_of(sample.mesh, "ppr", NULL), 1, sample.x, doubles(sample.n)),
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
    OK(gradrec_recover(sample.mesh, "auto", &longer.options, 1, sample.x, doubles(2 * sample.n), &shorter));
    assert_int_equal(shorter.plans, -5);
    longer.later = 1;
    FAILS(gradrec_recover(sample.mesh, "auto", &longer.options, 1, sample.x, doubles(2 * sample.n), NULL),
          GRADREC_ERROR_UNSUPPORTED, "does not know");
}

static void exported_matrices_do_what_the_plan_does(void **state)
{
    for (int m = 0; gradrec_method_name(m); m++) {
        for (int order = 1; order <= 2; order++) {
            const char *method = gradrec_method_name(m);
            if (needs_uniform_mesh(method) && (order == 2) != !strcmp(method, "gauss-point")) continue;
            const struct sample sample =
                sample_grid(context, GRID("regular", 12 / order, order, 1, needs_uniform_mesh(method) ? 0 : 0.2));
            const gradrec_plan *plan = plan_of(sample.mesh, method, NULL);
            int64_t *offsets = (int64_t *)doubles(sample.n + 1);
            if (!strncmp(method, "l2", 2) || !strcmp(method, "mzz")) {
                FAILS(gradrec_plan_get_csr(plan, offsets, NULL, NULL), GRADREC_ERROR_UNSUPPORTED, "sparse matrix");
                continue;
            }
            assert_near(method, times_csr(&sample, plan, noise(sample.n, 1)),
                        recovered(&sample, method, NULL, 1, noise(sample.n, 1)), 2 * sample.n, 1e-12);
        }
    }
}

/* Cuts a quadratic triangle into four. The points on its edges then hang, and their polynomials are their own. */
static void quarter(struct sample *sample, int64_t cell)
{
    static const int quarters[4][3] = {{0, 3, 5}, {3, 1, 4}, {5, 4, 2}, {3, 4, 5}};
    int64_t old[6];
    int64_t middle[6][6] = {{0}};
    int64_t *cells = (int64_t *)doubles(6 * (sample->arrays.cell_count + 3));
    memcpy(cells, sample->cells, (size_t)BYTES(int64_t, 6 * sample->arrays.cell_count));
    memcpy(old, cells + 6 * cell, sizeof old);

    for (int i = 0; i < 12; i++) {
        const int a = quarters[i / 3][i % 3];
        const int b = quarters[i / 3][(i + 1) % 3];
        int64_t *node = cells + 6 * (i < 3 ? cell : sample->arrays.cell_count + i / 3 - 1);
        int64_t *point = &middle[MIN(a, b)][MAX(a, b)];
        if (!*point) *point = sample->n++;
        for (int d = 0; d < 2; d++)
            sample->x[2 * *point + d] = (sample->x[2 * old[a] + d] + sample->x[2 * old[b] + d]) / 2;
        node[i % 3] = old[a];
        node[3 + i % 3] = *point;
    }

    sample->cells = cells;
    sample->arrays.cell_count += 3;
    sample->arrays.point_count = sample->n;
    remake(sample);
}

static void hanging_points_among_quadratic_cells_are_exact_and_exported(void **state)
{
    struct sample sample = sample_grid(context, GRID("regular", 8, 2));
    quarter(&sample, 70);
    quarter(&sample, 1);
    double *exact;
    double *u = polynomial(&sample, 2, &exact);
    double *rough = noise(sample.n, 1);
    assert_near("auto", recovered(&sample, "auto", NULL, 1, u), exact, 2 * sample.n, 1e-10);
    assert_near("CSR", times_csr(&sample, plan_of(sample.mesh, "auto", NULL), rough),
                recovered(&sample, "auto", NULL, 1, rough), 2 * sample.n, 1e-12);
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

static void threads_share_a_plan_and_it_keeps_a_variant_per_pattern(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 20, 1, 0, 0.2));
    const gradrec_plan *plan = plan_of(sample.mesh, "auto", NULL);
    gradrec_report report = {.size = sizeof report};
    struct application jobs[4];
    pthread_t threads[4];
    for (int t = 0; t < 4; t++) {
        jobs[t] = (struct application){
            .plan = plan, .values = noise(sample.n, (uint64_t)t), .gradient = doubles(2 * sample.n)};
        if (t % 2) jobs[t].values[50] = NAN;
        assert_int_equal(pthread_create(threads + t, NULL, apply_often, jobs + t), 0);
    }

    for (int t = 0; t < 4; t++) pthread_join(threads[t], NULL);
    for (int t = 0; t < 4; t++) {
        assert_near("a shared plan", jobs[t].gradient, recovered(&sample, "auto", NULL, 1, jobs[t].values),
                    2 * sample.n, 1e-12);
    }

    OK(gradrec_plan_get_report(plan, &report));
    assert_int_equal(report.plans, 2);
    assert_int_equal(report.skipped, 1);
}

static int cancel_in_time(void *data, const char *step, double fraction)
{
    return --*(int *)data < 0;
}

static void progress_can_cancel_at_every_step(void **state)
{
    const struct sample sample = sample_grid(context, GRID("kuhn", 3));
    gradrec_status status = GRADREC_ERROR_CANCELLED;
    int steps = 0;
    for (int left; status == GRADREC_ERROR_CANCELLED; steps++) {
        left = steps;
        OK(gradrec_context_set_progress(context, cancel_in_time, &left));
        status = gradrec_recover(sample.mesh, "auto", NULL, 1, sample.x, doubles(3 * sample.n), NULL);
        OK(gradrec_context_set_progress(context, NULL, NULL));
    }
    assert_int_equal(status, GRADREC_OK);
    assert_true(steps > 2);
}

/* Conforming: the points that seem to be on the boundary are just those on the cube's faces. */
static void bisection_conforms_and_keeps_the_volume(void **state)
{
    for (int dim = 2; dim <= 3; dim++) {
        gradrec_mesh *mesh = NULL;
        gradrec_mesh *next = NULL;
        OK(gradrec_mesh_generate(context, &GRID(dim == 2 ? "chevron" : "kuhn", 2, 1, 1, 0.2), &mesh));
        for (uint64_t round = 0; round < 4; round++, mesh = next) {
            const int64_t cells = mesh->given_cells;
            uint8_t *marked = (uint8_t *)doubles(cells);
            OK(gradrec_mark(mesh, noise(cells, round), "maximum", 0.7, marked));
            OK(gradrec_mesh_refine(mesh, marked, &next));
            gradrec_mesh_destroy(mesh);
            double *x = doubles(next->view.point_count * dim);
            gradrec_norms norms = {.size = sizeof norms, .exact = {GRADREC_CONSTANT, 1, (double[]){1}}};
            int64_t on_faces = 0;
            OK(gradrec_mesh_get_points(next, x));
            for (const double *p = x; p < x + next->view.point_count * dim; p += dim)
                on_faces += fmax(fabs(p[0] - 0.5), fmax(fabs(p[1] - 0.5), fabs(p[dim - 1] - 0.5))) == 0.5;
            OK(gradrec_error_norms(next, doubles(next->view.point_count), NULL, &norms));
            assert_true(next->given_cells > cells && fabs(norms.value_error - 1) < 1e-13);
            assert_int_equal(next->boundary_count, on_faces);
        }
        gradrec_mesh_destroy(mesh);
    }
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
                                       TEST(threads_share_a_plan_and_it_keeps_a_variant_per_pattern),
                                       TEST(progress_can_cancel_at_every_step),
                                       TEST(bisection_conforms_and_keeps_the_volume),
                                       TEST(marking_rules_pick_the_right_cells)};
    return cmocka_run_group_tests_name("interface", tests, NULL, NULL);
}
