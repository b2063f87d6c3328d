/* The quick ways to a gradient, held to the general ones. */
#include "host/recover/plan.h"
#include "host/recover/stencil.h"
#include "tests/library/cell_copies.h"
#include "tests/library/groups.h"

/* ---- One shot ---- */

/* The upper half of the points counts down, so that the middle rows lie far apart. */
static int64_t folded(int64_t point, int64_t points)
{
    return point < points / 2 ? point : points - 1 + points / 2 - point;
}

static struct sample folded_triangles(void)
{
    struct sample sample = sample_grid(context, GRID("regular", 139, .perturbation = 0.2));
    double *x = doubles(sample.gradient_size);
    for (int64_t point = 0; point < sample.points; point++)
        memcpy(x + 2 * folded(point, sample.points), sample.x + 2 * point, 2 * sizeof *x);
    for (int64_t at = 0; at < 3 * sample.arrays.cell_count; at++)
        sample.cells[at] = folded(sample.cells[at], sample.points);
    sample.x = x;
    remake(&sample);
    return sample;
}

static void check_one_shot(const struct sample *sample, int components)
{
    const int64_t size = components * sample->gradient_size;
    const double *u = noise(components * sample->points, 2);
    OK(gradrec_context_set_threads(context, 1));
    const double *found = recovered(sample, "auto", NULL, components, u);
    assert_near("one shot", found, applied(sample, plan_of(sample->mesh, "auto", NULL), components, u), size, 1e-12);
    for (int threads = 4; threads <= 7; threads += 3) {
        OK(gradrec_context_set_threads(context, threads));
        assert_same_bits(recovered(sample, "auto", NULL, components, u), found, size);
    }
}

/* Blocks with far neighbours keep no weights, and the union jack has points that are rejected. */
static void one_shot_gives_what_a_plan_does_whichever_blocks_keep_their_weights(void **state)
{
    const struct sample samples[] = {folded_triangles(),
                                     sample_grid(context, GRID("union-jack", 139, .perturbation = 0.2)),
                                     sample_grid(context, GRID("hexahedron", 14, .perturbation = 0.2))};
    for (const struct sample *sample = samples; sample < samples + COUNT_OF(samples); sample++) {
        for (int components = 1; components <= 4; components++) check_one_shot(sample, components);
    }
}

/* The waves are so short that some normals are left to the general code. */
static struct sample wavy(struct sample sample)
{
    double *x = doubles(3 * sample.points);
    for (int64_t point = 0; point < sample.points; point++) {
        const double *flat = sample.x + 2 * point;
        x[3 * point] = flat[0];
        x[3 * point + 1] = 0.1 * sin(20 * flat[0] * flat[0]) * cos(4 * flat[1]);
        x[3 * point + 2] = flat[1];
    }
    sample.x = x;
    sample.dim = 3;
    sample.gradient_size = 3 * sample.points;
    remake(&sample);
    return sample;
}

static void one_shot_on_a_surface_gives_what_a_plan_does(void **state)
{
    static const char *const patterns[] = {"regular", "union-jack", "quadrilateral"};
    for (int i = 0; i < COUNT_OF(patterns); i++) {
        const struct sample sample = wavy(sample_grid(context, GRID(patterns[i], 150, .perturbation = 0.1)));
        check_one_shot(&sample, 1 + 2 * (i % 2));
    }
}

static void normals_in_lanes_are_the_general_ones(void **state)
{
    static const char *const patterns[] = {"criss-cross", "quadrilateral"};
    for (int i = 0; i < 2 * COUNT_OF(patterns); i++) {
        const struct sample sample =
            wavy(sample_grid(context, GRID(patterns[i / 2], 15, .order = 1 + i % 2, .perturbation = 0.2)));
        struct job job;
        job_start(&job, sample.mesh->context, sample.mesh->instance);
        const gradrec_mesh *mesh = mesh_connected(&job, sample.mesh);
        const int64_t size = BYTES(double, 3 * sample.points);
        double *general = NEW(&job, double, 3 * sample.points);
        RUN(&job, tangent_frames, sample.points, .mesh = mesh->view, .cells = mesh->topology.cells,
            .centres = mesh_reference_points(&job, mesh, RULE_CENTRE, 0), .directions = general);
        assert_near("normals", job_download(&job, directions_find(&job, mesh, &mesh->topology.cells), size),
                    job_download(&job, general, size), 3 * sample.points, 1e-12);
        OK(job_finish(&job));
    }
}

