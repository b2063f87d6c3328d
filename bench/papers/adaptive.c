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

    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        const int32_t *node = row_items(&view->cells, cell);
        int32_t(*child)[3] = (int32_t(*)[3])cells + 4 * cell; /* one at each corner, and one in the middle */
        for (int k = 0; k < 3; k++) {
            const int next = (k + 1) % 3;
            const int32_t middle = (int32_t)table_insert(&midpoints, side_key(node, k), arrays.point_count);
            if (middle == arrays.point_count) arrays.point_count++;
            for (int axis = 0; axis < 2; axis++)
                x[2 * middle + axis] = (x[2 * node[k] + axis] + x[2 * node[next] + axis]) / 2;
            child[k][0] = node[k];
            child[k][1] = middle;
            child[next][2] = middle;
            child[3][k] = middle;
        }
    }
    must(record, gradrec_mesh_create(record->context, &arrays, &fine));
    return fine;
}

static void squared_source(void *data, int64_t count, const double *points, double *values)
{
    for (int64_t i = 0; i < count; i++)
        values[i] = pow(2 * PI * PI * sin(PI * points[3 * i]) * sin(PI * points[3 * i + 1]), 2);
}

/* h^2 |f|^2 over each cell. */
static void source_squares(struct record *record, const struct experiment *experiment, double *squares)
{
    struct job *job = &record->job;
    const struct mesh_view *view = &experiment->host.view;
    const struct reference_points rule = mesh_reference_points(job, &experiment->host, RULE_QUADRATURE, 6);
    const gradrec_field source = {.location = GRADREC_FUNCTION, .components = 1, .function = squared_source};
    double *loads = NEW(job, double, experiment->host.entries);
    RUN(job, element_loads, view->cells.rows, .mesh = *view, .rule = rule,
        .source = field_resolve(job, &experiment->host, "source", &source, COMPONENTS(1), &rule), .loads = loads);
    must(record, GRADREC_OK);

    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        const int32_t *node = row_items(&view->cells, cell);
        double longest = 0;
        for (int k = 0; k < 3; k++)
            longest = fmax(longest, distance_squared(&view->points, node[k], node[(k + 1) % 3]));
        squares[cell] = longest * (loads[3 * cell] + loads[3 * cell + 1] + loads[3 * cell + 2]);
    }
}

