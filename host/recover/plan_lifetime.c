/* Starts and destroys plans, and copies one to the CPU when "auto" runs out of the device's memory. */
#include "host/mesh/solid.h"
#include "host/recover/elastic/body.h"
#include "host/recover/plan.h"
#include <stdlib.h>

static gradrec_plan *new_plan(struct job *job, const gradrec_mesh *mesh)
{
    gradrec_plan *plan = job_new_handle(job, sizeof *plan);
    if (!plan) return NULL;
    plan->given = mesh;
    plan->mesh = mesh;
    pthread_mutex_init(&plan->lock, NULL);
    pthread_mutex_init(&plan->report_lock, NULL);
    return plan;
}

static void choose_mesh(struct job *job, gradrec_plan *plan)
{
    const unsigned traits = plan->method->traits;
    if (plan->given->reordered && traits & REORDERS) {
        plan->mesh = plan->given->reordered;
        plan->reordered = true;
    }
    if (!(traits & NEIGHBOURS_SUFFICE) || is_embedded(plan->mesh)) {
        const gradrec_mesh *connected = mesh_connected(job, plan->mesh);
        if (!job_failed(job)) plan->mesh = connected;
    }
}

gradrec_plan *plan_start(struct job *job, const gradrec_mesh *mesh, const char *method, const gradrec_options *options)
{
    job_start(job, mesh->context, mesh->instance);
    gradrec_plan *plan = new_plan(job, mesh);
    if (!plan) return NULL;
    plan_configure(job, plan, method, options);
    choose_mesh(job, plan);
    plan_read_body(job, plan);
    job_keep(job, 0, &plan->pool);
    return plan;
}

static void destroy_one(gradrec_plan *plan)
{
    if (!plan) return;
    gradrec_context *context = plan->given->context;
    if (plan->product) {
        struct job job;
        job_start(&job, context, NULL);
        job_use_backend(&job, plan->given->instance);
        job.backend->close_product(&job.call, plan->product);
    }
    plan_drop_operators(plan);
    pool_destroy(context, &plan->pool);
    pthread_mutex_destroy(&plan->lock);
    pthread_mutex_destroy(&plan->report_lock);
    free(plan);
}

void gradrec_plan_destroy(gradrec_plan *plan)
{
    if (plan) destroy_one(plan->on_cpu);
    destroy_one(plan);
}

gradrec_plan *plan_in_use(const gradrec_plan *plan)
{
    gradrec_plan *copy = __atomic_load_n(&plan->on_cpu, __ATOMIC_ACQUIRE);
    return copy ? copy : (gradrec_plan *)plan;
}

/* It borrows what the original has on the host, and builds its operators as fields call for them. NULL after a failure.
 */
static gradrec_plan *copy_to_cpu(const gradrec_plan *plan, const gradrec_mesh *mesh)
{
    struct job job;
    job_start(&job, mesh->context, plan->given->instance);
    gradrec_plan *copy = new_plan(&job, mesh);
    struct body *body = job_duplicate_host(&job, plan->settings.body, sizeof *body);
    if (body) body->solid = solid_on_host(&job, plan->given, body->solid);
    job_use_backend(&job, mesh->instance);
    if (copy) {
        copy->method = plan->method;
        copy->settings = plan->settings;
        copy->settings.engine = ENGINE_FUSED;
        copy->settings.body = body;
        choose_mesh(&job, copy);
        job_keep(&job, 0, &copy->pool);
    }
    if (job_finish(&job) == GRADREC_OK) return copy;
    destroy_one(copy);
    return NULL;
}

gradrec_plan *plan_fallback(gradrec_plan *plan, gradrec_status status)
{
    const gradrec_mesh *mesh = mesh_fallback(plan->given, status);
    if (!mesh) return NULL;
    pthread_mutex_lock(&plan->lock);
    if (!plan->on_cpu) __atomic_store_n(&plan->on_cpu, copy_to_cpu(plan, mesh), __ATOMIC_RELEASE);
    gradrec_plan *copy = plan->on_cpu;
    pthread_mutex_unlock(&plan->lock);
    return copy;
}
