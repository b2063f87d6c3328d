/* The correction of "auto" on curved cells, with a cell per lane; see struct cell_misfits_args. Cell by cell it needs
 * no stored weights, and evaluates each polynomial at a node once for all the points that use it. */
#pragma once
#include "kernels/math/geometry_lanes.h"
#include "kernels/math/misfit_kernels.h"

/* Cells of one kind. Lanes of another kind, or past the end, repeat a cell that is in use. */
struct lane_cells {
    const struct element *element;
    int64_t leader; /* such a cell */
    bool used[LANES];
    const int32_t *node[LANES];
    real origin[3], own; /* node 0's place and value */
    real (*kept)[4];     /* on a CPU, what node_at() gives */
};

ALWAYS_INLINE lane_index nodes_of(const struct lane_cells *c, int k, int32_t *storage)
{
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++) storage[lane] = c->node[lane][k];
    return load_index(storage);
}

/* Node k's place and then its value, less those of node 0. */
ALWAYS_INLINE void node_at(const struct cell_misfits_args *a, const struct lane_cells *c, int k, bool recall, real *out)
{
    int32_t storage[LANES];
    if (recall) {
        UNROLLED_FOR (int i = 0; i < 4; i++) out[i] = c->kept[k][i];
        return;
    }
    const lane_index node = nodes_of(c, k, storage);
    gather_offset(&a->mesh.points, node, c->origin, out);
    out[3] = gather(a->values + a->component, a->polynomials.components, node) - c->own;
}

/* Takes the polynomial of a corner, which is a mean over its donors, from the values at the nodes. */
ALWAYS_INLINE void subtract_polynomial(const struct cell_misfits_args *a, const struct lane_cells *c, int corner,
                                       int dim, int degree, real *misfit)
{
    for (int j = 0, most = 1; j < most; j++) {
        int32_t donors[LANES];
        double weights[LANES];
        real centre[3], transform[TRANSFORM_SIZE], coefficients[MAX_TERMS], terms[MAX_TERMS], x[4];
        for (int lane = 0; lane < LANES; lane++) {
            const int32_t point = c->node[lane][corner], size = row_size(&a->donors, point);
            const int64_t at = a->donors.start[point] + MIN(j, size - 1);
            donors[lane] = size ? a->donors.item[at] : point, weights[lane] = j < size ? a->donor_weights[at] : 0;
            most = MAX(most, size);
        }
        gather_polynomial(&a->polynomials, load_index(donors), a->component, dim, degree, transform, coefficients);
        gather_offset(&a->mesh.points, load_index(donors), c->origin, centre);
        for (int k = 0; k < c->element->nodes; k++) {
            node_at(a, c, k, KEEPS_SAMPLES, x);
            UNROLLED_FOR (int i = 0; i < 3; i++) x[i] -= centre[i];
            local_terms(dim, degree, transform, x, terms);
            misfit[k] -= load_real(weights) * polynomial_rise(term_count(dim, degree), coefficients, terms);
        }
    }
}

ALWAYS_INLINE const double *slopes_at(const struct rule *rule, const struct mesh_view *m, const struct lane_cells *c,
                                      int q)
{
    return rule_record(rule, m, c->leader, q) + RECORD_VALUES + c->element->nodes;
}

ALWAYS_INLINE struct lane_dual dual_at(const struct cell_misfits_args *a, const struct lane_cells *c,
                                       const double *slope, int dim)
{
    real jacobian[3][3], x[4];
    UNROLLED_FOR (int i = 0; i < 9; i++) jacobian[i / 3][i % 3] = splat(0);
    for (int k = 1; k < c->element->nodes; k++) {
        node_at(a, c, k, KEEPS_SAMPLES, x);
        UNROLLED_FOR (int i = 0; i < 3 * dim; i++) jacobian[i / 3][i % 3] += slope[3 * k + i / 3] * x[i % 3];
    }
    return dual_lanes(dim, jacobian);
}

/* The misfit's derivatives along the reference axes, at every node. `misfit` has room for a number per node. */
ALWAYS_INLINE void reference_misfits(const struct cell_misfits_args *a, const struct lane_cells *c, int dim, int degree,
                                     real *misfit, real (*derivatives)[3])
{
    const struct element *e = c->element;
    real x[4];
    for (int k = 0; k < e->nodes; k++) derivatives[k][0] = derivatives[k][1] = derivatives[k][2] = splat(0);
    for (int corner = 0; corner < e->corners; corner++) {
        for (int k = 0; k < e->nodes; k++) node_at(a, c, k, KEEPS_SAMPLES, x), misfit[k] = x[3];
        subtract_polynomial(a, c, corner, dim, degree, misfit);
        for (int node = 0; node < e->nodes; node++) {
            const double weight = e->corner_weight[node][corner], *slope = slopes_at(&a->nodes, &a->mesh, c, node);
            real sum[3] = {splat(0), splat(0), splat(0)};
            if (!(weight > SMALLEST_CORNER_WEIGHT)) continue;
            for (int k = 1; k < e->nodes; k++)
                UNROLLED_FOR (int r = 0; r < dim; r++) sum[r] += slope[3 * k + r] * (misfit[k] - misfit[0]);
            UNROLLED_FOR (int r = 0; r < dim; r++) derivatives[node][r] += weight * sum[r];
        }
    }
}

