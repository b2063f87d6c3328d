/* VTK's XML formats: .vtu, .vtp, .vti, .vtr and .vts, their parallel forms, and .pvd series. */
#include "host/io/formats.h"
#include "host/io/xml.h"
#include <string.h>

struct reader {
    struct job *job;
    struct xml_file file;
    const struct xml_element *grid;
};

static void read_arrays(const struct reader *reader, const struct xml_element *parent, int64_t tuples,
                        const char *of_what, struct arrays *arrays)
{
    if (parent) arrays->attributes = parent->attributes;
    for (const struct xml_element *element = parent ? parent->child : NULL; element && !job_failed(reader->job);
         element = element->next) {
        if (xml_is_array(element)) {
            arrays_add(reader->job, arrays,
                       xml_array(reader->job, &reader->file, element,
                                 tuples < 0 ? xml_count(reader->job, element, "NumberOfTuples") : tuples, of_what));
        }
    }
}

static const struct xml_element *find_array(const struct xml_element *parent, const char *name)
{
    const struct xml_element *element = parent ? parent->child : NULL;
    while (element && !(xml_is_array(element) && (!name || !strcasecmp(xml_attribute(element, "Name", ""), name))))
        element = element->next;
    return element;
}

/* An absent array is empty, which is a fault unless there are no tuples. */
static struct array read_named(const struct reader *reader, const struct xml_element *piece, const char *parent,
                               const char *name, int64_t tuples, const char *of_what)
{
    const struct xml_element *element = find_array(xml_child(piece, parent), name);
    if (!element && tuples > 0) {
        text_fail(reader->job, &piece->place, "the piece has %" PRId64 " %s but no %s array", tuples, of_what,
                  name ? name : parent);
    }
    struct array array = element && !job_failed(reader->job)
                             ? xml_array(reader->job, &reader->file, element, tuples, of_what)
                             : array_of(parent, INT64, name ? 1 : 3, 0, NULL);
    if (name) {
        array.name = name;
        array.attributes = NULL;
    }
    return array;
}

static int64_t piece_count(const struct reader *reader, const struct xml_element *piece, const char *name)
{
    return MAX(0, xml_count(reader->job, piece, name));
}

/* From VTK 9.4 on, polyhedra name their faces in a shared list. */
static void read_shared_faces(const struct reader *reader, const struct xml_element *piece, struct dataset *dataset)
{
    const struct array points = read_named(reader, piece, "Cells", "face_connectivity", -1, "");
    const struct array ends = read_named(reader, piece, "Cells", "face_offsets", -1, "");
    const struct array faces = read_named(reader, piece, "Cells", "polyhedron_to_faces", -1, "");
    const struct array cell_ends =
        read_named(reader, piece, "Cells", "polyhedron_offsets", dataset->cell_count, "cells");
    const int64_t room = dataset->cell_count + 2 * (faces.count + points.count); /* a face has at most two cells */
    int64_t *stream = NEW(reader->job, int64_t, room);
    int64_t *offsets = NEW(reader->job, int64_t, dataset->cell_count);
    int64_t used = 0;
    int64_t at = 0;
    for (int64_t cell = 0; cell < dataset->cell_count && !job_failed(reader->job); cell++) {
        const int64_t end = array_integer(&cell_ends, cell);
        bool sound = end >= at && end <= faces.count;
        if (sound && end > at && used < room) stream[used++] = end - at;
        for (; at < end && sound; at++) {
            const int64_t face = array_integer(&faces, at);
            sound = face >= 0 && face < ends.count;
            const int64_t from = sound && face ? array_integer(&ends, face - 1) : 0;
            const int64_t to = sound ? array_integer(&ends, face) : 0;
            sound = sound && from >= 0 && from <= to && to <= points.count && used + 1 + (to - from) <= room;
            if (sound) stream[used++] = to - from;
            for (int64_t k = from; k < to && sound; k++) stream[used++] = array_integer(&points, k);
        }
        if (!sound)
            FAIL_INPUT(reader->job, "the faces of polyhedron %" PRId64 " have an index or offset out of range", cell);
        offsets[cell] = array_integer(&dataset->types, cell) == GRADREC_POLYHEDRON ? used : -1;
    }
    dataset->faces = array_of("faces", INT64, 1, used, stream);
    dataset->face_offsets = array_of("faceoffsets", INT64, 1, dataset->cell_count, offsets);
}

