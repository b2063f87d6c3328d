/* Finds the polynomial solutions of Navier's equation, laplace u + (1 + lambda / mu) grad div u = 0.
 *
 * They are the orthogonal complement of the equation's rows. Reflections split both into classes that share no
 * coefficient, which Gram and Schmidt's method keeps apart by itself. That makes the functions sparse. */
#include "host/recover/elastic/functions.h"

enum { MOST_COEFFICIENTS = 3 * MOST_HOMOGENEOUS };
#define ROUNDING 1e-14

/* Orthonormal vectors. Each holds, component by component, the coefficients of one degree's monomials, which are
 * scaled by the root of their multiplicity. */
struct span_basis {
    int dim, degree;
    int terms; /* per component */
    int count;
    double vector[MOST_COEFFICIENTS][MOST_COEFFICIENTS];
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

static double dot(int size, const double *x, const double *y)
{
    double sum = 0;
    for (int i = 0; i < size; i++) sum += x[i] * y[i];
    return sum;
}

/* Adds what is new in a vector, unless that is less than `least_share` of it. */
static void extend_span(struct span_basis *span, double *vector, double least_share)
{
    const int size = span->dim * span->terms;
    const double length = sqrt(dot(size, vector, vector));
    for (int pass = 0; pass < 2; pass++) { /* the second removes the rounding of the first */
        for (int k = 0; k < span->count; k++) {
            const double part = dot(size, vector, span->vector[k]);
            for (int i = 0; i < size; i++) vector[i] -= part * span->vector[k][i];
        }
    }
    const double rest = sqrt(dot(size, vector, vector));
    if (!(rest > least_share * length)) return;
    for (int i = 0; i < size; i++) span->vector[span->count][i] = vector[i] / rest;
    span->count++;
}

/* The coefficient of the monomial `wanted` in the derivative of `power` along two axes. */
static int second_derivative(int dim, struct power power, int first, int second, int wanted)
{
    int factor = differentiate(&power, first);
    factor *= differentiate(&power, second);
    return factor && place_within(dim, power) == wanted ? factor : 0;
}

/* One monomial of one component of Navier's equation. */
static void add_equation(struct span_basis *span, double ratio, int component, int monomial)
{
    const int dim = span->dim;
    double row[MOST_COEFFICIENTS] = {0};
    for (int term = 0; term < span->terms; term++) {
        const struct power power = power_within(dim, span->degree, term);
        const double scale = sqrt(multiplicity_of(power));
        for (int axis = 0; axis < dim; axis++) {
            row[component * span->terms + term] += scale * second_derivative(dim, power, axis, axis, monomial);
            row[axis * span->terms + term] +=
                scale * (1 + ratio) * second_derivative(dim, power, component, axis, monomial);
        }
    }
    extend_span(span, row, 0);
}

/* Completes the span of the equations, and returns where the solutions start in it. Quadratics are left free, so that
 * they can carry a body force. */
static int span_solutions(struct span_basis *span, double ratio)
{
    const int dim = span->dim;
    const int monomials = span->degree > 2 ? term_count(dim - 1, span->degree - 2) : 0;
    for (int component = 0; component < dim; component++) {
        for (int monomial = 0; monomial < monomials; monomial++) add_equation(span, ratio, component, monomial);
    }

    /* A direction that is missing has a share of over 0.12 in one of the unit vectors. */
    const int first_solution = span->count;
    for (int i = 0; i < dim * span->terms; i++) {
        double unit[MOST_COEFFICIENTS] = {0};
        unit[i] = 1;
        extend_span(span, unit, 0.1);
    }
    return first_solution;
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

static void make_function(const struct span_basis *span, int index, double ratio, struct elastic_function *function)
{
    function->degree = span->degree;
    for (int component = 0; component < span->dim; component++) {
        double coefficients[MOST_HOMOGENEOUS] = {0};
        for (int term = 0; term < span->terms; term++) {
            const double scale = sqrt(multiplicity_of(power_within(span->dim, span->degree, term)));
            coefficients[term] = scale * span->vector[index][component * span->terms + term];
        }
        function->displacement[component] = sparse_from(span->dim, span->degree, coefficients);
    }
    find_strain_and_stress(span->dim, ratio, function);
}

struct elastic_function *elastic_functions(struct job *job, int dim, int degree, double ratio)
{
    const int size = equilibrium_size(dim, degree);
    struct elastic_function *functions = FILLED_HOST(job, struct elastic_function, size, 0);
    struct span_basis *span = NEW_HOST(job, struct span_basis, 1);
    if (job_failed(job)) return NULL;

    int count = 0;
    for (int n = 0; n <= degree; n++) {
        *span = (struct span_basis){.dim = dim, .degree = n, .terms = term_count(dim - 1, n)};
        for (int index = span_solutions(span, ratio); index < span->count && count < size; index++)
            make_function(span, index, ratio, functions + count++);
    }
    while (count < size) functions[count++].degree = degree;
    job_release(job, span);
    return functions;
}
