/* Points are dealt into the leaves of a k-d tree, each small enough for a cache, and the cells follow them. Both are
 * single passes of a stable counting sort, so the order does not depend on the threads. */
#include "kernels/cpu/reorder.h"
#include <string.h>

struct sampled_run sampled_run(int64_t entries, int run)
{
    const int64_t length = MIN(SAMPLED_LENGTH, entries);
    return (struct sampled_run){.first = (entries - length) * (2 * run + 1) / SAMPLED_RUNS / 2, .length = length};
}

bool cpu_is_scattered(const void *connectivity, int index_bits, int64_t entries, int threads)
{
    enum { POINTS_PER_LINE = 8, BITS = 1 << 15 };
    int64_t lines = 0;

#pragma omp parallel for reduction(+ : lines) num_threads(MIN(threads, SAMPLED_RUNS))
    for (int number = 0; number < SAMPLED_RUNS; number++) {
        const struct sampled_run run = sampled_run(entries, number);
        uint64_t seen[BITS / 64] = {0};
        for (int64_t at = run.first; at < run.first + run.length; at++) {
            const int64_t point =
                index_bits == 32 ? ((const int32_t *)connectivity)[at] : ((const int64_t *)connectivity)[at];
            const uint64_t bit = mix_bits((uint64_t)point / POINTS_PER_LINE) % BITS;
            lines += !(seen[bit / 64] >> bit % 64 & 1);
            seen[bit / 64] |= (uint64_t)1 << bit % 64;
        }
    }
    return 4 * lines > SAMPLED_RUNS * sampled_run(entries, 0).length;
}

