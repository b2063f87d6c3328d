/* Samples made from others, cell by cell. */
#include "tests/library/cell_copies.h"

struct cell_copy start_copy(const struct sample *sample)
{
    const int64_t cells = sample->arrays.cell_count;
    struct cell_copy copy = {.sample = *sample, .offsets = indices(cells + 1), .types = bytes(cells)};
    copy.sample.cells = indices(cells * sample->arrays.points_per_cell);
    copy.sample.arrays.cell_count = 0;
    return copy;
}

int64_t *add_cell(struct cell_copy *copy, int type, const int64_t *points, int64_t size)
{
    const int64_t cell = copy->sample.arrays.cell_count++;
    copy->types[cell] = (uint8_t)type;
    copy->offsets[cell + 1] = copy->offsets[cell] + size;
    return memcpy(copy->sample.cells + copy->offsets[cell], points, (size_t)BYTES(int64_t, size));
}

struct sample finish_mixed(struct cell_copy *copy)
{
    copy->sample.arrays.offsets = copy->offsets;
    copy->sample.arrays.cell_types = copy->types;
    remake(&copy->sample);
    return copy->sample;
}

struct sample with_quadrilaterals(const struct sample *sample)
{
    struct cell_copy copy = start_copy(sample);
    for (int64_t pair = 0; pair < sample->arrays.cell_count / 2; pair++) {
        const int64_t *from = sample->cells + 6 * pair;
        if (pair % 3 == 0) {
            add_cell(&copy, GRADREC_QUADRILATERAL, (int64_t[]){from[0], from[1], from[2], from[5]}, 4);
        } else {
            add_cell(&copy, GRADREC_TRIANGLE, from, 3);
            add_cell(&copy, GRADREC_TRIANGLE, from + 3, 3);
        }
    }
    return finish_mixed(&copy);
}

struct sample with_holes(const struct sample *sample, int64_t gap, bool split)
{
    const int halves[2][6] = {{0, 2, 1, 4, 6, 5}, {0, 3, 2, 4, 7, 6}};
    const gradrec_mesh_arrays *arrays = &sample->arrays;
    struct sample roomy = *sample;
    roomy.arrays.cell_count *= 2;
    struct cell_copy copy = start_copy(&roomy);
    for (int64_t cell = 0; cell < arrays->cell_count; cell++) {
        const int64_t *from = sample->cells + cell * arrays->points_per_cell;
        if (cell % gap == 0) continue;
        if (!split || cell % 2) {
            add_cell(&copy, arrays->cell_type, from, arrays->points_per_cell);
            continue;
        }
        for (int half = 0; half < 2; half++) {
            int64_t *wedge = add_cell(&copy, GRADREC_WEDGE, from, 6);
            for (int k = 0; k < 6; k++) wedge[k] = from[halves[half][k]];
        }
    }
    return finish_mixed(&copy);
}
