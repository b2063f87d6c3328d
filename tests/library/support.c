#include "tests/library/support.h"
#include "host/recover/method.h"
#include <stdio.h>
#include <stdlib.h>

gradrec_context *context, *cpu;
bool on_device;

static struct {
    void *pointer;
    enum { ARRAY, MESH, PLAN } kind;
} held[1 << 14];
static int held_count;

static void *hold(void *pointer, int kind)
{
    assert_true(held_count < COUNT(held));
    held[held_count].pointer = pointer;
    held[held_count++].kind = kind;
    return pointer;
}

int release_all(void **state)
{
    while (held_count) {
        void *pointer = held[--held_count].pointer;
        if (held[held_count].kind == ARRAY)
            free(pointer);
        else if (held[held_count].kind == MESH)
            gradrec_mesh_destroy(pointer);
        else
            gradrec_plan_destroy(pointer);
    }
    return 0;
}

double *doubles(int64_t count)
{
    return hold(calloc((size_t)count + 1, sizeof(double)), ARRAY);
}

gradrec_plan *plan_of(const gradrec_mesh *mesh, const char *method, const gradrec_options *options)
{
    gradrec_plan *plan = NULL;
    OK(gradrec_plan_create(mesh, method, options, &plan));
    return hold(plan, PLAN);
}

struct sample sample_grid(gradrec_context *on, gradrec_grid grid)
{
    struct sample sample = {0};
    gradrec_mesh_info info = {.size = sizeof info};
    int32_t type = 0;
    OK(gradrec_mesh_generate(on, &grid, &sample.mesh));
    OK(gradrec_mesh_get_info(hold(sample.mesh, MESH), &info));
    sample.n = info.point_count;
    sample.dim = info.space_dim;
    sample.x = doubles(3 * sample.n);
    sample.cells = (int64_t *)doubles(info.connectivity_size);
    OK(gradrec_mesh_get_points(sample.mesh, sample.x));
    OK(gradrec_mesh_get_cells(sample.mesh, &type, sample.cells));
    sample.arrays = (gradrec_mesh_arrays){.size = sizeof sample.arrays,
                                          .point_count = sample.n,
                                          .cell_count = info.cell_count,
                                          .points = sample.x,
                                          .connectivity = sample.cells,
                                          .space_dim = sample.dim,
                                          .index_bits = 64,
                                          .cell_type = type,
                                          .points_per_cell = (int32_t)(info.connectivity_size / info.cell_count)};
    return sample;
}

void remake(struct sample *sample)
{
    sample->arrays.points = sample->x;
    sample->arrays.connectivity = sample->cells;
    sample->arrays.space_dim = sample->dim;
    OK(gradrec_mesh_create(context, &sample->arrays, &sample->mesh));
    hold(sample->mesh, MESH);
}

double *noise(int64_t count, uint64_t seed)
{
    double *values = doubles(count);
    for (int64_t i = 0; i < count; i++) values[i] = (double)(mix_bits(mix_bits(seed) + (uint64_t)i) >> 11) / 0x1p52 - 1;
    return values;
}

double *polynomial(const struct sample *sample, int degree, double **gradient)
{
    const struct basis basis = make_basis(sample->dim, degree);
    const double *coefficients = noise(basis.terms, 7);
    double *values = doubles(sample->n);
    double terms[MAX_TERMS];
    *gradient = doubles(sample->n * sample->dim);
    for (int64_t i = 0; i < sample->n; i++) {
        monomials(sample->dim, degree, sample->x + i * sample->dim, terms);
        for (int t = 0; t < basis.terms; t++) {
            values[i] += coefficients[t] * terms[t];
            for (int d = 0; d < sample->dim; d++)
                (*gradient)[i * sample->dim + d] += coefficients[t] * basis.exponent[t][d] * terms[basis.lower[t][d]];
        }
    }
    return values;
}

double *recovered(const struct sample *sample, const char *method, const gradrec_options *options, int components,
                  const double *values)
{
    double *gradient =
        doubles((options && options->target_count ? options->target_count : sample->n) * components * sample->dim);
    OK(gradrec_recover(sample->mesh, method, options, components, values, gradient, NULL));
    return gradient;
}

double *times_csr(const struct sample *sample, const gradrec_plan *plan, const double *values)
{
    int64_t *offsets = (int64_t *)doubles(sample->n + 1);
    OK(gradrec_plan_get_csr(plan, offsets, NULL, NULL));
    const int64_t entries = offsets[sample->n];
    int64_t *columns = (int64_t *)doubles(entries);
    double *weights = doubles(sample->dim * entries);
    double *product = doubles(sample->dim * sample->n);
    OK(gradrec_plan_get_csr(plan, offsets, columns, weights));
    for (int64_t i = 0; i < sample->dim * sample->n; i++) {
        for (int64_t at = offsets[i / sample->dim]; at < offsets[i / sample->dim + 1]; at++)
            product[i] += weights[i % sample->dim * entries + at] * values[columns[at]];
    }
    return product;
}

void assert_near(const char *what, const double *found, const double *expected, int64_t count, double tolerance)
{
    double worst = 0;
    double largest = 0;
    for (int64_t i = 0; i < count; i++) {
        worst = fmax(worst, !isnan(found[i]) != !isnan(expected[i]) ? INFINITY : fabs(found[i] - expected[i]));
        largest = fmax(largest, fabs(expected[i]));
    }
    if (!(worst <= tolerance * largest)) {
        fail_msg("%s: off by %.3g of the largest of %lld entries, and %.3g is allowed", what, worst / largest,
                 (long long)count, tolerance);
    }
}

bool needs_uniform_mesh(const char *method)
{
    return method_find(NULL, method)->traits & NEEDS_UNIFORM_MESH;
}

int main(int count, char **arguments)
{
    const char *backend = count > 1 ? arguments[1] : "cpu";
    if (count > 2) cmocka_set_test_filter(arguments[2]);
    if (gradrec_context_create(backend, &context) || gradrec_context_create("cpu", &cpu)) {
        printf("Skipped the tests on a real GPU: %s.\n", gradrec_context_message(context));
        gradrec_context_destroy(context);
        return getenv("GRADREC_CUDA_PLUGIN") || strcmp(backend, "cuda") != 0;
    }
    on_device = !strcmp(backend, "cuda");
    printf("Testing on %s\n", gradrec_context_device(context));
    const int failed = run_operator_tests() + run_interface_tests() + run_solver_tests() + run_shortcut_tests() +
                       (on_device ? run_device_tests() : run_number_tests());
    gradrec_context_destroy(context);
    gradrec_context_destroy(cpu);
    return failed != 0;
}
