/* Turns the functions of an equilibrium fit into the kernels' tables. */
#include "host/recover/elastic/space.h"
#include "host/recover/elastic/functions.h"
#include "host/core/small_matrices.h"

/* ---- The maps ---- */

struct function_set {
    int dim, degree, size;
    const struct elastic_function *function;
};

/* Adds weight times a polynomial to an array over all monomials. */
static void add_polynomial(int dim, const struct sparse_polynomial *polynomial, double weight, double *sum)
{
    for (int k = 0; k < polynomial->count; k++) {
        const struct power power = polynomial->power[k];
        sum[term_with(dim, power.a, power.b, power.c)] += weight * polynomial->coefficient[k];
    }
}

static double coefficient_of(int dim, const struct sparse_polynomial *polynomial, int term)
{
    for (int k = 0; k < polynomial->count; k++) {
        const struct power power = polynomial->power[k];
        if (term_with(dim, power.a, power.b, power.c) == term) return polynomial->coefficient[k];
    }
    return 0;
}

static void add_product(int dim, const struct sparse_polynomial *left, const struct sparse_polynomial *right,
                        double weight, double *sum)
{
    for (int i = 0; i < left->count; i++) {
        for (int j = 0; j < right->count; j++) {
            const struct power p = left->power[i];
            const struct power q = right->power[j];
            sum[term_with(dim, p.a + q.a, p.b + q.b, p.c + q.c)] +=
                weight * left->coefficient[i] * right->coefficient[j];
        }
    }
}

/* A sample's misfit counts with strain : stress / 2, and a packed entry off the diagonal stands for two. */
static double sample_factor(int entry)
{
    return entry == packed(0, 0) || entry == packed(1, 1) || entry == packed(2, 2) ? 0.5 : 1;
}

/* Of the coefficients of the monomials that are scaled by the root of their multiplicity, which turning keeps. */
static double coefficient_product(int dim, const struct elastic_function *left, const struct elastic_function *right)
{
    double sum = 0;
    for (int c = 0; c < dim; c++) {
        const struct sparse_polynomial *own = &left->displacement[c];
        for (int k = 0; k < own->count; k++) {
            const struct power power = own->power[k];
            const double other =
                coefficient_of(dim, &right->displacement[c], term_with(dim, power.a, power.b, power.c));
            sum += own->coefficient[k] * other / multiplicity_of(power);
        }
    }
    return sum;
}

static void write_matrix_entry(const struct function_set *set, int i, int j, double *by_sum)
{
    const struct elastic_function *left = set->function + i;
    const struct elastic_function *right = set->function + j;
    double *by_sample_moment = by_sum + first_sample_sum(set->dim, set->degree);
    for (int c = 0; c < set->dim; c++)
        add_product(set->dim, &left->displacement[c], &right->displacement[c], 1, by_sum + FIRST_MOMENT);
    for (int e = 0; e < strain_size(set->dim); e++)
        add_product(set->dim, &left->strain[e], &right->stress[e], sample_factor(e), by_sample_moment);
    if (left->degree != right->degree || left->degree < 2) return;
    const double product = coefficient_product(set->dim, left, right);
    const bool is_filler = i == j && product == 0;
    by_sum[left->degree > 2 ? SUM_RIDGE : SUM_QUADRATIC_RIDGE] = EQUILIBRIUM_RIDGE * (is_filler ? 1 : product);
}

static void write_side_entry(const struct function_set *set, int i, double *by_sum)
{
    const int dim = set->dim;
    const struct elastic_function *function = set->function + i;
    double *by_node_side = by_sum + FIRST_MOMENT + term_count(dim, 2 * set->degree);
    double *by_sample_side = by_sum + first_sample_sum(dim, set->degree) + term_count(dim, 2 * set->degree - 2);
    for (int c = 0; c < dim; c++)
        add_polynomial(dim, &function->displacement[c], 1, by_node_side + c * term_count(dim, set->degree));
    for (int e = 0; e < strain_size(dim); e++)
        add_polynomial(dim, &function->stress[e], sample_factor(e),
                       by_sample_side + e * term_count(dim, set->degree - 1));
}

static struct slices map_equations(struct job *job, const struct function_set *set)
{
    struct matrix_writer writer = start_matrix(job, packed(set->size, set->size), sum_count(set->dim, set->degree));
    if (job_failed(job)) return (struct slices){0};
    for (int i = 0; i < set->size; i++) {
        for (int j = 0; j <= i; j++) {
            write_matrix_entry(set, i, j, writer.row);
            end_row(&writer);
        }
    }
    for (int i = 0; i < set->size; i++) {
        write_side_entry(set, i, writer.row);
        end_row(&writer);
    }
    return finish_slices(&writer, ENTRIES_AT_ONCE);
}

