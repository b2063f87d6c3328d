/* A mesh, a solution on it, and its errors. */
#include "bench/papers/papers.h"

struct experiment experiment_on(struct record *r, gradrec_mesh *mesh)
{
    struct experiment e = {.mesh = mesh, .points = mesh->view.point_count, .since = r->job.serial};
    struct station *host = job_switch(&r->job, mesh->station);
    e.host = mesh_on_host(&r->job, mesh);
    job_switch(&r->job, host);
    e.u = NEW(&r->job, double, e.points), e.gradient = FILLED(&r->job, double, 3 * e.points, 0);
    must(r, GRADREC_OK);
    return e;
}

struct experiment experiment_start(struct record *r, const char *pattern, int64_t divisions, int order)
{
    gradrec_mesh *mesh = NULL;
    must(r,
         gradrec_mesh_generate(
             r->context,
             &(gradrec_grid){.size = sizeof(gradrec_grid), .pattern = pattern, .divisions = divisions, .order = order},
             &mesh));
    return experiment_on(r, mesh);
}

void experiment_solve(struct record *r, struct experiment *e, gradrec_problem problem)
{
    problem.size = sizeof problem, problem.tolerance = 1e-14; /* some errors are near 1e-11 */
    must(r, gradrec_solve(e->mesh, &problem, e->u, NULL));
}

void experiment_recover(struct record *r, struct experiment *e, const char *method)
{
    must(r, gradrec_recover(e->mesh, method, NULL, 1, e->u, e->gradient, NULL));
}

gradrec_norms experiment_errors(struct record *r, const struct experiment *e, int model, int degree)
{
    gradrec_norms norms = model_norms(model, e->host.view.points.stride);
    norms.quadrature_degree = degree, norms.exact.components = 0;
    must(r, gradrec_error_norms(e->mesh, e->u, e->gradient, &norms));
    return norms;
}

void experiment_end(struct record *r, struct experiment *e)
{
    gradrec_mesh_destroy(e->mesh);
    job_release_since(&r->job, e->since);
}

double *raw_gradients(struct record *r, const struct experiment *e)
{
    const struct mesh_view *v = &e->host.view;
    double *raw = NEW(&r->job, double, v->cells.rows * v->dim);
    RUN(&r->job, sample_gradients, v->cells.rows, *v, mesh_rule(&r->job, &e->host, RULE_CENTRE, 0), 1, e->u, raw);
    must(r, GRADREC_OK);
    return raw;
}

/* The projection need not be continuous, or linear on the fine cells, so it is evaluated at their quadrature points. */
struct projection_errors projection_errors(struct record *r, const struct experiment *e, const char *method,
                                           const gradrec_mesh *coarse, int degree, double *squares)
{
    struct job *job = &r->job;
    const int64_t since = job->serial, cells = e->host.view.cells.rows;
    const struct rule rule = mesh_rule(job, &e->host, RULE_QUADRATURE, degree == 3 ? 6 : 5);
    const int64_t count = cells * rule.most_points;
    double *targets = NEW(job, double, 2 * count), *weights = NEW(job, double, count),
           *field = NEW(job, double, 2 * count), sums[2] = {0, 0};
    RUN(job, place_samples, cells, e->host.view, rule, targets, weights, NULL);
    const double *raw = raw_gradients(r, e);
    const gradrec_options options = {.size = sizeof options,
                                     .degree = degree,
                                     .coarse_mesh = coarse,
                                     .target_count = count,
                                     .targets = targets,
                                     .boundary_values = model_field(MODEL_SINE, PART_SOLUTION, 2)};
    must(r, gradrec_recover(e->mesh, method, &options, 1, e->u, field, NULL));
    for (int64_t cell = 0, i = 0; cell < cells; cell++) {
        double square = 0, exact[9];
        for (; i < (cell + 1) * rule.most_points; i++) {
            model_at(MODEL_SINE, PART_GRADIENT, 2, (double[]){targets[2 * i], targets[2 * i + 1], 0}, exact);
            for (int d = 0; d < 2; d++)
                sums[0] += weights[i] * pow(field[2 * i + d] - exact[d], 2),
                    square += weights[i] * pow(field[2 * i + d] - raw[2 * cell + d], 2);
        }
        sums[1] += square;
        if (squares) squares[cell] = square;
    }
    job_release_since(job, since);
    return (struct projection_errors){sqrt(sums[0]), sqrt(sums[1])};
}
