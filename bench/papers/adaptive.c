/* Heimsund, Tai and Wang (2002), sections 7 and 8: the two-mesh adaptive scheme, against the residual estimator. */
#include "bench/papers/papers.h"
#include "host/core/hash_table.h"

enum { MOST_STEPS = 16, SLOPE_NODES = 4000 };

static uint64_t side_key(const int32_t *node, int k)
{
    return edge_key(node[k], node[(k + 1) % 3]);
}

/* Four similar children for each triangle, in the parents' order. */
static gradrec_mesh *quarter(struct record *record, const gradrec_mesh *coarse)
{
    const struct mesh_view *view = &coarse->view;
    const struct hash_table midpoints = table_create(&record->job, coarse->entries);
    double *x = NEW(&record->job, double, 2 * (view->point_count + coarse->entries));
    int32_t *cells = NEW(&record->job, int32_t, 4 * coarse->entries);
    gradrec_mesh_arrays arrays = {.size = sizeof arrays,
                                  .point_count = view->point_count,
                                  .cell_count = 4 * view->cells.rows,
                                  .points = x,
                                  .connectivity = cells,
                                  .space_dim = 2,
                                  .index_bits = 32,
                                  .cell_type = GRADREC_TRIANGLE};
    gradrec_mesh *fine = NULL;
    job_copy(&record->job, x, view->points.x, BYTES(double, 2 * view->point_count), WITHIN_BACKEND);
    must(record, GRADREC_OK);

    for (int64_t cell = 0; cell < view->cells.rows; cell++, cells += 12) {
        const int32_t *node = row_items(&view->cells, cell);
        for (int k = 0; k < 3; k++) {
            const int64_t middle = table_insert(&midpoints, side_key(node, k), arrays.point_count);
            for (int d = 0; d < 2; d++) x[2 * middle + d] = (x[2 * node[k] + d] + x[2 * node[(k + 1) % 3] + d]) / 2;
            arrays.point_count += middle == arrays.point_count;
            cells[3 * k] = node[k];
            cells[3 * k + 1] = cells[(3 * k + 5) % 9] = cells[9 + k] = (int32_t)middle;
        }
    }
    must(record, gradrec_mesh_create(record->context, &arrays, &fine));
    return fine;
}

static void squared_source(void *data, int64_t count, const double *x, double *f)
{
    for (; count--; x += 3) *f++ = pow(2 * PI * PI * sin(PI * x[0]) * sin(PI * x[1]), 2);
}

/* h^2 |f|^2 over the cell, plus half of (length times jump of the normal derivative)^2 on each interior edge. */
static void residual_squares(struct record *record, const struct experiment *experiment, double *squares)
{
    const struct mesh_view *view = &experiment->host.view;
    const struct reference_points rule = mesh_reference_points(&record->job, &experiment->host, RULE_QUADRATURE, 6);
    const struct hash_table edges = table_create(&record->job, experiment->host.entries);
    double *loads = NEW(&record->job, double, experiment->host.entries);
    RUN(&record->job, element_loads, view->cells.rows, .mesh = *view, .rule = rule,
        .source = field_resolve(
            &record->job, &experiment->host, "source",
            &(gradrec_field){.location = GRADREC_FUNCTION, .components = 1, .function = squared_source}, 2, &rule),
        .loads = loads);

    const double *raw = raw_gradients(record, experiment);
    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        const int32_t *node = row_items(&view->cells, cell);
        double longest = 0;
        double from[3];
        double d[3];
        for (int k = 0; k < 3; k++)
            longest = fmax(longest, distance_squared(&view->points, node[k], node[(k + 1) % 3]));
        squares[cell] = longest * (loads[3 * cell] + loads[3 * cell + 1] + loads[3 * cell + 2]);
        for (int k = 0; k < 3; k++) {
            const int64_t other = table_insert(&edges, side_key(node, k), cell);
            load_point(&view->points, node[k], from);
            load_offset(&view->points, node[(k + 1) % 3], from, d);
            const double half =
                pow((raw[2 * cell] - raw[2 * other]) * d[1] - (raw[2 * cell + 1] - raw[2 * other + 1]) * d[0], 2) / 2;
            squares[cell] += half;
            squares[other] += half;
        }
    }
}

