/* The equilibrium fit and its fallback, through the C interface. */
#include "tests/library/groups.h"
#include "tests/library/support.h"

static const double steel[] = {210, 0.3};
#define STEEL(...) (&SIZED(gradrec_elasticity, .constants = FIELD(GRADREC_CONSTANT, 2, steel), __VA_ARGS__))

static const struct kind {
    const char *pattern;
    int divisions, order;
} fitted_kinds[] = {{"regular", 5, 1}, {"regular", 3, 2}, {"quadrilateral", 5, 1}, {"quadrilateral", 3, 2},
                    {"kuhn", 3, 1},    {"kuhn", 2, 2},    {"hexahedron", 3, 1},    {"hexahedron", 2, 2}};

static struct sample sample_of(gradrec_context *on, struct kind kind, double perturbation)
{
    return sample_grid(
        on, GRID(kind.pattern, kind.divisions, .order = kind.order, .perturbation = perturbation, .shuffle = true));
}

static int64_t tensor_count(const struct sample *sample)
{
    return sample->gradient_size * sample->dim;
}

/* u = A x + x (b . x), with A and b drawn at random; `bend` scales b. */
static struct polynomial displacement(const struct sample *sample, double bend)
{
    const int dim = sample->dim;
    const double *a = noise(9, 3);
    const double *b = noise(3, 4);
    const struct polynomial field = {doubles(sample->gradient_size), doubles(tensor_count(sample))};
    for (int64_t point = 0; point < sample->points; point++) {
        const double *x = sample->x + point * dim;
        for (int e = 0; e < dim * dim; e++) {
            const int i = e / dim;
            const int j = e % dim;
            field.values[point * dim + i] += (a[e] + bend * b[j] * x[i]) * x[j];
            field.gradient[point * dim * dim + e] += a[e] + bend * b[j] * x[i];
            field.gradient[(point * dim + i) * dim + i] += bend * b[j] * x[j];
        }
    }
    return field;
}

static gradrec_report check_exact(struct kind kind, double perturbation, double bend)
{
    const struct sample sample = sample_of(context, kind, perturbation);
    const struct polynomial field = displacement(&sample, bend);
    double *gradient = doubles(tensor_count(&sample));
    gradrec_report report = SIZED(gradrec_report);
    OK(gradrec_recover(sample.mesh, "equilibrium", OPTIONS(.elasticity = STEEL()), sample.dim, field.values, gradient,
                       &report));
    assert_near(kind.pattern, gradient, field.gradient, tensor_count(&sample), 1e-10);
    assert_int_equal(report.in_equilibrium + report.replaced, sample.points);
    return report;
}

static void linear_displacements_are_exact_also_one_cell_thick(void **state)
{
    for (int i = 0; i < COUNT_OF(fitted_kinds); i++) {
        struct kind lone = fitted_kinds[i];
        lone.divisions = 1;
        assert_int_equal(check_exact(fitted_kinds[i], 0.2, 0).replaced, 0);
        assert_int_equal(check_exact(lone, 0, 0).replaced, 0);
    }
    assert_int_equal(check_exact((struct kind){"regular", 2, 3}, 0.2, 0).in_equilibrium, 0);
}

static void quadratic_displacements_are_exact_on_straight_quadratic_simplices(void **state)
{
    check_exact((struct kind){"regular", 3, 2}, 0.2, 1);
    check_exact((struct kind){"kuhn", 2, 2}, 0.2, 1);
}

static uint8_t *flags_where(const struct sample *sample, int axis, double value)
{
    uint8_t *flags = bytes(sample->points);
    for (int64_t point = 0; point < sample->points; point++)
        flags[point] = sample->x[point * sample->dim + axis] == value;
    return flags;
}

