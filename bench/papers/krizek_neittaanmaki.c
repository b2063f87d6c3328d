/* Krizek and Neittaanmaki (1987), example 5.1: u = x^alpha (1 - x) sin(pi y). The paper names no quadrature; the rules
 * here are those that give its numbers. */
#include "bench/papers/papers.h"

static const char paper[] = "Krizek and Neittaanmaki";

static void source(void *data, int64_t count, const double *x, double *f)
{
    const double alpha = *(double *)data;
    for (; count--; x += 3) {
        *f++ = (PI * PI * pow(x[0], alpha) * (1 - x[0]) - (alpha > 1 ? alpha * (alpha - 1) * pow(x[0], alpha - 2) : 0) +
                alpha * (alpha + 1) * pow(x[0], alpha - 1)) *
               sin(PI * x[1]);
    }
}

static void exact_gradient(void *data, int64_t count, const double *x, double *g)
{
    const double alpha = *(double *)data;
    for (; count--; x += 3) {
        *g++ = (alpha * pow(x[0], alpha - 1) - (alpha + 1) * pow(x[0], alpha)) * sin(PI * x[1]);
        *g++ = pow(x[0], alpha) * (1 - x[0]) * PI * cos(PI * x[1]);
    }
}

enum load { INTERPOLATED, CENTROID, SEVEN_POINTS };

static struct experiment solved(struct record *record, int n, double alpha, enum load load)
{
    struct experiment experiment = experiment_start(record, "regular", n, 1);
    double *nodal = NEW(&record->job, double, experiment.points);
    double x[3];
    for (int64_t point = 0; point < experiment.points && load == INTERPOLATED; point++) {
        load_point(&experiment.host.view.points, point, x);
        source(&alpha, 1, x, nodal + point);
    }
    experiment_solve(record, &experiment,
                     (gradrec_problem){.source = {load == INTERPOLATED ? GRADREC_AT_POINTS : GRADREC_FUNCTION, 1, nodal,
                                                  source, &alpha},
                                       .quadrature_degree = load == CENTROID ? 1 : 5});
    experiment_recover(record, &experiment, "global-average");
    return experiment;
}

/* Of the raw and the recovered gradient: the vertex rule's norms, then the largest errors of the flux at the edges'
 * ends. */
static void nodal_errors(struct record *record, const struct experiment *experiment, double alpha, double *errors)
{
    const struct mesh_view *view = &experiment->host.view;
    const double *raw = raw_gradients(record, experiment);
    double *miss = NEW(&record->job, double, 2 * experiment->points);
    double x[3];
    double exact[2];
    int64_t count = 0;
    errors[0] = errors[1] = errors[2] = errors[3] = 0;

    for (int64_t i = 0; i < experiment->host.entries; i++) {
        const int64_t point = view->cells.item[i];
        load_point(&view->points, point, x);
        exact_gradient(&alpha, 1, x, exact);
        for (int d = 0; d < 2; d++) {
            miss[2 * point + d] = exact[d] - experiment->gradient[2 * point + d];
            errors[0] += pow(exact[d] - raw[i / 3 * 2 + d], 2);
            errors[1] += pow(miss[2 * point + d], 2);
        }
    }

    for (int k = 0; k < 2; k++) errors[k] = sqrt(errors[k] / (double)experiment->host.entries);
    must(record, gradrec_boundary_flux(experiment->mesh, NULL, &count, NULL, NULL, NULL));
    int64_t *cells = NEW(&record->job, int64_t, count);
    int64_t *points = NEW(&record->job, int64_t, count);
    double *flux = NEW(&record->job, double, count);
    must(record, gradrec_boundary_flux(experiment->mesh, miss, &count, cells, points, flux));

    for (int64_t i = 0; i < count; i++) {
        const int normal = view->points.x[2 * points[i]] == view->points.x[2 * points[i ^ 1]]
                               ? 0
                               : 1; /* the two ends of an edge are neighbours */
        load_point(&view->points, points[i], x);
        exact_gradient(&alpha, 1, x, exact);
        errors[2] = fmax(errors[2], fabs(exact[normal] - raw[2 * cells[i] + normal]));
        errors[3] = fmax(errors[3], fabs(flux[i]));
    }
}

