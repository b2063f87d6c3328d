/* Recognises a uniform mesh from its geometry, and collects stencils on it. */
#include "host/recover/lattice.h"
#include <string.h>

static void lattice_position(const struct lattice *lattice, int64_t point, double *z)
{
    double d[3];
    load_offset(&lattice->mesh.view.points, point, lattice->origin, d);
    for (int a = 0; a < 3; a++) z[a] = lattice->order * dot3(lattice->dual[a], d);
}

/* The corners of a Kuhn simplex are a path of unit steps along distinct axes. Returns a code for the order of the axes,
 * from 0 to 8, and the path's start; or -1. */
static int kuhn_path(int dim, int64_t (*corner)[3], int64_t *start)
{
    int climbs[3] = {0, 0, 0};
    unsigned heights = 0;
    unsigned orders = 0;
    for (int a = 0; a < 3; a++) {
        start[a] = corner[0][a];
        for (int k = 1; k <= dim; k++) start[a] = MIN(start[a], corner[k][a]);
    }

    for (int k = 0; k <= dim; k++) {
        int height = 0;
        for (int a = 0; a < 3; a++) {
            if (corner[k][a] - start[a] > (a < dim)) return -1;
            height += (int)(corner[k][a] - start[a]);
            climbs[a] += (int)(corner[k][a] - start[a]);
        }
        heights |= 1U << height;
    }

    for (int a = 0; a < dim; a++) orders |= 1U << climbs[a];
    const unsigned all = (2U << dim) - 1;
    return heights == all && orders == all - 1 ? 3 * (climbs[0] - 1) + MAX(climbs[1] - 1, 0) : -1;
}

static int cell_path(const struct lattice *lattice, int64_t cell, int64_t *start)
{
    const int32_t *node = row_items(&lattice->mesh.view.cells, cell);
    int64_t corner[4][3] = {{0}};
    for (int k = 0; k <= lattice->dim; k++) {
        for (int a = 0; a < 3; a++) {
            if (lattice->index[node[k]][a] % lattice->order) return -1;
            corner[k][a] = lattice->index[node[k]][a] / lattice->order;
        }
    }
    return kuhn_path(lattice->dim, corner, start);
}

/* One cell's edges give the axes too roughly to number far-off points, so they are fitted again on ever wider
 * neighbourhoods. Returns the largest distance from a lattice point, in lattice units. */
static double number_points(struct lattice *lattice)
{
    const struct mesh_view *view = &lattice->mesh.view;
    double worst = 0;
    double farthest = 8;
    for (double radius = 4 * lattice->order; radius < 64 * farthest; radius *= 8) {
        double zz[9] = {0};
        double zx[9] = {0};
        double inverse[3][3];
        double axes[3][3] = {{0}};
        worst = farthest = 0;
        for (int64_t point = 0; point < view->point_count; point++) {
            double z[3], d[3];
            if (lattice->mesh.topology.place[point] == PLACE_NOWHERE) continue;
            lattice_position(lattice, point, z);
            const double distance = fmax(fabs(z[0]), fmax(fabs(z[1]), fabs(z[2])));
            if (!(distance < 1e9)) return INFINITY;
            farthest = MAX(farthest, distance);
            if (distance > radius) continue;
            for (int a = 0; a < 3; a++) {
                lattice->index[point][a] = (int32_t)lround(z[a]);
                worst = fmax(worst, fabs(z[a] - lattice->index[point][a]));
                z[a] = lattice->index[point][a];
            }
            load_offset(&view->points, point, lattice->origin, d);
            add_outer(zz, z, z);
            add_outer(zx, z, d);
        }
        if (worst > 0.25) return worst;
        pseudo_inverse(zz, lattice->dim, 1e-15, inverse);
        for (int i = 0; i < 27; i++)
            axes[i / 9][i / 3 % 3] += lattice->order * inverse[i / 9][i % 3] * zx[i % 3 * 3 + i / 3 % 3];
        dual_basis(lattice->dim, axes, lattice->dual);
    }
    return worst;
}

