/* Vectors of up to three numbers, and small symmetric matrices. */
#pragma once
#include "kernels/math/portable.h"

KERNEL_FUNCTION double dot3(const double *a, const double *b)
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

KERNEL_FUNCTION void cross3(const double *a, const double *b, double *c)
{
    c[0] = a[1] * b[2] - a[2] * b[1];
    c[1] = a[2] * b[0] - a[0] * b[2];
    c[2] = a[0] * b[1] - a[1] * b[0];
}

/* Coordinates: `stride` numbers per point, of which the first `dim` vary. */
struct coordinates {
    const double *x;
    int32_t stride, dim;
};

/* Always three numbers, with zeros past the stride. */
KERNEL_FUNCTION void load_point(const struct coordinates *points, int64_t i, double *x)
{
    const double *p = points->x + i * points->stride;
    x[0] = p[0];
    x[1] = points->stride > 1 ? p[1] : 0;
    x[2] = points->stride > 2 ? p[2] : 0;
}

/* The vector from `origin` to point i. */
KERNEL_FUNCTION void load_offset(const struct coordinates *points, int64_t i, const double *origin, double *offset)
{
    load_point(points, i, offset);
    for (int a = 0; a < 3; a++) offset[a] -= origin[a];
}

KERNEL_FUNCTION double distance_squared(const struct coordinates *points, int64_t i, int64_t j)
{
    double x[3], d[3];
    load_point(points, i, x);
    load_offset(points, j, x, d);
    return dot3(d, d);
}

/* A cell is flat if the square of its volume is below this share of what its edges would give at right angles. */
#define FLAT_CELL 1e-24

/* For `dim` independent rows, the rows in their span with dual[r] . rows[s] = (r == s). Returns their volume, signed
 * if dim is 3, or 0 (and zero rows) if they are dependent to rounding. */
KERNEL_FUNCTION double dual_basis(int dim, double rows[3][3], double dual[3][3])
{
    double volume;
    double divisor;
    double upright_squared = dot3(rows[0], rows[0]); /* the volume squared, were the rows at right angles */
    if (dim == 1) {
        for (int a = 0; a < 3; a++) dual[0][a] = rows[0][a];
        divisor = upright_squared;
        volume = sqrt(divisor);
    } else {
        double third[3]; /* in 2D, the normal completes the rows */
        cross3(rows[0], rows[1], dual[2]);
        for (int a = 0; a < 3; a++) third[a] = dim == 3 ? rows[2][a] : dual[2][a];
        cross3(rows[1], third, dual[0]);
        cross3(third, rows[0], dual[1]);
        divisor = dot3(third, dual[2]);
        volume = dim == 3 ? divisor : sqrt(divisor);
        upright_squared *= dot3(rows[1], rows[1]) * (dim == 3 ? dot3(third, third) : 1);
    }

    const bool flat = !(volume * volume > FLAT_CELL * upright_squared);
    const double inverse = flat ? 0 : 1 / divisor;
    for (int r = 0; r < 3; r++) {
        for (int a = 0; a < 3; a++) dual[r][a] = r < dim ? dual[r][a] * inverse : 0;
    }
    return flat ? 0 : volume;
}

KERNEL_FUNCTION void rotate_pair(double *x, double *y, double cosine, double sine)
{
    double first = *x;
    *x = cosine * first - sine * *y;
    *y = sine * first + cosine * *y;
}

/* Zeroes entry (p, q) of a symmetric n x n matrix by a plane rotation, which `vectors` follow. */
KERNEL_FUNCTION void jacobi_rotate(int n, double *matrix, double *vectors, int p, int q)
{
    const double theta = (matrix[q * n + q] - matrix[p * n + p]) / (2 * matrix[p * n + q]);
    const double tangent = (theta < 0 ? -1 : 1) / (fabs(theta) + sqrt(theta * theta + 1));
    const double cosine = 1 / sqrt(tangent * tangent + 1);
    const double sine = tangent * cosine;
    for (int k = 0; k < n; k++) rotate_pair(&matrix[k * n + p], &matrix[k * n + q], cosine, sine);
    for (int k = 0; k < n; k++) rotate_pair(&matrix[p * n + k], &matrix[q * n + k], cosine, sine);
    for (int k = 0; k < n; k++) rotate_pair(&vectors[p * n + k], &vectors[q * n + k], cosine, sine);
    matrix[p * n + q] = 0;
    matrix[q * n + p] = 0;
}

