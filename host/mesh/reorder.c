/* A copy of a mesh in which points and cells that are close in space are close in memory.
 *
 * Meshers often number at random, and then every gather waits for memory. The points are dealt into the leaves of a
 * k-d tree, each small enough for a cache, and the cells follow them. Both are single passes of a stable counting sort,
 * so the order does not depend on the threads. */
#include "host/mesh/mesh.h"
#include "kernels/cpu/cpu.h"
#include <string.h>

enum {
    FEWEST_POINTS = 1 << 16, /* fewer fit a cache in any order */
    LEAF_BITS = 10,
    MOST_LEVELS = 12, /* more leaves would make the sorts wait for memory themselves */
    SAMPLES_PER_LEAF = 8
};

/* Whether runs of cells touch a new cache line with more than one index in four. */
static bool is_scattered(const gradrec_mesh *mesh, int threads)
{
    enum { RUNS = 16, RUN_LENGTH = 2048, LINE = 8, BITS = 1 << 15 };
    const int64_t length = MIN(RUN_LENGTH, mesh->entries);
    int64_t lines = 0;

#pragma omp parallel for reduction(+ : lines) num_threads(MIN(threads, RUNS))
    for (int run = 0; run < RUNS; run++) {
        const int32_t *index = mesh->view.cells.item + (mesh->entries - length) * (2 * run + 1) / RUNS / 2;
        uint64_t seen[BITS / 64] = {0};
        for (int64_t i = 0; i < length; i++) {
            const uint64_t bit = mix_bits((uint64_t)index[i] / LINE) % BITS;
            lines += !(seen[bit / 64] >> bit % 64 & 1);
            seen[bit / 64] |= (uint64_t)1 << bit % 64;
        }
    }
    return 4 * lines > RUNS * length;
}

struct sample {
    double x[3];
};

/* Node k of the tree has the children 2 k and 2 k + 1. */
struct cut {
    double at;
    int64_t axis;
};

static int widest_axis(const struct sample *samples, int64_t count)
{
    double widest = 0;
    int axis = 0;
    for (int a = 0; a < 3; a++) {
        double low = INFINITY;
        double high = -INFINITY;
        for (int64_t i = 0; i < count; i++) {
            low = MIN(low, samples[i].x[a]);
            high = MAX(high, samples[i].x[a]);
        }
        if (high - low > widest) {
            widest = high - low;
            axis = a;
        }
    }
    return axis;
}

/* Hoare's selection: no sample before the middle one lies above it, and none after it below. */
static void select_median(struct sample *samples, int64_t count, int axis)
{
    for (int64_t low = 0, high = count - 1; low < high;) {
        const double pivot = samples[count / 2].x[axis];
        int64_t i = low;
        int64_t j = high;
        while (i <= j) {
            while (samples[i].x[axis] < pivot) i++;
            while (samples[j].x[axis] > pivot) j--;
            if (i > j) break;
            const struct sample moved = samples[i];
            samples[i++] = samples[j];
            samples[j--] = moved;
        }
        if (j < count / 2) low = i;
        if (i > count / 2) high = j;
    }
}

/* The medians of a sample serve graded meshes and surfaces as well as even ones. */
static const struct cut *grow_tree(struct job *job, const struct mesh_view *view, int levels)
{
    const int64_t total = (int64_t)SAMPLES_PER_LEAF << levels;
    struct sample *samples = NEW(job, struct sample, total);
    struct cut *tree = NEW(job, struct cut, 1 << levels);
    if (!tree) return NULL;
#pragma omp parallel num_threads(job->queue.threads)
    {
#pragma omp for
        for (int64_t i = 0; i < total; i++)
            load_point(&view->points, (int64_t)(mix_bits((uint64_t)i) % (uint64_t)view->point_count), samples[i].x);
        for (int level = 0; level < levels; level++) {
            const int64_t count = total >> level;
#pragma omp for
            for (int64_t k = 0; k < 1 << level; k++) {
                const int axis = widest_axis(samples + k * count, count);
                select_median(samples + k * count, count, axis);
                tree[(1 << level) + k] = (struct cut){samples[k * count + count / 2].x[axis], axis};
            }
        }
    }
    return tree;
}

