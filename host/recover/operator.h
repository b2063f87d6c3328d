/* An operator is a method's map for one field pattern, with all that makes it whole: a fallback for the points that the
 * method cannot serve, the creases and the correction on curved surfaces, and the results of joined and unused points.
 */
#pragma once
#include "host/recover/field_pattern.h"
#include "host/recover/method.h"

struct recovery_operator {
    struct field_pattern pattern;
    const gradrec_mesh *mesh; /* the plan's */
    struct linear_map main, fallback;
    struct index_list replaced; /* the points that take the fallback, or NaN if there is none */
    struct index_list filled;   /* the points that have no result of their own */
    const int32_t *fill_from;   /* for each of those the point that it copies, or -1 for NaN */
    const double *tangents;     /* on a curved surface, a matrix per point */
    gradrec_report report;

    /* Another operator may do the work on other points: with a surface cut along its creases, or without the points
     * that are joined to others, where those are most. */
    struct recovery_operator *inner;
    const int32_t *inner_source; /* the point that each of its points copies */
    struct matrix mean_of_sides; /* from its results to ours, after a cut */
    const int32_t *inner_number; /* otherwise, the one of its points that each of ours copies */
    bool values_at_cells;        /* and so need no copies */
    double *inner_result;        /* that one shot has begun */

    /* For a displacement, the operators that stand in for all of the above; see elastic/displacement.h. */
    const struct displacement_operator *displacement;

    /* For the plan that keeps it: */
    struct pool pool;
    int users;
    bool in_graph;
    struct recovery_operator *next;
};

enum result_kind {
    RESULT_GRADIENT,
    RESULT_VALUE,
    RESULT_HESSIAN,
    RESULT_CELL_GRADIENT /* of a method that serves cells */
};

static inline int results_per_component(enum result_kind kind, int space_dim)
{
    if (kind == RESULT_VALUE) return 1;
    return kind == RESULT_HESSIAN ? space_dim * space_dim : space_dim;
}

/* Fills an operator whose mesh and pattern are set, with blocks that the job owns. If it recovered the one shot's field
 * on the way, main.done says so, and operator_apply() then only completes that result. */
void operator_build(struct job *job, struct recovery_operator *op, const struct method *method,
                    const struct method_settings *settings, struct one_shot shot);
/* The gradient on the mesh that the operator was built on, which may be cut along creases. */
void operator_gradient(struct job *job, const struct recovery_operator *op, int64_t components, const double *values,
                       double *result);

/* Both arrays are in the back end. */
void operator_apply(struct job *job, const struct recovery_operator *op, enum result_kind kind, int64_t components,
                    const double *values, double *result);
/* The gradient as a matrix with a row per point and `space_dim` interleaved weights per entry, on the host. */
struct matrix operator_export(struct job *job, const struct recovery_operator *op);
