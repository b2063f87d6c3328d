/* The plain way to do a patch fit: the tests' reference and the benchmark's baseline. */
#pragma once
#include "host/mesh/mesh.h"

/* At each interior point of a host mesh of linear cells, Zhang and Naga's gradient on one layer by a call to LAPACK's
 * dgels. Other points are left alone. False if a patch is too large or singular. */
bool reference_fits(const gradrec_mesh *host, const double *values, double *gradient);
