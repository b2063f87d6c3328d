/* The named arrays that say more of a mesh: which points and cells are hidden or duplicates, and the orders and weights
 * of its cells. */
#include "host/dataset/dataset.h"
#include <string.h>

/* The array that a file names for a role, or else the one that has the role's name. */
static const struct array *array_in_role(const struct arrays *arrays, const char *role)
{
    for (const char *const *pair = arrays->attributes; pair && *pair; pair += 2) {
        if (!strcmp(pair[0], role) && arrays_find(arrays, pair[1])) return arrays_find(arrays, pair[1]);
    }
    return arrays_find(arrays, role);
}

/* Before VTK 6.3, an array held how many layers deep a ghost lay. */
static const char ghost_levels[] = "vtkGhostLevels";

static const struct array *flags_among(const struct arrays *arrays)
{
    const struct array *flags = arrays_find(arrays, GHOST_ARRAY);
    if (!flags) flags = arrays_find(arrays, ghost_levels);
    return flags && flags->type != GRADREC_STRING ? flags : NULL;
}

struct mesh_attributes dataset_mesh_attributes(const struct dataset *dataset)
{
    return (struct mesh_attributes){.point_flags = flags_among(&dataset->point_data),
                                    .cell_flags = flags_among(&dataset->cell_data),
                                    .orders = array_in_role(&dataset->cell_data, ORDERS_ARRAY),
                                    .weights = array_in_role(&dataset->point_data, WEIGHTS_ARRAY),
                                    .groups = arrays_find(&dataset->cell_data, GROUPS_ARRAY)};
}

static const uint8_t *read_flags(struct job *job, const struct array *array, int64_t count)
{
    uint8_t *flags = array ? NEW(job, uint8_t, count) : NULL;
    if (!flags) return NULL;
    const bool are_levels = !strcmp(array->name, ghost_levels);
    for (int64_t i = 0; i < count; i++) {
        const int64_t value = array_integer(array, i * array->components);
        flags[i] = are_levels && value ? GRADREC_DUPLICATE : (uint8_t)value;
    }
    return flags;
}

/* Gmsh's older format lists a cell once for each physical group that it is in. */
static bool may_repeat_cells(const struct dataset *dataset, const struct array *groups)
{
    const uint8_t *types = dataset->types.data;
    int64_t first_cell[VTK_TYPE_COUNT]; /* of each type */
    memset(first_cell, ALL_ONES, sizeof first_cell);
    for (int64_t cell = 0; cell < dataset->cell_count; cell++) {
        int64_t *first = first_cell + types[cell];
        if (*first < 0) *first = cell;
        if (array_integer(groups, cell * groups->components) != array_integer(groups, *first * groups->components))
            return true;
    }
    return false;
}

static const int32_t *read_orders(struct job *job, const struct array *array, int64_t cells)
{
    int32_t *orders = array ? FILLED(job, int32_t, 3 * cells, 0) : NULL;
    if (!orders) return NULL;
    for (int64_t cell = 0; cell < cells; cell++) {
        for (int axis = 0; axis < MIN(3, array->components); axis++) {
            const int64_t order = array_integer(array, cell * array->components + axis);
            orders[3 * cell + axis] = (int32_t)MAX(0, MIN(order, INT32_MAX));
        }
    }
    return orders;
}

void mesh_attributes_read(struct job *job, const struct dataset *dataset, gradrec_mesh_arrays *arrays)
{
    const struct mesh_attributes named = dataset_mesh_attributes(dataset);
    arrays->point_flags = read_flags(job, named.point_flags, dataset->point_count);
    arrays->cell_flags = read_flags(job, named.cell_flags, dataset->cell_count);
    if (!named.cell_flags && named.groups && may_repeat_cells(dataset, named.groups))
        arrays->cell_flags = FILLED(job, uint8_t, dataset->cell_count, 0);

    arrays->cell_orders = read_orders(job, named.orders, dataset->cell_count);
    if (named.weights && named.weights->components != 1)
        FAIL_INPUT(job, "the rational weights \"%.80s\" must have one component", named.weights->name);
    arrays->rational_weights = named.weights ? array_doubles(job, named.weights) : NULL;
}

static void add_if_given(struct job *job, struct arrays *arrays, struct array array)
{
    if (array.data) arrays_add(job, arrays, array);
}

void mesh_attributes_add(struct job *job, const gradrec_mesh_arrays *arrays, struct dataset *dataset)
{
    static const char *const point_roles[] = {WEIGHTS_ARRAY, WEIGHTS_ARRAY, NULL};
    static const char *const cell_roles[] = {ORDERS_ARRAY, ORDERS_ARRAY, NULL};
    const int64_t points = arrays->point_count;
    const int64_t cells = arrays->cell_count;
    add_if_given(job, &dataset->point_data, array_of(GHOST_ARRAY, GRADREC_UINT8, 1, points, arrays->point_flags));
    add_if_given(job, &dataset->point_data,
                 array_of(WEIGHTS_ARRAY, GRADREC_FLOAT64, 1, points, arrays->rational_weights));
    add_if_given(job, &dataset->cell_data, array_of(GHOST_ARRAY, GRADREC_UINT8, 1, cells, arrays->cell_flags));
    add_if_given(job, &dataset->cell_data, array_of(ORDERS_ARRAY, GRADREC_INT32, 3, 3 * cells, arrays->cell_orders));
    if (arrays->rational_weights) dataset->point_data.attributes = point_roles;
    if (arrays->cell_orders) dataset->cell_data.attributes = cell_roles;
}
