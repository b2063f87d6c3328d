/* What the library's tests share. Each test runs on the back end that the program was started with. */
#pragma once
#include "host/fem/fem.h"
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>
#include <cmocka.h>

extern gradrec_context *context, *cpu; /* the one under test, and one to compare with */
extern bool on_device;

#define OK(call)                                                                                                       \
    do {                                                                                                               \
        if ((call) != GRADREC_OK) fail_msg("%s: %s", #call, gradrec_context_message(context));                         \
    } while (0)
#define FAILS(call, status, words)                                                                                     \
    do {                                                                                                               \
        assert_int_equal(call, status);                                                                                \
        if (!strstr(gradrec_context_message(context), words)) fail_msg("%s", gradrec_context_message(context));        \
    } while (0)
#define OPTIONS(...) (&(gradrec_options){.size = sizeof(gradrec_options), __VA_ARGS__})
#define GRID(...) ((gradrec_grid){.size = sizeof(gradrec_grid), __VA_ARGS__})
#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))
#define TEST(name) cmocka_unit_test_teardown(name, release_all)

/* These last until the end of the test, or until release_all(). */
double *doubles(int64_t count);
gradrec_plan *plan_of(const gradrec_mesh *mesh, const char *method, const gradrec_options *options);
int release_all(void **state);

/* A mesh and its arrays on the host. */
struct sample {
    gradrec_mesh *mesh;
    gradrec_mesh_arrays arrays;
    int64_t n;
    int dim;
    double *x;
    int64_t *cells;
};
struct sample sample_grid(gradrec_context *on, gradrec_grid grid);
/* Makes the mesh again, after its arrays were changed. */
void remake(struct sample *sample);

/* A full polynomial of this degree at the points, and its gradient. */
double *polynomial(const struct sample *sample, int degree, double **gradient);
double *noise(int64_t count, uint64_t seed);
double *recovered(const struct sample *sample, const char *method, const gradrec_options *options, int components,
                  const double *values);
/* The gradient from the plan's exported matrices. */
double *times_csr(const struct sample *sample, const gradrec_plan *plan, const double *values);
/* Relative to the largest expected entry; NaN must stand in the same places. */
void assert_near(const char *what, const double *found, const double *expected, int64_t count, double tolerance);
bool needs_uniform_mesh(const char *method);

int run_operator_tests(void), run_interface_tests(void), run_solver_tests(void), run_device_tests(void),
    run_number_tests(void), run_shortcut_tests(void);
