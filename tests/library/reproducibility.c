/* Results do not depend on the instruction set, beyond rounding, or on the threads at all. */
#include "bench/reference.h"
#include "kernels/cpu/cpu.h"
#include "tests/library/groups.h"
#include "tests/library/support.h"
#include <stdlib.h>

static void compare_with_usual_set(gradrec_context *own, gradrec_grid grid, const char *method)
{
    const struct sample sample = sample_grid(own, grid);
    const struct sample usual = sample_grid(cpu, grid);
    const double *u = noise(sample.points, 3);
    const double *expected = recovered(&usual, method, NULL, 1, u);
    const char *set = gradrec_context_device(own);
    assert_near(set, recovered(&sample, method, NULL, 1, u), expected, sample.gradient_size, 1e-11);
    assert_near(set, applied(&sample, plan_of(sample.mesh, method, NULL), 1, u), expected, sample.gradient_size, 1e-11);
}

/* LAPACK overwrites the interior points. */
static void compare_with_lapack(gradrec_context *own, gradrec_grid grid)
{
    const struct sample sample = sample_grid(own, grid);
    const struct sample usual = sample_grid(cpu, grid);
    const double *u = noise(sample.points, 3);
    double *expected = recovered(&usual, "ppr", NULL, 1, u);
    assert_true(reference_fits(sample.mesh, u, expected));
    assert_near(gradrec_context_device(own), recovered(&sample, "ppr", NULL, 1, u), expected, sample.gradient_size,
                1e-11);
}

static void check_instruction_set(gradrec_context *own)
{
    static const struct {
        const char *pattern;
        int divisions;
    } meshes[] = {{"chevron", 40}, {"kuhn", 10}, {"hexahedron", 10}};
    for (int i = 0; i < COUNT_OF(meshes); i++) {
        for (int shuffle = 0; shuffle < 2; shuffle++) {
            gradrec_grid grid =
                GRID(meshes[i].pattern, meshes[i].divisions, .shuffle = shuffle, .perturbation = 0.15, .seed = 3);
            compare_with_lapack(own, grid);
            compare_with_usual_set(own, grid, "auto");
            compare_with_usual_set(own, grid, "mean");
            grid.divisions = 3;
            grid.order = 2;
            compare_with_usual_set(own, grid, "auto");
            release_all();
        }
    }
}

static void every_instruction_set_agrees_with_lapack(void **state)
{
    static const char *const sets[] = {"portable", "avx2", "avx512"};
    if (on_device) skip();
    for (int i = 0; i < COUNT_OF(sets); i++) {
        gradrec_context *own = NULL;
        setenv("GRADREC_ISA", sets[i], 1);
        const bool runs = gradrec_context_create("cpu", &own) == GRADREC_OK;
        unsetenv("GRADREC_ISA");
        assert_true(runs || i > 0);
        if (runs) {
            assert_string_equal(gradrec_context_device(own), sets[i]);
            check_instruction_set(own);
        }
        gradrec_context_destroy(own);
    }
}

/* The mesh is made anew each time, since that takes threads too. */
static void assert_same_for_threads(gradrec_grid grid, const char *method, int most_threads)
{
    const double *first = NULL;
    for (int threads = 1; threads <= most_threads; threads++) {
        OK(gradrec_context_set_threads(context, threads));
        const struct sample sample = sample_grid(context, grid);
        const double *found = recovered(&sample, method, NULL, 1, noise(sample.points, 5));
        if (first) assert_same_bits(found, first, sample.gradient_size);
        first = found;
    }
    release_all();
}

/* On a device this repeats the run, with its threads in another order. */
static void every_thread_count_gives_the_same_bits(void **state)
{
    static const char *const methods[] = {"auto", "ppr", "zz"};
    const int shrink = on_device ? 7 : 1;
    const gradrec_grid grids[] = {GRID("regular", 170 / shrink, .perturbation = 0.2, .seed = 4),
                                  GRID("kuhn", 28 / shrink, .shuffle = true, .perturbation = 0.2, .seed = 4),
                                  GRID("regular", 85 / shrink, .order = 2, .perturbation = 0.2, .seed = 4)};
    for (int grid = 0; grid < COUNT_OF(grids); grid++) {
        for (int method = 0; method < COUNT_OF(methods); method++)
            assert_same_for_threads(grids[grid], methods[method], 3);
    }
    assert_same_for_threads(grids[0], "l2", 3);
}

/* These are just large enough for two threads to take two ranges each. */
static void ranges_taken_in_turns_change_no_bit(void **state)
{
    enum { DIVISIONS = 363 };
    if (on_device) skip();
    assert_int_equal(split_work(2, (int64_t)(DIVISIONS + 1) * (DIVISIONS + 1), 1, TURN_POINTS).parts, 4);
    assert_same_for_threads(GRID("regular", DIVISIONS, .perturbation = 0.2), "auto", 2);
    assert_same_for_threads(GRID("quadrilateral", DIVISIONS, .perturbation = 0.2), "auto", 2);
}

int run_reproducibility_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(every_instruction_set_agrees_with_lapack),
                                       TEST(every_thread_count_gives_the_same_bits),
                                       TEST(ranges_taken_in_turns_change_no_bit)};
    return cmocka_run_group_tests_name("reproducibility", tests, NULL, NULL);
}
