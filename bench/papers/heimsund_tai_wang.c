/* Heimsund, Tai and Wang (2002): the projections on uniform meshes, and the rates of table 1 for tau = h^alpha. */
#include "bench/papers/papers.h"

static const char paper[] = "Heimsund, Tai and Wang";

static void uniform_meshes(struct record *record, int which)
{
    static const char *const methods[] = {"raw", "l2", "l2-mixed", "mzz", "l2-local", "zz"};
    static const int columns[] = {0, 1, 1, 2, 3, 4};
    static const double expected[2][6][5] = {/* N = 8 to 64, the last order, and the last estimate over the error */
                                             {{2.1754e-1, 4.5281e-2, 1.1276e-1, 7.0635e-2, 4.9604e-2},
                                              {1.0898e-1, 1.2751e-2, 5.4999e-2, 2.0906e-2, 1.3165e-2},
                                              {5.4514e-2, 3.8234e-3, 2.7321e-2, 6.4496e-3, 3.3779e-3},
                                              {2.7260e-2, 1.2134e-3, 1.3638e-2, 2.0827e-3, 8.5465e-4},
                                              {1.00, 1.66, 1.00, 1.63, 1.98},
                                              {0, 0.9993, 0.8659, 1.0008, 1.0001}},
                                             {{1.0898e-1, 3.0718e-2, 3.5564e-2, 3.5222e-2, 1.3165e-2},
                                              {5.4514e-2, 7.6662e-3, 1.4788e-2, 8.8795e-3, 3.3779e-3},
                                              {2.7260e-2, 1.9779e-3, 6.9648e-3, 2.3826e-3, 8.5465e-4},
                                              {1.3630e-2, 5.2800e-4, 3.4265e-3, 6.7829e-4, 2.1489e-4},
                                              {1.00, 1.91, 1.02, 1.81, 1.99},
                                              {0, 1.0003, 0.9684, 1.0007, 1.0000}}};
    char name[64];
    start_table(record, paper, which ? "uniform meshes, tau = 4 h" : "uniform meshes, tau = 2 h", "1/tau");

    for (int i = 0; i < (record->quick ? 2 : 4); i++) {
        struct experiment coarse = experiment_start(record, "regular", 8 << i, 1);
        struct experiment experiment = experiment_start(record, "regular", 16 << i << which, 1);
        gradrec_estimate zz = {.size = sizeof zz};
        experiment_solve(record, &experiment, model_problem(MODEL_SINE, 2));
        experiment_recover(record, &experiment, "zz");
        must(record, gradrec_estimate_error(experiment.mesh, 1, experiment.u, experiment.gradient, NULL, NULL, &zz));
        const gradrec_norms norms = experiment_errors(record, &experiment, MODEL_SINE, 5);
        for (int m = 0; m < 6; m++) {
            const struct projection_errors found =
                m == 0   ? (struct projection_errors){norms.gradient_error, 0}
                : m == 5 ? (struct projection_errors){norms.recovered_error, zz.error}
                         : projection_errors(record, &experiment, methods[m], coarse.mesh, 1, NULL);
            const double order = add_value(record, methods[m], 8 << i, found.error,
                                           (struct expected){expected[which][i][columns[m]], 5e-3}, NOTHING);
            const double rate = expected[which][4][columns[m]];
            const double ratio = expected[which][5][columns[m]];
            if (i == 3) {
                snprintf(name, sizeof name, "order of %s", methods[m]);
                add_gate(record, name, order, 0, rate - 0.05, rate + 0.05);
            }
            if (i == 3 && m) {
                snprintf(name, sizeof name, "estimate over error, %s", methods[m]);
                add_gate(record, name, found.estimate / norms.gradient_error, 0, 0.995 * ratio, 1.005 * ratio);
            }
        }
        experiment_end(record, &experiment);
        experiment_end(record, &coarse);
    }
}

static void coarse_size_rates(struct record *record)
{
    static const struct {
        double claim;
        int coarse[4], parts[4];
        double errors[4];
    } runs[] = {{1.20, {5, 8, 15, 27}, {3, 4, 6, 9}, {9.8965e-2, 3.5564e-2, 9.0482e-3, 2.5148e-3}},
                {1.29, {4, 6, 8, 11}, {6, 11, 16, 24}, {3.8048e-2, 7.7893e-3, 2.8314e-3, 9.4861e-4}},
                {1.33, {3, 4, 5, 6}, {9, 16, 25, 36}, {2.7440e-2, 6.4557e-3, 2.1077e-3, 8.4771e-4}},
                {1.43, {6, 16, 32, 56}, {2, 3, 4, 5}, {7.8092e-2, 8.5884e-3, 1.9779e-3, 6.2406e-4}},
                {1.67, {6, 9, 16, 22}, {4, 6, 9, 12}, {1.8827e-2, 4.4262e-3, 7.8425e-4, 2.7240e-4}},
                {1.82, {5, 8, 10, 12}, {7, 12, 16, 20}, {9.9950e-3, 1.5998e-3, 6.3206e-4, 3.0368e-4}}};
    char name[64];
    start_table(record, paper, "table 1: tau = h^alpha", "1/h");

    for (int k = 0; k < 6; k++) {
        const char *method = k < 3 ? "mzz" : "l2";
        double sizes[4], errors[4];
        snprintf(name, sizeof name, "order of %s, r = %d", method, k % 3 + 1);
        for (int i = 0; i < (record->quick ? 1 : 4); i++) {
            struct experiment coarse = experiment_start(record, "regular", runs[k].coarse[i], 1);
            struct experiment experiment =
                experiment_start(record, "regular", (int64_t)(sizes[i] = runs[k].coarse[i] * runs[k].parts[i]), 1);
            experiment_solve(record, &experiment, model_problem(MODEL_SINE, 2));
            errors[i] = projection_errors(record, &experiment, method, coarse.mesh, k % 3 + 1, NULL).error;
            add_value(record, name + 9, sizes[i], errors[i], (struct expected){runs[k].errors[i], 5e-3}, NOTHING);
            experiment_end(record, &experiment);
            experiment_end(record, &coarse);
        }
        if (!record->quick)
            add_gate(record, name, fitted_slope(4, sizes, errors), runs[k].claim, runs[k].claim - 0.05, k % 3 + 2);
    }
}

void heimsund_tai_wang(struct record *record)
{
    uniform_meshes(record, 0);
    uniform_meshes(record, 1);
    coarse_size_rates(record);
}
