/* Each method's errors on a smooth field, against those in tests/data/accuracy.txt. Exactness for polynomials leaves a
 * method's weights, limits and second sweep free; these figures do not. */
#include "tests/library/groups.h"
#include "tests/library/support.h"
#include <stdio.h>

#define TOLERANCE 1e-5 /* the file has seven digits, and instruction sets round differently */

struct pin {
    char method[32], option[32], pattern[32], shape[32];
    int order, divisions;
    double errors[3]; /* root mean squares of the gradient inside and on the boundary, and the estimate */
};

/* ---- Shapes: maps of the unit square or cube ---- */

static void bend_into_layer(int dim, double *x)
{
    const double radius = 1 + 0.002 * (exp(3 * x[1]) - 1);
    const double angle = 1.5 * x[0];
    x[0] = radius * cos(angle);
    x[1] = radius * sin(angle);
}

static void stretch_and_turn(int dim, double *x)
{
    x[1] *= 0.01;
    for (int axis = 1; axis < dim; axis++) rotate_pair(x, x + axis, cos(0.5), sin(0.5));
}

static void grade(int dim, double *x)
{
    for (int axis = 0; axis < dim; axis++) x[axis] = (exp(4 * x[axis]) - 1) / (exp(4) - 1);
}

static void lay_on_sphere(int dim, double *x)
{
    const double place[3] = {x[0] - 0.5, x[1] - 0.5, 1};
    for (int axis = 0; axis < 3; axis++) x[axis] = place[axis] / sqrt(dot3(place, place));
}

static bool is_shape(const struct pin *pin, const char *name)
{
    return !strcmp(pin->shape, name);
}

static struct sample shaped_sample(const struct pin *pin)
{
    const double perturbation = is_shape(pin, "uniform") || is_shape(pin, "layer") ? 0 : 0.2;
    struct sample sample = sample_grid(
        context, GRID(pin->pattern, pin->divisions, .order = pin->order, .perturbation = perturbation, .seed = 1));
    const int dim = is_shape(pin, "sphere") ? 3 : sample.dim;
    double *shaped = doubles(3 * sample.points);
    for (int64_t point = 0; point < sample.points; point++) {
        double x[3] = {0, 0, 0};
        memcpy(x, sample.x + point * sample.dim, (size_t)BYTES(double, sample.dim));
        if (is_shape(pin, "layer")) bend_into_layer(dim, x);
        if (is_shape(pin, "stretched")) stretch_and_turn(dim, x);
        if (is_shape(pin, "graded")) grade(dim, x);
        if (is_shape(pin, "sphere")) lay_on_sphere(dim, x);
        memcpy(shaped + point * dim, x, (size_t)BYTES(double, dim));
    }
    sample.x = shaped;
    sample.dim = dim;
    remake(&sample);
    return sample;
}

/* ---- The field: sin(2x + 1) exp(y) cos(z) ---- */

static double smooth_field(const double *x, double *gradient)
{
    const double value = sin(2 * x[0] + 1) * exp(x[1]) * cos(x[2]);
    gradient[0] = 2 * cos(2 * x[0] + 1) * exp(x[1]) * cos(x[2]);
    gradient[1] = value;
    gradient[2] = -value * tan(x[2]);
    return value;
}

static struct polynomial field_at_points(const struct pin *pin, const struct sample *sample)
{
    const struct polynomial field = {.values = doubles(sample->points), .gradient = doubles(sample->gradient_size)};
    for (int64_t point = 0; point < sample->points; point++) {
        double x[3] = {0, 0, 0};
        double gradient[3];
        memcpy(x, sample->x + point * sample->dim, (size_t)BYTES(double, sample->dim));
        field.values[point] = smooth_field(x, gradient);
        const double normal_part = is_shape(pin, "sphere") ? dot3(gradient, x) : 0;
        for (int axis = 0; axis < sample->dim; axis++)
            field.gradient[point * sample->dim + axis] = gradient[axis] - normal_part * x[axis];
    }
    return field;
}

/* By the shoelace formula. */
static void quadrilateral_centroid(const struct sample *sample, int64_t cell, double *centroid)
{
    double area = 0;
    double moment[2] = {0, 0};
    for (int k = 0; k < 4; k++) {
        const double *a = sample->x + 2 * sample->cells[4 * cell + k];
        const double *b = sample->x + 2 * sample->cells[4 * cell + (k + 1) % 4];
        const double cross = a[0] * b[1] - a[1] * b[0];
        area += cross / 2;
        for (int axis = 0; axis < 2; axis++) moment[axis] += (a[axis] + b[axis]) * cross / 6;
    }
    for (int axis = 0; axis < 2; axis++) centroid[axis] = moment[axis] / area;
}

