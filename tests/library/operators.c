/* What the theory promises of the operators. */
#include "tests/library/support.h"
#include "bench/reference.h"
#include <stdio.h>
#include <stdlib.h>

static const struct {
    const char *pattern;
    int divisions, order;
} meshes[] = {{"interval", 9, 1},      {"interval", 6, 2},   {"regular", 7, 1},     {"regular-left", 5, 1},
              {"chevron", 6, 1},       {"union-jack", 6, 1}, {"criss-cross", 5, 1}, {"quadrilateral", 5, 1},
              {"kuhn", 4, 1},          {"hexahedron", 3, 1}, {"regular", 5, 2},     {"criss-cross", 3, 2},
              {"quadrilateral", 3, 2}, {"regular", 4, 3},    {"union-jack", 3, 4},  {"kuhn", 2, 2},
              {"hexahedron", 2, 2}};

static struct sample mesh_number(gradrec_context *on, int i, double perturbation)
{
    return sample_grid(on,
                       GRID(meshes[i].pattern, meshes[i].divisions, meshes[i].order, i % 2, perturbation, (uint64_t)i));
}

static const char *label(const char *method, int i)
{
    static char text[96];
    snprintf(text, sizeof text, "%s on %s of order %d", method, meshes[i].pattern, meshes[i].order);
    return text;
}

/* Zhang and Naga, theorem 2.1. */
static void ppr_is_exact_one_degree_above_the_cells(void **state)
{
    for (int i = 0; i < COUNT(meshes); i++) {
        for (const char *const *patch = (const char *[]){"elements", "rings", "ball", NULL}; *patch; patch++) {
            const struct sample sample = mesh_number(context, i, 0.2);
            double *exact;
            double *u = polynomial(&sample, meshes[i].order + 1, &exact);
            assert_near(label(*patch, i), recovered(&sample, "ppr", OPTIONS(.patch = *patch), 1, u), exact,
                        sample.n * sample.dim, meshes[i].order < 4 ? 1e-11 : 1e-9);
        }
    }
}

static void auto_is_exact_for_quadratics_and_so_is_its_hessian(void **state)
{
    for (int i = 0; i < COUNT(meshes); i++) {
        const struct sample sample = mesh_number(context, i, 0.2);
        double *exact;
        double *u = polynomial(&sample, 2, &exact);
        double *hessian = doubles(sample.n * sample.dim * sample.dim);
        assert_near(label("auto", i), recovered(&sample, "auto", NULL, 1, u), exact, sample.n * sample.dim, 1e-10);
        assert_near(label("one sweep", i), recovered(&sample, "auto", OPTIONS(.single_sweep = 1), 1, u), exact,
                    sample.n * sample.dim, 1e-10);
        OK(gradrec_plan_apply_hessian(plan_of(sample.mesh, "auto", NULL), 1, u, hessian));
        assert_near(label("Hessian", i), hessian, recovered(&sample, "mean", NULL, sample.dim, exact),
                    sample.n * sample.dim * sample.dim, 1e-9);
    }
}

/* Also: a plan gives what one shot does, components do not mix, and the device gives what the CPU does. */
static void every_method_is_exact_for_linear_fields(void **state)
{
    for (int m = 0; gradrec_method_name(m); m++) {
        const char *method = gradrec_method_name(m);
        int served = 0;
        for (int i = 0; i < COUNT(meshes); i++, release_all(NULL)) {
            const struct sample sample = mesh_number(context, i, needs_uniform_mesh(method) ? 0 : 0.2);
            const struct sample on_cpu = mesh_number(cpu, i, needs_uniform_mesh(method) ? 0 : 0.2);
            double *exact;
            double *linear = polynomial(&sample, 1, &exact);
            double *both = noise(2 * sample.n, 1);
            double *rough = doubles(sample.n);
            double *found = doubles(2 * sample.n * sample.dim);
            double *parts[2] = {doubles(sample.n * sample.dim), doubles(sample.n * sample.dim)};
            for (int64_t k = 0; k < sample.n; k++) {
                both[2 * k] = linear[k];
                rough[k] = both[2 * k + 1];
            }
            if (gradrec_recover(sample.mesh, method, NULL, 1, rough, found, NULL) == GRADREC_ERROR_UNSUPPORTED &&
                needs_uniform_mesh(method)) {
                continue;
            }
            const double *one_shot =
                memcpy(doubles(sample.n * sample.dim), found, (size_t)BYTES(double, (sample.n * sample.dim)));
            OK(gradrec_plan_apply(plan_of(sample.mesh, method, NULL), 2, both, found));
            for (int64_t k = 0; k < 2 * sample.n * sample.dim; k++)
                parts[k / sample.dim % 2][k / sample.dim / 2 * sample.dim + k % sample.dim] = found[k];
            assert_near(label(method, i), parts[0], exact, sample.n * sample.dim, 1e-10);
            assert_near(label(method, i), parts[1], one_shot, sample.n * sample.dim, 1e-12);
            assert_near(label(method, i), one_shot, recovered(&on_cpu, method, NULL, 1, rough), sample.n * sample.dim,
                        1e-10);
            served++;
        }
        assert_true(served >= 2);
    }
}

