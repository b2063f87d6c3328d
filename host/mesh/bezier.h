/* The points of a Bezier cell are control points, which lie off it, and its values are control values. A mesh works on
 * the Lagrange cell whose nodes are the places that they stand for, and on the values there. */
#pragma once
#include "host/mesh/node_grids.h"

/* On the host. */
struct bezier_cells {
    struct node_grids grids;
    struct graph points;    /* a row for each Bezier cell */
    int32_t *grid, *source; /* of each: the number of its grid, and its number among the given cells */
    const double *weights;  /* of each point; NULL unless the cells are rational */
};

/* Host arrays of `width` numbers per point. Only the rows of the Bezier cells' points are written. */
void bezier_evaluate(struct job *job, const struct bezier_cells *cells, int64_t width, const double *control,
                     double *nodal);
/* A copy in blocks of the job; NULL for NULL. Of `point_count` points, point i has the weight of source[i]. */
struct bezier_cells *bezier_copy(struct job *job, const struct bezier_cells *cells, int64_t point_count,
                                 const int32_t *source);
