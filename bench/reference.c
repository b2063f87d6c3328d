/* A patch fit by one call to LAPACK. */
#include "bench/reference.h"
#include <lapacke.h>

enum { MOST_ROWS = 128, MOST_COLUMNS = 10, WORKSPACE = 1024 };

/* Zhang and Naga (2005), (2.3). The fit is in coordinates divided by the patch's radius. */
static bool fit_point(const gradrec_mesh *host, int64_t point, const double *values, double *gradient)
{
    const struct graph *layer = &host->topology.neighbours;
    const int dim = host->view.dim;
    const int rows = 1 + row_size(layer, point);
    const int columns = term_count(dim, 2);
    if (rows > MOST_ROWS || rows < columns) return false;

    double centre[3];
    double offsets[MOST_ROWS][3];
    double side[MOST_ROWS];
    double squared_radius = 0;
    load_point(&host->view.points, point, centre);
    for (int row = 0; row < rows; row++) {
        const int64_t sample = row ? row_item(layer, point, row_start(layer, point) + row - 1) : point;
        load_offset(&host->view.points, sample, centre, offsets[row]);
        side[row] = values[sample];
        squared_radius = MAX(squared_radius, dot3(offsets[row], offsets[row]));
    }

    const double scale = 1 / sqrt(squared_radius);
    double matrix[MOST_ROWS * MOST_COLUMNS];
    for (int row = 0; row < rows; row++) {
        const double scaled[3] = {offsets[row][0] * scale, offsets[row][1] * scale, offsets[row][2] * scale};
        double terms[MAX_TERMS];
        monomials(dim, 2, scaled, terms);
        for (int column = 0; column < columns; column++) matrix[column * rows + row] = terms[column];
    }

    double workspace[WORKSPACE];
    if (LAPACKE_dgels_work(LAPACK_COL_MAJOR, 'N', rows, columns, 1, matrix, rows, side, rows, workspace, WORKSPACE))
        return false;
    for (int axis = 0; axis < dim; axis++) gradient[axis] = side[1 + axis] * scale;
    return true;
}

bool reference_fits(const gradrec_mesh *host, const double *values, double *gradient)
{
    for (int64_t point = 0; point < host->view.point_count; point++) {
        if (host->topology.place[point] != PLACE_INTERIOR) continue;
        if (!fit_point(host, point, values, gradient + point * host->view.points.stride)) return false;
    }
    return true;
}
