/* Kolman (2005), table 1: Steklov smoothing of the interpolant of a product of sines. Its numbers come out with one
 * cell more than its labels say, with norms over [0.2, 0.8]^3, and with its two error columns exchanged. */
#include "bench/papers/papers.h"

static const char paper[] = "Kolman";

/* The smoothed value, then the gradient. */
static double *smooth(struct record *record, int dim, int n, const char *area, int64_t count, const double *targets)
{
    double *results = NEW(&record->job, double, 4 * count);
    struct experiment experiment = experiment_start(record,
                                                    dim == 1   ? "interval"
                                                    : dim == 2 ? "regular"
                                                               : "kuhn",
                                                    n, 1);
    gradrec_plan *plan = NULL;
    must(record, model_sample(experiment.mesh, MODEL_SINE, PART_SOLUTION, experiment.u));
    must(record, gradrec_plan_create(
                     experiment.mesh, "steklov",
                     &(gradrec_options){
                         .size = sizeof(gradrec_options), .patch = area, .target_count = count, .targets = targets},
                     &plan));
    must(record, gradrec_plan_apply_value(plan, 1, experiment.u, results));
    must(record, gradrec_plan_apply(plan, 1, experiment.u, results + count));
    gradrec_plan_destroy(plan);
    experiment_end(record, &experiment);
    return results;
}

enum { VALUE, GRADIENT, FIRST_DERIVATIVE, DERIVATIVE_SUM };

/* By Gauss points in each cell's part of the inner box. */
static void error_norms(struct record *record, int dim, int n, const char *area, int gauss, double *norms)
{
    const int64_t mark = job_mark(&record->job);
    double x[256], w[256], points[8], weights[8];
    int along = 0;
    gauss_points(gauss, points, weights);

    for (int cell = 0; cell < n; cell++) {
        const double from = fmax(0.2, cell / (double)n);
        const double length = fmin(0.8, (cell + 1.0) / n) - from;
        for (int q = 0; q < gauss && length > 1e-12; q++) {
            x[along] = from + length * points[q];
            w[along++] = length * weights[q];
        }
    }

    const int64_t count = llround(pow(along, dim));
    const int64_t strides[3] = {1, along, (int64_t)along * along};
    double *targets = NEW(&record->job, double, (dim * count + 2));
    for (int64_t i = 0; i < dim * count; i++) targets[i] = x[i / dim / strides[i % dim] % along];

    const double *results = smooth(record, dim, n, area, count, targets);
    norms[0] = norms[1] = norms[2] = norms[3] = 0;
    for (int64_t i = 0; i < count; i++) {
        double weight = 1;
        double value[9];
        double miss[9];
        model_at(MODEL_SINE, PART_SOLUTION, dim, targets + dim * i, value);
        model_at(MODEL_SINE, PART_GRADIENT, dim, targets + dim * i, miss);
        for (int a = 0; a < dim; a++) {
            weight *= w[i / strides[a] % along];
            miss[a] -= results[count + dim * i + a];
        }
        norms[VALUE] += weight * pow(value[0] - results[i], 2);
        norms[GRADIENT] += weight * dot3(miss, miss);
        norms[FIRST_DERIVATIVE] += weight * miss[0] * miss[0];
        norms[DERIVATIVE_SUM] += weight * pow(miss[0] + miss[1] + miss[2], 2);
    }
    for (int k = 0; k < 4; k++) norms[k] = sqrt(norms[k]);
    job_release_to_mark(&record->job, mark);
}

static void printed_table(struct record *record)
{
    static const double rows[4][5] = {{0.290806, 0.2909222, 0.1440776, 0.1417021, 0.07824365},
                                      {0.0997422, 0.09968102, 0.0485776, 0.04807008, 0.02659174},
                                      {0.029411, 0.02941319, 0.0152295, 0.01410462, 0.007689071},
                                      {0.00785763, 0.007853808, 0.00458811, 0.003760224, 0.002058739}};
    double norms[4];
    start_table(record, paper, "table 1", "n");

    for (int i = 0; i < (record->quick ? 2 : 4); i++) {
        const int n = (4 << i) + 1;
        error_norms(record, 3, n, "box", 3, norms);
        add_value(record, "sum of the derivatives", n, norms[DERIVATIVE_SUM], (struct expected){rows[i][1], 1e-4},
                  (struct expected){rows[i][0], 1e-3});
        add_value(record, "first derivative", n, norms[FIRST_DERIVATIVE], (struct expected){rows[i][3], 1e-4},
                  (struct expected){rows[i][2], 0});
        add_value(record, "value", n, norms[VALUE], (struct expected){rows[i][4], 1e-4}, NOTHING);
    }
}

void kolman(struct record *record)
{
    static const struct {
        int dim;
        const char *area;
        double errors[2][3], at_point[4];
    } cases[] = {{1,
                  "box",
                  {{0.06364731, 0.01640819, 0.004133646}, {0.1142884, 0.02979756, 0.007527551}},
                  {0.6610900645, 1.9368023515}},
                 {2,
                  "box",
                  {{0.08149276, 0.02180385, 0.005545073}, {0.2092096, 0.05642092, 0.01437810}},
                  {0.5151464841, 1.4414684897, 0.9128875584}},
                 {2,
                  "simplices",
                  {{0.07306047, 0.01959483, 0.004986655}, {0.2034954, 0.05523073, 0.01409844}},
                  {0.5453804656, 1.4134053927, 0.8580986616}},
                 {3,
                  "box",
                  {{0.07824365, 0.02170923, 0.005573209}, {0.2454353, 0.06859371, 0.01764391}},
                  {0.4356537005, 1.1822904228, 0.7461233237, 0.5319377540}},
                 {3,
                  "simplices",
                  {{0.06598380, 0.01835346, 0.004716364}, {0.2202828, 0.06236613, 0.01610294}},
                  {0.4877077415, 1.1946728091, 0.7351612743, 0.4786320060}}};
    char name[64];
    double norms[4];
    printed_table(record);
    start_table(record, paper, "other dimensions and averaging areas", "n");

    for (int c = 0; c < 5; c++) {
        for (int i = 0; i < (record->quick && cases[c].dim == 3 ? 1 : 3); i++) {
            error_norms(record, cases[c].dim, 5 << i, cases[c].area, 4, norms);
            for (int k = VALUE; k <= GRADIENT; k++) {
                snprintf(name, sizeof name, "%dD %s, %s", cases[c].dim, cases[c].area, k ? "gradient" : "value");
                add_value(record, name, 5 << i, norms[k],
                          (struct expected){cases[c].errors[k][i], cases[c].area[0] == 'b' ? 1e-4 : 5e-3}, NOTHING);
            }
        }
        const double *found = smooth(record, cases[c].dim, 5, cases[c].area, 1, (double[]){0.26, 0.32, 0.37});
        double worst = 0;
        for (int k = 0; k <= cases[c].dim; k++)
            worst = isnan(found[k]) ? INFINITY : fmax(worst, fabs(found[k] - cases[c].at_point[k]));
        snprintf(name, sizeof name, "%dD %s, miss at one point", cases[c].dim, cases[c].area);
        add_gate(record, name, worst, 0, 0, 1e-9);
    }
}
