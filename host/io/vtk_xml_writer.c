/* Lays a dataset out as a .vtu, .vtp, .vti, .vtr or .vts file. */
#include "host/dataset/cell_builder.h"
#include "host/dataset/grids.h"
#include "host/io/numbers.h"
#include "host/io/paths.h"
#include "host/io/writers.h"
#include "host/io/xml_writer.h"
#include <strings.h>

enum { POINT_DATA, CELL_DATA, POINTS, CELLS }; /* a piece's groups; PolyData has several of the last */

/* The list is a copy. */
static struct xml_group group_of(struct job *job, const char *tag, const struct array *arrays, int64_t count)
{
    return (struct xml_group){tag, {.item = job_duplicate(job, arrays, BYTES(struct array, count)), .count = count}};
}

/* ---- Unstructured grids and PolyData ---- */

static struct xml_piece piece_with_points(struct job *job, const struct dataset *dataset)
{
    return (struct xml_piece){.attributes = job_format(job, " NumberOfPoints=\"%" PRId64 "\"", dataset->point_count),
                              .groups = {{"PointData", dataset->point_data},
                                         {"CellData", dataset->cell_data},
                                         group_of(job, "Points", &dataset->points, 1)}};
}

static void add_count(struct job *job, struct xml_piece *piece, const char *of_what, int64_t count)
{
    piece->attributes = job_format(job, "%s NumberOf%s=\"%" PRId64 "\"", piece->attributes, of_what, count);
}

/* VTK tells the numbering of Lagrange hexahedra from the version; meshio reads only the older one. */
static const char *file_version(const struct dataset *dataset)
{
    const size_t count = (size_t)dataset->types.count;
    const bool matters = count && (memchr(dataset->types.data, VTK_LAGRANGE_HEXAHEDRON, count) ||
                                   memchr(dataset->types.data, VTK_BEZIER_HEXAHEDRON, count));
    return matters && dataset->newer_hexahedra ? "2.2" : "1.0";
}

static struct xml_piece unstructured_piece(struct job *job, const struct dataset *dataset)
{
    const struct array cells[] = {dataset->connectivity, dataset->offsets, dataset->types, dataset->faces,
                                  dataset->face_offsets};
    struct xml_piece piece = piece_with_points(job, dataset);
    add_count(job, &piece, "Cells", dataset->cell_count);
    piece.groups[CELLS] = group_of(job, "Cells", cells, dataset->faces.count ? 5 : 3);
    return piece;
}

static enum poly_part part_of_cell(struct job *job, const struct cell_cursor *cursor)
{
    switch (cursor->type) {
    case VTK_VERTEX:
    case VTK_POLY_VERTEX: return POLY_VERTICES;
    case GRADREC_LINE:
    case VTK_POLY_LINE: return POLY_LINES;
    case VTK_EMPTY_CELL:
    case GRADREC_TRIANGLE:
    case GRADREC_QUADRILATERAL:
    case GRADREC_POLYGON: return POLY_POLYGONS;
    case VTK_TRIANGLE_STRIP: return POLY_STRIPS;
    default:
        job_fail(job, GRADREC_ERROR_UNSUPPORTED,
                 "a .vtp file holds only vertices, lines, polygons and strips, and cell %" PRId64
                 " has type %d; write a .vtu file",
                 cursor->cell, cursor->type);
    }
    return POLY_PART_COUNT;
}

