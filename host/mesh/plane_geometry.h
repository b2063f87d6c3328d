/* How a 2D mesh lies in space. */
#pragma once
#include "host/mesh/mesh.h"

/* The coordinate axis along which a 2D mesh has no extent, but for rounding; or -1. */
int flat_axis(struct job *job, const gradrec_mesh *mesh);
/* False unless the mesh is a solid, or lies in one plane. */
bool find_flat_axes(struct job *job, const gradrec_mesh *mesh, struct flat_axes *axes);
/* In the back end, 3 x 3 per point: two tangents and the normal, or NaN on a crease. NULL in the x-y plane. */
const double *surface_frames(struct job *job, const gradrec_mesh *mesh);
/* Fails the job unless the mesh lies in a plane through that axis, which is 0 to 2. */
struct revolution revolution_about(struct job *job, const gradrec_mesh *mesh, int axis);
