/* Points in reference cells, and the shape functions tabulated there. */
#include "host/mesh/elements.h"
#include <string.h>

enum { MOST_GAUSS = MAX_QUADRATURE_DEGREE / 2 + 2, MOST_POINTS = MOST_GAUSS * MOST_GAUSS * MOST_GAUSS };

struct rule_point {
    double position[3], weight, normal[3];
};

void gauss_points(int count, double *points, double *weights)
{
    for (int i = 0; i < count; i++) {
        double x = cos(PI * (i + 0.75) / (count + 0.5)), slope = 1;
        for (int step = 0; step < 8; step++) { /* Newton's method on Legendre's recurrence */
            double before = 1, value = x;
            for (int n = 2; n <= count; n++) {
                const double next = ((2 * n - 1) * x * value - (n - 1) * before) / n;
                before = value, value = next;
            }
            slope = count * (x * value - before) / (x * x - 1);
            x -= value / slope;
        }
        points[i] = (1 - x) / 2;
        weights[i] = 1 / ((1 - x * x) * slope * slope);
    }
}

/* The simplex's lattice of the given order, drawn in from the boundary by `inset`, with equal weights. */
static int inner_lattice(int dim, int order, double inset, struct rule_point *out)
{
    const double volume = dim == 3 ? 1.0 / 6 : 1.0 / dim, scale = order + (dim + 1) * inset;
    int count = 0;
    for (int k = 0; k <= (dim > 2 ? order : 0); k++)
        for (int j = 0; j <= order - k; j++)
            for (int i = 0; i <= order - k - j; i++)
                out[count++] =
                    (struct rule_point){{(i + inset) / scale, (j + inset) / scale, dim > 2 ? (k + inset) / scale : 0},
                                        volume / term_count(dim, order),
                                        {0}};
    return count;
}

/* Multiplies the points by Gauss points along one more axis. With `apex`, the points shrink towards it on the way. */
static int extrude(struct rule_point *points, int count, int axis, int gauss_count, const double *apex)
{
    double x[MOST_GAUSS], w[MOST_GAUSS];
    gauss_points(gauss_count, x, w);
    for (int g = gauss_count - 1; g >= 0; g--)
        for (int i = 0; i < count; i++) {
            struct rule_point p = points[i];
            for (int a = 0; a < axis && apex; a++)
                p.position[a] += x[g] * (apex[a] - p.position[a]), p.weight *= 1 - x[g];
            p.position[axis] = x[g], p.weight *= w[g];
            points[g * count + i] = p;
        }
    return count * gauss_count;
}

/* Radon's seven points, of degree 5. */
static int radon_rule(struct rule_point *out)
{
    out[6] = (struct rule_point){{1.0 / 3, 1.0 / 3, 0}, 9.0 / 80, {0}};
    for (int i = 0; i < 6; i++) {
        const double root = i < 3 ? -sqrt(15) : sqrt(15), a = (6 + root) / 21;
        out[i] =
            (struct rule_point){{i % 3 == 1 ? 1 - 2 * a : a, i % 3 == 2 ? 1 - 2 * a : a, 0}, (155 + root) / 2400, {0}};
    }
    return 7;
}

/* Exact to the degree: in total on simplices, along each axis on boxes. */
static int quadrature(enum shape shape, int degree, struct rule_point *out)
{
    static const double origin[2] = {0, 0}, middle[2] = {0.5, 0.5};
    const int plain = degree / 2 + 1;
    switch (shape) {
    case SHAPE_LINE: out[0] = (struct rule_point){.weight = 1}; return extrude(out, 1, 0, plain, NULL);
    case SHAPE_QUAD: return extrude(out, quadrature(SHAPE_LINE, degree, out), 1, plain, NULL);
    case SHAPE_HEX: return extrude(out, quadrature(SHAPE_QUAD, degree, out), 2, plain, NULL);
    case SHAPE_WEDGE: return extrude(out, quadrature(SHAPE_TRIANGLE, degree, out), 2, plain, NULL);
    case SHAPE_PYRAMID: return extrude(out, quadrature(SHAPE_QUAD, degree, out), 2, plain + 1, middle);
    case SHAPE_TRIANGLE:
        if (degree <= 2) return inner_lattice(2, degree == 2, 1.0 / 3, out);
        if (degree <= 5) return radon_rule(out);
        return extrude(out, quadrature(SHAPE_LINE, degree, out), 1, (degree + 3) / 2, origin);
    default:
        if (degree <= 2) return inner_lattice(3, degree == 2, (sqrt(5) - 1) / 4, out);
        return extrude(out, quadrature(SHAPE_TRIANGLE, degree, out), 2, plain + 1, origin);
    }
}

static int nodes(const struct element *e, int from, int to, double shrink, struct rule_point *out)
{
    for (int k = from; k < to; k++) {
        out[k - from] = (struct rule_point){.weight = 1};
        for (int a = 0; a < 3; a++) {
            out[k - from].position[a] = (1 - shrink) * e->position[k][a];
            for (int c = 0; c < e->corners; c++) out[k - from].position[a] += shrink * e->position[c][a] / e->corners;
        }
    }
    return to - from;
}

