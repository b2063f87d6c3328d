/* The finite element solver. */
#include "tests/library/support.h"

static double *solved(const struct sample *sample, gradrec_problem problem, gradrec_norms *norms)
{
    double *u = doubles(sample->n);
    OK(gradrec_solve(sample->mesh, &problem, u, NULL));
    OK(gradrec_error_norms(sample->mesh, u, NULL, norms));
    return u;
}

static void errors_fall_at_the_elements_order(void **state)
{
    static const struct {
        const char *pattern;
        int order, divisions;
    } elements[] = {{"interval", 1, 8}, {"interval", 2, 4},      {"regular", 1, 6}, {"chevron", 2, 4},
                    {"regular", 3, 2},  {"quadrilateral", 1, 4}, {"kuhn", 1, 4},    {"kuhn", 2, 2}};
    for (int i = 0; i < 2 * COUNT(elements); i++) {
        const int model = i % 2 ? MODEL_CONVECTION : MODEL_TENSOR;
        const int order = elements[i / 2].order;
        gradrec_norms norms[2];
        for (int level = 0; level < 2; level++) {
            const gradrec_grid grid = GRID(elements[i / 2].pattern, elements[i / 2].divisions << level, order);
            const struct sample sample = sample_grid(context, grid);
            const struct sample on_cpu = sample_grid(cpu, grid);
            gradrec_problem problem = model_problem(model, sample.dim);
            problem.project_boundary = i / 2 % 2 != i % 2;
            problem.tolerance = 1e-13;
            norms[level] = model_norms(model, sample.dim);
            const double *u = solved(&sample, problem, &norms[level]);
            if (!level)
                assert_memory_equal(u, solved(&sample, problem, &norms[level]), (size_t)BYTES(double, sample.n));
            if (on_device) {
                assert_near(grid.pattern, u, solved(&on_cpu, problem, &(gradrec_norms){.size = sizeof *norms}),
                            sample.n, 1e-10);
            }
        }
        const double value = log2(norms[0].value_error / norms[1].value_error);
        const double gradient = log2(norms[0].gradient_error / norms[1].gradient_error);
        if (fabs(value - order - 1) > 0.3 || fabs(gradient - order) > 0.3)
            fail_msg("%s of order %d: orders %.2f and %.2f", elements[i / 2].pattern, order, value, gradient);
    }
}

static void x_squared(void *data, int64_t count, const double *x, double *values)
{
    for (int64_t i = 0; i < count; i++) values[i] = x[3 * i] * x[3 * i];
}

/* On the unit square's four edges, the projection of x^2 keeps its mean, 5/12, while interpolation gives 1/2. */
static void boundary_values_are_projected(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 1));
    for (int project = 0; project < 2; project++) {
        const double *u = solved(&sample,
                                 (gradrec_problem){.size = sizeof(gradrec_problem),
                                                   .boundary_values = {GRADREC_FUNCTION, 1, NULL, x_squared},
                                                   .project_boundary = project},
                                 &(gradrec_norms){.size = sizeof(gradrec_norms)});
        assert_near("mean", &(double){(u[0] + u[1] + u[2] + u[3]) / 4}, &(double){project ? 5.0 / 12 : 0.5}, 1, 1e-13);
    }
}

static void norms_keep_to_their_box(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 4));
    gradrec_norms norms = {
        .size = sizeof norms, .exact = {GRADREC_FUNCTION, 1, NULL, x_squared}, .box = (double[]){0, 0.25, 0.5, 1}};
    OK(gradrec_error_norms(sample.mesh, doubles(sample.n), NULL, &norms));
    assert_near("norm", &norms.value_error, &(double){sqrt(0.75 / 160)}, 1, 1e-13);
}

static void a_solve_that_stops_short_says_how_far_it_got(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 12));
    gradrec_convergence reached = {.size = sizeof reached};
    for (int model = MODEL_TENSOR; model <= MODEL_CONVECTION; model++) {
        gradrec_problem problem = model_problem(model, 2);
        problem.max_iterations = 3;
        FAILS(gradrec_solve(sample.mesh, &problem, doubles(sample.n), &reached), GRADREC_ERROR_CONVERGENCE,
              "after 3 iterations the relative residual is");
        assert_true(reached.iterations == 3 && reached.residual > 1e-3);
    }
}

int run_solver_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(errors_fall_at_the_elements_order), TEST(boundary_values_are_projected),
                                       TEST(norms_keep_to_their_box),
                                       TEST(a_solve_that_stops_short_says_how_far_it_got)};
    return cmocka_run_group_tests_name("solver", tests, NULL, NULL);
}
