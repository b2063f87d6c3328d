/* What the library's tests share. */
#include "tests/library/support.h"
#include "host/recover/method.h"
#include <stdlib.h>

gradrec_context *context, *cpu;
bool on_device;

static struct {
    void *handle;
    void (*release)(void *handle);
} held[1 << 14];
static int held_count;

void *hold(void *handle, void (*release)(void *handle))
{
    assert_true(held_count < COUNT_OF(held));
    held[held_count].handle = handle;
    held[held_count].release = release;
    held_count++;
    return handle;
}

void release_all(void)
{
    while (held_count) {
        held_count--;
        held[held_count].release(held[held_count].handle);
    }
}

int end_test(void **state)
{
    release_all();
    return gradrec_context_set_threads(context, 0) != GRADREC_OK;
}

static void *zeros(int64_t count, size_t size)
{
    void *array = calloc((size_t)MAX(count, 1), size);
    assert_non_null(array);
    return hold(array, free);
}

double *doubles(int64_t count)
{
    return zeros(count, sizeof(double));
}

int64_t *indices(int64_t count)
{
    return zeros(count, sizeof(int64_t));
}

uint8_t *bytes(int64_t count)
{
    return zeros(count, 1);
}

double *noise(int64_t count, uint64_t seed)
{
    double *values = doubles(count);
    for (int64_t i = 0; i < count; i++) values[i] = (double)(mix_bits(mix_bits(seed) + (uint64_t)i) >> 11) / 0x1p52 - 1;
    return values;
}

static void release_mesh(void *mesh)
{
    gradrec_mesh_destroy(mesh);
}

gradrec_mesh *held_mesh(gradrec_mesh *mesh)
{
    return hold(mesh, release_mesh);
}

static void release_plan(void *plan)
{
    gradrec_plan_destroy(plan);
}

gradrec_plan *plan_of(const gradrec_mesh *mesh, const char *method, const gradrec_options *options)
{
    gradrec_plan *plan = NULL;
    OK(gradrec_plan_create(mesh, method, options, &plan));
    return hold(plan, release_plan);
}

static void update_arrays(struct sample *sample)
{
    sample->gradient_size = sample->points * sample->dim;
    sample->arrays.point_count = sample->points;
    sample->arrays.points = sample->x;
    sample->arrays.connectivity = sample->cells;
    sample->arrays.space_dim = sample->dim;
}

struct sample sample_grid(gradrec_context *on, gradrec_grid grid)
{
    gradrec_mesh *mesh = NULL;
    gradrec_mesh_info info = SIZED(gradrec_mesh_info);
    OK(gradrec_mesh_generate(on, &grid, &mesh));
    OK(gradrec_mesh_get_info(held_mesh(mesh), &info));

    struct sample sample = {.mesh = mesh, .points = info.point_count, .dim = info.space_dim};
    sample.x = doubles(3 * sample.points);
    sample.cells = indices(info.connectivity_size);
    sample.arrays = SIZED(gradrec_mesh_arrays, .cell_count = info.cell_count, .index_bits = 64,
                          .points_per_cell = (int32_t)(info.connectivity_size / info.cell_count));
    OK(gradrec_mesh_get_points(mesh, sample.x));
    OK(gradrec_mesh_get_cells(mesh, &sample.arrays.cell_type, sample.cells));
    update_arrays(&sample);
    return sample;
}

void remake(struct sample *sample)
{
    update_arrays(sample);
    OK(gradrec_mesh_create(context, &sample->arrays, &sample->mesh));
    held_mesh(sample->mesh);
}

static double monomial_slope(const struct basis *basis, int term, int axis, const double *terms)
{
    const uint8_t *power = basis->exponent[term];
    if (!power[axis]) return 0;
    const int lower = term_with(basis->dim, power[0] - (axis == 0), power[1] - (axis == 1), power[2] - (axis == 2));
    return power[axis] * terms[lower];
}

