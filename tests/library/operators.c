/* What the theory promises of the operators. */
#include "tests/library/groups.h"
#include "tests/library/support.h"
#include <stdio.h>

static const struct test_mesh {
    const char *pattern;
    int divisions, order;
} meshes[] = {{"interval", 9, 1},      {"interval", 6, 2},   {"regular", 7, 1},     {"regular-left", 5, 1},
              {"chevron", 6, 1},       {"union-jack", 6, 1}, {"criss-cross", 5, 1}, {"quadrilateral", 5, 1},
              {"kuhn", 4, 1},          {"hexahedron", 3, 1}, {"regular", 5, 2},     {"criss-cross", 3, 2},
              {"quadrilateral", 3, 2}, {"regular", 4, 3},    {"union-jack", 3, 4},  {"kuhn", 2, 2},
              {"hexahedron", 2, 2}};

/* It is perturbed if the method allows that. The seed also decides whether it is shuffled. */
static struct sample sample_for(gradrec_context *on, const char *method, const struct test_mesh *mesh, int seed)
{
    return sample_grid(on, GRID(mesh->pattern, mesh->divisions, .order = mesh->order, .shuffle = seed % 2,
                                .perturbation = needs_uniform_mesh(method) ? 0 : 0.2, .seed = (uint64_t)seed));
}

static const char *label(const char *what, const struct test_mesh *mesh)
{
    static char text[96];
    snprintf(text, sizeof text, "%s on %s of order %d", what, mesh->pattern, mesh->order);
    return text;
}

/* Only a method for uniform meshes may refuse. */
static bool serves(const char *method, const struct sample *sample)
{
    if (!needs_uniform_mesh(method)) return true;
    const gradrec_status status =
        gradrec_recover(sample->mesh, method, NULL, 1, doubles(sample->points), doubles(sample->gradient_size), NULL);
    return status != GRADREC_ERROR_UNSUPPORTED;
}

/* Zhang and Naga, theorem 2.1. */
static void ppr_is_exact_one_degree_above_the_cells(void **state)
{
    static const char *const patches[] = {"elements", "rings", "ball"};
    for (int i = 0; i < COUNT_OF(meshes); i++) {
        const struct sample sample = sample_for(context, "ppr", meshes + i, i);
        const struct polynomial field = polynomial(&sample, meshes[i].order + 1);
        for (int k = 0; k < COUNT_OF(patches); k++) {
            const double *found = recovered(&sample, "ppr", OPTIONS(.patch = patches[k]), 1, field.values);
            assert_near(label(patches[k], meshes + i), found, field.gradient, sample.gradient_size,
                        meshes[i].order < 4 ? 1e-11 : 1e-9);
        }
    }
}

static void auto_is_exact_for_quadratics_and_so_is_its_hessian(void **state)
{
    for (int i = 0; i < COUNT_OF(meshes); i++) {
        const struct sample sample = sample_for(context, "auto", meshes + i, i);
        const struct polynomial field = polynomial(&sample, 2);
        const double *two_sweeps = recovered(&sample, "auto", NULL, 1, field.values);
        const double *one_sweep = recovered(&sample, "auto", OPTIONS(.single_sweep = true), 1, field.values);
        assert_near(label("auto", meshes + i), two_sweeps, field.gradient, sample.gradient_size, 1e-10);
        assert_near(label("one sweep", meshes + i), one_sweep, field.gradient, sample.gradient_size, 1e-10);

        double *hessian = doubles(sample.gradient_size * sample.dim);
        const double *exact_hessian = recovered(&sample, "mean", NULL, sample.dim, field.gradient); /* that is linear */
        OK(gradrec_plan_apply_hessian(plan_of(sample.mesh, "auto", NULL), 1, field.values, hessian));
        assert_near(label("Hessian", meshes + i), hessian, exact_hessian, sample.gradient_size * sample.dim, 1e-9);
    }
}

