/* Kolman (2005): the mean of a linear finite element function over an area round each place, and that mean's gradient.
 * The areas are the box of side 2 h, the simplices round a vertex, and in 2D the two triangles whose right angle is at
 * the vertex (section 3.10). The integrals are exact. */
#include "host/recover/methods/lattice.h"

enum area { AREA_BOX, AREA_SIMPLICES, AREA_RIGHT_ANGLE };

/* Adds `weight` times the multilinear interpolant at x, and times its gradient. */
static void add_interpolant(int dim, const double *x, double weight, struct taps *taps)
{
    for (int corner = 0; corner < 1 << dim; corner++) {
        int64_t node[3] = {0, 0, 0};
        double hat[3] = {1, 1, 1};
        double slope[3] = {0, 0, 0};
        for (int a = 0; a < dim; a++) {
            node[a] = (int64_t)floor(x[a]) + (corner >> a & 1);
            hat[a] = 1 - fabs(x[a] - (double)node[a]);
        }
        for (int a = 0; a < dim; a++) {
            const int sign = corner >> a & 1 ? 1 : -1;
            slope[a] = weight * sign * hat[(a + 1) % 3] * hat[(a + 2) % 3];
        }
        taps_add(taps, node, weight * hat[0] * hat[1] * hat[2], slope);
    }
}

/* Adds the mean over 0 <= s <= 1 of the multilinear interpolant at y + s (1, ..., 1), and of its gradient in y. Between
 * the places where an axis passes an integer it is a polynomial of degree dim, so two Gauss points do. */
static void add_diagonal_mean(int dim, const double *y, struct taps *taps)
{
    double cuts[5] = {0, 1, 1, 1, 1}; /* ascending */
    for (int a = 0; a < dim; a++) {
        const double cut = floor(y[a]) + 1 - y[a];
        int at = a + 1;
        for (; cuts[at - 1] > cut; at--) cuts[at] = cuts[at - 1];
        cuts[at] = cut;
    }

    for (int piece = 0; piece <= dim; piece++) {
        const double length = cuts[piece + 1] - cuts[piece];
        if (!(length > 1e-12)) continue;
        for (int gauss = 0; gauss < 2; gauss++) {
            const double s = cuts[piece] + length * (0.5 + (gauss - 0.5) / sqrt(3));
            add_interpolant(dim, (double[]){y[0] + s, y[1] + s, y[2] + s}, length / 2, taps);
        }
    }
}

/* The interpolant is that of the cubes' corner means, placed at their centres. */
static void box_taps(int dim, const double *z, struct taps *taps)
{
    struct taps cubes = {0};
    add_diagonal_mean(dim, (double[]){z[0] - 1, z[1] - 1, z[2] - 1}, &cubes);

    const double share = 1.0 / (1 << dim);
    for (int cube = 0; cube < cubes.count; cube++) {
        for (int corner = 0; corner < 1 << dim; corner++) {
            int64_t node[3];
            double slope[3];
            for (int a = 0; a < 3; a++) {
                node[a] = cubes.offset[cube][a] + (corner >> a & 1);
                slope[a] = share * cubes.slope[cube][a];
            }
            taps_add(taps, node, share * cubes.value[cube], slope);
        }
    }
}

/* A coordinate in the axes where -(1, ..., 1) replaces one, or none if `replaced` is dim. It is its own inverse. */
static double skew(int dim, int replaced, const double *x, int axis)
{
    if (replaced == dim) return x[axis];
    return (axis == replaced ? 0 : x[axis]) - x[replaced];
}

/* The simplices round a vertex make dim + 1 parallelepipeds, each a cube in skewed axes. */
static void simplex_taps(int dim, const double *z, struct taps *taps)
{
    for (int replaced = 0; replaced <= dim; replaced++) {
        struct taps skewed = {0};
        double y[3] = {0, 0, 0};
        for (int a = 0; a < dim; a++) y[a] = skew(dim, replaced, z, a);
        add_diagonal_mean(dim, y, &skewed);

        for (int tap = 0; tap < skewed.count; tap++) {
            const int64_t *offset = skewed.offset[tap];
            const double place[3] = {(double)offset[0], (double)offset[1], (double)offset[2]};
            const double *slope = skewed.slope[tap];
            int64_t node[3] = {0, 0, 0};
            double straight[3] = {0, 0, 0};
            for (int a = 0; a < dim; a++) {
                node[a] = (int64_t)skew(dim, replaced, place, a);
                straight[a] = (a == replaced ? -(slope[0] + slope[1] + slope[2]) : slope[a]) / (dim + 1);
            }
            taps_add(taps, node, skewed.value[tap] / (dim + 1), straight);
        }
    }
}

struct polygon {
    int count;
    double corner[8][2];
};

