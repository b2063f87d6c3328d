/* What none of the papers shows: every operator's error and time on the same problem. */
#include "bench/papers/papers.h"
#include "host/io/formats.h"
#include <omp.h>

/* A method that does not apply to the mesh is left out. */
static void measure(struct record *r, struct experiment e, const char *family, json_t *rows)
{
    experiment_solve(r, &e, model_problem(MODEL_SINE, e.host.view.points.stride));
    for (int i = 0; gradrec_method_name(i); i++) {
        double best = INFINITY;
        if (gradrec_recover(e.mesh, gradrec_method_name(i), NULL, 1, e.u, e.gradient, NULL) ==
            GRADREC_ERROR_UNSUPPORTED)
            continue;
        for (int repeat = 0; repeat < 3; repeat++) {
            const double start = omp_get_wtime();
            experiment_recover(r, &e, gradrec_method_name(i));
            best = fmin(best, omp_get_wtime() - start);
        }
        json_array_append_new(rows, json_pack("{ss ss sI sf sf}", "mesh", family, "method", gradrec_method_name(i),
                                              "nodes", (json_int_t)e.points, "time_s", best, "error",
                                              experiment_errors(r, &e, MODEL_SINE, 0).recovered_error));
    }
    experiment_end(r, &e);
}

json_t *error_against_time(struct record *r, int count, char **paths)
{
    json_t *rows = json_array();
    must(r, gradrec_context_set_threads(r->context, 1));
    for (int n = 32; n <= (r->quick ? 32 : 256); n *= 2) {
        measure(r, experiment_start(r, "regular", n, 1), "uniform linear triangles", rows);
        measure(r, experiment_start(r, "regular", n / 2, 2), "uniform quadratic triangles", rows);
    }
    for (int i = 0; i < count; i++) {
        struct input input = {.job = &r->job};
        struct dataset d;
        gradrec_mesh *mesh = NULL;
        read_dataset(&input, paths[i], &d);
        const gradrec_mesh_arrays arrays = dataset_mesh_arrays(&r->job, &d);
        must(r, GRADREC_OK), must(r, gradrec_mesh_create(r->context, &arrays, &mesh));
        measure(r, experiment_on(r, mesh), "unstructured linear triangles", rows);
        input_close(&input);
    }
    return rows;
}
