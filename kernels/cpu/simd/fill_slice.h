/* Lays eight rows of neighbours side by side. */
#pragma once
#include "kernels/cpu/simd/vectors.h"

#if LANES > 2
ALWAYS_INLINE void transpose_square(__m256 *rows)
{
    __m256 pairs[8], quads[8];
    UNROLLED_FOR (int k = 0; k < 8; k++)
        pairs[k] = k % 2 ? _mm256_unpackhi_ps(rows[k - 1], rows[k]) : _mm256_unpacklo_ps(rows[k], rows[k + 1]);
    UNROLLED_FOR (int k = 0; k < 8; k++) {
        const __m256 *from = pairs + k / 4 * 4 + k / 2 % 2;
        quads[k] = k % 2 ? _mm256_shuffle_ps(from[0], from[2], 0xee) : _mm256_shuffle_ps(from[0], from[2], 0x44);
    }
    UNROLLED_FOR (int k = 0; k < 4; k++) {
        rows[k] = _mm256_permute2f128_ps(quads[k], quads[k + 4], 0x20);
        rows[k + 4] = _mm256_permute2f128_ps(quads[k], quads[k + 4], 0x31);
    }
}

/* Writes columns `j` to `j` + 7 of a slice. Returns the padding, which the first call finds. */
ALWAYS_INLINE __m256i fill_square(struct graph graph, const int32_t *owner, const int32_t *size, int j, __m256i padding,
                                  int32_t *columns)
{
    const __m256i left = _mm256_sub_epi32(_mm256_loadu_si256((const __m256i *)size), _mm256_set1_epi32(j));
    const __m256i base = graph.relative ? _mm256_loadu_si256((const __m256i *)owner) : _mm256_setzero_si256();
    __m256 square[8];
    UNROLLED_FOR (int lane = 0; lane < SLICE; lane++) {
        square[lane] = _mm256_loadu_ps((const float *)graph.item + graph.start[MAX(owner[lane], 0)] +
                                       (j ? MIN(j, size[lane]) : 0));
    }
    transpose_square(square);
    UNROLLED_FOR (int k = 0; k < 8; k++) {
        const __m256i items = _mm256_add_epi32((__m256i)square[k], base);
        const __m256i column = _mm256_blendv_epi8(padding, items, _mm256_cmpgt_epi32(left, _mm256_set1_epi32(k)));
        _mm256_store_si256((__m256i *)columns + j + k, column);
        if (!j && !k) padding = column;
    }
    return padding;
}

/* As fill_slices does, for rows of neighbours. It may write 7 columns too many. */
ALWAYS_INLINE void fill_slice(struct graph graph, struct slices slices, int64_t slice)
{
    const int32_t *owner = slices.owner + slice * SLICE;
    const int32_t *size = slices.size + slice * SLICE;
    const int length = (int)((slices.start[slice + 1] - slices.start[slice]) / SLICE);
    int32_t *const columns = slices.column + slices.start[slice];
    const __m256i padding = fill_square(graph, owner, size, 0, _mm256_setzero_si256(), columns);
    for (int j = 8; j < length; j += 8) fill_square(graph, owner, size, j, padding, columns);
    const __m256i unused = _mm256_cmpeq_epi32(_mm256_loadu_si256((const __m256i *)size), _mm256_setzero_si256());
    if (!_mm256_testz_si256(unused, unused)) continue_runs(&slices, slice, (int32_t)graph.rows);
}
#else
static inline void fill_slice(struct graph graph, struct slices slices, int64_t slice)
{
    fill_slices(&(struct fill_slices_args){.graph = graph, .slices = slices}, slice);
}
#endif