static void results_follow_shifts_turns_scales_and_numbers(void **state)
{
    static const int chosen[] = {2, 8, 10};
    for (int m = 0; gradrec_method_name(m); m++) {
        for (int i = 0; i < COUNT(chosen) && strcmp(gradrec_method_name(m), "mzz") != 0;
             i++, release_all(NULL)) { /* mzz's patches follow the axes */
            const char *method = gradrec_method_name(m);
            const struct sample sample = mesh_number(context, chosen[i], needs_uniform_mesh(method) ? 0 : 0.2);
            const double *u = noise(sample.n, 2);
            const double *drawn = noise(5, 10 * (uint64_t)m + (uint64_t)i);
            const double angle = 3 * drawn[0];
            const double scale = pow(1e4, drawn[1]);
            double *plain = doubles(sample.n * sample.dim);
            double *moved_u = doubles(sample.n);
            double *expected = doubles(sample.n * sample.dim);
            if (gradrec_recover(sample.mesh, method, NULL, 1, u, plain, NULL) == GRADREC_ERROR_UNSUPPORTED &&
                needs_uniform_mesh(method)) {
                continue;
            }
            struct sample t = mesh_number(cpu, chosen[i], 0);
            for (int64_t k = 0; k < sample.n; k++) {
                const int64_t to = shuffled(k, sample.n, 5);
                moved_u[to] = u[k];
                for (int d = 0; d < sample.dim; d++) {
                    t.x[to * sample.dim + d] = scale * (sample.x[k * sample.dim + d] + 10 * drawn[2 + d]);
                    expected[to * sample.dim + d] = plain[k * sample.dim + d] / scale;
                }
                for (int d = 1; d < sample.dim; d++) {
                    rotate_pair(t.x + to * sample.dim, t.x + to * sample.dim + d, cos(angle), sin(angle));
                    rotate_pair(expected + to * sample.dim, expected + to * sample.dim + d, cos(angle), sin(angle));
                }
            }
            for (int64_t k = 0, width = sample.arrays.points_per_cell; k < sample.arrays.cell_count * width; k++) {
                t.cells[shuffled(k / width, sample.arrays.cell_count, 6) * width + k % width] =
                    shuffled(sample.cells[k], sample.n, 5);
            }
            remake(&t);
            assert_near(label(method, chosen[i]), recovered(&t, method, NULL, 1, moved_u), expected,
                        sample.n * sample.dim, 1e-9);
        }
    }
}

