/* VTK's XML formats: .vtu, .vtp, .vti, .vtr and .vts, their parallel forms, and .pvd series. */
#include "host/io/formats.h"
#include "host/io/xml.h"
#include <string.h>

struct reader {
    struct job *job;
    struct xml_file file;
    const struct xml_element *grid;
};

static void read_arrays(const struct reader *r, const struct xml_element *parent, int64_t tuples, const char *of_what,
                        struct arrays *arrays)
{
    if (parent) arrays->attributes = parent->attributes;
    for (const struct xml_element *e = parent ? parent->child : NULL; e && !job_failed(r->job); e = e->next)
        if (xml_is_array(e))
            arrays_add(
                r->job, arrays,
                xml_array(r->job, &r->file, e, tuples < 0 ? xml_count(r->job, e, "NumberOfTuples") : tuples, of_what));
}

static const struct xml_element *find_array(const struct xml_element *parent, const char *name)
{
    const struct xml_element *e = parent ? parent->child : NULL;
    while (e && !(xml_is_array(e) && (!name || !strcasecmp(xml_attribute(e, "Name", ""), name)))) e = e->next;
    return e;
}

/* An absent array is empty, which is a fault unless there are no tuples. */
static struct array read_named(const struct reader *r, const struct xml_element *piece, const char *parent,
                               const char *name, int64_t tuples, const char *of_what)
{
    const struct xml_element *e = find_array(xml_child(piece, parent), name);
    if (!e && tuples > 0)
        text_fail(r->job, &piece->place, "the piece has %" PRId64 " %s but no %s array", tuples, of_what,
                  name ? name : parent);
    struct array a = e && !job_failed(r->job) ? xml_array(r->job, &r->file, e, tuples, of_what)
                                              : array_of(parent, INT64, name ? 1 : 3, 0, NULL);
    if (name) a.name = name, a.attributes = NULL;
    return a;
}

static int64_t piece_count(const struct reader *r, const struct xml_element *piece, const char *name)
{
    return MAX(0, xml_count(r->job, piece, name));
}

/* From VTK 9.4 on, polyhedra name their faces in a shared list. */
static void read_shared_faces(const struct reader *r, const struct xml_element *piece, struct dataset *d)
{
    const struct array points = read_named(r, piece, "Cells", "face_connectivity", -1, ""),
                       ends = read_named(r, piece, "Cells", "face_offsets", -1, "");
    const struct array faces = read_named(r, piece, "Cells", "polyhedron_to_faces", -1, ""),
                       cell_ends = read_named(r, piece, "Cells", "polyhedron_offsets", d->cell_count, "cells");
    const int64_t room = d->cell_count + 2 * (faces.count + points.count); /* a face has at most two cells */
    int64_t *stream = NEW(r->job, int64_t, room), *offsets = NEW(r->job, int64_t, d->cell_count), used = 0, at = 0;
    for (int64_t cell = 0; cell < d->cell_count && !job_failed(r->job); cell++) {
        const int64_t end = array_integer(&cell_ends, cell);
        bool sound = end >= at && end <= faces.count;
        if (sound && end > at && used < room) stream[used++] = end - at;
        for (; at < end && sound; at++) {
            const int64_t face = array_integer(&faces, at);
            sound = face >= 0 && face < ends.count;
            const int64_t from = sound && face ? array_integer(&ends, face - 1) : 0,
                          to = sound ? array_integer(&ends, face) : 0;
            sound = sound && from >= 0 && from <= to && to <= points.count && used + 1 + (to - from) <= room;
            if (sound) stream[used++] = to - from;
            for (int64_t k = from; k < to && sound; k++) stream[used++] = array_integer(&points, k);
        }
        if (!sound) BAD_FILE(r->job, "the faces of polyhedron %" PRId64 " have an index or offset out of range", cell);
        offsets[cell] = array_integer(&d->types, cell) == GRADREC_POLYHEDRON ? used : -1;
    }
    d->faces = array_of("faces", INT64, 1, used, stream),
    d->face_offsets = array_of("faceoffsets", INT64, 1, d->cell_count, offsets);
}

static void read_unstructured(const struct reader *r, const struct xml_element *piece, struct dataset *d)
{
    d->cell_count = piece_count(r, piece, "NumberOfCells");
    d->types = read_named(r, piece, "Cells", "types", d->cell_count, "cells");
    d->offsets = read_named(r, piece, "Cells", "offsets", d->cell_count, "cells");
    d->connectivity = read_named(r, piece, "Cells", "connectivity", -1, "");
    d->faces = read_named(r, piece, "Cells", "faces", -1, "");
    d->face_offsets = read_named(r, piece, "Cells", "faceoffsets", -1, "");
    if (find_array(xml_child(piece, "Cells"), "polyhedron_offsets")) read_shared_faces(r, piece, d);
}

static void read_poly_data(const struct reader *r, const struct xml_element *piece, struct dataset *d)
{
    static const char *const parts[] = {"Verts", "Lines", "Polys", "Strips"};
    struct cell_builder cells = {0};
    for (int part = 0; part < 4; part++) {
        const struct array ends =
            read_named(r, piece, parts[part], "offsets",
                       piece_count(r, piece, job_format(r->job, "NumberOf%s", parts[part])), "cells");
        const struct array connectivity = read_named(r, piece, parts[part], "connectivity", -1, "");
        cells_add_all(r->job, &cells, part, NULL, &ends, &connectivity);
    }
    cells_finish(&cells, d);
}

static void read_data(const struct reader *r, const struct xml_element *piece, struct dataset *d)
{
    read_arrays(r, xml_child(piece, "PointData"), d->point_count, "points", &d->point_data);
    read_arrays(r, xml_child(piece, "CellData"), d->cell_count, "cells", &d->cell_data);
}

