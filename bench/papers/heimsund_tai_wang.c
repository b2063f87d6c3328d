/* Heimsund, Tai and Wang (2002): the projections on uniform meshes, and the rates of table 1 for tau = h^alpha. */
#include "bench/papers/papers.h"

static const char paper[] = "Heimsund, Tai and Wang";
enum { LEVELS = 4 };

/* ---- A fixed ratio of the coarse size tau to h; 1 / tau is 8 to 64 ---- */

/* With boundary values that are exact, l2-mixed gives what l2 does. */
enum column { RAW, L2, MZZ, L2_LOCAL, ZZ, COLUMN_COUNT };
static const struct {
    const char *name;
    enum column column;
} methods[] = {{"raw", RAW}, {"l2", L2}, {"l2-mixed", L2}, {"mzz", MZZ}, {"l2-local", L2_LOCAL}, {"zz", ZZ}};

static const struct uniform_case {
    const char *title;
    int ratio;
    double errors[LEVELS][COLUMN_COUNT];
    double orders[COLUMN_COUNT], effectivities[COLUMN_COUNT]; /* on the last level */
} uniform_cases[] = {{.title = "uniform meshes, tau = 2 h",
                      .ratio = 2,
                      .errors = {{2.1754e-1, 4.5281e-2, 1.1276e-1, 7.0635e-2, 4.9604e-2},
                                 {1.0898e-1, 1.2751e-2, 5.4999e-2, 2.0906e-2, 1.3165e-2},
                                 {5.4514e-2, 3.8234e-3, 2.7321e-2, 6.4496e-3, 3.3779e-3},
                                 {2.7260e-2, 1.2134e-3, 1.3638e-2, 2.0827e-3, 8.5465e-4}},
                      .orders = {1.00, 1.66, 1.00, 1.63, 1.98},
                      .effectivities = {0, 0.9993, 0.8659, 1.0008, 1.0001}},
                     {.title = "uniform meshes, tau = 4 h",
                      .ratio = 4,
                      .errors = {{1.0898e-1, 3.0718e-2, 3.5564e-2, 3.5222e-2, 1.3165e-2},
                                 {5.4514e-2, 7.6662e-3, 1.4788e-2, 8.8795e-3, 3.3779e-3},
                                 {2.7260e-2, 1.9779e-3, 6.9648e-3, 2.3826e-3, 8.5465e-4},
                                 {1.3630e-2, 5.2800e-4, 3.4265e-3, 6.7829e-4, 2.1489e-4}},
                      .orders = {1.00, 1.91, 1.02, 1.81, 1.99},
                      .effectivities = {0, 1.0003, 0.9684, 1.0007, 1.0000}}};

static void gate_last_level(struct record *record, const struct uniform_case *expected, int method, double order,
                            double effectivity)
{
    const char *name = methods[method].name;
    const enum column column = methods[method].column;
    ADD_GATE(record, job_format(&record->job, "order of %s", name), .ours = order,
             .low = expected->orders[column] - 0.05, .high = expected->orders[column] + 0.05);
    if (column == RAW) return;
    ADD_GATE(record, job_format(&record->job, "estimate over error, %s", name), .ours = effectivity,
             .low = 0.995 * expected->effectivities[column], .high = 1.005 * expected->effectivities[column]);
}

