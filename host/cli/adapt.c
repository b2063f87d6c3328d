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
static gradrec_mesh *take_step(struct job *job, struct loop *loop, const gradrec_mesh *mesh)
{
    const int64_t step = (int64_t)json_array_size(loop->steps);
    const char *file = loop->common.output ? series_add(job, &loop->series, &loop->capacity, loop->common.output,
                                                        job_format(job, "%" PRId64, step))
                                           : NULL;
    const int64_t mark = job_mark(job);
    const gradrec_problem problem = model_problem(loop->model, mesh->view.points.stride);
    gradrec_mesh *next = NULL;
    struct dataset dataset;
    dataset_from_mesh(job, mesh, &dataset);

    const struct solution solution = solve_model(job, mesh, loop->model, &problem, loop->method, NULL, &dataset);
    if (file) write_vtu(job, file, &dataset, loop->common.encoding);
    uint8_t *marked = NEW(job, uint8_t, dataset.cell_count);
    if (job_failed(job)) return NULL;
    json_array_append_new(loop->steps, solution_json(json_object(), &dataset, &solution));

    if (!loop->common.quiet) {
        if (!step) printf("%s\n", printable(job, "step    points     cells    estimate  true error  estimate/true"));
        printf("%s%4" PRId64 " %9" PRId64 " %9" PRId64 "  %.4e  %.4e  %13.4f\n", printable(job, ""), step,
               dataset.point_count, dataset.cell_count, solution.estimate.error, solution.norms.gradient_error,
               solution.estimate.error / solution.norms.gradient_error);
        fflush(stdout);
    }

    const bool ends = solution.estimate.error <= fmax(loop->tolerance, 1e-10 * solution.estimate.norm) ||
                      dataset.point_count >= loop->most_points || step + 1 >= loop->most_steps;
    if (!ends && (loop->uniform ||
                  job_check(job, gradrec_mark(mesh, solution.cell_errors, loop->marking, loop->fraction, marked)))) {
        job_check(job, gradrec_mesh_refine(mesh, loop->uniform ? NULL : marked, &next));
    }
    job_release_to_mark(job, mark);
    return next;
}

int command_adapt(int count, char **arguments)
{
    static const struct usage usage = {
        .command = "adapt",
        .synopsis = "[MESH] [-o OUTPUT.pvd] [OPTIONS]",
        .examples = "  gradrec adapt --problem corner --max-points 20000 -o corner.pvd\n  gradrec "
                    "adapt part.msh --problem front --marking maximum --tolerance 0.05\n"};
    struct loop loop = {.method = "auto", .fraction = 0.5, .most_points = 20000, .most_steps = 100};
    struct mesh_source source;
    struct job job;
    struct dataset dataset;
    const char *name = "corner";
    const char *report = NULL;
    const struct option own[] = {
        {"problem", "NAME", TEXT, &name, "by default corner, on the L shape; `gradrec info` lists them"},
        {"method", "NAME", TEXT, &loop.method, "that recovers the gradient; by default auto"},
        {"marking", "RULE", TEXT, &loop.marking, "doerfler (default), maximum or uniform"},
        {"fraction", "X", REAL, &loop.fraction, "of the squared error, or of the largest; by default 0.5"},
        {"tolerance", "X", REAL, &loop.tolerance, "stop once the estimated error is at most this"},
        {"max-points", "N", INTEGER, &loop.most_points, "stop once there are this many; by default 20000"},
        {"max-steps", "N", INTEGER, &loop.most_steps, "by default 100"},
        {"report", "FILE.json", TEXT, &report, "write each step's figures"},
        {NULL}};
    static const char *const markings[] = {"doerfler", "maximum", "uniform", NULL};
    common_options(&loop.common);
    mesh_source_options(&source);
    source.divisions = 4;

    const char *path =
        parse_options(&usage, count, arguments, (const struct option *[]){own, source.table, loop.common.table, NULL});
    const int marking = choose(&usage, "marking rule", loop.marking, markings);
    loop.model = choose(&usage, "problem", name, model_names);
    loop.marking = markings[marking];
    loop.uniform = marking == 2;
    check_method(&usage, loop.method);
    if (loop.common.output && !has_extension(loop.common.output, ".pvd"))
        usage_error(&usage, "the output is a series, so its name must end in .pvd");
    if (!(loop.fraction > 0 && loop.fraction <= 1)) usage_error(&usage, "--fraction must be above 0 and at most 1");
    source.l_shape |= loop.model == MODEL_CORNER;
    start_command(&usage, &loop.common, &job);

    struct input input = {.job = &job};
    gradrec_mesh *mesh = open_mesh(&usage, &input, &source, path, &dataset);
    gradrec_mesh *next = NULL;
    if (mesh && (!mesh_has_only_linear_simplices(mesh) || is_embedded(mesh))) {
        job_fail(&job, GRADREC_ERROR_UNSUPPORTED,
                 "adapt needs linear tetrahedra, or linear triangles in the x-y plane");
    }

    if (mesh && mesh->source && !job_failed(&job)) { /* refining nothing leaves out the cells of lower dimensions */
        job_check(&job, gradrec_mesh_refine(mesh, FILLED(&job, uint8_t, dataset.cell_count, 0), &next));
        gradrec_mesh_destroy(mesh);
        mesh = next;
    }

    for (loop.steps = json_array(); mesh; mesh = next) {
        next = take_step(&job, &loop, mesh);
        gradrec_mesh_destroy(mesh);
    }

    if (loop.common.output) write_series(&job, loop.common.output, &loop.series);
    write_json(&job, report,
               json_pack("{si ss ss ss so}", "schema", REPORT_VERSION, "problem", name, "method", loop.method,
                         "marking", loop.marking, "steps", loop.steps));
    input_close(&input);
    return finish_command(&job, path);
}