static void read_unstructured(const struct reader *reader, const struct xml_element *piece, struct dataset *dataset)
{
    dataset->cell_count = piece_count(reader, piece, "NumberOfCells");
    dataset->types = read_named(reader, piece, "Cells", "types", dataset->cell_count, "cells");
    dataset->offsets = read_named(reader, piece, "Cells", "offsets", dataset->cell_count, "cells");
    dataset->connectivity = read_named(reader, piece, "Cells", "connectivity", -1, "");
    dataset->faces = read_named(reader, piece, "Cells", "faces", -1, "");
    dataset->face_offsets = read_named(reader, piece, "Cells", "faceoffsets", -1, "");
    if (find_array(xml_child(piece, "Cells"), "polyhedron_offsets")) read_shared_faces(reader, piece, dataset);
}

static void read_poly_data(const struct reader *reader, const struct xml_element *piece, struct dataset *dataset)
{
    static const char *const parts[] = {"Verts", "Lines", "Polys", "Strips"};
    struct cell_builder cells = {0};
    for (int part = 0; part < 4; part++) {
        const struct array ends =
            read_named(reader, piece, parts[part], "offsets",
                       piece_count(reader, piece, job_format(reader->job, "NumberOf%s", parts[part])), "cells");
        const struct array connectivity = read_named(reader, piece, parts[part], "connectivity", -1, "");
        cells_add_all(reader->job, &cells, part, NULL, &ends, &connectivity);
    }
    cells_finish(&cells, dataset);
}

static void read_data(const struct reader *reader, const struct xml_element *piece, struct dataset *dataset)
{
    read_arrays(reader, xml_child(piece, "PointData"), dataset->point_count, "points", &dataset->point_data);
    read_arrays(reader, xml_child(piece, "CellData"), dataset->cell_count, "cells", &dataset->cell_data);
}

