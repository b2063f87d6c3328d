/* Turns the facets and planes at a point into independent demands on its stress. docs/methods.md states the rule. */
#include "host/recover/elastic/demands.h"

/* Normals within 40 degrees belong to one smooth surface. */
#define SAME_SURFACE_COSINE 0.766044443118978
/* A surface meets a plane of symmetry at right angles, unless its normal has more than this along the plane's. */
#define UPRIGHT_PART 0.35
/* Combinations of demands whose singular value is below this share of the largest are nearly repeats. */
#define INDEPENDENT_SHARE 0.1

enum { MOST_GROUPS = 12, STRESS_SIZE = 6 };

/* The facets at a point that face the same way. */
struct facet_group {
    double normal[3], pressure; /* sums */
    int count;
};

struct facet_groups {
    struct facet_group item[MOST_GROUPS];
    int count;
};

/* The normal equations of all demands at a point, in an orthonormal basis of the symmetric tensors. */
struct demand_sums {
    double matrix[STRESS_SIZE * STRESS_SIZE], side[STRESS_SIZE];
    double off_mesh[3]; /* the normal of a 2D mesh, along which nothing is demanded; else zero */
};

static void normalise(double *vector)
{
    const double length = sqrt(dot3(vector, vector));
    for (int a = 0; a < 3; a++) vector[a] /= length;
}

static void remove_part(double *vector, const double *unit)
{
    const double part = dot3(vector, unit);
    for (int a = 0; a < 3; a++) vector[a] -= part * unit[a];
}

static bool faces_like(const struct facet_group *group, const double *normal)
{
    return dot3(group->normal, normal) > SAME_SURFACE_COSINE * sqrt(dot3(group->normal, group->normal));
}

static void join_group(struct facet_groups *groups, const double *normal, double pressure)
{
    int index = 0;
    while (index < groups->count && !faces_like(groups->item + index, normal)) index++;
    if (index == MOST_GROUPS) return;
    struct facet_group *group = groups->item + index;
    if (index == groups->count) {
        *group = (struct facet_group){0};
        groups->count++;
    }
    for (int a = 0; a < 3; a++) group->normal[a] += normal[a];
    group->pressure += pressure;
    group->count++;
}

/* That direction . stress normal = target. */
static void add_demand(struct demand_sums *sums, const double *direction, const double *normal, double target)
{
    double row[STRESS_SIZE];
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < i; j++)
            row[packed(i, j)] = (direction[i] * normal[j] + direction[j] * normal[i]) * M_SQRT1_2;
        row[packed(i, i)] = direction[i] * normal[i];
    }
    for (int r = 0; r < STRESS_SIZE; r++) {
        for (int c = 0; c < STRESS_SIZE; c++) sums->matrix[r * STRESS_SIZE + c] += row[r] * row[c];
        sums->side[r] += target * row[r];
    }
}

static void demand_pressure(struct demand_sums *sums, const double *normal, double pressure)
{
    for (int axis = 0; axis < 3; axis++) {
        double direction[3] = {axis == 0, axis == 1, axis == 2};
        remove_part(direction, sums->off_mesh);
        add_demand(sums, direction, normal, -pressure * normal[axis]);
    }
}

static void demand_no_shear(struct demand_sums *sums, const double *plane_normal)
{
    double normal[3] = {plane_normal[0], plane_normal[1], plane_normal[2]};
    remove_part(normal, sums->off_mesh);
    normalise(normal);
    for (int axis = 0; axis < 3; axis++) {
        double direction[3] = {axis == 0, axis == 1, axis == 2};
        remove_part(direction, sums->off_mesh);
        remove_part(direction, normal);
        add_demand(sums, direction, normal, 0);
    }
}

/* All that the search needs, on the host. */
struct demand_search {
    const struct known_boundary *boundary;
    struct host_geometry geometry;
    struct graph facets; /* of each point, among the boundary's */
};

static struct facet_groups group_facets(const struct demand_search *search, int32_t point)
{
    struct facet_groups groups;
    groups.count = 0;
    FOR_ROW (at, &search->facets, point) {
        const struct loaded_facet *facet = search->boundary->facets + search->facets.item[at];
        double normal[3];
        facet_normal(&search->geometry, facet->id, point, normal);
        if (is_finite(normal[0])) join_group(&groups, normal, facet->pressure);
    }
    for (int g = 0; g < groups.count; g++) normalise(groups.item[g].normal);
    return groups;
}

/* False if nothing is demanded at the point. */
static bool sum_demands(const struct demand_search *search, int32_t point, struct demand_sums *sums)
{
    const struct body *body = search->boundary->body;
    struct facet_groups groups = group_facets(search, point);
    bool on_plane = false;
    for (const gradrec_plane *plane = body->planes; plane < body->planes + body->plane_count; plane++) {
        if (!is_on_plane(search->boundary, plane, point)) continue;
        on_plane = true;
        demand_no_shear(sums, plane->normal);
        for (struct facet_group *group = groups.item; group < groups.item + groups.count; group++) {
            if (fabs(dot3(group->normal, plane->normal)) < UPRIGHT_PART) remove_part(group->normal, plane->normal);
            normalise(group->normal);
        }
    }
    for (int g = 0; g < groups.count; g++)
        demand_pressure(sums, groups.item[g].normal, groups.item[g].pressure / groups.item[g].count);
    return on_plane || groups.count;
}

