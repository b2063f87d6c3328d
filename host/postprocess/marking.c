/* Chooses the cells to refine. */
#include "host/core/arguments.h"
#include "host/mesh/mesh.h"
#include <stdlib.h>

enum marking { MARK_MAXIMUM, MARK_DOERFLER };
static const char *const marking_names[] = {"maximum", "doerfler", NULL};

static int descending(const void *first, const void *second)
{
    const double a = *(const double *)first;
    const double b = *(const double *)second;
    return (a < b) - (a > b);
}

static double maximum_threshold(const double *errors, int64_t cells, double fraction)
{
    double largest = 0;
    for (int64_t cell = 0; cell < cells; cell++) largest = MAX(largest, errors[cell]);
    return fraction * largest;
}

/* The smallest of the largest errors that together hold the fraction of the squared error. It sorts them. */
static double doerfler_threshold(double *errors, int64_t cells, double fraction)
{
    double total = 0;
    for (int64_t cell = 0; cell < cells; cell++) total += errors[cell] * errors[cell];
    qsort(errors, (size_t)cells, sizeof *errors, descending);

    double threshold = INFINITY;
    double held = 0;
    for (int64_t cell = 0; cell < cells && held < fraction * total; cell++) {
        threshold = errors[cell];
        held += threshold * threshold;
    }
    return threshold;
}

gradrec_status gradrec_mark(const gradrec_mesh *mesh, const double *errors, const char *rule, double fraction,
                            uint8_t *marked)
{
    if (!mesh) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, mesh->context, &mesh->context->cpu);
    const enum marking marking = (enum marking)find_name(&job, "marking rule", rule, marking_names);
    const int64_t cells = mesh->given_cells;
    double *finite = NEW(&job, double, cells);
    if (!REQUIRE(&job, errors && marked, "the errors or the array for the marks are NULL") ||
        !REQUIRE(&job, fraction >= 0 && fraction <= 1, "the fraction must be from 0 to 1")) {
        return job_finish(&job);
    }

    for (int64_t cell = 0; cell < cells; cell++) finite[cell] = is_finite(errors[cell]) ? errors[cell] : 0;
    const double threshold = marking == MARK_DOERFLER ? doerfler_threshold(finite, cells, fraction)
                                                      : maximum_threshold(finite, cells, fraction);
    /* Equal errors stay together. */
    for (int64_t cell = 0; cell < cells; cell++) marked[cell] = errors[cell] >= threshold && errors[cell] > 0;
    return job_finish(&job);
}