/* A plan takes a linear field and a rough one as two components. Returns whether the method serves the mesh. */
static bool check_linear_field(const char *method, int mesh)
{
    const struct sample sample = sample_for(context, method, meshes + mesh, mesh);
    if (!serves(method, &sample)) return false;
    const struct polynomial linear = polynomial(&sample, 1);
    double *both = noise(2 * sample.points, 1);
    for (int64_t point = 0; point < sample.points; point++) both[2 * point] = linear.values[point];
    const double *rough = part_of(both, sample.points, 2, 1, 1);

    const char *what = label(method, meshes + mesh);
    const struct sample on_cpu = sample_for(cpu, method, meshes + mesh, mesh);
    const double *planned = applied(&sample, plan_of(sample.mesh, method, NULL), 2, both);
    const double *one_shot = recovered(&sample, method, NULL, 1, rough);
    assert_near(what, part_of(planned, sample.points, 2, sample.dim, 0), linear.gradient, sample.gradient_size, 1e-10);
    assert_near(what, part_of(planned, sample.points, 2, sample.dim, 1), one_shot, sample.gradient_size, 1e-12);
    if (on_device) assert_near(what, one_shot, recovered(&on_cpu, method, NULL, 1, rough), sample.gradient_size, 1e-10);
    return true;
}

/* Also: a plan gives what one shot does, components do not mix, and the device gives what the CPU does. */
static void every_method_is_exact_for_linear_fields(void **state)
{
    for (int method = 0; scalar_method_name(method); method++) {
        int served = 0;
        for (int mesh = 0; mesh < COUNT_OF(meshes); mesh++) {
            served += check_linear_field(scalar_method_name(method), mesh);
            release_all();
        }
        assert_true(served >= 2);
    }
}

static void turn(double *vector, int dim, double angle)
{
    for (int axis = 1; axis < dim; axis++) rotate_pair(vector, vector + axis, cos(angle), sin(angle));
}

static int64_t *renumbered_cells(const struct sample *sample, uint64_t point_seed, uint64_t cell_seed)
{
    const int64_t width = sample->arrays.points_per_cell;
    int64_t *cells = indices(sample->arrays.cell_count * width);
    for (int64_t cell = 0; cell < sample->arrays.cell_count; cell++) {
        int64_t *to = cells + shuffled(cell, sample->arrays.cell_count, cell_seed) * width;
        for (int k = 0; k < width; k++) to[k] = shuffled(sample->cells[cell * width + k], sample->points, point_seed);
    }
    return cells;
}

static void check_moved_mesh(const char *method, const struct test_mesh *mesh, int seed)
{
    enum { POINT_SEED = 5, CELL_SEED = 6 };
    const struct sample sample = sample_for(context, method, mesh, seed);
    if (!serves(method, &sample)) return;
    const int dim = sample.dim;
    const double *drawn = noise(5, (uint64_t)seed);
    const double angle = 3 * drawn[0];
    const double scale = pow(1e4, drawn[1]);
    const double *values = noise(sample.points, 2);
    const double *plain = recovered(&sample, method, NULL, 1, values);

    struct sample moved = sample;
    moved.x = doubles(sample.gradient_size);
    moved.cells = renumbered_cells(&sample, POINT_SEED, CELL_SEED);
    double *moved_values = doubles(sample.points);
    double *expected = doubles(sample.gradient_size);
    for (int64_t point = 0; point < sample.points; point++) {
        const int64_t to = shuffled(point, sample.points, POINT_SEED);
        moved_values[to] = values[point];
        for (int axis = 0; axis < dim; axis++) {
            moved.x[to * dim + axis] = scale * (sample.x[point * dim + axis] + 10 * drawn[2 + axis]);
            expected[to * dim + axis] = plain[point * dim + axis] / scale;
        }
        turn(moved.x + to * dim, dim, angle);
        turn(expected + to * dim, dim, angle);
    }
    remake(&moved);
    assert_near(label(method, mesh), recovered(&moved, method, NULL, 1, moved_values), expected, sample.gradient_size,
                1e-9);
}