struct sample {
    double x[3];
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

/* A counting sort, in which each thread counts and then places its own part of the items. */
struct sort {
    int64_t items, keys;
    int parts;
    uint16_t *key;   /* of each item */
    int64_t *cursor; /* per part and key */
};

struct cut *cpu_grow_tree(struct backend_call *call, const struct mesh_view *mesh, int levels)
{
    const int64_t total = (int64_t)SAMPLES_PER_LEAF << levels;
    struct sample *samples = call->allocate(call, total, sizeof *samples);
    struct cut *tree = call->allocate(call, 1 << levels, sizeof *tree);
    if (!tree) return NULL;

#pragma omp parallel num_threads(call->threads)
    {
#pragma omp for
        for (int64_t i = 0; i < total; i++)
            load_point(&mesh->points, (int64_t)(mix_bits((uint64_t)i) % (uint64_t)mesh->point_count), samples[i].x);
        for (int level = 0; level < levels; level++) {
            const int64_t count = total >> level;
#pragma omp for
            for (int64_t k = 0; k < 1 << level; k++) {
                struct sample *own = samples + k * count;
                const int axis = widest_axis(own, count);
                select_median(own, count, axis);
                tree[(1 << level) + k] = (struct cut){.at = own[count / 2].x[axis], .axis = axis};
            }
        }
    }
    call->release(call, samples);
    return tree;
}

static struct sort start_sort(struct backend_call *call, int64_t items, int64_t keys)
{
    struct sort sort = {.items = items, .keys = keys, .parts = threads_for(call->threads, items, 16 * keys)};
    sort.key = call->allocate(call, items, sizeof *sort.key);
    sort.cursor = call->allocate(call, sort.parts * keys, sizeof *sort.cursor);
    if (sort.cursor) memset(sort.cursor, 0, (size_t)(sort.parts * keys) * sizeof *sort.cursor);
    return sort;
}

static void end_sort(struct backend_call *call, const struct sort *sort)
{
    call->release(call, sort->key);
    call->release(call, sort->cursor);
}

static int64_t first_item(const struct sort *sort, int part)
{
    return part_start(sort->items, part, sort->parts);
}

static void counts_to_cursors(const struct sort *sort)
{
    int64_t sum = 0;
    for (int64_t key = 0; key < sort->keys; key++) {
        for (int part = 0; part < sort->parts; part++) {
            int64_t *cursor = sort->cursor + part * sort->keys + key;
            const int64_t count = *cursor;
            *cursor = sum;
            sum += count;
        }
    }
}

/* A point's key is its leaf. Several points descend side by side, since each step waits for the one before. */
static void find_leaves(const struct sort *sort, int part, struct coordinates points, const struct cut *tree,
                        int levels)
{
    enum { ABREAST = 8, AHEAD = 512 };
    const int64_t end = first_item(sort, part + 1);
    int64_t *const counts = sort->cursor + part * sort->keys;
    for (int64_t first = first_item(sort, part); first < end; first += ABREAST) {
        const int64_t base = MIN(first, sort->items - ABREAST);
        const double *x = points.x + base * points.stride;
        UNROLLED_FOR (int line = 0; line < 3; line++) __builtin_prefetch(x + AHEAD + 8 * line);

        int64_t node[ABREAST] = {1, 1, 1, 1, 1, 1, 1, 1};
        for (int level = 0; level < levels; level++) {
            UNROLLED_FOR (int64_t k = 0; k < ABREAST; k++) {
                const struct cut *cut = tree + node[k];
                node[k] = 2 * node[k] + (x[k * points.stride + cut->axis] > cut->at);
            }
        }

        for (int64_t i = first; i < MIN(first + ABREAST, end); i++) {
            const int64_t leaf = node[i - base] - sort->keys;
            sort->key[i] = (uint16_t)leaf;
            counts[leaf]++;
        }
    }
}

static void deal_points(struct sort sort, int part, struct coordinates points, int32_t *new_number, double *x)
{
    const int64_t stride = points.stride;
    const int64_t end = first_item(&sort, part + 1);
    int64_t *const cursor = sort.cursor + part * sort.keys;
    for (int64_t point = first_item(&sort, part); point < end; point++) {
        const int64_t number = cursor[sort.key[point]]++;
        double *to = x + number * stride;
        new_number[point] = (int32_t)number;
        __builtin_prefetch(to + 16, 1);
        UNROLLED_FOR (int a = 0; a < 3; a++) {
            if (a < stride) to[a] = points.x[point * stride + a];
        }
    }
}

void cpu_sort_points(struct backend_call *call, const struct mesh_view *mesh, int levels, int32_t *new_number,
                     double *x)
{
    const struct cut *tree = cpu_grow_tree(call, mesh, levels);
    const struct sort sort = start_sort(call, mesh->point_count, 1 << levels);
    if (call->status) return;

#pragma omp parallel for num_threads(sort.parts)
    for (int part = 0; part < sort.parts; part++) find_leaves(&sort, part, mesh->points, tree, levels);
    counts_to_cursors(&sort);
#pragma omp parallel for num_threads(sort.parts)
    for (int part = 0; part < sort.parts; part++) deal_points(sort, part, mesh->points, new_number, x);
    end_sort(call, &sort);
    call->release(call, tree);
}

/* A cell's key is the stretch of 2^shift points that holds its smallest. Cells that reach far get a key of their own,
 * so that most blocks of cells belong to one thread. `width` is a constant, or 0 for cells of any size. */
ALWAYS_INLINE void find_stretches(struct sort sort, int part, struct graph cells, int width, const int32_t *new_number,
                                  int shift, int32_t *renumbered)
{
    enum { AHEAD = 64 };
    const int64_t end = first_item(&sort, part + 1);
    const int64_t entries = row_start(&cells, cells.rows);
    int64_t *const counts = sort.cursor + part * sort.keys;
    for (int64_t cell = first_item(&sort, part); cell < end; cell++) {
        const int64_t start = width ? cell * width : row_start(&cells, cell);
        const int64_t size = width ? width : row_size(&cells, cell);
        const int32_t *later = cells.item + MIN(start + AHEAD, entries - size);
        __builtin_prefetch(later + 512);

        int32_t low = INT32_MAX;
        int32_t high = 0;
        UNROLLED_FOR (int64_t k = 0; k < size; k++) {
            const int32_t point = new_number[cells.item[start + k]];
            renumbered[start + k] = point;
            __builtin_prefetch(new_number + later[k]);
            low = MIN(low, point);
            high = MAX(high, point);
        }

        const bool reaches_far = high - low > 4 << shift;
        const int key = 2 * (low >> shift) + reaches_far;
        sort.key[cell] = (uint16_t)key;
        counts[key]++;
    }
}

ALWAYS_INLINE void deal_cells(struct sort sort, int part, int64_t width, const int32_t *from, int32_t *to)
{
    const int64_t end = first_item(&sort, part + 1);
    int64_t *const cursor = sort.cursor + part * sort.keys;
    for (int64_t cell = first_item(&sort, part); cell < end; cell++) {
        const int64_t number = cursor[sort.key[cell]]++;
        int32_t *place = to + number * width;
        __builtin_prefetch(place + 32, 1);
        __builtin_prefetch(from + cell * width + 512);
        memcpy(place, from + cell * width, (size_t)width * sizeof *to);
    }
}

/* The branches give the common widths loops of their own. */
static void deal_uniform_cells(const struct sort *sort, int width, const int32_t *from, int32_t *to)
{
#pragma omp parallel for num_threads(sort->parts)
    for (int part = 0; part < sort->parts; part++) {
        if (width == 3)
            deal_cells(*sort, part, 3, from, to);
        else if (width == 4)
            deal_cells(*sort, part, 4, from, to);
        else
            deal_cells(*sort, part, width, from, to);
    }
}

/* Cells of several kinds are gathered, since their places follow only from the new order. */
static void gather_cells(struct backend_call *call, const struct sort *sort, const struct mesh_view *mesh,
                         const int32_t *renumbered, struct mesh_view *sorted)
{
    int64_t *start = call->allocate(call, sort->items + 1, sizeof *start);
    uint8_t *kind = mesh->kind ? call->allocate(call, sort->items, sizeof *kind) : NULL;
    int32_t *source = call->allocate(call, sort->items, sizeof *source);
    if (call->status) return;

#pragma omp parallel for num_threads(sort->parts)
    for (int part = 0; part < sort->parts; part++) {
        for (int64_t cell = first_item(sort, part); cell < first_item(sort, part + 1); cell++) {
            const int64_t to = sort->cursor[part * sort->keys + sort->key[cell]]++;
            source[to] = (int32_t)cell;
            start[to] = row_size(&mesh->cells, cell);
            if (kind) kind[to] = mesh->kind[cell];
        }
    }
    cpu_scan(call, start, sort->items);

#pragma omp parallel for num_threads(sort->parts)
    for (int64_t cell = 0; cell < sort->items; cell++) {
        const int32_t *from = renumbered + row_start(&mesh->cells, source[cell]);
        memcpy(sorted->cells.item + start[cell], from, (size_t)(start[cell + 1] - start[cell]) * sizeof *from);
    }
    sorted->kind = kind;
    sorted->cells.start = mesh->cells.start ? start : NULL;
    call->release(call, source);
}

void cpu_sort_cells(struct backend_call *call, const struct mesh_view *mesh, const int32_t *new_number, int shift,
                    struct mesh_view *sorted)
{
    const struct graph cells = mesh->cells;
    const struct sort sort = start_sort(call, cells.rows, 2 * ((mesh->point_count >> shift) + 1));
    int32_t *renumbered = call->allocate(call, row_start(&cells, cells.rows), sizeof *renumbered);
    if (call->status) return;

#pragma omp parallel for num_threads(sort.parts)
    for (int part = 0; part < sort.parts; part++) {
        if (cells.width == 3)
            find_stretches(sort, part, cells, 3, new_number, shift, renumbered);
        else if (cells.width == 4)
            find_stretches(sort, part, cells, 4, new_number, shift, renumbered);
        else
            find_stretches(sort, part, cells, 0, new_number, shift, renumbered);
    }
    counts_to_cursors(&sort);

