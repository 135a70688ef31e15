/* The simulator's stand-in for the store and the workers: it fetches, recodes and fits copies, by
 * their measured sizes. A job's result is there at once, but a job is refused while the workers
 * would be too far behind. */
#ifndef STRATA_SIM_COPIES_H
#define STRATA_SIM_COPIES_H

#include "tools/sim/run.h"

/* The bytes that a request is sent. */
struct sent {
    uint64_t bytes;
    double ssim;
};

struct cache_hooks copies_hooks(struct run *run);
/* Frees what is still stored, once the replay is over. */
void copies_free(struct run *run);

bool copies_have_ladder(const struct trace_object *object);
/* Any stored copy of the object, or NULL. */
struct stored_copy *copies_find(const struct run *run, uint32_t object);
struct copy_wish copies_wish(const struct run *run, uint32_t object, enum need need);
/* Fetches the original, and stores it if the cache will have it. */
void copies_fetch(struct run *run, uint32_t object, float fetch_ms, struct copy_cause cause);
/* With the original at hand: makes the copy that the request should get, if one is to be made. */
struct sent copies_fit(struct run *run, uint32_t object, const struct copy_wish *wish);

#endif
