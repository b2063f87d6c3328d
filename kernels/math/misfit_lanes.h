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

ALWAYS_INLINE lane_index nodes_of(const struct lane_cells *cells, int k, int32_t *storage)
{
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++) storage[lane] = cells->node[lane][k];
    return load_index(storage);
}

/* Node k's place and then its value, less those of node 0. */
ALWAYS_INLINE void node_at(const struct cell_misfits_args *args, const struct lane_cells *cells, int k, bool recall,
                           real *out)
{
    int32_t storage[LANES];
    if (recall) {
        UNROLLED_FOR (int i = 0; i < 4; i++) out[i] = cells->kept[k][i];
        return;
    }
    const lane_index node = nodes_of(cells, k, storage);
    gather_offset(&args->mesh.points, node, cells->origin, out);
    out[3] = gather(args->values + args->component, args->polynomials.components, node) - cells->own;
}

/* Takes the polynomial of a corner, which is a mean over its donors, from the values at the nodes. */
ALWAYS_INLINE void subtract_polynomial(const struct cell_misfits_args *args, const struct lane_cells *cells, int corner,
                                       int dim, int degree, real *misfit)
{
    int most = 1; /* donors in any lane; the first round finds it */
    for (int j = 0; j < most; j++) {
        int32_t donors[LANES];
        double weights[LANES];
        real centre[3], transform[TRANSFORM_SIZE], coefficients[MAX_TERMS], terms[MAX_TERMS], x[4];
        for (int lane = 0; lane < LANES; lane++) {
            const int32_t point = cells->node[lane][corner];
            const int32_t size = row_size(&args->donors, point);
            const int64_t at = args->donors.start[point] + MIN(j, size - 1);
            donors[lane] = size ? args->donors.item[at] : point;
            weights[lane] = j < size ? args->donor_weights[at] : 0;
            most = MAX(most, size);
        }
        gather_polynomial(&args->polynomials, load_index(donors), args->component, dim, degree, transform,
                          coefficients);
        gather_offset(&args->mesh.points, load_index(donors), cells->origin, centre);
        for (int k = 0; k < cells->element->nodes; k++) {
            node_at(args, cells, k, KEEPS_SAMPLES, x);
            UNROLLED_FOR (int i = 0; i < 3; i++) x[i] -= centre[i];
            local_terms(dim, degree, transform, x, terms);
            misfit[k] -= load_real(weights) * polynomial_rise(term_count(dim, degree), coefficients, terms);
        }
    }
}

ALWAYS_INLINE const double *slopes_at(const struct reference_points *rule, const struct mesh_view *view,
                                      const struct lane_cells *cells, int q)
{
    return rule_record(rule, view, cells->leader, q) + RECORD_VALUES + cells->element->nodes;
}

ALWAYS_INLINE struct lane_dual dual_at(const struct cell_misfits_args *args, const struct lane_cells *cells,
                                       const double *slope, int dim)
{
    real jacobian[3][3], x[4];
    UNROLLED_FOR (int r = 0; r < 3; r++) {
        UNROLLED_FOR (int a = 0; a < 3; a++) jacobian[r][a] = splat(0);
    }
    for (int k = 1; k < cells->element->nodes; k++) {
        node_at(args, cells, k, KEEPS_SAMPLES, x);
        UNROLLED_FOR (int r = 0; r < dim; r++) {
            UNROLLED_FOR (int a = 0; a < 3; a++) jacobian[r][a] += slope[3 * k + r] * x[a];
        }
    }
    return dual_lanes(dim, jacobian);
}

