/* Brandts and Krizek (2005), table (28): the supercloseness of quadratic tetrahedra; and the recovery that it makes
 * possible. */
#include "bench/papers/papers.h"

enum { LEVELS = 6, GATED_DIVISIONS = 16 }; /* of 1 to 32 divisions */
enum { RAW, GAUSS_POINT, OWN_LINE, MEANS, OF_INTERPOLANT, ERROR_COUNT };

static const struct setting {
    const char *title, *pattern;
    int dim, quick_levels;
    double printed[LEVELS], closeness[LEVELS];
    double errors[LEVELS][ERROR_COUNT]; /* one division is too few to recover on */
} settings[] = {{.title = "table (28) and recovery, tetrahedra",
                 .pattern = "kuhn",
                 .dim = 3,
                 .quick_levels = 4,
                 .printed = {5.278e-1, 2.654e-1, 5.376e-2, 8.380e-3, 1.149e-3},
                 .closeness = {0.5277626, 0.2654613, 0.05367111, 0.008379994, 0.001149723, 0.0001493417},
                 .errors = {{0},
                            {0.5809844, 0.3002180, 0.9256591, 0.9888534, 0.3129267},
                            {0.1692154, 0.05993605, 0.2176275, 0.3311074, 0.05733009},
                            {0.04498637, 0.006661988, 0.02898633, 0.09135587, 0.006520513},
                            {0.01147468, 6.867791e-4, 0.003146434, 0.02332154, 6.784785e-4},
                            {0.002884993, 7.369856e-5, 3.329562e-4, 0.005856068, 7.320997e-5}}},
                {.title = "the same on triangles",
                 .pattern = "regular",
                 .dim = 2,
                 .quick_levels = 5,
                 .closeness = {0.7898761, 0.1516017, 0.02503076, 0.003490082, 4.558377e-4, 5.805952e-5},
                 .errors = {{0},
                            {0.4692025, 0.2875545, 0.7237449, 0.8025321, 0.2962097},
                            {0.1294618, 0.05069805, 0.1229256, 0.2554975, 0.04729756},
                            {0.03338806, 0.005269500, 0.01350114, 0.06898894, 0.005026519},
                            {0.008419155, 5.119416e-4, 0.001317926, 0.01745065, 4.987819e-4},
                            {0.002109525, 5.216771e-5, 1.232074e-4, 0.004369454, 5.153322e-5}}}};

/* A point of the lattice of nodes, and the line of its edge. */
struct midpoint {
    int64_t step;       /* to the edge's end, in the numbering; 0 for a vertex */
    bool before, after; /* the line has a further vertex beyond that end */
};

static struct midpoint locate_midpoint(int64_t point, int dim, int n)
{
    const int64_t side = 2 * n + 1;
    struct midpoint midpoint = {.before = true, .after = true};
    int64_t stride = 1;
    for (int axis = 0; axis < dim; axis++) {
        const int64_t index = point / stride % side;
        if (index % 2) {
            midpoint.step += stride;
            midpoint.before &= index >= 3;
            midpoint.after &= index + 3 < side;
        }
        stride *= side;
    }
    return midpoint;
}

/* Two rules for the midpoints that lose accuracy: a cubic along the edge's own line, or the mean of the edge's ends. */
static void redo_midpoints(const struct experiment *experiment, int dim, int n, int rule)
{
    /* In sixteenths, by whether the vertices before and after are used. */
    static const double weights[2][2][4] = {{{0, 8, 8, 0}, {0, 6, 12, -2}}, {{-2, 12, 6, 0}, {-1, 9, 9, -1}}};
    double *gradient = experiment->gradient;
    for (int64_t point = 0; point < experiment->points; point++) {
        const struct midpoint midpoint = locate_midpoint(point, dim, n);
        if (!midpoint.step) continue;
        const double *weight = rule == MEANS ? weights[0][0] : weights[midpoint.before][midpoint.after];
        for (int axis = 0; axis < dim; axis++) {
            double sum = 0;
            for (int k = 0; k < 4; k++) {
                const int64_t vertex = point + (2 * k - 3) * midpoint.step;
                if (weight[k] != 0) sum += weight[k] / 16 * gradient[vertex * dim + axis];
            }
            gradient[point * dim + axis] = sum;
        }
    }
}

