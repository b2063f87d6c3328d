/* A plan's store of operators. Several threads may use it at once. */
#include "host/recover/plan.h"
#include "host/recover/elastic/displacement.h"
#include <stdlib.h>
#include <string.h>

/* Enough for the fields of a result file, each with jumps of its own; large meshes keep fewer. */
enum { MOST_OPERATORS = 24, MOST_OPERATOR_POINTS = 1 << 23 };

static bool same_array(const void *a, const void *b, int64_t bytes)
{
    return a && b ? !memcmp(a, b, (size_t)bytes) : a == b;
}

static bool same_pattern(const gradrec_plan *plan, struct field_pattern a, struct field_pattern b)
{
    return a.displacement == b.displacement &&
           same_array(a.representative, b.representative, BYTES(int32_t, plan->mesh->view.point_count)) &&
           same_array(a.masked, b.masked, plan_input_count(plan));
}

static void destroy_operator(gradrec_context *context, struct recovery_operator *op)
{
    pool_destroy(context, &op->pool);
    free(op);
}

/* Spares the `keep` that were used last, and any that a thread is using or a captured graph may use. */
static void evict(gradrec_plan *plan, int64_t keep)
{
    struct recovery_operator **link = &plan->operators;
    for (int64_t age = 0; *link; age++) {
        struct recovery_operator *op = *link;
        if (age < keep || op->users || op->in_graph) {
            link = &op->next;
        } else {
            *link = op->next;
            destroy_operator(plan->given->context, op);
        }
    }
}

void report_merge(gradrec_report *total, const gradrec_report *part)
{
    total->joined = MAX(total->joined, part->joined);
    total->skipped = MAX(total->skipped, part->skipped);
    total->widened = MAX(total->widened, part->widened);
    total->lowered = MAX(total->lowered, part->lowered);
    total->replaced = MAX(total->replaced, part->replaced);
    total->in_equilibrium = MAX(total->in_equilibrium, part->in_equilibrium);
    total->plans += part->plans;
}

static struct recovery_operator *build(struct job *job, gradrec_plan *plan, struct field_pattern pattern,
                                       struct one_shot shot)
{
    const int64_t mark = job_mark(job);
    const int64_t points = plan->mesh->view.point_count;
    struct recovery_operator *op = job_new_handle(job, sizeof *op);
    if (!op) return NULL;
    evict(plan, MIN(MOST_OPERATORS - 1, MAX(1, MOST_OPERATOR_POINTS / points)));

    op->mesh = plan->mesh;
    op->pattern.representative = job_duplicate_host(job, pattern.representative, BYTES(int32_t, points));
    op->pattern.masked = job_duplicate_host(job, pattern.masked, plan_input_count(plan));
    op->pattern.displacement = pattern.displacement;
    if (pattern.displacement)
        displacement_build(job, op, plan->method, &plan->settings);
    else
        operator_build(job, op, method_for_scalars(plan->method), &plan->settings, shot);
    job_keep(job, mark, &op->pool);
    if (job_failed(job)) {
        destroy_operator(job->context, op);
        return NULL;
    }

    op->report.plans = 1;
    pthread_mutex_lock(&plan->report_lock);
    report_merge(&plan->report, &op->report);
    pthread_mutex_unlock(&plan->report_lock);
    return op;
}

/* Takes the pattern's operator out of the list; NULL if there is none. */
static struct recovery_operator *unlink_operator(gradrec_plan *plan, struct field_pattern pattern)
{
    struct recovery_operator **link = &plan->operators;
    while (*link && !same_pattern(plan, (*link)->pattern, pattern)) link = &(*link)->next;
    struct recovery_operator *op = *link;
    if (op) *link = op->next;
    return op;
}

struct recovery_operator *plan_acquire_operator(struct job *job, gradrec_plan *plan, struct field_pattern pattern,
                                                struct one_shot shot)
{
    if (job_failed(job)) return NULL;
    pthread_mutex_lock(&plan->lock);
    struct recovery_operator *op = unlink_operator(plan, pattern);
    if (!op && job->call.capturing) {
        job_fail(job, GRADREC_ERROR_UNSUPPORTED,
                 "the plan has no weights yet for this field; apply it once before the capture of a CUDA graph begins");
    } else if (!op) {
        op = build(job, plan, pattern, shot);
    }
    if (op) { /* the latest used goes first, so that eviction takes the oldest */
        op->users++;
        op->in_graph |= job->call.capturing;
        op->next = plan->operators;
        plan->operators = op;
    }
    pthread_mutex_unlock(&plan->lock);
    return op;
}

struct recovery_operator *plan_acquire_plain_operator(struct job *job, gradrec_plan *plan)
{
    return plan_acquire_operator(job, plan, (struct field_pattern){0}, (struct one_shot){0});
}

void plan_release_operator(gradrec_plan *plan, struct recovery_operator *op)
{
    if (!op) return;
    pthread_mutex_lock(&plan->lock);
    op->users--;
    pthread_mutex_unlock(&plan->lock);
}

void plan_drop_operators(gradrec_plan *plan)
{
    while (plan->operators) {
        struct recovery_operator *op = plan->operators;
        plan->operators = op->next;
        destroy_operator(plan->given->context, op);
    }
}
