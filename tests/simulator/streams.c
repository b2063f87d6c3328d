/* Streams, events and graphs. Any handle names a stream, and none of them waits for another unless an event says so. */
#include "tests/simulator/machine.h"
#include "tests/simulator/trace.h"
#include <stdlib.h>
#include <string.h>

enum { MOST_STREAMS = 64 };

struct work {
    struct work *next;
    void (*run)(void *data);
    size_t size;
    max_align_t data[];
};

struct work_list {
    struct work *first, *last;
};

struct CUgraph_st {
    struct work_list nodes;
};

static struct stream {
    cudaStream_t handle;
    int device;
    struct work_list queue;
    int64_t queued, done; /* pieces of work so far */
    cudaGraph_t capture;
} streams[MOST_STREAMS];
static int stream_count, captures;
static _Thread_local enum cudaStreamCaptureMode capture_mode = cudaStreamCaptureModeGlobal;

/* A place in a stream. */
struct CUevent_st {
    struct stream *stream;
    int64_t position;
};

/* The current device's stream of that name. */
static struct stream *stream_of(cudaStream_t handle)
{
    if (handle == cudaStreamLegacy || handle == cudaStreamPerThread) handle = NULL;
    machine_lock();
    struct stream *stream = streams;
    while (stream < streams + stream_count && (stream->handle != handle || stream->device != current_device()))
        stream++;
    if (stream == streams + stream_count) {
        SIMULATED_REQUIRE(stream_count < MOST_STREAMS);
        streams[stream_count++] = (struct stream){.handle = handle, .device = current_device()};
    }
    machine_unlock();
    return stream;
}

static void append(struct work_list *list, struct work *work)
{
    if (list->first)
        list->last->next = work;
    else
        list->first = work;
    list->last = work;
}

cudaError_t queue_work(cudaStream_t handle, void (*run)(void *data), const void *data, size_t size)
{
    SIMULATED_REQUIRE(!simulated_state.only_stream || handle == simulated_state.only_stream);
    struct stream *stream = stream_of(handle);
    struct work *work = malloc(sizeof *work + size);
    *work = (struct work){.run = run, .size = size};
    memcpy(work->data, data, size);
    machine_lock();
    if (stream->capture) {
        append(&stream->capture->nodes, work);
    } else {
        append(&stream->queue, work);
        stream->queued++;
        simulated_state.queued++;
    }
    machine_unlock();
    return cudaSuccess;
}

static void run_until(struct stream *stream, int64_t position)
{
    memory_open(stream->device);
    while (stream->done < position) {
        struct work *work = stream->queue.first;
        stream->queue.first = work->next;
        work->run(work->data);
        stream->done++;
        simulated_state.queued--;
        free(work);
    }
    memory_close(stream->device);
}

void stream_drain(cudaStream_t handle)
{
    struct stream *stream = stream_of(handle);
    SIMULATED_REQUIRE(!stream->capture && (!simulated_state.only_stream || handle == simulated_state.only_stream));
    machine_lock();
    run_until(stream, stream->queued);
    machine_unlock();
}

static void count_wait(void)
{
    simulated_state.waits++;
    trace_event("wait", 0);
}

void streams_wait(void)
{
    machine_lock();
    if (simulated_state.queued) count_wait();
    for (struct stream *stream = streams; stream < streams + stream_count; stream++) {
        if (stream->done < stream->queued) run_until(stream, stream->queued);
    }
    machine_unlock();
}

/* A wait that fails has still ended the work, as it would with a lost device. */
cudaError_t cudaStreamSynchronize(cudaStream_t handle)
{
    struct stream *stream = stream_of(handle);
    if (stream->capture) return runtime_error(cudaErrorStreamCaptureUnsupported);
    machine_lock();
    run_until(stream, stream->queued);
    count_wait();
    machine_unlock();
    MAY_FAIL();
    return cudaSuccess;
}

cudaError_t cudaDeviceSynchronize(void)
{
    if (captures) return runtime_error(cudaErrorStreamCaptureUnsupported);
    streams_wait();
    MAY_FAIL();
    return cudaSuccess;
}

/* ---- Events ---- */

cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned flags)
{
    MAY_FAIL();
    *event = calloc(1, sizeof **event);
    return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event)
{
    free(event);
    MAY_FAIL();
    return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t handle)
{
    MAY_FAIL();
    event->stream = stream_of(handle);
    event->position = event->stream->queued;
    return cudaSuccess;
}

static void await_event(void *data)
{
    const struct CUevent_st *event = data;
    run_until(event->stream, event->position);
}

cudaError_t cudaStreamWaitEvent(cudaStream_t handle, cudaEvent_t event, unsigned flags)
{
    MAY_FAIL();
    return queue_work(handle, await_event, event, sizeof *event);
}

cudaError_t cudaEventSynchronize(cudaEvent_t event)
{
    await_event(event);
    count_wait();
    MAY_FAIL();
    return cudaSuccess;
}

/* There is no clock. Each piece of work counts as an hour, which nobody can take for a GPU's time. */
cudaError_t cudaEventElapsedTime(float *milliseconds, cudaEvent_t start, cudaEvent_t end)
{
    MAY_FAIL();
    SIMULATED_REQUIRE(start->stream == end->stream && end->position <= end->stream->done);
    *milliseconds = 3.6e6F * (float)(end->position - start->position);
    return cudaSuccess;
}

/* ---- Graphs, which are their own executables here ---- */

bool capture_forbids_allocation(void)
{
    return captures && capture_mode != cudaStreamCaptureModeRelaxed;
}

cudaError_t cudaThreadExchangeStreamCaptureMode(enum cudaStreamCaptureMode *mode)
{
    const enum cudaStreamCaptureMode before = capture_mode;
    capture_mode = *mode;
    *mode = before;
    return cudaSuccess;
}

cudaError_t cudaStreamIsCapturing(cudaStream_t handle, enum cudaStreamCaptureStatus *status)
{
    MAY_FAIL();
    *status = stream_of(handle)->capture ? cudaStreamCaptureStatusActive : cudaStreamCaptureStatusNone;
    return cudaSuccess;
}

cudaError_t cudaStreamBeginCapture(cudaStream_t handle, enum cudaStreamCaptureMode mode)
{
    struct stream *stream = stream_of(handle);
    SIMULATED_REQUIRE(stream->handle && !stream->capture && mode == cudaStreamCaptureModeGlobal);
    stream->capture = calloc(1, sizeof *stream->capture);
    captures++;
    return cudaSuccess;
}

cudaError_t cudaStreamEndCapture(cudaStream_t handle, cudaGraph_t *graph)
{
    struct stream *stream = stream_of(handle);
    SIMULATED_REQUIRE(stream->capture);
    *graph = stream->capture;
    stream->capture = NULL;
    captures--;
    return cudaSuccess;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t executable, cudaStream_t handle)
{
    for (const struct work *node = ((cudaGraph_t)executable)->nodes.first; node; node = node->next)
        queue_work(handle, node->run, node->data, node->size);
    return cudaSuccess;
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph)
{
    while (graph->nodes.first) {
        struct work *node = graph->nodes.first;
        graph->nodes.first = node->next;
        free(node);
    }
    free(graph);
    return cudaSuccess;
}
