/* The usual mixed mesh, which threads can read: its cells have one dimension, and each has an element as it is. */
#include "host/mesh/cell_reader.h"
#include "kernels/cpu/cpu.h"

enum { NO_KIND = -1 };

/* Makes an element for each type, in the order in which they first come. False if the cells are not plain. */
static bool list_kinds(struct cell_reader *reader, int *kind_of_type)
{
    for (int type = 0; type <= UINT8_MAX; type++) kind_of_type[type] = NO_KIND;
    for (int64_t cell = 0; cell < reader->arrays.cell_count; cell++) {
        const int number = reader->arrays.cell_types[cell];
        if (kind_of_type[number] != NO_KIND) continue;
        const struct cell_type *type = cell_type_find(number);
        if (!type || !type->dim || !type->order || !type->nodes || type->shape >= SHAPE_POLYGON) return false;
        if (reader->kinds && type->dim != reader->elements->dim) return false;
        if (!element_make(type, type->nodes, reader->elements + reader->kinds)) return false;
        kind_of_type[number] = reader->kinds++;
    }
    return true;
}

static bool sizes_are_right(const struct cell_reader *reader, const int *kind_of_type, int team)
{
    const gradrec_mesh_arrays *arrays = &reader->arrays;
    bool right = reader_index(reader, arrays->offsets, 0) == 0;
#pragma omp parallel for reduction(&& : right) num_threads(team)
    for (int64_t cell = 0; cell < arrays->cell_count; cell++) {
        const uint64_t start = (uint64_t)reader_index(reader, arrays->offsets, cell);
        const uint64_t end = (uint64_t)reader_index(reader, arrays->offsets, cell + 1);
        right = right && end - start == (uint64_t)reader->elements[kind_of_type[arrays->cell_types[cell]]].nodes;
    }
    return right;
}

/* False if a cell names a point that does not exist. */
static bool copy_cells(struct cell_reader *reader, const int *kind_of_type, int team)
{
    struct job *job = reader->job;
    const gradrec_mesh_arrays *arrays = &reader->arrays;
    const int64_t entries = reader_index(reader, arrays->offsets, arrays->cell_count);
    const void *connectivity = job_host_input(job, arrays->connectivity, entries * arrays->index_bits / 8);
    struct cell_list cells = cell_list_create(job, arrays->cell_count, entries, 0);
    if (job_failed(job)) return false;

    bool strays = false;
#pragma omp parallel for reduction(| : strays) num_threads(team)
    for (int64_t cell = 0; cell < arrays->cell_count; cell++) {
        const int64_t end = reader_index(reader, arrays->offsets, cell + 1);
        for (int64_t at = reader_index(reader, arrays->offsets, cell); at < end; at++) {
            const int64_t point = reader_index(reader, connectivity, at);
            strays |= (uint64_t)point >= (uint64_t)arrays->point_count;
            cells.item[at] = (int32_t)point;
        }
        cells.start[cell + 1] = end;
        cells.kind[cell] = (uint8_t)kind_of_type[arrays->cell_types[cell]];
        cells.source[cell] = (int32_t)cell;
    }
    cells.count = arrays->cell_count;
    cells.entries = entries;
    reader->cells = cells;
    return !strays;
}

bool read_plain_cells(struct cell_reader *reader)
{
    struct job *job = reader->job;
    if (job_failed(job) || !reader->arrays.offsets || !reader->arrays.cell_types) return false;
    const int team = threads_for(job->call.threads, reader->arrays.cell_count, TURN_POINTS);
    const int64_t mark = job_mark(job);
    int kind_of_type[UINT8_MAX + 1];
    if (list_kinds(reader, kind_of_type) && sizes_are_right(reader, kind_of_type, team) &&
        copy_cells(reader, kind_of_type, team)) {
        return true;
    }
    job_release_to_mark(job, mark);
    reader->kinds = 0;
    return false;
}
