/* Zhang and Naga (2002), section 5 and figures 15 to 18. The paper prints orders but no errors. Its case 1 is the
 * bubble problem, and its case 2 the sine. */
#include "bench/papers/papers.h"

static const char paper[] = "Zhang and Naga";
enum { PPR, ZZ, AVERAGE, METHOD_COUNT };
static const char *const methods[] = {"ppr", "zz", "average"};

enum node_kind { ALL_NODES, VERTICES, MIDPOINTS };

/* The nodes at which an error is taken, on a mesh of n divisions. */
struct node_choice {
    int n;
    double margin; /* from the boundary */
    enum node_kind kind;
    int coarse; /* if not 0: only the nodes of the quadratic mesh with this many divisions */
};

static bool is_chosen(const struct node_choice *choice, const double *x)
{
    const long i = lround(2 * choice->n * x[0]); /* in half divisions */
    const long j = lround(2 * choice->n * x[1]);
    const long step = choice->coarse ? choice->n / choice->coarse : 1;
    const bool inside = fmax(fabs(x[0] - 0.5), fabs(x[1] - 0.5)) <= 0.5 - choice->margin + 1e-12;
    const enum node_kind kind = i % 2 || j % 2 ? MIDPOINTS : VERTICES;
    return inside && i % step == 0 && j % step == 0 && (choice->kind == ALL_NODES || choice->kind == kind);
}

static double largest_error(const struct experiment *experiment, int model, struct node_choice choice)
{
    double largest = 0;
    for (int64_t point = 0; point < experiment->points; point++) {
        double x[3];
        load_point(&experiment->host.view.points, point, x);
        if (!is_chosen(&choice, x)) continue;
        double exact[9];
        model_at(model, PART_GRADIENT, 2, x, exact);
        const double *found = experiment->gradient + 2 * point;
        largest = fmax(largest, hypot(found[0] - exact[0], found[1] - exact[1]));
    }
    return largest;
}

static struct experiment solved(struct record *record, const char *pattern, int n, int order, int model)
{
    struct experiment experiment = experiment_start(record, pattern, n, order);
    experiment_solve(record, &experiment, model_problem(model, 2));
    return experiment;
}

static double linear_error(struct record *record, struct experiment *experiment, int method, int model, int n)
{
    experiment_recover(record, experiment, methods[method]);
    return largest_error(experiment, model, (struct node_choice){.n = n, .margin = 0.125});
}

/* ---- Linear cells ---- */

enum { CHEVRON_LEVELS = 5 };

static const struct chevron_case {
    const char *title;
    int model;
    double errors[METHOD_COUNT][CHEVRON_LEVELS];
} chevron_cases[] = {{"linear Chevron, case 1 (figure 15)",
                      MODEL_BUBBLE,
                      {{1.2726e-2, 4.6346e-3, 1.0980e-3, 2.7078e-4, 6.7474e-5},
                       {2.7886e-2, 1.4211e-2, 6.1222e-3, 2.7966e-3, 1.3369e-3},
                       {3.4066e-2, 2.7940e-2, 1.3009e-2, 6.2273e-3, 3.0478e-3}}},
                     {"linear Chevron, case 2 (figure 16)",
                      MODEL_SINE,
                      {{4.3136e-1, 1.5228e-1, 3.7250e-2, 9.3167e-3, 2.3320e-3},
                       {6.1203e-1, 2.1132e-1, 8.9169e-2, 4.1355e-2, 1.9799e-2},
                       {6.8498e-1, 3.9370e-1, 1.8888e-1, 9.1691e-2, 4.4998e-2}}}};

static void chevron(struct record *record, const struct chevron_case *setting)
{
    double orders[METHOD_COUNT];
    start_table(record, paper, setting->title, "n");
    for (int level = 0; level < CHEVRON_LEVELS; level++) {
        const int n = 4 << level;
        struct experiment experiment = solved(record, "chevron", n, 1, setting->model);
        for (int method = 0; method < METHOD_COUNT; method++) {
            const double error = linear_error(record, &experiment, method, setting->model, n);
            orders[method] = ADD_VALUE(record, methods[method], .size = n, .ours = error,
                                       .recomputed = setting->errors[method][level], .tolerance = 5e-3);
        }
        experiment_end(record, &experiment);
    }
    ADD_GATE(record, "order of ppr", .ours = orders[PPR], .paper = 2, .low = 1.95, .high = 2.05);
    ADD_GATE(record, "order of zz", .ours = orders[ZZ], .paper = 1, .low = 0.95, .high = 1.15);
    ADD_GATE(record, "order of average", .ours = orders[AVERAGE], .paper = 1, .low = 0.95, .high = 1.15);
}

/* With `expected` errors, the orders against the mesh before are gated too. */
static void other_pattern(struct record *record, const char *pattern, int n, const double *expected)
{
    struct experiment experiment = solved(record, pattern, n, 1, MODEL_SINE);
    for (int method = 0; method < METHOD_COUNT; method++) {
        const char *series = job_format(&record->job, "%s, %s", methods[method], pattern);
        const double error = linear_error(record, &experiment, method, MODEL_SINE, n);
        if (expected) {
            const double order =
                ADD_VALUE(record, series, .size = n, .ours = error, .recomputed = expected[method], .tolerance = 5e-3);
            ADD_GATE(record, job_format(&record->job, "order of %s", series), .ours = order, .paper = 2, .low = 1.9,
                     .high = 2.1);
        } else {
            ADD_VALUE(record, series, .size = n, .ours = error);
        }
    }
    experiment_end(record, &experiment);
}

