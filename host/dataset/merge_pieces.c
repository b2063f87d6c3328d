/* Lays the pieces of a dataset end to end. Their shared points stay doubled; the library joins them. */
#include "host/dataset/dataset.h"
#include <string.h>

struct part {
    const struct array *array; /* NULL: the piece lacks it, and gets NaN, zero or empty strings */
    int64_t tuples;
};

static struct array concatenate(struct job *job, const struct array *first, const struct part *parts, int64_t count)
{
    struct array whole = *first;
    whole.count = 0;
    for (const struct part *part = parts; part < parts + count; part++) {
        whole.count += part->tuples * whole.components;
        if (!part->array || !part->tuples) continue;
        if (part->array->components != whole.components || (part->array->type == STRING) != (whole.type == STRING))
            FAIL_INPUT(job, "array \"%.80s\" differs in its components or type between the pieces", whole.name);
        if (part->array->type != whole.type)
            whole.type = is_floating(whole.type) || is_floating(part->array->type) ? FLOAT64 : INT64;
    }

    const size_t size = (size_t)scalar_size(whole.type);
    char *next = NEW(job, char, (whole.count * (int64_t)size));
    whole.data = next;
    for (const struct part *part = parts; part < parts + count && next;
         next += (size_t)(part++->tuples * whole.components) * size) {
        const int64_t values = part->tuples * whole.components;
        const bool same = part->array && part->array->type == whole.type;
        if (same && values) memcpy(next, part->array->data, (size_t)values * size);
        if (!part->array) memset(next, is_floating(whole.type) ? 0xff : 0, (size_t)values * size);
        for (int64_t i = 0; i < values && part->array && !same; i++) {
            if (whole.type == FLOAT64) ((double *)next)[i] = array_real(part->array, i);
            if (whole.type == INT64) ((int64_t *)next)[i] = array_integer(part->array, i);
        }
    }
    return whole;
}

static void merge_arrays(struct job *job, const struct dataset *pieces, int64_t count, bool of_cells,
                         struct part *parts, struct arrays *merged)
{
    for (int64_t owner = 0; owner < count; owner++) {
        const struct arrays *own = of_cells ? &pieces[owner].cell_data : &pieces[owner].point_data;
        if (!merged->attributes) merged->attributes = own->attributes;
        for (const struct array *array = own->item; array && array < own->item + own->count && !job_failed(job);
             array++) {
            if (arrays_find(merged, array->name) || !array->count) continue;
            for (int64_t i = 0; i < count; i++) {
                parts[i] =
                    (struct part){arrays_find(of_cells ? &pieces[i].cell_data : &pieces[i].point_data, array->name),
                                  of_cells ? pieces[i].cell_count : pieces[i].point_count};
            }
            arrays_add(job, merged, concatenate(job, array, parts, count));
        }
    }
}

static void append_cells(struct job *job, const struct dataset *piece, int64_t first_point, struct cell_builder *cells)
{
    const int64_t first_cell = cells->count;
    int64_t *points = NULL;
    int64_t capacity = 0;
    for (int64_t cell = 0, start = 0, face = 0; cell < piece->cell_count && !job_failed(job); cell++) {
        const int type = (int)array_integer(&piece->types, cell);
        const bool faces = type == GRADREC_POLYHEDRON && piece->face_offsets.count;
        const int64_t end = array_integer(&piece->offsets, cell);
        const int64_t from = faces ? face : start;
        const int64_t to = faces ? array_integer(&piece->face_offsets, cell) : end;
        if (end < start || end > piece->connectivity.count) {
            FAIL_INPUT(job, "the offset of cell %" PRId64 " is out of order or past the connectivity's size",
                       first_cell + cell);
        }
        if (job_failed(job) || !(points = job_grow(job, points, &capacity, to - from, sizeof *points))) break;
        for (int64_t k = 0, next_count = faces ? 0 : -1; k < to - from; k++) {
            points[k] = array_integer(faces ? &piece->faces : &piece->connectivity, from + k);
            if (k == next_count) {
                next_count += 1 + (k ? MAX(0, MIN(points[k], to)) : 0);
            } else if (points[k] < 0 || points[k] >= piece->point_count) {
                FAIL_INPUT(job, "cell %" PRId64 " names point %" PRId64 ", an index outside the range of its piece",
                           first_cell + cell, points[k]);
            } else {
                points[k] += first_point;
            }
        }
        cells_add(job, cells, type, points, to - from);
        start = end;
        face = faces ? to : face;
    }
}

void dataset_merge(struct job *job, struct dataset *pieces, int64_t count, struct dataset *whole)
{
    if (job_failed(job)) return;
    *whole = count == 1 ? pieces[0] : (struct dataset){0};
    if (count < 1) FAIL_INPUT(job, "the file has no piece, and so no data");
    if (count <= 1) return;

    struct part *parts = NEW(job, struct part, count);
    struct cell_builder cells = {0};
    const struct array *points = &pieces[0].points;
    for (int64_t i = 0; i < count && parts; i++) {
        if (!points->count) points = &pieces[i].points;
        parts[i] = (struct part){&pieces[i].points, pieces[i].point_count};
        append_cells(job, pieces + i, whole->point_count, &cells);
        whole->point_count += pieces[i].point_count;
        whole->newer_hexahedra |= pieces[i].newer_hexahedra;
        for (int64_t k = 0; k < pieces[i].field_data.count; k++) {
            if (!arrays_find(&whole->field_data, pieces[i].field_data.item[k].name))
                arrays_add(job, &whole->field_data, pieces[i].field_data.item[k]);
        }
    }

    if (job_failed(job)) return;
    cells_finish(&cells, whole);
    whole->points = concatenate(job, points, parts, count);
    merge_arrays(job, pieces, count, false, parts, &whole->point_data);
    merge_arrays(job, pieces, count, true, parts, &whole->cell_data);
}