/* On one thread these have several batches of factors, and of misfits. The plan takes the field as a second component.
 */
static void one_shot_on_curved_cells_gives_what_a_plan_does(void **state)
{
    static const char *const methods[] = {"auto", "ppr"};
    const struct sample sample =
        sample_grid(context, GRID("union-jack", on_device ? 12 : 40, .order = 2, .shuffle = true, .perturbation = 0.2));
    const double *pairs = noise(2 * sample.points, 3);
    const double *second = part_of(pairs, sample.points, 2, 1, 1);
    OK(gradrec_context_set_threads(context, 1));
    for (int i = 0; i < COUNT_OF(methods); i++) {
        const double *both = applied(&sample, plan_of(sample.mesh, methods[i], NULL), 2, pairs);
        assert_near(methods[i], recovered(&sample, methods[i], NULL, 1, second), part_of(both, sample.points, 2, 2, 1),
                    sample.gradient_size, 1e-12);
    }
}

/* ---- Linear simplices ---- */

struct solved_and_estimated {
    double *solution, *errors;
};

static struct solved_and_estimated solve_and_estimate(const struct sample *sample, gradrec_field diffusion)
{
    const struct solved_and_estimated found = {.solution = doubles(sample->points),
                                               .errors = doubles(sample->arrays.cell_count)};
    const gradrec_problem problem =
        SIZED(gradrec_problem, .diffusion = diffusion, .source = FIELD(GRADREC_AT_POINTS, 1, noise(sample->points, 1)),
              .boundary_values = FIELD(GRADREC_AT_POINTS, 1, noise(sample->points, 2)));
    OK(gradrec_solve(sample->mesh, &problem, found.solution, NULL));
    OK(gradrec_estimate_error(sample->mesh, 2, noise(2 * sample->points, 3), noise(2 * sample->gradient_size, 4),
                              &diffusion, found.errors, NULL));
    return found;
}

/* The same coefficient at every point takes the path through quadrature. */
static void linear_simplices_are_assembled_and_estimated_as_by_quadrature(void **state)
{
    static const struct {
        const char *pattern;
        double tensor[9];
    } cases[] = {
        {"interval", {2}}, {"criss-cross", {2, 0.5, 0.5, 1}}, {"kuhn", {2, 0.5, 0.1, 0.5, 1, -0.2, 0.1, -0.2, 3}}};
    for (int i = 0; i < COUNT_OF(cases); i++) {
        const struct sample sample =
            sample_grid(context, GRID(cases[i].pattern, 4, .shuffle = true, .perturbation = 0.2));
        const int width = sample.dim * sample.dim;
        double *everywhere = doubles(sample.points * width);
        for (int64_t k = 0; k < sample.points * width; k++) everywhere[k] = cases[i].tensor[k % width];

        const struct solved_and_estimated quick =
            solve_and_estimate(&sample, FIELD(GRADREC_CONSTANT, width, cases[i].tensor));
        const struct solved_and_estimated general =
            solve_and_estimate(&sample, FIELD(GRADREC_AT_POINTS, width, everywhere));
        assert_near("solution", quick.solution, general.solution, sample.points, 1e-10);
        assert_near("errors", quick.errors, general.errors, sample.arrays.cell_count, 1e-12);
    }
}

/* With a coefficient, the projections take their general path. */
static void means_and_projections_on_linear_simplices_agree_with_the_general_ones(void **state)
{
    static const char *const patterns[] = {"interval", "criss-cross", "kuhn"};
    const gradrec_options *projecting = OPTIONS(.coefficient = FIELD(GRADREC_CONSTANT, 1, &(double){1}));
    for (int i = 0; i < COUNT_OF(patterns); i++) {
        const struct sample sample = sample_grid(context, GRID(patterns[i], 4, .shuffle = true, .perturbation = 0.2));
        const int64_t size = 2 * sample.gradient_size;
        const double *u = noise(2 * sample.points, 1);
        assert_near("average", recovered(&sample, "average", NULL, 2, u),
                    applied(&sample, plan_of(sample.mesh, "average", NULL), 2, u), size, 1e-12);
        assert_near("l2-local", recovered(&sample, "l2-local", NULL, 2, u),
                    recovered(&sample, "l2-local", projecting, 2, u), size, 1e-11);
        assert_near("l2", recovered(&sample, "l2", NULL, 2, u), recovered(&sample, "l2", projecting, 2, u), size,
                    1e-11);
    }
}