/* Takes the first cell's corners, in the order of the digits of `path`, as a Kuhn path. Returns how loosely the box of
 * such axes fits the mesh, or infinity if some other cell nearby is then no Kuhn simplex. */
static double try_path(struct lattice *lattice, int path)
{
    const struct mesh_view *view = &lattice->mesh.view;
    const int32_t *node = row_items(&view->cells, 0);
    double axes[3][3] = {{0}};
    double from[3];
    double low[3] = {0, 0, 0};
    double high[3] = {0, 0, 0};
    double z[3];
    double looseness = 1;
    double lengths = 0;
    double diagonal[3] = {0, 0, 0};
    unsigned used = 0;
    for (int k = 0; k <= lattice->dim; k++) used |= 1U << (path >> 2 * k & 3);
    if (used != (2U << lattice->dim) - 1 || (path & 3) > (path >> 2 * lattice->dim & 3))
        return INFINITY; /* a path reversed is the same */
    load_point(&view->points, node[path & 3], lattice->origin);

    for (int k = 0; k < lattice->dim; k++) {
        load_point(&view->points, node[path >> 2 * k & 3], from);
        load_offset(&view->points, node[path >> 2 * (k + 1) & 3], from, axes[k]);
        lengths += dot3(axes[k], axes[k]);
        for (int a = 0; a < 3; a++) diagonal[a] += axes[k][a];
    }

    if (!(fabs(dual_basis(lattice->dim, axes, lattice->dual)) > 0)) return INFINITY;
    for (int k = 0; k <= lattice->dim; k++) {
        FOR_ROW (at, &lattice->mesh.topology.cells, node[k]) {
            int64_t corner[4][3] = {{0}};
            int64_t start[3];
            for (int c = 0; c <= lattice->dim; c++) {
                lattice_position(lattice, row_items(&view->cells, lattice->mesh.topology.cells.item[at])[c], z);
                for (int a = 0; a < 3; a++) corner[c][a] = llround(fmin(fmax(z[a] / lattice->order, -9), 9));
            }
            if (kuhn_path(lattice->dim, corner, start) < 0) return INFINITY;
        }
    }

    for (int64_t point = 0; point < view->point_count; point++) {
        if (lattice->mesh.topology.place[point] != PLACE_BOUNDARY) continue;
        lattice_position(lattice, point, z);
        for (int a = 0; a < 3; a++) {
            low[a] = MIN(low[a], z[a]);
            high[a] = MAX(high[a], z[a]);
        }
    }

    for (int a = 0; a < lattice->dim; a++) looseness *= high[a] - low[a];
    return looseness *
           (1 + 0.01 * lengths / (lengths + dot3(diagonal, diagonal))); /* on a tie, the diagonal is the longest edge */
}

/* NULL, or why the mesh is not uniform. */
static const char *find_lattice(struct lattice *lattice)
{
    const struct mesh_view *view = &lattice->mesh.view;
    double best = INFINITY;
    double largest = 0;
    double rounding = 1;
    double scale = 0;
    int best_path = 0;
    for (int path = 0; path < 4 << 2 * lattice->dim; path++) {
        const double looseness = try_path(lattice, path);
        if (looseness < best) {
            best = looseness;
            best_path = path;
        }
    }

    if (!is_finite(best)) return "its cells are not all cut from parallel boxes along one diagonal";
    try_path(lattice, best_path);
    for (int64_t i = 0; i < view->point_count * view->points.stride; i++) {
        if (lattice->mesh.topology.place[i / view->points.stride] != PLACE_NOWHERE)
            largest = MAX(largest, fabs(view->points.x[i]));
    }

    for (int a = 0; a < lattice->dim; a++) {
        rounding = fmin(rounding, detect_rounding(view->points.x + a, view->point_count, view->points.stride));
        scale = fmax(scale, sqrt(dot3(lattice->dual[a], lattice->dual[a])));
    }

    if (number_points(lattice) > fmin(0.01, 1e-8 + 2 * lattice->order * rounding * largest * scale))
        return "its points do not lie on a lattice";
    for (int64_t cell = 0; cell < view->cells.rows; cell++) {
        const struct element *element = cell_element(view, cell);
        const int32_t *node = row_items(&view->cells, cell);
        int64_t start[3];
        const int path = cell_path(lattice, cell, start);
        if (path < 0) return "its cells are not all cut from parallel boxes along one diagonal";
        for (int i = 3 * element->corners; i < 3 * element->nodes; i++) {
            const int32_t found = lattice->index[node[i / 3]][i % 3];
            double expected = 0;
            for (int k = 0; k < element->corners; k++)
                expected += element->corner_weight[i / 3][k] * lattice->index[node[k]][i % 3];
            if (fabs(expected - found) > 0.25) return "its edges are not straight";
        }
        struct table_entry *cube = table_entry(&lattice->cubes, triple_key(start));
        *cube = (struct table_entry){triple_key(start), MAX(cube->value, 0) | 1 << path};
    }
    return NULL;
}

