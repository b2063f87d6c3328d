/* Krizek and Neittaanmaki (1987), example 5.1: u = x^alpha (1 - x) sin(pi y). The paper names no quadrature; the rules
 * here are those that give its numbers. */
#include "bench/papers/papers.h"

static const char paper[] = "Krizek and Neittaanmaki";
enum { LEVELS = 4 }; /* of 4 to 32 divisions */

static void source(void *data, int64_t count, const double *points, double *values)
{
    const double alpha = *(double *)data;
    for (int64_t i = 0; i < count; i++) {
        const double x = points[3 * i];
        const double singular = alpha > 1 ? alpha * (alpha - 1) * pow(x, alpha - 2) : 0;
        values[i] = (PI * PI * pow(x, alpha) * (1 - x) - singular + alpha * (alpha + 1) * pow(x, alpha - 1)) *
                    sin(PI * points[3 * i + 1]);
    }
}

static void exact_gradient(void *data, int64_t count, const double *points, double *values)
{
    const double alpha = *(double *)data;
    for (int64_t i = 0; i < count; i++) {
        const double x = points[3 * i];
        const double y = points[3 * i + 1];
        values[2 * i] = (alpha * pow(x, alpha - 1) - (alpha + 1) * pow(x, alpha)) * sin(PI * y);
        values[2 * i + 1] = pow(x, alpha) * (1 - x) * PI * cos(PI * y);
    }
}

static void at_point(const struct experiment *experiment, gradrec_function function, double alpha, int64_t point,
                     double *values)
{
    double x[3];
    load_point(&experiment->host.view.points, point, x);
    function(&alpha, 1, x, values);
}

enum load { INTERPOLATED, CENTROID, SEVEN_POINTS };

static struct experiment solved(struct record *record, int n, double alpha, enum load load)
{
    struct experiment experiment = experiment_start(record, "regular", n, 1);
    gradrec_problem problem = {
        .source = {.location = GRADREC_FUNCTION, .components = 1, .function = source, .data = &alpha},
        .quadrature_degree = load == CENTROID ? 1 : 5};
    if (load == INTERPOLATED) {
        double *nodal = NEW(&record->job, double, experiment.points);
        for (int64_t point = 0; point < experiment.points; point++)
            at_point(&experiment, source, alpha, point, nodal + point);
        problem.source = (gradrec_field){.location = GRADREC_AT_POINTS, .components = 1, .values = nodal};
    }
    experiment_solve(record, &experiment, problem);
    experiment_recover(record, &experiment, "global-average");
    return experiment;
}

/* The paper's four errors: the gradients' norms by the vertex rule, and the largest errors of the flux at edges' ends.
 */
enum { RAW_NORM, RECOVERED_NORM, RAW_FLUX, RECOVERED_FLUX, ERROR_COUNT };

static void add_flux_errors(struct record *record, const struct experiment *experiment, double alpha, const double *raw,
                            const double *miss, double *errors)
{
    int64_t count = 0;
    must(record, gradrec_boundary_flux(experiment->mesh, NULL, &count, NULL, NULL, NULL));
    int64_t *cells = NEW(&record->job, int64_t, count);
    int64_t *points = NEW(&record->job, int64_t, count);
    double *flux = NEW(&record->job, double, count);
    must(record, gradrec_boundary_flux(experiment->mesh, miss, &count, cells, points, flux));

    const double *x = experiment->host.view.points.x;
    for (int64_t i = 0; i < count; i++) {
        const int64_t other_end = points[i ^ 1];
        const int normal_axis = x[2 * points[i]] == x[2 * other_end] ? 0 : 1;
        double exact[2];
        at_point(experiment, exact_gradient, alpha, points[i], exact);
        errors[RAW_FLUX] = fmax(errors[RAW_FLUX], fabs(exact[normal_axis] - raw[2 * cells[i] + normal_axis]));
        errors[RECOVERED_FLUX] = fmax(errors[RECOVERED_FLUX], fabs(flux[i]));
    }
}

