/* The correction of "auto" on curved cells, by what the polynomials miss in each cell. */
#pragma once
#include "host/mesh/mesh.h"

/* All that does not depend on the field, in blocks of the job. The donors are each point's, with their weights. */
struct cell_misfits_args misfits_create(struct job *job, const gradrec_mesh *mesh, struct graph donors,
                                        const double *weights);
/* Writes what the gradient is to get, once `misfits` has its values and their polynomials. */
void misfits_find(struct job *job, struct cell_misfits_args misfits, const gradrec_mesh *mesh, double *correction);
