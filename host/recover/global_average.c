/* Krizek and Neittaanmaki (1987), section 3: the averaged gradient of uniform linear triangles, up to the boundary. */
#include "host/recover/lattice.h"

/* The six edges at a point, in turn. Triangle k lies between edges k and k + 1. */
static const int64_t ring[6][3] = {{1, 0, 0}, {1, 1, 0}, {0, 1, 0}, {-1, 0, 0}, {-1, -1, 0}, {0, -1, 0}};
static const int64_t centre[3] = {0, 0, 0};

/* Adds `weight` times the gradient of the linear function through three points. */
static void add_triangle(struct taps *taps, const int64_t *a, const int64_t *b, const int64_t *c, double weight)
{
    const int64_t *corner[3] = {a, b, c};
    const double scale = weight / (double)((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]));
    for (int k = 0; k < 3; k++) {
        const int64_t *next = corner[(k + 1) % 3];
        const int64_t *last = corner[(k + 2) % 3];
        taps_add(taps, corner[k], 0,
                 (double[]){scale * (double)(next[1] - last[1]), scale * (double)(last[0] - next[0]), 0});
    }
}

/* A bit for each of the six triangles that a lattice point has. */
static unsigned fan_at(const struct lattice *lattice, const int64_t *z)
{
    unsigned fan = 0;
    for (int k = 0; k < 6; k++) {
        const int64_t *a = ring[k];
        const int64_t *b = ring[(k + 1) % 6];
        fan |=
            (unsigned)lattice_has_triangle(
                lattice, (int64_t[3][3]){{z[0], z[1], 0}, {z[0] + a[0], z[1] + a[1], 0}, {z[0] + b[0], z[1] + b[1], 0}})
            << k;
    }
    return fan;
}

static bool has_edge(const struct lattice *lattice, const int64_t *z, int k)
{
    return (fan_at(lattice, (int64_t[]){z[0] + ring[k][0], z[1] + ring[k][1], 0}) & (1U << k | 1U << (k + 5) % 6)) != 0;
}

/* False where the paper has no rule: in a strip one cell wide, or where two fans touch. */
static bool boundary_taps(const struct lattice *lattice, const int64_t *z, struct taps *taps)
{
    const unsigned fan = fan_at(lattice, z);
    const unsigned starts = fan & ~(fan << 1 | fan >> 5);
    if (__builtin_popcount(starts) != 1) return false;

    const int first = __builtin_ctz(starts);
    const int count = __builtin_popcount(fan);
    const int last = (first + count) % 6;
    if (count == 3) { /* a straight side: half of the three triangles less the one beyond the middle one */
        const int64_t *a = ring[(first + 1) % 6];
        const int64_t *b = ring[(first + 2) % 6];
        const int64_t beyond[3] = {a[0] + b[0], a[1] + b[1], 0};
        for (int k = first; k < first + 3; k++) add_triangle(taps, centre, ring[k % 6], ring[(k + 1) % 6], 0.5);
        add_triangle(taps, a, b, beyond, -0.5);
        return lattice_has_triangle(lattice, (int64_t[3][3]){{z[0] + a[0], z[1] + a[1], 0},
                                                             {z[0] + b[0], z[1] + b[1], 0},
                                                             {z[0] + beyond[0], z[1] + beyond[1], 0}});
    }

    /* A corner. The paper sets 0, for zero boundary data; one-sided differences along both sides give that and serve
     * any. */
    const int64_t *a = ring[first];
    const int64_t *b = ring[last];
    add_triangle(taps, centre, a, b, 2);
    add_triangle(taps, centre, (int64_t[]){2 * a[0], 2 * a[1], 0}, (int64_t[]){2 * b[0], 2 * b[1], 0}, -1);
    return has_edge(lattice, z, first) && has_edge(lattice, z, last);
}

BUILDER(build_global_average)
{
    struct lattice lattice;
    struct taps interior = {0};
    struct taps taps;
    if (!lattice_recognise(job, request, "global-average", 1, 1U << 2, &lattice)) return;
    for (int k = 0; k < 6; k++) add_triangle(&interior, centre, ring[k], ring[(k + 1) % 6], 1.0 / 6);

    struct rows rows = rows_start(job, lattice.mesh.view.point_count);
    for (int64_t point = 0; point < lattice.mesh.view.point_count && !job_failed(job); point++) {
        const int64_t z[3] = {lattice.index[point][0], lattice.index[point][1], 0};
        const bool usable = lattice_point(&lattice, z) == point;
        taps.count = 0;
        lattice.unreached[point] = !rows_add(job, &rows, &lattice, z,
                                             !usable                                                ? NULL
                                             : lattice.mesh.topology.place[point] == PLACE_INTERIOR ? &interior
                                             : boundary_taps(&lattice, z, &taps)                    ? &taps
                                                                                                    : NULL);
    }
    map_from_slices(job, map, rows_to_slices(job, &rows, lattice.mesh.view.points.dim, false));
    lattice_finish(job, &lattice, request, &rows);
}