/* `errors` start as zeros. */
static void nodal_errors(struct record *record, const struct experiment *experiment, double alpha, double *errors)
{
    const int64_t corners = experiment->host.entries;
    const double *raw = raw_gradients(record, experiment);
    double *miss = NEW(&record->job, double, 2 * experiment->points);
    for (int64_t corner = 0; corner < corners; corner++) {
        const int64_t cell = corner / 3;
        const int64_t point = experiment->host.view.cells.item[corner];
        double exact[2];
        at_point(experiment, exact_gradient, alpha, point, exact);
        for (int axis = 0; axis < 2; axis++) {
            miss[2 * point + axis] = exact[axis] - experiment->gradient[2 * point + axis];
            errors[RAW_NORM] += pow(exact[axis] - raw[2 * cell + axis], 2);
            errors[RECOVERED_NORM] += pow(miss[2 * point + axis], 2);
        }
    }
    errors[RAW_NORM] = sqrt(errors[RAW_NORM] / (double)corners);
    errors[RECOVERED_NORM] = sqrt(errors[RECOVERED_NORM] / (double)corners);
    add_flux_errors(record, experiment, alpha, raw, miss, errors);
}

static const struct printed_table {
    const char *title;
    double alpha;
    enum load load;
    double printed[ERROR_COUNT][LEVELS], tolerances[ERROR_COUNT][LEVELS], recomputed[ERROR_COUNT][LEVELS];
} printed_tables[] = {{.title = "table 1, alpha = 1",
                       .alpha = 1,
                       .load = INTERPOLATED,
                       .printed = {{0.332371, 0.174089, 0.088090, 0.044177},
                                   {0.134338, 0.039866, 0.010663, 0.002740},
                                   {0.426777, 0.220132, 0.106613, 0.051667},
                                   {0.241622, 0.066431, 0.016991, 0.004235}},
                       .tolerances = {{5e-5, 5e-5, 5e-5, 5e-5}, {2e-2, 5e-3, 2e-3, 1e-3}},
                       .recomputed = {{0.3323764, 0.1740898, 0.08808972, 0.04417737},
                                      {0.1324144, 0.03972533, 0.01065294, 0.002738658},
                                      {0.7071068, 0.3867522, 0.2022511, 0.1024302},
                                      {0.2462862, 0.06820959, 0.01727154, 0.004308418}}},
                      {.title = "table 2, alpha = 7/4",
                       .alpha = 1.75,
                       .load = CENTROID,
                       .printed = {{0.250312, 0.133086, 0.067719, 0.034046},
                                   {0.124575, 0.034031, 0.008633, 0.002182},
                                   {0.500345, 0.277955, 0.138006, 0.067914},
                                   {0.328147, 0.098464, 0.025873, 0.006582}},
                       .tolerances = {{3e-3, 3e-3, 3e-3, 3e-3}},
                       .recomputed = {{0.2507897, 0.1332021, 0.06776259, 0.03406298},
                                      {0.1217373, 0.03646269, 0.01051193, 0.003223400},
                                      {0.7071068, 0.4110643, 0.2159506, 0.1103951},
                                      {0.3124666, 0.1059557, 0.05116017, 0.02621940}}}};

static void compare_table(struct record *record, const struct printed_table *table)
{
    static const char *const names[] = {"raw gradient", "global-average", "raw flux", "global-average flux"};
    start_table(record, paper, table->title, "n");
    for (int level = 0; level < LEVELS; level++) {
        const int n = 4 << level;
        struct experiment experiment = solved(record, n, table->alpha, table->load);
        double errors[ERROR_COUNT] = {0};
        nodal_errors(record, &experiment, table->alpha, errors);
        for (int k = 0; k < ERROR_COUNT; k++) {
            ADD_VALUE(record, names[k], .size = n, .ours = errors[k], .recomputed = table->recomputed[k][level],
                      .tolerance = 1e-6, .paper = table->printed[k][level],
                      .paper_tolerance = table->tolerances[k][level]);
        }
        experiment_end(record, &experiment);
    }
}