bool lattice_recognise(struct job *job, const struct request *request, const char *method, int order, unsigned dims,
                       struct lattice *lattice)
{
    const gradrec_mesh *mesh = request->mesh;
    const int64_t points = mesh->view.point_count;
    const char *fault = NULL;
    if (!mesh_is_simplicial(mesh, order == 1) || mesh->order != order || mesh->lowest_order != order ||
        !(dims >> mesh->view.dim & 1)) {
        job_fail(job, GRADREC_ERROR_UNSUPPORTED,
                 "%s needs a uniform mesh of %s %s, and this one has other cells; auto and ppr work on any mesh",
                 method, order == 1 ? "linear" : "quadratic",
                 dims == 1U << 2 ? "triangles" : "lines, triangles or tetrahedra");
        return false;
    }

    *lattice = (struct lattice){.mesh = mesh_on_host(job, mesh),
                                .dim = mesh->view.dim,
                                .order = order,
                                .index = (int32_t(*)[3])FILLED_HOST(job, int32_t, 3 * points, 0),
                                .points = table_create(job, points),
                                .cubes = table_create(job, mesh->view.cells.rows),
                                .masked = job_download(job, request->masked, points),
                                .unreached = FILLED_HOST(job, uint8_t, points, 0)};
    if (!job_failed(job)) fault = find_lattice(lattice);

    if (fault) {
        job_fail(job, GRADREC_ERROR_UNSUPPORTED,
                 "%s needs a uniform mesh, and this one is not: %s; auto and ppr work on any mesh", method, fault);
    }

    for (int64_t point = 0; point < points && !job_failed(job); point++) {
        if (lattice->mesh.topology.place[point] == PLACE_NOWHERE) continue;
        const uint64_t key =
            triple_key((int64_t[]){lattice->index[point][0], lattice->index[point][1], lattice->index[point][2]});
        if (table_insert(&lattice->points, key, point) != point)
            table_entry(&lattice->points, key)->value = points; /* a seam, which no stencil may touch */
    }
    return !job_failed(job);
}

int32_t lattice_point(const struct lattice *lattice, const int64_t *index)
{
    const int64_t point = table_find(&lattice->points, triple_key(index));
    return point < 0 || point == lattice->mesh.view.point_count || (lattice->masked && lattice->masked[point])
               ? -1
               : (int32_t)point;
}

bool lattice_has_cube(const struct lattice *lattice, const int64_t *corner)
{
    const int64_t simplices = table_find(&lattice->cubes, triple_key(corner));
    return simplices > 0 && __builtin_popcountll((uint64_t)simplices) == (lattice->dim == 3 ? 6 : lattice->dim);
}

bool lattice_has_triangle(const struct lattice *lattice, int64_t corners[3][3])
{
    int64_t start[3];
    const int path = kuhn_path(2, corners, start);
    const int64_t simplices = table_find(&lattice->cubes, triple_key(start));
    return path >= 0 && simplices > 0 && simplices >> path & 1;
}

