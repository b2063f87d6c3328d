/* A number for some of a lattice's indices. It is an array over their box, unless they fill too little of that. */
#pragma once
#include "host/core/hash_table.h"

struct lattice_box {
    int64_t low[3], size[3];
};

struct lattice_map {
    struct lattice_box box;
    int32_t *dense;
    struct hash_table sparse;
};

/* For up to `count` indices within the box. */
static inline struct lattice_map lattice_map_create(struct job *job, struct lattice_box box, int64_t count)
{
    enum { MOST_ROOM = 8 }; /* per index: a hash table takes as much */
    struct lattice_map map = {.box = box};
    const double volume = (double)box.size[0] * (double)box.size[1] * (double)box.size[2];
    if (volume <= MOST_ROOM * (double)count)
        map.dense = FILLED_HOST(job, int32_t, (int64_t)volume, ALL_ONES);
    else
        map.sparse = table_create(job, count);
    return map;
}

static inline void lattice_map_release(struct job *job, const struct lattice_map *map)
{
    job_release(job, map->dense);
    job_release(job, map->sparse.entries);
}

/* Negative outside the box. */
static inline int64_t place_in_box(const struct lattice_box *box, const int64_t *index)
{
    int64_t place = 0;
    for (int a = 2; a >= 0; a--) {
        if (index[a] < box->low[a] || index[a] >= box->low[a] + box->size[a]) return -1;
        place = place * box->size[a] + index[a] - box->low[a];
    }
    return place;
}

/* Negative if the index has no number. */
static inline int32_t lattice_map_get(const struct lattice_map *map, const int64_t *index)
{
    if (!map->dense) return (int32_t)table_find(&map->sparse, triple_key(index));
    const int64_t place = place_in_box(&map->box, index);
    return place < 0 ? -1 : map->dense[place];
}

static inline void lattice_map_set(const struct lattice_map *map, const int64_t *index, int32_t number)
{
    if (map->dense)
        map->dense[place_in_box(&map->box, index)] = number;
    else
        *table_entry(&map->sparse, triple_key(index)) = (struct table_entry){triple_key(index), number};
}
