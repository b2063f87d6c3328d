/* Samples made from others, cell by cell. */
#pragma once
#include "tests/library/support.h"

/* A copy with no cells yet, and room for as many as the sample has. */
struct cell_copy {
    struct sample sample;
    int64_t *offsets;
    uint8_t *types;
};

struct cell_copy start_copy(const struct sample *sample);
int64_t *add_cell(struct cell_copy *copy, int type, const int64_t *points, int64_t size);
struct sample finish_mixed(struct cell_copy *copy);
/* Every third pair of regular triangles becomes a quadrilateral. */
struct sample with_quadrilaterals(const struct sample *sample);
/* Every `gap`th cell is left out. Of hexahedra, every other becomes two wedges if `split`. */
struct sample with_holes(const struct sample *sample, int64_t gap, bool split);