/* Centroids of linear cells, edge midpoints of quadratic triangles (Zhang and Naga, section 4), else Gauss points or
 * their like. All are symmetric, so that the numbering of a cell's nodes does not matter. */
static int samples(const struct element *e, struct rule_point *out)
{
    if (e->order == 1) return nodes(e, 0, 1, 1, out);
    switch (e->shape) {
    case SHAPE_TRIANGLE: return e->order == 2 ? nodes(e, 3, 6, 0, out) : inner_lattice(2, e->order - 1, 0.26, out);
    case SHAPE_TET: return inner_lattice(3, e->order - 1, (sqrt(5) - 1) / 4, out);
    case SHAPE_WEDGE: return extrude(out, inner_lattice(2, e->order - 1, 1.0 / 3, out), 2, e->order, NULL);
    case SHAPE_PYRAMID: return nodes(e, 0, e->corners, 0.5, out);
    default: return quadrature((enum shape)e->shape, 2 * e->order - 1, out);
    }
}

static int facet_points(const struct element *e, int degree, struct rule_point *out)
{
    int counts[MAX_FACETS], most = 0;
    for (int pass = 0; pass < 2; pass++) /* the first finds the largest count */
        for (int f = 0; f < e->facets; f++) {
            const struct facet facet = element_facet(e, f);
            struct rule_point *p = out + (pass ? f * most : 0);
            p[0] = (struct rule_point){.weight = 1};
            counts[f] = e->dim == 1 ? 1
                                    : quadrature(e->dim == 2          ? SHAPE_LINE
                                                 : facet.corners == 3 ? SHAPE_TRIANGLE
                                                                      : SHAPE_QUAD,
                                                 degree, p);
            most = MAX(most, counts[f]);
            for (int q = 0; q < most && pass; q++) {
                const struct rule_point flat = q < counts[f] ? p[q] : (struct rule_point){{0}, 0, {0}};
                p[q].weight = flat.weight;
                for (int a = 0; a < 3; a++) {
                    p[q].position[a] =
                        facet.origin[a] + flat.position[0] * facet.edge[0][a] + flat.position[1] * facet.edge[1][a];
                    p[q].normal[a] = facet.normal[a];
                }
            }
        }
    return most * e->facets;
}

static int rule_points_of(const struct element *e, enum rule_type type, int degree, struct rule_point *out)
{
    switch (type) {
    case RULE_NODES: return nodes(e, 0, e->nodes, 0, out);
    case RULE_CENTRE: return nodes(e, 0, 1, 1, out);
    case RULE_SAMPLES: return samples(e, out);
    case RULE_QUADRATURE: return quadrature((enum shape)e->shape, degree, out);
    default: return facet_points(e, degree, out);
    }
}

struct rule rule_create(struct job *job, const struct element *elements, int count, enum rule_type type, int degree)
{
    struct rule rule = {0};
    struct rule_kind *kinds = NEW_HOST(job, struct rule_kind, count);
    struct rule_point *points = NEW_HOST(job, struct rule_point, MOST_POINTS);
    struct shape_functions *functions = NEW_HOST(job, struct shape_functions, 1);
    double *records = NULL;
    int64_t used = 0, capacity = 0;
    if (!REQUIRE(job, degree >= 0 && degree <= MAX_QUADRATURE_DEGREE,
                 "the quadrature degree must be from 0 to %d, not %d", MAX_QUADRATURE_DEGREE, degree))
        return rule;
    for (int kind = 0; kind < count; kind++) {
        const struct element *e = elements + kind;
        const int size = RECORD_VALUES + 4 * e->nodes;
        kinds[kind] = (struct rule_kind){used, e->nodes ? rule_points_of(e, type, degree, points) : 1};
        rule.most_points = MAX(rule.most_points, (int32_t)kinds[kind].points);
        records = job_grow(job, records, &capacity, used + kinds[kind].points * size, sizeof *records);
        if (!records || !e->nodes) continue;
        shape_functions_make(e, functions);
        for (int q = 0; q < kinds[kind].points; q++, used += size) {
            records[used] = points[q].weight;
            memcpy(records + used + RECORD_NORMAL, points[q].normal, sizeof points[q].normal);
            shape_functions_at(functions, points[q].position, records + used + RECORD_VALUES,
                               records + used + RECORD_VALUES + e->nodes);
        }
    }
    job_release(job, points);
    job_release(job, functions);
    rule.kinds = job_upload(job, kinds, BYTES(struct rule_kind, count));
    rule.records = job_upload(job, records, BYTES(double, used));
    return rule;
}

void rule_release(struct job *job, const struct rule *rule)
{
    job_release(job, rule->kinds);
    job_release(job, rule->records);
}
