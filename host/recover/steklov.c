/* Kolman (2005): the mean of a linear finite element function over an area round each place, and that mean's gradient.
 * The areas are the box of side 2 h, the simplices round a vertex, and in 2D the two triangles whose right angle is at
 * the vertex (section 3.10). The integrals are exact. */
#include "host/recover/lattice.h"
#include <stdlib.h>

enum area { AREA_BOX, AREA_SIMPLICES, AREA_RIGHT_ANGLE };

/* Adds the mean over 0 <= s <= 1 of the multilinear interpolant at y + s (1, ..., 1), and of its gradient in y. Between
 * the places where an axis passes an integer it is a polynomial of degree dim, so two Gauss points do. */
static void add_diagonal_mean(int dim, const double *y, struct taps *taps)
{
    double cut[5] = {0, 1, 1, 1, 1};
    for (int a = 0; a < dim; a++) {
        int at = a + 1;
        for (; cut[at - 1] > floor(y[a]) + 1 - y[a]; at--) cut[at] = cut[at - 1];
        cut[at] = floor(y[a]) + 1 - y[a];
    }

    for (int i = 0; i < 2 * (dim + 1); i++) {
        const double length = cut[i / 2 + 1] - cut[i / 2];
        const double s = cut[i / 2] + length * (0.5 + (i % 2 - 0.5) / sqrt(3));
        for (int corner = 0; corner < 1 << dim && length > 1e-12; corner++) {
            int64_t node[3] = {0, 0, 0};
            double factor[3] = {1, 1, 1};
            double slope[3] = {0, 0, 0};
            for (int a = 0; a < dim; a++) {
                node[a] = (int64_t)floor(y[a] + s) + (corner >> a & 1);
                factor[a] = 1 - fabs(y[a] + s - (double)node[a]);
            }
            for (int a = 0; a < dim; a++)
                slope[a] = length / 2 * (corner >> a & 1 ? 1 : -1) * factor[(a + 1) % 3] * factor[(a + 2) % 3];
            taps_add(taps, node, length / 2 * factor[0] * factor[1] * factor[2], slope);
        }
    }
}

/* The interpolant is that of the cubes' corner means, placed at their centres. */
static void box_taps(int dim, const double *z, struct taps *taps)
{
    struct taps cubes = {0};
    const double share = 1.0 / (1 << dim);
    add_diagonal_mean(dim, (double[]){z[0] - 1, z[1] - 1, z[2] - 1}, &cubes);
    for (int k = 0; k < cubes.count; k++) {
        for (int corner = 0; corner < 1 << dim; corner++) {
            taps_add(taps,
                     (int64_t[]){cubes.offset[k][0] + (corner & 1), cubes.offset[k][1] + (corner >> 1 & 1),
                                 cubes.offset[k][2] + (corner >> 2)},
                     share * cubes.value[k],
                     (double[]){share * cubes.slope[k][0], share * cubes.slope[k][1], share * cubes.slope[k][2]});
        }
    }
}

/* The simplices round a vertex make dim + 1 parallelepipeds: in each, -(1, ..., 1) replaces one axis, or none. */
static void simplex_taps(int dim, const double *z, struct taps *taps)
{
    for (int replaced = 0; replaced <= dim; replaced++) {
        struct taps skewed = {0};
        double y[3] = {0, 0, 0};
        for (int a = 0; a < dim; a++) y[a] = replaced == dim ? z[a] : (a == replaced ? 0 : z[a]) - z[replaced];
        add_diagonal_mean(dim, y, &skewed);
        for (int k = 0; k < skewed.count; k++) {
            const int64_t *from = skewed.offset[k];
            const double *slope = skewed.slope[k];
            int64_t node[3] = {0, 0, 0};
            double straight[3] = {0, 0, 0};
            for (int a = 0; a < dim; a++) {
                node[a] = replaced == dim ? from[a] : (a == replaced ? 0 : from[a]) - from[replaced];
                straight[a] = (a == replaced ? -(slope[0] + slope[1] + slope[2]) : slope[a]) / (dim + 1);
            }
            taps_add(taps, node, skewed.value[k] / (dim + 1), straight);
        }
    }
}

