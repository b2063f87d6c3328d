/* The finite element solver. */
#include "tests/library/groups.h"
#include "tests/library/support.h"

static double *solved(const struct sample *sample, const gradrec_problem *problem)
{
    double *u = doubles(sample->points);
    OK(gradrec_solve(sample->mesh, problem, u, NULL));
    return u;
}

/* Also: a second solve gives the same bits, and the device gives what the CPU does. */
static gradrec_norms model_errors(gradrec_grid grid, int model, bool project_boundary)
{
    const struct sample sample = sample_grid(context, grid);
    gradrec_problem problem = model_problem(model, sample.dim);
    problem.project_boundary = project_boundary;
    problem.tolerance = 1e-13;
    const double *u = solved(&sample, &problem);
    if (on_device) {
        const struct sample on_cpu = sample_grid(cpu, grid);
        assert_near(grid.pattern, u, solved(&on_cpu, &problem), sample.points, 1e-10);
    }
    assert_same_bits(solved(&sample, &problem), u, sample.points);

    gradrec_norms norms = model_norms(model, sample.dim);
    OK(gradrec_error_norms(sample.mesh, u, NULL, &norms));
    return norms;
}

static void check_orders(gradrec_grid grid, int model, bool project_boundary)
{
    const gradrec_norms coarse = model_errors(grid, model, project_boundary);
    grid.divisions *= 2;
    const gradrec_norms fine = model_errors(grid, model, project_boundary);
    const double of_value = log2(coarse.value_error / fine.value_error);
    const double of_gradient = log2(coarse.gradient_error / fine.gradient_error);
    const bool as_theory_says = fabs(of_value - (grid.order + 1)) <= 0.3 && fabs(of_gradient - grid.order) <= 0.3;
    if (!as_theory_says)
        fail_msg("%s of order %d: orders %.2f and %.2f", grid.pattern, grid.order, of_value, of_gradient);
}

static void errors_fall_at_the_elements_order(void **state)
{
    static const struct {
        const char *pattern;
        int order, divisions;
    } elements[] = {{"interval", 1, 8}, {"interval", 2, 4},      {"regular", 1, 6}, {"chevron", 2, 4},
                    {"regular", 3, 2},  {"quadrilateral", 1, 4}, {"kuhn", 1, 4},    {"kuhn", 2, 2}};
    for (int i = 0; i < COUNT_OF(elements); i++) {
        const gradrec_grid grid = GRID(elements[i].pattern, elements[i].divisions, .order = elements[i].order);
        const bool project_boundary = i % 2;
        check_orders(grid, MODEL_TENSOR, project_boundary);
        check_orders(grid, MODEL_CONVECTION, !project_boundary);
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
        const double *u = solved(&sample, &SIZED(gradrec_problem, .boundary_values = SCALAR_FUNCTION(x_squared),
                                                 .project_boundary = project));
        const double mean = (u[0] + u[1] + u[2] + u[3]) / 4;
        const double expected = project ? 5.0 / 12 : 0.5;
        assert_near("mean", &mean, &expected, 1, 1e-13);
    }
}

static void norms_keep_to_their_box(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 4));
    gradrec_norms norms = {
        .size = sizeof norms, .exact = SCALAR_FUNCTION(x_squared), .box = (double[]){0, 0.25, 0.5, 1}};
    OK(gradrec_error_norms(sample.mesh, doubles(sample.points), NULL, &norms));
    assert_near("norm", &norms.value_error, &(double){sqrt(0.75 / 160)}, 1, 1e-13);
}

static void a_solve_that_stops_short_says_how_far_it_got(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 12));
    gradrec_convergence reached = {.size = sizeof reached};
    for (int model = MODEL_TENSOR; model <= MODEL_CONVECTION; model++) {
        gradrec_problem problem = model_problem(model, 2);
        problem.max_iterations = 3;
        FAILS(gradrec_solve(sample.mesh, &problem, doubles(sample.points), &reached), GRADREC_ERROR_CONVERGENCE,
              "after 3 iterations the relative residual is");
        assert_int_equal(reached.iterations, 3);
        assert_true(reached.residual > 1e-3);
    }
}

int run_solver_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(errors_fall_at_the_elements_order), TEST(boundary_values_are_projected),
                                       TEST(norms_keep_to_their_box),
                                       TEST(a_solve_that_stops_short_says_how_far_it_got)};
    return cmocka_run_group_tests_name("solver", tests, NULL, NULL);
}
