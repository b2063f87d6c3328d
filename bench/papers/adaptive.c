/* Heimsund, Tai and Wang (2002), sections 7 and 8: the two-mesh adaptive scheme, against the residual estimator. */
#include "bench/papers/papers.h"
#include "host/core/table.h"

enum { MOST_STEPS = 16, SLOPE_NODES = 4000 };

static uint64_t side_key(const int32_t *node, int k) { return edge_key(node[k], node[(k + 1) % 3]); }

/* Four similar children for each triangle, in the parents' order. */
static gradrec_mesh *quarter(struct record *r, const gradrec_mesh *coarse)
{
    const struct mesh_view *v = &coarse->view;
    const struct table midpoints = table_create(&r->job, coarse->entries);
    double *x = NEW(&r->job, double, 2 * (v->point_count + coarse->entries));
    int32_t *cells = NEW(&r->job, int32_t, 4 * coarse->entries);
    gradrec_mesh_arrays a = {sizeof a, v->point_count,  4 * v->cells.rows, x, cells, NULL, NULL, 2,
                             32,       GRADREC_TRIANGLE};
    gradrec_mesh *fine = NULL;
    job_copy(&r->job, x, v->points.x, BYTES(double, 2 * v->point_count), WITHIN_BACKEND);
    must(r, GRADREC_OK);
    for (int64_t cell = 0; cell < v->cells.rows; cell++, cells += 12) {
        const int32_t *node = row_items(&v->cells, cell);
        for (int k = 0; k < 3; k++) {
            const int64_t middle = table_insert(&midpoints, side_key(node, k), a.point_count);
            for (int d = 0; d < 2; d++) x[2 * middle + d] = (x[2 * node[k] + d] + x[2 * node[(k + 1) % 3] + d]) / 2;
            a.point_count += middle == a.point_count;
            cells[3 * k] = node[k], cells[3 * k + 1] = cells[(3 * k + 5) % 9] = cells[9 + k] = (int32_t)middle;
        }
    }
    must(r, gradrec_mesh_create(r->context, &a, &fine));
    return fine;
}

static void squared_source(void *data, int64_t count, const double *x, double *f)
{
    for (; count--; x += 3) *f++ = pow(2 * PI * PI * sin(PI * x[0]) * sin(PI * x[1]), 2);
}

/* h^2 |f|^2 over the cell, plus half of (length times jump of the normal derivative)^2 on each interior edge. */
static void residual_squares(struct record *r, const struct experiment *e, double *squares)
{
    const struct mesh_view *v = &e->host.view;
    const struct rule rule = mesh_rule(&r->job, &e->host, RULE_QUADRATURE, 6);
    const struct table edges = table_create(&r->job, e->host.entries);
    double *loads = NEW(&r->job, double, e->host.entries);
    RUN(&r->job, element_loads, v->cells.rows, *v, rule,
        field_resolve(&r->job, &e->host, "source", &(gradrec_field){GRADREC_FUNCTION, 1, NULL, squared_source}, 2,
                      &rule),
        loads);
    const double *raw = raw_gradients(r, e);
    for (int64_t cell = 0; cell < v->cells.rows; cell++) {
        const int32_t *node = row_items(&v->cells, cell);
        double longest = 0, from[3], d[3];
        for (int k = 0; k < 3; k++) longest = fmax(longest, distance_squared(&v->points, node[k], node[(k + 1) % 3]));
        squares[cell] = longest * (loads[3 * cell] + loads[3 * cell + 1] + loads[3 * cell + 2]);
        for (int k = 0; k < 3; k++) {
            const int64_t other = table_insert(&edges, side_key(node, k), cell);
            load_point(&v->points, node[k], from), load_offset(&v->points, node[(k + 1) % 3], from, d);
            const double half =
                pow((raw[2 * cell] - raw[2 * other]) * d[1] - (raw[2 * cell + 1] - raw[2 * other + 1]) * d[0], 2) / 2;
            squares[cell] += half, squares[other] += half;
        }
    }
}

static void draw(struct record *r, const char *title, const struct mesh_view *v)
{
    json_t *points = json_array(), *cells = json_array();
    for (int64_t i = 0; i < 2 * v->point_count; i++) json_array_append_new(points, json_real(v->points.x[i]));
    for (int64_t i = 0; i < 3 * v->cells.rows; i++) json_array_append_new(cells, json_integer(v->cells.item[i]));
    json_array_append_new(r->drawings, json_pack("{ss so so}", "title", title, "points", points, "triangles", cells));
}

struct run {
    int steps;
    double roots[MOST_STEPS], errors[4][MOST_STEPS]; /* of the number of nodes; raw, l2, l2-local, zz */
};