static void other_patterns(struct record *record)
{
    static const struct {
        const char *pattern;
        double errors[METHOD_COUNT]; /* with 32 divisions */
    } patterns[] = {{"regular", {1.3132e-2, 1.3132e-2, 1.3132e-2}},
                    {"union-jack", {1.6982e-2, 1.3963e-2, 1.3963e-2}},
                    {"criss-cross", {4.9347e-3, 4.6602e-3, 4.6602e-3}}};
    start_table(record, paper, "linear, other patterns, case 2", "n");
    for (int i = 0; i < COUNT_OF(patterns); i++) {
        other_pattern(record, patterns[i].pattern, 16, NULL);
        other_pattern(record, patterns[i].pattern, 32, patterns[i].errors);
    }
}

/* ---- Quadratic cells ---- */

enum { QUADRATIC_LEVELS = 4, COLUMN_COUNT = 4, GATED_LEVEL = 2 };

static const struct {
    const char *series;
    int method;
    enum node_kind nodes;
} columns[COLUMN_COUNT] = {{"ppr, vertices", PPR, VERTICES},
                           {"ppr, midpoints", PPR, MIDPOINTS},
                           {"zz, vertices", ZZ, VERTICES},
                           {"zz, midpoints", ZZ, MIDPOINTS}};

/* A zero error is not measured, and a gate with no range is none. */
static const struct quadratic_case {
    const char *title;
    int model;
    double margin;
    int coarse;
    double errors[QUADRATIC_LEVELS][COLUMN_COUNT];
    struct gate orders[COLUMN_COUNT];
} quadratic_cases[] = {
    {.title = "quadratic, case 2 (figure 18)",
     .model = MODEL_SINE,
     .margin = 1.0 / 9,
     .errors = {{4.3676e-2, 0, 3.4983e-2, 0},
                {6.8888e-4, 1.0411e-3, 5.2729e-4, 2.7263e-3},
                {8.6555e-6, 1.3133e-5, 6.6172e-6, 2.7496e-4},
                {1.0705e-7, 1.6252e-7, 8.1828e-8, 3.0552e-5}},
     .orders = {{.paper = 4, .low = 3.9, .high = 4.1},
                {.paper = 4, .low = 3.9, .high = 4.1},
                {.paper = 4, .low = 3.9, .high = 4.1},
                {.paper = 2, .low = 1.9, .high = 2.2}}},
    {.title = "quadratic, case 1 (figure 17)",
     .model = MODEL_BUBBLE,
     .margin = 1.0 / 9,
     .errors = {{2.1802e-4, 0, 9.9075e-5, 0},
                {1.5421e-7, 6.6684e-6, 1.4590e-7, 1.6869e-4},
                {6.9406e-10, 5.7382e-10, 6.9228e-10, 1.8601e-5}}},
    {.title = "quadratic, case 1, at the coarsest mesh's nodes",
     .model = MODEL_BUBBLE,
     .margin = 0.25,
     .coarse = 4,
     .errors = {{0}, {3.6094e-8, 1.4281e-8, 3.5679e-8, 5.5804e-5}, {4.8826e-11, 1.9676e-11, 4.8821e-11, 6.2001e-6}},
     .orders = {{.paper = 6, .low = 5.8, .high = 6.2},
                {.paper = 6, .low = 5.8, .high = 6.2},
                {.low = 5.8, .high = 6.2},
                {.paper = 2, .low = 1.9, .high = 2.1}}}};

static void quadratic_level(struct record *record, const struct quadratic_case *setting, int level, int n)
{
    struct experiment experiment = solved(record, "regular", n, 2, setting->model);
    for (int column = 0; column < COLUMN_COUNT; column++) {
        const double expected = setting->errors[level][column];
        if (expected == 0) continue;
        experiment_recover(record, &experiment, methods[columns[column].method]);
        const struct node_choice choice = {
            .n = n, .margin = setting->margin, .kind = columns[column].nodes, .coarse = setting->coarse};
        const double error = largest_error(&experiment, setting->model, choice);
        const double tolerance = expected < 1e-8 ? 2e-2 : 5e-3; /* the solver's own error shows in the smallest */

        struct gate order = setting->orders[column];
        order.ours = ADD_VALUE(record, columns[column].series, .size = n, .ours = error, .recomputed = expected,
                               .tolerance = tolerance);
        if (level == GATED_LEVEL && order.high > 0)
            add_gate(record, job_format(&record->job, "order of %s", columns[column].series), order);
    }
    experiment_end(record, &experiment);
}

static void quadratic(struct record *record, const struct quadratic_case *setting)
{
    static const int divisions[QUADRATIC_LEVELS] = {4, 12, 36, 108};
    const int levels = record->quick ? GATED_LEVEL + 1 : QUADRATIC_LEVELS;
    start_table(record, paper, setting->title, "n");
    for (int level = 0; level < levels; level++) {
        if (setting->errors[level][0] != 0) quadratic_level(record, setting, level, divisions[level]);
    }
}

void zhang_naga(struct record *record)
{
    for (int i = 0; i < COUNT_OF(chevron_cases); i++) chevron(record, chevron_cases + i);
    other_patterns(record);
    for (int i = 0; i < COUNT_OF(quadratic_cases); i++) quadratic(record, quadratic_cases + i);
}
