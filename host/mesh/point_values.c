/* From the values that a caller gives to those at a mesh's points. */
#include "host/mesh/bezier.h"
#include "host/mesh/mesh.h"

static const double *owned_values(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *given)
{
    if (!mesh->owner || !given) return given;
    const int64_t points = mesh->view.point_count;
    const int32_t *owner = job_input(job, mesh->owner, BYTES(int32_t, points));
    return job_gather(job, given, width, owner, points);
}

const double *mesh_point_values(struct job *job, const gradrec_mesh *mesh, int64_t width, const double *given)
{
    const double *owned = owned_values(job, mesh, width, given);
    if (!mesh->bezier || !given) return owned;
    const int64_t bytes = BYTES(double, (mesh->view.point_count * width));
    const double *control = job_download(job, owned, bytes);
    double *nodal = job_duplicate_host(job, control, bytes);
    bezier_evaluate(job, mesh->bezier, width, control, nodal);
    return job_upload(job, nodal, bytes);
}
