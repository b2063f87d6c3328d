/* Turns a job's dataset into a caller's. */
#include "host/dataset/handle.h"
#include <stdlib.h>

gradrec_dataset *dataset_new_handle(struct job *job, const struct dataset *content)
{
    const gradrec_mesh_arrays mesh_arrays =
        content->implicit ? (gradrec_mesh_arrays){0} : dataset_mesh_arrays(job, content);
    gradrec_dataset *dataset = job_new_handle(job, sizeof *dataset);
    if (!dataset) return NULL;
    *dataset = (gradrec_dataset){.context = job->context, .content = *content, .mesh_arrays = mesh_arrays};
    job_keep(job, 0, &dataset->pool);
    if (!job_failed(job)) return dataset;
    free(dataset);
    return NULL;
}
