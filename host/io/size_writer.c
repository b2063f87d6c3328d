/* Writes size fields and metrics for Gmsh and MMG. */
#include "host/io/writers.h"

/* Gmsh's letter for each shape, and its corners. */
static const struct {
    char letter;
    int corners;
} view_shapes[] = {
    [SHAPE_LINE] = {'L', 2}, [SHAPE_TRIANGLE] = {'T', 3}, [SHAPE_QUAD] = {'Q', 4},   [SHAPE_TET] = {'S', 4},
    [SHAPE_HEX] = {'H', 8},  [SHAPE_WEDGE] = {'I', 6},    [SHAPE_PYRAMID] = {'Y', 5}};

/* The highest among the cells; those of a lower one take no part. */
static int cell_dimension(struct job *job, const struct dataset *dataset)
{
    int dim = 0;
    for (struct cell_cursor cursor = BEFORE_FIRST_CELL; next_cell(job, dataset, &cursor);) {
        const struct cell_type *type = cell_type_find(cursor.type);
        const struct cell_type *piece = piece_type(cursor.type);
        if (!type)
            FAIL_INPUT(job, "cell %" PRId64 " has the type %d, which is not supported", cursor.cell, cursor.type);
        if (type && (!piece || cursor.end - cursor.first >= piece->nodes)) dim = MAX(dim, type->dim);
    }
    return dim;
}

struct view_writer {
    struct job *job;
    struct output_file *out;
    const struct dataset *dataset;
    const struct array *sizes;
};

static void write_tuples(const struct view_writer *writer, const struct array *array, const int64_t *points, int count,
                         int digits)
{
    const char *separator = "";
    for (int k = 0; k < count; k++) {
        for (int c = 0; c < array->components; c++) {
            output_print(writer->out, "%s%.*g", separator, digits,
                         array_real(array, points[k] * array->components + c));
            separator = ",";
        }
    }
}

/* One element, whose corners start at a place of the connectivity. */
static void write_element(const struct view_writer *writer, const struct cell_cursor *cursor, enum shape shape,
                          int64_t first)
{
    const int corners = view_shapes[shape].corners;
    const bool along_axes = cursor->type == VTK_PIXEL || cursor->type == VTK_VOXEL;
    int64_t points[MAX_CORNERS];
    for (int k = 0; k < corners; k++) {
        const int64_t at = first + (along_axes ? other_corner_order(k) : k);
        points[k] = at < cursor->end ? array_integer(&writer->dataset->connectivity, at) : -1;
        if (points[k] < 0 || points[k] >= writer->dataset->point_count) {
            FAIL_INPUT(writer->job, "cell %" PRId64 " has too few points, or names one that does not exist",
                       cursor->cell);
            return;
        }
    }

    output_print(writer->out, "%c%c(", writer->sizes->components == 1 ? 'S' : 'T', view_shapes[shape].letter);
    write_tuples(writer, &writer->dataset->points, points, corners, 17);
    output_text(writer->out, "){");
    write_tuples(writer, writer->sizes, points, corners, 9);
    output_text(writer->out, "};\n");
}

static void write_cell(const struct view_writer *writer, const struct cell_cursor *cursor, const struct cell_type *type)
{
    const struct cell_type *piece = piece_type(type->type);
    if (type->shape == SHAPE_POLYGON || type->shape == SHAPE_POLYHEDRON) {
        job_fail(writer->job, GRADREC_ERROR_UNSUPPORTED,
                 "a Gmsh view cannot hold polygons or polyhedra; write a .sol file");
    } else if (piece) {
        for (int64_t first = cursor->first; first + piece->nodes <= cursor->end; first++)
            write_element(writer, cursor, piece->shape, first);
    } else {
        write_element(writer, cursor, type->shape, cursor->first);
    }
}

/* A view on the cells' corners, which Gmsh takes as a background mesh. */
void write_gmsh_view(struct job *job, struct output_file *out, const struct dataset *dataset, const struct array *sizes)
{
    const struct view_writer writer = {.job = job, .out = out, .dataset = dataset, .sizes = sizes};
    const int dim = cell_dimension(job, dataset);
    output_print(out, "View \"%s\" {\n", sizes->components == 1 ? "size" : "metric");
    for (struct cell_cursor cursor = BEFORE_FIRST_CELL; next_cell(job, dataset, &cursor);) {
        const struct cell_type *type = cell_type_find(cursor.type);
        if (dim && type->dim == dim) write_cell(&writer, &cursor, type);
    }
    output_text(out, "};\n");
}

static bool has_one_z(const struct dataset *dataset)
{
    for (int64_t point = 1; point < dataset->point_count; point++) {
        if (array_real(&dataset->points, 3 * point + 2) != array_real(&dataset->points, 2)) return false;
    }
    return true;
}

/* A value for each point, in order; of a tensor the lower triangle, row by row. */
void write_mmg_solution(struct job *job, struct output_file *out, const struct dataset *dataset,
                        const struct array *sizes)
{
    enum { MMG_SCALAR = 1, MMG_TENSOR = 3 };
    const bool scalar = sizes->components == 1;
    const int dim = cell_dimension(job, dataset) == 2 && has_one_z(dataset) ? 2 : 3;
    const int rows = scalar ? 1 : dim;
    output_print(out, "MeshVersionFormatted 2\n\nDimension %d\n\nSolAtVertices\n%" PRId64 "\n1 %d\n\n", dim,
                 dataset->point_count, scalar ? MMG_SCALAR : MMG_TENSOR);
    for (int64_t point = 0; point < dataset->point_count; point++) {
        for (int row = 0; row < rows; row++) {
            for (int column = 0; column <= row; column++)
                output_print(out, "%s%.9g", row ? " " : "",
                             array_real(sizes, point * sizes->components + 3 * row + column));
        }
        output_text(out, "\n");
    }
    output_text(out, "\nEnd\n");
}