/* Returns how many independent demands there are. */
static int reduce_demands(struct demand_sums *sums, struct stress_demand *demands)
{
    double vectors[STRESS_SIZE][STRESS_SIZE];
    symmetric_eigen(STRESS_SIZE, sums->matrix, vectors[0]);
    double largest = 0;
    for (int k = 0; k < STRESS_SIZE; k++) largest = fmax(largest, sums->matrix[k * STRESS_SIZE + k]);

    int count = 0;
    for (int k = 0; k < STRESS_SIZE; k++) {
        const double value = sums->matrix[k * STRESS_SIZE + k];
        if (!(value > INDEPENDENT_SHARE * INDEPENDENT_SHARE * largest)) continue;
        struct stress_demand *demand = demands + count++;
        demand->target = 0;
        for (int r = 0; r < STRESS_SIZE; r++) demand->target += vectors[k][r] * sums->side[r] / value;
        for (int i = 0; i < 3; i++) {
            for (int j = 0; j < 3; j++)
                demand->strain[i][j] = vectors[k][packed(MAX(i, j), MIN(i, j))] * (i == j ? 1 : M_SQRT1_2);
        }
    }
    return count;
}

/* demand = a demand + b other */
static void combine_demands(double a, struct stress_demand *demand, double b, const struct stress_demand *other)
{
    for (int i = 0; i < 3; i++) {
        for (int j = 0; j < 3; j++) demand->strain[i][j] = a * demand->strain[i][j] + b * other->strain[i][j];
    }
    demand->target = a * demand->target + b * other->target;
}

/* Gram and Schmidt's method, in the product of Hooke's tensor. */
static void orthonormalise(struct material material, struct stress_demand *demands, int count)
{
    material.thermal_strain = 0;
    for (int k = 0; k < count; k++) {
        double stress[3][3];
        stress_of(&material, demands[k].strain, stress);
        const double per_norm = 1 / sqrt(contract(demands[k].strain, stress));
        for (int later = k + 1; later < count; later++) {
            const double part = contract(demands[later].strain, stress) * per_norm * per_norm;
            combine_demands(1, demands + later, -part, demands + k);
        }
        combine_demands(per_norm, demands + k, 0, demands + k);
    }
}

/* Writes up to STRESS_SIZE, and returns how many. */
static int demands_at(const struct demand_search *search, int32_t point, struct stress_demand *demands)
{
    const struct material material = material_at_point(&search->boundary->solid, point);
    struct demand_sums sums = {0};
    for (int a = 0; a < 3; a++) sums.off_mesh[a] = search->boundary->host.view.dim == 2 ? material.normal[a] : 0;
    if (!sum_demands(search, point, &sums)) return 0;
    const int count = reduce_demands(&sums, demands);
    orthonormalise(material, demands, count);
    return count;
}

static struct graph facets_of_points(struct job *job, const struct known_boundary *boundary)
{
    const struct mesh_view *view = &boundary->host.view;
    struct graph points = {.rows = boundary->facet_count,
                           .start = FILLED_HOST(job, int64_t, boundary->facet_count + 1, 0)};
    int64_t capacity = 0;
    int64_t entries = 0;
    for (int64_t i = 0; i < points.rows; i++) {
        const struct facet_points own = facet_points(view, boundary->facets[i].id);
        points.item = job_grow(job, points.item, &capacity, entries + own.count, sizeof *points.item);
        if (job_failed(job)) return points;
        for (int k = 0; k < own.count; k++) points.item[entries++] = facet_point(&own, k);
        points.start[i + 1] = entries;
    }
    struct backend_instance *before = job_use_backend(job, &job->context->cpu);
    const struct graph facets = job_transpose(job, &points, entries, view->point_count);
    job_use_backend(job, before);
    return facets;
}

/* Those on a loaded facet or a plane, with the copies of joined ones. */
static struct index_list list_held_points(struct job *job, const struct demand_search *search)
{
    const struct known_boundary *boundary = search->boundary;
    const gradrec_mesh *host = &boundary->host;
    struct index_list held = {.item = NEW_HOST(job, int32_t, host->view.point_count)};
    for (int32_t point = 0; held.item && point < host->view.point_count; point++) {
        const int32_t representative = mesh_representative(host, point);
        bool is_held = row_size(&search->facets, representative) > 0;
        for (int64_t p = 0; p < boundary->body->plane_count; p++)
            is_held |= is_on_plane(boundary, boundary->body->planes + p, representative);
        if (is_held) held.item[held.count++] = point;
    }
    return held;
}

struct stress_demands demands_find(struct job *job, const struct known_boundary *boundary)
{
    if (job_failed(job)) return (struct stress_demands){0};
    struct demand_search search = {.boundary = boundary, .geometry = host_geometry_create(job, &boundary->host)};
    search.facets = facets_of_points(job, boundary);
    const struct index_list held = list_held_points(job, &search);
    int64_t *first = FILLED_HOST(job, int64_t, held.count + 1, 0);

    struct stress_demand *demands = NULL;
    int64_t capacity = 0;
    for (int64_t i = 0; i < held.count && !job_failed(job); i++) {
        demands = job_grow(job, demands, &capacity, first[i] + STRESS_SIZE, sizeof *demands);
        if (job_failed(job)) break;
        const int32_t point = mesh_representative(&boundary->host, held.item[i]);
        first[i + 1] = first[i] + demands_at(&search, point, demands + first[i]);
    }
    if (job_failed(job)) return (struct stress_demands){0};
    return (struct stress_demands){.points = held, .first = first, .item = demands, .count = first[held.count]};
}

struct stress_demands demands_duplicate(struct job *job, struct stress_demands demands)
{
    demands.points.item = job_duplicate(job, demands.points.item, BYTES(int32_t, demands.points.count));
    demands.first = job_duplicate(job, demands.first, BYTES(int64_t, demands.points.count + 1));
    demands.item = job_duplicate(job, demands.item, BYTES(struct stress_demand, demands.count));
    return demands;
}
