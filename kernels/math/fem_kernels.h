/* Element matrices, loads and boundary conditions. A thread owns a row and visits its cells in order, so assembly
 * needs no atomics and gives the same bits on every run. */
#pragma once
#include "kernels/math/fields.h"
#include "kernels/math/mesh_kernels.h"

/* By binary search. The entry must be in the pattern. */
KERNEL_FUNCTION double *matrix_entry(const struct matrix *matrix, int64_t row, int32_t column)
{
    int64_t at = matrix->pattern.start[row];
    for (int64_t size = matrix->pattern.start[row + 1] - at; size > 1; size -= size / 2)
        at += matrix->pattern.item[at + size / 2] <= column ? size / 2 : 0;
    return matrix->value + at;
}

/* The same, where `columns` indexes the row and `values` is its start. */
KERNEL_FUNCTION double *indexed_entry(const struct matrix *matrix, int64_t row, const struct row_index *columns,
                                      double *values, int32_t column)
{
    return columns->full ? matrix_entry(matrix, row, column) : values + place_in_row(columns, column);
}

/* The matrix of -div(A grad u) + b . grad u + c u. Item: a row. */
struct assemble_rows_args {
    struct mesh_view mesh;
    struct graph point_cells;
    struct reference_points rule;
    struct field diffusion, convection, reaction;
    struct matrix matrix;
};

/* Row `local` of a cell's matrix. */
DEVICE_FUNCTION void element_row(const struct assemble_rows_args *args, int64_t cell, int local, double *entries)
{
    const struct mesh_view *view = &args->mesh;
    struct cell_point at;
    for (int q = 0; q < rule_points(&args->rule, view, cell); q++) {
        const int64_t sample = cell * args->rule.most_points + q;
        double gradient[3];
        double flux[3];
        double reference[3];
        double coefficient[9];
        double mass = 0;
        next_cell_point(view, &args->rule, cell, q, &at);
        shape_gradient(view, &at, local, gradient);
        if (args->diffusion.components) field_at(&args->diffusion, view, &at, cell, sample, coefficient);
        times_coefficient(args->diffusion.components, coefficient, gradient, flux);
        if (args->convection.components) {
            field_at(&args->convection, view, &at, cell, sample, coefficient);
            for (int d = 0; d < 3; d++) flux[d] += shape_value(&at, local) * coefficient[d];
        }
        if (args->reaction.components) {
            field_at(&args->reaction, view, &at, cell, sample, coefficient);
            mass = at.weight * coefficient[0] * shape_value(&at, local);
        }
        for (int r = 0; r < 3; r++) reference[r] = at.weight * dot3(at.dual[r], flux);
        const double *value = at.record + RECORD_VALUES;
        const double *slope = value + at.nodes;
        for (int k = 0; k < at.nodes; k++)
            entries[k] = (q ? entries[k] : 0) + dot3(reference, slope + 3 * k) + mass * value[k];
    }
}

DEVICE_FUNCTION void assemble_rows(const struct assemble_rows_args *args, int64_t row)
{
    double entries[MAX_NODES];
    double *values = args->matrix.value + args->matrix.pattern.start[row];
    const int size = row_size(&args->matrix.pattern, row);
    struct row_index columns;
    int local = -1;
    index_row(&columns, row_items(&args->matrix.pattern, row), 1, size);
    for (int k = 0; k < size; k++) values[k] = 0;

    FOR_ROW (at, &args->point_cells, row) {
        const int32_t cell = args->point_cells.item[at];
        const int32_t *node = row_items(&args->mesh.cells, cell);
        const int nodes = row_size(&args->mesh.cells, cell);
        local = next_place(node, nodes, (int32_t)row, repeats_cell(&args->point_cells, row, at) ? local : -1);
        element_row(args, cell, local, entries);
        for (int k = 0; k < nodes; k++) *indexed_entry(&args->matrix, row, &columns, values, node[k]) += entries[k];
    }
}

/* Each cell's load vector, laid out like the connectivity. Item: a cell. */
struct element_loads_args {
    struct mesh_view mesh;
    struct reference_points rule;
    struct field source;
    double *loads;
};

DEVICE_FUNCTION void element_loads(const struct element_loads_args *args, int64_t cell)
{
    double *load = args->loads + row_start(&args->mesh.cells, cell);
    double source[9];
    struct cell_point at;
    for (int q = 0; q < rule_points(&args->rule, &args->mesh, cell); q++) {
        next_cell_point(&args->mesh, &args->rule, cell, q, &at);
        field_at(&args->source, &args->mesh, &at, cell, cell * args->rule.most_points + q, source);
        for (int k = 0; k < at.nodes; k++) load[k] = (q ? load[k] : 0) + at.weight * source[0] * shape_value(&at, k);
    }
}

/* Sums the cells' loads at their points. Item: a point. */
struct gather_loads_args {
    struct graph cells, point_cells;
    const double *loads;
    double *vector;
};

DEVICE_FUNCTION void gather_loads(const struct gather_loads_args *args, int64_t point)
{
    double sum = 0;
    FOR_ROW (at, &args->point_cells, point) {
        if (repeats_cell(&args->point_cells, point, at)) continue;
        FOR_ROW (node, &args->cells, args->point_cells.item[at])
            sum += args->cells.item[node] == point ? args->loads[node] : 0;
    }
    args->vector[point] = sum;
}

