/* Reads a field's pattern from its values. */
#include "host/recover/field_pattern.h"
#include "host/core/hash_table.h"

struct joiner {
    int64_t components;
    const double *values;
    double *rounding, *floor; /* per component: values agree to within this share of themselves, plus this */
    struct graph groups;      /* of coincident points */
    uint8_t *jumps;           /* per group: its points disagree */
    /* Only if the field jumps somewhere: */
    struct graph neighbours;
    int32_t *group; /* of each point, or negative */
};

static bool agree(const struct joiner *joiner, int64_t point, int64_t other)
{
    for (int64_t c = 0; c < joiner->components; c++) {
        const double a = joiner->values[point * joiner->components + c];
        const double b = joiner->values[other * joiner->components + c];
        if (is_finite(a) != is_finite(b)) return false;
        if (is_finite(a) && fabs(a - b) > joiner->rounding[c] * fmax(fabs(a), fabs(b)) + joiner->floor[c]) return false;
    }
    return true;
}

static bool is_beside_jump(const struct joiner *joiner, int64_t group)
{
    FOR_ROW (member, &joiner->groups, group) {
        FOR_ROW (at, &joiner->neighbours, joiner->groups.item[member]) {
            const int32_t beside = joiner->group[joiner->neighbours.item[at]];
            if (beside >= 0 && joiner->jumps[beside]) return true;
        }
    }
    return false;
}

static bool at_one_place(const struct joiner *joiner, int32_t point, int32_t other)
{
    return point == other || (joiner->group[point] >= 0 && joiner->group[point] == joiner->group[other]);
}

/* Where a jump passes through zero, values agree by accident. So beside a jump, two points join only if they also
 * agree at the other places that their cells share. */
static bool seam_agrees(const struct joiner *joiner, int32_t p, int32_t q)
{
    int shared = 0;
    FOR_ROW (at, &joiner->neighbours, p) {
        const int32_t near_p = joiner->neighbours.item[at];
        FOR_ROW (other, &joiner->neighbours, q) {
            const int32_t near_q = joiner->neighbours.item[other];
            if (!at_one_place(joiner, near_p, near_q)) continue;
            if (!agree(joiner, near_p, near_q)) return false;
            shared++;
        }
    }
    return shared > 0;
}

static void measure_rounding(struct joiner *joiner, int64_t points)
{
    for (int64_t c = 0; c < joiner->components; c++) {
        double largest = 0;
        for (int64_t at = 0; at < joiner->groups.start[joiner->groups.rows]; at++) {
            const double size = fabs(joiner->values[joiner->groups.item[at] * joiner->components + c]);
            if (size > largest && is_finite(size)) largest = size;
        }
        joiner->rounding[c] = detect_rounding(joiner->values + c, points, joiner->components);
        joiner->floor[c] =
            largest * fmax(1e-13, joiner->rounding[c] / 100); /* for values that are zero but for rounding */
    }
}

static bool may_join(const struct joiner *joiner, int32_t point, int32_t other, bool beside_jump)
{
    return agree(joiner, point, other) && (!beside_jump || seam_agrees(joiner, point, other));
}

/* Joins each member to the first earlier one that it agrees with, and beside a jump to every such one. */
static bool join_group(const struct joiner *joiner, int64_t group, bool beside_jump, int32_t *representative)
{
    enum { MOST_COMPARED = 256 };
    const int32_t *member = row_items(&joiner->groups, group);
    const int size = row_size(&joiner->groups, group);
    bool joined = false;
    for (int k = 1; k < size; k++) {
        for (int other = 0; other < MIN(k, MOST_COMPARED); other++) {
            if (!may_join(joiner, member[k], member[other], beside_jump)) continue;
            set_join(representative, member[k], member[other]);
            joined = true;
            if (!beside_jump) break;
        }
    }
    for (int k = 0; k < size; k++) representative[member[k]] = set_root(representative, member[k]);
    return joined;
}

/* False if the field jumps nowhere. */
static bool find_jumps(struct joiner *joiner)
{
    const struct graph *groups = &joiner->groups;
    bool any = false;
    for (int64_t group = 0; group < groups->rows; group++) {
        FOR_ROW (at, groups, group) {
            if (!agree(joiner, groups->item[at], row_items(groups, group)[0])) {
                any = true;
                joiner->jumps[group] = 1;
            }
        }
    }
    return any;
}

static void prepare_for_jumps(struct job *job, const gradrec_mesh *mesh, struct joiner *joiner)
{
    joiner->neighbours = job_download_graph(job, &mesh->topology.neighbours);
    joiner->group = FILLED_HOST(job, int32_t, mesh->view.point_count, ALL_ONES);
    if (job_failed(job)) return;
    for (int32_t group = 0; group < joiner->groups.rows; group++) {
        FOR_ROW (at, &joiner->groups, group) joiner->group[joiner->groups.item[at]] = group;
    }
}

int32_t *find_joins(struct job *job, const gradrec_mesh *mesh, int64_t components, const double *values)
{
    if (!mesh->coincident.rows) return NULL;
    const int64_t points = mesh->view.point_count;
    int32_t *representative = NEW_HOST(job, int32_t, points);
    const int64_t mark = job_mark(job);
    struct joiner joiner = {.components = values ? components : 0, .values = values, .groups = mesh->coincident};
    joiner.rounding = NEW_HOST(job, double, components);
    joiner.floor = NEW_HOST(job, double, components);
    joiner.jumps = FILLED_HOST(job, uint8_t, joiner.groups.rows, 0);
    if (job_failed(job)) return NULL;

    measure_rounding(&joiner, points);
    const bool jumps = find_jumps(&joiner);
    if (jumps) prepare_for_jumps(job, mesh, &joiner);
    if (job_failed(job)) return NULL;

    bool joined = false;
    for (int32_t point = 0; point < points; point++) representative[point] = point;
    for (int64_t group = 0; group < joiner.groups.rows; group++)
        joined |= join_group(&joiner, group, jumps && is_beside_jump(&joiner, group), representative);
    job_release_to_mark(job, mark);
    return joined ? representative : NULL;
}

bool has_nonfinite(struct job *job, const double *values, int64_t count)
{
    int64_t *found = FILLED(job, int64_t, 1, 0);
    RUN(job, find_nonfinite, divide_up(count, BLOCK), .values = values, .count = count, .found = found);
    const bool any = job_read(job, found) != 0;
    job_release(job, found);
    return any;
}

uint8_t *find_mask(struct job *job, int64_t count, const double *values, int64_t stride)
{
    uint8_t *masked = NEW_HOST(job, uint8_t, count);
    if (!masked) return NULL;
    bool any = false;
    for (int64_t i = 0; i < count; i++) {
        masked[i] = !is_finite(values[i * stride]);
        any |= masked[i];
    }
    if (any) return masked;
    job_release(job, masked);
    return NULL;
}
