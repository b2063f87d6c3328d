/* Element matrices, loads and boundary conditions. A thread owns a row and visits its cells in order, so assembly
 * needs no atomics and gives the same bits on every run. */
#pragma once
#include "kernels/math/mesh_kernels.h"
#include "kernels/math/models.h"

KERNEL_FUNCTION double *matrix_entry(const struct matrix *m, int64_t row, int32_t column)
{
    int64_t at = m->pattern.start[row];
    for (int64_t size = m->pattern.start[row + 1] - at; size > 1; size -= size / 2)
        at += m->pattern.item[at + size / 2] <= column ? size / 2 : 0;
    return m->value + at;
}

/* The same, where `columns` indexes the row and `values` is its start. */
KERNEL_FUNCTION double *indexed_entry(const struct matrix *m, int64_t row, const struct row_index *columns,
                                      double *values, int32_t column)
{
    return columns->full ? matrix_entry(m, row, column) : values + place_in_row(columns, column);
}

/* Item: a row. */
struct assemble_rows_args {
    struct mesh_view mesh;
    struct graph point_cells;
    struct rule rule;
    struct field diffusion, convection, reaction;
    struct matrix matrix;
};

/* Row `local` of a cell's matrix. */
DEVICE_FUNCTION void element_row(const struct assemble_rows_args *a, int64_t cell, int local, double *entries)
{
    const struct mesh_view *m = &a->mesh;
    struct cell_point p;
    for (int q = 0; q < rule_points(&a->rule, m, cell); q++) {
        const int64_t sample = cell * a->rule.most_points + q;
        double gradient[3], flux[3], reference[3], coefficient[9], mass = 0;
        next_cell_point(m, &a->rule, cell, q, &p);
        shape_gradient(m, &p, local, gradient);
        if (a->diffusion.components) field_at(&a->diffusion, m, &p, cell, sample, coefficient);
        times_coefficient(a->diffusion.components, coefficient, gradient, flux);
        if (a->convection.components) {
            field_at(&a->convection, m, &p, cell, sample, coefficient);
            for (int d = 0; d < 3; d++) flux[d] += shape_value(&p, local) * coefficient[d];
        }
        if (a->reaction.components) {
            field_at(&a->reaction, m, &p, cell, sample, coefficient);
            mass = p.weight * coefficient[0] * shape_value(&p, local);
        }
        for (int r = 0; r < 3; r++) reference[r] = p.weight * dot3(p.dual[r], flux);
        const double *value = p.record + RECORD_VALUES, *slope = value + p.nodes;
        for (int k = 0; k < p.nodes; k++)
            entries[k] = (q ? entries[k] : 0) + dot3(reference, slope + 3 * k) + mass * value[k];
    }
}

DEVICE_FUNCTION void assemble_rows(const struct assemble_rows_args *a, int64_t row)
{
    double entries[MAX_NODES], *values = a->matrix.value + a->matrix.pattern.start[row];
    const int size = row_size(&a->matrix.pattern, row);
    struct row_index columns;
    int local = -1;
    index_row(&columns, row_items(&a->matrix.pattern, row), 1, size);
    for (int k = 0; k < size; k++) values[k] = 0;
    FOR_ROW (at, &a->point_cells, row) {
        const int32_t cell = a->point_cells.item[at], *node = row_items(&a->mesh.cells, cell);
        const int nodes = row_size(&a->mesh.cells, cell);
        local = next_place(node, nodes, (int32_t)row, repeats_cell(&a->point_cells, row, at) ? local : -1);
        element_row(a, cell, local, entries);
        for (int k = 0; k < nodes; k++) *indexed_entry(&a->matrix, row, &columns, values, node[k]) += entries[k];
    }
}

/* Each cell's load vector, laid out like the connectivity. Item: a cell. */
struct element_loads_args {
    struct mesh_view mesh;
    struct rule rule;
    struct field source;
    double *loads;
};
DEVICE_FUNCTION void element_loads(const struct element_loads_args *a, int64_t cell)
{
    double *load = a->loads + row_start(&a->mesh.cells, cell), source[9];
    struct cell_point p;
    for (int q = 0; q < rule_points(&a->rule, &a->mesh, cell); q++) {
        next_cell_point(&a->mesh, &a->rule, cell, q, &p);
        field_at(&a->source, &a->mesh, &p, cell, cell * a->rule.most_points + q, source);
        for (int k = 0; k < p.nodes; k++) load[k] = (q ? load[k] : 0) + p.weight * source[0] * shape_value(&p, k);
    }
}

/* Item: a point. */
struct gather_loads_args {
    struct graph cells, point_cells;
    const double *loads;
    double *vector;
};
DEVICE_FUNCTION void gather_loads(const struct gather_loads_args *a, int64_t point)
{
    double sum = 0;
    FOR_ROW (at, &a->point_cells, point) {
        if (repeats_cell(&a->point_cells, point, at)) continue;
        FOR_ROW (node, &a->cells, a->point_cells.item[at]) sum += a->cells.item[node] == point ? a->loads[node] : 0;
    }
    a->vector[point] = sum;
}

