/* The finite element solver's steps, for the benchmark and the papers' experiments. They take a mesh from
 * mesh_connected(), and all arrays are in the back end. */
#pragma once
#include "host/core/krylov.h"
#include "host/mesh/mesh.h"

/* Sorted rows with room for values. */
struct matrix fem_pattern(struct job *job, const gradrec_mesh *mesh);
void fem_assemble(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem,
                  const struct matrix *matrix);
double *fem_load(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem);
/* Overwrites the matrix and the load. */
void fem_solve(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem, const struct matrix *matrix,
               double *load, double *solution, struct iteration *iteration);

/* Model problems, by the numbers of enum model. The lists end with NULL. */
extern const char *const model_names[], *const model_summaries[];
gradrec_problem model_problem(int model, int space_dim);
/* Set up to compare with the model's solution. */
gradrec_norms model_norms(int model, int space_dim);
/* A part of a model at the mesh's points, in a host or device array. */
gradrec_status model_sample(const gradrec_mesh *mesh, int model, enum model_part part, double *values);
/* The square or cube [-1, 1]^d less the part where x > 0 and y < 0, from a grid with an even number of divisions. */
gradrec_status l_shaped_mesh(gradrec_context *context, const gradrec_grid *grid, gradrec_mesh **mesh);