static void plans_shots_threads_and_back_ends_agree(void **state)
{
    for (int i = 0; i < COUNT_OF(fitted_kinds); i++) {
        const struct sample sample = sample_of(context, fitted_kinds[i], 0.2);
        const struct sample on_cpu = sample_of(cpu, fitted_kinds[i], 0.2);
        const gradrec_surface loaded = {.pressure = 7, .point_flags = flags_where(&sample, 0, 1)};
        const gradrec_options *options = OPTIONS(.elasticity = STEEL(.surface_count = 1, .surfaces = &loaded));
        const double *u = noise(sample.gradient_size, 1);
        OK(gradrec_context_set_threads(context, 3));
        const double *planned = applied(&sample, plan_of(sample.mesh, "auto", options), sample.dim, u);
        OK(gradrec_context_set_threads(context, 1));
        const double *expected = recovered(&on_cpu, "equilibrium", options, sample.dim, u);
        if (on_device)
            assert_near(fitted_kinds[i].pattern, planned, expected, tensor_count(&sample), 1e-9);
        else
            assert_same_bits(planned, expected, tensor_count(&sample));
        release_all();
    }
}

static void turn(double *vectors, int64_t count, int dim, int64_t stride, int64_t step)
{
    for (int64_t i = 0; i < count; i++) {
        for (int axis = 1; axis < dim; axis++)
            rotate_pair(vectors + i * stride, vectors + i * stride + axis * step, 0.6, 0.8);
    }
}

static void the_fit_follows_turns_scales_and_shifts(void **state)
{
    for (int i = 0; i < COUNT_OF(fitted_kinds); i += on_device ? 3 : 1) {
        struct sample sample = sample_of(context, fitted_kinds[i], 0.2);
        const int dim = sample.dim;
        const gradrec_surface bare = {.point_flags = flags_where(&sample, 1, 0)};
        const gradrec_options *options = OPTIONS(.elasticity = STEEL(.surface_count = 1, .surfaces = &bare));
        double *u = noise(sample.gradient_size, 1);
        double *expected = recovered(&sample, "equilibrium", options, dim, u);
        turn(expected, sample.gradient_size, dim, dim, 1);
        for (int j = 0; j < dim; j++) turn(expected + j, sample.points, dim, (int64_t)dim * dim, dim);

        turn(sample.x, sample.points, dim, dim, 1);
        turn(u, sample.points, dim, dim, 1);
        for (int64_t k = 0; k < sample.gradient_size; k++) {
            sample.x[k] = 1e-5 * (sample.x[k] + 30);
            u[k] = 1e-5 * (u[k] - 4);
        }
        remake(&sample);
        assert_near(fitted_kinds[i].pattern, recovered(&sample, "equilibrium", options, dim, u), expected,
                    tensor_count(&sample), 1e-8);
    }
}

static void the_fallback_is_auto_with_the_trace_of_zz(void **state)
{
    const struct sample sample = sample_of(context, fitted_kinds[0], 0.2);
    const double *u = noise(sample.gradient_size, 1);
    const double *zz = recovered(&sample, "zz", NULL, 2, u);
    double *expected = recovered(&sample, "auto", NULL, 2, u);
    for (int64_t at = 0; at < tensor_count(&sample); at += 4) {
        const double change = (zz[at] + zz[at + 3] - expected[at] - expected[at + 3]) / 2;
        expected[at] += change;
        expected[at + 3] += change;
    }
    const gradrec_options *revolved = OPTIONS(.elasticity = STEEL(.axisymmetric = GRADREC_Y_AXIS));
    const gradrec_options *heated = OPTIONS(.elasticity = STEEL(.thermal_strain = FIELD(GRADREC_AT_POINTS, 1, u)));
    assert_near("revolved", recovered(&sample, "auto", revolved, 2, u), expected, tensor_count(&sample), 1e-12);
    assert_near("heated", recovered(&sample, "auto", heated, 2, u), expected, tensor_count(&sample), 1e-12);
}

