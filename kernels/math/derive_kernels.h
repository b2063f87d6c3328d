/* The quantities that follow from the gradient of a vector. Tensors are 3 x 3, and gradient[i][j] is du_i / dx_j. */
#pragma once
#include "kernels/math/fields.h"

enum quantity { QUANTITY_DIVERGENCE, QUANTITY_VORTICITY, QUANTITY_Q, QUANTITY_STRAIN, QUANTITY_STRESS, QUANTITY_MISES };

/* Item: a point. */
struct derive_args {
    int32_t quantity;
    int32_t components, stride; /* the gradient's rows and columns */
    int32_t width;              /* of the result */
    bool plane_stress;
    const double *gradient;
    struct field constants; /* E and nu: constant, at points, or absent */
    double *result;
};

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

/* A plate in plane stress thins along the axis that nothing varies with. */
DEVICE_FUNCTION void thin_plate(double gradient[3][3], double poisson, double strain[3][3])
{
    for (int normal = 2; normal >= 0; normal--) {
        if (fabs(gradient[0][normal]) + fabs(gradient[1][normal]) + fabs(gradient[2][normal]) > 0) continue;
        strain[normal][normal] = -poisson / (1 - poisson) * trace_of(gradient);
        return;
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
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) tensor[i][j] = (gradient[i][j] + gradient[j][i]) / 2;
    }
    const struct field *constants = &args->constants;
    if (!constants->components) return;

    const double *pair = constants->kind == FIELD_CONSTANT ? constants->constant : constants->values + 2 * point;
    if (args->plane_stress) thin_plate(gradient, pair[1], tensor);
    if (args->quantity != QUANTITY_STRAIN) strain_to_stress(pair[0], pair[1], tensor);
}

DEVICE_FUNCTION void derive(const struct derive_args *args, int64_t point)
{
    double gradient[3][3] = {{0}};
    for (int i = 0; i < args->components; i++) {
        for (int j = 0; j < args->stride; j++)
            gradient[i][j] = args->gradient[(point * args->components + i) * args->stride + j];
    }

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
