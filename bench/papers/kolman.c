/* Kolman (2005), table 1: Steklov smoothing of the interpolant of a product of sines. Its numbers come out with one
 * cell more than its labels say, with norms over [0.2, 0.8]^3, and with its two error columns exchanged. */
#include "bench/papers/papers.h"
#include <string.h>

static const char paper[] = "Kolman";

struct smoothing {
    int dim, n;
    const char *area;
};

/* At each target the smoothed value, and after all of those the gradients. */
static double *smooth(struct record *record, struct smoothing smoothing, int64_t count, const double *targets)
{
    static const char *const patterns[] = {[1] = "interval", [2] = "regular", [3] = "kuhn"};
    double *results = NEW(&record->job, double, 4 * count);
    struct experiment experiment = experiment_start(record, patterns[smoothing.dim], smoothing.n, 1);
    const gradrec_options options = {
        .size = sizeof options, .patch = smoothing.area, .target_count = count, .targets = targets};
    gradrec_plan *plan = NULL;
    must(record, model_sample(experiment.mesh, MODEL_SINE, PART_SOLUTION, experiment.u));
    must(record, gradrec_plan_create(experiment.mesh, "steklov", &options, &plan));
    must(record, gradrec_plan_apply_value(plan, 1, experiment.u, results));
    must(record, gradrec_plan_apply(plan, 1, experiment.u, results + count));
    gradrec_plan_destroy(plan);
    experiment_end(record, &experiment);
    return results;
}

/* Gauss points in each cell's part of [0.2, 0.8]. */
struct axis_rule {
    int count;
    double x[256], weight[256];
};

static struct axis_rule inner_rule(int n, int per_cell)
{
    double points[8];
    double weights[8];
    gauss_points(per_cell, points, weights);

    struct axis_rule rule = {0};
    for (int cell = 0; cell < n; cell++) {
        const double from = fmax(0.2, cell / (double)n);
        const double length = fmin(0.8, (cell + 1.0) / n) - from;
        if (length <= 1e-12) continue;
        for (int k = 0; k < per_cell; k++) {
            rule.x[rule.count] = from + length * points[k];
            rule.weight[rule.count] = length * weights[k];
            rule.count++;
        }
    }
    return rule;
}

struct error_norms {
    double value, gradient, first_derivative, derivative_sum;
};

/* By the product of that rule with itself. */
static struct error_norms error_norms(struct record *record, struct smoothing smoothing, int gauss_count)
{
    const int dim = smoothing.dim;
    const int64_t mark = job_mark(&record->job);
    const struct axis_rule rule = inner_rule(smoothing.n, gauss_count);
    const int64_t count = llround(pow(rule.count, dim));
    double *targets = FILLED(&record->job, double, (dim * count + 2), 0); /* a model reads three coordinates */
    double *weights = NEW(&record->job, double, count);
    for (int64_t i = 0; i < count; i++) {
        int64_t rest = i;
        weights[i] = 1;
        for (int axis = 0; axis < dim; axis++) {
            targets[dim * i + axis] = rule.x[rest % rule.count];
            weights[i] *= rule.weight[rest % rule.count];
            rest /= rule.count;
        }
    }

    const double *values = smooth(record, smoothing, count, targets);
    const double *gradients = values + count;
    struct error_norms squares = {0};
    for (int64_t i = 0; i < count; i++) {
        double exact[9];
        double miss[9];
        model_at(MODEL_SINE, PART_SOLUTION, dim, targets + dim * i, exact);
        model_at(MODEL_SINE, PART_GRADIENT, dim, targets + dim * i, miss);
        for (int axis = 0; axis < dim; axis++) miss[axis] -= gradients[dim * i + axis];
        squares.value += weights[i] * pow(exact[0] - values[i], 2);
        squares.gradient += weights[i] * dot3(miss, miss);
        squares.first_derivative += weights[i] * miss[0] * miss[0];
        squares.derivative_sum += weights[i] * pow(miss[0] + miss[1] + miss[2], 2);
    }
    job_release_to_mark(&record->job, mark);
    return (struct error_norms){.value = sqrt(squares.value),
                                .gradient = sqrt(squares.gradient),
                                .first_derivative = sqrt(squares.first_derivative),
                                .derivative_sum = sqrt(squares.derivative_sum)};
}

