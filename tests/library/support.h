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
#define TEST(name) cmocka_unit_test_teardown(name, end_test)

/* A struct that starts with its size, and some of them by their short names. */
#define SIZED(type, ...) ((type){.size = sizeof(type), __VA_ARGS__})
#define OPTIONS(...) (&SIZED(gradrec_options, __VA_ARGS__))
#define GRID(its_pattern, its_divisions, ...)                                                                          \
    SIZED(gradrec_grid, .pattern = its_pattern, .divisions = its_divisions, __VA_ARGS__)
#define FIELD(its_location, its_components, its_values)                                                                \
    ((gradrec_field){.location = its_location, .components = its_components, .values = its_values})
#define SCALAR_FUNCTION(its_function)                                                                                  \
    ((gradrec_field){.location = GRADREC_FUNCTION, .components = 1, .function = its_function})

/* ---- What these return lasts until release_all(), or the end of the test. Arrays start as zeros. ---- */

double *doubles(int64_t count);
int64_t *indices(int64_t count);
uint8_t *bytes(int64_t count);
/* Between -1 and 1. */
double *noise(int64_t count, uint64_t seed);
gradrec_mesh *held_mesh(gradrec_mesh *mesh);
gradrec_plan *plan_of(const gradrec_mesh *mesh, const char *method, const gradrec_options *options);
/* Anything else, with the function that frees it. */
void *hold(void *handle, void (*release)(void *handle));

void release_all(void);
/* Also restores the context's number of threads. */
int end_test(void **state);

/* ---- Samples ---- */

/* A mesh and its arrays on the host. */
struct sample {
    gradrec_mesh *mesh;
    gradrec_mesh_arrays arrays;
    int64_t points, gradient_size; /* the latter of a scalar field */
    int dim;
    double *x; /* with room for three coordinates */
    int64_t *cells;
};
struct sample sample_grid(gradrec_context *on, gradrec_grid grid);
/* Makes the mesh again, after `points`, `dim`, `x` or `cells` were changed. */
void remake(struct sample *sample);

/* A full polynomial at the points. */
struct polynomial {
    double *values, *gradient;
};
struct polynomial polynomial(const struct sample *sample, int degree);

/* In one shot, through a plan, and from a plan's exported matrices. */
double *recovered(const struct sample *sample, const char *method, const gradrec_options *options, int components,
                  const double *values);
double *applied(const struct sample *sample, const gradrec_plan *plan, int components, const double *values);
double *times_csr(const struct sample *sample, const gradrec_plan *plan, const double *values);
/* Of rows that hold several parts of `width` numbers each, the part with this index. */
double *part_of(const double *rows, int64_t count, int parts, int width, int index);

/* ---- Checks ---- */

/* Relative to the largest expected entry; NaN must stand in the same places. */
void assert_near(const char *what, const double *found, const double *expected, int64_t count, double tolerance);
void assert_same_bits(const double *found, const double *expected, int64_t count);

/* As gradrec_method_name(), without the methods that serve only displacements. */
const char *scalar_method_name(int index);
bool needs_uniform_mesh(const char *method);
/* Whether it works on uniform triangles of this order. */
bool takes_order(const char *method, int order);
