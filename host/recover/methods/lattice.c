/* Recognises a uniform mesh from its geometry. */
#include "host/recover/methods/lattice.h"

static const char not_cut_from_boxes[] = "its cells are not all cut from parallel boxes along one diagonal";

static inline void lattice_position(const struct lattice *lattice, int64_t point, double *z)
{
    double d[3];
    load_offset(&lattice->mesh.view.points, point, lattice->origin, d);
    for (int a = 0; a < 3; a++) z[a] = lattice->order * dot3(lattice->dual[a], d);
}

/* The corners of a Kuhn simplex are a path of unit steps along distinct axes. Writes the path's start, and returns a
 * code for the order of the axes, from 0 to 8; or -1 for any other simplex. */
ALWAYS_INLINE int kuhn_path(int dim, int64_t (*corner)[3], int64_t *start)
{
    for (int a = 0; a < 3; a++) {
        start[a] = corner[0][a];
        for (int k = 1; k <= dim; k++) start[a] = MIN(start[a], corner[k][a]);
    }

    int raised[3] = {0, 0, 0}; /* per axis: the corners that lie past the step along it */
    unsigned heights = 0;      /* a bit for each corner's number of steps from the start */
    for (int k = 0; k <= dim; k++) {
        int height = 0;
        for (int a = 0; a < 3; a++) {
            const int64_t step = corner[k][a] - start[a];
            if (step > (a < dim ? 1 : 0)) return -1;
            height += (int)step;
            raised[a] += (int)step;
        }
        heights |= 1U << height;
    }

    unsigned turns = 0;
    for (int a = 0; a < dim; a++) turns |= 1U << raised[a];
    const unsigned zero_to_dim = (2U << dim) - 1;
    if (heights != zero_to_dim || turns != zero_to_dim - 1) return -1;
    return 3 * (raised[0] - 1) + MAX(raised[1] - 1, 0);
}

/* The order is 1 or 2. */
ALWAYS_INLINE int cell_path(const struct lattice *lattice, int64_t cell, int dim, int64_t *start)
{
    const int32_t *node = row_items(&lattice->mesh.view.cells, cell);
    const int halves = lattice->order - 1;
    int64_t corner[4][3];
    for (int k = 0; k <= dim; k++) {
        for (int a = 0; a < 3; a++) {
            if (lattice->index[node[k]][a] & halves) return -1;
            corner[k][a] = lattice->index[node[k]][a] >> halves;
        }
    }
    return kuhn_path(dim, corner, start);
}

/* The least-squares fit of the axes to the points within some radius. */
struct axes_fit {
    double index_index[9], index_offset[9]; /* sums of outer products */
    double worst_miss;                      /* of a lattice point, in lattice units */
    double farthest;                        /* of all points, within the radius or not */
};

static struct axes_fit number_points_within(struct lattice *lattice, double radius)
{
    const struct mesh_view *view = &lattice->mesh.view;
    struct axes_fit fit = {0};
    for (int64_t point = 0; point < view->point_count; point++) {
        if (lattice->mesh.topology.place[point] == PLACE_NOWHERE) continue;
        double z[3], offset[3];
        lattice_position(lattice, point, z);
        const double distance = MAX(fabs(z[0]), MAX(fabs(z[1]), fabs(z[2])));
        if (!(fabs(z[0]) + fabs(z[1]) + fabs(z[2]) < 1e9))
            return (struct axes_fit){.worst_miss = INFINITY}; /* no index would hold it */
        fit.farthest = MAX(fit.farthest, distance);
        if (distance > radius) continue;

        int32_t *index = lattice->index[point];
        for (int a = 0; a < 3; a++) {
            index[a] = (int32_t)(z[a] + copysign(0.5, z[a]));
            fit.worst_miss = MAX(fit.worst_miss, fabs(z[a] - index[a]));
            z[a] = index[a];
        }
        load_offset(&view->points, point, lattice->origin, offset);
        add_outer(fit.index_index, z, z);
        add_outer(fit.index_offset, z, offset);
    }
    return fit;
}