static void draw(struct record *record, const char *title, const struct mesh_view *view)
{
    json_t *points = json_array();
    json_t *cells = json_array();
    for (int64_t i = 0; i < 2 * view->point_count; i++) json_array_append_new(points, json_real(view->points.x[i]));
    for (int64_t i = 0; i < 3 * view->cells.rows; i++) json_array_append_new(cells, json_integer(view->cells.item[i]));
    json_array_append_new(record->drawings,
                          json_pack("{ss so so}", "title", title, "points", points, "triangles", cells));
}

struct run {
    int steps;
    double roots[MOST_STEPS], errors[4][MOST_STEPS]; /* of the number of nodes; raw, l2, l2-local, zz */
};

/* Rows of `expected` are the nodes, the four errors and the estimate over the error. */
static struct run adapt(struct record *record, bool two_meshes, const double (*expected)[6], int steps)
{
    static const char *const names[] = {"raw", "l2", "l2-local", "zz"};
    struct experiment coarse = experiment_start(record, "regular", 2, 1);
    struct run run = {0};
    double count_miss = 0;
    double ratio_miss = 0;
    for (int step = 0; step < steps && !(record->quick && expected[step][0] > SLOPE_NODES); step++, run.steps++) {
        const int64_t cells = coarse.host.view.cells.rows;
        double *squares = NEW(&record->job, double, 4 * cells);
        double *indicators = NEW(&record->job, double, cells);
        double total = 0;
        uint8_t *marked = NEW(&record->job, uint8_t, cells);
        struct experiment experiment = two_meshes ? experiment_on(record, quarter(record, &coarse.host)) : coarse;
        gradrec_mesh *next = NULL;
        experiment_solve(record, &experiment,
                         (gradrec_problem){.source = model_field(MODEL_SINE, PART_SOURCE, 2), .quadrature_degree = 6});
        experiment_recover(record, &experiment, "zz");
        const gradrec_norms norms = experiment_errors(record, &experiment, MODEL_SINE, 6);
        run.roots[step] = sqrt((double)experiment.points);
        run.errors[0][step] = norms.gradient_error;
        run.errors[3][step] = norms.recovered_error;
        for (int k = 2; k > 0 && two_meshes; k--)
            run.errors[k][step] = projection_errors(record, &experiment, names[k], coarse.mesh, 1, squares).error;
        if (!two_meshes) residual_squares(record, &experiment, squares);
        for (int k = 0; k < (two_meshes ? 4 : 1); k++) {
            add_value(record, two_meshes ? names[k] : "raw, residual estimator", run.roots[step], run.errors[k][step],
                      (struct expected){expected[step][1 + k], 1e-2}, NOTHING);
        }
        for (int64_t cell = 0; cell < cells; cell++) {
            indicators[cell] = sqrt(two_meshes ? squares[4 * cell] + squares[4 * cell + 1] + squares[4 * cell + 2] +
                                                     squares[4 * cell + 3]
                                               : squares[cell]);
            total += indicators[cell] * indicators[cell];
        }
        count_miss += fabs((double)experiment.points - expected[step][0]);
        ratio_miss =
            fmax(ratio_miss, fabs(sqrt(total) / norms.gradient_error / (two_meshes ? expected[step][5] : 5.55) - 1));
        if (expected[step][0] == (two_meshes ? 1721 : 2633))
            draw(record, two_meshes ? "recovery estimator" : "residual estimator", &experiment.host.view);
        must(record, gradrec_mark(coarse.mesh, indicators, "maximum", 0.5, marked));
        must(record, gradrec_mesh_refine(coarse.mesh, marked, &next));
        if (two_meshes) experiment_end(record, &experiment);
        experiment_end(record, &coarse);
        coarse = experiment_on(record, next);
    }

