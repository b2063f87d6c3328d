/* One instruction set's kernels. */
#include "kernels/cpu/simd/simd.h"

#define NAME_OF(set) QUOTED(set)

const struct simd_kernels SIMD(simd) = {
    .name = NAME_OF(INSTRUCTION_SET),
    .fit = SIMD(fit),
    .sweep = SIMD(sweep),
    .coefficients = SIMD(coefficients),
    .evaluate = SIMD(evaluate),
    .equilibrium = SIMD(equilibrium),
    .expand = SIMD(expand),
    .connect_triangles = SIMD(connect_triangles),
    .lane_loops = SIMD(lane_loops),
};