/* The misfit's derivatives along the reference axes, at every node. `misfit` has room for a number per node. */
ALWAYS_INLINE void reference_misfits(const struct cell_misfits_args *args, const struct lane_cells *cells, int dim,
                                     int degree, real *misfit, real (*derivatives)[3])
{
    const struct element *element = cells->element;
    real x[4];
    for (int k = 0; k < element->nodes; k++) {
        UNROLLED_FOR (int r = 0; r < 3; r++) derivatives[k][r] = splat(0);
    }

    for (int corner = 0; corner < element->corners; corner++) {
        for (int k = 0; k < element->nodes; k++) {
            node_at(args, cells, k, KEEPS_SAMPLES, x);
            misfit[k] = x[3];
        }
        subtract_polynomial(args, cells, corner, dim, degree, misfit);
        for (int node = 0; node < element->nodes; node++) {
            const double weight = element->corner_weight[node][corner];
            const double *slope = slopes_at(&args->nodes, &args->mesh, cells, node);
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
ALWAYS_INLINE void misfits_of_kind(const struct cell_misfits_args *args, struct lane_cells *cells, int dim, int degree,
                                   real *scratch)
{
    const struct mesh_view *view = &args->mesh;
    const int64_t nodes = cells->element->nodes;
    const int64_t width = view->points.dim;
    const real zero[3] = {splat(0), splat(0), splat(0)};
    real(*derivatives)[3] = (real(*)[3])(scratch + nodes);
    int32_t storage[LANES];
    cells->kept = (real(*)[4])(scratch + 4 * nodes);
    gather_offset(&view->points, nodes_of(cells, 0, storage), zero, cells->origin);
    cells->own = gather(args->values + args->component, args->polynomials.components, load_index(storage));
    if (KEEPS_SAMPLES) {
        for (int k = 0; k < nodes; k++) node_at(args, cells, k, false, cells->kept[k]);
    }
    reference_misfits(args, cells, dim, degree, scratch, derivatives);

    const real centre = dual_at(args, cells, slopes_at(&args->centres, view, cells, 0), dim).measure;
    for (int node = 0; node < nodes; node++) {
        const struct lane_dual dual = dual_at(args, cells, slopes_at(&args->nodes, view, cells, node), dim);
        const real sound = where_less(splat(dim == 3 ? SINGULAR_CELL : SINGULAR_CELL * SINGULAR_CELL),
                                      dual.measure / centre, dual.sound);
        const real inverse = sound / (sound * dual.measure); /* 0 / 0 marks the others */
        double gradient[3][LANES];
        UNROLLED_FOR (int i = 0; i < 3; i++) {
            real sum = splat(0);
            UNROLLED_FOR (int r = 0; r < dim; r++) sum += derivatives[node][r] * dual.scaled[r][i];
            store_real(gradient[i], sum * inverse);
        }
        for (int lane = 0; lane < LANES; lane++) {
            UNROLLED_FOR (int i = 0; i < 3; i++) {
                if (cells->used[lane] && i < width)
                    misfit_at(view, &args->batch, cells->node[lane] + node)[i] = gradient[i][lane];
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
    unsigned left = (1U << count) - 1; /* a bit for each lane that is not done */
    for (int leader = 0; left; leader++) {
        struct lane_cells cells;
        if (!(left >> leader & 1)) continue;
        cells.leader = first + leader;
        cells.element = cell_element(view, cells.leader);
        for (int lane = 0; lane < LANES; lane++) {
            cells.used[lane] = lane < count && cell_kind(view, first + lane) == cell_kind(view, cells.leader);
            cells.node[lane] = row_items(&view->cells, cells.used[lane] ? first + lane : cells.leader);
            left &= ~((unsigned)cells.used[lane] << lane);
        }
        misfits_of_kind(args, &cells, dim, degree, scratch);
    }
}

#define MISFIT_SCRATCH (KEEPS_SAMPLES ? 8 : 4)
enum { QUADRATIC_NODES = 27 };

/* Cells of order 2, and those of any order. */
ALWAYS_INLINE void quadratic_misfits(const struct cell_misfits_args *args, int64_t item)
{
    real scratch[MISFIT_SCRATCH * QUADRATIC_NODES];
    if (args->mesh.dim == 3)
        misfit_lanes(args, item, 3, 3, scratch);
    else
        misfit_lanes(args, item, 2, 3, scratch);
}

ALWAYS_INLINE void general_misfits(const struct cell_misfits_args *args, int64_t item)
{
    real scratch[MISFIT_SCRATCH * MAX_NODES];
    misfit_lanes(args, item, MIN(args->mesh.dim, 3), MIN(args->polynomials.degree, (int)MAX_DEGREE), scratch);
}
