/* What the store asks of its owner. See store.h. */
#ifndef STRATA_STORE_HOOKS_H
#define STRATA_STORE_HOOKS_H

#include "cache/cache.h"
#include "store/index.h"
#include "store/object.h"

/* What the owner knows of an object that the store does not. */
struct object_class {
    enum entry_kind kind;
    bool recodable;
    uint64_t lowest_bytes; /* of a recoded object's body, at its lowest rung */
};

struct store_hooks {
    void *context;
    /* Runs under the store's lock, so it only queues. RECODE_STARTED is followed by store_put() of
     * the result, or by store_recode_failed(). */
    enum recode_answer (*recode)(void *context, struct object_id id, unsigned format_id,
                                 enum recode_depth depth, uint32_t references);
    /* Optional. Runs under the lock, for each entry that is evicted. */
    void (*evicted)(void *context, const struct cache_entry *entry);
    /* A hook and not an argument, since recovery and revalidation need it too. Once the store is
     * open, it never runs under the lock. */
    struct object_class (*classify)(void *context, const struct object *object);
    struct index_watcher watcher; /* is also told of the originals found at the start */
};

#endif
