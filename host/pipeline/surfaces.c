/* Finds the surfaces that the settings name among a dataset's arrays and groups. */
#include "host/core/hash_table.h"
#include "host/dataset/cell_builder.h"
#include "host/pipeline/pipeline.h"
#include <stdlib.h>
#include <string.h>

/* The cells that a name stands for, among those one dimension below the mesh's. */
struct cell_set {
    const struct array *labels; /* NULL: the name stands for none */
    bool nonzero;               /* all whose label is; else those whose label is `label` */
    int64_t label;
    /* Of a physical group: the entities in it whose cells bear the label of another. */
    const struct array *entities;
    struct hash_table further;
};

static int facet_dim(const struct run *run)
{
    return run->pipeline->mesh_info.cell_dim - 1;
}

static const struct array *numbers_named(const struct arrays *arrays, const char *name)
{
    const struct array *array = arrays_find(arrays, name);
    return array && array->type != GRADREC_STRING && array->components == 1 ? array : NULL;
}

/* Gmsh calls them so in a .vtk file. */
static const struct array *group_labels(const struct dataset *dataset)
{
    const struct array *labels = numbers_named(&dataset->cell_data, GROUPS_ARRAY);
    return labels ? labels : numbers_named(&dataset->cell_data, "CellEntityIds");
}

static bool is_of_facets(const struct run *run, const struct group_note *note)
{
    return note->dim == facet_dim(run) || note->dim == ANY_DIMENSION;
}

static struct cell_set physical_group(struct run *run, int64_t tag)
{
    const struct group_notes *notes = &run->dataset.group_notes;
    struct cell_set set = {.labels = group_labels(&run->dataset),
                           .label = tag,
                           .entities = numbers_named(&run->dataset.cell_data, ENTITIES_ARRAY),
                           .further = table_create(run->job, notes->count)};
    for (int64_t i = 0; i < notes->count && !job_failed(run->job); i++) {
        const struct group_note *note = notes->item + i;
        if (!note->name && is_of_facets(run, note) && llabs(note->tag) == tag)
            table_insert(&set.further, (uint64_t)note->entity, i);
    }
    return set;
}

static bool parse_label(const char *text, int64_t *label)
{
    char *end;
    *label = strtoll(text, &end, 10);
    return end != text && !*end;
}

static struct cell_set find_cell_set(struct run *run, const char *name)
{
    const struct dataset *dataset = &run->dataset;
    for (int64_t i = 0; i < dataset->group_notes.count; i++) {
        const struct group_note *note = dataset->group_notes.item + i;
        if (note->name && is_of_facets(run, note) && !strcmp(note->name, name)) return physical_group(run, note->tag);
    }
    const struct array *flags = numbers_named(&dataset->cell_data, name);
    if (flags) return (struct cell_set){.labels = flags, .nonzero = true};

    int64_t label;
    if (parse_label(name, &label)) return physical_group(run, label);
    const char *colon = strrchr(name, ':');
    if (!colon || !parse_label(colon + 1, &label)) return (struct cell_set){0};
    const char *array = job_format(run->job, "%.*s", (int)(colon - name), name);
    return (struct cell_set){.labels = numbers_named(&dataset->cell_data, array), .label = label};
}

static bool is_nonzero(const struct array *array, int64_t index)
{
    return islessgreater(array_real(array, index), 0);
}

static bool is_member(const struct cell_set *set, int64_t cell)
{
    if (set->nonzero) return is_nonzero(set->labels, cell);
    const double label = array_real(set->labels, cell);
    if (!set->entities) return label == (double)set->label;
    /* Gmsh gives a group's tag a sign where it turns the entity round. */
    return fabs(label) == (double)set->label ||
           table_find(&set->further, (uint64_t)array_integer(set->entities, cell)) >= 0;
}

static bool is_facet_cell(const struct run *run, const struct cell_cursor *cursor)
{
    const struct cell_type *type = cell_type_find(cursor->type);
    return type && type->dim == facet_dim(run);
}

struct facet_buffers {
    struct index_buffer offsets, corners;
};

static void add_facet(struct run *run, struct facet_buffers *facets, int64_t first, int64_t count)
{
    if (!buffer_reserve(run->job, &facets->corners, count) || !buffer_reserve(run->job, &facets->offsets, 2)) return;
    if (!facets->offsets.count) facets->offsets.item[facets->offsets.count++] = 0;
    for (int64_t at = first; at < first + count; at++)
        facets->corners.item[facets->corners.count++] = array_integer(&run->dataset.connectivity, at);
    facets->offsets.item[facets->offsets.count++] = facets->corners.count;
}

