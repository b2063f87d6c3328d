/* Zhang and Naga (2002), section 5 and figures 15 to 18. The paper prints orders but no errors. */
#include "bench/papers/papers.h"

static const char paper[] = "Zhang and Naga";
static const char *const methods[] = {"ppr", "zz", "average"};
static const int cases[] = {MODEL_BUBBLE, MODEL_SINE};

enum nodes { ANY, VERTICES, MIDPOINTS };

/* The largest error at the nodes at least `margin` inside; with `coarse`, only at those of that many quadratic
 * divisions. */
static double largest_error(const struct experiment *experiment, int model, double margin, int n, enum nodes nodes,
                            int coarse)
{
    double largest = 0;
    double x[3];
    double exact[9];
    for (int64_t point = 0; point < experiment->points; point++) {
        load_point(&experiment->host.view.points, point, x);
        const long i = lround(2 * n * x[0]);
        const long j = lround(2 * n * x[1]);
        const long step = coarse ? n / coarse : 1;
        if (fmax(fabs(x[0] - 0.5), fabs(x[1] - 0.5)) > 0.5 - margin + 1e-12 || i % step || j % step ||
            (nodes != ANY && (i % 2 || j % 2) != (nodes == MIDPOINTS))) {
            continue;
        }
        model_at(model, PART_GRADIENT, 2, x, exact);
        largest = fmax(
            largest, hypot(experiment->gradient[2 * point] - exact[0], experiment->gradient[2 * point + 1] - exact[1]));
    }
    return largest;
}

static struct experiment solved(struct record *record, const char *pattern, int n, int order, int model)
{
    struct experiment experiment = experiment_start(record, pattern, n, order);
    experiment_solve(record, &experiment, model_problem(model, 2));
    return experiment;
}

static void chevron(struct record *record, int which)
{
    static const double expected[2][3][5] = {{{1.2726e-2, 4.6346e-3, 1.0980e-3, 2.7078e-4, 6.7474e-5},
                                              {2.7886e-2, 1.4211e-2, 6.1222e-3, 2.7966e-3, 1.3369e-3},
                                              {3.4066e-2, 2.7940e-2, 1.3009e-2, 6.2273e-3, 3.0478e-3}},
                                             {{4.3136e-1, 1.5228e-1, 3.7250e-2, 9.3167e-3, 2.3320e-3},
                                              {6.1203e-1, 2.1132e-1, 8.9169e-2, 4.1355e-2, 1.9799e-2},
                                              {6.8498e-1, 3.9370e-1, 1.8888e-1, 9.1691e-2, 4.4998e-2}}};
    double orders[3];
    start_table(record, paper, which ? "linear Chevron, case 2 (figure 16)" : "linear Chevron, case 1 (figure 15)",
                "n");

    for (int i = 0; i < 5; i++) {
        struct experiment experiment = solved(record, "chevron", 4 << i, 1, cases[which]);
        for (int m = 0; m < 3; m++) {
            experiment_recover(record, &experiment, methods[m]);
            orders[m] =
                add_value(record, methods[m], 4 << i, largest_error(&experiment, cases[which], 0.125, 4 << i, ANY, 0),
                          (struct expected){expected[which][m][i], 5e-3}, NOTHING);
        }
        experiment_end(record, &experiment);
    }

    add_gate(record, "order of ppr", orders[0], 2, 1.95, 2.05);
    add_gate(record, "order of zz", orders[1], 1, 0.95, 1.15);
    add_gate(record, "order of average", orders[2], 1, 0.95, 1.15);
}

static void other_patterns(struct record *record)
{
    static const char *const patterns[] = {"regular", "union-jack", "criss-cross"};
    static const double expected[2][3] = {{1.3132e-2, 1.6982e-2, 4.9347e-3}, {1.3132e-2, 1.3963e-2, 4.6602e-3}};
    char name[64];
    start_table(record, paper, "linear, other patterns, case 2", "n");

    for (int i = 0; i < 6; i++) {
        const int n = 16 << i % 2;
        struct experiment experiment = solved(record, patterns[i / 2], n, 1, MODEL_SINE);
        for (int m = 0; m < 3; m++) {
            experiment_recover(record, &experiment, methods[m]);
            snprintf(name, sizeof name, "order of %s, %s", methods[m], patterns[i / 2]);
            const double order =
                add_value(record, name + 9, n, largest_error(&experiment, MODEL_SINE, 0.125, n, ANY, 0),
                          (struct expected){i % 2 * expected[m > 0][i / 2], i % 2 * 5e-3}, NOTHING);
            if (i % 2) add_gate(record, name, order, 2, 1.9, 2.1);
        }
        experiment_end(record, &experiment);
    }
}

static void quadratic(struct record *record, int which)
{
    static const char *const titles[] = {"quadratic, case 2 (figure 18)", "quadratic, case 1 (figure 17)",
                                         "quadratic, case 1, at the coarsest mesh's nodes"};
    static const char *const names[] = {"order of ppr, vertices", "order of ppr, midpoints", "order of zz, vertices",
                                        "order of zz, midpoints"};
    static const double expected[3][4][4] = {
        {{4.3676e-2, 0, 3.4983e-2, 0},
         {6.8888e-4, 1.0411e-3, 5.2729e-4, 2.7263e-3},
         {8.6555e-6, 1.3133e-5, 6.6172e-6, 2.7496e-4},
         {1.0705e-7, 1.6252e-7, 8.1828e-8, 3.0552e-5}},
        {{2.1802e-4, 0, 9.9075e-5, 0},
         {1.5421e-7, 6.6684e-6, 1.4590e-7, 1.6869e-4},
         {6.9406e-10, 5.7382e-10, 6.9228e-10, 1.8601e-5}},
        {{0}, {3.6094e-8, 1.4281e-8, 3.5679e-8, 5.5804e-5}, {4.8826e-11, 1.9676e-11, 4.8821e-11, 6.2001e-6}}};
    const int model = which ? MODEL_BUBBLE : MODEL_SINE;
    start_table(record, paper, titles[which], "n");

    for (int i = 0, n = 4; i < (record->quick ? 3 : 4); i++, n *= 3) {
        if (expected[which][i][0] == 0) continue;
        struct experiment experiment = solved(record, "regular", n, 2, model);
        for (int k = 0; k < 4; k++) {
            const double value = expected[which][i][k];
            const double claim = k == 3 ? 2 : which ? 6 : 4;
            const double slack = claim == 6 ? 0.2 : 0.1;
            if (k % 2 == 0) experiment_recover(record, &experiment, methods[k / 2]);
            if (value == 0) continue;
            const double error = largest_error(&experiment, model, which == 2 ? 0.25 : 1.0 / 9, n,
                                               k % 2 ? MIDPOINTS : VERTICES, which == 2 ? 4 : 0);
            const double order = add_value(record, names[k] + 9, n, error,
                                           (struct expected){value, value < 1e-8 ? 2e-2 : 5e-3}, NOTHING);
            if (n == 36 && which != 1) {
                add_gate(record, names[k], order, which && k == 2 ? 0 : claim, claim - slack,
                         claim + (k == 3 && !which ? 0.2 : slack));
            }
        }
        experiment_end(record, &experiment);
    }
}

void zhang_naga(struct record *record)
{
    chevron(record, 0);
    chevron(record, 1);
    other_patterns(record);
    for (int which = 0; which < 3; which++) quadratic(record, which);
}
