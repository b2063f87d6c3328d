/* Plans: a method on a mesh, with the variants that the fields so far have called for. */
#pragma once
#include "host/recover/variant.h"

struct gradrec_plan {
    const gradrec_mesh *given, *mesh; /* the caller's, and the form of it that the method works on */
    bool reordered;
    const struct method *method;
    struct settings settings;
    struct pool pool;
    pthread_mutex_t lock;     /* for what follows, and the pool */
    struct variant *variants; /* the latest used first */
    gradrec_report report;
    struct matrix exported; /* on the host; made on demand */
    struct matrix by_axis;  /* the same with a row per point and axis, in the back end, for the cusparse engine */
};

/* Checks the method and options, and copies what the options point to. */
void plan_configure(struct job *job, gradrec_plan *plan, const char *method, const gradrec_options *options);
/* The variant for a pattern, which is built unless the plan has it. Hand it back with plan_return(). */
struct variant *plan_borrow(struct job *job, gradrec_plan *plan, struct pattern pattern, const double *values,
                            double *gradient);
void plan_return(gradrec_plan *plan, struct variant *variant);
/* These two fill `exported` and `by_axis`. */
void plan_export(struct job *job, gradrec_plan *plan);
void plan_export_by_axis(struct job *job, gradrec_plan *plan);
void plan_multiply(struct job *job, const gradrec_plan *plan, int64_t components, const double *values,
                   double *gradient);