static void uniform_level(struct record *record, const struct uniform_case *expected, int level)
{
    const int n = 8 << level;
    struct experiment coarse = experiment_start(record, "regular", n, 1);
    struct experiment fine = experiment_start(record, "regular", n * expected->ratio, 1);
    experiment_solve(record, &fine, model_problem(MODEL_SINE, 2));
    experiment_recover(record, &fine, "zz");
    gradrec_estimate zz_estimate = {.size = sizeof zz_estimate};
    must(record, gradrec_estimate_error(fine.mesh, 1, fine.u, fine.gradient, NULL, NULL, &zz_estimate));
    const gradrec_norms norms = experiment_errors(record, &fine, MODEL_SINE, 5);

    for (int method = 0; method < COUNT_OF(methods); method++) {
        const enum column column = methods[method].column;
        struct projection_errors found = {.error = norms.gradient_error};
        if (column == ZZ)
            found = (struct projection_errors){.error = norms.recovered_error, .estimate = zz_estimate.error};
        else if (column != RAW)
            found = projection_errors(record, &fine, methods[method].name, coarse.mesh, 1, NULL);

        const double order = ADD_VALUE(record, methods[method].name, .size = n, .ours = found.error,
                                       .recomputed = expected->errors[level][column], .tolerance = 5e-3);
        if (level == LEVELS - 1)
            gate_last_level(record, expected, method, order, found.estimate / norms.gradient_error);
    }
    experiment_end(record, &fine);
    experiment_end(record, &coarse);
}

/* ---- Table 1 ---- */

static const struct rate_case {
    const char *method;
    int degree;
    double claim;
    int coarse[LEVELS], parts[LEVELS]; /* 1 / tau, and tau / h */
    double errors[LEVELS];
} rate_cases[] = {{"mzz", 1, 1.20, {5, 8, 15, 27}, {3, 4, 6, 9}, {9.8965e-2, 3.5564e-2, 9.0482e-3, 2.5148e-3}},
                  {"mzz", 2, 1.29, {4, 6, 8, 11}, {6, 11, 16, 24}, {3.8048e-2, 7.7893e-3, 2.8314e-3, 9.4861e-4}},
                  {"mzz", 3, 1.33, {3, 4, 5, 6}, {9, 16, 25, 36}, {2.7440e-2, 6.4557e-3, 2.1077e-3, 8.4771e-4}},
                  {"l2", 1, 1.43, {6, 16, 32, 56}, {2, 3, 4, 5}, {7.8092e-2, 8.5884e-3, 1.9779e-3, 6.2406e-4}},
                  {"l2", 2, 1.67, {6, 9, 16, 22}, {4, 6, 9, 12}, {1.8827e-2, 4.4262e-3, 7.8425e-4, 2.7240e-4}},
                  {"l2", 3, 1.82, {5, 8, 10, 12}, {7, 12, 16, 20}, {9.9950e-3, 1.5998e-3, 6.3206e-4, 3.0368e-4}}};

static void compare_rate(struct record *record, const struct rate_case *expected)
{
    const char *series = job_format(&record->job, "%s, r = %d", expected->method, expected->degree);
    const int levels = record->quick ? 1 : LEVELS;
    double sizes[LEVELS];
    double errors[LEVELS];
    for (int level = 0; level < levels; level++) {
        const int n = expected->coarse[level] * expected->parts[level];
        struct experiment coarse = experiment_start(record, "regular", expected->coarse[level], 1);
        struct experiment fine = experiment_start(record, "regular", n, 1);
        experiment_solve(record, &fine, model_problem(MODEL_SINE, 2));
        sizes[level] = n;
        errors[level] = projection_errors(record, &fine, expected->method, coarse.mesh, expected->degree, NULL).error;
        ADD_VALUE(record, series, .size = n, .ours = errors[level], .recomputed = expected->errors[level],
                  .tolerance = 5e-3);
        experiment_end(record, &fine);
        experiment_end(record, &coarse);
    }
    if (record->quick) return;
    ADD_GATE(record, job_format(&record->job, "order of %s", series), .ours = fitted_slope(LEVELS, sizes, errors),
             .paper = expected->claim, .low = expected->claim - 0.05, .high = expected->degree + 1);
}

void heimsund_tai_wang(struct record *record)
{
    const int levels = record->quick ? 2 : LEVELS;
    for (int i = 0; i < COUNT_OF(uniform_cases); i++) {
        start_table(record, paper, uniform_cases[i].title, "1/tau");
        for (int level = 0; level < levels; level++) uniform_level(record, uniform_cases + i, level);
    }
    start_table(record, paper, "table 1: tau = h^alpha", "1/h");
    for (int i = 0; i < COUNT_OF(rate_cases); i++) compare_rate(record, rate_cases + i);
}