static void printed_table(struct record *record)
{
    static const struct {
        double printed_sum, sum, printed_first, first, value;
    } rows[] = {{0.290806, 0.2909222, 0.1440776, 0.1417021, 0.07824365},
                {0.0997422, 0.09968102, 0.0485776, 0.04807008, 0.02659174},
                {0.029411, 0.02941319, 0.0152295, 0.01410462, 0.007689071},
                {0.00785763, 0.007853808, 0.00458811, 0.003760224, 0.002058739}};
    const int levels = record->quick ? 2 : COUNT_OF(rows);
    start_table(record, paper, "table 1", "n");
    for (int i = 0; i < levels; i++) {
        const int n = (4 << i) + 1;
        const struct error_norms norms = error_norms(record, (struct smoothing){.dim = 3, .n = n, .area = "box"}, 3);
        ADD_VALUE(record, "sum of the derivatives", .size = n, .ours = norms.derivative_sum, .recomputed = rows[i].sum,
                  .tolerance = 1e-4, .paper = rows[i].printed_sum, .paper_tolerance = 1e-3);
        ADD_VALUE(record, "first derivative", .size = n, .ours = norms.first_derivative, .recomputed = rows[i].first,
                  .tolerance = 1e-4, .paper = rows[i].printed_first);
        ADD_VALUE(record, "value", .size = n, .ours = norms.value, .recomputed = rows[i].value, .tolerance = 1e-4);
    }
}

enum { LEVELS = 3 }; /* of 5 to 20 divisions */

static const struct other_case {
    int dim;
    const char *area;
    double value_errors[LEVELS], gradient_errors[LEVELS];
    double at_point[4]; /* the value and the gradient at (0.26, 0.32, 0.37), with 5 divisions */
} other_cases[] = {{1,
                    "box",
                    {0.06364731, 0.01640819, 0.004133646},
                    {0.1142884, 0.02979756, 0.007527551},
                    {0.6610900645, 1.9368023515}},
                   {2,
                    "box",
                    {0.08149276, 0.02180385, 0.005545073},
                    {0.2092096, 0.05642092, 0.01437810},
                    {0.5151464841, 1.4414684897, 0.9128875584}},
                   {2,
                    "simplices",
                    {0.07306047, 0.01959483, 0.004986655},
                    {0.2034954, 0.05523073, 0.01409844},
                    {0.5453804656, 1.4134053927, 0.8580986616}},
                   {3,
                    "box",
                    {0.07824365, 0.02170923, 0.005573209},
                    {0.2454353, 0.06859371, 0.01764391},
                    {0.4356537005, 1.1822904228, 0.7461233237, 0.5319377540}},
                   {3,
                    "simplices",
                    {0.06598380, 0.01835346, 0.004716364},
                    {0.2202828, 0.06236613, 0.01610294},
                    {0.4877077415, 1.1946728091, 0.7351612743, 0.4786320060}}};

static void compare_case(struct record *record, const struct other_case *expected)
{
    struct job *job = &record->job;
    const char *name = job_format(job, "%dD %s", expected->dim, expected->area);
    const int levels = record->quick && expected->dim == 3 ? 1 : LEVELS;
    const double tolerance = strcmp(expected->area, "box") ? 5e-3 : 1e-4;
    struct smoothing smoothing = {.dim = expected->dim, .area = expected->area};
    for (int level = 0; level < levels; level++) {
        smoothing.n = 5 << level;
        const struct error_norms norms = error_norms(record, smoothing, 4);
        ADD_VALUE(record, job_format(job, "%s, value", name), .size = smoothing.n, .ours = norms.value,
                  .recomputed = expected->value_errors[level], .tolerance = tolerance);
        ADD_VALUE(record, job_format(job, "%s, gradient", name), .size = smoothing.n, .ours = norms.gradient,
                  .recomputed = expected->gradient_errors[level], .tolerance = tolerance);
    }

    smoothing.n = 5;
    const double *found = smooth(record, smoothing, 1, (double[]){0.26, 0.32, 0.37});
    double worst = 0;
    for (int k = 0; k <= expected->dim; k++)
        worst = fmax(worst, isnan(found[k]) ? INFINITY : fabs(found[k] - expected->at_point[k]));
    ADD_GATE(record, job_format(job, "%s, miss at one point", name), .ours = worst, .low = 0, .high = 1e-9);
}

void kolman(struct record *record)
{
    printed_table(record);
    start_table(record, paper, "other dimensions and averaging areas", "n");
    for (int i = 0; i < COUNT_OF(other_cases); i++) compare_case(record, other_cases + i);
}
