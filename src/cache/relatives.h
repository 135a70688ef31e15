/* The calls of the cache core that only the family code needs. They are not installed. The rules of
 * cache.h apply. */
#ifndef STRATA_CACHE_RELATIVES_H
#define STRATA_CACHE_RELATIVES_H

#include "cache/types.h"
#include "policies/policy.h"

/* Gives a policy that values layers the duty of each entry. False if the policy does not. */
bool cache_set_duties(struct cache *cache, duty_function *duty_of, const void *context);
/* As cache_hit(), for a request that would gain nothing from a restore. */
void cache_use(struct cache *cache, struct cache_entry *entry, int64_t now_ms);
/* Gives an entry the request that its relative, another copy of the URL, has just had. */
void cache_share_use(struct cache *cache, struct cache_entry *entry,
                     const struct cache_entry *relative);

struct inheritance {
    const struct cache_entry *relative; /* may be NULL */
    uint32_t references;
    bool stays_whole; /* even with RECODE_EARLY */
};

/* As cache_insert(), for a copy of a URL that has a history. */
bool cache_insert_heir(struct cache *cache, struct cache_entry *entry,
                       const struct inheritance *inheritance, int64_t now_ms);
/* While paused, victims are evicted. */
void cache_pause_recoding(struct cache *cache, bool paused);

#endif