/* Rows of `expected` are the nodes, the four errors and the estimate over the error. */
static struct run adapt(struct record *r, bool two_meshes, const double (*expected)[6], int steps)
{
    static const char *const names[] = {"raw", "l2", "l2-local", "zz"};
    struct experiment coarse = experiment_start(r, "regular", 2, 1);
    struct run run = {0};
    double count_miss = 0, ratio_miss = 0;
    for (int step = 0; step < steps && !(r->quick && expected[step][0] > SLOPE_NODES); step++, run.steps++) {
        const int64_t cells = coarse.host.view.cells.rows;
        double *squares = NEW(&r->job, double, 4 * cells), *indicators = NEW(&r->job, double, cells), total = 0;
        uint8_t *marked = NEW(&r->job, uint8_t, cells);
        struct experiment e = two_meshes ? experiment_on(r, quarter(r, &coarse.host)) : coarse;
        gradrec_mesh *next = NULL;
        experiment_solve(r, &e,
                         (gradrec_problem){.source = model_field(MODEL_SINE, PART_SOURCE, 2), .quadrature_degree = 6}),
            experiment_recover(r, &e, "zz");
        const gradrec_norms norms = experiment_errors(r, &e, MODEL_SINE, 6);
        run.roots[step] = sqrt((double)e.points), run.errors[0][step] = norms.gradient_error,
        run.errors[3][step] = norms.recovered_error;
        for (int k = 2; k > 0 && two_meshes; k--)
            run.errors[k][step] = projection_errors(r, &e, names[k], coarse.mesh, 1, squares).error;
        if (!two_meshes) residual_squares(r, &e, squares);
        for (int k = 0; k < (two_meshes ? 4 : 1); k++)
            add_value(r, two_meshes ? names[k] : "raw, residual estimator", run.roots[step], run.errors[k][step],
                      (struct expected){expected[step][1 + k], 1e-2}, NOTHING);
        for (int64_t cell = 0; cell < cells; cell++) {
            indicators[cell] = sqrt(two_meshes ? squares[4 * cell] + squares[4 * cell + 1] + squares[4 * cell + 2] +
                                                     squares[4 * cell + 3]
                                               : squares[cell]);
            total += indicators[cell] * indicators[cell];
        }
        count_miss += fabs((double)e.points - expected[step][0]);
        ratio_miss =
            fmax(ratio_miss, fabs(sqrt(total) / norms.gradient_error / (two_meshes ? expected[step][5] : 5.55) - 1));
        if (expected[step][0] == (two_meshes ? 1721 : 2633))
            draw(r, two_meshes ? "recovery estimator" : "residual estimator", &e.host.view);
        must(r, gradrec_mark(coarse.mesh, indicators, "maximum", 0.5, marked)),
            must(r, gradrec_mesh_refine(coarse.mesh, marked, &next));
        if (two_meshes) experiment_end(r, &e);
        experiment_end(r, &coarse);
        coarse = experiment_on(r, next);
    }
    experiment_end(r, &coarse);
    add_gate(r, "nodes more or fewer than recomputed", count_miss, 0, 0, 0);
    add_gate(r, two_meshes ? "estimate over error, off recomputed" : "estimate over error, off 5.55", ratio_miss, 0, 0,
             two_meshes ? 0.01 : 0.12);
    return run;
}

/* The paper's orders are slopes over meshes of its own size. */
static void gate_order(struct record *r, const char *name, const struct run *run, int which, double printed)
{
    int count = 0;
    while (count < run->steps && pow(run->roots[count], 2) < SLOPE_NODES) count++;
    add_gate(r, name, fitted_slope(count, run->roots, run->errors[which]), printed, printed - 0.15, printed + 0.15);
}

static void gate_error(struct record *r, const char *name, const struct run *run, int which, double nodes,
                       double printed)
{
    int i = 0;
    while (i + 2 < run->steps && run->roots[i + 1] < sqrt(nodes)) i++;
    add_gate(r, name,
             run->errors[which][i] *
                 pow(sqrt(nodes) / run->roots[i], -fitted_slope(2, run->roots + i, run->errors[which] + i)),
             printed, 0.8 * printed, 1.2 * printed);
}

void adaptive_runs(struct record *r)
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
    start_table(r, "Heimsund, Tai and Wang", "adaptive runs (figure 1)", "nodes^0.5");
    const struct run two = adapt(r, true, recovery, 13), one = adapt(r, false, residual, 15);
    gate_order(r, "order, raw", &two, 0, 1.2), gate_order(r, "order, l2", &two, 1, 1.84),
        gate_order(r, "order, l2-local", &two, 2, 1.74), gate_order(r, "order, zz", &two, 3, 1.72);
    gate_order(r, "order, raw, residual estimator", &one, 0, 1.08);
    gate_error(r, "l2 error at 2279 nodes", &two, 1, 2279, 0.0094),
        gate_error(r, "raw error at 2497 nodes, residual", &one, 0, 2497, 0.061);
}
