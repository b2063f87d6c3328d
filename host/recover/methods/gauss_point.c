/* Brandts and Krizek (2005), section 5.2, on uniform quadratic simplices. Along each lattice axis, a quadratic is
 * fitted to the derivative at the four Gauss points of two collinear edges. The paper leaves the rest open: at the
 * boundary both edges lie on one side, and midpoints interpolate the vertices' gradients by a tensor product of cubics.
 */
#include "host/recover/methods/lattice.h"
#include "host/recover/reach.h"

/* The fit's value at the vertex, per half step. */
static const double central[5] = {1.0 / 12, -8.0 / 12, 0, 8.0 / 12, -1.0 / 12};
static const double one_sided[5] = {-37.0 / 24, 44.0 / 24, 6.0 / 24, -20.0 / 24, 7.0 / 24};

/* Whether the points from z + from to z + to along an axis are all there. */
static bool line_exists(const struct lattice *lattice, const int64_t *z, int axis, int from, int to)
{
    int64_t offset[3] = {0, 0, 0};
    for (offset[axis] = from; offset[axis] <= to; offset[axis]++) {
        if (lattice_point_beside(lattice, z, offset) < 0) return false;
    }
    return true;
}

static void vertex_taps(const struct lattice *lattice, const int64_t *z, struct taps *taps)
{
    for (int axis = 0; axis < lattice->dim; axis++) {
        const bool centred = line_exists(lattice, z, axis, -2, 2);
        const int side = centred || line_exists(lattice, z, axis, 0, 4) ? 1 : -1;
        for (int k = 0; k < 5; k++) {
            int64_t offset[3] = {0, 0, 0};
            double slope[3] = {0, 0, 0};
            offset[axis] = centred ? k - 2 : side * k;
            slope[axis] = centred ? central[k] : side * one_sided[k];
            taps_add(taps, offset, 0, slope);
        }
    }
}

/* Along one axis, the weights of the vertices at -3, -1, 1 and 3 half steps. */
static const double *interpolation_weights(const struct lattice *lattice, const int64_t *z, int axis)
{
    static const double at_vertex[4] = {1, 0, 0, 0};
    static const double cubic[4] = {-1.0 / 16, 9.0 / 16, 9.0 / 16, -1.0 / 16};
    static const double forward[4] = {0, 3.0 / 8, 6.0 / 8, -1.0 / 8};
    static const double backward[4] = {-1.0 / 8, 6.0 / 8, 3.0 / 8, 0};
    if (z[axis] % 2 == 0) return at_vertex;
    if (!line_exists(lattice, z, axis, -3, -3)) return forward;
    return line_exists(lattice, z, axis, 3, 3) ? cubic : backward;
}

/* False if it needs a vertex that has no gradient. */
static bool midpoint_taps(const struct lattice *lattice, const int64_t *z, struct taps *taps)
{
    const double *along[3];
    for (int a = 0; a < 3; a++) along[a] = interpolation_weights(lattice, z, a);

    int count[3];
    for (int a = 0; a < 3; a++) count[a] = z[a] % 2 ? 4 : 1;
    for (int k = 0; k < count[2]; k++) {
        for (int j = 0; j < count[1]; j++) {
            for (int i = 0; i < count[0]; i++) {
                const double weight = along[0][i] * along[1][j] * along[2][k];
                if (weight == 0) continue;
                const int64_t offset[3] = {2 * i + 1 - count[0], 2 * j + 1 - count[1], 2 * k + 1 - count[2]};
                const int32_t vertex = lattice_point_beside(lattice, z, offset);
                if (vertex < 0 || lattice->unreached[vertex]) return false;
                taps_append(taps, offset, weight);
            }
        }
    }
    return true;
}

/* Also the parts of the stencil. */
enum node_kind { VERTICES, MIDPOINTS, NODE_KINDS };

static void sweep_part(struct job *job, const struct linear_map *map, enum node_kind kind, struct sweep sweep)
{
    const struct stencil part = stencil_of(map->stencil->part[kind]);
    stencil_sweep(job, &part, map->mesh, sweep);
}

static void gauss_point_gradient(struct job *job, const struct linear_map *map, int64_t components,
                                 const double *values, double *result)
{
    const int stride = map->mesh->view.points.stride;
    const struct sweep differentiate = {
        .components = components, .values = values, .result = result, .result_stride = stride};
    const struct sweep interpolate_gradients = {.components = components * stride,
                                                .values = result,
                                                .result = result,
                                                .result_stride = 1,
                                                .averages = true,
                                                .at_targets = true};
    sweep_part(job, map, VERTICES, differentiate);
    sweep_part(job, map, MIDPOINTS, interpolate_gradients);
}

static struct graph gauss_point_reach(struct job *job, const struct linear_map *map)
{
    const int64_t points = map->mesh->view.point_count;
    const struct graph vertices = slices_on_host(job, map->stencil->part + VERTICES, 1, points, true);
    const struct graph midpoints = slices_on_host(job, map->stencil->part + MIDPOINTS, 1, points, true);
    return compose_on_host(job, &midpoints, &vertices, points, false);
}

/* A row for every point, empty for those of the other kind. */
static struct rows collect_rows(struct job *job, struct lattice *lattice, enum node_kind kind)
{
    struct rows rows =
        rows_start(job, lattice, lattice->mesh.view.point_count, kind == VERTICES ? 2 : 1 << (lattice->dim + 1));
    struct taps taps;
    for (int64_t point = 0; point < lattice->mesh.view.point_count; point++) {
        int64_t z[3];
        bool usable = lattice_index(lattice, point, z);
        const enum node_kind own_kind = (z[0] | z[1] | z[2]) & 1 ? MIDPOINTS : VERTICES;
        if (own_kind != kind) {
            rows_add(job, &rows, lattice, z, NULL);
            continue;
        }

        taps.count = 0;
        if (usable && kind == VERTICES) vertex_taps(lattice, z, &taps);
        if (usable && kind == MIDPOINTS) usable = midpoint_taps(lattice, z, &taps);
        lattice->unreached[point] = !rows_add(job, &rows, lattice, z, usable ? &taps : NULL);
    }
    return rows;
}

void build_gauss_point(struct job *job, struct build_request *request, struct linear_map *map)
{
    struct stencil *stencil = NEW_HOST(job, struct stencil, 1);
    struct lattice lattice;
    if (!lattice_recognise(job, request, (struct lattice_needs){.method = "gauss-point", .order = 2}, &lattice)) return;

    const struct rows vertices = collect_rows(job, &lattice, VERTICES);
    const struct rows midpoints = collect_rows(job, &lattice, MIDPOINTS);
    *stencil = (struct stencil){.count = NODE_KINDS};
    stencil->part[VERTICES] = rows_for_gradient(job, &vertices);
    stencil->part[MIDPOINTS] = rows_for_value(job, &midpoints);
    map->stencil = stencil;
    map->gradient = gauss_point_gradient;
    map->reach = gauss_point_reach;

    rows_release(job, &vertices);
    rows_release(job, &midpoints);
    lattice_finish(job, &lattice, request);
}
