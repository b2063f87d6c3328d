/* The loops round the lane fits. */
#include "kernels/cpu/simd/simd.h"
#include "kernels/math/fit_lanes.h"
#include <stdlib.h>

enum { FITS_AT_ONCE = 4 };

/* A thread's memory. It grows with the rows. */
struct workspace {
    struct lane_sample *kept; /* FITS_AT_ONCE rows */
    int32_t *columns;         /* a block's */
    int64_t longest, entries;
    int64_t next_point; /* about where the next rows belong */
    struct stream next_columns;
    int32_t owner[BLOCK], size[BLOCK];
    int64_t start[BLOCK / SLICE + 1];
};

static void *resized(void *block, int64_t bytes)
{
    free(block);
    return aligned_alloc(64, (size_t)divide_up(bytes + 1, 64) * 64);
}

/* The task is copied so that the compiler can see that no store changes it. */
ALWAYS_INLINE void fit_rows(struct fit_task t, int64_t row, int64_t end, const struct workspace *w, struct fit_shape is)
{
    const int at_once =
        is.degree < 3 ? FITS_AT_ONCE : 1; /* a cubic has work enough side by side, and fills the cache */
    const int width = is.goal == GOAL_SECOND_SWEEP ? is.dim : is.goal == GOAL_FIRST_SWEEP;
    const int64_t ahead = point_ahead(&t.patches, row, end), longest = w->longest;
    struct stream points = open_stream(t.samples.x, ahead, 8 * (int64_t)t.samples.stride),
                  values = open_stream(t.sweep.values, ahead, 8 * (int64_t)width),
                  results = open_stream(t.sweep.result, w->next_point, 8 * (int64_t)t.sweep.result_stride),
                  columns = w->next_columns;
    struct lane_sample *const kept = w->kept;
    struct lane_fit fits[FITS_AT_ONCE];
    while (row < end) {
        int count = 0;
        for (; count < at_once && row < end; row += LANES) {
            if (row % SLICE == 0 && is.goal != GOAL_FACTORS)
                advance(&points, 3), advance(&values, width), advance(&results, width ? 3 : 0),
                    advance(&columns, is.dim < 3 ? 4 : 8);
            count += open_fit(&t, row, kept + count * longest, fits + count);
        }
        fit_lanes(&t, fits, count, is);
    }
}

typedef void fit_function(const struct fit_task *t, int64_t from, int64_t to, const struct workspace *w);

#define LANE_FITS(X)                                                                                                   \
    REGISTER_FITS(X) X(auto_cubic_3d, 3, 3, false, GOAL_FACTORS) X(ppr_cubic_3d, 3, 3, true, GOAL_FACTORS)
#define DEFINE_FIT(name, ...)                                                                                          \
    static void fit_##name(const struct fit_task *t, int64_t from, int64_t to, const struct workspace *w)              \
    {                                                                                                                  \
        fit_rows(*t, from, to, w, (struct fit_shape){__VA_ARGS__});                                                    \
    }
LANE_FITS(DEFINE_FIT)

static fit_function *function_for(const struct fit_task *t)
{
#define TRY_FIT(name, ...)                                                                                             \
    if (fit_is(t, __VA_ARGS__)) return fit_##name;
    LANE_FITS(TRY_FIT)
    return NULL;
}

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
ALWAYS_INLINE __m256i fill_square(struct graph g, const int32_t *owner, const int32_t *size, int j, __m256i padding,
                                  int32_t *columns)
{
    const __m256i left = _mm256_sub_epi32(_mm256_loadu_si256((const __m256i *)size), _mm256_set1_epi32(j));
    __m256 square[8];
    UNROLLED_FOR (int lane = 0; lane < SLICE; lane++)
        square[lane] =
            _mm256_loadu_ps((const float *)g.item + g.start[MAX(owner[lane], 0)] + (j ? MIN(j, size[lane]) : 0));
    transpose_square(square);
    UNROLLED_FOR (int k = 0; k < 8; k++) {
        const __m256i column =
            _mm256_blendv_epi8(padding, (__m256i)square[k], _mm256_cmpgt_epi32(left, _mm256_set1_epi32(k)));
        _mm256_store_si256((__m256i *)columns + j + k, column);
        if (!j && !k) padding = column;
    }
    return padding;
}