/* Appends the numbers of the part's cells to `order`. */
static void add_poly_part(struct job *job, const struct dataset *dataset, enum poly_part part,
                          struct index_buffer *order, struct xml_piece *piece)
{
    struct index_buffer points = {0};
    struct index_buffer ends = {0};
    for (struct cell_cursor cursor = BEFORE_FIRST_CELL; next_cell(job, dataset, &cursor);) {
        if (part_of_cell(job, &cursor) != part) continue;
        buffer_reserve(job, &points, cursor.end - cursor.first);
        buffer_reserve(job, &ends, 1);
        if (!buffer_reserve(job, order, 1)) return;
        for (int64_t at = cursor.first; at < cursor.end; at++)
            points.item[points.count++] = array_integer(&dataset->connectivity, at);
        ends.item[ends.count++] = points.count;
        order->item[order->count++] = cursor.cell;
    }
    const struct array arrays[] = {array_of("connectivity", GRADREC_INT64, 1, points.count, points.item),
                                   array_of("offsets", GRADREC_INT64, 1, ends.count, ends.item)};
    add_count(job, piece, poly_part_tags[part], ends.count);
    if (ends.count) piece->groups[CELLS + part] = group_of(job, poly_part_tags[part], arrays, COUNT_OF(arrays));
}

/* Such a file lists its cells by their part, and the cell arrays must follow. */
static struct xml_piece poly_piece(struct job *job, const struct dataset *dataset)
{
    struct xml_piece piece = piece_with_points(job, dataset);
    struct index_buffer order = {0};
    for (enum poly_part part = 0; part < POLY_PART_COUNT; part++) add_poly_part(job, dataset, part, &order, &piece);
    const struct arrays sorted = arrays_copy(job, &dataset->cell_data);
    for (int64_t i = 0; i < sorted.count && !job_failed(job); i++)
        sorted.item[i] = array_gather(job, sorted.item + i, order.item, order.count);
    piece.groups[CELL_DATA].arrays = sorted;
    return piece;
}

/* ---- Structured grids ---- */

static const struct {
    const char *extension, *type, *noun;
} grid_formats[] = {[IMAGE_GRID] = {".vti", "ImageData", "an image"},
                    [RECTILINEAR_GRID] = {".vtr", "RectilinearGrid", "a rectilinear grid"},
                    [CURVILINEAR_GRID] = {".vts", "StructuredGrid", "a curvilinear grid"}};

/* With a space before it. It has at most 9 numbers. */
static const char *attribute_of(struct job *job, const char *name, gradrec_type type, int count, const void *numbers)
{
    const struct array array = array_of(name, type, 1, count, numbers);
    char text[9 * (LONGEST_NUMBER + 1)];
    char *end = text;
    for (int i = 0; i < count; i++) {
        end = format_number(end, &array, i);
        *end++ = i + 1 < count ? ' ' : '\0';
    }
    return job_format(job, " %s=\"%s\"", name, text);
}

/* The indices that these pieces span. */
static const char *extent_of(struct job *job, const char *name, const struct structure *grids, int64_t count)
{
    int64_t bounds[3][2] = {{INT64_MAX, INT64_MIN}, {INT64_MAX, INT64_MIN}, {INT64_MAX, INT64_MIN}};
    for (const struct structure *grid = grids; grid < grids + count; grid++) {
        for (int axis = 0; axis < 3; axis++) {
            bounds[axis][0] = MIN(bounds[axis][0], grid->first[axis]);
            bounds[axis][1] = MAX(bounds[axis][1], grid->first[axis] + grid->dimensions[axis] - 1);
        }
    }
    return attribute_of(job, name, GRADREC_INT64, 6, bounds);
}

static const char *grid_attributes(struct job *job, const struct dataset *dataset)
{
    const struct image_geometry *image = &dataset->grids->image;
    const char *extent = extent_of(job, "WholeExtent", dataset->grids, dataset->grid_count);
    if (dataset->grids->kind != IMAGE_GRID) return extent;
    const char *origin = attribute_of(job, "Origin", GRADREC_FLOAT64, 3, image->origin);
    const char *spacing = attribute_of(job, "Spacing", GRADREC_FLOAT64, 3, image->spacing);
    const char *direction = attribute_of(job, "Direction", GRADREC_FLOAT64, 9, image->direction);
    return job_format(job, "%s%s%s%s", extent, origin, spacing, direction);
}