    if (cells.start || mesh->kind)
        gather_cells(call, &sort, mesh, renumbered, sorted);
    else
        deal_uniform_cells(&sort, cells.width, renumbered, sorted->cells.item);
    call->release(call, renumbered);
    end_sort(call, &sort);
}

/* `width` and `back` repeat the task's, as constants where the caller can. */
ALWAYS_INLINE void move_values(struct move_task task, int64_t first, int64_t end, int64_t width, bool back)
{
    enum { AHEAD = 32 };
    for (int64_t point = first; point < end; point++) {
        const int64_t given = point * width;
        const int64_t moved = task.new_number[point] * width;
        const int64_t later = task.new_number[MIN(point + AHEAD, end - 1)] * width + width - 1;
        __builtin_prefetch(back ? task.from + later : task.to + later);
        READ_AHEAD(back ? task.to + given : task.from + given);
        memcpy(task.to + (back ? given : moved), task.from + (back ? moved : given), (size_t)width * sizeof *task.to);
    }
}

void cpu_move_values(const struct move_task *task, int threads)
{
    const int parts = threads_for(threads, task->points, 1 << 12);
#pragma omp parallel for num_threads(parts)
    for (int part = 0; part < parts; part++) {
        const int64_t first = part_start(task->points, part, parts);
        const int64_t end = part_start(task->points, part + 1, parts);
        if (task->width == 1 && !task->back)
            move_values(*task, first, end, 1, false);
        else if (task->width == 2 && task->back)
            move_values(*task, first, end, 2, true);
        else if (task->width == 3 && task->back)
            move_values(*task, first, end, 3, true);
        else
            move_values(*task, first, end, task->width, task->back);
    }
}
