/* Reads a field's pattern from its values. */
#include "host/recover/pattern.h"
#include "host/core/table.h"

struct joiner {
    int64_t components;
    const double *values;
    double *rounding, *floor; /* per component */
    struct graph groups, neighbours;
    int32_t *group;  /* of each point, or negative */
    uint8_t *splits; /* per group: the field jumps there */
};

static bool agree(const struct joiner *joiner, int32_t p, int32_t q)
{
    for (int64_t c = 0; c < joiner->components; c++) {
        const double a = joiner->values[p * joiner->components + c];
        const double b = joiner->values[q * joiner->components + c];
        if (is_finite(a) != is_finite(b) ||
            (is_finite(a) && fabs(a - b) > joiner->rounding[c] * fmax(fabs(a), fabs(b)) + joiner->floor[c])) {
            return false;
        }
    }
    return true;
}

static bool is_beside_jump(const struct joiner *joiner, int64_t group)
{
    FOR_ROW (member, &joiner->groups, group) {
        FOR_ROW (at, &joiner->neighbours, joiner->groups.item[member]) {
            if (joiner->group[joiner->neighbours.item[at]] >= 0 &&
                joiner->splits[joiner->group[joiner->neighbours.item[at]]]) {
                return true;
            }
        }
    }
    return false;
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
            if (near_p != near_q && (joiner->group[near_p] < 0 || joiner->group[near_p] != joiner->group[near_q]))
                continue;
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

/* Joins each member to the first earlier one that it agrees with, and with `cautious` to every such one. */
static bool join_group(const struct joiner *joiner, int64_t group, bool cautious, int32_t *representative)
{
    enum { MOST_COMPARED = 256 };
    const int32_t *member = row_items(&joiner->groups, group);
    const int size = row_size(&joiner->groups, group);
    bool joined = false;
    for (int k = 1; k < size; k++) {
        for (int other = 0; other < MIN(k, MOST_COMPARED); other++) {
            if (joiner->values && (!agree(joiner, member[k], member[other]) ||
                                   (cautious && !seam_agrees(joiner, member[k], member[other])))) {
                continue;
            }
            set_join(representative, member[k], member[other]);
            joined = true;
            if (!cautious) break;
        }
    }
    for (int k = 0; k < size; k++) representative[member[k]] = set_root(representative, member[k]);
    return joined;
}

int32_t *find_joins(struct job *job, const gradrec_mesh *mesh, int64_t components, const double *values)
{
    const int64_t points = mesh->view.point_count;
    if (!mesh->coincident.rows) return NULL;
    int32_t *representative = NEW_HOST(job, int32_t, points);
    const int64_t since = job->serial;
    struct joiner joiner = {.components = values ? components : 0,
                            .values = values,
                            .rounding = NEW_HOST(job, double, components),
                            .floor = NEW_HOST(job, double, components),
                            .groups = mesh->coincident,
                            .splits = FILLED_HOST(job, uint8_t, mesh->coincident.rows, 0)};
    bool jumps = false;
    bool joined = false;
    if (job_failed(job)) return NULL;
    measure_rounding(&joiner, points);
    for (int64_t point = 0; point < points; point++) representative[point] = (int32_t)point;

    for (int64_t group = 0; group < joiner.groups.rows; group++) {
        FOR_ROW (at, &joiner.groups, group) {
            if (!agree(&joiner, joiner.groups.item[at], row_items(&joiner.groups, group)[0])) {
                jumps = true;
                joiner.splits[group] = 1;
            }
        }
    }

    if (jumps) {
        joiner.neighbours = job_download_graph(job, &mesh->topology.neighbours);
        joiner.group = FILLED_HOST(job, int32_t, points, 0xff);
        if (job_failed(job)) return NULL;
        for (int64_t group = 0; group < joiner.groups.rows; group++) {
            FOR_ROW (at, &joiner.groups, group) joiner.group[joiner.groups.item[at]] = (int32_t)group;
        }
    }

    for (int64_t group = 0; group < joiner.groups.rows; group++)
        joined |= join_group(&joiner, group, jumps && is_beside_jump(&joiner, group), representative);
    job_release_since(job, since);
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
    uint8_t any = 0;
    for (int64_t i = 0; i < count && masked; i++) any |= masked[i] = !is_finite(values[i * stride]);
    if (!any) job_release(job, masked);
    return any ? masked : NULL;
}
