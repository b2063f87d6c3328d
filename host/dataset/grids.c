/* Datasets that are structured grids. */
#include "host/dataset/grids.h"

/* Cells whose edges follow the axes are pixels and voxels. */
enum grid_cells { SKEW_CELLS, ALIGNED_CELLS };

enum { FEWEST_FOR_THREADS = 1 << 16 };

void grid_count(struct job *job, struct dataset *dataset, const struct structure *grid)
{
    const int64_t *dimensions = grid->dimensions;
    double size = 1;
    for (int axis = 0; axis < 3; axis++) size *= dimensions[axis] < 0 ? INFINITY : fmax(1, (double)dimensions[axis]);
    if (size > (double)MAX_MESH_COUNT) {
        FAIL_INPUT(job,
                   "a grid of %" PRId64 " x %" PRId64 " x %" PRId64 " points is negative in size or has over %" PRId64,
                   dimensions[0], dimensions[1], dimensions[2], MAX_MESH_COUNT);
        return;
    }
    dataset->point_count = structure_point_count(grid);
    dataset->cell_count = structure_cell_count(grid);
}

static void check_axes(struct job *job, struct structure *grid)
{
    for (int axis = 0; axis < 3; axis++) {
        grid->axes[axis].components = 1;
        const int64_t values = grid->axes[axis].count;
        const int64_t points = grid->dimensions[axis];
        if (values == points) continue;
        FAIL_INPUT(job, "axis %c has %" PRId64 " coordinate values for %" PRId64 " points", "xyz"[axis], values,
                   points);
    }
}

void grid_attach(struct job *job, struct dataset *dataset, const struct structure *grid)
{
    struct structure *copy = job_duplicate(job, grid, sizeof *grid);
    if (job_failed(job)) return;
    if (grid->kind == RECTILINEAR_GRID) check_axes(job, copy);
    if (grid->kind != CURVILINEAR_GRID) dataset->points = (struct array){0};
    dataset->grids = copy;
    dataset->grid_count = 1;
    dataset->implicit = true;
}

void grid_attach_credible(struct job *job, struct dataset *dataset, const struct structure *grid)
{
    grid_attach(job, dataset, grid);
    const bool has_arrays = dataset->points.count || dataset->point_data.count || dataset->cell_data.count;
    if (dataset->point_count > 1 << 20 && !has_arrays)
        FAIL_INPUT(job, "a grid of %" PRId64 " points has no values on it", dataset->point_count);
}

void grid_keep_pieces(struct job *job, const struct dataset *pieces, int64_t count, struct dataset *whole)
{
    struct structure *grids = count > 1 ? NEW(job, struct structure, count) : NULL;
    if (!grids) return;
    int64_t kept = 0;
    for (const struct dataset *piece = pieces; piece < pieces + count; piece++) {
        if (!piece->point_count) continue;
        if (piece->grid_count != 1) return;
        grids[kept++] = *piece->grids;
        if (piece->grids->kind != grids->kind || !is_same_geometry(&piece->grids->image, &grids->image)) return;
    }
    whole->grids = grids;
    whole->grid_count = kept;
}

/* ---- Spelling out ---- */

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

static enum grid_cells cells_of(const struct structure *grid)
{
    if (grid->kind != IMAGE_GRID) return grid->kind == RECTILINEAR_GRID ? ALIGNED_CELLS : SKEW_CELLS;
    const double *direction = grid->image.direction;
    return direction[0] == 1 && direction[4] == 1 && direction[8] == 1 ? ALIGNED_CELLS : SKEW_CELLS;
}

static void make_cells(struct job *job, struct dataset *dataset, const struct structure *grid)
{
    static const uint8_t types[2][4] = {
        [SKEW_CELLS] = {VTK_VERTEX, GRADREC_LINE, GRADREC_QUADRILATERAL, GRADREC_HEXAHEDRON},
        [ALIGNED_CELLS] = {VTK_VERTEX, GRADREC_LINE, VTK_PIXEL, VTK_VOXEL}};
    const enum grid_cells kind = cells_of(grid);
    int64_t steps[MAX_CORNERS];
    const int dim = corner_steps(grid->dimensions, kind, steps);
    const int corners = 1 << dim;
    const int64_t count = dataset->cell_count;
    int32_t *connectivity = NEW(job, int32_t, (count * corners));
    int64_t *offsets = NEW(job, int64_t, count);
    const uint8_t *cell_types = FILLED(job, uint8_t, count, types[kind][dim]);
    if (job_failed(job)) return;

    const int64_t length = cells_along(grid, 0);
    const int64_t rows = cells_along(grid, 1);
#pragma omp parallel for num_threads(job->call.threads) if (count > FEWEST_FOR_THREADS)
    for (int64_t row = 0; row < count / length; row++) {
        const int64_t first = grid->dimensions[0] * (row % rows + grid->dimensions[1] * (row / rows));
        for (int64_t i = 0; i < length; i++) {
            const int64_t cell = row * length + i;
            for (int corner = 0; corner < corners; corner++)
                connectivity[cell * corners + corner] = (int32_t)(first + i + steps[corner]);
            offsets[cell] = (cell + 1) * corners;
        }
    }

    dataset->connectivity = array_of("connectivity", GRADREC_INT32, 1, count * corners, connectivity);
    dataset->offsets = array_of("offsets", GRADREC_INT64, 1, count, offsets);
    dataset->types = array_of("types", GRADREC_UINT8, 1, count, cell_types);
}

static void place_point(const struct structure *grid, const int64_t *index, double *x)
{
    const struct image_geometry *image = &grid->image;
    if (grid->kind == RECTILINEAR_GRID) {
        for (int axis = 0; axis < 3; axis++) x[axis] = array_real(grid->axes + axis, index[axis]);
        return;
    }
    double local[3];
    for (int axis = 0; axis < 3; axis++) local[axis] = image->spacing[axis] * (double)(grid->first[axis] + index[axis]);
    for (int axis = 0; axis < 3; axis++) x[axis] = image->origin[axis] + dot3(image->direction + 3 * axis, local);
}

struct array grid_point_array(struct job *job, const struct dataset *dataset)
{
    const struct structure *grid = dataset->grids;
    if (grid->kind == CURVILINEAR_GRID) return dataset->points;
    const int64_t count = dataset->point_count;
    const int64_t *dimensions = grid->dimensions;
    double *points = NEW(job, double, 3 * count);
    if (job_failed(job)) return dataset->points;
#pragma omp parallel for num_threads(job->call.threads) if (count > FEWEST_FOR_THREADS)
    for (int64_t row = 0; row < dimensions[1] * dimensions[2]; row++) {
        int64_t index[3] = {0, row % dimensions[1], row / dimensions[1]};
        for (; index[0] < dimensions[0]; index[0]++)
            place_point(grid, index, points + 3 * (row * dimensions[0] + index[0]));
    }
    return array_of("Points", GRADREC_FLOAT64, 3, 3 * count, points);
}

void grid_spell_out(struct job *job, struct dataset *dataset)
{
    if (!dataset->implicit) return;
    dataset->points = grid_point_array(job, dataset);
    make_cells(job, dataset, dataset->grids);
    dataset->implicit = job_failed(job);
}
