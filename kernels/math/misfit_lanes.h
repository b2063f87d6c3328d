/* The correction of "auto" on curved cells, with a cell per lane; see struct cell_misfits_args. Cell by cell it needs
 * no stored weights, and evaluates each polynomial at a node once for all the points that use it. */
#pragma once
#include "kernels/math/geometry_lanes.h"
#include "kernels/math/misfit_kernels.h"

/* What the work on a cell keeps for each node. Places and values are less those of node 0. */
struct lane_node {
    real place[3];
    real value[COMPONENTS_AT_ONCE], misfit[COMPONENTS_AT_ONCE];
    real derivative[COMPONENTS_AT_ONCE][3]; /* of the misfit, along the reference axes */
};

struct misfit_cells {
    struct lane_cells lanes;
    real origin[3]; /* node 0's place */
    struct lane_node *kept;
};

ALWAYS_INLINE void gather_nodes(const struct cell_misfits_args *args, struct misfit_cells *cells)
{
    const real zero[3] = {splat(0), splat(0), splat(0)};
    const double *values = args->values + args->batch.first_component;
    real own[COMPONENTS_AT_ONCE];
    int32_t storage[LANES];
    gather_offset(&args->mesh.points, nodes_of(&cells->lanes, 0, storage), zero, cells->origin);
    EACH_COMPONENT (c, args->batch.components)
        own[c] = gather(values + c, args->polynomials.components, load_index(storage));
    for (int k = 0; k < cells->lanes.element->nodes; k++) {
        const lane_index node = nodes_of(&cells->lanes, k, storage);
        gather_offset(&args->mesh.points, node, cells->origin, cells->kept[k].place);
        EACH_COMPONENT (c, args->batch.components) {
            cells->kept[k].value[c] = gather(values + c, args->polynomials.components, node) - own[c];
            UNROLLED_FOR (int r = 0; r < 3; r++) cells->kept[k].derivative[c][r] = splat(0);
        }
    }
}

/* The values at the nodes less the polynomial of a corner, which is a mean over its donors. */
ALWAYS_INLINE void subtract_polynomial(const struct cell_misfits_args *args, const struct misfit_cells *cells,
                                       int corner, int dim, int degree)
{
    const int count = args->batch.components;
    int most = 1; /* donors in any lane; the first round finds it */
    for (int j = 0; j < most; j++) {
        int32_t donors[LANES];
        double weights[LANES];
        real centre[3], transform[TRANSFORM_SIZE], coefficients[COMPONENTS_AT_ONCE][MAX_TERMS];
        for (int lane = 0; lane < LANES; lane++) {
            const int32_t point = cells->lanes.node[lane][corner];
            const int32_t size = row_size(&args->donors, point);
            const int64_t at = args->donors.start[point] + MIN(j, size - 1);
            donors[lane] = size ? args->donors.item[at] : point;
            weights[lane] = j < size ? args->donor_weights[at] : 0;
            most = MAX(most, size);
        }
        gather_polynomials(&args->polynomials, load_index(donors), args->batch.first_component, count, dim, degree,
                           transform, coefficients);
        gather_offset(&args->mesh.points, load_index(donors), cells->origin, centre);
        for (struct lane_node *node = cells->kept; node < cells->kept + cells->lanes.element->nodes; node++) {
            real d[3], xi[3];
            UNROLLED_FOR (int a = 0; a < 3; a++) d[a] = node->place[a] - centre[a];
            local_place(dim, transform, d, xi);
            EACH_COMPONENT (c, count) {
                const real rise = polynomial_rise(dim, degree, coefficients[c], 1, xi);
                node->misfit[c] = (j ? node->misfit[c] : node->value[c]) - load_real(weights) * rise;
            }
        }
    }
}

/* Adds a corner's share to the misfit's derivatives at the nodes round it. */
ALWAYS_INLINE void add_derivatives(const struct cell_misfits_args *args, const struct misfit_cells *cells, int corner,
                                   int dim)
{
    for (int node = 0; node < cells->lanes.element->nodes; node++) {
        const double share = cells->lanes.element->corner_weight[node][corner];
        if (!(share > SMALLEST_CORNER_WEIGHT)) continue;
        UNROLLED_FOR (int r = 0; r < dim; r++) {
            real sum[COMPONENTS_AT_ONCE];
            UNROLLED_FOR (int c = 0; c < COMPONENTS_AT_ONCE; c++) sum[c] = splat(0);
            FOR_ROW (at, &args->slopes.pattern, slope_row(args->most_nodes, cells->lanes.kind, node, r)) {
                const real *misfit = cells->kept[args->slopes.pattern.item[at]].misfit;
                UNROLLED_FOR (int c = 0; c < COMPONENTS_AT_ONCE; c++) {
                    if (c < args->batch.components) sum[c] += args->slopes.value[at] * misfit[c];
                }
            }
            UNROLLED_FOR (int c = 0; c < COMPONENTS_AT_ONCE; c++) {
                if (c < args->batch.components) cells->kept[node].derivative[c][r] += share * sum[c];
            }
        }
    }
}

