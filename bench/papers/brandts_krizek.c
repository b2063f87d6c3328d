/* Brandts and Krizek (2005), table (28): the supercloseness of quadratic tetrahedra; and the recovery that it makes
 * possible. */
#include "bench/papers/papers.h"

/* Two rules for the midpoints that lose accuracy: the mean of the edge's ends, or a cubic along the edge's own line. */
static void redo_midpoints(const struct experiment *experiment, int dim, int n, bool own_line)
{
    static const double rules[4][4] = {{0, 8, 8, 0}, {-2, 12, 6, 0}, {0, 6, 12, -2}, {-1, 9, 9, -1}};
    const int64_t side = 2 * n + 1;
    for (int64_t point = 0; point < experiment->points; point++) {
        int64_t step = 0;
        bool before = own_line;
        bool after = own_line;
        for (int64_t a = 0, stride = 1; a < dim; a++, stride *= side) {
            const int64_t z = point / stride % side;
            if (z % 2) {
                step += stride;
                before = before && z >= 3;
                after = after && z + 3 < side;
            }
        }
        for (int d = 0; d < dim && step; d++) {
            const double *rule = rules[before + 2 * after];
            experiment->gradient[point * dim + d] = 0;
            for (int k = !before; k < 3 + after; k++) {
                experiment->gradient[point * dim + d] +=
                    rule[k] / 16 * experiment->gradient[(point + (2 * k - 3) * step) * dim + d];
            }
        }
    }
}

static void run_dimension(struct record *record, int dim)
{
    static const double printed[6] = {5.278e-1, 2.654e-1, 5.376e-2, 8.380e-3, 1.149e-3};
    static const double closeness[2][6] = {{0.7898761, 0.1516017, 0.02503076, 0.003490082, 4.558377e-4, 5.805952e-5},
                                           {0.5277626, 0.2654613, 0.05367111, 0.008379994, 0.001149723, 0.0001493417}};
    static const char *const names[] = {"raw gradient", "gauss-point", "midpoints along their own line",
                                        "midpoints as means", "gauss-point of the interpolant"};
    static const double expected[2][5][5] = {{{0.4692025, 0.2875545, 0.7237449, 0.8025321, 0.2962097},
                                              {0.1294618, 0.05069805, 0.1229256, 0.2554975, 0.04729756},
                                              {0.03338806, 0.005269500, 0.01350114, 0.06898894, 0.005026519},
                                              {0.008419155, 5.119416e-4, 0.001317926, 0.01745065, 4.987819e-4},
                                              {0.002109525, 5.216771e-5, 1.232074e-4, 0.004369454, 5.153322e-5}},
                                             {{0.5809844, 0.3002180, 0.9256591, 0.9888534, 0.3129267},
                                              {0.1692154, 0.05993605, 0.2176275, 0.3311074, 0.05733009},
                                              {0.04498637, 0.006661988, 0.02898633, 0.09135587, 0.006520513},
                                              {0.01147468, 6.867791e-4, 0.003146434, 0.02332154, 6.784785e-4},
                                              {0.002884993, 7.369856e-5, 3.329562e-4, 0.005856068, 7.320997e-5}}};
    start_table(record, "Brandts and Krizek",
                dim == 3 ? "table (28) and recovery, tetrahedra" : "the same on triangles", "n");

    for (int i = 0; i < (record->quick ? 7 - dim : 6); i++) {
        const int n = 1 << i;
        struct experiment experiment = experiment_start(record, dim == 3 ? "kuhn" : "regular", n, 2);
        double *source = NEW(&record->job, double, experiment.points);
        double *interpolant = NEW(&record->job, double, experiment.points);
        double errors[5];
        must(record, model_sample(experiment.mesh, MODEL_SINE, PART_SOURCE, source));
        must(record, model_sample(experiment.mesh, MODEL_SINE, PART_SOLUTION, interpolant));
        experiment_solve(record, &experiment,
                         (gradrec_problem){.source = {GRADREC_AT_POINTS, 1, source}, .quadrature_degree = 4});
        gradrec_norms difference = {.size = sizeof difference, .quadrature_degree = 2};
        RUN(&record->job, combine, experiment.points, .z = source, .a = 1, .b = -1, .x = experiment.u,
            .y = interpolant);
        must(record, gradrec_error_norms(experiment.mesh, source, NULL, &difference));
        const double order = add_value(record, "solution less interpolant", n, difference.gradient_error,
                                       (struct expected){closeness[dim - 2][i], 1e-6},
                                       (struct expected){dim == 3 ? printed[i] : 0, n == 4 ? 0 : 1e-3});
        if (n == 16) add_gate(record, "order of supercloseness", order, 3, 2.8, 3.1);
        for (int k = 1; k < 5 && n > 1; k++) {
            if (k == 4) experiment.u = interpolant;
            if (k == 1 || k == 4) experiment_recover(record, &experiment, "gauss-point");
            if (k == 2 || k == 3) redo_midpoints(&experiment, dim, n, k == 2);
            const gradrec_norms norms = experiment_errors(record, &experiment, MODEL_SINE, n > 8 ? 6 : 8);
            errors[k] = norms.recovered_error;
            if (k == 1) errors[0] = norms.gradient_error;
        }
        for (int k = 0; k < 5 && n > 1; k++) {
            const double observed =
                add_value(record, names[k], n, errors[k],
                          (struct expected){expected[dim - 2][i - 1][k], n == 2 ? 5e-4 : 1e-4}, NOTHING);
            if (n == 16 && k == 1) add_gate(record, "order after recovery", observed, 3, 3, 3.5);
        }
        experiment_end(record, &experiment);
    }
}

void brandts_krizek(struct record *record)
{
    run_dimension(record, 3);
    run_dimension(record, 2);
}