/* Leaves the group with `count` of its tuples. */
static void narrow_group(struct job *job, struct xml_group *group, int64_t first, int64_t count)
{
    group->arrays = arrays_copy(job, &group->arrays);
    for (int64_t i = 0; i < group->arrays.count && !job_failed(job); i++) {
        struct array *array = group->arrays.item + i;
        if (first) array->data = (const char *)array->data + first * array->components * type_size(array->type);
        array->count = count * array->components;
    }
}

static struct xml_piece *grid_pieces(struct job *job, const struct dataset *dataset)
{
    struct xml_piece *pieces = NEW(job, struct xml_piece, dataset->grid_count);
    int64_t first_point = 0;
    int64_t first_cell = 0;
    for (int64_t i = 0; i < dataset->grid_count && !job_failed(job); i++) {
        const struct structure *grid = dataset->grids + i;
        struct xml_group *groups = pieces[i].groups;
        pieces[i] =
            (struct xml_piece){.attributes = extent_of(job, "Extent", grid, 1),
                               .groups = {{"PointData", dataset->point_data}, {"CellData", dataset->cell_data}}};
        narrow_group(job, groups + POINT_DATA, first_point, structure_point_count(grid));
        narrow_group(job, groups + CELL_DATA, first_cell, structure_cell_count(grid));
        if (grid->kind == RECTILINEAR_GRID) groups[POINTS] = group_of(job, "Coordinates", grid->axes, 3);
        if (grid->kind == CURVILINEAR_GRID) {
            groups[POINTS] = group_of(job, "Points", &dataset->points, 1);
            if (!job_failed(job)) narrow_group(job, groups + POINTS, first_point, structure_point_count(grid));
        }
        first_point += structure_point_count(grid);
        first_cell += structure_cell_count(grid);
    }
    return pieces;
}

static struct xml_layout grid_layout(struct job *job, const struct dataset *dataset, enum structure_kind kind)
{
    if (!dataset->grid_count || dataset->grids->kind != kind) {
        job_fail(job, GRADREC_ERROR_UNSUPPORTED,
                 "a %s file holds %s, and this mesh is none, or was split by material; write a %s file",
                 grid_formats[kind].extension, grid_formats[kind].noun,
                 dataset->grid_count ? grid_formats[dataset->grids->kind].extension : ".vtu");
        return (struct xml_layout){0};
    }
    struct xml_layout layout = {.type = grid_formats[kind].type, .piece_count = dataset->grid_count};
    layout.attributes = grid_attributes(job, dataset);
    layout.pieces = grid_pieces(job, dataset);
    return layout;
}

/* ---- Files ---- */

static struct xml_layout layout_for(struct job *job, const struct dataset *dataset, const char *extension)
{
    for (int kind = 0; kind < COUNT_OF(grid_formats); kind++) {
        if (!strcasecmp(extension, grid_formats[kind].extension)) return grid_layout(job, dataset, kind);
    }
    const bool is_poly = !strcasecmp(extension, ".vtp");
    struct dataset listed = *dataset;
    grid_spell_out(job, &listed);
    const struct xml_piece piece = is_poly ? poly_piece(job, &listed) : unstructured_piece(job, &listed);
    return (struct xml_layout){.type = is_poly ? "PolyData" : "UnstructuredGrid",
                               .attributes = "",
                               .pieces = job_duplicate(job, &piece, sizeof piece),
                               .piece_count = 1};
}

void write_vtk_xml(struct job *job, struct output_file *out, const char *path, const struct dataset *dataset,
                   gradrec_encoding encoding)
{
    const int64_t mark = job_mark(job);
    struct xml_layout layout = layout_for(job, dataset, path_extension(path));
    layout.version = file_version(dataset);
    layout.field_data = dataset->field_data;
    write_xml_layout(job, out, &layout, encoding);
    job_release_to_mark(job, mark);
}
