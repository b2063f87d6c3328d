/* The sweeps of one shot on a surface. The coordinates are swept beside the field, so that the correction of
 * invert_tangents needs no stored weights or matrices. */
#include "kernels/cpu/simd/simd.h"
#include "kernels/math/geometry_lanes.h"
#include "kernels/math/surface_kernels.h"

/* What takes a recovered gradient to the tangential one. */
struct correction {
    real tangents[3][3]; /* the recovered gradient of each coordinate */
    real inverse[3][3];  /* of their Gram matrix A, on its range */
};

/* A has rank 2. If its eigenvalues have the sum t and the product p, its inverse there is (t I - A) / p. */
ALWAYS_INLINE void invert_gram(struct correction *correction)
{
    real gram[3][3];
    real pairs = splat(0);
    UNROLLED_FOR (int e = 0; e < 9; e++)
        gram[e / 3][e % 3] =
            dot_lanes(correction->tangents[MAX(e / 3, e % 3)], correction->tangents[MIN(e / 3, e % 3)]);
    UNROLLED_FOR (int a = 0; a < 3; a++)
        pairs += gram[a][a] * gram[(a + 1) % 3][(a + 1) % 3] - gram[a][(a + 1) % 3] * gram[a][(a + 1) % 3];
    const real trace = gram[0][0] + gram[1][1] + gram[2][2];

    const real least = FLATTEST_TANGENTS * trace * trace;
    const real per_pairs = where_less(least, pairs, 1 / pairs);
    const real of_rank_one = where_less(splat(0), trace, 1 / trace);
    const real diagonal = trace * per_pairs + (of_rank_one - where_less(least, pairs, of_rank_one));
    UNROLLED_FOR (int e = 0; e < 9; e++)
        correction->inverse[e / 3][e % 3] = (e / 3 == e % 3 ? diagonal : splat(0)) - gram[e / 3][e % 3] * per_pairs;
}

ALWAYS_INLINE void sweep_and_correct(const struct sweep_task *field, const struct sweep_task *coordinates, int64_t row)
{
    const struct lane_rows rows = open_rows(&field->stencil, row);
    const int64_t components = field->sweep.components;
    struct correction correction;
    sum_components(coordinates, &rows, 3, true, 3, 0, 3, false, correction.tangents);
    invert_gram(&correction);
    for (int64_t c = 0; c < components; c++) {
        real sum[3][3], along[3], gradient[3];
        sum_components(field, &rows, 3, true, components, c, 1, false, sum);
        UNROLLED_FOR (int a = 0; a < 3; a++) along[a] = dot_lanes(correction.tangents[a], sum[0]);
        UNROLLED_FOR (int a = 0; a < 3; a++) gradient[a] = dot_lanes(correction.inverse[a], along);
        store_sweep(3, &field->sweep, &rows, components, c, gradient);
    }
}

void SIMD(sweep_surface)(const struct sweep_task *shared)
{
    const struct sweep_task field = *shared;
    struct sweep_task coordinates = field;
    coordinates.sweep = (struct sweep){.components = 3,
                                       .values = field.sweep.second ? field.sweep.tangents : field.points.x,
                                       .result = field.sweep.tangents,
                                       .result_stride = 3};
    for (int64_t row = 0; row < field.stencil.rows; row += LANES) {
        if (!any_owner(field.stencil.owner + row)) continue;
        if (field.sweep.second) {
            sweep_and_correct(&field, &coordinates, row);
        } else {
            sweep_lanes(&coordinates, row, 3, false, 3, false);
            sweep_lanes(&field, row, 3, false, field.sweep.components, false);
        }
    }
}
