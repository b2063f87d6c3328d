/* A variant is a method's map for one pattern, with all that makes it whole: a fallback for the points that the method
 * cannot serve, the correction on curved surfaces, and the results of joined and unused points. */
#pragma once
#include "host/recover/method.h"
#include "host/recover/pattern.h"

struct variant {
    struct pattern pattern;
    struct pool pool;
    const gradrec_mesh *mesh; /* the plan's */
    struct map main, fallback;
    struct list replaced; /* the points that take the fallback */
    struct list filled;   /* the points that copy another's result, or get NaN */
    const int32_t *fill_from;
    const double *tangents; /* a matrix per point */
    gradrec_report report;
    int users; /* under the plan's lock */
    struct variant *next;
};

enum output { OUTPUT_GRADIENT, OUTPUT_VALUE, OUTPUT_HESSIAN };

/* Its memory is the job's. With `values`, it may also recover that scalar field on the way, and says so in main.done.
 */
void variant_build(struct job *job, struct variant *variant, const struct method *method,
                   const struct settings *settings, const double *values, double *gradient);
void variant_apply(struct job *job, const struct variant *variant, enum output output, int64_t components,
                   const double *values, double *result);

/* The gradient as a matrix with a row per point and `space_dim` interleaved weights per entry, on the host. */
struct matrix variant_export(struct job *job, const struct variant *variant);
