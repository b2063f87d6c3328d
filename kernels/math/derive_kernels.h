/* The quantities that follow from the gradient of a vector. Tensors are 3 x 3, and gradient[i][j] is du_i / dx_j. */
#pragma once
#include "kernels/math/array_kernels.h"
#include "kernels/math/fields.h"

enum quantity {
    QUANTITY_DIVERGENCE,
    QUANTITY_VORTICITY,
    QUANTITY_Q,
    QUANTITY_STRAIN,
    QUANTITY_STRESS,
    QUANTITY_MISES,
    QUANTITY_WALL_SHEAR
};

/* A 2D mesh as the section of a body of revolution. */
struct revolution {
    bool revolves;
    double radial[3], hoop[3]; /* unit vectors: within the mesh's plane, and normal to it */
    double on_axis;            /* the largest radius that counts as zero */
};

/* Flags each component of a vector whose gradient is finite somewhere. Item: a block of points. */
struct find_components_args {
    const double *gradient;
    int64_t count;
    int32_t components, stride;
    int64_t *present; /* per component */
};

DEVICE_FUNCTION void find_components(const struct find_components_args *args, int64_t block)
{
    for (int c = 0; c < args->components; c++) {
        for (int64_t point = block * BLOCK; point < block_end(block, args->count); point++) {
            if (!is_finite(args->gradient[(point * args->components + c) * args->stride])) continue;
            atomic_max(args->present + c, 1);
            break;
        }
    }
}

/* Item: a point. */
struct derive_args {
    int32_t quantity;
    int32_t components, stride; /* the gradient's rows and columns */
    int32_t width;              /* of the result */
    int32_t ignored;            /* a component that counts as zero; or -1 */
    const double *gradient;
    double *result;

    struct field constants; /* E and nu: constant, at points, or absent */
    bool plane_stress;
    const double *frames; /* for that, each point's tangents and normal; NULL in the x-y plane */

    struct revolution revolution;
    struct coordinates points;
    const double *values;

    struct field viscosity; /* constant, at points, or absent */
    const double *wall_normals;
};

DEVICE_FUNCTION const double *values_at_point(const struct field *field, int64_t point)
{
    return field->kind == FIELD_CONSTANT ? field->constant : field->values + field->components * point;
}

DEVICE_FUNCTION void symmetric_part(double tensor[3][3], double part[3][3])
{
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) part[i][j] = (tensor[i][j] + tensor[j][i]) / 2;
    }
}

/* Turning with the body, the vector changes by (u_r e_theta - u_theta e_r) / r per length along e_theta. On the axis
 * those quotients are the radial derivatives. */
DEVICE_FUNCTION void add_hoop_terms(const struct derive_args *args, int64_t point, double gradient[3][3])
{
    const struct revolution *revolution = &args->revolution;
    double x[3];
    double per_radius[3] = {0, 0, 0};
    load_point(&args->points, point, x);
    const double radius = dot3(x, revolution->radial);
    for (int i = 0; i < args->components; i++) {
        if (i == args->ignored) continue;
        per_radius[i] = fabs(radius) > revolution->on_axis ? args->values[point * args->components + i] / radius
                                                           : dot3(gradient[i], revolution->radial);
    }

    const double stretch = dot3(per_radius, revolution->radial);
    const double swirl = dot3(per_radius, revolution->hoop);
    for (int i = 0; i < 3; i++) {
        const double change = stretch * revolution->hoop[i] - swirl * revolution->radial[i];
        for (int j = 0; j < 3; j++) gradient[i][j] += change * revolution->hoop[j];
    }
}

/* The tangential part of the viscous traction that the fluid exerts on the wall. */
DEVICE_FUNCTION void wall_shear(const struct derive_args *args, int64_t point, double gradient[3][3], double *shear)
{
    const double *normal = args->wall_normals + 3 * point;
    const double viscosity = args->viscosity.components ? *values_at_point(&args->viscosity, point) : 1;
    double rate[3][3];
    double traction[3];
    symmetric_part(gradient, rate);
    for (int i = 0; i < 3; i++) traction[i] = -2 * viscosity * dot3(rate[i], normal);
    const double pressing = dot3(traction, normal);
    for (int i = 0; i < 3; i++) shear[i] = traction[i] - pressing * normal[i];
}

