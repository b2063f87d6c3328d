/* Contexts, and the choice of back end. */
#include "host/core/job.h"
#include "kernels/cpu/cpu.h"
#include <stdio.h>
#include <stdlib.h>

static const char *const backend_names[] = {"auto", "cpu", "cuda", NULL};

const char *gradrec_version(void)
{
    return BACKEND_VERSION;
}

const char *gradrec_backend_name(int index)
{
    return index >= 0 && index < 2 ? backend_names[1 + index] : NULL;
}

static void open_station(struct job *job, struct station *station, const struct backend *backend)
{
    backend->open(&job->queue);
    if (!job_failed(job)) {
        station->backend = backend;
        station->device = job->queue.device;
    }
}

gradrec_status gradrec_context_create(const char *backend, gradrec_context **out)
{
    if (!out) return GRADREC_ERROR_ARGUMENT;
    gradrec_context *context = *out = calloc(1, sizeof *context);
    if (!context) return GRADREC_ERROR_MEMORY;
    pthread_mutex_init(&context->lock, NULL);
    struct job job;
    job_start(&job, context, NULL);
    context->choice = (enum backend_choice)find_name(&job, "back end", backend, backend_names);
    open_station(&job, &context->cpu, &cpu_backend);
    if (context->choice == CHOICE_CUDA && !context_cuda(context))
        job_fail(&job, GRADREC_ERROR_BACKEND, "%s", context->cuda_absence);
    return job_finish(&job);
}

void gradrec_context_trim(gradrec_context *context)
{
    if (!context) return;
    station_trim(context, &context->cpu);
    station_trim(context, &context->cuda);
}

void gradrec_context_destroy(gradrec_context *context)
{
    if (!context) return;
    gradrec_context_trim(context);
    if (context->cuda.backend) context->cuda.backend->close(context->cuda.device);
    for (struct thread_message *next; context->messages; context->messages = next) {
        next = context->messages->next;
        free(context->messages);
    }
    pthread_mutex_destroy(&context->lock);
    free(context);
}

struct station *context_cuda(gradrec_context *context)
{
    struct job job;
    job_start(&job, context, NULL);
    pthread_mutex_lock(&context->lock);
    if (!context->cuda_tried) {
        const struct backend *plugin = load_cuda_plugin(context->cuda_absence, sizeof context->cuda_absence);
        if (plugin) open_station(&job, &context->cuda, plugin);
        if (job_failed(&job)) snprintf(context->cuda_absence, sizeof context->cuda_absence, "%s", job.message);
        context->cuda_tried = true;
    }
    pthread_mutex_unlock(&context->lock);
    return context->cuda.backend ? &context->cuda : NULL;
}

struct station *context_station(gradrec_context *context, int64_t points, int64_t connectivity)
{
    if (context->choice != CHOICE_AUTO) return context->choice == CHOICE_CUDA ? &context->cuda : &context->cpu;
    /* Round figures: one core's time per entry of the connectivity, pageable transfers, loading the libraries. */
    const double seconds_per_entry = 25e-9;
    const double bytes_per_second = 6e9;
    const double start_seconds = 1.5;
    const double on_cpu = seconds_per_entry * (double)connectivity;
    const double transfers = (4.0 * (double)connectivity + 56.0 * (double)points) / bytes_per_second;
    if (on_cpu < start_seconds || on_cpu / gradrec_context_threads(context) < start_seconds + 2 * transfers)
        return &context->cpu;
    struct station *cuda = context_cuda(context);
    return cuda ? cuda : &context->cpu;
}

static struct thread_message *own_message(gradrec_context *context, bool create)
{
    pthread_mutex_lock(&context->lock);
    struct thread_message *message = context->messages;
    while (message && !pthread_equal(message->thread, pthread_self())) message = message->next;
    if (!message && create && (message = calloc(1, sizeof *message))) {
        message->thread = pthread_self();
        message->next = context->messages;
        context->messages = message;
    }
    pthread_mutex_unlock(&context->lock);
    return message;
}

void context_set_message(gradrec_context *context, const char *text)
{
    struct thread_message *message = own_message(context, true);
    if (message) snprintf(message->text, sizeof message->text, "%s", text);
}

const char *gradrec_context_message(const gradrec_context *context)
{
    if (!context) return "there is no context";
    const struct thread_message *message = own_message((gradrec_context *)context, false);
    return message ? message->text : "";
}

gradrec_status gradrec_context_set_threads(gradrec_context *context, int threads)
{
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, context, NULL);
    if (REQUIRE(&job, threads >= 0 && threads <= 1024, "the number of threads must be from 0 to 1024, not %d", threads))
        context->threads = threads;
    return job_finish(&job);
}

int gradrec_context_threads(const gradrec_context *shared)
{
    gradrec_context *context = (gradrec_context *)shared;
    if (!context) return 0;
    pthread_mutex_lock(&context->lock);
    if (!context->threads) context->threads = default_threads();
    const int threads = context->threads;
    pthread_mutex_unlock(&context->lock);
    return threads;
}

gradrec_status gradrec_context_set_stream(gradrec_context *context, void *stream)
{
    if (!context) return GRADREC_ERROR_ARGUMENT;
    station_trim(context, &context->cuda); /* work on the old stream may still use the spare blocks */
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
    const struct station *station = !context ? NULL : context->choice == CHOICE_CUDA ? &context->cuda : &context->cpu;
    return station && station->backend ? station->backend->describe(station->device) : "none";
}

gradrec_status gradrec_device_allocate(gradrec_context *context, size_t bytes, void **array)
{
    if (!context) return GRADREC_ERROR_ARGUMENT;
    struct job job;
    job_start(&job, context, context->choice == CHOICE_CUDA ? &context->cuda : NULL);
    if (REQUIRE(&job, job.backend && array, "device memory needs a \"cuda\" context, and a place for its address") &&
        !(*array = job.backend->reserve(&job.queue, MAX(bytes, 1)))) {
        job_fail(&job, GRADREC_ERROR_MEMORY, "out of device memory: %zu bytes were asked for", bytes);
    }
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
