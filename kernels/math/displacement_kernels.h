/* The steps round the equilibrium fit, and those that stand in for it. */
#pragma once
#include "kernels/math/elasticity.h"
#include "kernels/math/equilibrium.h"

/* The records of a cell's samples, which hold the root of their weight. The mesh is flat, and the displacement has as
 * many components as the cells have dimensions. Item: a cell. */
struct sample_strains_args {
    struct mesh_view mesh;
    struct reference_points rule;
    const double *displacement;
    double *samples;
};

DEVICE_FUNCTION void sample_strains(const struct sample_strains_args *args, int64_t cell)
{
    const int dim = args->mesh.dim;
    struct cell_point at;
    for (int q = 0; q < args->rule.most_points; q++) {
        double x[3];
        double gradient[3][3] = {{0}};
        next_cell_point(&args->mesh, &args->rule, cell, q, &at);
        cell_point_position(&args->mesh, &at, x);
        for (int i = 0; i < dim; i++) raw_gradient(&args->mesh, &at, args->displacement + i, dim, gradient[i]);

        double *record = args->samples + (cell * args->rule.most_points + q) * sample_size(dim);
        record[SAMPLE_WEIGHT] = sqrt(at.weight);
        for (int i = 0; i < dim; i++) {
            record[SAMPLE_POSITION + i] = x[i];
            for (int j = 0; j <= i; j++)
                record[SAMPLE_POSITION + dim + packed(i, j)] = (gradient[i][j] + gradient[j][i]) / 2;
        }
    }
}

/* But for the rounding of single precision. */
KERNEL_FUNCTION bool nearly_equal(double a, double b)
{
    return fabs(a - b) <= 1e-6 * fabs(a);
}

/* Flags the points that have a neighbour of another material or temperature. Item: a point. */
struct find_material_changes_args {
    struct graph neighbours;
    struct solid solid;
    uint8_t *changes;
};

DEVICE_FUNCTION void find_material_changes(const struct find_material_changes_args *args, int64_t point)
{
    const struct material own = material_at_point(&args->solid, point);
    bool same = true;
    FOR_ROW (at, &args->neighbours, point) {
        const struct material other = material_at_point(&args->solid, row_item(&args->neighbours, point, at));
        same = same && nearly_equal(own.young, other.young) && nearly_equal(own.poisson, other.poisson) &&
               nearly_equal(own.thermal_strain, other.thermal_strain);
    }
    args->changes[point] = !same;
}

/* Orthonormal axes of the flat space that the cells fill. */
struct flat_axes {
    int32_t dim;
    double axis[3][3];
};

/* Each vector's parts along the axes. Item: a vector. */
struct along_axes_args {
    struct flat_axes axes;
    const double *vectors;
    int32_t components;
    double *parts;
};

DEVICE_FUNCTION void along_axes(const struct along_axes_args *args, int64_t i)
{
    const struct coordinates vectors = {.x = args->vectors, .stride = args->components, .dim = args->components};
    double vector[3];
    load_point(&vectors, i, vector);
    for (int a = 0; a < args->axes.dim; a++) args->parts[i * args->axes.dim + a] = dot3(args->axes.axis[a], vector);
}

/* The gradient of a vector of up to three components, to be changed. */
struct open_gradient {
    double *values;
    int32_t components, stride;
};

KERNEL_FUNCTION void add_to_gradient(const struct open_gradient *gradient, int64_t point, double change[3][3])
{
    double *own = gradient->values + point * gradient->components * gradient->stride;
    for (int i = 0; i < gradient->components; i++) {
        for (int j = 0; j < gradient->stride; j++) own[i * gradient->stride + j] += change[i][j];
    }
}

/* Replaces the part of a gradient that lies within the axes by a fitted one, unless that is NaN. Item: a point. */
struct take_fitted_args {
    struct flat_axes axes;
    const double *fitted;
    struct open_gradient gradient;
};

DEVICE_FUNCTION void take_fitted(const struct take_fitted_args *args, int64_t point)
{
    const int dim = args->axes.dim;
    const struct open_gradient *gradient = &args->gradient;
    const double *fitted = args->fitted + point * dim * dim;
    const double *own = gradient->values + point * gradient->components * gradient->stride;
    if (!is_finite(fitted[0])) return;

    double change[3][3] = {{0}};
    for (int e = 0; e < dim * dim; e++) {
        const double *left = args->axes.axis[e / dim];
        const double *right = args->axes.axis[e % dim];
        double difference = fitted[e];
        for (int i = 0; i < gradient->components; i++) {
            for (int j = 0; j < gradient->stride; j++) difference -= left[i] * own[i * gradient->stride + j] * right[j];
        }
        for (int i = 0; i < 3; i++) {
            for (int j = 0; j < 3; j++) change[i][j] += difference * left[i] * right[j];
        }
    }
    add_to_gradient(gradient, point, change);
}

/* Gives a gradient the trace of another, by adding a multiple of the identity on the cells' tangents. A point on a
 * sharp crease has none, and stays as it is. Item: a point. */
struct take_trace_args {
    int32_t dim;
    const double *frames; /* NULL unless the mesh is embedded */
    const double *other;
    struct open_gradient gradient;
};

DEVICE_FUNCTION void take_trace(const struct take_trace_args *args, int64_t point)
{
    const struct open_gradient *gradient = &args->gradient;
    const int64_t first = point * gradient->components * gradient->stride;
    double difference = 0;
    for (int i = 0; i < MIN(gradient->components, gradient->stride); i++) {
        const int64_t at = first + i * (gradient->stride + 1);
        difference += args->other[at] - gradient->values[at];
    }

    const double across_plane[3] = {0, 0, args->dim == 2 ? 1.0 : 0.0};
    const double *normal = args->frames ? args->frames + 9 * point + 6 : across_plane;
    double change[3][3];
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) change[i][j] = difference / args->dim * ((i == j) - normal[i] * normal[j]);
    }
    if (is_finite(change[0][0])) add_to_gradient(gradient, point, change);
}

/* Copies the numbers that are finite in both arrays. Item: a number. */
struct take_finite_args {
    const double *from;
    double *to;
};

DEVICE_FUNCTION void take_finite(const struct take_finite_args *args, int64_t i)
{
    if (is_finite(args->from[i]) && is_finite(args->to[i])) args->to[i] = args->from[i];
}

/* That strain : stress = target. A point's demands are orthonormal in the product that Hooke's tensor gives. */
struct stress_demand {
    double strain[3][3];
    double target;
};

/* The change of least energy that meets a point's demands. Item: a listed point. */
struct meet_demands_args {
    const int32_t *list;
    const int64_t *first_demand; /* of each listed point, and one more */
    const struct stress_demand *demands;
    struct solid solid;
    struct vector_field field;
    struct open_gradient gradient; /* the field's */
};

DEVICE_FUNCTION void meet_demands(const struct meet_demands_args *args, int64_t i)
{
    const int32_t point = args->list[i];
    const struct material material = material_at_point(&args->solid, point);
    double gradient[3][3], stress[3][3];
    load_gradient(&args->field, &args->solid.revolution, point, gradient);
    stress_of(&material, gradient, stress);

    double change[3][3] = {{0}};
    for (int64_t at = args->first_demand[i]; at < args->first_demand[i + 1]; at++) {
        struct stress_demand demand = args->demands[at];
        const double miss = demand.target - contract(demand.strain, stress);
        for (int e = 0; e < 9; e++) change[e / 3][e % 3] += miss * demand.strain[e / 3][e % 3];
    }
    if (is_finite(trace_of(change))) add_to_gradient(&args->gradient, point, change);
}