static void refit_axes(struct lattice *lattice, struct axes_fit *fit)
{
    double inverse[3][3];
    double axes[3][3] = {{0}};
    pseudo_inverse(fit->index_index, lattice->dim, 1e-15, inverse);
    for (int axis = 0; axis < 3; axis++) {
        for (int a = 0; a < 3; a++) {
            for (int k = 0; k < 3; k++)
                axes[axis][a] += lattice->order * inverse[axis][k] * fit->index_offset[3 * k + a];
        }
    }
    dual_basis(lattice->dim, axes, lattice->dual);
}

/* One cell's edges give the axes too roughly to number far-off points, so they are fitted again on ever wider
 * neighbourhoods. Returns the largest distance from a lattice point, in lattice units. */
static double number_points(struct lattice *lattice)
{
    struct axes_fit fit = {.farthest = 8};
    for (double radius = 4 * lattice->order; radius < 64 * fit.farthest; radius *= 8) {
        fit = number_points_within(lattice, radius);
        if (fit.worst_miss > 0.25) break;
        refit_axes(lattice, &fit);
    }
    return fit.worst_miss;
}

/* An ordering of a cell's corners is a number with a digit for each, in base 4. */
static int corner_at(int ordering, int place)
{
    return ordering >> 2 * place & 3;
}

/* Of an ordering and its reverse, which give the same lattice, only one counts. */
static bool is_ordering(int ordering, int dim)
{
    unsigned used = 0;
    for (int k = 0; k <= dim; k++) used |= 1U << corner_at(ordering, k);
    return used == (2U << dim) - 1 && corner_at(ordering, 0) <= corner_at(ordering, dim);
}

static bool is_near_kuhn_simplex(const struct lattice *lattice, int64_t cell)
{
    int64_t corner[4][3] = {{0}};
    int64_t start[3];
    for (int k = 0; k <= lattice->dim; k++) {
        double z[3];
        lattice_position(lattice, row_items(&lattice->mesh.view.cells, cell)[k], z);
        for (int a = 0; a < 3; a++) corner[k][a] = llround(fmin(fmax(z[a] / lattice->order, -9), 9));
    }
    return kuhn_path(lattice->dim, corner, start) >= 0;
}

/* Of the box round the mesh, in lattice units. */
static double box_volume(const struct lattice *lattice)
{
    double low[3] = {0, 0, 0};
    double high[3] = {0, 0, 0};
    for (int64_t point = 0; point < lattice->mesh.view.point_count; point++) {
        if (lattice->mesh.topology.place[point] != PLACE_BOUNDARY) continue;
        double z[3];
        lattice_position(lattice, point, z);
        for (int a = 0; a < 3; a++) {
            low[a] = MIN(low[a], z[a]);
            high[a] = MAX(high[a], z[a]);
        }
    }

    double volume = 1;
    for (int a = 0; a < lattice->dim; a++) volume *= high[a] - low[a];
    return volume;
}

/* Takes the first cell's corners, in this ordering, as a Kuhn path, and so sets the origin and the axes. Returns how
 * loosely the box of such axes fits the mesh, or infinity if some cell nearby is then no Kuhn simplex. */
static double try_ordering(struct lattice *lattice, int ordering)
{
    if (!is_ordering(ordering, lattice->dim)) return INFINITY;
    const struct mesh_view *view = &lattice->mesh.view;
    const int32_t *nodes = row_items(&view->cells, 0);
    double axes[3][3] = {{0}};
    double diagonal[3] = {0, 0, 0};
    double squared_lengths = 0;
    load_point(&view->points, nodes[corner_at(ordering, 0)], lattice->origin);
    for (int k = 0; k < lattice->dim; k++) {
        double from[3];
        load_point(&view->points, nodes[corner_at(ordering, k)], from);
        load_offset(&view->points, nodes[corner_at(ordering, k + 1)], from, axes[k]);
        squared_lengths += dot3(axes[k], axes[k]);
        for (int a = 0; a < 3; a++) diagonal[a] += axes[k][a];
    }
    if (!(fabs(dual_basis(lattice->dim, axes, lattice->dual)) > 0)) return INFINITY;

    const struct graph *point_cells = &lattice->mesh.topology.cells;
    for (int k = 0; k <= lattice->dim; k++) {
        FOR_ROW (at, point_cells, nodes[k]) {
            if (!is_near_kuhn_simplex(lattice, point_cells->item[at])) return INFINITY;
        }
    }

    /* On a tie, the diagonal is the longest edge. */
    const double tie_breaker = 1 + 0.01 * squared_lengths / (squared_lengths + dot3(diagonal, diagonal));
    return box_volume(lattice) * tie_breaker;
}