static void every_instruction_set_agrees_with_lapack(void **state)
{
    int tried = 0;
    if (on_device) skip();
    for (const char *const *set = (const char *[]){"portable", "avx2", "avx512", NULL}; *set; set++) {
        gradrec_context *own = NULL;
        setenv("GRADREC_ISA", *set, 1);
        const bool runs = gradrec_context_create("cpu", &own) == GRADREC_OK;
        unsetenv("GRADREC_ISA");
        for (int i = 0; i < 6 && runs; i++, release_all(NULL), tried++) {
            const gradrec_grid grid =
                GRID((const char *[]){"chevron", "kuhn", "hexahedron"}[i % 3], i % 3 ? 10 : 40, 1, i / 3, 0.15, 3);
            const gradrec_grid curved = GRID(grid.pattern, 3, 2, i / 3, 0.15, 3);
            const struct sample sample = sample_grid(own, grid);
            const struct sample usual = sample_grid(cpu, grid);
            const struct sample s2 = sample_grid(own, curved);
            const struct sample usual2 = sample_grid(cpu, curved);
            double *u = noise(sample.n, 3);
            double *found = recovered(&sample, "ppr", NULL, 1, u);
            double *planned = doubles(sample.n * sample.dim);
            double *expected = recovered(&usual, "ppr", NULL, 1, u);
            assert_string_equal(gradrec_context_device(own), *set);
            assert_true(reference_fits(sample.mesh, u, expected));
            assert_near(*set, found, expected, sample.n * sample.dim, 1e-11);
            OK(gradrec_plan_apply(plan_of(sample.mesh, "auto", NULL), 1, u, planned));
            assert_near(*set, planned, recovered(&usual, "auto", NULL, 1, u), sample.n * sample.dim, 1e-11);
            assert_near(*set, recovered(&sample, "auto", NULL, 1, u), planned, sample.n * sample.dim, 1e-11);
            assert_near(*set, recovered(&sample, "mean", NULL, 1, u), recovered(&usual, "mean", NULL, 1, u),
                        sample.n * sample.dim, 1e-11);
            assert_near(*set, recovered(&s2, "auto", NULL, 1, u), recovered(&usual2, "auto", NULL, 1, u),
                        s2.n * sample.dim, 1e-11);
        }
        gradrec_context_destroy(own);
    }
    assert_true(tried);
}

/* On a device this repeats the run, with its threads in another order. */
static void every_thread_count_gives_the_same_bits(void **state)
{
    for (int i = 0; i < 3; i++, release_all(NULL)) {
        const gradrec_grid grid =
            GRID(i == 1 ? "kuhn" : "regular", (i == 1 ? 28 : 170 / (1 + i / 2)) / (on_device ? 7 : 1), 1 + i / 2,
                 i == 1, 0.2, 4);
        const double *first[4] = {NULL};
        for (int threads = 1; threads <= 3; threads++) {
            OK(gradrec_context_set_threads(context, threads));
            const struct sample sample = sample_grid(context, grid);
            for (int m = 0; m < (i ? 3 : 4); m++) {
                const double *found =
                    recovered(&sample, (const char *[]){"auto", "ppr", "zz", "l2"}[m], NULL, 1, noise(sample.n, 5));
                if (!first[m]) first[m] = found;
                assert_memory_equal(found, first[m], (size_t)BYTES(double, (sample.n * sample.dim)));
            }
        }
    }
    OK(gradrec_context_set_threads(context, 0));
}

static void nan_stays_where_it_is_for_every_method(void **state)
{
    for (int m = 0; gradrec_method_name(m); m++) {
        for (int order = 1; order <= 2; order++) {
            const char *method = gradrec_method_name(m);
            const struct sample sample = sample_grid(context, GRID("regular", 6, order));
            double *exact;
            double *u = polynomial(&sample, 1, &exact);
            if (needs_uniform_mesh(method) && (order == 2) != !strcmp(method, "gauss-point")) continue;
            for (int64_t k = 0; k < sample.n; k += 11) u[k] = exact[2 * k] = exact[2 * k + 1] = NAN;
            assert_near(method, recovered(&sample, method, NULL, 1, u), exact, 2 * sample.n, 1e-10);
        }
    }
}

static void uniform_methods_refuse_other_meshes_and_take_affine_images(void **state)
{
    for (const char *const *method = (const char *[]){"global-average", "steklov", "gauss-point", NULL}; *method;
         method++) {
        const int order = 1 + !strcmp(*method, "gauss-point");
        gradrec_plan *plan = NULL;
        FAILS(gradrec_plan_create(sample_grid(context, GRID("chevron", 4, order)).mesh, *method, NULL, &plan),
              GRADREC_ERROR_UNSUPPORTED, "one diagonal; auto");
        FAILS(gradrec_plan_create(sample_grid(context, GRID("regular", 4, order, 0, 0.001)).mesh, *method, NULL, &plan),
              GRADREC_ERROR_UNSUPPORTED, "lattice");
        FAILS(gradrec_plan_create(sample_grid(context, GRID("regular", 4, 3 - order)).mesh, *method, NULL, &plan),
              GRADREC_ERROR_UNSUPPORTED, "other cells");
        struct sample sample = sample_grid(context, GRID("regular-left", 5, order, 1));
        gradrec_report report = {.size = sizeof report};
        for (int64_t k = 0; k < sample.n; k++) sample.x[2 * k] = 3 * sample.x[2 * k] - 2.2 * sample.x[2 * k + 1] + 0.1;
        remake(&sample);
        double *exact;
        double *u = polynomial(&sample, order + 1, &exact);
        double *found = doubles(2 * sample.n);
        OK(gradrec_recover(sample.mesh, *method, NULL, 1, u, found, &report));
        assert_near(*method, found, exact, 2 * sample.n, 1e-11);
        assert_int_equal(report.replaced, strcmp(*method, "steklov") ? 0 : 20);
    }
}