static void add_corner(struct polygon *polygon, double x, double y)
{
    polygon->corner[polygon->count][0] = x;
    polygon->corner[polygon->count][1] = y;
    polygon->count++;
}

/* Sutherland and Hodgman: the part of a polygon where the linear function f[0] + f[1] x + f[2] y is positive. */
static struct polygon clip(const struct polygon *polygon, const double *f)
{
    struct polygon kept = {0};
    for (int k = 0; k < polygon->count; k++) {
        const double *a = polygon->corner[k];
        const double *b = polygon->corner[(k + 1) % polygon->count];
        const double at_a = f[0] + f[1] * a[0] + f[2] * a[1];
        const double at_b = f[0] + f[1] * b[0] + f[2] * b[1];
        if (at_a > 0) add_corner(&kept, a[0], a[1]);
        if ((at_a > 0) == (at_b > 0)) continue;
        const double crossing = at_a / (at_a - at_b);
        add_corner(&kept, a[0] + crossing * (b[0] - a[0]), a[1] + crossing * (b[1] - a[1]));
    }
    return kept;
}

/* Adds the integral over the part of `area` that lies in the lower or upper triangle of square (x, y). */
static void add_overlap(struct polygon area, int x, int y, int upper, struct taps *taps)
{
    const int64_t corners[3][3] = {{x, y, 0}, {x + !upper, y + upper, 0}, {x + 1, y + 1, 0}};
    const double hats[2][3][3] = {{{1 + x, -1, 0}, {y - x, 1, -1}, {-y, 0, 1}},
                                  {{1 + y, 0, -1}, {x - y, -1, 1}, {-x, 1, 0}}};
    for (int k = 0; k < 3; k++) area = clip(&area, hats[upper][k]);

    for (int piece = 1; piece + 1 < area.count; piece++) {
        const double *a = area.corner[0];
        const double *b = area.corner[piece];
        const double *c = area.corner[piece + 1];
        const double size = fabs((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / 2;
        for (int k = 0; k < 3; k++) {
            const double *hat = hats[upper][k];
            const double at_centre = hat[0] + hat[1] * (a[0] + b[0] + c[0]) / 3 + hat[2] * (a[1] + b[1] + c[1]) / 3;
            taps_add(taps, corners[k], size * at_centre, (double[]){size * hat[1], size * hat[2], 0});
        }
    }
}

/* The two halves of the area, against the two triangles in each of nine squares. */
static void right_angle_taps(const double *z, struct taps *taps)
{
    const struct polygon one = {3, {{z[0], z[1]}, {z[0] - 1, z[1]}, {z[0], z[1] + 1}}};
    const struct polygon other = {3, {{z[0], z[1]}, {z[0] + 1, z[1]}, {z[0], z[1] - 1}}};
    for (int y = -1; y <= 1; y++) {
        for (int x = -1; x <= 1; x++) {
            for (int upper = 0; upper < 2; upper++) {
                add_overlap(one, x, y, upper, taps);
                add_overlap(other, x, y, upper, taps);
            }
        }
    }
}

/* For a place z in the unit cube. */
static void area_taps(int dim, enum area area, const double *z, struct taps *taps)
{
    taps->count = 0;
    if (area == AREA_BOX) box_taps(dim, z, taps);
    if (area == AREA_SIMPLICES) simplex_taps(dim, z, taps);
    if (area == AREA_RIGHT_ANGLE) right_angle_taps(z, taps);
}

/* Whether `corner` of the unit cube, a bit per axis, is one of the box or simplex that holds z. */
static bool holds_place(int dim, enum area area, int corner, const double *z)
{
    double lowest_set = 1;
    double highest_unset = 0;
    for (int a = 0; a < dim; a++) {
        if (corner >> a & 1)
            lowest_set = fmin(lowest_set, z[a]);
        else
            highest_unset = fmax(highest_unset, z[a]);
    }
    return lowest_set > (area == AREA_BOX ? 0 : highest_unset);
}

static bool has_all_cubes(const struct lattice *lattice, const int64_t *index)
{
    for (int cube = 0; cube < 1 << lattice->dim; cube++) {
        const int64_t lowest[3] = {index[0] - (cube & 1), index[1] - (cube >> 1 & 1), index[2] - (cube >> 2)};
        if (!lattice_has_cube(lattice, lowest)) return false;
    }
    return true;
}

/* Whether the area round base + z lies in the domain: it does if those round the lattice points beside it do. */
static bool area_fits(const struct lattice *lattice, enum area area, const int64_t *base, const double *z)
{
    for (int corner = 0; corner < 1 << lattice->dim; corner++) {
        if (!holds_place(lattice->dim, area, corner, z)) continue;
        int64_t index[3] = {0, 0, 0};
        for (int a = 0; a < lattice->dim; a++) index[a] = base[a] + (corner >> a & 1);
        const int32_t point = lattice_point(lattice, index);
        if (point < 0 || lattice->mesh.topology.place[point] != PLACE_INTERIOR) return false;
        if (area == AREA_BOX && !has_all_cubes(lattice, index)) return false;
    }
    return true;
}

struct steklov {
    struct stencil gradient, value;
    int64_t targets;
};

static void smooth(struct job *job, const struct linear_map *map, const struct stencil *stencil, struct sweep sweep)
{
    const struct steklov *steklov = map->data;
    sweep.at_targets = steklov->targets > 0;
    if (sweep.at_targets) { /* those without a row keep this NaN */
        BACKEND(job, fill, sweep.result, ALL_ONES,
                (size_t)BYTES(double, (steklov->targets * sweep.components * sweep.result_stride)));
    }
    stencil_sweep(job, stencil, map->mesh, sweep);
}

static void smooth_gradient(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                            double *result)
{
    const struct steklov *steklov = map->data;
    const struct sweep sweep = {
        .components = components, .values = values, .result = result, .result_stride = map->mesh->view.points.stride};
    smooth(job, map, &steklov->gradient, sweep);
}

static void smooth_value(struct job *job, const struct linear_map *map, int64_t components, const double *values,
                         double *result)
{
    const struct steklov *steklov = map->data;
    const struct sweep sweep = {
        .components = components, .values = values, .result = result, .result_stride = 1, .averages = true};
    smooth(job, map, &steklov->value, sweep);
}

/* Splits a target into a lattice point and a place in the unit cube, which is exactly zero on a lattice plane. */
static void place_target(const struct lattice *lattice, const double *targets, int64_t target, int64_t *base, double *z)
{
    const double rounding = 1e-10;
    const double beyond_any_index = 4e9;
    const struct coordinates places = {.x = targets, .stride = lattice->mesh.view.points.stride};
    double offset[3];
    load_offset(&places, target, lattice->origin, offset);
    for (int a = 0; a < 3; a++) {
        const double position = fmin(fmax(dot3(lattice->dual[a], offset), -beyond_any_index), beyond_any_index);
        base[a] = (int64_t)floor(position + rounding);
        z[a] = position - (double)base[a];
        if (z[a] < rounding) z[a] = 0;
    }
}

static struct rows rows_at_points(struct job *job, struct lattice *lattice, enum area area)
{
    const double at_point[3] = {0, 0, 0};
    struct taps taps;
    area_taps(lattice->dim, area, at_point, &taps);

    struct rows rows = rows_start(job, lattice, lattice->mesh.view.point_count, taps.count);
    for (int64_t point = 0; point < lattice->mesh.view.point_count; point++) {
        int64_t index[3];
        const bool fits = lattice_index(lattice, point, index) && area_fits(lattice, area, index, at_point);
        lattice->unreached[point] = !rows_add(job, &rows, lattice, index, fits ? &taps : NULL);
    }
    return rows;
}

static struct rows rows_at_targets(struct job *job, const struct lattice *lattice, enum area area,
                                   const gradrec_options *options, int64_t *skipped)
{
    struct taps taps;
    struct rows rows = rows_start(job, lattice, options->target_count, 0);
    for (int64_t target = 0; target < options->target_count; target++) {
        int64_t base[3];
        double z[3];
        place_target(lattice, options->targets, target, base, z);
        area_taps(lattice->dim, area, z, &taps);
        const bool fits = area_fits(lattice, area, base, z);
        if (!rows_add(job, &rows, lattice, base, fits ? &taps : NULL)) ++*skipped;
    }
    return rows;
}

void build_steklov(struct job *job, struct build_request *request, struct linear_map *map)
{
    const gradrec_options *options = &request->settings->options;
    const enum area area = (enum area)request->settings->patch;
    struct steklov *steklov = NEW_HOST(job, struct steklov, 1);
    struct lattice lattice;
    if (!REQUIRE(job, area != AREA_RIGHT_ANGLE || request->mesh->view.dim == 2,
                 "the right-angle area exists only in 2D")) {
        return;
    }
    if (!lattice_recognise(job, request, (struct lattice_needs){.method = "steklov", .order = 1}, &lattice)) return;

    const struct rows rows = options->target_count ? rows_at_targets(job, &lattice, area, options, &map->skipped)
                                                   : rows_at_points(job, &lattice, area);
    steklov->gradient = stencil_of(rows_for_gradient(job, &rows));
    steklov->value = stencil_of(rows_for_value(job, &rows));
    steklov->targets = options->target_count;
    map->data = steklov;
    map->stencil = &steklov->gradient;
    map->gradient = smooth_gradient;
    map->value = smooth_value;
    map->reach = stencil_reach;

    rows_release(job, &rows);
    lattice_finish(job, &lattice, request);
}
