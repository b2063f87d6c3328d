/* What stands in for the cells of a structured grid, and for its points unless it is curvilinear. */
#pragma once
#include "host/dataset/arrays.h"

enum structure_kind { IMAGE_GRID, RECTILINEAR_GRID, CURVILINEAR_GRID };

/* An image's points lie at origin + direction (spacing * index). */
struct image_geometry {
    double origin[3], spacing[3], direction[9];
};
#define UNIT_IMAGE ((struct image_geometry){.spacing = {1, 1, 1}, .direction = {1, 0, 0, 0, 1, 0, 0, 0, 1}})

/* The points are numbered along the first axis, then the second, then the third. */
struct structure {
    enum structure_kind kind;
    int64_t first[3], dimensions[3]; /* along each axis: the first index, and the number of points */
    struct image_geometry image;
    struct array axes[3]; /* the coordinates of a rectilinear grid */
};

static inline int64_t structure_point_count(const struct structure *grid)
{
    return grid->dimensions[0] * grid->dimensions[1] * grid->dimensions[2];
}

/* A flat axis has one layer of cells. */
static inline int64_t cells_along(const struct structure *grid, int axis)
{
    return MAX(grid->dimensions[axis] - 1, 1);
}

static inline int64_t structure_cell_count(const struct structure *grid)
{
    return structure_point_count(grid) ? cells_along(grid, 0) * cells_along(grid, 1) * cells_along(grid, 2) : 0;
}

static inline bool is_same_geometry(const struct image_geometry *a, const struct image_geometry *b)
{
    bool same = true;
    for (int axis = 0; axis < 3; axis++)
        same = same && a->origin[axis] == b->origin[axis] && a->spacing[axis] == b->spacing[axis];
    for (int k = 0; k < 9; k++) same = same && a->direction[k] == b->direction[k];
    return same;
}