/* Such a mesh is reordered, and the arrays at its points must follow. */
static void arrays_at_the_points_follow_a_large_shuffled_mesh(void **state)
{
    const int divisions = on_device ? 80 : 256;
    const struct sample sample = sample_of(context, (struct kind){"regular", divisions, 1}, 0.2);
    assert_non_null(sample.mesh->reordered);
    double *constants = doubles(2 * sample.points);
    for (int64_t point = 0; point < sample.points; point++) {
        constants[2 * point] = sample.x[2 * point + 1] < 0.5 ? 1 : 3;
        constants[2 * point + 1] = 0.3;
    }
    const gradrec_surface loaded = {.pressure = 5, .point_flags = flags_where(&sample, 0, 1)};
    const gradrec_elasticity body = SIZED(gradrec_elasticity, .constants = FIELD(GRADREC_AT_POINTS, 2, constants),
                                          .surface_count = 1, .surfaces = &loaded);
    const gradrec_plan *plan = plan_of(sample.mesh, "auto", OPTIONS(.elasticity = &body));
    double *stress = doubles(9 * sample.points);
    OK(gradrec_derive(sample.mesh, "stress", 2, applied(&sample, plan, 2, sample.x), &body, stress));
    for (int64_t point = 0; point < sample.points; point++) {
        if (loaded.point_flags[point]) assert_true(fabs(stress[9 * point] + 5) < 1e-9);
    }
    gradrec_report report = SIZED(gradrec_report);
    OK(gradrec_plan_get_report(plan, &report));
    assert_in_range(report.replaced, 2 * (divisions + 1), 6 * (divisions + 1));
}

static void assert_refused(const gradrec_mesh *mesh, const gradrec_elasticity *body, const char *words)
{
    gradrec_plan *plan = NULL;
    FAILS(gradrec_plan_create(mesh, "auto", OPTIONS(.elasticity = body), &plan), GRADREC_ERROR_ARGUMENT, words);
}

static void what_is_no_displacement_or_no_boundary_is_refused(void **state)
{
    const struct sample sample = sample_of(context, fitted_kinds[0], 0);
    double *result = doubles(4 * tensor_count(&sample));
    FAILS(gradrec_recover(sample.mesh, "equilibrium", NULL, 2, sample.x, result, NULL), GRADREC_ERROR_UNSUPPORTED,
          "elasticity");
    const gradrec_plan *plan = plan_of(sample.mesh, "equilibrium", OPTIONS(.elasticity = STEEL()));
    FAILS(gradrec_plan_apply(plan, 1, sample.x, result), GRADREC_ERROR_UNSUPPORTED, "2 or 3 components");
    FAILS(gradrec_plan_get_csr(plan, indices(sample.points + 1), NULL, NULL), GRADREC_ERROR_UNSUPPORTED,
          "sparse matrix");
    OK(gradrec_plan_apply_hessian(plan, 2, sample.x, result));

    const gradrec_surface inside = {.point_flags = flags_where(&sample, 0, 0.4)};
    const gradrec_surface astray = {.facet_count = 1, .offsets = (int64_t[]){0, 2}, .corners = (int64_t[]){0, 999}};
    const gradrec_surface twice[] = {{"a", 1, flags_where(&sample, 0, 1)}, {"b", 2, flags_where(&sample, 0, 1)}};
    assert_refused(sample.mesh, &SIZED(gradrec_elasticity), "Poisson's ratio");
    assert_refused(sample.mesh, STEEL(.surface_count = 1), "missing");
    assert_refused(sample.mesh, STEEL(.surface_count = 1, .surfaces = &inside), "surface 0 holds no facet");
    assert_refused(sample.mesh, STEEL(.surface_count = 1, .surfaces = &astray), "point 999");
    assert_refused(sample.mesh, STEEL(.surface_count = 2, .surfaces = twice),
                   "\"a\" and \"b\" put different pressures");
    assert_refused(sample.mesh, STEEL(.symmetry_count = 1, .symmetry = &(gradrec_plane){.offset = 1}), "not zero");
    assert_refused(sample.mesh, STEEL(.symmetry_count = 1, .symmetry = &(gradrec_plane){{0, 0, 2}}),
                   "z=0 holds no facet of the boundary; these do: x=0, x=1, y=0, y=1");
}

int run_displacement_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(linear_displacements_are_exact_also_one_cell_thick),
                                       TEST(quadratic_displacements_are_exact_on_straight_quadratic_simplices),
                                       TEST(plans_shots_threads_and_back_ends_agree),
                                       TEST(the_fit_follows_turns_scales_and_shifts),
                                       TEST(the_fallback_is_auto_with_the_trace_of_zz),
                                       TEST(arrays_at_the_points_follow_a_large_shuffled_mesh),
                                       TEST(what_is_no_displacement_or_no_boundary_is_refused)};
    return cmocka_run_group_tests_name("displacements", tests, NULL, NULL);
}
