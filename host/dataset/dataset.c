/* Checks a dataset, and walks over its cells. */
#include "host/dataset/dataset.h"
#include <string.h>

/* A reader leaves out what its file lacks, and takes any number of components. */
static void complete_arrays(struct dataset *dataset)
{
    if (!dataset->points.name) dataset->points = array_of("Points", GRADREC_FLOAT64, 3, 0, NULL);
    if (!dataset->types.name) dataset->types = array_of("types", GRADREC_UINT8, 1, 0, NULL);
    if (!dataset->offsets.name) dataset->offsets = array_of("offsets", GRADREC_INT64, 1, 0, NULL);
    dataset->types.components = 1;
    dataset->offsets.components = 1;
    dataset->connectivity.components = 1;
    dataset->faces.components = 1;
    dataset->face_offsets.components = 1;
}

static void check_sizes(struct job *job, const struct dataset *dataset)
{
    if (dataset->points.components > 3 || dataset->points.type == GRADREC_STRING)
        FAIL_INPUT(job, "the points have %d coordinates of type %s", dataset->points.components,
                   type_names[dataset->points.type]);
    const int64_t listed_cells = dataset->implicit ? 0 : dataset->cell_count;
    if (!dataset->implicit || dataset->grids->kind == CURVILINEAR_GRID)
        array_expect(job, &dataset->points, dataset->point_count, "points");
    array_expect(job, &dataset->types, listed_cells, "cells");
    array_expect(job, &dataset->offsets, listed_cells, "cells");
    arrays_expect(job, &dataset->point_data, dataset->point_count, "points");
    arrays_expect(job, &dataset->cell_data, dataset->cell_count, "cells");
    if (job_failed(job)) return;

    const int64_t end = listed_cells ? array_integer(&dataset->offsets, listed_cells - 1) : 0;
    if (end != dataset->connectivity.count)
        FAIL_INPUT(job, "the connectivity has %" PRId64 " values, but the last offset is %" PRId64,
                   dataset->connectivity.count, end);
}

static void widen_points(struct job *job, struct dataset *dataset)
{
    const int given = dataset->points.components;
    double *wide = FILLED(job, double, 3 * dataset->point_count, 0);
    if (!wide) return;
    for (int64_t point = 0; point < dataset->point_count; point++) {
        for (int axis = 0; axis < given; axis++)
            wide[3 * point + axis] = array_real(&dataset->points, given * point + axis);
    }
    dataset->points = array_of("Points", GRADREC_FLOAT64, 3, 3 * dataset->point_count, wide);
}

static void narrow_types(struct job *job, struct dataset *dataset)
{
    uint8_t *types = NEW(job, uint8_t, dataset->cell_count);
    if (!types) return;
    for (int64_t cell = 0; cell < dataset->cell_count; cell++) {
        const double given = array_real(&dataset->types, cell);
        types[cell] = (uint8_t)array_integer(&dataset->types, cell);
        if (types[cell] != given)
            FAIL_INPUT(job, "cell %" PRId64 " has type %g, which is no VTK cell type", cell, given);
    }
    dataset->types = array_of("types", GRADREC_UINT8, 1, dataset->cell_count, types);
}

static void check_faces(struct job *job, const struct dataset *dataset)
{
    array_expect(job, &dataset->face_offsets, dataset->cell_count, "cells");
    int64_t start = 0;
    for (int64_t cell = 0; cell < dataset->cell_count && !job_failed(job); cell++) {
        if (array_integer(&dataset->types, cell) != GRADREC_POLYHEDRON) continue;
        const int64_t end = array_integer(&dataset->face_offsets, cell);
        if (end <= start || end > dataset->faces.count)
            FAIL_INPUT(job,
                       "the face offset of polyhedron %" PRId64 " is %" PRId64 ", out of order or past the faces' size",
                       cell, end);
        start = end;
    }
}

void dataset_check(struct job *job, struct dataset *dataset)
{
    if (job_failed(job)) return;
    complete_arrays(dataset);
    check_sizes(job, dataset);
    if (dataset->points.components < 3) widen_points(job, dataset);
    if (dataset->types.type != GRADREC_UINT8) narrow_types(job, dataset);
    if (dataset->face_offsets.count && !dataset->implicit) check_faces(job, dataset);
}

bool next_cell(struct job *job, const struct dataset *dataset, struct cell_cursor *cursor)
{
    const int64_t cell = ++cursor->cell;
    if (cell >= dataset->cell_count || job_failed(job)) return false;
    cursor->type = ((const uint8_t *)dataset->types.data)[cell];
    cursor->first = cursor->end;
    cursor->end = array_integer(&dataset->offsets, cell);
    if (cursor->end < cursor->first || cursor->end > dataset->connectivity.count)
        FAIL_INPUT(job, "the offset of cell %" PRId64 " is %" PRId64 ", out of order or past the connectivity's size",
                   cell, cursor->end);

    cursor->first_face = cursor->end_face;
    if (cursor->type == GRADREC_POLYHEDRON) {
        if (dataset->face_offsets.count)
            cursor->end_face = array_integer(&dataset->face_offsets, cell);
        else
            FAIL_INPUT(job, "cell %" PRId64 " is a polyhedron, but the file has no faces", cell);
    }
    return !job_failed(job);
}

void dataset_note_group(struct job *job, struct dataset *dataset, struct group_note note)
{
    struct group_notes *notes = &dataset->group_notes;
    notes->item = job_grow(job, notes->item, &notes->capacity, notes->count + 1, sizeof note);
    if (!job_failed(job)) notes->item[notes->count++] = note;
}
