/* TinyLFU's count-min sketch (Einziger, Friedman and Manes): roughly how often each identity was
 * requested of late. Empty when zeroed; its size follows the number of objects in the cache. */
#ifndef STRATA_POLICIES_SHARED_SKETCH_H
#define STRATA_POLICIES_SHARED_SKETCH_H

#include "policies/policy.h"

struct sketch {
    uint8_t *counters;
    size_t size;
    uint64_t additions; /* since the counters were last halved */
};

void sketch_add(struct sketch *sketch, const struct cache_view *cache, uint64_t identity);
/* From 0 to 15. */
unsigned sketch_count(const struct sketch *sketch, uint64_t identity);
void sketch_free(struct sketch *sketch);

#endif