/* False if no ordering gives any. */
static bool choose_axes(struct lattice *lattice)
{
    double tightest = INFINITY;
    int best = 0;
    for (int ordering = 0; ordering < 4 << 2 * lattice->dim; ordering++) {
        const double looseness = try_ordering(lattice, ordering);
        if (looseness < tightest) {
            tightest = looseness;
            best = ordering;
        }
    }
    return is_finite(tightest) && is_finite(try_ordering(lattice, best));
}

/* How far the rounding of its coordinates may have moved a point, in lattice units. */
static double allowed_miss(const struct lattice *lattice)
{
    const struct mesh_view *view = &lattice->mesh.view;
    const int stride = view->points.stride;
    double largest = 0;
    for (int64_t point = 0; point < view->point_count; point++) {
        if (lattice->mesh.topology.place[point] == PLACE_NOWHERE) continue;
        for (int a = 0; a < stride; a++) largest = MAX(largest, fabs(view->points.x[point * stride + a]));
    }

    double rounding = 1;
    double scale = 0;
    for (int a = 0; a < lattice->dim; a++) {
        rounding = fmin(rounding, detect_rounding(view->points.x + a, view->point_count, stride));
        scale = fmax(scale, sqrt(dot3(lattice->dual[a], lattice->dual[a])));
    }
    return fmin(0.01, 1e-8 + 2 * lattice->order * rounding * largest * scale);
}

static bool has_straight_edges(const struct lattice *lattice, int64_t cell)
{
    const struct element *element = cell_element(&lattice->mesh.view, cell);
    const int32_t *nodes = row_items(&lattice->mesh.view.cells, cell);
    for (int node = element->corners; node < element->nodes; node++) {
        for (int a = 0; a < 3; a++) {
            double expected = 0;
            for (int k = 0; k < element->corners; k++)
                expected += element->corner_weight[node][k] * lattice->index[nodes[k]][a];
            if (fabs(expected - lattice->index[nodes[node]][a]) > 0.25) return false;
        }
    }
    return true;
}

/* Round the indices of the points, each divided by `step`. */
static struct lattice_box box_of_indices(const struct lattice *lattice, int step)
{
    int32_t low[3] = {0, 0, 0};
    int32_t high[3] = {0, 0, 0};
    for (int64_t point = 0; point < lattice->mesh.view.point_count; point++) {
        for (int a = 0; a < 3; a++) {
            low[a] = MIN(low[a], lattice->index[point][a]);
            high[a] = MAX(high[a], lattice->index[point][a]);
        }
    }
    struct lattice_box box;
    for (int a = 0; a < 3; a++) {
        box.low[a] = low[a] / step;
        box.size[a] = high[a] / step - box.low[a] + 1;
    }
    return box;
}

/* NULL, or why the mesh is not uniform. As a constant, the dimension unrolls the paths. */
ALWAYS_INLINE const char *list_cubes(struct lattice *lattice, int dim)
{
    for (int64_t cell = 0; cell < lattice->mesh.view.cells.rows; cell++) {
        int64_t start[3];
        const int path = cell_path(lattice, cell, dim, start);
        if (path < 0) return not_cut_from_boxes;
        if (lattice->order > 1 && !has_straight_edges(lattice, cell)) return "its edges are not straight";
        const int32_t earlier = lattice_map_get(&lattice->cubes, start);
        lattice_map_set(&lattice->cubes, start, MAX(earlier, 0) | 1 << path);
    }
    return NULL;
}