/* Those, plus half of (length times jump of the normal derivative)^2 on each interior edge. */
static void residual_squares(struct record *record, const struct experiment *experiment, double *squares)
{
    const struct mesh_view *view = &experiment->host.view;
    const struct hash_table first_cells = table_create(&record->job, experiment->host.entries);
    const double *raw = raw_gradients(record, experiment);
    source_squares(record, experiment, squares);
    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        const int32_t *node = row_items(&view->cells, cell);
        for (int k = 0; k < 3; k++) {
            const int64_t other = table_insert(&first_cells, side_key(node, k), cell);
            double from[3];
            double edge[3];
            load_point(&view->points, node[k], from);
            load_offset(&view->points, node[(k + 1) % 3], from, edge);
            const double jump =
                (raw[2 * cell] - raw[2 * other]) * edge[1] - (raw[2 * cell + 1] - raw[2 * other + 1]) * edge[0];
            squares[cell] += jump * jump / 2;
            squares[other] += jump * jump / 2;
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

enum { RAW, L2, L2_LOCAL, ZZ, ERROR_COUNT };

struct expected_step {
    double nodes, errors[ERROR_COUNT], effectivity;
};

static const struct expected_step two_mesh_steps[] = {{25, {8.3855e-1, 6.1008e-1, 7.4105e-1, 5.5105e-1}, 0.985},
                                                      {41, {4.8057e-1, 2.6282e-1, 3.8752e-1, 2.4095e-1}, 1.125},
                                                      {81, {4.2060e-1, 1.9769e-1, 2.4648e-1, 1.4824e-1}, 1.012},
                                                      {145, {2.4093e-1, 5.8158e-2, 1.0966e-1, 7.4475e-2}, 1.028},
                                                      {249, {2.1528e-1, 5.9724e-2, 9.2715e-2, 5.7011e-2}, 1.006},
                                                      {465, {1.2652e-1, 3.2483e-2, 4.7893e-2, 2.8576e-2}, 1.016},
                                                      {969, {1.0757e-1, 1.7340e-2, 2.3708e-2, 1.8660e-2}, 0.998},
                                                      {1721, {6.4134e-2, 9.5767e-3, 1.5233e-2, 1.0503e-2}, 1.003},
                                                      {3361, {5.4842e-2, 6.3282e-3, 8.6321e-3, 7.5622e-3}, 0.999},
                                                      {6273, {3.4847e-2, 3.4944e-3, 4.8540e-3, 4.2389e-3}, 0.999},
                                                      {7977, {3.0650e-2, 2.2134e-3, 3.4958e-3, 3.2257e-3}, 1.000},
                                                      {15553, {2.5410e-2, 1.7007e-3, 2.1567e-3, 2.9245e-3}, 0.999},
                                                      {26201, {1.6311e-2, 1.0286e-3, 1.4303e-3, 1.5754e-3}, 0.999},
                                                      {0}};

static const struct expected_step residual_steps[] = {
    {9, {1.5021}},      {13, {0.91392}},     {17, {0.79760}},     {37, {0.62989}},
    {53, {0.41865}},    {113, {0.35646}},    {177, {0.22122}},    {357, {0.19243}},
    {665, {0.11075}},   {1305, {0.097696}},  {2633, {0.054670}},  {5061, {0.048875}},
    {9949, {0.028724}}, {14529, {0.025574}}, {29049, {0.020112}}, {0}};
#define RESIDUAL_EFFECTIVITY 5.55

/* What a step found. The indicators are those of the cells that will be marked. */
struct step {
    int64_t nodes;
    double errors[ERROR_COUNT];
    double *squared_indicators;
};

struct scheme {
    const char *title;
    const char *series[ERROR_COUNT]; /* NULL for an error that it does not measure */
    void (*solve)(struct record *record, const struct scheme *scheme, struct experiment *mesh, struct step *step);
    const struct expected_step *expected; /* ends with zeros */
    int64_t drawn_nodes;                  /* the mesh with this many is drawn */
    const char *effectivity_gate;
    double effectivity_tolerance;
};

static void solve_on(struct record *record, const struct scheme *scheme, struct experiment *experiment,
                     struct step *step)
{
    experiment_solve(record, experiment,
                     (gradrec_problem){.source = model_field(MODEL_SINE, PART_SOURCE, 2), .quadrature_degree = 6});
    experiment_recover(record, experiment, "zz");
    const gradrec_norms norms = experiment_errors(record, experiment, MODEL_SINE, 6);
    step->nodes = experiment->points;
    step->errors[RAW] = norms.gradient_error;
    step->errors[ZZ] = norms.recovered_error;
    if (step->nodes == scheme->drawn_nodes) draw(record, scheme->title, &experiment->host.view);
}

static void solve_with_residuals(struct record *record, const struct scheme *scheme, struct experiment *mesh,
                                 struct step *step)
{
    solve_on(record, scheme, mesh, step);
    residual_squares(record, mesh, step->squared_indicators);
}

/* It solves on the quartered mesh, and projects onto the mesh itself. */
static void solve_on_two_meshes(struct record *record, const struct scheme *scheme, struct experiment *coarse,
                                struct step *step)
{
    const int64_t cells = coarse->host.view.cells.rows;
    struct experiment fine = experiment_on(record, quarter(record, &coarse->host));
    double *squares = NEW(&record->job, double, 4 * cells);
    solve_on(record, scheme, &fine, step);
    step->errors[L2_LOCAL] = projection_errors(record, &fine, "l2-local", coarse->mesh, 1, NULL).error;
    step->errors[L2] = projection_errors(record, &fine, "l2", coarse->mesh, 1, squares).error;
    for (int64_t cell = 0; cell < cells; cell++) {
        const double *children = squares + 4 * cell;
        step->squared_indicators[cell] = children[0] + children[1] + children[2] + children[3];
    }
    experiment_end(record, &fine);
}

/* Replaces the mesh by its refinement. Returns the estimate. */
static double refine(struct record *record, struct experiment *mesh, const double *squared_indicators)
{
    const int64_t cells = mesh->host.view.cells.rows;
    double *indicators = NEW(&record->job, double, cells);
    uint8_t *marked = NEW(&record->job, uint8_t, cells);
    double total = 0;
    for (int64_t cell = 0; cell < cells; cell++) {
        indicators[cell] = sqrt(squared_indicators[cell]);
        total += squared_indicators[cell];
    }

    gradrec_mesh *next = NULL;
    must(record, gradrec_mark(mesh->mesh, indicators, "maximum", 0.5, marked));
    must(record, gradrec_mesh_refine(mesh->mesh, marked, &next));
    experiment_end(record, mesh);
    *mesh = experiment_on(record, next);
    return sqrt(total);
}

struct run {
    int steps;
    double roots[MOST_STEPS]; /* of the numbers of nodes */
    double errors[ERROR_COUNT][MOST_STEPS];
};

static void add_step(struct record *record, const struct scheme *scheme, const struct step *step, struct run *run)
{
    const double root = sqrt((double)step->nodes);
    run->roots[run->steps] = root;
    for (int k = 0; k < ERROR_COUNT && scheme->series[k]; k++) {
        run->errors[k][run->steps] = step->errors[k];
        ADD_VALUE(record, scheme->series[k], .size = root, .ours = step->errors[k],
                  .recomputed = scheme->expected[run->steps].errors[k], .tolerance = 1e-2);
    }
    run->steps++;
}

static struct run adapt(struct record *record, const struct scheme *scheme)
{
    struct experiment mesh = experiment_start(record, "regular", 2, 1);
    struct run run = {0};
    double node_miss = 0;
    double effectivity_miss = 0;
    for (const struct expected_step *expected = scheme->expected; expected->nodes > 0; expected++) {
        if (record->quick && expected->nodes > SLOPE_NODES) break;
        struct step step = {.squared_indicators = NEW(&record->job, double, mesh.host.view.cells.rows)};
        scheme->solve(record, scheme, &mesh, &step);
        add_step(record, scheme, &step, &run);

        const double effectivity = refine(record, &mesh, step.squared_indicators) / step.errors[RAW];
        const double wanted = expected->effectivity > 0 ? expected->effectivity : RESIDUAL_EFFECTIVITY;
        effectivity_miss = fmax(effectivity_miss, fabs(effectivity / wanted - 1));
        node_miss += fabs((double)step.nodes - expected->nodes);
    }
    experiment_end(record, &mesh);

    ADD_GATE(record, "nodes more or fewer than recomputed", .ours = node_miss, .low = 0, .high = 0);
    ADD_GATE(record, scheme->effectivity_gate, .ours = effectivity_miss, .low = 0,
             .high = scheme->effectivity_tolerance);
    return run;
}

/* The paper's orders are slopes over meshes of its own size. */
static void gate_order(struct record *record, const char *name, const struct run *run, int error, double printed)
{
    int count = 0;
    while (count < run->steps && pow(run->roots[count], 2) < SLOPE_NODES) count++;
    ADD_GATE(record, name, .ours = fitted_slope(count, run->roots, run->errors[error]), .paper = printed,
             .low = printed - 0.15, .high = printed + 0.15);
}

/* Between the two steps whose sizes enclose that of the paper's mesh. */
static void gate_error(struct record *record, const char *name, const struct run *run, int error, double nodes,
                       double printed)
{
    int step = 0;
    while (step + 2 < run->steps && run->roots[step + 1] < sqrt(nodes)) step++;
    const double slope = fitted_slope(2, run->roots + step, run->errors[error] + step);
    const double interpolated = run->errors[error][step] * pow(sqrt(nodes) / run->roots[step], -slope);
    ADD_GATE(record, name, .ours = interpolated, .paper = printed, .low = 0.8 * printed, .high = 1.2 * printed);
}

void adaptive_runs(struct record *record)
{
    static const struct scheme two_meshes = {.title = "recovery estimator",
                                             .series = {"raw", "l2", "l2-local", "zz"},
                                             .solve = solve_on_two_meshes,
                                             .expected = two_mesh_steps,
                                             .drawn_nodes = 1721,
                                             .effectivity_gate = "estimate over error, off recomputed",
                                             .effectivity_tolerance = 0.01};
    static const struct scheme residuals = {.title = "residual estimator",
                                            .series = {"raw, residual estimator"},
                                            .solve = solve_with_residuals,
                                            .expected = residual_steps,
                                            .drawn_nodes = 2633,
                                            .effectivity_gate = "estimate over error, off 5.55",
                                            .effectivity_tolerance = 0.12};
    start_table(record, "Heimsund, Tai and Wang", "adaptive runs (figure 1)", "nodes^0.5");
    const struct run by_recovery = adapt(record, &two_meshes);
    const struct run by_residuals = adapt(record, &residuals);

    gate_order(record, "order, raw", &by_recovery, RAW, 1.2);
    gate_order(record, "order, l2", &by_recovery, L2, 1.84);
    gate_order(record, "order, l2-local", &by_recovery, L2_LOCAL, 1.74);
    gate_order(record, "order, zz", &by_recovery, ZZ, 1.72);
    gate_order(record, "order, raw, residual estimator", &by_residuals, RAW, 1.08);
    gate_error(record, "l2 error at 2279 nodes", &by_recovery, L2, 2279, 0.0094);
    gate_error(record, "raw error at 2497 nodes, residual", &by_residuals, RAW, 2497, 0.061);
}