/* The mass matrix of the boundary and the load of g on it; other rows are those of the identity. Item: a row. */
struct assemble_boundary_args {
    struct mesh_view mesh;
    struct graph point_cells;
    struct reference_points rule;
    const uint8_t *facets;
    struct field values;
    struct matrix matrix;
    double *vector;
};

DEVICE_FUNCTION void assemble_boundary(const struct assemble_boundary_args *args, int64_t row)
{
    const struct mesh_view *view = &args->mesh;
    double load = 0;
    double area[3];
    double g[9];
    FOR_ROW (at, &args->matrix.pattern, row) args->matrix.value[at] = 0;

    FOR_ROW (at, &args->point_cells, row) {
        const int32_t cell = args->point_cells.item[at];
        const struct element *element = cell_element(view, cell);
        const int local = find_index(row_items(&view->cells, cell), element->nodes, (int32_t)row);
        const int points = rule_points(&args->rule, view, cell);
        const unsigned facets = args->facets[cell] & element->on_facets[local];
        if (!facets) continue;
        for (int q = 0; q < points; q++) {
            const int facet = q / (points / element->facets);
            struct cell_point place;
            if (!(facets >> facet & 1)) continue;
            cell_point_at(view, &args->rule, cell, q, &place);
            facet_area(&place, area);
            field_at(&args->values, view, &place, cell, (int64_t)cell * args->rule.most_points + q, g);
            const double weight = sqrt(dot3(area, area)) * shape_value(&place, local);
            load += weight * g[0];
            for (int k = 0; k < place.nodes; k++) {
                if (element->on_facets[k] >> facet & 1)
                    *matrix_entry(&args->matrix, row, place.node[k]) += weight * shape_value(&place, k);
            }
        }
    }

    double *diagonal = matrix_entry(&args->matrix, row, (int32_t)row);
    if (!(*diagonal > 0)) *diagonal = 1;
    args->vector[row] = load;
}

/* Moves the boundary values to the right side, keeping the matrix symmetric if it was. The unknown is then zero
 * on the boundary. Item: a row. */
struct fix_boundary_args {
    struct matrix matrix;
    const uint8_t *place;
    const double *values;
    double *vector;
};

DEVICE_FUNCTION void fix_boundary(const struct fix_boundary_args *args, int64_t row)
{
    const bool fixed = args->place[row] != PLACE_INTERIOR;
    FOR_ROW (at, &args->matrix.pattern, row) {
        const int32_t column = args->matrix.pattern.item[at];
        if (!fixed && args->place[column] == PLACE_INTERIOR) continue;
        if (!fixed) args->vector[row] -= args->matrix.value[at] * args->values[column];
        args->matrix.value[at] = column == row;
    }
    if (fixed) args->vector[row] = 0;
}

/* Puts the boundary values beside the interior ones. A point in no cell gets NaN. Item: a point. */
struct merge_solution_args {
    const uint8_t *place;
    const double *interior, *boundary;
    double *solution;
};

DEVICE_FUNCTION void merge_solution(const struct merge_solution_args *args, int64_t point)
{
    const double *values = args->place[point] == PLACE_INTERIOR ? args->interior : args->boundary;
    args->solution[point] = args->place[point] == PLACE_NOWHERE ? NAN : values[point];
}

/* Jacobi's preconditioner. Item: a row. */
struct invert_diagonal_args {
    struct matrix matrix;
    double *inverse;
};

DEVICE_FUNCTION void invert_diagonal(const struct invert_diagonal_args *args, int64_t row)
{
    const double diagonal = *matrix_entry(&args->matrix, row, (int32_t)row);
    args->inverse[row] = fabs(diagonal) > 0 ? 1 / diagonal : 0;
}

/* Heimsund, Tai and Wang (11), integrated by parts: the samples (g - u) n dS of listed facets. Item: a facet. */
struct boundary_misfit_args {
    struct mesh_view mesh;
    struct reference_points rule;
    const int32_t *facets; /* cell and facet */
    int32_t per_facet;
    int64_t components;
    const double *values, *boundary_values;
    double *samples;
};

DEVICE_FUNCTION void boundary_misfit(const struct boundary_misfit_args *args, int64_t i)
{
    const int32_t cell = args->facets[2 * i];
    const int count = rule_points(&args->rule, &args->mesh, cell) / cell_element(&args->mesh, cell)->facets;
    const int dim = args->mesh.points.dim;
    for (int q = 0; q < args->per_facet; q++) {
        const int64_t sample = i * args->per_facet + q;
        struct cell_point at;
        double area[3];
        cell_point_at(&args->mesh, &args->rule, cell, args->facets[2 * i + 1] * count + MIN(q, count - 1), &at);
        facet_area(&at, area);
        for (int64_t c = 0; c < args->components; c++) {
            const double misfit =
                q < count ? args->boundary_values[sample] - interpolate(&at, args->values + c, args->components) : 0;
            for (int d = 0; d < dim; d++) args->samples[(sample * args->components + c) * dim + d] = misfit * area[d];
        }
    }
}