static void compare_closeness(struct record *record, const struct setting *setting, int level,
                              const struct experiment *experiment, const double *interpolant)
{
    const int n = 1 << level;
    double *difference = NEW(&record->job, double, experiment->points);
    RUN(&record->job, combine, experiment->points, .z = difference, .a = 1, .x = experiment->u, .b = -1,
        .y = interpolant);
    gradrec_norms norms = {.size = sizeof norms, .quadrature_degree = 2};
    must(record, gradrec_error_norms(experiment->mesh, difference, NULL, &norms));

    const double paper_tolerance = n == 4 ? 0 : 1e-3; /* docs/papers.md explains that entry */
    const double order = ADD_VALUE(record, "solution less interpolant", .size = n, .ours = norms.gradient_error,
                                   .recomputed = setting->closeness[level], .tolerance = 1e-6,
                                   .paper = setting->printed[level], .paper_tolerance = paper_tolerance);
    if (n == GATED_DIVISIONS)
        ADD_GATE(record, "order of supercloseness", .ours = order, .paper = 3, .low = 2.8, .high = 3.1);
}

static void compare_recovery(struct record *record, const struct setting *setting, int level,
                             struct experiment *experiment, double *interpolant)
{
    static const char *const names[] = {"raw gradient", "gauss-point", "midpoints along their own line",
                                        "midpoints as means", "gauss-point of the interpolant"};
    const int n = 1 << level;
    const int degree = n > 8 ? 6 : 8;
    double errors[ERROR_COUNT];
    experiment_recover(record, experiment, "gauss-point");
    const gradrec_norms norms = experiment_errors(record, experiment, MODEL_SINE, degree);
    errors[RAW] = norms.gradient_error;
    errors[GAUSS_POINT] = norms.recovered_error;
    for (int rule = OWN_LINE; rule <= MEANS; rule++) {
        redo_midpoints(experiment, setting->dim, n, rule);
        errors[rule] = experiment_errors(record, experiment, MODEL_SINE, degree).recovered_error;
    }
    experiment->u = interpolant;
    experiment_recover(record, experiment, "gauss-point");
    errors[OF_INTERPOLANT] = experiment_errors(record, experiment, MODEL_SINE, degree).recovered_error;

    for (int k = 0; k < ERROR_COUNT; k++) {
        const double order = ADD_VALUE(record, names[k], .size = n, .ours = errors[k],
                                       .recomputed = setting->errors[level][k], .tolerance = n == 2 ? 5e-4 : 1e-4);
        if (n == GATED_DIVISIONS && k == GAUSS_POINT)
            ADD_GATE(record, "order after recovery", .ours = order, .paper = 3, .low = 3, .high = 3.5);
    }
}

static void run_level(struct record *record, const struct setting *setting, int level)
{
    struct experiment experiment = experiment_start(record, setting->pattern, 1 << level, 2);
    double *source = NEW(&record->job, double, experiment.points);
    double *interpolant = NEW(&record->job, double, experiment.points);
    must(record, model_sample(experiment.mesh, MODEL_SINE, PART_SOURCE, source));
    must(record, model_sample(experiment.mesh, MODEL_SINE, PART_SOLUTION, interpolant));
    const gradrec_problem problem = {.source = {.location = GRADREC_AT_POINTS, .components = 1, .values = source},
                                     .quadrature_degree = 4};
    experiment_solve(record, &experiment, problem);

    compare_closeness(record, setting, level, &experiment, interpolant);
    if (level > 0) compare_recovery(record, setting, level, &experiment, interpolant);
    experiment_end(record, &experiment);
}

void brandts_krizek(struct record *record)
{
    for (int i = 0; i < COUNT_OF(settings); i++) {
        const int levels = record->quick ? settings[i].quick_levels : LEVELS;
        start_table(record, "Brandts and Krizek", settings[i].title, "n");
        for (int level = 0; level < levels; level++) run_level(record, settings + i, level);
    }
}