DEVICE_FUNCTION double trace_of(double tensor[3][3])
{
    return tensor[0][0] + tensor[1][1] + tensor[2][2];
}

/* (|rotation|^2 - |strain|^2) / 2, which is -tr(G G) / 2. */
DEVICE_FUNCTION double q_criterion(double gradient[3][3])
{
    double sum = 0;
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) sum += gradient[i][j] * gradient[j][i];
    }
    return -sum / 2;
}

/* A plate in plane stress is strained only by the displacement within its plane, and thins across it. */
DEVICE_FUNCTION void plate_strain(double gradient[3][3], const double *normal, double poisson, double strain[3][3])
{
    double in_plane[3][3] = {{0}};
    for (int i = 0; i < 3; i++) {
        for (int k = 0; k < 3; k++) {
            const double projector = (i == k) - normal[i] * normal[k];
            if (projector == 0) continue; /* NaN along the normal does no harm */
            for (int j = 0; j < 3; j++) in_plane[i][j] += projector * gradient[k][j];
        }
    }
    symmetric_part(in_plane, strain);

    const double thinning = -poisson / (1 - poisson) * trace_of(strain);
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) strain[i][j] += thinning * normal[i] * normal[j];
    }
}

/* Hooke's law, in place. */
DEVICE_FUNCTION void strain_to_stress(double young, double poisson, double tensor[3][3])
{
    const double shear_modulus = young / (2 * (1 + poisson));
    const double volumetric = 2 * shear_modulus * poisson / (1 - 2 * poisson) * trace_of(tensor);
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) tensor[i][j] = 2 * shear_modulus * tensor[i][j] + (i == j ? volumetric : 0);
    }
}

DEVICE_FUNCTION double von_mises(double stress[3][3])
{
    const double mean = trace_of(stress) / 3;
    double sum = 0;
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) {
            const double deviator = i == j ? stress[i][j] - mean : stress[i][j];
            sum += deviator * deviator;
        }
    }
    return sqrt(1.5 * sum);
}

/* The strain if that is the quantity, else the stress. */
DEVICE_FUNCTION void elastic_tensor(const struct derive_args *args, int64_t point, double gradient[3][3],
                                    double tensor[3][3])
{
    symmetric_part(gradient, tensor);
    if (!args->constants.components) return;

    const double *constants = values_at_point(&args->constants, point);
    const double along_z[3] = {0, 0, 1};
    if (args->plane_stress)
        plate_strain(gradient, args->frames ? args->frames + 9 * point + 6 : along_z, constants[1], tensor);
    if (args->quantity != QUANTITY_STRAIN) strain_to_stress(constants[0], constants[1], tensor);
}

DEVICE_FUNCTION void derive(const struct derive_args *args, int64_t point)
{
    double gradient[3][3] = {{0}};
    for (int i = 0; i < args->components; i++) {
        if (i == args->ignored) continue;
        for (int j = 0; j < 3 && j < args->stride; j++)
            gradient[i][j] = args->gradient[(point * args->components + i) * args->stride + j];
    }

    if (args->revolution.revolves) add_hoop_terms(args, point, gradient);

    double tensor[3][3];
    double *result = args->result + point * args->width;
    switch (args->quantity) {
    case QUANTITY_DIVERGENCE: result[0] = trace_of(gradient); break;
    case QUANTITY_VORTICITY:
        result[0] = gradient[2][1] - gradient[1][2];
        result[1] = gradient[0][2] - gradient[2][0];
        result[2] = gradient[1][0] - gradient[0][1];
        break;
    case QUANTITY_Q: result[0] = q_criterion(gradient); break;
    case QUANTITY_WALL_SHEAR: wall_shear(args, point, gradient, result); break;
    case QUANTITY_MISES:
        elastic_tensor(args, point, gradient, tensor);
        result[0] = von_mises(tensor);
        break;
    default:
        elastic_tensor(args, point, gradient, tensor);
        for (int i = 0; i < 3; i++) {
            for (int j = 0; j < 3; j++) result[3 * i + j] = tensor[i][j];
        }
    }
}
