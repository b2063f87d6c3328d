/* What the two rules for cell values share. */
#pragma once
#include "host/recover/polynomials.h"

/* Makes `map` the value and gradient at the points of polynomials that are fitted to values at these centroids. */
void map_from_cell_polynomials(struct job *job, struct linear_map *map, const struct polynomials *polynomials,
                               struct coordinates centroids);
