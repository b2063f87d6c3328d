/* Points in reference cells, and the shape functions tabulated there. */
#include "host/mesh/quadrature.h"
#include "host/mesh/shape_functions.h"
#include <string.h>

enum { MOST_GAUSS = MAX_QUADRATURE_DEGREE / 2 + 2, MOST_POINTS = MOST_GAUSS * MOST_GAUSS * MOST_GAUSS };

struct rule_point {
    double position[3], weight, normal[3];
};

/* By Newton's method on Legendre's recurrence. */
void gauss_points(int count, double *points, double *weights)
{
    for (int i = 0; i < count; i++) {
        double x = cos(PI * (i + 0.75) / (count + 0.5));
        double slope = 1;
        for (int step = 0; step < 8; step++) {
            double before = 1;
            double value = x;
            for (int n = 2; n <= count; n++) {
                const double next = ((2 * n - 1) * x * value - (n - 1) * before) / n;
                before = value;
                value = next;
            }
            slope = count * (x * value - before) / (x * x - 1);
            x -= value / slope;
        }
        points[i] = (1 - x) / 2;
        weights[i] = 1 / ((1 - x * x) * slope * slope);
    }
}

/* Each function below writes its points to `out`, and returns their number. */

/* The simplex's lattice of the given order, drawn in from the boundary by `inset`, with equal weights. */
static int inner_lattice(int dim, int order, double inset, struct rule_point *out)
{
    const double volume = 1.0 / factorial(dim);
    const double weight = volume / term_count(dim, order);
    const double scale = order + (dim + 1) * inset;
    const int layers = dim > 2 ? order + 1 : 1;

    int count = 0;
    for (int k = 0; k < layers; k++) {
        const double z = dim > 2 ? (k + inset) / scale : 0;
        for (int j = 0; j <= order - k; j++) {
            for (int i = 0; i <= order - k - j; i++)
                out[count++] = (struct rule_point){{(i + inset) / scale, (j + inset) / scale, z}, weight};
        }
    }
    return count;
}

/* Multiplies the points by Gauss points along one more axis. With `apex`, the points shrink towards it on the way. */
static int extrude(struct rule_point *points, int count, int axis, int gauss_count, const double *apex)
{
    double x[MOST_GAUSS], w[MOST_GAUSS];
    gauss_points(gauss_count, x, w);
    for (int g = gauss_count - 1; g >= 0; g--) {
        for (int i = 0; i < count; i++) {
            struct rule_point point = points[i];
            for (int a = 0; a < axis && apex; a++) {
                point.position[a] += x[g] * (apex[a] - point.position[a]);
                point.weight *= 1 - x[g];
            }
            point.position[axis] = x[g];
            point.weight *= w[g];
            points[g * count + i] = point;
        }
    }
    return count * gauss_count;
}

/* Radon's seven points, of degree 5. */
static int radon_rule(struct rule_point *out)
{
    int count = 0;
    for (int sign = -1; sign <= 1; sign += 2) {
        const double root = sign * sqrt(15);
        const double near = (6 + root) / 21;
        const double far = 1 - 2 * near;
        const double weight = (155 + root) / 2400;
        out[count++] = (struct rule_point){{near, near}, weight};
        out[count++] = (struct rule_point){{far, near}, weight};
        out[count++] = (struct rule_point){{near, far}, weight};
    }
    out[count++] = (struct rule_point){{1.0 / 3, 1.0 / 3}, 9.0 / 80};
    return count;
}

