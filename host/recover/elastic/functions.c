/* Finds the polynomial solutions of Navier's equation, laplace u + (1 + lambda / mu) grad div u = 0.
 *
 * Elimination leaves one solution for each coefficient that is no pivot. Such a solution has few terms, which makes the
 * fit's equations quick to form. */
#include "host/recover/elastic/functions.h"

enum { MOST_COEFFICIENTS = 3 * MOST_HOMOGENEOUS };
#define ROUNDING 1e-14

/* The equations for one degree, in reduced echelon form. The unknowns are, component by component, the coefficients of
 * its monomials, which are scaled by the root of their multiplicity. */
struct echelon {
    int dim, degree;
    int terms; /* per component */
    int count;
    int32_t pivot[MOST_COEFFICIENTS];
    double row[MOST_COEFFICIENTS][MOST_COEFFICIENTS];
};

static struct power power_within(int dim, int degree, int term)
{
    return power_of(dim, term_count(dim, degree - 1) + term);
}

static int place_within(int dim, struct power power)
{
    return term_with(dim, power.a, power.b, power.c) - term_count(dim, power.a + power.b + power.c - 1);
}

/* Differentiates a monomial, and returns the factor that this gives it. */
static int differentiate(struct power *power, int axis)
{
    int *exponents[] = {&power->a, &power->b, &power->c};
    const int factor = *exponents[axis];
    if (factor) *exponents[axis] = factor - 1;
    return factor;
}

/* Clears a row's entry at the pivot of another. */
static void eliminate(int size, double *row, const double *other, int pivot)
{
    const double factor = row[pivot];
    for (int i = 0; i < size; i++) row[i] -= factor * other[i];
}

/* Takes in the next row. Its largest entry becomes its pivot, which keeps the solutions apart near nu = 0.5. */
static void reduce_next_row(struct echelon *equations)
{
    const int size = equations->dim * equations->terms;
    double *row = equations->row[equations->count];
    for (int k = 0; k < equations->count; k++) eliminate(size, row, equations->row[k], equations->pivot[k]);
    int pivot = 0;
    for (int i = 1; i < size; i++) {
        if (fabs(row[i]) > fabs(row[pivot])) pivot = i;
    }
    const double largest = row[pivot];
    for (int i = 0; i < size; i++) row[i] /= largest;
    for (int k = 0; k < equations->count; k++) eliminate(size, equations->row[k], row, pivot);
    equations->pivot[equations->count++] = pivot;
}

/* The coefficient of the monomial `wanted` in the derivative of `power` along two axes. */
static int second_derivative(int dim, struct power power, int first, int second, int wanted)
{
    int factor = differentiate(&power, first);
    factor *= differentiate(&power, second);
    return factor && place_within(dim, power) == wanted ? factor : 0;
}

/* One monomial of one component of Navier's equation. */
static void add_equation(struct echelon *equations, double ratio, int component, int monomial)
{
    const int dim = equations->dim;
    double *row = equations->row[equations->count];
    for (int term = 0; term < equations->terms; term++) {
        const struct power power = power_within(dim, equations->degree, term);
        const double scale = sqrt(multiplicity_of(power));
        for (int axis = 0; axis < dim; axis++) {
            row[component * equations->terms + term] += scale * second_derivative(dim, power, axis, axis, monomial);
            row[axis * equations->terms + term] +=
                scale * (1 + ratio) * second_derivative(dim, power, component, axis, monomial);
        }
    }
    reduce_next_row(equations);
}

/* Quadratics are left free, so that they can carry a body force. */
static void add_equations(struct echelon *equations, double ratio)
{
    const int monomials = equations->degree > 2 ? term_count(equations->dim - 1, equations->degree - 2) : 0;
    for (int component = 0; component < equations->dim; component++) {
        for (int monomial = 0; monomial < monomials; monomial++) add_equation(equations, ratio, component, monomial);
    }
}

static struct sparse_polynomial sparse_from(int dim, int degree, const double *coefficients)
{
    struct sparse_polynomial sparse = {0};
    for (int term = 0; degree >= 0 && term < term_count(dim - 1, degree); term++) {
        if (fabs(coefficients[term]) < ROUNDING) continue;
        sparse.power[sparse.count] = power_within(dim, degree, term);
        sparse.coefficient[sparse.count] = coefficients[term];
        sparse.count++;
    }
    return sparse;
}

static void add_derivative(int dim, const struct sparse_polynomial *polynomial, int axis, double weight, double *sum)
{
    for (int k = 0; k < polynomial->count; k++) {
        struct power power = polynomial->power[k];
        const int factor = differentiate(&power, axis);
        if (factor) sum[place_within(dim, power)] += weight * factor * polynomial->coefficient[k];
    }
}

static void find_strain_and_stress(int dim, double ratio, struct elastic_function *function)
{
    double divergence[MOST_HOMOGENEOUS] = {0};
    for (int i = 0; i < dim; i++) add_derivative(dim, &function->displacement[i], i, 1, divergence);
    for (int i = 0; i < dim; i++) {
        for (int j = 0; j <= i; j++) {
            double strain[MOST_HOMOGENEOUS] = {0};
            double stress[MOST_HOMOGENEOUS];
            add_derivative(dim, &function->displacement[i], j, 0.5, strain);
            add_derivative(dim, &function->displacement[j], i, 0.5, strain);
            for (int k = 0; k < MOST_HOMOGENEOUS; k++) stress[k] = 2 * strain[k] + (i == j ? ratio * divergence[k] : 0);
            function->strain[packed(i, j)] = sparse_from(dim, function->degree - 1, strain);
            function->stress[packed(i, j)] = sparse_from(dim, function->degree - 1, stress);
        }
    }
}

/* The solution in which, of the unknowns that are no pivot, just one is 1. */
static void make_function(const struct echelon *equations, int unknown, double ratio, struct elastic_function *function)
{
    double solution[MOST_COEFFICIENTS] = {0};
    solution[unknown] = 1;
    for (int k = 0; k < equations->count; k++) solution[equations->pivot[k]] = -equations->row[k][unknown];

    function->degree = equations->degree;
    for (int component = 0; component < equations->dim; component++) {
        double coefficients[MOST_HOMOGENEOUS] = {0};
        for (int term = 0; term < equations->terms; term++) {
            const double scale = sqrt(multiplicity_of(power_within(equations->dim, equations->degree, term)));
            coefficients[term] = scale * solution[component * equations->terms + term];
        }
        function->displacement[component] = sparse_from(equations->dim, equations->degree, coefficients);
    }
    find_strain_and_stress(equations->dim, ratio, function);
}

struct elastic_function *elastic_functions(struct job *job, int dim, int degree, double ratio)
{
    const int size = equilibrium_size(dim, degree);
    struct elastic_function *functions = FILLED_HOST(job, struct elastic_function, size, 0);
    struct echelon *equations = NEW_HOST(job, struct echelon, 1);
    if (job_failed(job)) return NULL;

    int count = 0;
    for (int n = 0; n <= degree; n++) {
        *equations = (struct echelon){.dim = dim, .degree = n, .terms = term_count(dim - 1, n)};
        add_equations(equations, ratio);
        for (int unknown = 0; unknown < dim * equations->terms; unknown++) {
            if (find_index(equations->pivot, equations->count, unknown) < 0)
                make_function(equations, unknown, ratio, functions + count++);
        }
    }
    while (count < size) functions[count++].degree = degree;
    job_release(job, equations);
    return functions;
}
