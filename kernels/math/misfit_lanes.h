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

ALWAYS_INLINE lane_index nodes_of(const struct lane_cells *lane_cells, int k, int32_t *storage)
{
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++) storage[lane] = lane_cells->node[lane][k];
    return load_index(storage);
}

/* Node k's place and then its value, less those of node 0. */
ALWAYS_INLINE void node_at(const struct cell_misfits_args *args, const struct lane_cells *lane_cells, int k,
                           bool recall, real *out)
{
    int32_t storage[LANES];
    if (recall) {
        UNROLLED_FOR (int i = 0; i < 4; i++) out[i] = lane_cells->kept[k][i];
        return;
    }
    const lane_index node = nodes_of(lane_cells, k, storage);
    gather_offset(&args->mesh.points, node, lane_cells->origin, out);
    out[3] = gather(args->values + args->component, args->polynomials.components, node) - lane_cells->own;
}

/* Takes the polynomial of a corner, which is a mean over its donors, from the values at the nodes. */
ALWAYS_INLINE void subtract_polynomial(const struct cell_misfits_args *args, const struct lane_cells *lane_cells,
                                       int corner, int dim, int degree, real *misfit)
{
    for (int j = 0, most = 1; j < most; j++) {
        int32_t donors[LANES];
        double weights[LANES];
        real centre[3], transform[TRANSFORM_SIZE], coefficients[MAX_TERMS], terms[MAX_TERMS], x[4];
        for (int lane = 0; lane < LANES; lane++) {
            const int32_t point = lane_cells->node[lane][corner];
            const int32_t size = row_size(&args->donors, point);
            const int64_t at = args->donors.start[point] + MIN(j, size - 1);
            donors[lane] = size ? args->donors.item[at] : point;
            weights[lane] = j < size ? args->donor_weights[at] : 0;
            most = MAX(most, size);
        }
        gather_polynomial(&args->polynomials, load_index(donors), args->component, dim, degree, transform,
                          coefficients);
        gather_offset(&args->mesh.points, load_index(donors), lane_cells->origin, centre);
        for (int k = 0; k < lane_cells->element->nodes; k++) {
            node_at(args, lane_cells, k, KEEPS_SAMPLES, x);
            UNROLLED_FOR (int i = 0; i < 3; i++) x[i] -= centre[i];
            local_terms(dim, degree, transform, x, terms);
            misfit[k] -= load_real(weights) * polynomial_rise(term_count(dim, degree), coefficients, terms);
        }
    }
}

ALWAYS_INLINE const double *slopes_at(const struct reference_points *rule, const struct mesh_view *view,
                                      const struct lane_cells *lane_cells, int q)
{
    return rule_record(rule, view, lane_cells->leader, q) + RECORD_VALUES + lane_cells->element->nodes;
}

ALWAYS_INLINE struct lane_dual dual_at(const struct cell_misfits_args *args, const struct lane_cells *lane_cells,
                                       const double *slope, int dim)
{
    real jacobian[3][3], x[4];
    UNROLLED_FOR (int i = 0; i < 9; i++) jacobian[i / 3][i % 3] = splat(0);
    for (int k = 1; k < lane_cells->element->nodes; k++) {
        node_at(args, lane_cells, k, KEEPS_SAMPLES, x);
        UNROLLED_FOR (int i = 0; i < 3 * dim; i++) jacobian[i / 3][i % 3] += slope[3 * k + i / 3] * x[i % 3];
    }
    return dual_lanes(dim, jacobian);
}

/* The misfit's derivatives along the reference axes, at every node. `misfit` has room for a number per node. */
ALWAYS_INLINE void reference_misfits(const struct cell_misfits_args *args, const struct lane_cells *lane_cells, int dim,
                                     int degree, real *misfit, real (*derivatives)[3])
{
    const struct element *element = lane_cells->element;
    real x[4];
    for (int k = 0; k < element->nodes; k++) derivatives[k][0] = derivatives[k][1] = derivatives[k][2] = splat(0);

    for (int corner = 0; corner < element->corners; corner++) {
        for (int k = 0; k < element->nodes; k++) {
            node_at(args, lane_cells, k, KEEPS_SAMPLES, x);
            misfit[k] = x[3];
        }
        subtract_polynomial(args, lane_cells, corner, dim, degree, misfit);
        for (int node = 0; node < element->nodes; node++) {
            const double weight = element->corner_weight[node][corner];
            const double *slope = slopes_at(&args->nodes, &args->mesh, lane_cells, node);
            real sum[3] = {splat(0), splat(0), splat(0)};
            if (!(weight > SMALLEST_CORNER_WEIGHT)) continue;
            for (int k = 1; k < element->nodes; k++) {
                UNROLLED_FOR (int r = 0; r < dim; r++) sum[r] += slope[3 * k + r] * (misfit[k] - misfit[0]);
            }
            UNROLLED_FOR (int r = 0; r < dim; r++) derivatives[node][r] += weight * sum[r];
        }
    }
}

