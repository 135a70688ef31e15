/* Getting an entry's object, from the memory tier or from its file. A damaged file is removed. For
 * the store's files alone. Only finding_of() needs the lock held; the others must not have it. */
#ifndef STRATA_STORE_LOADING_H
#define STRATA_STORE_LOADING_H

#include "store/lock.h"

struct finding {
    struct object_id id;
    struct object *object; /* a reference, or NULL */
    uint64_t length;
    uint32_t sound_version;
    uint32_t version; /* of the file now; 0 if the body is in memory */
    bool is_on_disk;  /* this thread may not wait for it */
    bool lacks_descriptor;
    bool is_cold; /* so it is not to be kept in memory */
};

struct finding finding_of(struct store *store, const struct store_entry *entry);
/* Loads the object if it has none, which may fail. */
void finding_complete(struct store *store, struct finding *finding);
/* Both of those, for the entry with this id if there is one. */
struct finding finding_by_id(struct store *store, struct object_id id);

/* Whether it has a long body that is not known to match its checksum. */
static inline bool finding_is_unchecked(const struct finding *finding)
{
    return finding->version && finding->version != finding->sound_version;
}

static inline struct record_lock *record_lock_of(struct store *store, struct object_id id)
{
    return &store->record_locks[id.serial % RECORD_LOCK_COUNT];
}

/* Whether no rewrite has run since the lock's `changes` had that value. */
static inline bool record_was_still(const struct record_lock *record_lock, unsigned changes)
{
    return changes % 2 == 0 && changes == record_lock->changes;
}

#endif
