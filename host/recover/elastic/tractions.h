/* The points at which known tractions enter the equilibrium fit. */
#pragma once
#include "host/recover/elastic/known_boundary.h"

/* In the back end. */
struct known_tractions {
    const double *records;  /* see TRACTION_SIZE */
    struct graph of_corner; /* for each point of the mesh, those on the facets that it is a corner of */
};

/* For a mesh of one kind of cell, along the axes that it fills. */
struct known_tractions tractions_create(struct job *job, const struct known_boundary *boundary,
                                        const struct flat_axes *axes);