/* `scratch` has room for 4 numbers per node, and on a CPU for 8. */
ALWAYS_INLINE void misfits_of_kind(const struct cell_misfits_args *args, struct lane_cells *lane_cells, int dim,
                                   int degree, real *scratch)
{
    const struct mesh_view *view = &args->mesh;
    const int64_t nodes = lane_cells->element->nodes;
    const int64_t width = view->points.dim;
    const real zero[3] = {splat(0), splat(0), splat(0)};
    real(*derivatives)[3] = (real(*)[3])(scratch + nodes);
    int32_t storage[LANES];
    lane_cells->kept = (real(*)[4])(scratch + 4 * nodes);
    gather_offset(&view->points, nodes_of(lane_cells, 0, storage), zero, lane_cells->origin);
    lane_cells->own = gather(args->values + args->component, args->polynomials.components, load_index(storage));
    for (int k = 0; k < nodes && KEEPS_SAMPLES; k++) node_at(args, lane_cells, k, false, lane_cells->kept[k]);
    reference_misfits(args, lane_cells, dim, degree, scratch, derivatives);

    const real centre = dual_at(args, lane_cells, slopes_at(&args->centres, view, lane_cells, 0), dim).measure;
    for (int node = 0; node < nodes; node++) {
        const struct lane_dual lane_dual =
            dual_at(args, lane_cells, slopes_at(&args->nodes, view, lane_cells, node), dim);
        const real sound = where_less(splat(dim == 3 ? SINGULAR_CELL : SINGULAR_CELL * SINGULAR_CELL),
                                      lane_dual.measure / centre, lane_dual.sound);
        const real inverse = sound / (sound * lane_dual.measure); /* 0 / 0 marks the others */
        double gradient[3][LANES];
        UNROLLED_FOR (int i = 0; i < 3; i++) {
            real sum = splat(0);
            UNROLLED_FOR (int r = 0; r < dim; r++) sum += derivatives[node][r] * lane_dual.scaled[r][i];
            store_real(gradient[i], sum * inverse);
        }
        for (int lane = 0; lane < LANES; lane++) {
            UNROLLED_FOR (int i = 0; i < 3; i++) {
                if (lane_cells->used[lane] && i < width)
                    misfit_at(view, &args->batch, lane_cells->node[lane] + node)[i] = gradient[i][lane];
            }
        }
    }
}

/* Takes the batch's cells from `item` on, kind by kind. */
ALWAYS_INLINE void misfit_lanes(const struct cell_misfits_args *args, int64_t item, int dim, int degree, real *scratch)
{
    const struct mesh_view *view = &args->mesh;
    const int64_t first = args->batch.first + item;
    const int count = (int)MIN((int64_t)LANES, args->batch.end - first);
    for (unsigned left = (1U << count) - 1, leader = 0; left; leader++) {
        struct lane_cells lane_cells;
        if (!(left >> leader & 1)) continue;
        lane_cells.leader = first + leader;
        lane_cells.element = cell_element(view, lane_cells.leader);
        for (int lane = 0; lane < LANES; lane++) {
            lane_cells.used[lane] = lane < count && cell_kind(view, first + lane) == cell_kind(view, lane_cells.leader);
            lane_cells.node[lane] = row_items(&view->cells, lane_cells.used[lane] ? first + lane : lane_cells.leader);
            left &= ~((unsigned)lane_cells.used[lane] << lane);
        }
        misfits_of_kind(args, &lane_cells, dim, degree, scratch);
    }
}

#define MISFIT_SCRATCH (KEEPS_SAMPLES ? 8 : 4)
enum { QUADRATIC_NODES = 27 };

/* Cells of order 2, and those of any order. */
ALWAYS_INLINE void quadratic_misfits(const struct cell_misfits_args *args, int64_t item)
{
    real scratch[MISFIT_SCRATCH * QUADRATIC_NODES];
    args->mesh.dim == 3 ? misfit_lanes(args, item, 3, 3, scratch) : misfit_lanes(args, item, 2, 3, scratch);
}

ALWAYS_INLINE void general_misfits(const struct cell_misfits_args *args, int64_t item)
{
    real scratch[MISFIT_SCRATCH * MAX_NODES];
    misfit_lanes(args, item, MIN(args->mesh.dim, 3), MIN(args->polynomials.degree, (int)MAX_DEGREE), scratch);
}
