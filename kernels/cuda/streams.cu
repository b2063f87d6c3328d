/* Waiting for streams, ordering them, and timing them. */
#include "kernels/cuda/device.cuh"

void cuda_wait(struct backend_call *call)
{
    if (call->owes_wait && !call->capturing) CUDA_ALWAYS(call, cudaStreamSynchronize(stream_of(call)));
    call->owes_wait = false;
}

void cuda_wait_for_all(struct backend_call *call)
{
    CUDA_ALWAYS(call, cudaDeviceSynchronize());
}

void cuda_order_streams(struct backend_call *call, void *earlier, void *later)
{
    cudaEvent_t event = NULL;
    (void)CUDA(call, cudaEventCreateWithFlags(&event, cudaEventDisableTiming));
    (void)CUDA(call, cudaEventRecord(event, (cudaStream_t)earlier));
    (void)CUDA(call, cudaStreamWaitEvent((cudaStream_t)later, event, 0));
    if (event) CUDA_ALWAYS(call, cudaEventDestroy(event));
}

bool cuda_is_capturing(struct backend_call *call)
{
    enum cudaStreamCaptureStatus status = cudaStreamCaptureStatusNone;
    if (!call->stream) return false; /* the default stream cannot be */
    return CUDA(call, cudaStreamIsCapturing(stream_of(call), &status)) && status != cudaStreamCaptureStatusNone;
}

double cuda_time(struct backend_call *call, void (*work)(void *data), void *data)
{
    cudaEvent_t start = NULL;
    cudaEvent_t end = NULL;
    float milliseconds = 0;
    (void)CUDA(call, cudaEventCreateWithFlags(&start, cudaEventDefault));
    (void)CUDA(call, cudaEventCreateWithFlags(&end, cudaEventDefault));
    if (CUDA(call, cudaEventRecord(start, stream_of(call)))) work(data);
    (void)CUDA(call, cudaEventRecord(end, stream_of(call)));
    (void)CUDA(call, cudaEventSynchronize(end));
    (void)CUDA(call, cudaEventElapsedTime(&milliseconds, start, end));
    if (end) CUDA_ALWAYS(call, cudaEventDestroy(end));
    if (start) CUDA_ALWAYS(call, cudaEventDestroy(start));
    return milliseconds / 1e3;
}