/* A zero flux is not measured. */
static const struct true_errors {
    const char *name;
    double alpha, tolerance;
    double raw[LEVELS], recovered[LEVELS], flux[LEVELS];
} true_errors[] = {{.name = "alpha = 1",
                    .alpha = 1,
                    .tolerance = 1e-4,
                    .raw = {0.2221900, 0.1141887, 0.05749594, 0.02879868},
                    .recovered = {0.1210221, 0.03955691, 0.01121037, 0.002957747},
                    .flux = {0.2068923, 0.05419573, 0.01386269, 0.003462208}},
                   {.name = "alpha = 7/4",
                    .alpha = 1.75,
                    .tolerance = 1e-6,
                    .raw = {0.1622515, 0.08478624, 0.04299329, 0.02161046},
                    .recovered = {0.1076632, 0.03587474, 0.01047020, 0.002939255}}};

static void compare_true_errors(struct record *record, const struct true_errors *expected, int level)
{
    struct job *job = &record->job;
    const int n = 4 << level;
    double alpha = expected->alpha;
    struct experiment experiment = solved(record, n, alpha, SEVEN_POINTS);
    gradrec_norms norms = {
        .size = sizeof norms,
        .exact_gradient = {.location = GRADREC_FUNCTION, .components = 2, .function = exact_gradient, .data = &alpha},
        .quadrature_degree = 5};
    must(record, gradrec_error_norms(experiment.mesh, experiment.u, experiment.gradient, &norms));
    ADD_VALUE(record, job_format(job, "raw, %s", expected->name), .size = n, .ours = norms.gradient_error,
              .recomputed = expected->raw[level], .tolerance = expected->tolerance);
    ADD_VALUE(record, job_format(job, "global-average, %s", expected->name), .size = n, .ours = norms.recovered_error,
              .recomputed = expected->recovered[level], .tolerance = expected->tolerance);

    if (expected->flux[level] != 0) {
        double errors[ERROR_COUNT] = {0};
        nodal_errors(record, &experiment, alpha, errors);
        ADD_VALUE(record, job_format(job, "its flux, %s", expected->name), .size = n, .ours = errors[RECOVERED_FLUX],
                  .recomputed = expected->flux[level], .tolerance = 1e-5);
    }
    experiment_end(record, &experiment);
}

static void nonzero_data(struct record *record)
{
    static const double expected[LEVELS] = {0.3872933, 0.1126087, 0.03075096, 0.007996262};
    start_table(record, paper, "nonzero boundary data: the interpolant of exp(x) sin(2y + 1)", "n");
    for (int level = 0; level < LEVELS; level++) {
        const int n = 4 << level;
        struct experiment experiment = experiment_start(record, "regular", n, 1);
        double *exact = NEW(&record->job, double, 2 * experiment.points);
        must(record, gradrec_model_sample(experiment.mesh, "wave", experiment.u, exact));
        experiment_recover(record, &experiment, "global-average");

        double largest = 0;
        for (int64_t i = 0; i < 2 * experiment.points; i++)
            largest = fmax(largest, fabs(experiment.gradient[i] - exact[i]));
        ADD_VALUE(record, "largest nodal error", .size = n, .ours = largest, .recomputed = expected[level],
                  .tolerance = 1e-6);
        experiment_end(record, &experiment);
    }
}

void krizek_neittaanmaki(struct record *record)
{
    for (int i = 0; i < COUNT_OF(printed_tables); i++) compare_table(record, printed_tables + i);
    start_table(record, paper, "true L2 errors, by the seven-point rule", "n");
    for (int i = 0; i < COUNT_OF(true_errors); i++) {
        for (int level = 0; level < LEVELS; level++) compare_true_errors(record, true_errors + i, level);
    }
    nonzero_data(record);
}
