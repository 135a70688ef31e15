/* The files of objects that have left the cache, and a thread that removes them in order. Any
 * thread may call. */
#ifndef STRATA_STORE_REMOVALS_H
#define STRATA_STORE_REMOVALS_H

#include "store/folders.h"
#include "store/object.h"

struct removals;

struct removal_totals {
    uint64_t added; /* the first `removed` of these are gone */
    uint64_t removed;
    uint64_t waiting_bytes;
};

/* `folders` outlives it. */
struct removals *removals_create(const struct folders *folders);
/* Removes the rest first. */
void removals_destroy(struct removals *removals);
/* Cheap enough to call under a lock. */
void removals_add(struct removals *removals, struct object_id id, uint64_t bytes);
struct removal_totals removals_totals(struct removals *removals);
/* Returns once the files added so far are gone, at the removing thread's own pace. */
void removals_await(struct removals *removals);

/* These do the work on the caller's thread. The first stops once it has freed that many bytes. */
void removals_free_bytes(struct removals *removals, uint64_t bytes);
void removals_finish(struct removals *removals);
/* The URL's files are gone when it returns, so no crash can bring them back. */
void removals_finish_url(struct removals *removals, uint64_t url_hash);

#endif