/* Out of the x-y plane zz takes its general path. The holes make some points borrow from further away. */
static void zz_on_triangles_is_what_its_samples_give(void **state)
{
    const struct sample whole = sample_grid(context, GRID("union-jack", 9, .perturbation = 0.2));
    struct sample flat = with_holes(&whole, 17, false);
    struct sample tilted = flat;
    tilted.dim = 3;
    tilted.gradient_size = 3 * flat.points;
    tilted.x = doubles(tilted.gradient_size);
    for (int64_t point = 0; point < flat.points; point++) {
        tilted.x[3 * point + 1] = flat.x[2 * point];
        tilted.x[3 * point + 2] = flat.x[2 * point + 1];
    }
    remake(&tilted);

    const double *u = noise(flat.points, 1);
    const double *general = recovered(&tilted, "zz", NULL, 1, u);
    double *expected = doubles(flat.gradient_size);
    for (int64_t k = 0; k < flat.gradient_size; k++) expected[k] = general[k / 2 * 3 + 1 + k % 2];
    const gradrec_plan *plan = plan_of(flat.mesh, "zz", NULL);
    assert_true(plan->operators->main.stencil->count > 2);
    assert_near("plan", applied(&flat, plan, 1, u), expected, flat.gradient_size, 1e-11);
    assert_near("one shot", recovered(&flat, "zz", NULL, 1, u), expected, flat.gradient_size, 1e-11);
}

/* A thin frame fills too little of its box for an array. */
static void a_sparse_lattice_is_recognised(void **state)
{
    enum { DIVISIONS = 260, WIDTH = 3 };
    const struct sample square = sample_grid(context, GRID("regular", DIVISIONS));
    struct sample frame = square;
    frame.cells = indices(3 * square.arrays.cell_count);
    frame.arrays.cell_count = 0;
    for (int64_t cell = 0; cell < square.arrays.cell_count; cell++) {
        const int64_t row = cell / 2 / DIVISIONS;
        const int64_t column = cell / 2 % DIVISIONS;
        if (MIN(row, column) >= WIDTH && MAX(row, column) < DIVISIONS - WIDTH) continue;
        memcpy(frame.cells + 3 * frame.arrays.cell_count++, square.cells + 3 * cell, 3 * sizeof *frame.cells);
    }
    int64_t *number = indices(square.points);
    frame.x = doubles(square.gradient_size);
    frame.points = 0;
    for (int64_t *point = frame.cells; point < frame.cells + 3 * frame.arrays.cell_count; point++) {
        if (!number[*point]) number[*point] = ++frame.points;
        memcpy(frame.x + 2 * (number[*point] - 1), square.x + 2 * *point, 2 * sizeof *frame.x);
        *point = number[*point] - 1;
    }
    frame.gradient_size = 2 * frame.points;
    remake(&frame);

    const struct polynomial field = polynomial(&frame, 2);
    double *found = doubles(frame.gradient_size);
    gradrec_report report = SIZED(gradrec_report);
    OK(gradrec_recover(frame.mesh, "global-average", NULL, 1, field.values, found, &report));
    assert_int_equal(report.replaced, 0);
    assert_near("frame", found, field.gradient, frame.gradient_size, 1e-10);
}

int run_shortcut_tests(void)
{
    const struct CMUnitTest anywhere[] = {TEST(zz_on_triangles_is_what_its_samples_give),
                                          TEST(normals_in_lanes_are_the_general_ones),
                                          TEST(one_shot_on_curved_cells_gives_what_a_plan_does),
                                          TEST(means_and_projections_on_linear_simplices_agree_with_the_general_ones),
                                          TEST(linear_simplices_are_assembled_and_estimated_as_by_quadrature)};
    const struct CMUnitTest on_cpu[] = {TEST(a_sparse_lattice_is_recognised),
                                        TEST(one_shot_on_a_surface_gives_what_a_plan_does),
                                        TEST(one_shot_gives_what_a_plan_does_whichever_blocks_keep_their_weights)};
    const int failed = cmocka_run_group_tests_name("short cuts", anywhere, NULL, NULL);
    return on_device ? failed : failed + cmocka_run_group_tests_name("short cuts of the CPU", on_cpu, NULL, NULL);
}
