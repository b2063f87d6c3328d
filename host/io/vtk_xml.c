/* VTK's XML formats: .vtu, .vtp, .vti, .vtr and .vts, and their parallel forms. */
#include "host/dataset/cell_builder.h"
#include "host/dataset/grids.h"
#include "host/io/numbers.h"
#include "host/io/readers.h"
#include "host/io/xml.h"

enum { MOST_PIECES = 1 << 16 };

struct reader {
    struct job *job;
    struct xml_file file;
    const struct xml_element *grid, *piece;
    bool has_steps;
    int64_t step; /* the one that is read */
};

/* ---- Arrays ---- */

/* In a file of several steps, an array that does not serve them all lists its own. */
static bool is_array_of_step(const struct reader *reader, const struct xml_element *element)
{
    if (!xml_is_array(element)) return false;
    const char *listed = xml_attribute(element, "TimeStep", NULL);
    if (!listed || !reader->has_steps) return true;
    struct text steps = text_of(listed, strlen(listed));
    int64_t step;
    while (parse_integer(&steps, &step)) {
        if (step == reader->step) return true;
    }
    return false;
}

/* With ANY_COUNT, each array may state its own number of tuples. */
static void read_arrays(const struct reader *reader, const struct xml_element *parent, int64_t tuples,
                        const char *of_what, struct arrays *arrays)
{
    struct job *job = reader->job;
    if (parent) arrays->attributes = parent->attributes;
    FOR_CHILDREN (element, parent) {
        if (!is_array_of_step(reader, element) || job_failed(job)) continue;
        const int64_t expected = tuples == ANY_COUNT ? xml_count(job, element, "NumberOfTuples") : tuples;
        arrays_add(job, arrays, xml_array(job, &reader->file, element, expected, of_what));
    }
}

static void read_data(const struct reader *reader, struct dataset *dataset)
{
    read_arrays(reader, xml_child(reader->piece, "PointData"), dataset->point_count, "points", &dataset->point_data);
    read_arrays(reader, xml_child(reader->piece, "CellData"), dataset->cell_count, "cells", &dataset->cell_data);
}

/* In a child of the piece: the array of this name, or with NULL the first. */
static const struct xml_element *find_array(const struct reader *reader, const char *group, const char *name)
{
    const struct xml_element *parent = xml_child(reader->piece, group);
    FOR_CHILDREN (element, parent) {
        if (!is_array_of_step(reader, element)) continue;
        if (!name || !strcasecmp(xml_attribute(element, "Name", ""), name)) return element;
    }
    return NULL;
}

/* An absent array is empty, which is a fault unless there are no tuples. */
static struct array read_points(const struct reader *reader, int64_t count)
{
    const struct xml_element *element = find_array(reader, "Points", NULL);
    if (element && !job_failed(reader->job)) return xml_array(reader->job, &reader->file, element, count, "points");
    if (count > 0)
        text_fail(reader->job, &reader->piece->place, "the piece has %" PRId64 " points but no Points array", count);
    return array_of("Points", GRADREC_INT64, 3, 0, NULL);
}

/* The same for an array that describes cells. It gets the name as it is spelt here. */
static struct array read_cell_array(const struct reader *reader, const char *group, const char *name, int64_t cells)
{
    const struct xml_element *element = find_array(reader, group, name);
    if (!element && cells > 0)
        text_fail(reader->job, &reader->piece->place, "the piece has %" PRId64 " cells but no %s array", cells, name);
    if (!element || job_failed(reader->job)) return array_of(name, GRADREC_INT64, 1, 0, NULL);

    struct array array = xml_array(reader->job, &reader->file, element, cells, "cells");
    array.name = name;
    array.attributes = NULL;
    return array;
}

static int64_t piece_count(const struct reader *reader, const char *name)
{
    const int64_t count = xml_count(reader->job, reader->piece, name);
    return count == ANY_COUNT ? 0 : count;
}

/* ---- Unstructured grids and PolyData ---- */

/* From VTK 9.4 on, polyhedra name their faces in a shared list. These become the older stream. */
struct shared_faces {
    struct array points, ends;     /* of each face */
    struct array faces, cell_ends; /* of each cell */
    int64_t *stream;
    int64_t used, room;
};

/* False if an index or offset is out of range. */
static bool append_face(struct shared_faces *shared, int64_t face)
{
    if (face < 0 || face >= shared->ends.count) return false;
    const int64_t first = face ? array_integer(&shared->ends, face - 1) : 0;
    const int64_t end = array_integer(&shared->ends, face);
    if (first < 0 || first > end || end > shared->points.count || shared->used + 1 + (end - first) > shared->room)
        return false;

    shared->stream[shared->used++] = end - first;
    for (int64_t at = first; at < end; at++) shared->stream[shared->used++] = array_integer(&shared->points, at);
    return true;
}