/* A counting sort, in which each thread counts and then places its own part of the items. */
struct sort {
    int64_t items, keys;
    int parts;
    uint16_t *key;   /* of each item */
    int64_t *cursor; /* per part and key */
};

static struct sort start_sort(struct job *job, int64_t items, int64_t keys)
{
    const int parts = threads_for(job->queue.threads, items, 16 * keys);
    return (struct sort){.items = items,
                         .keys = keys,
                         .parts = parts,
                         .key = NEW(job, uint16_t, items),
                         .cursor = FILLED(job, int64_t, parts * keys, 0)};
}

static void counts_to_cursors(const struct sort *sort)
{
    int64_t sum = 0;
    for (int64_t key = 0; key < sort->keys; key++) {
        for (int64_t at = key; at < sort->parts * sort->keys; at += sort->keys)
            sum = scan_range(sort->cursor, at, at + 1, sum);
    }
}

/* Several points descend side by side, since each step waits for the one before. */
static void find_leaves(const struct sort *sort, int part, struct coordinates points, const struct cut *tree,
                        int levels)
{
    enum { ABREAST = 8 };
    const int64_t end = part_start(sort->items, part + 1, sort->parts);
    int64_t *const counts = sort->cursor + part * sort->keys;
    for (int64_t first = part_start(sort->items, part, sort->parts); first < end; first += ABREAST) {
        const int64_t base = MIN(first, sort->items - ABREAST);
        const double *x = points.x + base * points.stride;
        int64_t node[ABREAST] = {1, 1, 1, 1, 1, 1, 1, 1};
        __builtin_prefetch(x + 512);
        __builtin_prefetch(x + 520);
        __builtin_prefetch(x + 528);
        for (int level = 0; level < levels; level++) {
            UNROLLED_FOR (int64_t k = 0; k < ABREAST; k++)
                node[k] = 2 * node[k] + (x[k * points.stride + tree[node[k]].axis] > tree[node[k]].at);
        }
        for (int64_t i = first; i < MIN(first + ABREAST, end); i++)
            counts[sort->key[i] = (uint16_t)(node[i - base] - sort->keys)]++;
    }
}

static void sort_points(struct job *job, const struct mesh_view *view, int levels, int32_t *number, double *x)
{
    const int64_t since = job->serial;
    const int64_t stride = view->points.stride;
    const struct cut *tree = grow_tree(job, view, levels);
    const struct sort sort = start_sort(job, view->point_count, 1 << levels);
    if (job_failed(job)) return;
#pragma omp parallel for num_threads(sort.parts)
    for (int part = 0; part < sort.parts; part++) find_leaves(&sort, part, view->points, tree, levels);
    counts_to_cursors(&sort);

#pragma omp parallel for num_threads(sort.parts)
    for (int part = 0; part < sort.parts; part++) {
        int64_t *const cursor = sort.cursor + part * sort.keys;
        for (int64_t i = part_start(sort.items, part, sort.parts), end = part_start(sort.items, part + 1, sort.parts);
             i < end; i++) {
            double *to = x + (number[i] = (int32_t)cursor[sort.key[i]]++) * stride;
            __builtin_prefetch(to + 16, 1);
            UNROLLED_FOR (int a = 0; a < 3; a++) {
                if (a < stride) to[a] = view->points.x[i * stride + a];
            }
        }
    }
    job_release_since(job, since);
}

/* A cell's key is the stretch of 2^shift points that holds its smallest. Cells that reach far get a key of their own,
 * so that most blocks of cells belong to one thread. */
