/* The quantities that follow from the gradient of a vector. */
#pragma once
#include "kernels/math/array_kernels.h"
#include "kernels/math/elasticity.h"

enum quantity {
    QUANTITY_DIVERGENCE,
    QUANTITY_VORTICITY,
    QUANTITY_Q,
    QUANTITY_STRAIN,
    QUANTITY_STRESS,
    QUANTITY_MISES,
    QUANTITY_WALL_SHEAR,
    QUANTITY_PRINCIPAL_STRESS,
    QUANTITY_TRESCA
};

/* Flags each component of a vector whose gradient is finite somewhere. Item: a run of points. */
struct find_components_args {
    const double *gradient;
    int64_t count;
    int32_t components, stride;
    int64_t *present; /* per component */
};

DEVICE_FUNCTION void find_components(const struct find_components_args *args, int64_t run)
{
    for (int c = 0; c < args->components; c++) {
        for (int64_t point = run * RUN_LENGTH; point < run_end(run, args->count); point++) {
            if (!is_finite(args->gradient[(point * args->components + c) * args->stride])) continue;
            atomic_max(args->present + c, 1);
            break;
        }
    }
}

/* Item: a point. */
struct derive_args {
    int32_t quantity;
    int32_t width; /* of the result */
    struct vector_field field;
    double *result;

    struct solid solid;
    struct field viscosity; /* constant, at points, or absent */
    const double *wall_normals;
};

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

/* (|rotation|^2 - |strain|^2) / 2, which is -tr(G G) / 2. */
DEVICE_FUNCTION double q_criterion(double gradient[3][3])
{
    double sum = 0;
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) sum += gradient[i][j] * gradient[j][i];
    }
    return -sum / 2;
}

DEVICE_FUNCTION void store_tensor(double tensor[3][3], double *result)
{
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) result[3 * i + j] = tensor[i][j];
    }
}

DEVICE_FUNCTION void derive_strain(const struct solid *solid, int64_t point, double gradient[3][3], double *result)
{
    struct material material = {.young = 0};
    double strain[3][3];
    if (solid->constants.components) material = material_at_point(solid, point);
    strain_of(&material, gradient, strain);
    store_tensor(strain, result);
}

DEVICE_FUNCTION void derive_from_stress(const struct derive_args *args, int64_t point, double gradient[3][3],
                                        double *result)
{
    const struct material material = material_at_point(&args->solid, point);
    double stress[3][3], principal[3];
    stress_of(&material, gradient, stress);
    switch (args->quantity) {
    case QUANTITY_MISES: result[0] = von_mises(stress); break;
    case QUANTITY_PRINCIPAL_STRESS: principal_stresses(stress, result); break;
    case QUANTITY_TRESCA:
        principal_stresses(stress, principal);
        result[0] = principal[0] - principal[2];
        break;
    default: store_tensor(stress, result);
    }
}

DEVICE_FUNCTION void derive(const struct derive_args *args, int64_t point)
{
    double gradient[3][3];
    load_gradient(&args->field, &args->solid.revolution, point, gradient);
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
    case QUANTITY_STRAIN: derive_strain(&args->solid, point, gradient, result); break;
    default: derive_from_stress(args, point, gradient, result);
    }
}
