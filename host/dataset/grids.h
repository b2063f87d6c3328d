/* Spells out the points and cells of structured grids. `dimensions` are the numbers of points along the three axes. */
#pragma once
#include "host/dataset/dataset.h"

/* Sets the dataset's counts. A reader does this before it reads the arrays, and one of the rest afterwards. */
void grid_count(struct job *job, struct dataset *dataset, const int64_t *dimensions);

/* An image's points lie at origin + direction (spacing * index), the indices starting from `first`. */
struct image_geometry {
    int64_t first[3];
    double origin[3], spacing[3], direction[9];
};
#define UNIT_IMAGE ((struct image_geometry){.spacing = {1, 1, 1}, .direction = {1, 0, 0, 0, 1, 0, 0, 0, 1}})

void grid_make_image(struct job *job, struct dataset *dataset, const int64_t *dimensions,
                     const struct image_geometry *image);
/* `axes` are three arrays of coordinates. */
void grid_make_rectilinear(struct job *job, struct dataset *dataset, const int64_t *dimensions,
                           const struct array *axes);
/* For a dataset that has its points. */
void grid_make_curvilinear(struct job *job, struct dataset *dataset, const int64_t *dimensions);
