/* Plans: a method on a mesh, with the operators that the fields so far have called for. */
#pragma once
#include "host/recover/operator.h"

struct gradrec_plan {
    const gradrec_mesh *given, *mesh; /* the caller's, and the form of it that the method works on */
    bool reordered;
    const struct method *method;
    struct method_settings settings;
    struct pool pool;

    /* The progress callback may ask for the report while a build holds `lock`. */
    pthread_mutex_t report_lock;
    gradrec_report report;

    pthread_mutex_t lock;                /* for what follows, and the pool */
    struct recovery_operator *operators; /* the latest used first */
    struct matrix exported;              /* on the host; made on demand */
    struct matrix by_axis; /* the same with a row per point and axis, in the back end, for the cusparse engine */
    void *product;         /* the back end's form of that */
    gradrec_plan *on_cpu;  /* its copy, once "auto" has run out of the device's memory */
};

/* How many values a component has: one for each point, or for each given cell. */
static inline int64_t plan_input_count(const gradrec_plan *plan)
{
    return plan->settings.options.location == GRADREC_AT_CELLS ? plan->mesh->given_cells : plan->mesh->view.point_count;
}

/* ---- plan.c ---- */

/* gradrec_recover() for a mesh that belongs to a job, and so can have no copy on the CPU. */
gradrec_status recover_without_fallback(const gradrec_mesh *mesh, const char *method, const gradrec_options *options,
                                        int64_t components, const double *values, double *gradient,
                                        gradrec_report *report);

/* What may be wanted of cell values. Each may be NULL. */
struct cell_value_results {
    double *value, *gradient, *cell_gradient;
};

/* As gradrec_recover(), for all of those from one fit. */
gradrec_status recover_cell_values(const gradrec_mesh *mesh, const char *method, const gradrec_options *options,
                                   int64_t components, const double *values, struct cell_value_results results,
                                   gradrec_report *report);

/* ---- plan_lifetime.c ---- */

/* Starts the job too. After a failure the result may still be a plan to destroy. */
gradrec_plan *plan_start(struct job *job, const gradrec_mesh *mesh, const char *method, const gradrec_options *options);
/* As mesh_in_use() and mesh_fallback(). To callers a plan is constant; what it stores for them changes under its lock.
 */
gradrec_plan *plan_in_use(const gradrec_plan *plan);
gradrec_plan *plan_fallback(gradrec_plan *plan, gradrec_status status);

/* ---- options.c ---- */

/* Checks the method and options, and copies what the options point to. */
void plan_configure(struct job *job, gradrec_plan *plan, const char *method, const gradrec_options *options);
/* Reads the options' elasticity, once the plan's mesh is chosen. */
void plan_read_body(struct job *job, gradrec_plan *plan);

/* ---- operator_cache.c ---- */

/* The operator for a pattern, which is built unless the plan has it. NULL after a failure. */
struct recovery_operator *plan_acquire_operator(struct job *job, gradrec_plan *plan, struct field_pattern pattern,
                                                struct one_shot shot);
/* The same for a field that joins no points and has no NaN. */
struct recovery_operator *plan_acquire_plain_operator(struct job *job, gradrec_plan *plan);
/* Hands an operator back, so that it may be evicted. Accepts NULL. */
void plan_release_operator(gradrec_plan *plan, struct recovery_operator *op);
/* Destroys all that the plan has. */
void plan_drop_operators(gradrec_plan *plan);
/* Keeps the largest of each count, and the sum of the plans. */
void report_merge(gradrec_report *total, const gradrec_report *part);

/* ---- plan_matrices.c ---- */

/* These two fill `exported`, and `by_axis` with its `product`. */
void plan_export(struct job *job, gradrec_plan *plan);
void plan_export_by_axis(struct job *job, gradrec_plan *plan);
/* The gradient as products with `by_axis`. Both arrays are in the back end. */
void plan_multiply(struct job *job, const gradrec_plan *plan, int64_t components, const double *values,
                   double *gradient);
