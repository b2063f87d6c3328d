/* What none of the papers shows: every operator's error and time on the same problem. */
#include "bench/papers/papers.h"
#include "host/include/gradrec_io.h"
#include <omp.h>

enum { REPEATS = 3 };

static double best_time(struct record *record, struct experiment *experiment, const char *method)
{
    double best = INFINITY;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        const double start = omp_get_wtime();
        experiment_recover(record, experiment, method);
        best = fmin(best, omp_get_wtime() - start);
    }
    return best;
}

/* A method that does not apply to the mesh is left out. This ends the experiment. */
static void measure(struct record *record, struct experiment experiment, const char *family, json_t *rows)
{
    experiment_solve(record, &experiment, model_problem(MODEL_SINE, experiment.host.view.points.stride));
    for (int i = 0; gradrec_method_name(i); i++) {
        const char *method = gradrec_method_name(i);
        const gradrec_status status =
            gradrec_recover(experiment.mesh, method, NULL, 1, experiment.u, experiment.gradient, NULL);
        if (status == GRADREC_ERROR_UNSUPPORTED) continue;
        const double seconds = best_time(record, &experiment, method);
        const double error = experiment_errors(record, &experiment, MODEL_SINE, 0).recovered_error;
        json_array_append_new(rows, json_pack("{ss ss sI sf sf}", "mesh", family, "method", method, "nodes",
                                              (json_int_t)experiment.points, "time_s", seconds, "error", error));
    }
    experiment_end(record, &experiment);
}

static gradrec_mesh *read_mesh(struct record *record, const char *path)
{
    gradrec_dataset *dataset = NULL;
    gradrec_mesh_arrays arrays = {.size = sizeof arrays};
    gradrec_mesh *mesh = NULL;
    must(record, gradrec_dataset_read(record->context, path, &dataset));
    must(record, gradrec_dataset_get_mesh_arrays(dataset, &arrays));
    arrays.borrow = false;
    must(record, gradrec_mesh_create(record->context, &arrays, &mesh));
    gradrec_dataset_destroy(dataset);
    return mesh;
}

json_t *error_against_time(struct record *record, int count, char **paths)
{
    json_t *rows = json_array();
    const int finest = record->quick ? 32 : 256;
    must(record, gradrec_context_set_threads(record->context, 1));
    for (int n = 32; n <= finest; n *= 2) {
        measure(record, experiment_start(record, "regular", n, 1), "uniform linear triangles", rows);
        measure(record, experiment_start(record, "regular", n / 2, 2), "uniform quadratic triangles", rows);
    }
    for (int i = 0; i < count; i++)
        measure(record, experiment_on(record, read_mesh(record, paths[i])), "unstructured linear triangles", rows);
    return rows;
}