    experiment_end(record, &coarse);
    add_gate(record, "nodes more or fewer than recomputed", count_miss, 0, 0, 0);
    add_gate(record, two_meshes ? "estimate over error, off recomputed" : "estimate over error, off 5.55", ratio_miss,
             0, 0, two_meshes ? 0.01 : 0.12);
    return run;
}

/* The paper's orders are slopes over meshes of its own size. */
static void gate_order(struct record *record, const char *name, const struct run *run, int which, double printed)
{
    int count = 0;
    while (count < run->steps && pow(run->roots[count], 2) < SLOPE_NODES) count++;
    add_gate(record, name, fitted_slope(count, run->roots, run->errors[which]), printed, printed - 0.15,
             printed + 0.15);
}

static void gate_error(struct record *record, const char *name, const struct run *run, int which, double nodes,
                       double printed)
{
    int i = 0;
    while (i + 2 < run->steps && run->roots[i + 1] < sqrt(nodes)) i++;
    add_gate(record, name,
             run->errors[which][i] *
                 pow(sqrt(nodes) / run->roots[i], -fitted_slope(2, run->roots + i, run->errors[which] + i)),
             printed, 0.8 * printed, 1.2 * printed);
}

void adaptive_runs(struct record *record)
{
    static const double recovery[][6] = {{25, 8.3855e-1, 6.1008e-1, 7.4105e-1, 5.5105e-1, 0.985},
                                         {41, 4.8057e-1, 2.6282e-1, 3.8752e-1, 2.4095e-1, 1.125},
                                         {81, 4.2060e-1, 1.9769e-1, 2.4648e-1, 1.4824e-1, 1.012},
                                         {145, 2.4093e-1, 5.8158e-2, 1.0966e-1, 7.4475e-2, 1.028},
                                         {249, 2.1528e-1, 5.9724e-2, 9.2715e-2, 5.7011e-2, 1.006},
                                         {465, 1.2652e-1, 3.2483e-2, 4.7893e-2, 2.8576e-2, 1.016},
                                         {969, 1.0757e-1, 1.7340e-2, 2.3708e-2, 1.8660e-2, 0.998},
                                         {1721, 6.4134e-2, 9.5767e-3, 1.5233e-2, 1.0503e-2, 1.003},
                                         {3361, 5.4842e-2, 6.3282e-3, 8.6321e-3, 7.5622e-3, 0.999},
                                         {6273, 3.4847e-2, 3.4944e-3, 4.8540e-3, 4.2389e-3, 0.999},
                                         {7977, 3.0650e-2, 2.2134e-3, 3.4958e-3, 3.2257e-3, 1.000},
                                         {15553, 2.5410e-2, 1.7007e-3, 2.1567e-3, 2.9245e-3, 0.999},
                                         {26201, 1.6311e-2, 1.0286e-3, 1.4303e-3, 1.5754e-3, 0.999}};
    static const double residual[][6] = {{9, 1.5021},      {13, 0.91392},     {17, 0.79760},    {37, 0.62989},
                                         {53, 0.41865},    {113, 0.35646},    {177, 0.22122},   {357, 0.19243},
                                         {665, 0.11075},   {1305, 0.097696},  {2633, 0.054670}, {5061, 0.048875},
                                         {9949, 0.028724}, {14529, 0.025574}, {29049, 0.020112}};
    start_table(record, "Heimsund, Tai and Wang", "adaptive runs (figure 1)", "nodes^0.5");

    const struct run two = adapt(record, true, recovery, 13);
    const struct run one = adapt(record, false, residual, 15);
    gate_order(record, "order, raw", &two, 0, 1.2);
    gate_order(record, "order, l2", &two, 1, 1.84);
    gate_order(record, "order, l2-local", &two, 2, 1.74);
    gate_order(record, "order, zz", &two, 3, 1.72);
    gate_order(record, "order, raw, residual estimator", &one, 0, 1.08);
    gate_error(record, "l2 error at 2279 nodes", &two, 1, 2279, 0.0094);
    gate_error(record, "raw error at 2497 nodes, residual", &one, 0, 2497, 0.061);
}
