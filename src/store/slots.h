/* The store's insides, shared by its files alone: the in-memory entry of each object, and the
 * memory tier. Every function here but store_lock() and the last group needs the lock held. */
#ifndef STRATA_STORE_SLOTS_H
#define STRATA_STORE_SLOTS_H

#include "base/list.h"
#include "base/pool.h"
#include "cache/shadow.h"
#include "store/store.h"

#include <pthread.h>
#include <sys/stat.h>

enum {
    RECORD_LOCK_COUNT = 16,
    STAMP_MASK = (1 << 24) - 1,
};

/* A list of Vary names, shared by all the slots that have it. */
struct vary_list {
    struct table_node node;
    size_t users;
    char names[];
};

/* All slots of one URL have the same Vary list. */
struct slot {
    struct cache_entry entry;
    uint64_t serial;
    uint64_t selector; /* a hash of the object's selection */
    uint64_t source;
    uint64_t length; /* of the body */
    uint64_t original_length;
    struct vary_list *vary;    /* NULL for none */
    struct resident *resident; /* NULL unless in the memory tier */
    uint32_t variant_id;
    unsigned stamp : 24; /* file_stamp() when the body was last known to be sound, or 0 */
    unsigned form : 2;
    unsigned media_kind : 6;
};

_Static_assert(sizeof(struct slot) <= 208, "with its buckets, an object may take 256 bytes");

struct resident {
    struct list node;
    struct slot *slot;
    struct object *object;
    uint64_t bytes;
};

struct store {
    struct directory *directory;
    struct index *index;
    struct store_hooks hooks;
    atomic_uint_fast64_t next_serial;
    atomic_uint_fast64_t owner_bytes;
    atomic_uint_fast64_t damaged_objects;
    atomic_uint_fast64_t write_errors;
    _Atomic int64_t last_write_warning_ms;
    /* Keep a record that is being rewritten from its readers. Taken before `lock`. */
    pthread_mutex_t record_locks[RECORD_LOCK_COUNT];

    pthread_mutex_t lock;
    struct cache *cache;
    struct shadow *shadow;
    struct table vary_lists;
    struct pool slot_pool;
    uint64_t body_bytes;
    uint64_t original_body_bytes;
    uint64_t freed_bytes;
    struct list residents; /* most recently used first */
    uint64_t memory_limit;
    uint64_t memory_bytes;
    uint64_t overhead_bytes;
    struct buffer doomed_serials; /* files to remove once the lock is let go */

    struct ticker *keeper;
    int64_t ticked_seconds;
};

void store_lock(struct store *store);
/* Also removes the files of the slots that have gone. */
void store_unlock(struct store *store);

/* The slots of a URL; NULL after the last. */
struct slot *slot_first(const struct store *store, uint64_t url_hash);
struct slot *slot_next(const struct slot *slot);
struct slot *slot_find(const struct store *store, struct object_id id);

/* A slot that is in no cache yet. */
struct slot *slot_create(struct store *store, const struct index_row *row);
/* Makes the slot stand for the row's file, and dooms the one that it stood for. */
void slot_reassign(struct store *store, struct slot *slot, const struct index_row *row);
/* Adds its body to the store's totals, or with -1 takes it out. */
void slot_tally(struct store *store, const struct slot *slot, int sign);
/* For a slot that is in no cache. slot_retire() also dooms its file and row. */
void slot_free(struct store *store, struct slot *slot);
void slot_retire(struct store *store, struct slot *slot);
/* Takes it out of the cache and the totals, and retires it. */
void slot_discard(struct store *store, struct slot *slot);
/* Discards what the row's object outdates, but returns the slot whose place it takes, if any. */
struct slot *slot_displace(struct store *store, const struct index_row *row);

/* Keeps a reference to the object in the memory tier, or takes the slot out of it if NULL. */
void slot_set_resident(struct store *store, struct slot *slot, struct object *object);
void store_trim_memory(struct store *store);

/* These need no lock. */
uint64_t selector_of(const char *selection, size_t length);
uint64_t identity_of(uint64_t url_hash, uint64_t selector, uint32_t variant_id);
uint32_t server_of(const char *url);
/* Changes when the file does; never 0. */
uint32_t file_stamp(const struct stat *status);
/* The row borrows the object's URL and the text of `vary`, which the caller frees. */
struct index_row row_of(const struct store *store, const struct object *object, uint64_t file_size,
                        struct buffer *vary);
/* Fills the cache from the index and the files. */
void store_recover(struct store *store);

#endif