static void printed_table(struct record *record, int which)
{
    static const char *const names[] = {"raw gradient", "global-average", "raw flux", "global-average flux"};
    static const double printed[2][4][4] = {{{0.332371, 0.174089, 0.088090, 0.044177},
                                             {0.134338, 0.039866, 0.010663, 0.002740},
                                             {0.426777, 0.220132, 0.106613, 0.051667},
                                             {0.241622, 0.066431, 0.016991, 0.004235}},
                                            {{0.250312, 0.133086, 0.067719, 0.034046},
                                             {0.124575, 0.034031, 0.008633, 0.002182},
                                             {0.500345, 0.277955, 0.138006, 0.067914},
                                             {0.328147, 0.098464, 0.025873, 0.006582}}};
    static const double recomputed[2][4][4] = {{{0.3323764, 0.1740898, 0.08808972, 0.04417737},
                                                {0.1324144, 0.03972533, 0.01065294, 0.002738658},
                                                {0.7071068, 0.3867522, 0.2022511, 0.1024302},
                                                {0.2462862, 0.06820959, 0.01727154, 0.004308418}},
                                               {{0.2507897, 0.1332021, 0.06776259, 0.03406298},
                                                {0.1217373, 0.03646269, 0.01051193, 0.003223400},
                                                {0.7071068, 0.4110643, 0.2159506, 0.1103951},
                                                {0.3124666, 0.1059557, 0.05116017, 0.02621940}}};
    static const double tolerances[2][4][4] = {{{5e-5, 5e-5, 5e-5, 5e-5}, {2e-2, 5e-3, 2e-3, 1e-3}},
                                               {{3e-3, 3e-3, 3e-3, 3e-3}}};
    start_table(record, paper, which ? "table 2, alpha = 7/4" : "table 1, alpha = 1", "n");

    for (int i = 0; i < 4; i++) {
        double errors[4];
        struct experiment experiment = solved(record, 4 << i, which ? 1.75 : 1, which ? CENTROID : INTERPOLATED);
        nodal_errors(record, &experiment, which ? 1.75 : 1, errors);
        for (int k = 0; k < 4; k++) {
            add_value(record, names[k], 4 << i, errors[k], (struct expected){recomputed[which][k][i], 1e-6},
                      (struct expected){printed[which][k][i], tolerances[which][k][i]});
        }
        experiment_end(record, &experiment);
    }
}

static void true_errors(struct record *record)
{
    static const double expected[2][2][4] = {
        {{0.2221900, 0.1141887, 0.05749594, 0.02879868}, {0.1210221, 0.03955691, 0.01121037, 0.002957747}},
        {{0.1622515, 0.08478624, 0.04299329, 0.02161046}, {0.1076632, 0.03587474, 0.01047020, 0.002939255}}};
    static const double flux[4] = {0.2068923, 0.05419573, 0.01386269, 0.003462208};
    start_table(record, paper, "true L2 errors, by the seven-point rule", "n");

    for (int i = 0; i < 8; i++) {
        const int which = i / 4;
        const int n = 4 << i % 4;
        double alpha = which ? 1.75 : 1;
        double errors[4];
        struct experiment experiment = solved(record, n, alpha, SEVEN_POINTS);
        gradrec_norms norms = {.size = sizeof norms,
                               .exact_gradient = {GRADREC_FUNCTION, 2, NULL, exact_gradient, &alpha},
                               .quadrature_degree = 5};
        must(record, gradrec_error_norms(experiment.mesh, experiment.u, experiment.gradient, &norms));
        add_value(record, which ? "raw, alpha = 7/4" : "raw, alpha = 1", n, norms.gradient_error,
                  (struct expected){expected[which][0][i % 4], which ? 1e-6 : 1e-4}, NOTHING);
        add_value(record, which ? "global-average, alpha = 7/4" : "global-average, alpha = 1", n, norms.recovered_error,
                  (struct expected){expected[which][1][i % 4], which ? 1e-6 : 1e-4}, NOTHING);
        nodal_errors(record, &experiment, alpha, errors);
        if (!which) add_value(record, "its flux, alpha = 1", n, errors[3], (struct expected){flux[i], 1e-5}, NOTHING);
        experiment_end(record, &experiment);
    }
}

static void nonzero_data(struct record *record)
{
    static const double expected[4] = {0.3872933, 0.1126087, 0.03075096, 0.007996262};
    start_table(record, paper, "nonzero boundary data: the interpolant of exp(x) sin(2y + 1)", "n");
    for (int i = 0; i < 4; i++) {
        struct experiment experiment = experiment_start(record, "regular", 4 << i, 1);
        double *exact = NEW(&record->job, double, 2 * experiment.points);
        double largest = 0;
        must(record, model_sample(experiment.mesh, MODEL_WAVE, PART_SOLUTION, experiment.u));
        must(record, model_sample(experiment.mesh, MODEL_WAVE, PART_GRADIENT, exact));
        experiment_recover(record, &experiment, "global-average");
        for (int64_t k = 0; k < 2 * experiment.points; k++)
            largest = fmax(largest, fabs(experiment.gradient[k] - exact[k]));
        add_value(record, "largest nodal error", 4 << i, largest, (struct expected){expected[i], 1e-6}, NOTHING);
        experiment_end(record, &experiment);
    }
}

void krizek_neittaanmaki(struct record *record)
{
    printed_table(record, 0);
    printed_table(record, 1);
    true_errors(record);
    nonzero_data(record);
}
