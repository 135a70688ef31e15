/* The family code's state, shared by its own files alone. */
#ifndef STRATA_CACHE_FAMILY_STATE_H
#define STRATA_CACHE_FAMILY_STATE_H

#include "cache/family_worth.h"
#include "cache/gain.h"
#include "cache/shadow.h"

struct families {
    struct cache *cache;
    struct cache_hooks hooks; /* the owner's */
    enum recode_mode recode;
    bool policy_values_layers;
    struct needs *needs;
    struct shadow *shadow; /* NULL unless the gain is watched */
    struct gain gain;
    uint64_t recodes; /* that the core does not count */
    uint64_t restores;
};

/* Until then a second copy displaces nothing. */
static inline bool families_are_short_of_room(const struct families *families)
{
    const struct cache_totals *totals = cache_totals(families->cache);
    const double share = totals->evictions ? 0.5 : 0.8;
    return (double)(totals->stored_bytes + totals->reserved_bytes) >
           share * (double)totals->capacity;
}

static inline struct copy *family_from(struct cache_entry *entry, uint64_t identity)
{
    while (entry && entry->identity != identity)
        entry = cache_find_next(entry);
    return (struct copy *)entry;
}

/* These walk the stored copies of a family. `copy` need not be one of them. */
static inline struct copy *family_first(const struct families *families, const struct copy *copy)
{
    return family_from(cache_find(families->cache, copy->entry.node.key), copy->entry.identity);
}

static inline struct copy *family_next(const struct copy *copy)
{
    return family_from(cache_find_next(&copy->entry), copy->entry.identity);
}

#endif