static void results_follow_shifts_turns_scales_and_numbers(void **state)
{
    static const struct test_mesh chosen[] = {{"regular", 7, 1}, {"kuhn", 4, 1}, {"regular", 5, 2}};
    for (int method = 0; scalar_method_name(method); method++) {
        if (!strcmp(scalar_method_name(method), "mzz")) continue; /* its patches follow the axes */
        for (int i = 0; i < COUNT_OF(chosen); i++)
            check_moved_mesh(scalar_method_name(method), chosen + i, 10 * method + i);
        release_all();
    }
}

static void nan_stays_where_it_is_for_every_method(void **state)
{
    for (int index = 0; scalar_method_name(index); index++) {
        const char *method = scalar_method_name(index);
        for (int order = 1; order <= 2; order++) {
            if (!takes_order(method, order)) continue;
            const struct sample sample = sample_grid(context, GRID("regular", 6, .order = order));
            const struct polynomial field = polynomial(&sample, 1);
            for (int64_t point = 0; point < sample.points; point += 11) {
                field.values[point] = NAN;
                field.gradient[2 * point] = NAN;
                field.gradient[2 * point + 1] = NAN;
            }
            assert_near(method, recovered(&sample, method, NULL, 1, field.values), field.gradient, sample.gradient_size,
                        1e-10);
        }
    }
}

static void assert_refused(const char *method, gradrec_grid grid, const char *words)
{
    gradrec_plan *plan = NULL;
    FAILS(gradrec_plan_create(sample_grid(context, grid).mesh, method, NULL, &plan), GRADREC_ERROR_UNSUPPORTED, words);
}

static void uniform_methods_refuse_other_meshes_and_take_affine_images(void **state)
{
    static const struct {
        const char *name;
        int order, replaced;
    } methods[] = {{"global-average", 1, 0}, {"steklov", 1, 20}, {"gauss-point", 2, 0}};
    for (int i = 0; i < COUNT_OF(methods); i++) {
        const char *method = methods[i].name;
        const int order = methods[i].order;
        assert_refused(method, GRID("chevron", 4, .order = order), "one diagonal; auto");
        assert_refused(method, GRID("regular", 4, .order = order, .perturbation = 0.001), "lattice");
        assert_refused(method, GRID("regular", 4, .order = 3 - order), "other cells");

        struct sample sheared = sample_grid(context, GRID("regular-left", 5, .order = order, .shuffle = true));
        for (int64_t point = 0; point < sheared.points; point++) {
            double *x = sheared.x + 2 * point;
            x[0] = 3 * x[0] - 2.2 * x[1] + 0.1;
        }
        remake(&sheared);
        const struct polynomial field = polynomial(&sheared, order + 1);
        double *found = doubles(sheared.gradient_size);
        gradrec_report report = SIZED(gradrec_report);
        OK(gradrec_recover(sheared.mesh, method, NULL, 1, field.values, found, &report));
        assert_near(method, found, field.gradient, sheared.gradient_size, 1e-11);
        assert_int_equal(report.replaced, methods[i].replaced);
    }
}

