#include "bench/reference.h"
#include <lapacke.h>

enum { MOST_ROWS = 128, MOST_COLUMNS = 10, WORK = 1024 };

bool reference_fits(const gradrec_mesh *host, const double *values, double *gradient)
{
    const struct graph *layer = &host->topology.neighbours;
    const int dim = host->view.dim;
    const int n = term_count(dim, 2);
    double a[MOST_ROWS * MOST_COLUMNS], b[MOST_ROWS], d[MOST_ROWS][3], work[WORK], centre[3], terms[MAX_TERMS];
    for (int64_t point = 0; point < host->view.point_count; point++) {
        const int m = row_size(layer, point) + 1;
        double h = 0;
        if (host->topology.place[point] != PLACE_INTERIOR) continue;
        if (m > MOST_ROWS || m < n) return false;
        load_point(&host->view.points, point, centre);
        for (int j = 0; j < m; j++) {
            const int64_t other = j ? row_items(layer, point)[j - 1] : point;
            load_offset(&host->view.points, other, centre, d[j]);
            b[j] = values[other];
            h = MAX(h, dot3(d[j], d[j]));
        }
        const double scale = 1 / sqrt(h);
        for (int j = 0; j < m; j++) {
            monomials(dim, 2, (double[]){d[j][0] * scale, d[j][1] * scale, d[j][2] * scale}, terms);
            for (int i = 0; i < n; i++) a[i * m + j] = terms[i];
        }
        if (LAPACKE_dgels_work(LAPACK_COL_MAJOR, 'N', m, n, 1, a, m, b, m, work, WORK)) return false;
        for (int k = 0; k < dim; k++) gradient[point * host->view.points.stride + k] = b[1 + k] * scale;
    }
    return true;
}
