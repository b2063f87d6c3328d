/* The CPU back end's parts. */
#pragma once
#include "kernels/backend.h"

#ifdef GRADREC_QUICK_BUILD
#define FLATTENED
#else
#define FLATTENED __attribute__((flatten))
#endif

/* An item kernel as a loop over items [from, to), and how many items are worth handing to a thread at once. */
struct item_loop {
    void (*range)(const void *args, int64_t from, int64_t to);
    int64_t grain;
};

/* The kernels that are compiled once per instruction set. */
struct simd_kernels {
    const char *name;
    bool (*fit)(struct backend_call *call, const struct fit_task *task); /* false if it has no code for this fit */
    void (*sweep)(const struct sweep_task *task, int threads);
    void (*coefficients)(const struct coefficient_task *task, int threads);
    void (*evaluate)(const struct evaluation_task *task, int threads);
    void (*equilibrium)(struct backend_call *call, const struct equilibrium_task *task);
    /* Writes rows [from, to) of an expansion from position `at` on. `seen` starts with a zero per item. */
    void (*expand)(const struct expansion *expansion, struct graph *out, int64_t from, int64_t to, int64_t at,
                   int32_t *seen);
    bool (*connect_triangles)(struct backend_call *call, const struct mesh_view *mesh, struct topology *topology);
    const struct item_loop *lane_loops; /* by enum item_kernel */
};
extern const struct simd_kernels simd_portable, simd_avx2, simd_avx512;

enum { CPU_SLICE = 8, ROW_SLACK = 16 }; /* that many items past the neighbours or an expansion may be touched */

/* Whether an expansion asks for each point's neighbours among cells of 3, 4 or 8 points. That needs no `seen`. */
static inline bool lists_neighbours(const struct expansion *expansion)
{
    const struct graph *cells = &expansion->second;
    return expansion->may_be_relative && !expansion->keep_first && !expansion->masked && expansion->first.start &&
           !expansion->first.size && cells->item && !cells->start && !cells->size &&
           (cells->width == 3 || cells->width == 4 || cells->width == 8);
}

extern const struct backend cpu_backend;

#define DECLARE_RANGE(name, grain) void name##_range(const void *args, int64_t from, int64_t to);
CELL_KERNELS(DECLARE_RANGE)

/* These are entries of the back end's table; kernels/backend.h has their contracts. */
void cpu_run(struct backend_call *call, enum item_kernel kernel, int64_t items, const void *args);
void cpu_scan(struct backend_call *call, int64_t *values, int64_t count);
struct graph cpu_transpose(struct backend_call *call, const struct graph *graph, int64_t entries, int64_t columns);
struct graph cpu_expand(struct backend_call *call, const struct expansion *expansion);

/* The smallest and largest item in a block of SPAN_ROWS rows. A thread that owns a range of items visits only the
 * blocks that reach into it. */
enum { SPAN_ROWS = 512 };
struct span {
    int32_t low, high;
};
/* Every block's span, in memory of the call. NULL after a failure. */
struct span *cpu_spans(struct backend_call *call, const struct graph *graph);

/* Memory aligned to a cache line; large blocks lie on huge pages, since page faults cost more than the fits.
 * From LARGE_BLOCK bytes on it is zeroed. NULL if memory is short. */
void *pages_reserve(size_t bytes);
/* `bytes` is what was asked for. Accepts NULL. */
void pages_unreserve(void *block, size_t bytes);
enum { LARGE_BLOCK = 1 << 20 };

/* No more threads than have `grain` items each. */
static inline int threads_for(int threads, int64_t items, int64_t grain)
{
    return (int)MAX(1, MIN(threads, items / grain));
}

/* Work that is split into a few ranges per thread, so that a quick core can take some from a slow one. */
enum { MOST_TURNS = 4, MOST_RANGES = MOST_THREADS * MOST_TURNS };
struct split {
    int team;  /* threads */
    int parts; /* ranges; a multiple of that */
};

/* A thread has at least `grain` items, and a second range only if each then has `turn` items. */
static inline struct split split_work(int threads, int64_t items, int64_t grain, int64_t turn)
{
    const int team = threads_for(MIN(threads, MOST_THREADS), items, grain);
    const int turns = team > 1 ? threads_for(MOST_TURNS, items / team, turn) : 1;
    return (struct split){.team = team, .parts = team * turns};
}

enum { TURN_POINTS = 1 << 15 };
/* For threads that own ranges of `items` and visit the blocks that reach into them, which few should do twice. */
struct split cpu_split_spans(int threads, int64_t items, const struct span *spans, int64_t blocks);

/* Ranges that are handed out together lie far apart, so that their threads do not fault on the same huge pages. */
static inline int part_of_turn(struct split split, int turn)
{
    return turn % split.team * (split.parts / split.team) + turn / split.team;
}

static inline int64_t part_start(int64_t count, int part, int parts)
{
    return count * part / parts;
}

/* Exclusive prefix sums that start from `sum`. Returns the total. */
static inline int64_t scan_range(int64_t *values, int64_t from, int64_t to, int64_t sum)
{
    for (int64_t i = from; i < to; i++) {
        const int64_t value = values[i];
        values[i] = sum;
        sum += value;
    }
    return sum;
}