/* Cyclic Jacobi. Leaves the eigenvalues on the diagonal of the n x n matrix, and the eigenvectors as rows. */
KERNEL_FUNCTION void symmetric_eigen(int n, double *matrix, double *vectors)
{
    enum { MOST_SWEEPS = 40 };
    const double rounding_squared = 1e-32;
    for (int i = 0; i < n * n; i++) vectors[i] = 0;
    for (int i = 0; i < n; i++) vectors[i * n + i] = 1;

    for (int sweep = 0; sweep < MOST_SWEEPS; sweep++) {
        bool moved = false;
        for (int p = 0; p < n; p++) {
            for (int q = p + 1; q < n; q++) {
                const double off = matrix[p * n + q];
                if (!(off * off > rounding_squared * fabs(matrix[p * n + p] * matrix[q * n + q]))) continue;
                jacobi_rotate(n, matrix, vectors, p, q);
                moved = true;
            }
        }
        if (!moved) return;
    }
}

/* The eigenpairs of a symmetric 3 x 3 matrix, which is destroyed, largest first. */
KERNEL_FUNCTION void principal_axes(double *matrix, double values[3], double axes[3][3])
{
    double vectors[9];
    symmetric_eigen(3, matrix, vectors);
    const double diagonal[3] = {matrix[0], matrix[4], matrix[8]};
    for (int i = 0; i < 3; i++) {
        int rank = 0; /* ties keep their order */
        for (int j = 0; j < 3; j++) rank += j < i ? !(diagonal[j] < diagonal[i]) : diagonal[j] > diagonal[i];
        rank = MIN(rank, 2);
        values[rank] = diagonal[i];
        for (int a = 0; a < 3; a++) axes[rank][a] = vectors[3 * i + a];
    }
}

/* The adjugate of a symmetric 3 x 3 matrix. Returns the determinant. */
KERNEL_FUNCTION double adjugate_of(const double *matrix, double adjugate[3][3])
{
    for (int a = 0; a < 3; a++) cross3(matrix + 3 * ((a + 1) % 3), matrix + 3 * ((a + 2) % 3), adjugate[a]);
    return dot3(matrix, adjugate[0]);
}

/* pseudo_inverse() in closed form, for a matrix that is well conditioned on its rank and zero beyond. Returns 0 for any
 * other. With two eigenvalues, which have the sum t and the product p, the inverse is (t (I - adj / p) - M) / p. */
KERNEL_FUNCTION double quick_pseudo_inverse(const double *matrix, int rank, double inverse[3][3])
{
    const double well_conditioned = 1e-3;
    const double rounding = 1e-15;
    const double determinant = adjugate_of(matrix, inverse);
    const double sum = matrix[0] + matrix[4] + matrix[8];
    const double pairs = inverse[0][0] + inverse[1][1] + inverse[2][2];
    const bool is_full = determinant > well_conditioned * sum * sum * sum;
    const bool is_planar = pairs > well_conditioned * sum * sum && fabs(determinant) < rounding * pairs * sum;
    if (!(rank == 3 ? is_full : rank == 2 && is_planar)) return 0;

    const double scale = 1 / (rank == 3 ? determinant : pairs);
    for (int a = 0; a < 3; a++) {
        for (int b = 0; b < 3; b++) {
            const double own = inverse[a][b] * scale;
            inverse[a][b] = rank == 3 ? own : (sum * ((a == b) - own) - matrix[3 * a + b]) * scale;
        }
    }
    return rank == 3 ? determinant : pairs;
}

/* Inverts a symmetric 3 x 3 matrix on its `rank` largest eigenvalues, as far as they exceed floor times the first.
 * Returns the product of those eigenvalues, or 0 if one was too small. */
KERNEL_FUNCTION double pseudo_inverse(double *matrix, int rank, double floor, double inverse[3][3])
{
    const double quick = quick_pseudo_inverse(matrix, rank, inverse);
    if (quick > 0) return quick;

    double values[3] = {0, 0, 0};
    double axes[3][3] = {{0}};
    principal_axes(matrix, values, axes);
    for (int a = 0; a < 3; a++) {
        for (int b = 0; b < 3; b++) inverse[a][b] = 0;
    }

    double product = 1;
    for (int r = 0; r < rank; r++) {
        if (!(values[r] > floor * values[0])) return 0;
        product *= values[r];
        for (int a = 0; a < 3; a++) {
            for (int b = 0; b < 3; b++) inverse[a][b] += axes[r][a] * axes[r][b] / values[r];
        }
    }
    return product;
}

/* matrix += left right^T, 3 x 3. */
KERNEL_FUNCTION void add_outer(double *matrix, const double *left, const double *right)
{
    for (int a = 0; a < 3; a++) {
        for (int b = 0; b < 3; b++) matrix[3 * a + b] += left[a] * right[b];
    }
}
