/* The projections of Heimsund, Tai and Wang (2002). */
#include "tests/library/groups.h"
#include "tests/library/support.h"

static void projections_match_a_calculation_by_hand(void **state)
{
    const struct sample coarse = sample_grid(context, GRID("regular", 1));
    const struct sample sample = sample_grid(context, GRID("regular", 2));
    double *u = doubles(sample.points);
    for (int64_t point = 0; point < sample.points; point++)
        u[point] = sample.x[2 * point] * (sample.x[2 * point] + 3 * sample.x[2 * point + 1]);

    const gradrec_options *at_corners = OPTIONS(.coarse_mesh = coarse.mesh, .target_count = 4, .targets = coarse.x);
    const double global[] = {0.625, 0.375, 1.375, 3.375, 3.625, -0.375, 4.375, 2.625};
    const double local[] = {0.625, 0.375, 1.75, 3, 3.25, 0, 4.375, 2.625};
    const double on_lower_edge[] = {0.625, 0.375, 1, 1.875, 1.75, 3};
    assert_near("l2", recovered(&sample, "l2", at_corners, 1, u), global, COUNT_OF(global), 1e-13);
    assert_near("l2-local", recovered(&sample, "l2-local", at_corners, 1, u), local, COUNT_OF(local), 1e-13);
    assert_near("mzz", recovered(&sample, "mzz", OPTIONS(.coarse_mesh = coarse.mesh), 1, u), on_lower_edge,
                COUNT_OF(on_lower_edge), 1e-13);
}

static void x_plus_one(void *data, int64_t count, const double *x, double *values)
{
    for (int64_t i = 0; i < count; i++) values[i] = x[3 * i] + 1;
}

static void projections_weigh_by_the_coefficient(void **state)
{
    static const char *const methods[] = {"l2", "l2-mixed", "l2-local", "mzz"};
    const double tensor[2][2] = {{2, 0.5}, {0.5, 1}};
    const struct sample sample = sample_grid(context, GRID("regular", 4, .perturbation = 0.2));
    const struct polynomial linear = polynomial(&sample, 1);
    double *tensor_flux = doubles(sample.gradient_size);
    double *scalar_flux = doubles(sample.gradient_size);
    for (int64_t point = 0; point < sample.points; point++) {
        for (int axis = 0; axis < 2; axis++) {
            tensor_flux[2 * point + axis] = tensor[axis][0] * linear.gradient[0] + tensor[axis][1] * linear.gradient[1];
            scalar_flux[2 * point + axis] = (sample.x[2 * point] + 1) * linear.gradient[axis];
        }
    }

    const struct {
        const gradrec_options *options;
        const double *expected;
    } cases[] = {{OPTIONS(.coefficient = FIELD(GRADREC_CONSTANT, 4, *tensor), .flux = true), tensor_flux},
                 {OPTIONS(.coefficient = FIELD(GRADREC_CONSTANT, 4, *tensor), .degree = 2), linear.gradient},
                 {OPTIONS(.coefficient = SCALAR_FUNCTION(x_plus_one), .flux = true), scalar_flux}};
    for (int method = 0; method < COUNT_OF(methods); method++) {
        for (int i = 0; i < COUNT_OF(cases); i++) {
            const double *found = recovered(&sample, methods[method], cases[i].options, 1, linear.values);
            assert_near(methods[method], found, cases[i].expected, sample.gradient_size, 1e-11);
        }
    }
}

/* With u = 0 and v constant, equation (11) says that q integrates to the boundary integral of g n. */
static void the_mixed_projection_sees_boundary_data(void **state)
{
    const struct sample coarse = sample_grid(context, GRID("regular", 1));
    const struct sample nested = sample_grid(context, GRID("regular", 4));
    const double centroids[] = {2.0 / 3, 1.0 / 3, 1.0 / 3, 2.0 / 3};
    const gradrec_options *options = OPTIONS(.coarse_mesh = coarse.mesh, .boundary_values = SCALAR_FUNCTION(x_plus_one),
                                             .target_count = 2, .targets = centroids);
    const double *q = recovered(&nested, "l2-mixed", options, 1, doubles(nested.points));
    const double integral[] = {(q[0] + q[2]) / 2, (q[1] + q[3]) / 2};
    assert_near("l2-mixed", integral, (double[]){1, 0}, 2, 1e-12);
}

int run_projection_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(projections_match_a_calculation_by_hand),
                                       TEST(projections_weigh_by_the_coefficient),
                                       TEST(the_mixed_projection_sees_boundary_data)};
    return cmocka_run_group_tests_name("projections", tests, NULL, NULL);
}
