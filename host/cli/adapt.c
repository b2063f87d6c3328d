/* gradrec adapt: solve, estimate, mark, refine. */
#include "host/cli/solve.h"
#include "host/fem/fem.h"

struct loop {
    struct common common;
    const char *method, *marking;
    int model;
    bool uniform;
    double fraction, tolerance;
    int64_t most_points, most_steps, capacity;
    struct series series;
    json_t *steps;
};

/* Returns the next mesh, or NULL at the end. */
static gradrec_mesh *take_step(struct job *job, struct loop *l, const gradrec_mesh *mesh)
{
    const int64_t step = (int64_t)json_array_size(l->steps);
    const char *file = l->common.output ? series_add(job, &l->series, &l->capacity, l->common.output,
                                                     job_format(job, "%" PRId64, step))
                                        : NULL;
    const int64_t since = job->serial;
    const gradrec_problem problem = model_problem(l->model, mesh->view.points.stride);
    gradrec_mesh *next = NULL;
    struct dataset d;
    dataset_from_mesh(job, mesh, &d);
    const struct solution s = solve_model(job, mesh, l->model, &problem, l->method, NULL, &d);
    if (file) write_vtu(job, file, &d, l->common.encoding);
    uint8_t *marked = NEW(job, uint8_t, d.cell_count);
    if (job_failed(job)) return NULL;
    json_array_append_new(l->steps, solution_json(json_object(), &d, &s));
    if (!l->common.quiet) {
        if (!step) printf("%s\n", printable(job, "step    points     cells    estimate  true error  estimate/true"));
        printf("%s%4" PRId64 " %9" PRId64 " %9" PRId64 "  %.4e  %.4e  %13.4f\n", printable(job, ""), step,
               d.point_count, d.cell_count, s.estimate.error, s.norms.gradient_error,
               s.estimate.error / s.norms.gradient_error);
        fflush(stdout);
    }
    const bool ends = s.estimate.error <= fmax(l->tolerance, 1e-10 * s.estimate.norm) ||
                      d.point_count >= l->most_points || step + 1 >= l->most_steps;
    if (!ends && (l->uniform || succeeded(job, gradrec_mark(mesh, s.cell_errors, l->marking, l->fraction, marked))))
        succeeded(job, gradrec_mesh_refine(mesh, l->uniform ? NULL : marked, &next));
    job_release_since(job, since);
    return next;
}

int command_adapt(int count, char **arguments)
{
    static const struct usage usage = {"adapt", "[MESH] [-o OUTPUT.pvd] [OPTIONS]",
                                       "  gradrec adapt --problem corner --max-points 20000 -o corner.pvd\n  gradrec "
                                       "adapt part.msh --problem front --marking maximum --tolerance 0.05\n"};
    struct loop l = {.method = "auto", .fraction = 0.5, .most_points = 20000, .most_steps = 100};
    struct mesh_source source;
    struct job job;
    struct dataset d;
    const char *name = "corner", *report = NULL;
    const struct option own[] = {
        {"problem", "NAME", TEXT, &name, "by default corner, on the L shape; `gradrec info` lists them"},
        {"method", "NAME", TEXT, &l.method, "that recovers the gradient; by default auto"},
        {"marking", "RULE", TEXT, &l.marking, "doerfler (default), maximum or uniform"},
        {"fraction", "X", REAL, &l.fraction, "of the squared error, or of the largest; by default 0.5"},
        {"tolerance", "X", REAL, &l.tolerance, "stop once the estimated error is at most this"},
        {"max-points", "N", INTEGER, &l.most_points, "stop once there are this many; by default 20000"},
        {"max-steps", "N", INTEGER, &l.most_steps, "by default 100"},
        {"report", "FILE.json", TEXT, &report, "write each step's figures"},
        {NULL}};
    static const char *const markings[] = {"doerfler", "maximum", "uniform", NULL};
    common_options(&l.common), mesh_source_options(&source);
    source.divisions = 4;
    const char *path =
        parse_options(&usage, count, arguments, (const struct option *[]){own, source.table, l.common.table, NULL});
    const int marking = choose(&usage, "marking rule", l.marking, markings);
    l.model = choose(&usage, "problem", name, model_names), l.marking = markings[marking], l.uniform = marking == 2;
    check_method(&usage, l.method);
    if (l.common.output && !has_extension(l.common.output, ".pvd"))
        usage_error(&usage, "the output is a series, so its name must end in .pvd");
    if (!(l.fraction > 0 && l.fraction <= 1)) usage_error(&usage, "--fraction must be above 0 and at most 1");
    source.l_shape |= l.model == MODEL_CORNER;
    start_command(&usage, &l.common, &job);
    struct input input = {.job = &job};
    gradrec_mesh *mesh = open_mesh(&usage, &input, &source, path, &d), *next = NULL;
    if (mesh && (!mesh_is_simplicial(mesh, true) || is_embedded(mesh)))
        job_fail(&job, GRADREC_ERROR_UNSUPPORTED,
                 "adapt needs linear tetrahedra, or linear triangles in the x-y plane");
    if (mesh && mesh->source && !job_failed(&job)) { /* refining nothing leaves out the cells of lower dimensions */
        succeeded(&job, gradrec_mesh_refine(mesh, FILLED(&job, uint8_t, d.cell_count, 0), &next));
        gradrec_mesh_destroy(mesh), mesh = next;
    }
    for (l.steps = json_array(); mesh; mesh = next) {
        next = take_step(&job, &l, mesh);
        gradrec_mesh_destroy(mesh);
    }
    if (l.common.output) write_series(&job, l.common.output, &l.series);
    write_json(&job, report,
               json_pack("{si ss ss ss so}", "schema", REPORT_VERSION, "problem", name, "method", l.method, "marking",
                         l.marking, "steps", l.steps));
    input_close(&input);
    return finish_command(&job, path);
}
