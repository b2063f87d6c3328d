/* Contexts, and their settings. */
#include "host/core/arguments.h"
#include "kernels/cpu/cpu.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *const backend_names[] = {"auto", "cpu", "cuda", NULL};

const char *gradrec_version(void)
{
    return VERSION_TEXT;
}

const char *gradrec_backend_name(int index)
{
    return index >= 0 && index < 2 ? backend_names[1 + index] : NULL;
}

static void open_backend(struct job *job, struct backend_instance *instance, const struct backend *backend)
{
    backend->open(&job->call, &instance->number);
    if (!job_failed(job)) {
        instance->backend = backend;
        instance->device = job->call.device;
    }
}

/* "cuda:N" names a device; "cuda" and "auto" take the one that is current when they first need it. */
static void read_backend_name(struct job *job, const char *name)
{
    static const char prefix[] = "cuda:";
    enum { MOST_DIGITS = 6 };
    gradrec_context *context = job->context;
    context->cuda.number = CURRENT_DEVICE;
    if (!name || strncmp(name, prefix, strlen(prefix)) != 0) {
        context->choice = (enum backend_choice)find_name(job, "back end", name, backend_names);
        return;
    }
    const char *number = name + strlen(prefix);
    const size_t digits = strspn(number, "0123456789");
    if (!REQUIRE(job, digits && digits <= MOST_DIGITS && !number[digits],
                 "the back end \"%.64s\" needs a device's number after the colon, as in cuda:1", name))
        return;
    context->choice = CHOICE_CUDA;
    context->cuda.number = (int)strtol(number, NULL, 10);
}

gradrec_status gradrec_context_create(const char *backend, gradrec_context **out)
{
    if (!out) return GRADREC_ERROR_ARGUMENT;
    gradrec_context *context = calloc(1, sizeof *context);
    *out = context;
    if (!context) return GRADREC_ERROR_MEMORY;
    pthread_mutex_init(&context->lock, NULL);
    struct job job;
    job_start(&job, context, NULL);
    read_backend_name(&job, backend);
    open_backend(&job, &context->cpu, &cpu_backend);
    if (context->choice == CHOICE_CUDA && !context_cuda(context))
        job_fail(&job, GRADREC_ERROR_BACKEND, "%s", context->cuda_absence);
    return job_finish(&job);
}

void gradrec_context_trim(gradrec_context *context)
{
    if (!context) return;
    spare_trim(context);
    heap_trim(context, &context->cuda.heap);
    pthread_mutex_lock(&context->lock);
    const struct backend *cuda = context->cuda.backend;
    struct backend_call call = unheeded_call(context, &context->cuda);
    context->device_is_full = false;
    pthread_mutex_unlock(&context->lock);
    if (cuda) cuda->trim(&call);
}

void gradrec_context_destroy(gradrec_context *context)
{
    if (!context) return;
    gradrec_context_trim(context);
    heap_trim(context, &context->cuda.graph_heap);
    struct backend_call call = unheeded_call(context, &context->cuda);
    if (context->cuda.backend) context->cuda.backend->close(&call);
    while (context->messages) {
        struct thread_message *message = context->messages;
        context->messages = message->next;
        free(message);
    }
    pthread_mutex_destroy(&context->lock);
    free(context);
}

struct backend_instance *context_cuda(gradrec_context *context)
{
    struct job job;
    job_start(&job, context, NULL);
    pthread_mutex_lock(&context->lock);
    if (!context->cuda_tried) {
        const struct backend *plugin = load_cuda_plugin(context->cuda_absence, sizeof context->cuda_absence);
        if (plugin) open_backend(&job, &context->cuda, plugin);
        if (job_failed(&job)) snprintf(context->cuda_absence, sizeof context->cuda_absence, "%s", job.message);
        const char *exact = getenv("GRADREC_CUDA_EXACT_BLOCKS");
        context->cuda.exact_blocks = exact && *exact;
        context->cuda_tried = true;
    }
    pthread_mutex_unlock(&context->lock);
    return context->cuda.backend ? &context->cuda : NULL;
}

const char *gradrec_context_message(const gradrec_context *context)
{
    return context ? context_message((gradrec_context *)context) : "there is no context";
}

gradrec_status gradrec_context_set_threads(gradrec_context *context, int threads)
{
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, context, NULL);
    if (REQUIRE(&job, threads >= 0 && threads <= MOST_THREADS, "the number of threads must be from 0 to %d, not %d",
                MOST_THREADS, threads)) {
        context->threads = threads;
    }
    return job_finish(&job);
}

gradrec_status gradrec_context_set_progress(gradrec_context *context, gradrec_progress progress, void *data)
{
    if (!context) return GRADREC_ERROR_ARGUMENT;
    context->progress = progress;
    context->progress_data = data;
    return GRADREC_OK;
}

const char *gradrec_context_device(const gradrec_context *context)
{
    if (!context) return "none";
    const struct backend_instance *instance = context->choice == CHOICE_CUDA ? &context->cuda : &context->cpu;
    return instance->backend ? instance->backend->describe(instance->device) : "none";
}