/* NULL, or why the mesh is not uniform. */
static const char *find_lattice(struct job *job, struct lattice *lattice)
{
    if (!choose_axes(lattice)) return not_cut_from_boxes;
    const double allowed = allowed_miss(lattice);
    if (number_points(lattice) > allowed) return "its points do not lie on a lattice";

    lattice->points = lattice_map_create(job, box_of_indices(lattice, 1), lattice->mesh.view.point_count);
    lattice->cubes = lattice_map_create(job, box_of_indices(lattice, lattice->order), lattice->mesh.view.cells.rows);
    if (job_failed(job)) return NULL;
    if (lattice->dim == 3) return list_cubes(lattice, 3);
    return lattice->dim == 2 ? list_cubes(lattice, 2) : list_cubes(lattice, 1);
}

/* Two points at one index lie on a seam, which no stencil may touch. */
static void list_points(struct lattice *lattice)
{
    const int32_t points = (int32_t)lattice->mesh.view.point_count;
    for (int32_t point = 0; point < points; point++) {
        if (lattice->mesh.topology.place[point] == PLACE_NOWHERE) continue;
        const int64_t index[3] = {lattice->index[point][0], lattice->index[point][1], lattice->index[point][2]};
        lattice_map_set(&lattice->points, index, lattice_map_get(&lattice->points, index) < 0 ? point : points);
    }
}

static void check_cells(struct job *job, const gradrec_mesh *mesh, struct lattice_needs needs)
{
    const bool simplices = needs.order == 1 ? mesh_has_only_linear_simplices(mesh) : mesh_has_only_simplices(mesh);
    const bool of_order = mesh->order == needs.order && mesh->lowest_order == needs.order;
    if (simplices && of_order && (!needs.triangles_only || mesh->view.dim == 2)) return;
    job_fail(job, GRADREC_ERROR_UNSUPPORTED,
             "%s needs a uniform mesh of %s %s, and this one has other cells; auto and ppr work on any mesh",
             needs.method, needs.order == 1 ? "linear" : "quadratic",
             needs.triangles_only ? "triangles" : "lines, triangles or tetrahedra");
}

bool lattice_recognise(struct job *job, const struct build_request *request, struct lattice_needs needs,
                       struct lattice *lattice)
{
    const gradrec_mesh *mesh = request->mesh;
    const int64_t points = mesh->view.point_count;
    check_cells(job, mesh, needs);
    *lattice = (struct lattice){.mesh = mesh_on_host(job, mesh), .dim = mesh->view.dim, .order = needs.order};
    lattice->index = (int32_t(*)[3])FILLED_HOST(job, int32_t, 3 * points, 0);
    lattice->masked = job_download(job, request->masked, points);
    lattice->unreached = FILLED_HOST(job, uint8_t, points, 0);
    if (job_failed(job)) return false;

    const char *fault = find_lattice(job, lattice);
    if (fault) {
        job_fail(job, GRADREC_ERROR_UNSUPPORTED,
                 "%s needs a uniform mesh, and this one is not: %s; auto and ppr work on any mesh", needs.method,
                 fault);
    }
    if (job_failed(job)) return false;
    list_points(lattice);
    return true;
}

bool lattice_index(const struct lattice *lattice, int64_t point, int64_t *index)
{
    for (int a = 0; a < 3; a++) index[a] = lattice->index[point][a];
    return lattice_point(lattice, index) == point;
}

bool lattice_has_cube(const struct lattice *lattice, const int64_t *corner)
{
    static const int32_t all_paths[] = {[1] = 0x1, [2] = 0xa, [3] = 0xee}; /* a bit for each code of kuhn_path() */
    return lattice_map_get(&lattice->cubes, corner) == all_paths[lattice->dim];
}

bool lattice_has_triangle(const struct lattice *lattice, int64_t corners[3][3])
{
    int64_t start[3];
    const int path = kuhn_path(2, corners, start);
    const int32_t simplices = lattice_map_get(&lattice->cubes, start);
    return path >= 0 && simplices > 0 && simplices >> path & 1;
}

void lattice_finish(struct job *job, struct lattice *lattice, struct build_request *request)
{
    request->unreached = job_upload(job, lattice->unreached, lattice->mesh.view.point_count);
    job_release(job, lattice->index);
    lattice_map_release(job, &lattice->points);
    lattice_map_release(job, &lattice->cubes);
}