static void read_structured(const struct reader *r, const struct xml_element *piece, struct dataset *d)
{
    double extent[6] = {0, -1, 0, -1, 0, -1}, origin[3] = {0, 0, 0}, spacing[3] = {1, 1, 1},
           direction[9] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    int64_t first[3], n[3];
    xml_numbers(r->job, r->grid, "WholeExtent", 6, extent);
    xml_numbers(r->job, piece, "Extent", 6, extent);
    for (int a = 0; a < 3; a++)
        first[a] = (int64_t)fmax(-1e15, fmin(extent[2 * a], 1e15)),
        n[a] = (int64_t)fmax(-1e15, fmin(extent[2 * a + 1], 1e15)) - first[a] + 1;
    grid_count(r->job, d, n);
    read_data(r, piece, d);
    if (!strcmp(r->grid->name, "ImageData")) {
        xml_numbers(r->job, r->grid, "Origin", 3, origin), xml_numbers(r->job, r->grid, "Spacing", 3, spacing),
            xml_numbers(r->job, r->grid, "Direction", 9, direction);
        grid_make_image(r->job, d, n, first, origin, spacing, direction);
    } else if (!strcmp(r->grid->name, "RectilinearGrid")) {
        struct arrays axes = {0};
        read_arrays(r, xml_child(piece, "Coordinates"), -1, "coordinates", &axes);
        if (axes.count != 3)
            text_fail(r->job, &piece->place, "the grid has %" PRId64 " coordinate arrays in place of 3", axes.count);
        if (axes.count == 3) grid_make_rectilinear(r->job, d, n, axes.item);
    } else {
        d->points = read_named(r, piece, "Points", NULL, d->point_count, "points");
        grid_make_cells(r->job, d, n, false);
    }
}

static void read_piece(const struct reader *r, const struct xml_element *piece, struct dataset *d)
{
    const bool poly_data = !strcmp(r->grid->name, "PolyData");
    double version = 0;
    xml_numbers(r->job, r->file.root, "version", 1, &version);
    *d = (struct dataset){.newer_hexahedra = version > 2.05};
    if (poly_data || !strcmp(r->grid->name, "UnstructuredGrid")) {
        d->point_count = piece_count(r, piece, "NumberOfPoints");
        d->points = read_named(r, piece, "Points", NULL, d->point_count, "points");
        (poly_data ? read_poly_data : read_unstructured)(r, piece, d);
        read_data(r, piece, d);
    } else {
        read_structured(r, piece, d);
    }
    read_arrays(r, xml_child(piece, "FieldData"), -1, "tuples", &d->field_data);
    dataset_check(r->job, d);
}

void read_vtk_xml(struct input *input, struct text text, struct dataset *d)
{
    enum { MOST_PIECES = 1 << 16 };
    static const char *const kinds[] = {"UnstructuredGrid", "PolyData", "ImageData", "RectilinearGrid",
                                        "StructuredGrid"};
    struct job *job = input->job;
    struct reader r = {job, xml_parse(job, text), NULL};
    if (job_failed(job)) return;
    const char *type = xml_attribute(r.file.root, "type", "");
    bool parallel = false, known = false;
    for (int i = 0; i < 5; i++)
        parallel |= *type == 'P' && !strcmp(type + 1, kinds[i]), known |= parallel || !strcmp(type, kinds[i]);
    if (!strcmp(type, "Collection")) BAD_FILE(job, "a .pvd series cannot be used here; name one of its files");
    if (!known)
        BAD_FILE(job, "VTK's format \"%.40s\" is not read; in ParaView apply Merge Blocks and save the result as .vtu",
                 type);
    if (!(r.grid = xml_child(r.file.root, type))) BAD_FILE(job, "the VTK file has no <%.40s> element", type);
    struct dataset *pieces = NULL;
    int64_t count = 0, capacity = 0;
    for (const struct xml_element *e = r.grid ? r.grid->child : NULL; e && !job_failed(job); e = e->next) {
        if (count == MOST_PIECES) BAD_FILE(job, "the file has over %d pieces", MOST_PIECES);
        if (strcmp(e->name, "Piece") != 0 || !(pieces = job_grow(job, pieces, &capacity, count + 1, sizeof *pieces)))
            continue;
        if (parallel) read_part(input, xml_attribute(e, "Source", ""), pieces + count);
        if (!parallel) read_piece(&r, e, pieces + count);
        count++;
    }
    dataset_merge(job, pieces, count, d);
    if (!parallel || !d->field_data.count)
        read_arrays(&r, xml_child(r.grid, "FieldData"), -1, "tuples", &d->field_data);
}

struct series parse_series(struct job *job, struct text text)
{
    const struct xml_file file = xml_parse(job, text);
    const struct xml_element *collection = xml_child(file.root, "Collection");
    struct series s = {0};
    int64_t capacity = 0;
    for (const struct xml_element *e = collection ? collection->child : NULL; e; e = e->next) {
        if (strcmp(e->name, "DataSet") != 0 ||
            !(s.files = job_grow(job, s.files, &capacity, s.count + 1, sizeof *s.files)))
            continue;
        const struct series_file entry = {xml_attribute(e, "file", ""), xml_attribute(e, "timestep", "0")};
        int64_t at = s.count; /* a further part goes behind the others of its step */
        while (strcmp(xml_attribute(e, "part", "0"), "0") != 0 && at && strcmp(s.files[at - 1].time, entry.time) != 0)
            at--;
        if (!at) at = s.count;
        memmove(s.files + at + 1, s.files + at, (size_t)(s.count++ - at) * sizeof entry);
        s.files[at] = entry;
    }
    if (collection && !s.count) BAD_FILE(job, "the series is empty: it names no data set");
    return job_failed(job) ? (struct series){0} : s;
}