/* Exact to the degree: in total on simplices, along each axis on boxes. */
static int quadrature(enum shape shape, int degree, struct rule_point *out)
{
    static const double origin[2] = {0, 0};
    static const double middle[2] = {0.5, 0.5};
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

/* The nodes from `from` to before `to`, moved towards the centre by the share `shrink`. */
static int nodes(const struct element *element, int from, int to, double shrink, struct rule_point *out)
{
    for (int k = from; k < to; k++) {
        out[k - from] = (struct rule_point){.weight = 1};
        for (int a = 0; a < 3; a++) {
            out[k - from].position[a] = (1 - shrink) * element->position[k][a];
            for (int c = 0; c < element->corners; c++)
                out[k - from].position[a] += shrink * element->position[c][a] / element->corners;
        }
    }
    return to - from;
}

/* Centroids of linear cells, edge midpoints of quadratic triangles (Zhang and Naga, section 4), else Gauss points or
 * their like. All are symmetric, so that the numbering of a cell's nodes does not matter. */
static int samples(const struct element *element, struct rule_point *out)
{
    if (element->order == 1) return nodes(element, 0, 1, 1, out);
    switch (element->shape) {
    case SHAPE_TRIANGLE:
        return element->order == 2 ? nodes(element, 3, 6, 0, out) : inner_lattice(2, element->order - 1, 0.26, out);
    case SHAPE_TET: return inner_lattice(3, element->order - 1, (sqrt(5) - 1) / 4, out);
    case SHAPE_WEDGE: return extrude(out, inner_lattice(2, element->order - 1, 1.0 / 3, out), 2, element->order, NULL);
    case SHAPE_PYRAMID: return nodes(element, 0, element->corners, 0.5, out);
    default: return quadrature((enum shape)element->shape, 2 * element->order - 1, out);
    }
}

static int flat_facet_points(const struct element *element, const struct facet *facet, int degree,
                             struct rule_point *out)
{
    if (element->dim == 3) return quadrature(facet->corners == 3 ? SHAPE_TRIANGLE : SHAPE_QUAD, degree, out);
    if (element->dim == 2) return quadrature(SHAPE_LINE, degree, out);
    out[0] = (struct rule_point){.weight = 1};
    return 1;
}

static struct rule_point onto_facet(const struct facet *facet, struct rule_point flat)
{
    struct rule_point point = {.weight = flat.weight};
    for (int a = 0; a < 3; a++) {
        point.position[a] =
            facet->origin[a] + flat.position[0] * facet->edge[0][a] + flat.position[1] * facet->edge[1][a];
        point.normal[a] = facet->normal[a];
    }
    return point;
}

/* Facets with fewer points than the others are padded with points of weight zero. */
static int facet_points(const struct element *element, int degree, struct rule_point *out)
{
    int most = 0;
    for (int index = 0; index < element->facets; index++) {
        const struct facet facet = element_facet(element, index);
        const int count = flat_facet_points(element, &facet, degree, out);
        most = MAX(most, count);
    }

    for (int index = 0; index < element->facets; index++) {
        const struct facet facet = element_facet(element, index);
        struct rule_point *points = out + index * most;
        const int count = flat_facet_points(element, &facet, degree, points);
        for (int q = count; q < most; q++) points[q] = (struct rule_point){0};
        for (int q = 0; q < most; q++) points[q] = onto_facet(&facet, points[q]);
    }
    return most * element->facets;
}

static int rule_points_of(const struct element *element, enum rule_type type, int degree, struct rule_point *out)
{
    switch (type) {
    case RULE_NODES: return nodes(element, 0, element->nodes, 0, out);
    case RULE_CENTRE: return nodes(element, 0, 1, 1, out);
    case RULE_SAMPLES: return samples(element, out);
    case RULE_QUADRATURE: return quadrature((enum shape)element->shape, degree, out);
    default: return facet_points(element, degree, out);
    }
}

static void write_record(const struct shape_functions *functions, const struct rule_point *point, int nodes,
                         double *record)
{
    record[0] = point->weight;
    memcpy(record + RECORD_NORMAL, point->normal, sizeof point->normal);
    shape_functions_at(functions, point->position, record + RECORD_VALUES, record + RECORD_VALUES + nodes);
}

struct reference_points reference_points_create(struct job *job, const struct element *elements, int count,
                                                enum rule_type type, int degree)
{
    struct reference_points rule = {0};
    struct rule_kind *kinds = NEW_HOST(job, struct rule_kind, count);
    struct rule_point *points = NEW_HOST(job, struct rule_point, MOST_POINTS);
    struct shape_functions *functions = NEW_HOST(job, struct shape_functions, 1);
    if (!REQUIRE(job, degree >= 0 && degree <= MAX_QUADRATURE_DEGREE,
                 "the quadrature degree must be from 0 to %d, not %d", MAX_QUADRATURE_DEGREE, degree)) {
        return rule;
    }

    double *records = NULL;
    int64_t used = 0;
    int64_t capacity = 0;
    for (int kind = 0; kind < count; kind++) {
        const struct element *element = elements + kind;
        const bool is_polytope = !element->nodes; /* it has one point, and no record */
        const int point_count = is_polytope ? 1 : rule_points_of(element, type, degree, points);
        const int64_t record_size = RECORD_VALUES + 4 * element->nodes;
        kinds[kind] = (struct rule_kind){.offset = used, .points = point_count};
        rule.most_points = MAX(rule.most_points, point_count);
        records = job_grow(job, records, &capacity, used + point_count * record_size, sizeof *records);
        if (!records || is_polytope) continue;

        shape_functions_make(element, functions);
        for (int q = 0; q < point_count; q++)
            write_record(functions, points + q, element->nodes, records + used + q * record_size);
        used += point_count * record_size;
    }

    job_release(job, points);
    job_release(job, functions);
    rule.kinds = job_upload(job, kinds, BYTES(struct rule_kind, count));
    rule.records = job_upload(job, records, BYTES(double, used));
    return rule;
}

void reference_points_release(struct job *job, const struct reference_points *rule)
{
    job_release(job, rule->kinds);
    job_release(job, rule->records);
}
