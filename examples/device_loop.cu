/* The same loop on device arrays and the caller's stream: nothing crosses to the host until the end.
 *     nvcc device_loop.cu $(pkg-config --cflags --libs gradrec) */
#include <cuda_runtime.h>
#include <gradrec.h>
#include <math.h>
#include <stdio.h>

enum { DIVISIONS = 256, POINTS = (DIVISIONS + 1) * (DIVISIONS + 1) };

static __global__ void solver_step(const double *xy, double time, double *u)
{
    const size_t i = (size_t)blockIdx.x * blockDim.x + threadIdx.x;
    if (i < POINTS) u[i] = sin(3 * xy[2 * i] - time);
}

int main(void)
{
    const gradrec_grid grid = {.size = sizeof grid, .pattern = "regular", .divisions = DIVISIONS};
    gradrec_context *context = NULL;
    gradrec_mesh *mesh = NULL;
    gradrec_plan *plan = NULL;
    cudaStream_t stream = NULL;
    double *arrays = NULL;
    double slope = 0;

    gradrec_status status = gradrec_context_create("cuda", &context);
    cudaError_t error = status ? cudaSuccess : cudaStreamCreate(&stream);
    if (!status && !error) error = cudaMalloc(&arrays, 5 * POINTS * sizeof *arrays);
    if (!status && !error) {
        double *xy = arrays;
        double *gradient = xy + 2 * POINTS;
        double *u = gradient + 2 * POINTS;
        status = gradrec_context_set_stream(context, stream);
        if (!status) status = gradrec_mesh_generate(context, &grid, &mesh);
        if (!status) status = gradrec_mesh_get_points(mesh, xy);
        if (!status) status = gradrec_plan_create(mesh, "auto", NULL, &plan);
        for (int step = 0; step < 5 && !status; step++) {
            solver_step<<<(POINTS + 255) / 256, 256, 0, stream>>>(xy, step, u);
            status = gradrec_plan_apply(plan, 1, u, gradient);
        }
        error = cudaMemcpyAsync(&slope, gradient, sizeof slope, cudaMemcpyDeviceToHost, stream);
        if (!error) error = cudaStreamSynchronize(stream);
    }

    if (status || error) fprintf(stderr, "%s\n", status ? gradrec_context_message(context) : cudaGetErrorString(error));
    if (!status && !error) printf("du/dx at the origin is off by %.1e\n", fabs(slope - 3 * cos(4.0)));
    gradrec_plan_destroy(plan);
    gradrec_mesh_destroy(mesh);
    gradrec_context_destroy(context);
    if (arrays) cudaFree(arrays);
    if (stream) cudaStreamDestroy(stream);
    return status || error;
}