ALWAYS_INLINE void find_stretches(struct sort sort, int part, struct graph cells, int width, const int32_t *number,
                                  int shift, int32_t *renumbered)
{
    enum { AHEAD = 64 };
    const int64_t end = part_start(sort.items, part + 1, sort.parts);
    const int64_t entries = row_start(&cells, cells.rows);
    int64_t *const counts = sort.cursor + part * sort.keys;
    for (int64_t cell = part_start(sort.items, part, sort.parts); cell < end; cell++) {
        const int64_t start = width ? cell * width : row_start(&cells, cell);
        const int64_t size = width ? width : row_size(&cells, cell);
        const int32_t *later = cells.item + MIN(start + AHEAD, entries - size);
        int32_t low = INT32_MAX;
        int32_t high = 0;
        __builtin_prefetch(later + 512);
        UNROLLED_FOR (int64_t k = 0; k < size; k++) {
            const int32_t point = renumbered[start + k] = number[cells.item[start + k]];
            __builtin_prefetch(number + later[k]);
            low = MIN(low, point);
            high = MAX(high, point);
        }
        counts[sort.key[cell] = (uint16_t)(2 * (low >> shift) + (high - low > 4 << shift))]++;
    }
}

ALWAYS_INLINE void deal_cells(struct sort sort, int part, int64_t width, const int32_t *from, int32_t *to)
{
    int64_t *const cursor = sort.cursor + part * sort.keys;
    for (int64_t cell = part_start(sort.items, part, sort.parts), end = part_start(sort.items, part + 1, sort.parts);
         cell < end; cell++) {
        int32_t *place = to + cursor[sort.key[cell]]++ * width;
        __builtin_prefetch(place + 32, 1);
        __builtin_prefetch(from + cell * width + 512);
        memcpy(place, from + cell * width, (size_t)width * sizeof *to);
    }
}

/* Cells of several kinds are gathered, since their places follow only from the new order. */
static void gather_cells(struct job *job, const struct sort *sort, const struct mesh_view *given,
                         const int32_t *renumbered, struct mesh_view *view)
{
    int64_t *start = NEW(job, int64_t, sort->items + 1);
    uint8_t *kind = given->kind ? NEW(job, uint8_t, sort->items) : NULL;
    int32_t *source = NEW(job, int32_t, sort->items);
    if (job_failed(job)) return;

#pragma omp parallel for num_threads(sort->parts)
    for (int part = 0; part < sort->parts; part++) {
        for (int64_t cell = part_start(sort->items, part, sort->parts);
             cell < part_start(sort->items, part + 1, sort->parts); cell++) {
            const int64_t to = sort->cursor[part * sort->keys + sort->key[cell]]++;
            source[to] = (int32_t)cell;
            start[to] = row_size(&given->cells, cell);
            if (kind) kind[to] = given->kind[cell];
        }
    }

    job_scan(job, start, sort->items);
#pragma omp parallel for num_threads(sort->parts)
    for (int64_t cell = 0; cell < sort->items; cell++) {
        memcpy(view->cells.item + start[cell], renumbered + row_start(&given->cells, source[cell]),
               (size_t)BYTES(int32_t, start[cell + 1] - start[cell]));
    }

    view->kind = kind;
    view->cells.start = given->cells.start ? start : NULL;
    job_release(job, source);
}

static void sort_cells(struct job *job, const gradrec_mesh *mesh, int shift, struct mesh_view *view)
{
    const struct graph cells = mesh->view.cells;
    const bool mixed = cells.start || mesh->view.kind;
    const struct sort sort = start_sort(job, cells.rows, 2 * ((mesh->view.point_count >> shift) + 1));
    int32_t *renumbered = NEW(job, int32_t, mesh->entries);
    if (job_failed(job)) return;

#pragma omp parallel for num_threads(sort.parts)
    for (int part = 0; part < sort.parts; part++) {
        if (cells.width == 3)
            find_stretches(sort, part, cells, 3, mesh->new_number, shift, renumbered);
        else if (cells.width == 4)
            find_stretches(sort, part, cells, 4, mesh->new_number, shift, renumbered);
        else
            find_stretches(sort, part, cells, 0, mesh->new_number, shift, renumbered);
    }

    counts_to_cursors(&sort);
    if (mixed) gather_cells(job, &sort, &mesh->view, renumbered, view);
#pragma omp parallel for num_threads(sort.parts)
    for (int part = 0; part < (mixed ? 0 : sort.parts); part++) {
        if (cells.width == 3)
            deal_cells(sort, part, 3, renumbered, view->cells.item);
        else if (cells.width == 4)
            deal_cells(sort, part, 4, renumbered, view->cells.item);
        else
            deal_cells(sort, part, cells.width, renumbered, view->cells.item);
    }

    job_release(job, renumbered);
    job_release(job, sort.key);
    job_release(job, sort.cursor);
}