static void read_structured(const struct reader *reader, const struct xml_element *piece, struct dataset *dataset)
{
    double extent[6] = {0, -1, 0, -1, 0, -1};
    double origin[3] = {0, 0, 0};
    double spacing[3] = {1, 1, 1};
    double direction[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    int64_t first[3], n[3];
    xml_numbers(reader->job, reader->grid, "WholeExtent", 6, extent);
    xml_numbers(reader->job, piece, "Extent", 6, extent);

    for (int a = 0; a < 3; a++) {
        first[a] = (int64_t)fmax(-1e15, fmin(extent[2 * a], 1e15));
        n[a] = (int64_t)fmax(-1e15, fmin(extent[2 * a + 1], 1e15)) - first[a] + 1;
    }

    grid_count(reader->job, dataset, n);
    read_data(reader, piece, dataset);
    if (!strcmp(reader->grid->name, "ImageData")) {
        xml_numbers(reader->job, reader->grid, "Origin", 3, origin);
        xml_numbers(reader->job, reader->grid, "Spacing", 3, spacing);
        xml_numbers(reader->job, reader->grid, "Direction", 9, direction);
        grid_make_image(reader->job, dataset, n, first, origin, spacing, direction);
    } else if (!strcmp(reader->grid->name, "RectilinearGrid")) {
        struct arrays axes = {0};
        read_arrays(reader, xml_child(piece, "Coordinates"), -1, "coordinates", &axes);
        if (axes.count != 3) {
            text_fail(reader->job, &piece->place, "the grid has %" PRId64 " coordinate arrays in place of 3",
                      axes.count);
        }
        if (axes.count == 3) grid_make_rectilinear(reader->job, dataset, n, axes.item);
    } else {
        dataset->points = read_named(reader, piece, "Points", NULL, dataset->point_count, "points");
        grid_make_cells(reader->job, dataset, n, false);
    }
}

static void read_piece(const struct reader *reader, const struct xml_element *piece, struct dataset *dataset)
{
    const bool poly_data = !strcmp(reader->grid->name, "PolyData");
    double version = 0;
    xml_numbers(reader->job, reader->file.root, "version", 1, &version);
    *dataset = (struct dataset){.newer_hexahedra = version > 2.05};
    if (poly_data || !strcmp(reader->grid->name, "UnstructuredGrid")) {
        dataset->point_count = piece_count(reader, piece, "NumberOfPoints");
        dataset->points = read_named(reader, piece, "Points", NULL, dataset->point_count, "points");
        (poly_data ? read_poly_data : read_unstructured)(reader, piece, dataset);
        read_data(reader, piece, dataset);
    } else {
        read_structured(reader, piece, dataset);
    }
    read_arrays(reader, xml_child(piece, "FieldData"), -1, "tuples", &dataset->field_data);
    dataset_check(reader->job, dataset);
}

void read_vtk_xml(struct input *input, struct text text, struct dataset *dataset)
{
    enum { MOST_PIECES = 1 << 16 };
    static const char *const kinds[] = {"UnstructuredGrid", "PolyData", "ImageData", "RectilinearGrid",
                                        "StructuredGrid"};
    struct job *job = input->job;
    struct reader reader = {.job = job, .file = xml_parse(job, text)};
    if (job_failed(job)) return;

    const char *type = xml_attribute(reader.file.root, "type", "");
    bool parallel = false;
    bool known = false;
    for (int i = 0; i < 5; i++) {
        parallel |= *type == 'P' && !strcmp(type + 1, kinds[i]);
        known |= parallel || !strcmp(type, kinds[i]);
    }

    if (!strcmp(type, "Collection")) FAIL_INPUT(job, "a .pvd series cannot be used here; name one of its files");
    if (!known) {
        FAIL_INPUT(job,
                   "VTK's format \"%.40s\" is not read; in ParaView apply Merge Blocks and save the result as .vtu",
                   type);
    }

    if (!(reader.grid = xml_child(reader.file.root, type)))
        FAIL_INPUT(job, "the VTK file has no <%.40s> element", type);
    struct dataset *pieces = NULL;
    int64_t count = 0;
    int64_t capacity = 0;
    for (const struct xml_element *element = reader.grid ? reader.grid->child : NULL; element && !job_failed(job);
         element = element->next) {
        if (count == MOST_PIECES) FAIL_INPUT(job, "the file has over %d pieces", MOST_PIECES);
        if (strcmp(element->name, "Piece") != 0 ||
            !(pieces = job_grow(job, pieces, &capacity, count + 1, sizeof *pieces))) {
            continue;
        }
        if (parallel) read_part(input, xml_attribute(element, "Source", ""), pieces + count);
        if (!parallel) read_piece(&reader, element, pieces + count);
        count++;
    }

    dataset_merge(job, pieces, count, dataset);
    if (!parallel || !dataset->field_data.count)
        read_arrays(&reader, xml_child(reader.grid, "FieldData"), -1, "tuples", &dataset->field_data);
}

struct series parse_series(struct job *job, struct text text)
{
    const struct xml_file file = xml_parse(job, text);
    const struct xml_element *collection = xml_child(file.root, "Collection");
    struct series series = {0};
    int64_t capacity = 0;
    for (const struct xml_element *element = collection ? collection->child : NULL; element; element = element->next) {
        if (strcmp(element->name, "DataSet") != 0 ||
            !(series.files = job_grow(job, series.files, &capacity, series.count + 1, sizeof *series.files))) {
            continue;
        }
        const struct series_file entry = {xml_attribute(element, "file", ""), xml_attribute(element, "timestep", "0")};
        int64_t at = series.count; /* a further part goes behind the others of its step */
        while (strcmp(xml_attribute(element, "part", "0"), "0") != 0 && at &&
               strcmp(series.files[at - 1].time, entry.time) != 0) {
            at--;
        }
        if (!at) at = series.count;
        memmove(series.files + at + 1, series.files + at, (size_t)(series.count++ - at) * sizeof entry);
        series.files[at] = entry;
    }
    if (collection && !series.count) FAIL_INPUT(job, "the series is empty: it names no data set");
    return job_failed(job) ? (struct series){0} : series;
}