struct polynomial polynomial(const struct sample *sample, int degree)
{
    const struct basis basis = make_basis(sample->dim, degree);
    const double *coefficients = noise(basis.terms, 7);
    const struct polynomial field = {.values = doubles(sample->points), .gradient = doubles(sample->gradient_size)};
    for (int64_t point = 0; point < sample->points; point++) {
        double terms[MAX_TERMS];
        double *gradient = field.gradient + point * sample->dim;
        monomials(sample->dim, degree, sample->x + point * sample->dim, terms);
        for (int term = 0; term < basis.terms; term++) {
            field.values[point] += coefficients[term] * terms[term];
            for (int axis = 0; axis < sample->dim; axis++)
                gradient[axis] += coefficients[term] * monomial_slope(&basis, term, axis, terms);
        }
    }
    return field;
}

double *recovered(const struct sample *sample, const char *method, const gradrec_options *options, int components,
                  const double *values)
{
    const int64_t places = options && options->target_count ? options->target_count : sample->points;
    double *gradient = doubles(places * components * sample->dim);
    OK(gradrec_recover(sample->mesh, method, options, components, values, gradient, NULL));
    return gradient;
}

double *applied(const struct sample *sample, const gradrec_plan *plan, int components, const double *values)
{
    double *gradient = doubles(components * sample->gradient_size);
    OK(gradrec_plan_apply(plan, components, values, gradient));
    return gradient;
}

double *times_csr(const struct sample *sample, const gradrec_plan *plan, const double *values)
{
    int64_t *offsets = indices(sample->points + 1);
    OK(gradrec_plan_get_csr(plan, offsets, NULL, NULL));
    const int64_t entries = offsets[sample->points];
    int64_t *columns = indices(entries);
    double *weights = doubles(sample->dim * entries);
    OK(gradrec_plan_get_csr(plan, offsets, columns, weights));

    double *product = doubles(sample->gradient_size);
    for (int64_t point = 0; point < sample->points; point++) {
        for (int axis = 0; axis < sample->dim; axis++) {
            for (int64_t at = offsets[point]; at < offsets[point + 1]; at++)
                product[point * sample->dim + axis] += weights[axis * entries + at] * values[columns[at]];
        }
    }
    return product;
}

double *part_of(const double *rows, int64_t count, int parts, int width, int index)
{
    double *part = doubles(count * width);
    for (int64_t row = 0; row < count; row++)
        memcpy(part + row * width, rows + (row * parts + index) * width, (size_t)BYTES(double, width));
    return part;
}

void assert_near(const char *what, const double *found, const double *expected, int64_t count, double tolerance)
{
    double worst = 0;
    double largest = 0;
    for (int64_t i = 0; i < count; i++) {
        const bool one_is_nan = !isnan(found[i]) != !isnan(expected[i]);
        worst = fmax(worst, one_is_nan ? INFINITY : fabs(found[i] - expected[i]));
        largest = fmax(largest, fabs(expected[i]));
    }
    if (!(worst <= tolerance * largest))
        fail_msg("%s: off by %.3g of the largest of %lld entries, and %.3g is allowed", what, worst / largest,
                 (long long)count, tolerance);
}

void assert_same_bits(const double *found, const double *expected, int64_t count)
{
    assert_memory_equal(found, expected, (size_t)BYTES(double, count));
}

const char *scalar_method_name(int index)
{
    for (int i = 0; gradrec_method_name(i); i++) {
        if (method_find(NULL, gradrec_method_name(i))->traits & FOR_DISPLACEMENTS) continue;
        if (!index--) return gradrec_method_name(i);
    }
    return NULL;
}

bool needs_uniform_mesh(const char *method)
{
    return method_find(NULL, method)->traits & NEEDS_UNIFORM_MESH;
}

bool takes_order(const char *method, int order)
{
    if (!needs_uniform_mesh(method)) return true;
    return order == (strcmp(method, "gauss-point") ? 1 : 2);
}
