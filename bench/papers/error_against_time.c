/* What none of the papers shows: every operator's error and time on the same problem. */
#include "bench/papers/papers.h"
#include "host/io/formats.h"
#include <omp.h>

/* A method that does not apply to the mesh is left out. */
static void measure(struct record *record, struct experiment experiment, const char *family, json_t *rows)
{
    experiment_solve(record, &experiment, model_problem(MODEL_SINE, experiment.host.view.points.stride));
    for (int i = 0; gradrec_method_name(i); i++) {
        double best = INFINITY;
        if (gradrec_recover(experiment.mesh, gradrec_method_name(i), NULL, 1, experiment.u, experiment.gradient,
                            NULL) == GRADREC_ERROR_UNSUPPORTED) {
            continue;
        }
        for (int repeat = 0; repeat < 3; repeat++) {
            const double start = omp_get_wtime();
            experiment_recover(record, &experiment, gradrec_method_name(i));
            best = fmin(best, omp_get_wtime() - start);
        }
        json_array_append_new(rows, json_pack("{ss ss sI sf sf}", "mesh", family, "method", gradrec_method_name(i),
                                              "nodes", (json_int_t)experiment.points, "time_s", best, "error",
                                              experiment_errors(record, &experiment, MODEL_SINE, 0).recovered_error));
    }
    experiment_end(record, &experiment);
}

json_t *error_against_time(struct record *record, int count, char **paths)
{
    json_t *rows = json_array();
    must(record, gradrec_context_set_threads(record->context, 1));
    for (int n = 32; n <= (record->quick ? 32 : 256); n *= 2) {
        measure(record, experiment_start(record, "regular", n, 1), "uniform linear triangles", rows);
        measure(record, experiment_start(record, "regular", n / 2, 2), "uniform quadratic triangles", rows);
    }

    for (int i = 0; i < count; i++) {
        struct input input = {.job = &record->job};
        struct dataset dataset;
        gradrec_mesh *mesh = NULL;
        read_dataset(&input, paths[i], &dataset);
        const gradrec_mesh_arrays arrays = dataset_mesh_arrays(&record->job, &dataset);
        must(record, GRADREC_OK);
        must(record, gradrec_mesh_create(record->context, &arrays, &mesh));
        measure(record, experiment_on(record, mesh), "unstructured linear triangles", rows);
        input_close(&input);
    }
    return rows;
}