ALWAYS_INLINE struct lane_dual dual_at(const struct cell_misfits_args *args, const struct misfit_cells *cells,
                                       int place, int dim)
{
    real jacobian[3][3];
    UNROLLED_FOR (int e = 0; e < 9; e++) jacobian[e / 3][e % 3] = splat(0);
    UNROLLED_FOR (int r = 0; r < dim; r++) {
        FOR_ROW (at, &args->slopes.pattern, slope_row(args->most_nodes, cells->lanes.kind, place, r)) {
            const real *x = cells->kept[args->slopes.pattern.item[at]].place;
            UNROLLED_FOR (int a = 0; a < 3; a++) jacobian[r][a] += args->slopes.value[at] * x[a];
        }
    }
    return dual_lanes(dim, jacobian);
}

ALWAYS_INLINE void store_misfits(const struct cell_misfits_args *args, const struct misfit_cells *cells, int node,
                                 real centre_measure, int dim)
{
    const int width = args->mesh.points.dim;
    const struct lane_dual dual = dual_at(args, cells, node, dim);
    const real sound = where_less(splat(dim == 3 ? SINGULAR_CELL : SINGULAR_CELL * SINGULAR_CELL),
                                  dual.measure / centre_measure, dual.sound);
    const real inverse = sound / (sound * dual.measure); /* 0 / 0 marks the others */
    int32_t place[LANES];                                /* among the batch's nodes */
    const int32_t *first = row_items(&args->mesh.cells, args->batch.first);
    UNROLLED_FOR (int lane = 0; lane < LANES; lane++)
        place[lane] = cells->lanes.used[lane] ? (int32_t)(cells->lanes.node[lane] + node - first) : -1;

    EACH_COMPONENT (c, args->batch.components) {
        real gradient[3];
        UNROLLED_FOR (int a = 0; a < 3; a++) {
            gradient[a] = splat(0);
            UNROLLED_FOR (int r = 0; r < dim; r++)
                gradient[a] += cells->kept[node].derivative[c][r] * dual.scaled[r][a];
            gradient[a] *= inverse;
        }
        scatter_vector(width, width, args->batch.misfits + c * width, (int64_t)args->batch.components * width, place,
                       gradient);
    }
}

ALWAYS_INLINE void misfits_of_kind(const struct cell_misfits_args *args, struct misfit_cells *cells, int dim,
                                   int degree)
{
    gather_nodes(args, cells);
    for (int corner = 0; corner < cells->lanes.element->corners; corner++) {
        subtract_polynomial(args, cells, corner, dim, degree);
        add_derivatives(args, cells, corner, dim);
    }
    const real centre_measure = dual_at(args, cells, args->most_nodes, dim).measure;
    for (int node = 0; node < cells->lanes.element->nodes; node++)
        store_misfits(args, cells, node, centre_measure, dim);
}

/* Takes the batch's cells from `item` on, kind by kind. `kept` has room for a cell's nodes. */
ALWAYS_INLINE void misfit_lanes(const struct cell_misfits_args *args, int64_t item, int dim, int degree,
                                struct lane_node *kept)
{
    struct misfit_cells cells;
    cells.kept = kept;
    start_lane_cells(&cells.lanes, args->batch.first + item, args->batch.end);
    while (next_lane_cells(&args->mesh, &cells.lanes)) misfits_of_kind(args, &cells, dim, degree);
}

enum { QUADRATIC_NODES = 27 };

/* Cells of order 2, and those of any order. */
ALWAYS_INLINE void quadratic_misfits(const struct cell_misfits_args *args, int64_t item)
{
    struct lane_node kept[QUADRATIC_NODES];
    if (args->mesh.dim == 3)
        misfit_lanes(args, item, 3, 3, kept);
    else
        misfit_lanes(args, item, 2, 3, kept);
}

ALWAYS_INLINE void general_misfits(const struct cell_misfits_args *args, int64_t item)
{
    struct lane_node kept[MAX_NODES];
    misfit_lanes(args, item, MIN(args->mesh.dim, 3), MIN(args->polynomials.degree, (int)MAX_DEGREE), kept);
}