/* The mass matrix of the boundary and the load of g on it; other rows are those of the identity. Item: a row. */
struct assemble_boundary_args {
    struct mesh_view mesh;
    struct graph point_cells;
    struct rule rule;
    const uint8_t *facets;
    struct field values;
    struct matrix matrix;
    double *vector;
};
DEVICE_FUNCTION void assemble_boundary(const struct assemble_boundary_args *a, int64_t row)
{
    const struct mesh_view *m = &a->mesh;
    double load = 0, area[3], g[9];
    FOR_ROW (at, &a->matrix.pattern, row) a->matrix.value[at] = 0;
    FOR_ROW (at, &a->point_cells, row) {
        const int32_t cell = a->point_cells.item[at];
        const struct element *e = cell_element(m, cell);
        const int local = find_index(row_items(&m->cells, cell), e->nodes, (int32_t)row),
                  points = rule_points(&a->rule, m, cell);
        const unsigned facets = a->facets[cell] & e->on_facets[local];
        for (int q = 0; q < points && facets; q++) {
            const int facet = q / (points / e->facets);
            struct cell_point p;
            if (!(facets >> facet & 1)) continue;
            cell_point_at(m, &a->rule, cell, q, &p);
            facet_area(&p, area);
            field_at(&a->values, m, &p, cell, (int64_t)cell * a->rule.most_points + q, g);
            const double weight = sqrt(dot3(area, area)) * shape_value(&p, local);
            load += weight * g[0];
            for (int k = 0; k < p.nodes; k++)
                if (e->on_facets[k] >> facet & 1)
                    *matrix_entry(&a->matrix, row, p.node[k]) += weight * shape_value(&p, k);
        }
    }
    double *diagonal = matrix_entry(&a->matrix, row, (int32_t)row);
    if (!(*diagonal > 0)) *diagonal = 1;
    a->vector[row] = load;
}

/* Moves the boundary values to the right side, keeping the matrix symmetric if it was. The unknown is then zero
 * on the boundary. Item: a row. */
struct fix_boundary_args {
    struct matrix matrix;
    const uint8_t *place;
    const double *values;
    double *vector;
};
DEVICE_FUNCTION void fix_boundary(const struct fix_boundary_args *a, int64_t row)
{
    const bool fixed = a->place[row] != PLACE_INTERIOR;
    FOR_ROW (at, &a->matrix.pattern, row) {
        const int32_t column = a->matrix.pattern.item[at];
        if (!fixed && a->place[column] == PLACE_INTERIOR) continue;
        if (!fixed) a->vector[row] -= a->matrix.value[at] * a->values[column];
        a->matrix.value[at] = column == row;
    }
    if (fixed) a->vector[row] = 0;
}

struct merge_solution_args {
    const uint8_t *place;
    const double *interior, *boundary;
    double *solution;
};
DEVICE_FUNCTION void merge_solution(const struct merge_solution_args *a, int64_t i)
{
    a->solution[i] = a->place[i] == PLACE_INTERIOR   ? a->interior[i]
                     : a->place[i] == PLACE_BOUNDARY ? a->boundary[i]
                                                     : NAN;
}

/* Jacobi's preconditioner. Item: a row. */
struct invert_diagonal_args {
    struct matrix matrix;
    double *inverse;
};
DEVICE_FUNCTION void invert_diagonal(const struct invert_diagonal_args *a, int64_t row)
{
    const double diagonal = *matrix_entry(&a->matrix, row, (int32_t)row);
    a->inverse[row] = fabs(diagonal) > 0 ? 1 / diagonal : 0;
}

/* Heimsund, Tai and Wang (11), integrated by parts: the samples (g - u) n dS of listed facets. Item: a facet. */
struct boundary_misfit_args {
    struct mesh_view mesh;
    struct rule rule;
    const int32_t *facets; /* cell and facet */
    int32_t per_facet;
    int64_t components;
    const double *values, *boundary_values;
    double *samples;
};
DEVICE_FUNCTION void boundary_misfit(const struct boundary_misfit_args *a, int64_t i)
{
    const int32_t cell = a->facets[2 * i];
    const int count = rule_points(&a->rule, &a->mesh, cell) / cell_element(&a->mesh, cell)->facets,
              dim = a->mesh.points.dim;
    for (int q = 0; q < a->per_facet; q++) {
        const int64_t sample = i * a->per_facet + q;
        struct cell_point p;
        double area[3];
        cell_point_at(&a->mesh, &a->rule, cell, a->facets[2 * i + 1] * count + MIN(q, count - 1), &p);
        facet_area(&p, area);
        for (int64_t c = 0; c < a->components; c++) {
            const double misfit =
                q < count ? a->boundary_values[sample] - interpolate(&p, a->values + c, a->components) : 0;
            for (int d = 0; d < dim; d++) a->samples[(sample * a->components + c) * dim + d] = misfit * area[d];
        }
    }
}
