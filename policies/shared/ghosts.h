/* A FIFO of evicted objects' identities and sizes. Its owner trims it; it also holds no more than
 * a few for each object in the cache. */
#ifndef STRATA_POLICIES_SHARED_GHOSTS_H
#define STRATA_POLICIES_SHARED_GHOSTS_H

#include "policies/policy.h"

struct ghosts {
    struct recent *sizes;
    uint64_t bytes;
};

void ghosts_start(struct ghosts *ghosts);
void ghosts_stop(struct ghosts *ghosts);
void ghosts_add(struct ghosts *ghosts, const struct cache_entry *entry);
/* Removes the identity; false if it was not there. */
bool ghosts_take(struct ghosts *ghosts, uint64_t identity);
/* Forgets the oldest until they stand for at most `max_bytes`. */
void ghosts_trim(struct ghosts *ghosts, const struct cache_view *cache, double max_bytes);

#endif