static bool append_cell_faces(struct shared_faces *shared, int64_t cell)
{
    const int64_t first = cell ? array_integer(&shared->cell_ends, cell - 1) : 0;
    const int64_t end = array_integer(&shared->cell_ends, cell);
    if (end == first) return true;
    if (end < first || end > shared->faces.count || shared->used == shared->room) return false;

    shared->stream[shared->used++] = end - first;
    for (int64_t at = first; at < end; at++) {
        if (!append_face(shared, array_integer(&shared->faces, at))) return false;
    }
    return true;
}

static void read_shared_faces(const struct reader *reader, struct dataset *dataset)
{
    struct job *job = reader->job;
    struct shared_faces shared = {0};
    shared.points = read_cell_array(reader, "Cells", "face_connectivity", ANY_COUNT);
    shared.ends = read_cell_array(reader, "Cells", "face_offsets", ANY_COUNT);
    shared.faces = read_cell_array(reader, "Cells", "polyhedron_to_faces", ANY_COUNT);
    shared.cell_ends = read_cell_array(reader, "Cells", "polyhedron_offsets", dataset->cell_count);
    shared.room =
        dataset->cell_count + 2 * (shared.faces.count + shared.points.count); /* a face has at most two cells */
    shared.stream = NEW(job, int64_t, shared.room);
    int64_t *offsets = NEW(job, int64_t, dataset->cell_count);

    for (int64_t cell = 0; cell < dataset->cell_count && !job_failed(job); cell++) {
        if (!append_cell_faces(&shared, cell))
            FAIL_INPUT(job, "the faces of polyhedron %" PRId64 " have an index or offset out of range", cell);
        offsets[cell] = array_integer(&dataset->types, cell) == GRADREC_POLYHEDRON ? shared.used : -1;
    }
    dataset->faces = array_of("faces", GRADREC_INT64, 1, shared.used, shared.stream);
    dataset->face_offsets = array_of("faceoffsets", GRADREC_INT64, 1, dataset->cell_count, offsets);
}

static void read_unstructured(const struct reader *reader, struct dataset *dataset)
{
    dataset->point_count = piece_count(reader, "NumberOfPoints");
    dataset->points = read_points(reader, dataset->point_count);
    dataset->cell_count = piece_count(reader, "NumberOfCells");
    dataset->types = read_cell_array(reader, "Cells", "types", dataset->cell_count);
    dataset->offsets = read_cell_array(reader, "Cells", "offsets", dataset->cell_count);
    dataset->connectivity = read_cell_array(reader, "Cells", "connectivity", ANY_COUNT);
    dataset->faces = read_cell_array(reader, "Cells", "faces", ANY_COUNT);
    dataset->face_offsets = read_cell_array(reader, "Cells", "faceoffsets", ANY_COUNT);
    if (find_array(reader, "Cells", "polyhedron_offsets")) read_shared_faces(reader, dataset);
    read_data(reader, dataset);
}

static void read_poly_data(const struct reader *reader, struct dataset *dataset)
{
    dataset->point_count = piece_count(reader, "NumberOfPoints");
    dataset->points = read_points(reader, dataset->point_count);

    struct cell_builder cells = {0};
    for (enum poly_part part = 0; part < POLY_PART_COUNT; part++) {
        const int64_t count = piece_count(reader, job_format(reader->job, "NumberOf%s", poly_part_tags[part]));
        const struct array ends = read_cell_array(reader, poly_part_tags[part], "offsets", count);
        const struct array connectivity = read_cell_array(reader, poly_part_tags[part], "connectivity", ANY_COUNT);
        cells_add_poly_part(reader->job, &cells, part, &ends, &connectivity);
    }
    cells_finish(&cells, dataset);
    read_data(reader, dataset);
}

/* ---- Structured grids ---- */

static int64_t clamped_index(double index)
{
    return (int64_t)fmax(-1e15, fmin(index, 1e15));
}

/* Reads what the three kinds have in common: the extent and the arrays. */
static struct structure start_grid(const struct reader *reader, enum structure_kind kind, struct dataset *dataset)
{
    double bounds[6] = {0, -1, 0, -1, 0, -1};
    xml_numbers(reader->job, reader->grid, "WholeExtent", 6, bounds);
    xml_numbers(reader->job, reader->piece, "Extent", 6, bounds);

    struct structure grid = {.kind = kind, .image = UNIT_IMAGE};
    for (int axis = 0; axis < 3; axis++) {
        grid.first[axis] = clamped_index(bounds[2 * axis]);
        grid.dimensions[axis] = clamped_index(bounds[2 * axis + 1]) - grid.first[axis] + 1;
    }
    grid_count(reader->job, dataset, &grid);
    read_data(reader, dataset);
    return grid;
}

static void read_image(const struct reader *reader, struct dataset *dataset)
{
    struct structure grid = start_grid(reader, IMAGE_GRID, dataset);
    xml_numbers(reader->job, reader->grid, "Origin", 3, grid.image.origin);
    xml_numbers(reader->job, reader->grid, "Spacing", 3, grid.image.spacing);
    xml_numbers(reader->job, reader->grid, "Direction", 9, grid.image.direction);
    grid_attach_credible(reader->job, dataset, &grid);
}

