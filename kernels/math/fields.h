/* Coefficients, sources and boundary values as kernels read them. */
#pragma once
#include "kernels/math/models.h"

enum field_kind { FIELD_POINTS, FIELD_CELLS, FIELD_CONSTANT, FIELD_SAMPLES, FIELD_MODEL };

struct field {
    int32_t kind, components; /* no components: absent */
    const double *values;
    double constant[9];
    int32_t model, part;
};

KERNEL_FUNCTION bool field_varies_in_cells(const struct field *field)
{
    return field->components && field->kind != FIELD_CONSTANT && field->kind != FIELD_CELLS;
}

/* Fills out[0 .. 9), with zeros past the field's components. */
KERNEL_FUNCTION void field_at(const struct field *field, const struct mesh_view *view, const struct cell_point *at,
                              int64_t cell, int64_t sample, double *out)
{
    for (int i = 0; i < 9; i++) out[i] = field->constant[i];
    if (!field->components || field->kind == FIELD_CONSTANT) return;
    if (field->kind == FIELD_MODEL) {
        double x[3];
        cell_point_position(view, at, x);
        model_at(field->model, field->part, view->points.dim, x, out);
        return;
    }
    if (field->kind == FIELD_POINTS) {
        for (int i = 0; i < field->components; i++) out[i] = interpolate(at, field->values + i, field->components);
        return;
    }
    const int64_t row = field->kind == FIELD_CELLS ? cell : sample;
    for (int i = 0; i < field->components; i++) out[i] = field->values[row * field->components + i];
}

/* v^T A for a coefficient's values: the identity if absent, else a scalar or a square matrix. */
KERNEL_FUNCTION void times_coefficient(int components, const double *a, const double *v, double *out)
{
    const int n = components == 9 ? 3 : 2;
    const double scalar = components == 1 ? a[0] : components == 0;
    UNROLLED_FOR (int c = 0; c < 3; c++) out[c] = scalar * v[c];
    if (components <= 1) return;
    for (int c = 0; c < n; c++) {
        for (int r = 0; r < n; r++) out[c] += v[r] * a[r * n + c];
    }
}
