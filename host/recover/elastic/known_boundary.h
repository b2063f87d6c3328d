/* The facets that a body's surfaces name, and its planes of symmetry, found on a mesh. */
#pragma once
#include "host/recover/elastic/body.h"

/* How the message for a surface ends, to which a pipeline adds the names that there are. */
#define TOUCHES_NO_FACET "holds no facet of the boundary"

struct loaded_facet {
    struct facet_id id;
    double pressure;
};

/* All of it is on the host, and belongs to the job. */
struct known_boundary {
    const struct body *body;
    gradrec_mesh host;
    struct solid solid; /* with frames */
    const struct loaded_facet *facets;
    int64_t facet_count;
    double plane_tolerance;
};

/* The mesh is connected, and has its points joined. A surface or plane that touches no facet fails the job. */
struct known_boundary known_boundary_find(struct job *job, const gradrec_mesh *mesh, const struct body *body,
                                          struct solid solid);

bool is_on_plane(const struct known_boundary *boundary, const gradrec_plane *plane, int64_t point);