static void read_rectilinear(const struct reader *reader, struct dataset *dataset)
{
    struct structure grid = start_grid(reader, RECTILINEAR_GRID, dataset);
    struct arrays axes = {0};
    read_arrays(reader, xml_child(reader->piece, "Coordinates"), ANY_COUNT, "coordinates", &axes);
    if (axes.count != 3) {
        text_fail(reader->job, &reader->piece->place, "the grid has %" PRId64 " coordinate arrays in place of 3",
                  axes.count);
        return;
    }
    memcpy(grid.axes, axes.item, sizeof grid.axes);
    grid_attach_credible(reader->job, dataset, &grid);
}

static void read_curvilinear(const struct reader *reader, struct dataset *dataset)
{
    const struct structure grid = start_grid(reader, CURVILINEAR_GRID, dataset);
    dataset->points = read_points(reader, dataset->point_count);
    grid_attach_credible(reader->job, dataset, &grid);
}

/* ---- Files ---- */

typedef void piece_reader(const struct reader *reader, struct dataset *dataset);

static piece_reader *reader_for(const char *type)
{
    static const struct {
        const char *type;
        piece_reader *read;
    } kinds[] = {{"UnstructuredGrid", read_unstructured},
                 {"PolyData", read_poly_data},
                 {"ImageData", read_image},
                 {"RectilinearGrid", read_rectilinear},
                 {"StructuredGrid", read_curvilinear}};
    for (int i = 0; i < COUNT_OF(kinds); i++) {
        if (!strcmp(type, kinds[i].type)) return kinds[i].read;
    }
    return NULL;
}

/* The pieces of such a file are other files. */
static bool is_parallel(const char *type)
{
    return *type == 'P' && reader_for(type + 1);
}

static void read_piece(const struct reader *reader, struct dataset *dataset)
{
    double version = 0;
    xml_numbers(reader->job, reader->file.root, "version", 1, &version);
    *dataset = (struct dataset){.newer_hexahedra = version > 2.05};
    reader_for(reader->grid->name)(reader, dataset);
    read_arrays(reader, xml_child(reader->piece, "FieldData"), ANY_COUNT, "tuples", &dataset->field_data);
    dataset_check(reader->job, dataset);
}

static void read_pieces(struct input *input, struct reader *reader, struct dataset *dataset)
{
    struct job *job = reader->job;
    struct dataset *pieces = NULL;
    int64_t count = 0;
    int64_t capacity = 0;
    FOR_CHILDREN (element, reader->grid) {
        if (!xml_is(element, "Piece")) continue;
        if (count == MOST_PIECES) FAIL_INPUT(job, "the file has over %d pieces", MOST_PIECES);
        pieces = job_grow(job, pieces, &capacity, count + 1, sizeof *pieces);
        if (job_failed(job)) return;

        reader->piece = element;
        if (is_parallel(reader->grid->name))
            input_read_part(input, xml_attribute(element, "Source", ""), pieces + count);
        else
            read_piece(reader, pieces + count);
        count++;
    }
    dataset_merge(job, pieces, count, dataset);
    grid_keep_pieces(job, pieces, count, dataset);
}

static void choose_step(const struct input *input, struct reader *reader)
{
    const char *values = xml_attribute(reader->grid, "TimeValues", "");
    struct text times = text_of(values, strlen(values));
    reader->has_steps = next_word(&times).length > 0;
    reader->step = input->step;
    if (next_word(&times).length && !input_picked_step(input)) refuse_series(input->job);
}

void read_vtk_xml(struct input *input, struct text text, struct dataset *dataset)
{
    struct job *job = input->job;
    struct reader reader = {.job = job, .file = xml_parse(job, text)};
    if (job_failed(job)) return;

    const char *type = xml_attribute(reader.file.root, "type", "");
    reader.grid = xml_child(reader.file.root, type);
    if (!strcmp(type, "Collection"))
        FAIL_INPUT(job, "a .pvd series cannot be used here; name one of its files");
    else if (!reader_for(type) && !is_parallel(type))
        FAIL_INPUT(job,
                   "VTK's format \"%.40s\" is not read; in ParaView apply Merge Blocks and save the result as .vtu",
                   type);
    else if (!reader.grid)
        FAIL_INPUT(job, "the VTK file has no <%.40s> element", type);
    if (job_failed(job)) return;

    choose_step(input, &reader);
    read_pieces(input, &reader, dataset);
    if (!is_parallel(type) || !dataset->field_data.count) /* a parallel file repeats that of its pieces */
        read_arrays(&reader, xml_child(reader.grid, "FieldData"), ANY_COUNT, "tuples", &dataset->field_data);
}

struct pvd list_vtk_xml_steps(struct input *input, struct text text)
{
    return is_pvd(text) ? pvd_parse(input->job, text) : steps_within(input->job, text);
}
