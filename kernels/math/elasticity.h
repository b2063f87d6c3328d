/* From the gradient of a displacement to strain and stress. Tensors are 3 x 3, and gradient[i][j] is du_i / dx_j. */
#pragma once
#include "kernels/math/fields.h"

/* A 2D mesh as the section of a body of revolution. */
struct revolution {
    bool revolves;
    double radial[3], hoop[3]; /* unit vectors: within the mesh's plane, and normal to it */
    double on_axis;            /* the largest radius that counts as zero */
};

/* What a mesh is made of, and how it stands for a body. The fields are constant, at the points, or absent. */
struct solid {
    struct field constants; /* E and nu */
    struct field thermal_strain;
    bool plane_stress;
    const double *frames; /* each point's tangents and normal; NULL in the x-y plane, and where they are not needed */
    struct revolution revolution;
};

/* A vector and its gradient at the points. */
struct vector_field {
    int32_t components, stride; /* the gradient's rows and columns */
    int32_t ignored;            /* a component that counts as zero; or -1 */
    struct coordinates points;
    const double *values, *gradient;
};

/* A solid at one place. */
struct material {
    double young, poisson, thermal_strain;
    bool plane_stress;
    double normal[3]; /* of a 2D mesh */
};

KERNEL_FUNCTION const double *values_at_point(const struct field *field, int64_t point)
{
    return field->kind == FIELD_CONSTANT ? field->constant : field->values + field->components * point;
}

/* The solid must have constants. */
KERNEL_FUNCTION struct material material_at_point(const struct solid *solid, int64_t point)
{
    const double *constants = values_at_point(&solid->constants, point);
    struct material material = {.young = constants[0], .poisson = constants[1], .plane_stress = solid->plane_stress};
    if (solid->thermal_strain.components) material.thermal_strain = *values_at_point(&solid->thermal_strain, point);
    for (int a = 0; a < 3; a++) material.normal[a] = solid->frames ? solid->frames[9 * point + 6 + a] : a == 2;
    return material;
}

KERNEL_FUNCTION double shear_modulus(const struct material *material)
{
    return material->young / (2 * (1 + material->poisson));
}

/* lambda / mu, or in plane stress what stands for it within the plane. */
KERNEL_FUNCTION double lame_ratio(const struct material *material)
{
    return 2 * material->poisson / (1 - (material->plane_stress ? 1 : 2) * material->poisson);
}

/* The pressure, over mu, that holds the thermal strain back. */
KERNEL_FUNCTION double thermal_pressure(const struct material *material)
{
    return (2 + (material->plane_stress ? 2 : 3) * lame_ratio(material)) * material->thermal_strain;
}

KERNEL_FUNCTION double trace_of(double tensor[3][3])
{
    return tensor[0][0] + tensor[1][1] + tensor[2][2];
}

/* a : b */
KERNEL_FUNCTION double contract(double a[3][3], double b[3][3])
{
    return dot3(a[0], b[0]) + dot3(a[1], b[1]) + dot3(a[2], b[2]);
}

KERNEL_FUNCTION void symmetric_part(double tensor[3][3], double part[3][3])
{
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) part[i][j] = (tensor[i][j] + tensor[j][i]) / 2;
    }
}

/* Turning with the body, the vector u at x changes by (u_r e_theta - u_theta e_r) / r per length along e_theta. On the
 * axis those quotients are the radial derivatives. */
KERNEL_FUNCTION void add_hoop_terms(const struct revolution *revolution, const double *x, const double *u,
                                    double gradient[3][3])
{
    const double radius = dot3(x, revolution->radial);
    double per_radius[3];
    for (int i = 0; i < 3; i++)
        per_radius[i] = fabs(radius) > revolution->on_axis ? u[i] / radius : dot3(gradient[i], revolution->radial);

    const double stretch = dot3(per_radius, revolution->radial);
    const double swirl = dot3(per_radius, revolution->hoop);
    for (int i = 0; i < 3; i++) {
        const double change = stretch * revolution->hoop[i] - swirl * revolution->radial[i];
        for (int j = 0; j < 3; j++) gradient[i][j] += change * revolution->hoop[j];
    }
}

KERNEL_FUNCTION bool has_component(const struct vector_field *field, int component)
{
    return component < field->components && component != field->ignored;
}

/* The gradient at a point as the body has it. */
KERNEL_FUNCTION void load_gradient(const struct vector_field *field, const struct revolution *revolution, int64_t point,
                                   double gradient[3][3])
{
    const double *stored = field->gradient + point * field->components * field->stride;
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++)
            gradient[i][j] = has_component(field, i) && j < field->stride ? stored[i * field->stride + j] : 0;
    }
    if (!revolution->revolves) return;

    double x[3], u[3];
    load_point(&field->points, point, x);
    for (int i = 0; i < 3; i++) u[i] = has_component(field, i) ? field->values[point * field->components + i] : 0;
    add_hoop_terms(revolution, x, u, gradient);
}

/* A plate in plane stress is strained only by the displacement within its plane, and thins across it. */
KERNEL_FUNCTION void plate_strain(const struct material *material, double gradient[3][3], double strain[3][3])
{
    const double *normal = material->normal;
    double in_plane[3][3] = {{0}};
    for (int i = 0; i < 3; i++) {
        for (int k = 0; k < 3; k++) {
            const double projector = (i == k) - normal[i] * normal[k];
            if (projector == 0) continue; /* NaN along the normal does no harm */
            for (int j = 0; j < 3; j++) in_plane[i][j] += projector * gradient[k][j];
        }
    }
    symmetric_part(in_plane, strain);

    const double poisson = material->poisson;
    const double swelling = (1 + poisson) / (1 - poisson) * material->thermal_strain;
    const double across = swelling - poisson / (1 - poisson) * trace_of(strain);
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) strain[i][j] += across * normal[i] * normal[j];
    }
}

/* The whole strain, with its thermal part. */
KERNEL_FUNCTION void strain_of(const struct material *material, double gradient[3][3], double strain[3][3])
{
    if (material->plane_stress)
        plate_strain(material, gradient, strain);
    else
        symmetric_part(gradient, strain);
}

/* Hooke's law. */
KERNEL_FUNCTION void stress_of(const struct material *material, double gradient[3][3], double stress[3][3])
{
    strain_of(material, gradient, stress);
    for (int i = 0; i < 3; i++) stress[i][i] -= material->thermal_strain;
    const double mu = shear_modulus(material);
    const double volumetric = 2 * mu * material->poisson / (1 - 2 * material->poisson) * trace_of(stress);
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) stress[i][j] = 2 * mu * stress[i][j] + (i == j ? volumetric : 0);
    }
}

KERNEL_FUNCTION double von_mises(double stress[3][3])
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

/* sigma : C^-1 : sigma, which is twice the energy per volume. */
KERNEL_FUNCTION double stress_energy(const struct material *material, double stress[3][3])
{
    const double shear = von_mises(stress);
    const double trace = trace_of(stress);
    return (2 * (1 + material->poisson) * shear * shear + (1 - 2 * material->poisson) * trace * trace) /
           (3 * material->young);
}

/* Largest first. */
KERNEL_FUNCTION void principal_stresses(double stress[3][3], double *values)
{
    double matrix[9], axes[3][3];
    for (int e = 0; e < 9; e++) matrix[e] = stress[e / 3][e % 3];
    for (int i = 0; i < 3; i++) values[i] = NAN;
    if (is_finite(contract(stress, stress))) principal_axes(matrix, values, axes);
}
