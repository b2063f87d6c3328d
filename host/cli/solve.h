/* A model problem solved on one mesh, for solve and adapt. */
#pragma once
#include "host/cli/cli.h"

struct solution {
    gradrec_convergence convergence;
    gradrec_norms norms;
    gradrec_estimate estimate;
    const double *cell_errors; /* on the host */
};

/* Solves, recovers and estimates without leaving the mesh's back end, then adds u, grad_u, exact_gradient and error_u.
 */
struct solution solve_model(struct job *job, const gradrec_mesh *mesh, int model, const gradrec_problem *problem,
                            const char *method, const double *box, struct dataset *dataset);
/* Adds the solution's figures to a JSON object, and returns it. */
json_t *solution_json(json_t *object, const struct dataset *dataset, const struct solution *solution);