/* The smoothed x^2 and x y exceed the true ones by constants, in units of h^2. */
static void steklov_shifts_quadratics_by_known_constants(void **state)
{
    const char *const areas[] = {"box", "simplices", "right-angle"};
    const double shifts[3][2] = {{1.0 / 2, 1.0 / 12}, {4.0 / 9, 2.0 / 9}, {1.0 / 3, 0}};
    const double targets[] = {0.5, 0.5, 0.26, 0.67, 0.125, 0.31, 0.05, 0.5};
    const struct sample sample = sample_grid(context, GRID("regular", 8));
    double *u = doubles(sample.n);
    double value[4];
    double gradient[8];
    double expected[12];
    for (int64_t k = 0; k < sample.n; k++) u[k] = sample.x[2 * k] * (sample.x[2 * k] + 3 * sample.x[2 * k + 1]);

    for (int a = 0; a < 3; a++) {
        const gradrec_plan *plan =
            plan_of(sample.mesh, "steklov", OPTIONS(.patch = areas[a], .target_count = 4, .targets = targets));
        for (ptrdiff_t t = 0; t < 4; t++) {
            const double x = t < 3 ? targets[2 * t] : NAN;
            const double y = targets[2 * t + 1]; /* the last one's area leaves the square */
            expected[t] = x * (x + 3 * y) + (shifts[a][0] + 3 * shifts[a][1]) / 64;
            expected[4 + 2 * t] = 2 * x + 3 * y;
            expected[5 + 2 * t] = 3 * x;
        }
        OK(gradrec_plan_apply_value(plan, 1, u, value));
        OK(gradrec_plan_apply(plan, 1, u, gradient));
        assert_near(areas[a], value, expected, 4, 1e-13);
        assert_near(areas[a], gradient, expected + 4, 8, 1e-13);
    }
}

static void projections_match_a_calculation_by_hand(void **state)
{
    const struct sample coarse = sample_grid(context, GRID("regular", 1));
    const struct sample sample = sample_grid(context, GRID("regular", 2));
    const gradrec_options *options = OPTIONS(.coarse_mesh = coarse.mesh, .target_count = 4, .targets = coarse.x);
    double *u = doubles(sample.n);
    for (int64_t k = 0; k < sample.n; k++) u[k] = sample.x[2 * k] * (sample.x[2 * k] + 3 * sample.x[2 * k + 1]);
    assert_near("l2", recovered(&sample, "l2", options, 1, u),
                (double[]){0.625, 0.375, 1.375, 3.375, 3.625, -0.375, 4.375, 2.625}, 8, 1e-13);
    assert_near("l2-local", recovered(&sample, "l2-local", options, 1, u),
                (double[]){0.625, 0.375, 1.75, 3, 3.25, 0, 4.375, 2.625}, 8, 1e-13);
    assert_near("mzz", recovered(&sample, "mzz", OPTIONS(.coarse_mesh = coarse.mesh), 1, u),
                (double[]){0.625, 0.375, 1, 1.875, 1.75, 3}, 6, 1e-13);
}

static void x_plus_one(void *data, int64_t count, const double *x, double *values)
{
    for (int64_t i = 0; i < count; i++) values[i] = x[3 * i] + 1;
}

