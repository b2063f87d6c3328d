/* One instruction set's kernels. */
#include "kernels/cpu/simd/simd.h"

#define QUOTE(x) #x
#define NAME_OF(set) QUOTE(set)

const struct simd_kernels SIMD(simd) = {NAME_OF(INSTRUCTION_SET), SIMD(fit),       SIMD(sweep),
                                        SIMD(coefficients),       SIMD(evaluate),  SIMD(expand),
                                        SIMD(connect_triangles),  SIMD(lane_loops)};