static struct matrix map_tractions(struct job *job, const struct function_set *set)
{
    const int terms = term_count(set->dim, set->degree - 1);
    struct matrix_writer writer = start_matrix(job, set->dim * set->size, set->dim * terms);
    if (job_failed(job)) return writer.matrix;
    for (int a = 0; a < set->dim; a++) {
        for (int i = 0; i < set->size; i++) {
            for (int b = 0; b < set->dim; b++)
                add_polynomial(set->dim, &set->function[i].stress[packed(MAX(a, b), MIN(a, b))], 1,
                               writer.row + b * terms);
            end_row(&writer);
        }
    }
    return finish_matrix(&writer);
}

static struct matrix map_coefficients(struct job *job, const struct function_set *set)
{
    const int terms = term_count(set->dim, set->degree);
    struct matrix_writer writer = start_matrix(job, set->dim * terms, set->size);
    if (job_failed(job)) return writer.matrix;
    for (int c = 0; c < set->dim; c++) {
        for (int term = 0; term < terms; term++) {
            for (int i = 0; i < set->size; i++)
                writer.row[i] = coefficient_of(set->dim, &set->function[i].displacement[c], term);
            end_row(&writer);
        }
    }
    return finish_matrix(&writer);
}

/* ---- Runs of products ---- */

/* Each run adds to the sums that follow the last one's. */
struct run_writer {
    struct job *job;
    struct product_run *run;
    int64_t count, capacity;
    int32_t sums;
};

/* The threads of a device take a run each, so theirs are short. */
static void add_run(struct run_writer *writer, int left, int right, int count)
{
    const int longest = writer->job->backend->on_device ? 8 : count;
    for (int done = 0; done < count; done += longest) {
        writer->run = job_grow(writer->job, writer->run, &writer->capacity, writer->count + 1, sizeof *writer->run);
        if (!writer->run) return;
        writer->run[writer->count++] = (struct product_run){
            .left = left, .right = right + done, .count = MIN(longest, count - done), .sum = writer->sums + done};
    }
    writer->sums += count;
}

static struct product_runs finish_runs(const struct run_writer *writer)
{
    return (struct product_runs){.run = job_upload(writer->job, writer->run, BYTES(struct product_run, writer->count)),
                                 .count = (int32_t)writer->count};
}

/* Write a moment above the degree as a word, such as xxyyz. Its last letters are a monomial of that degree, and the
 * others one that ends no later in the alphabet. In order, these products give each moment once. */
static struct product_runs family_runs(struct job *job, int dim, int degree, int width)
{
    const int terms = term_count(dim, degree);
    struct run_writer writer = {.job = job};
    add_run(&writer, 0, 0, terms);
    for (int left = 1; left < terms; left++) {
        const struct power power = power_of(dim, left);
        const int last_axis = power.c ? 2 : power.b > 0;
        const int letters = dim - last_axis;
        const int count = letters > 1 ? term_count(letters - 1, degree) : 1;
        add_run(&writer, left, terms - count, count);
    }
    for (int value = 0; value < width; value++) add_run(&writer, terms + value, 0, terms);
    return finish_runs(&writer);
}

static struct product_runs triangle_runs(struct job *job, int size)
{
    struct run_writer writer = {.job = job};
    for (int row = 0; row <= size; row++) add_run(&writer, row, 0, MIN(row + 1, size));
    return finish_runs(&writer);
}

struct equilibrium_space equilibrium_space_create(struct job *job, int dim, int degree, double ratio)
{
    const struct function_set set = {.dim = dim,
                                     .degree = degree,
                                     .size = equilibrium_size(dim, degree),
                                     .function = elastic_functions(job, dim, degree, ratio)};
    struct equilibrium_space space = {.dim = dim, .degree = degree};
    space.node_runs = family_runs(job, dim, degree, dim);
    space.sample_runs = family_runs(job, dim, degree - 1, strain_size(dim));
    space.traction_runs = triangle_runs(job, set.size);
    space.equations = map_equations(job, &set);
    space.tractions = map_tractions(job, &set);
    space.coefficients = map_coefficients(job, &set);
    job_release(job, set.function);
    return space;
}