/* The smoothed x^2 and x y exceed the true ones by constants, in units of h^2. */
static void steklov_shifts_quadratics_by_known_constants(void **state)
{
    enum { TARGETS = 4, DIVISIONS = 8 };
    static const struct {
        const char *name;
        double square_shift, product_shift;
    } areas[] = {{"box", 1.0 / 2, 1.0 / 12}, {"simplices", 4.0 / 9, 2.0 / 9}, {"right-angle", 1.0 / 3, 0}};
    const double targets[TARGETS][2] = {{0.5, 0.5}, {0.26, 0.67}, {0.125, 0.31}, {0.05, 0.5}};
    const struct sample sample = sample_grid(context, GRID("regular", DIVISIONS));
    double *u = doubles(sample.points);
    for (int64_t point = 0; point < sample.points; point++)
        u[point] = sample.x[2 * point] * (sample.x[2 * point] + 3 * sample.x[2 * point + 1]);

    for (int i = 0; i < COUNT_OF(areas); i++) {
        double exact_values[TARGETS];
        double exact_gradients[TARGETS][2];
        for (int target = 0; target < TARGETS; target++) {
            const double x =
                target < TARGETS - 1 ? targets[target][0] : NAN; /* the last one's area leaves the square */
            const double y = targets[target][1];
            exact_values[target] =
                x * (x + 3 * y) + (areas[i].square_shift + 3 * areas[i].product_shift) / (DIVISIONS * DIVISIONS);
            exact_gradients[target][0] = 2 * x + 3 * y;
            exact_gradients[target][1] = 3 * x;
        }
        const gradrec_plan *plan = plan_of(
            sample.mesh, "steklov", OPTIONS(.patch = areas[i].name, .target_count = TARGETS, .targets = *targets));
        double values[TARGETS];
        OK(gradrec_plan_apply_value(plan, 1, u, values));
        assert_near(areas[i].name, values, exact_values, TARGETS, 1e-13);
        assert_near(areas[i].name, applied(&sample, plan, 1, u), *exact_gradients, 2 * TARGETS, 1e-13);
    }
}

/* For u = x y on a part of the unit sphere. */
static double error_on_a_sphere(const char *method, int order, int divisions)
{
    struct sample sample = sample_grid(context, GRID("regular", divisions, .order = order, .perturbation = 0.2));
    const double *flat = sample.x;
    double *u = doubles(sample.points);
    double *exact = doubles(3 * sample.points);
    sample.x = doubles(3 * sample.points);
    sample.dim = 3;
    for (int64_t point = 0; point < sample.points; point++) {
        const double place[3] = {flat[2 * point] - 0.5, flat[2 * point + 1] - 0.5, 1};
        double *x = sample.x + 3 * point;
        for (int axis = 0; axis < 3; axis++) x[axis] = place[axis] / sqrt(dot3(place, place));
        u[point] = x[0] * x[1];
        const double in_space[3] = {x[1], x[0], 0};
        for (int axis = 0; axis < 3; axis++) exact[3 * point + axis] = in_space[axis] - dot3(in_space, x) * x[axis];
    }
    remake(&sample);

    const double *found = recovered(&sample, method, NULL, 1, u);
    double sum = 0;
    for (int64_t i = 0; i < sample.gradient_size; i++) sum += pow(found[i] - exact[i], 2);
    return sqrt(sum / (double)sample.points);
}

static void surfaces_get_the_tangential_gradient(void **state)
{
    static const struct {
        const char *name;
        int gain; /* of order, over the cells' own, on perturbed meshes */
    } methods[] = {{"auto", 1}, {"ppr", 1}, {"zz", 0}};
    for (int i = 0; i < COUNT_OF(methods); i++) {
        for (int order = 1; order <= 2; order++) {
            const double coarse = error_on_a_sphere(methods[i].name, order, 12 / order);
            const double fine = error_on_a_sphere(methods[i].name, order, 24 / order);
            const double observed = log2(coarse / fine);
            if (!(observed > order + methods[i].gain - 0.3))
                fail_msg("%s on order %d converges at %.2f", methods[i].name, order, observed);
        }
    }
}

int run_operator_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(ppr_is_exact_one_degree_above_the_cells),
                                       TEST(auto_is_exact_for_quadratics_and_so_is_its_hessian),
                                       TEST(every_method_is_exact_for_linear_fields),
                                       TEST(results_follow_shifts_turns_scales_and_numbers),
                                       TEST(nan_stays_where_it_is_for_every_method),
                                       TEST(uniform_methods_refuse_other_meshes_and_take_affine_images),
                                       TEST(steklov_shifts_quadratics_by_known_constants),
                                       TEST(surfaces_get_the_tangential_gradient)};
    return cmocka_run_group_tests_name("operators", tests, NULL, NULL);
}
