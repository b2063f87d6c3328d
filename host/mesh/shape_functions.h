/* An element's shape functions, as combinations of monomials. */
#pragma once
#include "host/mesh/cell_types.h"

struct shape_functions {
    int count;
    uint8_t exponent[MAX_NODES][3];           /* of each monomial */
    double coefficient[MAX_NODES][MAX_NODES]; /* by node, then by monomial */
};

/* Finds them from the places of the element's nodes alone. */
void shape_functions_make(const struct element *element, struct shape_functions *functions);
/* Their values at a reference position, and their derivatives, three per function. */
void shape_functions_at(const struct shape_functions *functions, const double *position, double *values,
                        double *slopes);