ALWAYS_INLINE void move_values(const int32_t *number, int64_t first, int64_t end, int64_t width, bool back,
                               const double *from, double *to)
{
    enum { AHEAD = 32 };
    for (int64_t i = first; i < end; i++) {
        const int64_t later = number[MIN(i + AHEAD, end - 1)] * width + width - 1;
        __builtin_prefetch(back ? from + later : to + later);
        READ_AHEAD(back ? to + i * width : from + i * width);
        memcpy(to + (back ? i : number[i]) * width, from + (back ? number[i] : i) * width, (size_t)width * sizeof *to);
    }
}

void mesh_move_values(struct job *job, const gradrec_mesh *mesh, int64_t width, bool back, const double *from,
                      double *to)
{
    const int64_t points = mesh->view.point_count;
    const int parts = threads_for(job->queue.threads, points, 1 << 12);
    if (job_failed(job)) return;

#pragma omp parallel for num_threads(parts)
    for (int part = 0; part < parts; part++) {
        const int64_t first = part_start(points, part, parts);
        const int64_t end = part_start(points, part + 1, parts);
        if (width == 1 && !back)
            move_values(mesh->new_number, first, end, 1, false, from, to);
        else if (width == 2 && back)
            move_values(mesh->new_number, first, end, 2, true, from, to);
        else if (width == 3 && back)
            move_values(mesh->new_number, first, end, 3, true, from, to);
        else
            move_values(mesh->new_number, first, end, width, back, from, to);
    }
}

/* Each of a split mesh's points has a material, which the search for coincident points reads. */
static const int64_t *renumber_materials(struct job *job, const gradrec_mesh *mesh)
{
    int64_t *material = mesh->material ? NEW(job, int64_t, mesh->view.point_count) : NULL;
    for (int64_t i = 0; i < mesh->view.point_count && material; i++) material[mesh->new_number[i]] = mesh->material[i];
    return material;
}

gradrec_mesh *mesh_reorder(struct job *job, gradrec_mesh *mesh)
{
    const struct mesh_view *view = &mesh->view;
    if (job_failed(job) || job->backend->on_device || view->point_count < FEWEST_POINTS || view->faces.rows ||
        !is_scattered(mesh, job->queue.threads)) {
        return NULL;
    }

    const int bits = (int)lround(log2((double)view->point_count));
    const int levels = MIN(bits - LEAF_BITS, MOST_LEVELS);
    gradrec_mesh *reordered = NEW(job, gradrec_mesh, 1);
    int32_t *number = NEW(job, int32_t, view->point_count);
    int32_t *items = NEW(job, int32_t, mesh->entries);
    double *x = NEW(job, double, view->point_count * view->points.stride);
    job_progress(job, "ordering", 0);
    if (job_failed(job)) return NULL;
    *reordered = *mesh;
    reordered->view.points.x = x;
    reordered->view.cells.item = items;
    reordered->source = reordered->split_source = NULL; /* so it serves only values at the points */
    mesh->new_number = number;
    sort_points(job, view, levels, number, x);
    sort_cells(job, mesh, bits - levels, &reordered->view);
    reordered->material = renumber_materials(job, mesh);
    return job_failed(job) ? NULL : reordered;
}
