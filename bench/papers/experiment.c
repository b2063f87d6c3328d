/* A mesh, a solution on it, and its errors. */
#include "bench/papers/experiment.h"

struct experiment experiment_on(struct record *record, gradrec_mesh *mesh)
{
    struct experiment experiment = {.mesh = mesh, .points = mesh->view.point_count, .mark = job_mark(&record->job)};
    struct backend_instance *host = job_use_backend(&record->job, mesh->instance);
    experiment.host = mesh_on_host(&record->job, mesh);
    job_use_backend(&record->job, host);
    experiment.u = NEW(&record->job, double, experiment.points);
    experiment.gradient = FILLED(&record->job, double, 3 * experiment.points, 0);
    must(record, GRADREC_OK);
    return experiment;
}

struct experiment experiment_start(struct record *record, const char *pattern, int64_t divisions, int order)
{
    const gradrec_grid grid = {.size = sizeof grid, .pattern = pattern, .divisions = divisions, .order = order};
    gradrec_mesh *mesh = NULL;
    must(record, gradrec_mesh_generate(record->context, &grid, &mesh));
    return experiment_on(record, mesh);
}

void experiment_solve(struct record *record, struct experiment *experiment, gradrec_problem problem)
{
    problem.size = sizeof problem;
    problem.tolerance = 1e-14; /* some errors are near 1e-11 */
    must(record, gradrec_solve(experiment->mesh, &problem, experiment->u, NULL));
}

void experiment_recover(struct record *record, struct experiment *experiment, const char *method)
{
    must(record, gradrec_recover(experiment->mesh, method, NULL, 1, experiment->u, experiment->gradient, NULL));
}

gradrec_norms experiment_errors(struct record *record, const struct experiment *experiment, int model, int degree)
{
    gradrec_norms norms = model_norms(model, experiment->host.view.points.stride);
    norms.quadrature_degree = degree;
    norms.exact.components = 0;
    must(record, gradrec_error_norms(experiment->mesh, experiment->u, experiment->gradient, &norms));
    return norms;
}

void experiment_end(struct record *record, struct experiment *experiment)
{
    gradrec_mesh_destroy(experiment->mesh);
    job_release_to_mark(&record->job, experiment->mark);
}

double *raw_gradients(struct record *record, const struct experiment *experiment)
{
    const struct mesh_view *view = &experiment->host.view;
    double *raw = NEW(&record->job, double, view->cells.rows * view->dim);
    RUN(&record->job, sample_gradients, view->cells.rows, .mesh = *view,
        .rule = mesh_reference_points(&record->job, &experiment->host, RULE_CENTRE, 0), .components = 1,
        .values = experiment->u, .gradients = raw);
    must(record, GRADREC_OK);
    return raw;
}

/* The projection need not be continuous, or linear on the fine cells, so it is evaluated at their quadrature points. */
struct projection_errors projection_errors(struct record *record, const struct experiment *experiment,
                                           const char *method, const gradrec_mesh *coarse, int degree, double *squares)
{
    struct job *job = &record->job;
    const int64_t mark = job_mark(job);
    const int64_t cells = experiment->host.view.cells.rows;
    const struct reference_points rule =
        mesh_reference_points(job, &experiment->host, RULE_QUADRATURE, degree == 3 ? 6 : 5);
    const int64_t count = cells * rule.most_points;
    double *targets = NEW(job, double, 2 * count);
    double *weights = NEW(job, double, count);
    double *field = NEW(job, double, 2 * count);

    RUN(job, place_samples, cells, .mesh = experiment->host.view, .rule = rule, .positions = targets,
        .weights = weights);

    const double *raw = raw_gradients(record, experiment);
    const gradrec_options options = {.size = sizeof options,
                                     .degree = degree,
                                     .coarse_mesh = coarse,
                                     .target_count = count,
                                     .targets = targets,
                                     .boundary_values = model_field(MODEL_SINE, PART_SOLUTION, 2)};
    must(record, gradrec_recover(experiment->mesh, method, &options, 1, experiment->u, field, NULL));

    double squared_error = 0;
    double squared_estimate = 0;
    for (int64_t cell = 0; cell < cells; cell++) {
        double square = 0;
        for (int64_t i = cell * rule.most_points; i < (cell + 1) * rule.most_points; i++) {
            double exact[9];
            model_at(MODEL_SINE, PART_GRADIENT, 2, (double[]){targets[2 * i], targets[2 * i + 1], 0}, exact);
            for (int d = 0; d < 2; d++) {
                squared_error += weights[i] * pow(field[2 * i + d] - exact[d], 2);
                square += weights[i] * pow(field[2 * i + d] - raw[2 * cell + d], 2);
            }
        }
        squared_estimate += square;
        if (squares) squares[cell] = square;
    }
    job_release_to_mark(job, mark);
    return (struct projection_errors){.error = sqrt(squared_error), .estimate = sqrt(squared_estimate)};
}
