/* The operator for a displacement. It is made of others: the equilibrium fit where that applies, elsewhere "auto" with
 * the trace of "zz", and last the change that meets what is known of the boundary. */
#pragma once
#include "host/recover/operator.h"

/* Fills an operator whose mesh and pattern are set, with blocks that the job owns. The settings have a body. */
void displacement_build(struct job *job, struct recovery_operator *op, const struct method *method,
                        const struct method_settings *settings);
/* Both arrays are in the back end. */
void displacement_gradient(struct job *job, const struct recovery_operator *op, int64_t components,
                           const double *values, double *result);

/* For a displacement in the back end that is not finite everywhere: flags the points where any component is not, on the
 * host. A 2D solver may fill the component across its plane with NaN; `values` then becomes a copy with zeros there. */
const uint8_t *displacement_mask(struct job *job, const gradrec_mesh *mesh, int64_t components, const double **values);
