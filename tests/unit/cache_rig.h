/* A stand-in for the cache core's owner, with numbered objects and workers that a test controls. */
#ifndef STRATA_TESTS_CACHE_RIG_H
#define STRATA_TESTS_CACHE_RIG_H

#include "base/buffer.h"
#include "cache/cache.h"

enum {
    RIG_OBJECTS = 512
};

struct rig {
    struct cache *cache;
    struct cache_entry entries[RIG_OBJECTS];
    bool cached[RIG_OBJECTS];
    int64_t now_ms;
    bool photos;    /* new objects are recodable */
    size_t workers; /* 0 recodes at once; otherwise so many may be pending */
    size_t misses;
    size_t restores_asked;
    struct buffer log; /* object 0 evicted is "a", and recoded "A"; those past 25 wrap round */
};

struct rig *rig_create(struct cache_options options);
void rig_destroy(struct rig *rig);
/* True for a hit. A miss stores the object, if the cache will have it. */
bool rig_request(struct rig *rig, size_t object, uint64_t size, float fetch_ms);
/* A ladder with rungs at 70% and 40% of the original. */
struct recode_result rig_next_rung(const struct cache_entry *entry, enum recode_depth depth);
/* Runs words that blanks part, and returns the log:
 *   a       requests object a, of 10 bytes
 *   a:30@5  the same, with a size and the milliseconds that a fetch takes
 *   a<2     adds two links to a
 *   +60     lets seconds pass
 *   !       shrinks the cache to nothing, which shows the order of all that is left */
const char *rig_run(struct rig *rig, const char *script);
/* Fails the test unless the totals equal the sums over the entries, within the capacity. */
void rig_check_totals(const struct rig *rig);

#endif
