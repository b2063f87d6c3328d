/* Lays the pieces of a dataset end to end. */
#include "host/dataset/cell_builder.h"
#include "host/dataset/grids.h"
#include <string.h>

/* A piece's share of an array. */
struct part {
    const struct array *array; /* NULL: the piece lacks it, and gets NaN, zero or empty strings */
    int64_t tuples;
};

/* The array that holds all parts, without its data. Parts of different types share the widest of their kind. */
static struct array describe_whole(struct job *job, const struct array *model, const struct part *parts, int64_t count)
{
    struct array whole = *model;
    whole.count = 0;
    for (int64_t i = 0; i < count; i++) {
        const struct array *array = parts[i].array;
        whole.count += parts[i].tuples * whole.components;
        if (!array || !parts[i].tuples) continue;
        if (array->components != whole.components || (array->type == GRADREC_STRING) != (whole.type == GRADREC_STRING))
            FAIL_INPUT(job, "array \"%.80s\" differs in its components or type between the pieces", whole.name);
        if (array->type != whole.type)
            whole.type = is_floating(whole.type) || is_floating(array->type) ? GRADREC_FLOAT64 : GRADREC_INT64;
    }
    return whole;
}

static void copy_part(const struct array *from, gradrec_type type, int64_t count, void *to)
{
    const size_t bytes = (size_t)(count * type_size(type));
    if (!from) {
        memset(to, is_floating(type) ? ALL_ONES : 0, bytes);
    } else if (from->type == type) {
        memcpy(to, from->data, bytes);
    } else if (type == GRADREC_FLOAT64) {
        for (int64_t i = 0; i < count; i++) ((double *)to)[i] = array_real(from, i);
    } else {
        for (int64_t i = 0; i < count; i++) ((int64_t *)to)[i] = array_integer(from, i);
    }
}

static struct array concatenate(struct job *job, const struct array *model, const struct part *parts, int64_t count)
{
    struct array whole = describe_whole(job, model, parts, count);
    char *next = NEW(job, char, array_bytes(&whole));
    whole.data = next;
    if (!next) return whole;
    for (int64_t i = 0; i < count; i++) {
        const int64_t values = parts[i].tuples * whole.components;
        if (values) copy_part(parts[i].array, whole.type, values, next);
        next += values * type_size(whole.type);
    }
    return whole;
}

static const struct arrays *arrays_at(const struct dataset *piece, gradrec_location location)
{
    return location == GRADREC_AT_CELLS ? &piece->cell_data : &piece->point_data;
}

static struct array merge_array(struct job *job, const struct dataset *pieces, int64_t count, gradrec_location location,
                                const struct array *model)
{
    struct part *parts = NEW(job, struct part, count);
    if (!parts) return *model;
    for (int64_t i = 0; i < count; i++) {
        parts[i].array = arrays_find(arrays_at(pieces + i, location), model->name);
        parts[i].tuples = location == GRADREC_AT_CELLS ? pieces[i].cell_count : pieces[i].point_count;
    }
    const struct array whole = concatenate(job, model, parts, count);
    job_release(job, parts);
    return whole;
}

static struct arrays merge_arrays(struct job *job, const struct dataset *pieces, int64_t count,
                                  gradrec_location location)
{
    struct arrays merged = {0};
    for (int64_t piece = 0; piece < count; piece++) {
        const struct arrays *own = arrays_at(pieces + piece, location);
        if (!merged.attributes) merged.attributes = own->attributes;
        for (int64_t i = 0; i < own->count && !job_failed(job); i++) {
            const struct array *array = own->item + i;
            if (array->count && !arrays_find(&merged, array->name))
                arrays_add(job, &merged, merge_array(job, pieces, count, location, array));
        }
    }
    return merged;
}

static struct array merge_points(struct job *job, const struct dataset *pieces, int64_t count)
{
    const struct array *model = &pieces[0].points;
    struct part *parts = NEW(job, struct part, count);
    if (!parts) return *model;
    for (int64_t i = 0; i < count; i++) {
        if (!model->count) model = &pieces[i].points;
        parts[i] = (struct part){.array = &pieces[i].points, .tuples = pieces[i].point_count};
    }
    return concatenate(job, model, parts, count);
}

static void append_cells(struct job *job, const struct dataset *piece, int64_t first_point, struct cell_builder *cells)
{
    struct index_buffer entries = {0};
    for (struct cell_cursor cursor = BEFORE_FIRST_CELL; next_cell(job, piece, &cursor);) {
        const bool polyhedron = cursor.type == GRADREC_POLYHEDRON;
        const struct array *source = polyhedron ? &piece->faces : &piece->connectivity;
        const int64_t first = polyhedron ? cursor.first_face : cursor.first;
        const int64_t size = (polyhedron ? cursor.end_face : cursor.end) - first;
        if (!buffer_reserve(job, &entries, size)) return;

        struct face_walk walk = {0};
        for (int64_t k = 0; k < size; k++) {
            const int64_t entry = array_integer(source, first + k);
            const bool is_point = !polyhedron || is_point_entry(&walk, entry);
            if (is_point && (entry < 0 || entry >= piece->point_count)) {
                FAIL_INPUT(job, "cell %" PRId64 " names point %" PRId64 ", an index outside the range of its piece",
                           cells->count, entry);
                return;
            }
            entries.item[k] = is_point ? first_point + entry : entry;
        }
        cells_add(job, cells, cursor.type, entries.item, size);
    }
    job_release(job, entries.item);
}

/* The first piece that has an array gives it. */
static void add_field_data(struct job *job, const struct dataset *piece, struct dataset *whole)
{
    for (int64_t i = 0; i < piece->field_data.count; i++) {
        const struct array *array = piece->field_data.item + i;
        if (!arrays_find(&whole->field_data, array->name)) arrays_add(job, &whole->field_data, *array);
    }
}

void dataset_merge(struct job *job, struct dataset *pieces, int64_t count, struct dataset *whole)
{
    if (count < 1) FAIL_INPUT(job, "the file has no piece, and so no data");
    if (job_failed(job)) return;
    if (count == 1) {
        *whole = pieces[0];
        return;
    }

    *whole = (struct dataset){0};
    struct cell_builder cells = {0};
    for (int64_t i = 0; i < count; i++) {
        grid_spell_out(job, pieces + i);
        append_cells(job, pieces + i, whole->point_count, &cells);
        add_field_data(job, pieces + i, whole);
        for (int64_t note = 0; note < pieces[i].group_notes.count; note++)
            dataset_note_group(job, whole, pieces[i].group_notes.item[note]);
        whole->point_count += pieces[i].point_count;
        whole->newer_hexahedra |= pieces[i].newer_hexahedra;
    }
    cells_finish(&cells, whole);
    whole->points = merge_points(job, pieces, count);
    whole->point_data = merge_arrays(job, pieces, count, GRADREC_AT_POINTS);
    whole->cell_data = merge_arrays(job, pieces, count, GRADREC_AT_CELLS);
}
