/* A cache of sizes alone that never recodes, to show what recoding gains. Its memory is bounded:
 * past some tens of thousands of objects it follows a sample of the identities in a cache that is
 * as much smaller, and its figures are estimates. The owner serialises all calls. */
#ifndef STRATA_CACHE_SHADOW_H
#define STRATA_CACHE_SHADOW_H

#include "cache/cache.h"

struct shadow_totals {
    uint64_t requests;
    double hit_rate;
    double byte_hit_rate;
    uint64_t origin_bytes;
};

struct shadow;

/* Takes the real cache's options. NULL where cache_check_options() fails. */
struct shadow *shadow_create(const struct cache_options *options);
void shadow_destroy(struct shadow *shadow);
void shadow_set_capacity(struct shadow *shadow, uint64_t capacity, int64_t now_ms);
/* One request for a cacheable object, whether the real cache had it or not. `size` is what its
 * original is charged. True if the object is followed, and was missed. */
bool shadow_request(struct shadow *shadow, uint64_t identity, uint64_t size, float fetch_ms,
                    int64_t now_ms);
bool shadow_follows(const struct shadow *shadow, uint64_t identity);
/* The room for the objects that it follows. */
uint64_t shadow_capacity(const struct shadow *shadow);
struct shadow_totals shadow_totals(const struct shadow *shadow);

#endif