/* As fill_slices does, for rows of neighbours. It may write 7 columns too many. */
ALWAYS_INLINE void fill_slice(struct graph g, struct slices s, int64_t slice)
{
    const int32_t *owner = s.owner + slice * SLICE, *size = s.size + slice * SLICE;
    const int length = (int)((s.start[slice + 1] - s.start[slice]) / SLICE);
    int32_t *const columns = s.column + s.start[slice];
    const __m256i padding = fill_square(g, owner, size, 0, _mm256_setzero_si256(), columns);
    for (int j = 8; j < length; j += 8) fill_square(g, owner, size, j, padding, columns);
}
#else
static void fill_slice(struct graph g, struct slices s, int64_t slice)
{
    fill_slices(&(struct fill_slices_args){.graph = g, .slices = s}, slice);
}
#endif

/* One block of the source as slices, in the workspace. They have no columns if memory is short. */
FLATTENED static struct slices slice_block(struct slice_source source, int64_t first, int64_t end, struct workspace *w)
{
    struct slices s = {.rows = end - first, .lanes = SLICE, .owner = w->owner, .size = w->size, .start = w->start};
    order_block(&source, first, &s, NULL);
    for (int64_t slice = 0; slice <= s.rows / SLICE; slice++) {
        const int64_t entries = slice < s.rows / SLICE ? s.start[slice] : 0;
        s.start[slice] = s.entries, s.entries += entries;
    }
    if (s.entries > w->entries || !w->columns) {
        w->entries = 2 * s.entries;
        w->columns = resized(w->columns, (w->entries + 8 * (int64_t)SLICE) * (int64_t)sizeof *w->columns);
    }
    s.column = w->columns;
    for (int64_t slice = 0; slice < s.rows / SLICE && s.column; slice++) fill_slice(source.graph, s, slice);
    return s;
}

static bool fit_in(struct workspace *w, fit_function *function, const struct fit_task *t, int64_t from, int64_t to)
{
    int64_t longest = 0;
    for (const int64_t *start = t->patches.start + from / SLICE; start < t->patches.start + to / SLICE; start++)
        longest = MAX(longest, (start[1] - start[0]) / SLICE);
    if (longest > w->longest || !w->kept) {
        w->longest = longest | 1; /* odd, so that the rows do not share cache sets */
        w->kept = resized(w->kept, FITS_AT_ONCE * w->longest * (int64_t)sizeof *w->kept);
    }
    if (w->kept) function(t, from, to, w);
    return w->kept != NULL;
}

/* The next block's neighbours, which it will be sliced from. */
static struct stream rows_after(const struct graph *g, int64_t first)
{
    const int64_t next = MIN(first + BLOCK, g->rows - 1), last = MIN(next + BLOCK, g->rows - 1);
    for (int64_t row = last; row < last + BLOCK; row += 8)
        __builtin_prefetch(g->start + row, 0, 2), __builtin_prefetch(g->size + row, 0, 2);
    return open_stream(row_items(g, next), 0, MIN(llabs(g->start[last] - g->start[next]) * 4 / BLOCK + 1, 64));
}

/* False if memory is short. */
static bool fit_range(struct workspace *w, fit_function *function, const struct fit_task *t, int64_t from, int64_t to)
{
    const struct slices *s = &t->patches;
    if (s->column) {
        w->next_point = s->owner[from] + BLOCK;
        w->next_columns = open_stream(s->column + s->start[from / SLICE] + 512, 0,
                                      (s->start[to / SLICE] - s->start[from / SLICE]) * 4 / (to - from));
        return fit_in(w, function, t, from, to);
    }
    struct fit_task block = *t;
    for (; from < to; from += BLOCK) {
        block.patches = slice_block(t->unsliced, from, MIN(from + BLOCK, to), w);
        w->next_point = from + BLOCK, w->next_columns = rows_after(&t->unsliced.graph, from);
        if (!block.patches.column || !fit_in(w, function, &block, 0, block.patches.rows)) return false;
    }
    return true;
}

bool SIMD(fit)(struct queue *queue, const struct fit_task *t)
{
    fit_function *const function = function_for(t);
    const int64_t rows = t->patches.rows;
    bool fed = true;
    if (!function) return false;
#pragma omp parallel num_threads(threads_for(queue->threads, rows, GRAIN)) reduction(&& : fed)
    {
        struct workspace w = {0};
#pragma omp for schedule(guided) nowait
        for (int64_t from = 0; from < rows; from += GRAIN)
            fed = fed && fit_range(&w, function, t, from, MIN(from + GRAIN, rows));
        free(w.kept), free(w.columns);
    }
    if (!fed) queue->fail(queue, FAULT_MEMORY, "out of memory while fitting patches");
    return true;
}