void taps_add(struct taps *taps, const int64_t *offset, double value, const double *slope)
{
    int k = 0;
    while (k < taps->count && memcmp(taps->offset[k], offset, sizeof taps->offset[k]) != 0) k++;
    if (k == taps->count) {
        memcpy(taps->offset[taps->count++], offset, sizeof taps->offset[k]);
        taps->value[k] = taps->slope[k][0] = taps->slope[k][1] = taps->slope[k][2] = 0;
    }
    taps->value[k] += value;
    for (int a = 0; a < 3 && slope; a++) taps->slope[k][a] += slope[a];
}

struct rows rows_start(struct job *job, int64_t count)
{
    return (struct rows){.graph.start = FILLED_HOST(job, int64_t, count + 1, 0)};
}

bool rows_add(struct job *job, struct rows *rows, const struct lattice *lattice, const int64_t *centre,
              const struct taps *taps)
{
    const int depth = lattice->mesh.view.points.dim;
    int64_t at = rows->entries;
    rows->graph.item = job_grow(job, rows->graph.item, &rows->capacity[0], at + MOST_TAPS, sizeof(int32_t));
    rows->values = job_grow(job, rows->values, &rows->capacity[1], at + MOST_TAPS, sizeof(double));
    rows->slopes = job_grow(job, rows->slopes, &rows->capacity[2], (at + MOST_TAPS) * depth, sizeof(double));
    if (job_failed(job)) return false;

    bool whole = taps != NULL;
    for (int k = 0; whole && k < taps->count; k++) {
        if (fabs(taps->value[k]) + sqrt(dot3(taps->slope[k], taps->slope[k])) < 1e-14) continue;
        rows->graph.item[at] =
            lattice_point(lattice, (int64_t[]){centre[0] + taps->offset[k][0], centre[1] + taps->offset[k][1],
                                               centre[2] + taps->offset[k][2]});
        whole = rows->graph.item[at] >= 0;
        rows->values[at] = taps->value[k];
        for (int d = 0; d < depth; d++) {
            rows->slopes[at * depth + d] =
                lattice->order * (taps->slope[k][0] * lattice->dual[0][d] + taps->slope[k][1] * lattice->dual[1][d] +
                                  taps->slope[k][2] * lattice->dual[2][d]);
        }
        at++;
    }

    if (whole) rows->entries = at;
    rows->graph.start[++rows->graph.rows] = rows->entries;
    return whole;
}

struct slices rows_to_slices(struct job *job, const struct rows *rows, int depth, bool values)
{
    const int64_t count = rows->graph.rows;
    uint8_t *used = NEW_HOST(job, uint8_t, count);
    for (int64_t row = 0; row < count && used; row++) used[row] = row_size(&rows->graph, row) > 0;

    const struct graph graph = {.rows = count,
                                .start = (int64_t *)job_input(job, rows->graph.start, BYTES(int64_t, count + 1)),
                                .item = (int32_t *)job_input(job, rows->graph.item, BYTES(int32_t, rows->entries))};
    const double *weights =
        job_input(job, values ? rows->values : rows->slopes, BYTES(double, (rows->entries * depth)));
    const struct slices slices = slices_create(job,
                                               &(struct slice_source){.graph = graph,
                                                                      .count = count,
                                                                      .by_owner = true,
                                                                      .state = used = job_upload(job, used, count),
                                                                      .wanted = 1},
                                               weights, depth);
    if (job->backend->on_device) {
        job_release_graph(job, &graph);
        job_release(job, weights);
    }
    job_release(job, used);
    return slices;
}

void lattice_finish(struct job *job, struct lattice *lattice, struct request *request, struct rows *rows)
{
    request->unreached = job_upload(job, lattice->unreached, lattice->mesh.view.point_count);
    job_release(job, lattice->index);
    job_release(job, lattice->points.entries);
    job_release(job, lattice->cubes.entries);
    job_release_graph(job, &rows->graph);
    job_release(job, rows->values);
    job_release(job, rows->slopes);
}
