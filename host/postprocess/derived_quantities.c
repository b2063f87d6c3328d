/* Divergence, vorticity, strain, stress and their like. */
#include "host/postprocess/derived_quantities.h"
#include "host/core/arguments.h"
#include "host/mesh/field.h"
#include <string.h>

/* Both in the order of enum quantity. */
static const char *const quantity_names[] = {"divergence", "vorticity", "q_criterion", "strain",
                                             "stress",     "von_mises", NULL};
static const int quantity_widths[] = {1, 3, 1, 9, 9, 1};

enum quantity quantity_find(struct job *job, const char *name)
{
    return (enum quantity)find_name(job, "quantity", name ? name : "", quantity_names);
}

int gradrec_derived_components(const char *quantity)
{
    if (!quantity) return 0;
    for (int i = 0; quantity_names[i]; i++) {
        if (!strcmp(quantity, quantity_names[i])) return quantity_widths[i];
    }
    return 0;
}

static bool check_constants(struct job *job, const struct field *constants)
{
    if (constants->kind != FIELD_CONSTANT) return true;
    const double young = constants->constant[0];
    const double poisson = constants->constant[1];
    return REQUIRE(job, young > 0 && poisson > -1 && poisson < 0.5,
                   "Young's modulus must be positive, and Poisson's ratio above -1 and below 0.5");
}

gradrec_status gradrec_derive(const gradrec_mesh *mesh, const char *name, int64_t components, const double *gradient,
                              const gradrec_elasticity *given, double *result)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, mesh->instance);
    const enum quantity quantity = quantity_find(&job, name);
    gradrec_elasticity elasticity;
    read_sized(&job, "elasticity", given, &elasticity, sizeof elasticity);
    const struct field constants =
        field_resolve(&job, mesh, "elastic constants", &elasticity.constants, COMPONENTS(2), NULL);
    if (!REQUIRE(&job, gradient && result, "the gradient or the array for the result is NULL") ||
        !REQUIRE(&job, components >= 1 && components <= 3, "%s is of a vector of up to 3 components", name) ||
        !REQUIRE(&job, !needs_elasticity(quantity) || constants.components,
                 "%s needs Young's modulus and Poisson's ratio", name) ||
        !check_constants(&job, &constants) ||
        !REQUIRE(&job, !elasticity.plane_stress || mesh->view.dim == 2, "plane stress needs a 2D mesh")) {
        return job_finish(&job);
    }

    const int64_t points = mesh->view.point_count;
    const int stride = mesh->view.points.stride;
    const int width = quantity_widths[quantity];
    gradient = job_input(&job, gradient, BYTES(double, (points * components * stride)));
    result = job_output(&job, result, BYTES(double, (points * width)));
    RUN(&job, derive, points, .quantity = quantity, .components = (int32_t)components, .stride = stride, .width = width,
        .plane_stress = elasticity.plane_stress != 0, .gradient = gradient, .constants = constants, .result = result);
    return job_finish(&job);
}