static void projections_weigh_by_the_coefficient_and_see_boundary_data(void **state)
{
    const struct sample sample = sample_grid(context, GRID("regular", 4, 1, 0, 0.2));
    const double tensor[4] = {2, 0.5, 0.5, 1};
    double *exact;
    double *u = polynomial(&sample, 1, &exact);
    double *flux = doubles(2 * sample.n);
    double *scaled = doubles(2 * sample.n);
    for (int64_t k = 0; k < 2 * sample.n; k++) {
        flux[k] = tensor[k % 2 * 2] * exact[0] + tensor[k % 2 * 2 + 1] * exact[1];
        scaled[k] = (sample.x[k - k % 2] + 1) * exact[k];
    }

    for (const char *const *method = (const char *[]){"l2", "l2-mixed", "l2-local", "mzz", NULL}; *method; method++) {
        assert_near(*method,
                    recovered(&sample, *method, OPTIONS(.coefficient = {GRADREC_CONSTANT, 4, tensor}, .flux = 1), 1, u),
                    flux, 2 * sample.n, 1e-11);
        assert_near(
            *method,
            recovered(&sample, *method, OPTIONS(.coefficient = {GRADREC_CONSTANT, 4, tensor}, .degree = 2), 1, u),
            exact, 2 * sample.n, 1e-11);
        assert_near(*method,
                    recovered(&sample, *method,
                              OPTIONS(.coefficient = {GRADREC_FUNCTION, 1, NULL, x_plus_one}, .flux = 1), 1, u),
                    scaled, 2 * sample.n, 1e-11);
    }

    /* With u = 0 and v constant, equation (11) says that q integrates to the boundary integral of g n. */
    const struct sample coarse = sample_grid(context, GRID("regular", 1));
    const struct sample nested = sample_grid(context, GRID("regular", 4));
    const double *q =
        recovered(&nested, "l2-mixed",
                  OPTIONS(.coarse_mesh = coarse.mesh, .boundary_values = {GRADREC_FUNCTION, 1, NULL, x_plus_one},
                          .target_count = 2, .targets = (double[]){2.0 / 3, 1.0 / 3, 1.0 / 3, 2.0 / 3}),
                  1, doubles(sample.n));
    assert_near("l2-mixed", (double[]){(q[0] + q[2]) / 2, (q[1] + q[3]) / 2}, (double[]){1, 0}, 2, 1e-12);
}

static double error_on_a_sphere(const char *method, int order, int divisions)
{
    struct sample sample = sample_grid(context, GRID("regular", divisions, order, 0, 0.2));
    double *u = doubles(sample.n);
    double *exact = doubles(3 * sample.n);
    double sum = 0;
    for (int64_t k = sample.n - 1; k >= 0; k--) {
        double *x = sample.x + 3 * k;
        double place[3] = {sample.x[2 * k] - 0.5, sample.x[2 * k + 1] - 0.5, 1};
        for (int d = 0; d < 3; d++) x[d] = place[d] / sqrt(dot3(place, place));
        u[k] = x[0] * x[1];
        for (int d = 0; d < 3; d++) exact[3 * k + d] = (d < 2 ? x[1 - d] : 0) - 2 * u[k] * x[d];
    }

    sample.dim = 3;
    remake(&sample);
    const double *found = recovered(&sample, method, NULL, 1, u);
    for (int64_t k = 0; k < 3 * sample.n; k++) sum += pow(found[k] - exact[k], 2);
    return sqrt(sum / (double)sample.n);
}

/* On perturbed meshes zz has the cells' order, and the others one more. */
static void surfaces_get_the_tangential_gradient(void **state)
{
    for (const char *const *method = (const char *[]){"auto", "ppr", "zz", NULL}; *method; method++) {
        for (int order = 1; order <= 2; order++) {
            const double observed =
                log2(error_on_a_sphere(*method, order, 12 / order) / error_on_a_sphere(*method, order, 24 / order));
            if (!(observed > order + (strcmp(*method, "zz") != 0) - 0.3))
                fail_msg("%s on order %d converges at %.2f", *method, order, observed);
        }
    }
}

int run_operator_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(ppr_is_exact_one_degree_above_the_cells),
                                       TEST(auto_is_exact_for_quadratics_and_so_is_its_hessian),
                                       TEST(every_method_is_exact_for_linear_fields),
                                       TEST(results_follow_shifts_turns_scales_and_numbers),
                                       TEST(every_instruction_set_agrees_with_lapack),
                                       TEST(every_thread_count_gives_the_same_bits),
                                       TEST(nan_stays_where_it_is_for_every_method),
                                       TEST(uniform_methods_refuse_other_meshes_and_take_affine_images),
                                       TEST(steklov_shifts_quadratics_by_known_constants),
                                       TEST(projections_match_a_calculation_by_hand),
                                       TEST(projections_weigh_by_the_coefficient_and_see_boundary_data),
                                       TEST(surfaces_get_the_tangential_gradient)};
    return cmocka_run_group_tests_name("operators", tests, NULL, NULL);
}
