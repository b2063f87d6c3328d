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

static void mark_maximum(const double *errors, int64_t cells, double fraction, uint8_t *marked)
{
    double largest = 0;
    for (int64_t cell = 0; cell < cells; cell++) largest = MAX(largest, errors[cell]);
    for (int64_t cell = 0; cell < cells; cell++) marked[cell] = errors[cell] >= fraction * largest && errors[cell] > 0;
}

/* `sorted` is a copy of the errors. */
static void mark_doerfler(const double *errors, double *sorted, int64_t cells, double fraction, uint8_t *marked)
{
    qsort(sorted, (size_t)cells, sizeof *sorted, descending);
    double total = 0;
    for (int64_t cell = 0; cell < cells; cell++) total += sorted[cell] * sorted[cell];

    /* Rounding in the sums must neither cost another cell, nor spare one when all are asked for. */
    const double wanted = fraction < 1 ? fraction * total * (1 - 1e-12) : INFINITY;
    double held = 0;
    double threshold = INFINITY;
    int64_t at_threshold = 0; /* how many of the cells with just that error are needed */
    for (int64_t rank = 0; rank < cells && held < wanted && sorted[rank] > 0; rank++) {
        at_threshold = sorted[rank] == threshold ? at_threshold + 1 : 1;
        threshold = sorted[rank];
        held += threshold * threshold;
    }

    for (int64_t cell = 0; cell < cells; cell++) {
        const bool is_needed_tie = errors[cell] == threshold && at_threshold > 0;
        at_threshold -= is_needed_tie;
        marked[cell] = errors[cell] > threshold || is_needed_tie;
    }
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
    if (marking == MARK_MAXIMUM) {
        mark_maximum(finite, cells, fraction, marked);
    } else {
        double *sorted = job_duplicate(&job, finite, BYTES(double, cells));
        if (sorted) mark_doerfler(finite, sorted, cells, fraction, marked);
    }
    return job_finish(&job);
}
