/* Spells out the points and cells of structured grids. */
#include "host/dataset/grids.h"

/* Cells whose edges follow the axes are pixels and voxels. */
enum grid_cells { SKEW_CELLS, ALIGNED_CELLS };

/* A flat axis has one layer of cells. */
static int64_t cells_along(const int64_t *dimensions, int axis)
{
    return MAX(dimensions[axis] - 1, 1);
}

void grid_count(struct job *job, struct dataset *dataset, const int64_t *dimensions)
{
    double size = 1;
    for (int axis = 0; axis < 3; axis++) size *= dimensions[axis] < 0 ? INFINITY : fmax(1, (double)dimensions[axis]);
    if (size > (double)MAX_MESH_COUNT) {
        FAIL_INPUT(job,
                   "a grid of %" PRId64 " x %" PRId64 " x %" PRId64 " points is negative in size or has over %" PRId64,
                   dimensions[0], dimensions[1], dimensions[2], MAX_MESH_COUNT);
        return;
    }
    const int64_t cells = cells_along(dimensions, 0) * cells_along(dimensions, 1) * cells_along(dimensions, 2);
    dataset->point_count = dimensions[0] * dimensions[1] * dimensions[2];
    dataset->cell_count = dataset->point_count ? cells : 0;
}

/* A few numbers describe a grid of any size, so only its arrays can vouch for a large one. */
static bool is_credible(struct job *job, const struct dataset *dataset)
{
    const bool has_arrays = dataset->points.count || dataset->point_data.count || dataset->cell_data.count;
    if (dataset->point_count > 1 << 20 && !has_arrays)
        FAIL_INPUT(job, "a grid of %" PRId64 " points has no values on it", dataset->point_count);
    return !job_failed(job);
}

/* How far each corner of a cell is from its first, in the numbering of the points. Returns the cells' dimension. */
static int corner_steps(const int64_t *dimensions, enum grid_cells kind, int64_t *steps)
{
    const int64_t strides[3] = {1, dimensions[0], dimensions[0] * dimensions[1]};
    int64_t along[3] = {0, 0, 0};
    int dim = 0;
    for (int axis = 0; axis < 3; axis++) {
        if (dimensions[axis] > 1) along[dim++] = strides[axis];
    }
    for (int k = 0; k < 1 << dim; k++) {
        const int corner = kind == ALIGNED_CELLS ? k : other_corner_order(k);
        steps[k] = (corner & 1) * along[0] + (corner >> 1 & 1) * along[1] + (corner >> 2) * along[2];
    }
    return dim;
}

static void make_cells(struct job *job, struct dataset *dataset, const int64_t *dimensions, enum grid_cells kind)
{
    static const uint8_t types[2][4] = {
        [SKEW_CELLS] = {VTK_VERTEX, GRADREC_LINE, GRADREC_QUADRILATERAL, GRADREC_HEXAHEDRON},
        [ALIGNED_CELLS] = {VTK_VERTEX, GRADREC_LINE, VTK_PIXEL, VTK_VOXEL}};
    int64_t steps[MAX_CORNERS];
    const int dim = corner_steps(dimensions, kind, steps);
    const int corners = 1 << dim;
    const int64_t count = dataset->cell_count;
    int32_t *connectivity = NEW(job, int32_t, (count * corners));
    int64_t *offsets = NEW(job, int64_t, count);
    const uint8_t *cell_types = FILLED(job, uint8_t, count, types[kind][dim]);
    if (job_failed(job)) return;

    const int64_t row = cells_along(dimensions, 0);
    const int64_t column = cells_along(dimensions, 1);
    for (int64_t cell = 0; cell < count; cell++) {
        const int64_t i = cell % row;
        const int64_t j = cell / row % column;
        const int64_t k = cell / row / column;
        const int64_t first = i + dimensions[0] * (j + dimensions[1] * k);
        for (int corner = 0; corner < corners; corner++)
            connectivity[cell * corners + corner] = (int32_t)(first + steps[corner]);
        offsets[cell] = (cell + 1) * corners;
    }

    dataset->connectivity = array_of("connectivity", GRADREC_INT32, 1, count * corners, connectivity);
    dataset->offsets = array_of("offsets", GRADREC_INT64, 1, count, offsets);
    dataset->types = array_of("types", GRADREC_UINT8, 1, count, cell_types);
}

/* NULL after a failure. */
static double *start_points(struct job *job, struct dataset *dataset)
{
    if (!is_credible(job, dataset)) return NULL;
    double *points = NEW(job, double, 3 * dataset->point_count);
    dataset->points = array_of("Points", GRADREC_FLOAT64, 3, 3 * dataset->point_count, points);
    return points;
}

static void point_index(const int64_t *dimensions, int64_t point, int64_t *index)
{
    index[0] = point % dimensions[0];
    index[1] = point / dimensions[0] % dimensions[1];
    index[2] = point / dimensions[0] / dimensions[1];
}

void grid_make_image(struct job *job, struct dataset *dataset, const int64_t *dimensions,
                     const struct image_geometry *image)
{
    double *points = start_points(job, dataset);
    if (!points) return;
    for (int64_t point = 0; point < dataset->point_count; point++) {
        int64_t index[3];
        double local[3];
        point_index(dimensions, point, index);
        for (int axis = 0; axis < 3; axis++)
            local[axis] = image->spacing[axis] * (double)(image->first[axis] + index[axis]);
        for (int axis = 0; axis < 3; axis++)
            points[3 * point + axis] = image->origin[axis] + dot3(image->direction + 3 * axis, local);
    }

    const bool aligned = image->direction[0] == 1 && image->direction[4] == 1 && image->direction[8] == 1;
    make_cells(job, dataset, dimensions, aligned ? ALIGNED_CELLS : SKEW_CELLS);
}

void grid_make_rectilinear(struct job *job, struct dataset *dataset, const int64_t *dimensions,
                           const struct array *axes)
{
    for (int axis = 0; axis < 3; axis++) {
        if (axes[axis].count == dimensions[axis]) continue;
        FAIL_INPUT(job, "axis %c has %" PRId64 " coordinate values for %" PRId64 " points", "xyz"[axis],
                   axes[axis].count, dimensions[axis]);
    }

    double *points = start_points(job, dataset);
    if (!points) return;
    for (int64_t point = 0; point < dataset->point_count; point++) {
        int64_t index[3];
        point_index(dimensions, point, index);
        for (int axis = 0; axis < 3; axis++) points[3 * point + axis] = array_real(axes + axis, index[axis]);
    }
    make_cells(job, dataset, dimensions, ALIGNED_CELLS);
}

void grid_make_curvilinear(struct job *job, struct dataset *dataset, const int64_t *dimensions)
{
    if (is_credible(job, dataset)) make_cells(job, dataset, dimensions, SKEW_CELLS);
}
