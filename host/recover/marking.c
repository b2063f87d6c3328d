/* Chooses the cells to refine. */
#include "host/mesh/mesh.h"
#include <stdlib.h>

static const char *const rule_names[] = {"maximum", "doerfler", NULL};

static int descending(const void *a, const void *b)
{
    return (*(const double *)a < *(const double *)b) - (*(const double *)a > *(const double *)b);
}

gradrec_status gradrec_mark(const gradrec_mesh *mesh, const double *errors, const char *rule, double fraction,
                            uint8_t *marked)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, &mesh->context->cpu);

    const bool bulk = find_name(&job, "marking rule", rule, rule_names) == 1;
    const int64_t cells = mesh->given_cells;
    double *sorted = NEW(&job, double, cells);
    double largest = 0;
    double total = 0;
    double sum = 0;
    if (!REQUIRE(&job, errors && marked, "the errors or the array for the marks are NULL") ||
        !REQUIRE(&job, fraction >= 0 && fraction <= 1, "the fraction must be from 0 to 1")) {
        return job_finish(&job);
    }

    for (int64_t cell = 0; cell < cells; cell++) {
        sorted[cell] = is_finite(errors[cell]) ? errors[cell] : 0;
        largest = MAX(largest, sorted[cell]);
        total += sorted[cell] * sorted[cell];
    }

    double threshold = bulk ? INFINITY : fraction * largest;
    if (bulk) qsort(sorted, (size_t)cells, sizeof *sorted, descending);
    for (int64_t cell = 0; bulk && cell < cells && sum < fraction * total; cell++) {
        threshold = sorted[cell];
        sum += threshold * threshold;
    }

    for (int64_t cell = 0; cell < cells; cell++)
        marked[cell] = errors[cell] >= threshold && errors[cell] > 0; /* equals stay together */
    return job_finish(&job);
}
