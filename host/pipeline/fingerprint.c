/* Hashes that tell whether the last run's mesh and plans still serve. */
#include "host/pipeline/pipeline.h"
#include <string.h>

/* NULL counts as empty. Several chains of hashes run at once, since each link waits for the last. */
static uint64_t hash_bytes(uint64_t hash, const void *data, int64_t size)
{
    enum { CHAINS = 4 };
    const char *bytes = data;
    if (!data) size = 0;
    uint64_t chains[CHAINS] = {0};
    uint64_t words[CHAINS];
    int64_t at = 0;
    for (; at + (int64_t)sizeof words <= size; at += sizeof words) {
        memcpy(words, bytes + at, sizeof words);
        for (int k = 0; k < CHAINS; k++) chains[k] = mix_bits(chains[k] ^ words[k]);
    }
    for (int k = 0; k < CHAINS; k++) hash = mix_bits(hash ^ chains[k]);
    for (; at < size; at++) hash = mix_bits(hash ^ (uint8_t)bytes[at]);
    return mix_bits(hash + (uint64_t)size);
}

static uint64_t hash_array(uint64_t hash, const struct array *array)
{
    return mix_bits(array ? hash_bytes(hash, array->data, array_bytes(array)) + array->type : hash);
}

static uint64_t hash_grid(const struct structure *grid)
{
    uint64_t hash = hash_bytes(grid->kind, grid->first, sizeof grid->first);
    hash = hash_bytes(hash, grid->dimensions, sizeof grid->dimensions);
    hash = hash_bytes(hash, &grid->image, sizeof grid->image);
    if (grid->kind != RECTILINEAR_GRID) return hash;
    for (int axis = 0; axis < 3; axis++) hash = hash_array(hash, grid->axes + axis);
    return hash;
}

uint64_t mesh_fingerprint(const struct run *run, const struct chosen_field *coefficient)
{
    const struct dataset *dataset = &run->dataset;
    const struct mesh_attributes named = dataset_mesh_attributes(dataset);
    const struct array *parts[] = {&dataset->points, &dataset->connectivity, &dataset->offsets,   &dataset->types,
                                   &dataset->faces,  &run->materials,        &coefficient->array, named.point_flags,
                                   named.cell_flags, named.orders,           named.weights};
    uint64_t hash = run->on_grid ? hash_grid(dataset->grids) : coefficient->location;
    for (int i = 0; i < COUNT_OF(parts); i++) hash = hash_array(hash, parts[i]);
    return hash;
}

static uint64_t hash_field(uint64_t hash, const gradrec_field *field, int64_t points)
{
    const int64_t rows = field->location == GRADREC_CONSTANT ? 1 : points;
    return hash_bytes(hash, field->values, BYTES(double, (rows * field->components)));
}

uint64_t elasticity_fingerprint(const struct run *run)
{
    const gradrec_elasticity *elasticity = &run->elasticity;
    const int64_t points = run->dataset.point_count;
    uint64_t hash = hash_field(0, &elasticity->constants, points);
    hash = hash_field(hash, &elasticity->thermal_strain, points);
    for (int64_t i = 0; i < elasticity->surface_count; i++) {
        const gradrec_surface *surface = elasticity->surfaces + i;
        hash = hash_bytes(hash, surface->point_flags, points);
        if (surface->offsets)
            hash = hash_bytes(hash, surface->corners, BYTES(int64_t, surface->offsets[surface->facet_count]));
    }
    return hash;
}