/* Sutherland and Hodgman: keeps the part of a polygon where the linear function f[0] + f[1] x + f[2] y is positive. */
static int clip(int count, double (*polygon)[2], const double *f)
{
    double kept[8][2];
    int size = 0;
    for (int k = 0; k < count; k++) {
        const double *a = polygon[k];
        const double *b = polygon[(k + 1) % count];
        const double at_a = f[0] + f[1] * a[0] + f[2] * a[1];
        const double at_b = f[0] + f[1] * b[0] + f[2] * b[1];
        if (at_a > 0) {
            kept[size][0] = a[0];
            kept[size++][1] = a[1];
        }
        if ((at_a > 0) == (at_b > 0)) continue;
        kept[size][0] = a[0] + at_a / (at_a - at_b) * (b[0] - a[0]);
        kept[size++][1] = a[1] + at_a / (at_a - at_b) * (b[1] - a[1]);
    }

    for (int k = 0; k < size; k++) {
        polygon[k][0] = kept[k][0];
        polygon[k][1] = kept[k][1];
    }
    return size;
}

static void right_angle_taps(const double *z, struct taps *taps)
{
    for (int i = 0; i < 36; i++) { /* two halves of the area, against two triangles in each of nine squares */
        const int side = i % 2 ? 1 : -1;
        const int upper = i / 2 % 2;
        const int x = i / 4 % 3 - 1;
        const int y = i / 12 - 1;
        const int64_t corner[3][3] = {{x, y, 0}, {x + !upper, y + upper, 0}, {x + 1, y + 1, 0}};
        const double shapes[2][3][3] = {{{1 + x, -1, 0}, {y - x, 1, -1}, {-y, 0, 1}},
                                        {{1 + y, 0, -1}, {x - y, -1, 1}, {-x, 1, 0}}};
        double polygon[8][2] = {{z[0], z[1]}, {z[0] + side, z[1]}, {z[0], z[1] - side}};
        int count = 3;
        for (int k = 0; k < 3; k++) count = clip(count, polygon, shapes[upper][k]);
        for (int t = 1; t + 1 < count; t++) {
            const double *a = polygon[0];
            const double *b = polygon[t];
            const double *c = polygon[t + 1];
            const double area = fabs((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / 2;
            for (int k = 0; k < 3; k++) {
                const double *f = shapes[upper][k];
                taps_add(taps, corner[k],
                         area * (f[0] + f[1] * (a[0] + b[0] + c[0]) / 3 + f[2] * (a[1] + b[1] + c[1]) / 3),
                         (double[]){area * f[1], area * f[2], 0});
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

/* Whether the area round corner + z lies in the domain: it does if those round the lattice points beside it do. */
static bool area_fits(const struct lattice *lattice, enum area area, const int64_t *corner, const double *z)
{
    for (int step = 0; step < 1 << lattice->dim; step++) {
        double lowest = 1;
        double highest = 0;
        int64_t at[3] = {0, 0, 0};
        for (int a = 0; a < lattice->dim; a++) {
            at[a] = corner[a] + (step >> a & 1);
            if (step >> a & 1) lowest = fmin(lowest, z[a]);
            if (!(step >> a & 1)) highest = fmax(highest, z[a]);
        }
        if (area == AREA_BOX ? !(lowest > 0) : !(lowest > highest))
            continue; /* no corner of the box or simplex that holds z */
        const int32_t point = lattice_point(lattice, at);
        if (point < 0 || lattice->mesh.topology.place[point] != PLACE_INTERIOR) return false;
        for (int cube = 0; cube < 1 << lattice->dim && area == AREA_BOX; cube++) {
            if (!lattice_has_cube(lattice,
                                  (int64_t[]){at[0] - (cube & 1), at[1] - (cube >> 1 & 1), at[2] - (cube >> 2)})) {
                return false;
            }
        }
    }
    return true;
}

struct steklov {
    struct stencil gradient, value; /* the gradient comes first, for the functions of stencil.c */
    int64_t targets;
};

static void smooth(struct job *job, const struct map *map, int64_t components, const double *values, double *result,
                   bool gradient)
{
    const struct steklov *steklov = map->data;
    const int width = gradient ? map->mesh->view.points.stride : 1;
    if (steklov->targets)
        BACKEND(job, fill, result, 0xff, (size_t)BYTES(double, (steklov->targets * components * width))); /* NaN */
    stencil_sweep(job, gradient ? &steklov->gradient : &steklov->value, map->mesh,
                  (struct sweep){.components = components,
                                 .values = values,
                                 .result = result,
                                 .result_stride = width,
                                 .averages = !gradient,
                                 .at_targets = steklov->targets > 0});
}

static void smooth_gradient(struct job *job, const struct map *map, int64_t components, const double *values,
                            double *result)
{
    smooth(job, map, components, values, result, true);
}

static void smooth_value(struct job *job, const struct map *map, int64_t components, const double *values,
                         double *result)
{
    smooth(job, map, components, values, result, false);
}

/* Splits a target into a lattice point and a place in the unit cube, which is zero but for rounding on a lattice plane.
 */
static void place_target(const struct lattice *lattice, const double *targets, int64_t target, int64_t *corner,
                         double *z)
{
    double d[3];
    load_offset(&(struct coordinates){.x = targets, .stride = lattice->mesh.view.points.stride}, target,
                lattice->origin, d);
    for (int a = 0; a < 3; a++) {
        const double whole = fmin(fmax(dot3(lattice->dual[a], d), -4e9), 4e9);
        corner[a] = (int64_t)floor(whole + 1e-10);
        z[a] = whole - (double)corner[a] < 1e-10 ? 0 : whole - (double)corner[a];
    }
}

BUILDER(build_steklov)
{
    const gradrec_options *options = &request->settings->options;
    const enum area area = (enum area)request->settings->patch;
    const int64_t count = options->target_count ? options->target_count : request->mesh->view.point_count;
    struct lattice lattice;
    struct taps taps;
    double z[3] = {0, 0, 0};
    if (!REQUIRE(job, area != AREA_RIGHT_ANGLE || request->mesh->view.dim == 2,
                 "the right-angle area exists only in 2D") ||
        !lattice_recognise(job, request, "steklov", 1, 0xe, &lattice)) {
        return;
    }

    area_taps(lattice.dim, area, z, &taps);
    struct rows rows = rows_start(job, count);
    for (int64_t row = 0; row < count && !job_failed(job); row++) {
        int64_t corner[3];
        if (options->target_count) {
            place_target(&lattice, options->targets, row, corner, z);
            area_taps(lattice.dim, area, z, &taps);
            map->skipped +=
                !rows_add(job, &rows, &lattice, corner, area_fits(&lattice, area, corner, z) ? &taps : NULL);
        } else {
            for (int a = 0; a < 3; a++) corner[a] = lattice.index[row][a];
            lattice.unreached[row] = !rows_add(
                job, &rows, &lattice, corner,
                lattice_point(&lattice, corner) == row && area_fits(&lattice, area, corner, z) ? &taps : NULL);
        }
    }

    struct steklov *steklov = NEW_HOST(job, struct steklov, 1);
    if (steklov) {
        *steklov =
            (struct steklov){.gradient = {1, {rows_to_slices(job, &rows, lattice.mesh.view.points.dim, false)}, false},
                             .value = {1, {rows_to_slices(job, &rows, 1, true)}, false},
                             .targets = options->target_count};
    }

    map->data = steklov;
    map->gradient = smooth_gradient;
    map->value = smooth_value;
    map->reach = stencil_reach;
    lattice_finish(job, &lattice, request, &rows);
}
