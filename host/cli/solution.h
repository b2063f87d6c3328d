/* A model problem solved on one mesh, for solve and adapt. */
#pragma once
#include "host/cli/mesh_source.h"
#include "host/cli/reports.h"

/* Zero means the default. */
struct solve_request {
    const char *model, *method;
    bool project_boundary;
    double tolerance;
    int64_t max_iterations;
    const double *box; /* as in gradrec_norms */
};

struct solution {
    gradrec_convergence convergence;
    gradrec_norms norms;
    gradrec_estimate estimate;
    const double *cell_errors;
};

/* Solves, recovers and estimates, and adds u, grad_u, exact_gradient and error_u to the dataset. The arrays are the
 * command's scratch. */
struct solution solve_model(struct command *command, const struct open_mesh *opened,
                            const struct solve_request *request);
void set_solution(json_t *object, const gradrec_mesh_info *info, const struct solution *solution);