/* `scratch` has room for 4 numbers per node, and on a CPU for 8. */
ALWAYS_INLINE void misfits_of_kind(const struct cell_misfits_args *a, struct lane_cells *c, int dim, int degree,
                                   real *scratch)
{
    const struct mesh_view *m = &a->mesh;
    const int64_t nodes = c->element->nodes, width = m->points.dim;
    const real zero[3] = {splat(0), splat(0), splat(0)};
    real(*derivatives)[3] = (real(*)[3])(scratch + nodes);
    int32_t storage[LANES];
    c->kept = (real(*)[4])(scratch + 4 * nodes);
    gather_offset(&m->points, nodes_of(c, 0, storage), zero, c->origin);
    c->own = gather(a->values + a->component, a->polynomials.components, load_index(storage));
    for (int k = 0; k < nodes && KEEPS_SAMPLES; k++) node_at(a, c, k, false, c->kept[k]);
    reference_misfits(a, c, dim, degree, scratch, derivatives);
    const real centre = dual_at(a, c, slopes_at(&a->centres, m, c, 0), dim).measure;
    for (int node = 0; node < nodes; node++) {
        const struct lane_dual d = dual_at(a, c, slopes_at(&a->nodes, m, c, node), dim);
        const real sound =
            where_less(splat(dim == 3 ? SINGULAR_CELL : SINGULAR_CELL * SINGULAR_CELL), d.measure / centre, d.sound);
        const real inverse = sound / (sound * d.measure); /* 0 / 0 marks the others */
        double gradient[3][LANES];
        UNROLLED_FOR (int i = 0; i < 3; i++) {
            real sum = splat(0);
            UNROLLED_FOR (int r = 0; r < dim; r++) sum += derivatives[node][r] * d.scaled[r][i];
            store_real(gradient[i], sum * inverse);
        }
        for (int lane = 0; lane < LANES; lane++)
            UNROLLED_FOR (int i = 0; i < 3; i++)
                if (c->used[lane] && i < width) misfit_at(m, &a->batch, c->node[lane] + node)[i] = gradient[i][lane];
    }
}

/* Takes the batch's cells from `item` on, kind by kind. */
ALWAYS_INLINE void misfit_lanes(const struct cell_misfits_args *a, int64_t item, int dim, int degree, real *scratch)
{
    const struct mesh_view *m = &a->mesh;
    const int64_t first = a->batch.first + item;
    const int count = (int)MIN((int64_t)LANES, a->batch.end - first);
    for (unsigned left = (1U << count) - 1, leader = 0; left; leader++) {
        struct lane_cells c;
        if (!(left >> leader & 1)) continue;
        c.leader = first + leader, c.element = cell_element(m, c.leader);
        for (int lane = 0; lane < LANES; lane++) {
            c.used[lane] = lane < count && cell_kind(m, first + lane) == cell_kind(m, c.leader);
            c.node[lane] = row_items(&m->cells, c.used[lane] ? first + lane : c.leader);
            left &= ~((unsigned)c.used[lane] << lane);
        }
        misfits_of_kind(a, &c, dim, degree, scratch);
    }
}

#define MISFIT_SCRATCH (KEEPS_SAMPLES ? 8 : 4)
enum { QUADRATIC_NODES = 27 };

/* Cells of order 2, and those of any order. */
ALWAYS_INLINE void quadratic_misfits(const struct cell_misfits_args *a, int64_t item)
{
    real scratch[MISFIT_SCRATCH * QUADRATIC_NODES];
    a->mesh.dim == 3 ? misfit_lanes(a, item, 3, 3, scratch) : misfit_lanes(a, item, 2, 3, scratch);
}
ALWAYS_INLINE void general_misfits(const struct cell_misfits_args *a, int64_t item)
{
    real scratch[MISFIT_SCRATCH * MAX_NODES];
    misfit_lanes(a, item, MIN(a->mesh.dim, 3), MIN(a->polynomials.degree, (int)MAX_DEGREE), scratch);
}
