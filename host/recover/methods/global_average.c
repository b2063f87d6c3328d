/* Krizek and Neittaanmaki (1987), section 3: the averaged gradient of uniform linear triangles, up to the boundary. */
#include "host/recover/methods/lattice.h"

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

/* Whether the mesh has the triangle whose corners lie at these offsets from z. */
static bool has_triangle(const struct lattice *lattice, const int64_t *z, const int64_t *a, const int64_t *b,
                         const int64_t *c)
{
    int64_t corners[3][3] = {{z[0] + a[0], z[1] + a[1]}, {z[0] + b[0], z[1] + b[1]}, {z[0] + c[0], z[1] + c[1]}};
    return lattice_has_triangle(lattice, corners);
}

/* A bit for each of the six triangles that a lattice point has. */
static unsigned fan_at(const struct lattice *lattice, const int64_t *z)
{
    unsigned fan = 0;
    for (int k = 0; k < 6; k++) {
        if (has_triangle(lattice, z, centre, ring[k], ring[(k + 1) % 6])) fan |= 1U << k;
    }
    return fan;
}

/* Whether edge k of the point goes on for a second step. */
static bool edge_goes_on(const struct lattice *lattice, const int64_t *z, int k)
{
    const int64_t next[3] = {z[0] + ring[k][0], z[1] + ring[k][1], 0};
    const unsigned triangles_at_edge = 1U << k | 1U << (k + 5) % 6;
    return (fan_at(lattice, next) & triangles_at_edge) != 0;
}

/* On a straight side: half of the three triangles less the one beyond the middle one. */
static bool side_taps(const struct lattice *lattice, const int64_t *z, int first, struct taps *taps)
{
    const int64_t *a = ring[(first + 1) % 6];
    const int64_t *b = ring[(first + 2) % 6];
    const int64_t beyond[3] = {a[0] + b[0], a[1] + b[1], 0};
    for (int k = first; k < first + 3; k++) add_triangle(taps, centre, ring[k % 6], ring[(k + 1) % 6], 0.5);
    add_triangle(taps, a, b, beyond, -0.5);
    return has_triangle(lattice, z, a, b, beyond);
}

/* The paper sets 0 at a corner, for zero boundary data. One-sided differences along both sides give that, and serve
 * any data. */
static bool corner_taps(const struct lattice *lattice, const int64_t *z, int first, int last, struct taps *taps)
{
    const int64_t *a = ring[first];
    const int64_t *b = ring[last];
    add_triangle(taps, centre, a, b, 2);
    add_triangle(taps, centre, (int64_t[]){2 * a[0], 2 * a[1], 0}, (int64_t[]){2 * b[0], 2 * b[1], 0}, -1);
    return edge_goes_on(lattice, z, first) && edge_goes_on(lattice, z, last);
}

/* False where the paper has no rule: in a strip one cell wide, or where two fans touch. */
static bool boundary_taps(const struct lattice *lattice, const int64_t *z, struct taps *taps)
{
    const unsigned fan = fan_at(lattice, z);
    const unsigned starts = fan & ~(fan << 1 | fan >> 5); /* triangles with none before them */
    if (__builtin_popcount(starts) != 1) return false;

    const int first = __builtin_ctz(starts);
    const int count = __builtin_popcount(fan);
    taps->count = 0;
    if (count == 3) return side_taps(lattice, z, first, taps);
    return corner_taps(lattice, z, first, (first + count) % 6, taps);
}

void build_global_average(struct job *job, struct build_request *request, struct linear_map *map)
{
    const struct lattice_needs needs = {.method = "global-average", .order = 1, .triangles_only = true};
    struct lattice lattice;
    if (!lattice_recognise(job, request, needs, &lattice)) return;

    struct taps interior = {0};
    struct taps boundary;
    for (int k = 0; k < 6; k++) add_triangle(&interior, centre, ring[k], ring[(k + 1) % 6], 1.0 / 6);

    const int64_t points = lattice.mesh.view.point_count;
    struct rows rows = rows_start(job, &lattice, points, interior.count);
    for (int64_t point = 0; point < points; point++) {
        int64_t z[3];
        const bool usable = lattice_index(&lattice, point, z);
        const struct taps *taps = NULL;
        if (usable && lattice.mesh.topology.place[point] == PLACE_INTERIOR)
            taps = &interior;
        else if (usable && boundary_taps(&lattice, z, &boundary))
            taps = &boundary;
        lattice.unreached[point] = !rows_add(job, &rows, &lattice, z, taps);
    }

    map_from_slices(job, map, rows_for_gradient(job, &rows));
    rows_release(job, &rows);
    lattice_finish(job, &lattice, request);
}
