/* Shape functions from the places of the nodes. Taking the lowest monomials that the nodes can tell apart gives the
 * Lagrange and the serendipity spaces alike. On a pyramid it gives polynomials, which are complete but do not conform.
 */
#include "host/mesh/shape_functions.h"
#include <string.h>

enum { NO_DERIVATIVE = -1 };

/* In coordinates 2 x - 1, which condition the interpolation better. `axis` names a derivative. */
static double monomial(const uint8_t *exponent, const double *x, int axis)
{
    double product = axis == NO_DERIVATIVE ? 1 : 2 * exponent[axis];
    for (int a = 0; a < 3; a++) {
        const int power = a == axis ? exponent[a] - 1 : exponent[a];
        for (int k = 0; k < power; k++) product *= 2 * x[a] - 1;
    }
    return product;
}

/* A combination of the first `count` monomials. */
static double combination(const struct shape_functions *functions, const double *coefficients, int count,
                          const double *x, int axis)
{
    double sum = 0;
    for (int i = 0; i < count; i++) sum += coefficients[i] * monomial(functions->exponent[i], x, axis);
    return sum;
}

static double weighted_sum(const double *coefficients, const double *terms, int count)
{
    double sum = 0;
    for (int i = 0; i < count; i++) sum += coefficients[i] * terms[i];
    return sum;
}

static void all_monomials(const struct shape_functions *functions, int count, const double *x, int axis, double *terms)
{
    for (int i = 0; i < count; i++) terms[i] = monomial(functions->exponent[i], x, axis);
}

/* One step of Gauss-Jordan: adds a monomial to the space, unless on the nodes it is a combination of those before.
 * The function of node pivot[k] is then 1 there and 0 at the other pivots. */
static void offer_monomial(const struct element *element, struct shape_functions *functions, const uint8_t *exponent,
                           int *pivot)
{
    const int known = functions->count;
    memcpy(functions->exponent[known], exponent, 3);

    /* The monomial less its interpolant vanishes at the pivots so far. */
    double remainder[MAX_NODES] = {0};
    remainder[known] = 1;
    for (int k = 0; k < known; k++) {
        const double value = monomial(exponent, element->position[pivot[k]], NO_DERIVATIVE);
        for (int i = 0; i < known; i++) remainder[i] -= value * functions->coefficient[pivot[k]][i];
    }

    double largest = 0;
    for (int node = 0; node < element->nodes; node++) {
        const double value = combination(functions, remainder, known + 1, element->position[node], NO_DERIVATIVE);
        if (fabs(value) > fabs(largest)) {
            largest = value;
            pivot[known] = node;
        }
    }
    if (fabs(largest) < 1e-8) return;

    double *added = functions->coefficient[pivot[known]];
    double terms[MAX_NODES];
    for (int i = 0; i <= known; i++) added[i] = remainder[i] / largest;
    all_monomials(functions, known, element->position[pivot[known]], NO_DERIVATIVE, terms);
    for (int k = 0; k < known; k++) {
        double *earlier = functions->coefficient[pivot[k]];
        const double at_new_pivot = weighted_sum(earlier, terms, known);
        for (int i = 0; i <= known; i++) earlier[i] -= at_new_pivot * added[i];
    }
    functions->count++;
}

void shape_functions_make(const struct element *element, struct shape_functions *functions)
{
    const int order = edge_order(element);
    const int most_y = element->dim > 1 ? order : 0;
    const int most_z = element->dim > 2 ? order : 0;
    const int most_in_triangle = order + has_face_centres((enum shape)element->shape, element->nodes);
    int pivot[MAX_NODES];
    functions->count = 0;
    memset(functions->coefficient, 0, (size_t)element->nodes * sizeof *functions->coefficient);

    for (int degree = 0; degree <= 3 * order; degree++) {
        for (int z = 0; z <= MIN(most_z, degree); z++) {
            for (int y = 0; y <= MIN(most_y, degree - z); y++) {
                const int x = degree - y - z;
                const bool allowed = x <= order && (element->shape != SHAPE_WEDGE || x + y <= most_in_triangle);
                const uint8_t exponent[3] = {(uint8_t)x, (uint8_t)y, (uint8_t)z};
                if (allowed && functions->count < element->nodes) offer_monomial(element, functions, exponent, pivot);
            }
        }
    }
}

void shape_functions_at(const struct shape_functions *functions, const double *position, double *values, double *slopes)
{
    const int count = functions->count;
    double terms[MAX_NODES];
    all_monomials(functions, count, position, NO_DERIVATIVE, terms);
    for (int k = 0; k < count; k++) values[k] = weighted_sum(functions->coefficient[k], terms, count);

    for (int axis = 0; axis < 3; axis++) {
        all_monomials(functions, count, position, axis, terms);
        for (int k = 0; k < count; k++) slopes[3 * k + axis] = weighted_sum(functions->coefficient[k], terms, count);
    }
}
