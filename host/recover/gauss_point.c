/* Brandts and Krizek (2005), section 5.2, on uniform quadratic simplices. Along each lattice axis, a quadratic is
 * fitted to the derivative at the four Gauss points of two collinear edges. The paper leaves the rest open: at the
 * boundary both edges lie on one side, and midpoints interpolate the vertices' gradients by a tensor product of cubics.
 */
#include "host/recover/lattice.h"

/* The fit's value at the vertex, per half step. */
static const double central[5] = {1.0 / 12, -8.0 / 12, 0, 8.0 / 12, -1.0 / 12};
static const double one_sided[5] = {-37.0 / 24, 44.0 / 24, 6.0 / 24, -20.0 / 24, 7.0 / 24};

static bool line_exists(const struct lattice *lattice, const int64_t *z, int axis, int from, int to)
{
    int64_t at[3] = {z[0], z[1], z[2]};
    for (at[axis] = z[axis] + from; at[axis] <= z[axis] + to; at[axis]++) {
        if (lattice_point(lattice, at) < 0) return false;
    }
    return true;
}

static void vertex_taps(const struct lattice *lattice, const int64_t *z, struct taps *taps)
{
    for (int axis = 0; axis < lattice->dim; axis++) {
        const bool both = line_exists(lattice, z, axis, -2, 2);
        const int side = both || line_exists(lattice, z, axis, 0, 4) ? 1 : -1;
        for (int k = 0; k < 5; k++) {
            int64_t offset[3] = {0, 0, 0};
            double slope[3] = {0, 0, 0};
            offset[axis] = both ? k - 2 : side * k;
            slope[axis] = both ? central[k] : side * one_sided[k];
            taps_add(taps, offset, 0, slope);
        }
    }
}

/* The vertices at -3, -1, 1 and 3 half steps along each axis on which the point lies between vertices. */
static void midpoint_taps(const struct lattice *lattice, const int64_t *z, struct taps *taps)
{
    static const double rules[4][4] = {{-1.0 / 16, 9.0 / 16, 9.0 / 16, -1.0 / 16},
                                       {0, 3.0 / 8, 6.0 / 8, -1.0 / 8},
                                       {-1.0 / 8, 6.0 / 8, 3.0 / 8, 0},
                                       {1, 0, 0, 0}};
    const double *rule[3];
    for (int a = 0; a < 3; a++) {
        rule[a] = rules[z[a] % 2 == 0                         ? 3
                        : !line_exists(lattice, z, a, -3, -3) ? 1
                        : !line_exists(lattice, z, a, 3, 3)   ? 2
                                                              : 0];
    }

    for (int i = 0; i < 64; i++) {
        const double weight = rule[0][i % 4] * rule[1][i / 4 % 4] * rule[2][i / 16];
        if (!(fabs(weight) > 0)) continue;
        for (int a = 0; a < 3; a++) {
            taps->offset[taps->count][a] = z[a] % 2 ? 2 * (i >> 2 * a & 3) - 3 : 0;
            taps->slope[taps->count][a] = 0;
        }
        taps->value[taps->count++] = weight;
    }
}

struct gauss_point {
    struct stencil vertices, midpoints;
};

static void gauss_point_gradient(struct job *job, const struct map *map, int64_t components, const double *values,
                                 double *result)
{
    const struct gauss_point *gauss_point = map->data;
    const int stride = map->mesh->view.points.stride;
    stencil_sweep(
        job, &gauss_point->vertices, map->mesh,
        (struct sweep){.components = components, .values = values, .result = result, .result_stride = stride});
    stencil_sweep(job, &gauss_point->midpoints, map->mesh,
                  (struct sweep){.components = components * stride,
                                 .values = result,
                                 .result = result,
                                 .result_stride = 1,
                                 .averages = true,
                                 .at_targets = true});
}

static struct graph gauss_point_reach(struct job *job, const struct map *map)
{
    const struct gauss_point *gauss_point = map->data;
    const int64_t points = map->mesh->view.point_count;
    const struct graph vertices = slices_on_host(job, gauss_point->vertices.part, 1, points, true);
    const struct graph midpoints = slices_on_host(job, gauss_point->midpoints.part, 1, points, true);
    return compose_on_host(job, &midpoints, &vertices, points, false);
}

BUILDER(build_gauss_point)
{
    struct lattice lattice;
    struct taps taps;
    struct gauss_point *gauss_point = NEW_HOST(job, struct gauss_point, 1);
    if (!lattice_recognise(job, request, "gauss-point", 2, 0xe, &lattice)) return;

    struct rows rows[2] = {rows_start(job, lattice.mesh.view.point_count),
                           rows_start(job, lattice.mesh.view.point_count)};
    for (int pass = 0; pass < 2; pass++) {
        for (int64_t point = 0; point < lattice.mesh.view.point_count && !job_failed(job); point++) {
            const int64_t z[3] = {lattice.index[point][0], lattice.index[point][1], lattice.index[point][2]};
            const bool due = ((z[0] | z[1] | z[2]) & 1) == pass;
            bool usable = due && lattice_point(&lattice, z) == point;
            taps.count = 0;
            if (usable) (pass ? midpoint_taps : vertex_taps)(&lattice, z, &taps);
            for (int k = 0; k < taps.count && pass && usable; k++) {
                const int32_t vertex =
                    lattice_point(&lattice, (int64_t[]){z[0] + taps.offset[k][0], z[1] + taps.offset[k][1],
                                                        z[2] + taps.offset[k][2]});
                usable = vertex >= 0 && !lattice.unreached[vertex];
            }
            lattice.unreached[point] |= !rows_add(job, &rows[pass], &lattice, z, usable ? &taps : NULL) && due;
        }
    }

    if (!job_failed(job)) {
        *gauss_point =
            (struct gauss_point){{1, {rows_to_slices(job, &rows[0], lattice.mesh.view.points.dim, false)}, false},
                                 {1, {rows_to_slices(job, &rows[1], 1, true)}, false}};
    }

    map->data = gauss_point;
    map->gradient = gauss_point_gradient;
    map->reach = gauss_point_reach;
    job_release_graph(job, &rows[1].graph);
    job_release(job, rows[1].values);
    job_release(job, rows[1].slopes);
    lattice_finish(job, &lattice, request, &rows[0]);
}
