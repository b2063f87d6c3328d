/* The largest von Mises stress of a displacement. */
#pragma once
#include "host/mesh/mesh.h"

struct peak_stress {
    int64_t point; /* -1 if no stress is a number */
    double position[3];
    double stress;
    /* The root mean square, over the point's cells, of what their own von Mises stress differs by there. */
    double error;
};

/* The arrays are on the host. The elasticity has the displacement's values. */
struct peak_stress peak_stress_find(struct job *job, const gradrec_mesh *mesh, int64_t components,
                                    const double *gradient, const gradrec_elasticity *elasticity,
                                    const double *von_mises);
