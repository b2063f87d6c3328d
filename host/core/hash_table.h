/* A hash table from 64-bit keys to indices, for the host's set-up steps. */
#pragma once
#include "host/core/job.h"

struct table_entry {
    uint64_t key;
    int64_t value; /* negative: empty */
};

struct hash_table {
    struct table_entry *entries;
    uint64_t mask;
};

/* For at most `keys` keys. */
static inline struct hash_table table_create(struct job *job, int64_t keys)
{
    int64_t size = 16;
    while (size < keys + keys / 2) size *= 2;
    return (struct hash_table){FILLED_HOST(job, struct table_entry, size, ALL_ONES), (uint64_t)size - 1};
}

/* The key's entry, or the empty one where it belongs. */
static inline struct table_entry *table_entry(const struct hash_table *table, uint64_t key)
{
    uint64_t at = mix_bits(key) & table->mask;
    while (table->entries[at].value >= 0 && table->entries[at].key != key) at = (at + 1) & table->mask;
    return table->entries + at;
}

/* Negative if the key is absent. */
static inline int64_t table_find(const struct hash_table *table, uint64_t key)
{
    return table_entry(table, key)->value;
}

/* The key's value, which becomes `value` if the key is new. */
static inline int64_t table_insert(const struct hash_table *table, uint64_t key, int64_t value)
{
    struct table_entry *entry = table_entry(table, key);
    if (entry->value < 0) *entry = (struct table_entry){key, value};
    return entry->value;
}

/* The same for both directions. */
static inline uint64_t edge_key(int32_t a, int32_t b)
{
    return (uint64_t)MIN(a, b) << 32 | (uint64_t)MAX(a, b);
}

/* A hash of three integers, which two triples share once in 2^64 times. */
static inline uint64_t triple_key(const int64_t *z)
{
    return mix_bits(mix_bits(mix_bits((uint64_t)z[0]) ^ (uint64_t)z[1]) + (uint64_t)z[2]);
}

/* Union-find: the root of a set is its smallest member. */
static inline int32_t set_root(int32_t *parent, int32_t i)
{
    while (parent[i] != i) {
        parent[i] = parent[parent[i]]; /* halves the path for the next search */
        i = parent[i];
    }
    return i;
}

static inline void set_join(int32_t *parent, int32_t a, int32_t b)
{
    a = set_root(parent, a);
    b = set_root(parent, b);
    parent[MAX(a, b)] = MIN(a, b);
}
