/* Where a surface folds, or a curve turns a corner, the tangential gradient jumps. A patch must not cross there. */
#pragma once
#include "host/mesh/mesh.h"

/* A mesh that is cut along its creases. All of it belongs to the job. */
struct cut_mesh {
    const gradrec_mesh *mesh; /* NULL if there is no crease. Its points are the given ones, and then copies */
    const int32_t *source;    /* on the host: for each of its points, the given one that it copies */
};

/* The mesh must be embedded and connected. */
struct cut_mesh mesh_cut_creases(struct job *job, const gradrec_mesh *mesh);