/* A strip or a poly-line is a facet for each of its pieces. */
static void add_cell_facets(struct run *run, struct facet_buffers *facets, const struct cell_cursor *cursor)
{
    const struct cell_type *piece = piece_type(cursor->type);
    const enum shape shape = cell_type_find(cursor->type)->shape;
    const int64_t nodes = cursor->end - cursor->first;
    if (!piece) {
        add_facet(run, facets, cursor->first, shape == SHAPE_POLYGON ? nodes : MIN(nodes, shape_corners(shape)));
        return;
    }
    for (int64_t at = cursor->first; at + piece->nodes <= cursor->end; at++) add_facet(run, facets, at, piece->nodes);
}

static void list_cells(struct run *run, const struct cell_set *set, gradrec_surface *surface)
{
    struct facet_buffers facets = {0};
    for (struct cell_cursor cursor = BEFORE_FIRST_CELL; next_cell(run->job, &run->dataset, &cursor);) {
        if (is_facet_cell(run, &cursor) && is_member(set, cursor.cell)) add_cell_facets(run, &facets, &cursor);
    }
    surface->facet_count = MAX(0, facets.offsets.count - 1);
    surface->offsets = facets.offsets.item;
    surface->corners = facets.corners.item;
}

static const uint8_t *flag_points(struct run *run, const struct array *array)
{
    uint8_t *flags = NEW(run->job, uint8_t, array->count);
    for (int64_t point = 0; flags && point < array->count; point++) flags[point] = is_nonzero(array, point);
    return flags;
}

gradrec_surface surface_named(struct run *run, const char *name, double pressure)
{
    gradrec_surface surface = {.name = name, .pressure = pressure};
    const struct array *flags = numbers_named(&run->dataset.point_data, name);
    if (flags) {
        surface.point_flags = flag_points(run, flags);
        return surface;
    }
    const struct cell_set set = find_cell_set(run, name);
    if (!set.labels)
        job_fail(run->job, GRADREC_ERROR_ARGUMENT, "there is no surface \"%.200s\"%s", name, surface_names(run));
    list_cells(run, &set, &surface);
    return surface;
}

/* ---- What there is ---- */

enum { MOST_LISTED = 40 };

struct listing {
    const char *text;
    int count;
};

static void list_name(struct job *job, struct listing *listing, const char *name)
{
    if (listing->count <= MOST_LISTED) {
        listing->text = job_format(job, "%s%s%.80s", listing->count ? listing->text : "", listing->count ? ", " : "",
                                   listing->count < MOST_LISTED ? name : "...");
    }
    listing->count++;
}

static const char *list_scalars(struct job *job, const struct arrays *arrays)
{
    struct listing listing = {.text = "none"};
    for (const struct array *array = arrays->item; array < arrays->item + arrays->count; array++) {
        if (numbers_named(arrays, array->name)) list_name(job, &listing, array->name);
    }
    return listing.text;
}

/* By name, or by tag if they have none. */
static const char *list_groups(struct run *run)
{
    struct job *job = run->job;
    const struct group_notes *notes = &run->dataset.group_notes;
    const struct array *labels = group_labels(&run->dataset);
    const struct hash_table seen = table_create(job, notes->count + MOST_LISTED + 1);
    struct listing listing = {.text = "none"};
    for (int64_t i = 0; i < notes->count && !job_failed(job); i++) {
        if (!notes->item[i].name || !is_of_facets(run, notes->item + i)) continue;
        table_insert(&seen, (uint64_t)notes->item[i].tag, 0);
        list_name(job, &listing, notes->item[i].name);
    }
    for (struct cell_cursor cursor = BEFORE_FIRST_CELL; labels && next_cell(job, &run->dataset, &cursor);) {
        const int64_t tag = llabs(MAX(array_integer(labels, cursor.cell), -INT64_MAX));
        if (!is_facet_cell(run, &cursor) || !tag || listing.count > MOST_LISTED) continue;
        if (table_insert(&seen, (uint64_t)tag, cursor.cell + 1) == cursor.cell + 1)
            list_name(job, &listing, job_format(job, "%" PRId64, tag));
    }
    return listing.text;
}

const char *surface_names(struct run *run)
{
    return job_format(run->job, " (point arrays: %s; groups of boundary cells: %s; cell arrays: %s)",
                      list_scalars(run->job, &run->dataset.point_data), list_groups(run),
                      list_scalars(run->job, &run->dataset.cell_data));
}
