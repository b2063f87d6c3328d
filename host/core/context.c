/* Contexts, and the choice of back end. */
#include "host/core/arguments.h"
#include "kernels/cpu/cpu.h"
#include <stdio.h>
#include <stdlib.h>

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
    backend->open(&job->call);
    if (!job_failed(job)) {
        instance->backend = backend;
        instance->device = job->call.device;
    }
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
    context->choice = (enum backend_choice)find_name(&job, "back end", backend, backend_names);
    open_backend(&job, &context->cpu, &cpu_backend);
    if (context->choice == CHOICE_CUDA && !context_cuda(context))
        job_fail(&job, GRADREC_ERROR_BACKEND, "%s", context->cuda_absence);
    return job_finish(&job);
}

void gradrec_context_trim(gradrec_context *context)
{
    if (!context) return;
    spare_trim(context, &context->cpu);
    spare_trim(context, &context->cuda);
}

void gradrec_context_destroy(gradrec_context *context)
{
    if (!context) return;
    gradrec_context_trim(context);
    if (context->cuda.backend) context->cuda.backend->close(context->cuda.device);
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
        context->cuda_tried = true;
    }
    pthread_mutex_unlock(&context->lock);
    return context->cuda.backend ? &context->cuda : NULL;
}

/* By round figures: one core's time per entry of the connectivity, pageable transfers, and loading the libraries. */
static bool device_would_pay(gradrec_context *context, int64_t points, int64_t entries)
{
    const double seconds_per_entry = 25e-9;
    const double bytes_per_second = 6e9;
    const double start_seconds = 1.5;

    const double on_one_core = seconds_per_entry * (double)entries;
    if (on_one_core < start_seconds) return false;
    const double transfers = (4.0 * (double)entries + 56.0 * (double)points) / bytes_per_second;
    return on_one_core / gradrec_context_threads(context) >= start_seconds + 2 * transfers;
}

struct backend_instance *context_choose_backend(gradrec_context *context, int64_t points, int64_t entries)
{
    if (context->choice == CHOICE_CUDA) return &context->cuda;
    if (context->choice == CHOICE_AUTO && device_would_pay(context, points, entries) && context_cuda(context))
        return &context->cuda;
    return &context->cpu;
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

gradrec_status gradrec_context_set_stream(gradrec_context *context, void *stream)
{
    if (!context) return GRADREC_ERROR_ARGUMENT;
    spare_trim(context, &context->cuda); /* work on the old stream may still use the spare blocks */
    context->stream = stream;
    return GRADREC_OK;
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

gradrec_status gradrec_device_allocate(gradrec_context *context, size_t bytes, void **array)
{
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, context, context->choice == CHOICE_CUDA ? &context->cuda : NULL);
    if (!REQUIRE(&job, job.backend && array, "device memory needs a \"cuda\" context, and a place for its address"))
        return job_finish(&job);

    *array = job.backend->reserve(&job.call, MAX(bytes, 1));
    if (!*array) job_fail(&job, GRADREC_ERROR_MEMORY, "out of device memory: %zu bytes were asked for", bytes);
    return job_finish(&job);
}

gradrec_status gradrec_device_free(gradrec_context *context, void *array)
{
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, context, context->choice == CHOICE_CUDA ? &context->cuda : NULL);
    if (array && REQUIRE(&job, job.backend, "device memory needs a \"cuda\" context"))
        BACKEND(&job, unreserve, array, 0);
    return job_finish(&job);
}
