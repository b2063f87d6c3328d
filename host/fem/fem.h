/* The finite element solver's steps, for the benchmark and the papers' experiments. They take a mesh from
 * mesh_connected(), and all arrays are in the back end. */
#pragma once
#include "host/core/krylov.h"
#include "host/mesh/field.h"

/* Sorted rows with room for values. */
struct matrix fem_pattern(struct job *job, const gradrec_mesh *mesh);
/* Writes the matrix's values, without boundary conditions. */
void fem_assemble(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem,
                  const struct matrix *matrix);
/* The right side, a number per point. */
double *fem_load(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem);
/* Imposes the boundary values and solves. Overwrites the matrix and the load. */
void fem_solve(struct job *job, const gradrec_mesh *mesh, const gradrec_problem *problem, const struct matrix *matrix,
               double *load, double *solution, struct iteration *iteration);

/* Model problems, by the numbers of enum model. */
gradrec_problem model_problem(int model, int space_dim);
/* Set up to compare with the model's solution. */
gradrec_norms model_norms(int model, int space_dim);
/* A part of a model at the mesh's points, in a host or device array. */
gradrec_status model_sample(const gradrec_mesh *mesh, int model, enum model_part part, double *values);
