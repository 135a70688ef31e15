/* The store's insides, shared by its files alone. */
#ifndef STRATA_STORE_STATE_H
#define STRATA_STORE_STATE_H

#include "base/errands.h"
#include "base/pool.h"
#include "cache/family.h"
#include "store/hooks.h"
#include "store/removals.h"
#include "store/use_queue.h"

#include <pthread.h>

enum {
    TYPICAL_RECORD_BYTES = 400,
    RECORD_LOCK_COUNT = 256,
    FILE_VERSION_MASK = (1 << 24) - 1,
    /* Long work lets the lock go after this many objects. */
    OBJECTS_PER_STEP = 128,
};

/* A list of Vary names, shared by all the entries that have it. */
struct vary_list {
    struct table_node node;
    size_t users;
    char names[];
};

/* All entries of one URL have the same Vary list. */
struct store_entry {
    struct copy copy;
    uint64_t serial;
    uint64_t selector; /* a hash of the object's selection */
    uint64_t source;
    uint64_t length; /* of the body */
    uint64_t original_length;
    struct vary_list *vary;    /* NULL for none */
    struct resident *resident; /* NULL unless in the memory tier */
    unsigned version : 24;     /* file_version() when the body was last known to be sound, or 0 */
    unsigned form : 2;
    unsigned format_id : 6;
    bool is_tallied;
};

_Static_assert(sizeof(struct store_entry) <= 224, "with its buckets, an object may take 256 bytes");

/* A file that is being made whole. It is listed, so that a purge finds it before it has an entry.
 */
struct incoming_file {
    struct list node;
    const struct object *object;
    uint64_t charge;
    bool is_purged; /* and so queued for removal */
};

struct record_lock {
    pthread_mutex_t rewriting;
    atomic_uint changes;      /* rises before and after each rewrite */
    pthread_mutex_t checking; /* so that many requests for one body check it once */
};

struct lock_figures {
    uint64_t holds;
    int64_t held_ns;
    int64_t longest_ns;
    uint64_t most_objects; /* that one hold has removed */
};

struct store {
    struct directory *directory;
    struct folders *folders; /* its own */
    struct index *index;
    struct store_hooks hooks;
    struct memory_tier *memory;
    struct use_queue *uses;
    struct removals *removals;
    struct errands *disk_threads;
    struct upkeep *upkeep;
    struct ticker *sweeper;
    atomic_uint_fast64_t next_serial;
    atomic_uint_fast64_t owner_bytes;
    atomic_uint_fast64_t wanted_capacity; /* the two settings, which upkeep moves towards */
    atomic_uint_fast64_t wanted_memory_bytes;
    atomic_uint_fast64_t damaged_objects;
    atomic_uint_fast64_t write_errors;
    atomic_uint_fast64_t disk_waits;
    atomic_bool ran_out_of_space; /* since upkeep last looked */
    _Atomic int64_t last_write_warning_ms;
    struct record_lock record_locks[RECORD_LOCK_COUNT]; /* by serial; taken before `lock` */

    pthread_mutex_t lock;
    _Atomic pthread_t holder;
    int64_t locked_ns;
    uint64_t objects_in_hold;
    struct lock_figures lock_figures;
    struct families *families;
    struct cache *cache; /* theirs */
    struct table vary_lists;
    struct pool entry_pool;
    uint64_t body_bytes;
    uint64_t original_body_bytes;
    uint64_t freed_bytes;
    uint64_t recoded_objects;
    uint64_t overhead_bytes;
    struct list incoming_files;
    struct list purges;    /* of prefixes, oldest first */
    struct buffer orphans; /* of struct orphans: slices whose outlines have gone */
};

/* For assertions: whether this thread holds the lock. */
static inline bool store_is_locked(const struct store *store)
{
    return pthread_equal(atomic_load_explicit(&store->holder, memory_order_relaxed),
                         pthread_self());
}

#endif
