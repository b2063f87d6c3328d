/* Cholesky's method for systems that are too large for the registers, with a system per lane and a team of threads to
 * share the tiles. The matrix is packed, its size is a multiple of TILE, and one more row holds the right side. The
 * factor keeps its diagonal inverted. See equilibrium_lanes.h for what the includer defines. */
#pragma once
#include "kernels/math/equilibrium.h"

/* A tile of `rows` rows, less what the earlier columns of the factor account for. */
ALWAYS_INLINE void reduce_tile(const real *matrix, int row, int column, int rows, real tile[TILE][TILE])
{
    const real *left[TILE], *right[TILE];
    UNROLLED_FOR (int j = 0; j < TILE; j++) right[j] = matrix + packed(column + j, 0);
    UNROLLED_FOR (int i = 0; i < rows; i++) {
        left[i] = matrix + packed(row + i, 0);
        UNROLLED_FOR (int j = 0; j < TILE; j++) tile[i][j] = left[i][column + j];
    }
    for (int k = 0; k < column; k++) {
        UNROLLED_FOR (int i = 0; i < rows; i++) {
            UNROLLED_FOR (int j = 0; j < TILE; j++) tile[i][j] -= left[i][k] * right[j][k];
        }
    }
}

/* Returns how many of its pivots are weak. */
ALWAYS_INLINE real factor_diagonal_tile(real *matrix, int column)
{
    real tile[TILE][TILE];
    real weak = splat(0);
    reduce_tile(matrix, column, column, TILE, tile);
    UNROLLED_FOR (int j = 0; j < TILE; j++) {
        const real pivot = tile[j][j];
        weak += where_less(pivot, splat(WEAK_PIVOT), splat(1));
        tile[j][j] = where_less(splat(LOST_PIVOT), pivot, inverse_root(pivot));
        UNROLLED_FOR (int i = j + 1; i < TILE; i++) {
            tile[i][j] *= tile[j][j];
            UNROLLED_FOR (int k = j + 1; k <= i; k++) tile[i][k] -= tile[i][j] * tile[k][j];
        }
        UNROLLED_FOR (int i = j; i < TILE; i++) matrix[packed(column + i, column + j)] = tile[i][j];
    }
    return weak;
}

ALWAYS_INLINE void factor_lower_tile(real *matrix, int row, int column, int rows)
{
    real tile[TILE][TILE];
    reduce_tile(matrix, row, column, rows, tile);
    UNROLLED_FOR (int j = 0; j < TILE; j++) {
        const real *diagonal = matrix + packed(column + j, column);
        UNROLLED_FOR (int i = 0; i < rows; i++) {
            UNROLLED_FOR (int k = 0; k < j; k++) tile[i][j] -= tile[i][k] * diagonal[k];
            tile[i][j] *= diagonal[j];
        }
    }
    UNROLLED_FOR (int i = 0; i < rows; i++) {
        UNROLLED_FOR (int j = 0; j < TILE; j++) matrix[packed(row + i, column + j)] = tile[i][j];
    }
}

/* Factors the matrix and substitutes forward. The first member returns how many pivots are weak. */
DEVICE_FUNCTION real factor_tiles(int size, real *matrix, int member)
{
    real weak = splat(0);
    for (int column = 0; column < size; column += TILE) {
        if (!member) weak += factor_diagonal_tile(matrix, column);
        team_sync();
        for (int row = column + TILE * (1 + member); row < size; row += TILE * (int)TEAM_SIZE)
            factor_lower_tile(matrix, row, column, TILE);
        if (member == TEAM_SIZE - 1) factor_lower_tile(matrix, size, column, 1);
        team_sync();
    }
    return weak;
}

/* Leaves the solution in the last row. */
DEVICE_FUNCTION void substitute_tiles_back(int size, real *matrix, int member)
{
    real *side = matrix + packed(size, 0);
    for (int first = size - TILE; first >= 0; first -= TILE) {
        const real *rows[TILE];
        real solved[TILE];
        UNROLLED_FOR (int i = TILE - 1; i >= 0; i--) {
            rows[i] = matrix + packed(first + i, 0);
            solved[i] = side[first + i];
            UNROLLED_FOR (int k = i + 1; k < TILE; k++) solved[i] -= rows[k][first + i] * solved[k];
            solved[i] *= rows[i][first + i];
        }
        team_sync();
        for (int k = member; k < first; k += TEAM_SIZE)
            side[k] -= rows[0][k] * solved[0] + rows[1][k] * solved[1] + rows[2][k] * solved[2];
        if (!member) {
            UNROLLED_FOR (int i = 0; i < TILE; i++) side[first + i] = solved[i];
        }
        team_sync();
    }
}
