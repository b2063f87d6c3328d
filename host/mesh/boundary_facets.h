/* The facets on a mesh's boundary. */
#pragma once
#include "host/mesh/facets.h"

/* In the order of their cells. The mesh is connected and on the host; seams between points of one representative are no
 * boundary. */
struct facet_list list_boundary_facets(struct job *job, const gradrec_mesh *host);