/* At the mean of each cell's points. */
static double *field_at_cells(const struct sample *sample)
{
    const int width = sample->arrays.points_per_cell;
    double *values = doubles(sample->arrays.cell_count);
    for (int64_t cell = 0; cell < sample->arrays.cell_count; cell++) {
        double centre[3] = {0, 0, 0};
        double gradient[3];
        for (int k = 0; k < width; k++) {
            for (int axis = 0; axis < sample->dim; axis++)
                centre[axis] += sample->x[sample->cells[cell * width + k] * sample->dim + axis] / width;
        }
        if (sample->dim == 2 && width == 4) quadrilateral_centroid(sample, cell, centre);
        values[cell] = smooth_field(centre, gradient);
    }
    return values;
}

/* ---- The pins ---- */

/* An option is a name below, or a kind of patch. */
static gradrec_options options_for(const struct pin *pin)
{
    if (!strcmp(pin->option, "-")) return SIZED(gradrec_options);
    if (!strcmp(pin->option, "single-sweep")) return SIZED(gradrec_options, .single_sweep = true);
    if (!strcmp(pin->option, "cells")) return SIZED(gradrec_options, .location = GRADREC_AT_CELLS);
    if (!strcmp(pin->option, "degree-2")) return SIZED(gradrec_options, .degree = 2);
    return SIZED(gradrec_options, .patch = pin->option);
}

static void measure(const struct pin *pin, double *errors)
{
    const struct sample sample = shaped_sample(pin);
    const struct polynomial field = field_at_points(pin, &sample);
    const gradrec_options options = options_for(pin);
    const double *values = options.location == GRADREC_AT_CELLS ? field_at_cells(&sample) : field.values;
    const double *found = recovered(&sample, pin->method, &options, 1, values);

    const struct sample square = sample_grid(cpu, GRID(pin->pattern, pin->divisions, .order = pin->order));
    double squares[2] = {0, 0};
    double counts[2] = {0, 0};
    for (int64_t point = 0; point < sample.points; point++) {
        const bool on_boundary = square.mesh->topology.place[point] != PLACE_INTERIOR;
        for (int64_t i = point * sample.dim; i < (point + 1) * sample.dim; i++)
            squares[on_boundary] += pow(found[i] - field.gradient[i], 2);
        counts[on_boundary]++;
    }
    gradrec_estimate estimate = SIZED(gradrec_estimate);
    OK(gradrec_estimate_error(sample.mesh, 1, field.values, found, NULL, NULL, &estimate));
    errors[0] = sqrt(squares[0] / counts[0]);
    errors[1] = sqrt(squares[1] / counts[1]);
    errors[2] = estimate.error;
}

/* If it does not hold, this prints the line that would. */
static bool holds(const struct pin *pin)
{
    double errors[3];
    measure(pin, errors);
    release_all();
    bool close = true;
    for (int i = 0; i < COUNT_OF(errors); i++) close &= fabs(errors[i] - pin->errors[i]) <= TOLERANCE * pin->errors[i];
    if (close) return true;
    print_message("%-14s %-12s %-13s %d %2d %-9s %.6e %.6e %.6e\n", pin->method, pin->option, pin->pattern, pin->order,
                  pin->divisions, pin->shape, errors[0], errors[1], errors[2]);
    return false;
}

static void close_file(void *file)
{
    fclose(file);
}

/* Returns their number. */
static int read_pins(struct pin *pins, int most)
{
    FILE *file = fopen("tests/data/accuracy.txt", "r");
    assert_non_null(file);
    hold(file, close_file);
    int count = 0;
    char line[256];
    while (fgets(line, sizeof line, file)) {
        if (line[0] == '#' || line[0] == '\n') continue;
        assert_true(count < most);
        struct pin *pin = pins + count++;
        const int read =
            sscanf(line, "%31s %31s %31s %d %d %31s %lf %lf %lf", pin->method, pin->option, pin->pattern, &pin->order,
                   &pin->divisions, pin->shape, pin->errors, pin->errors + 1, pin->errors + 2);
        assert_int_equal(read, 9);
    }
    return count;
}

static void every_method_has_its_pinned_accuracy(void **state)
{
    static struct pin pins[512];
    const int count = read_pins(pins, COUNT_OF(pins));
    for (int method = 0; scalar_method_name(method); method++) {
        int own = 0;
        for (int i = 0; i < count; i++) own += !strcmp(pins[i].method, scalar_method_name(method));
        if (!own) fail_msg("tests/data/accuracy.txt has no line for %s", scalar_method_name(method));
    }

    int changed = 0;
    for (int i = 0; i < count; i++) changed += !holds(pins + i);
    if (changed) fail_msg("%d lines of tests/data/accuracy.txt would have to be those above", changed);
}

int run_accuracy_tests(void)
{
    const struct CMUnitTest tests[] = {TEST(every_method_has_its_pinned_accuracy)};
    return cmocka_run_group_tests_name("accuracy", tests, NULL, NULL);
}
