/* The store's insides, shared by its files alone: the in-memory entry of each object, and the
 * memory tier. Every function here but the first two and the last group needs the lock held. */
#ifndef STRATA_STORE_ENTRIES_H
#define STRATA_STORE_ENTRIES_H

#include "base/list.h"
#include "base/pool.h"
#include "cache/family.h"
#include "store/hooks.h"
#include "store/slice_layout.h"

#include <pthread.h>
#include <sys/stat.h>

enum {
    TYPICAL_RECORD_BYTES = 400,
    RECORD_LOCK_COUNT = 16,
    FILE_VERSION_MASK = (1 << 24) - 1,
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

struct resident {
    struct list node;
    struct store_entry *entry;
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
    struct families *families;
    struct cache *cache; /* theirs */
    struct table vary_lists;
    struct pool entry_pool;
    uint64_t body_bytes;
    uint64_t original_body_bytes;
    uint64_t freed_bytes;
    uint64_t recoded_objects;
    struct list residents; /* most recently used first */
    uint64_t memory_limit;
    uint64_t memory_bytes;
    uint64_t overhead_bytes;
    struct buffer removed_serials; /* files to remove once the lock is let go */
    struct buffer removed_sets;    /* slices to remove before that, whose outlines have gone */

    struct ticker *upkeep;
    int64_t ticked_seconds;
};

/* For assertions: whether this thread holds the lock. */
bool store_is_locked(const struct store *store);
void store_lock(struct store *store);
/* Also removes the slices and the files of the entries that have gone. */
void store_unlock(struct store *store);

/* The entries of a URL; NULL after the last. */
struct store_entry *entry_first(const struct store *store, uint64_t url_hash);
struct store_entry *entry_next(const struct store_entry *entry);
struct store_entry *entry_find(const struct store *store, struct object_id id);
/* Any entry of the same original as the object, for the same requests. */
struct store_entry *entry_find_relative(const struct store *store, const struct object *object);
/* Of no length unless the entry is an outline's. */
struct slice_set entry_slice_set(const struct store_entry *entry);
struct store_entry *entry_of_slice(const struct store *store, struct slice_set set,
                                   uint64_t position);
/* After each use. It writes to the index only now and then. */
void entry_save_references(struct store *store, const struct store_entry *entry, int64_t now_ms);

/* An entry that is in no cache yet. */
struct store_entry *entry_create(struct store *store, const struct index_row *row);
/* Makes the entry stand for the row's file, and removes the one that it stood for. */
void entry_reassign(struct store *store, struct store_entry *entry, const struct index_row *row);
/* Adds its body to the store's totals, or with -1 takes it out. */
void entry_tally(struct store *store, struct store_entry *entry, int sign);
/* For an entry that is in no cache. entry_retire() also removes its file and row. */
void entry_free(struct store *store, struct store_entry *entry);
void entry_retire(struct store *store, struct store_entry *entry);
/* Takes it out of the cache and the totals, and retires it. */
void entry_discard(struct store *store, struct store_entry *entry);
/* Discards what the row's object outdates, but returns the entry of the same form and variant. */
struct store_entry *entry_displace(struct store *store, const struct index_row *row);

/* Keeps a reference to the object in the memory tier, or takes the entry out of it if NULL. */
void entry_set_resident(struct store *store, struct store_entry *entry, struct object *object);
void store_trim_memory(struct store *store);
/* Removes the slices of retired outlines. Retiring cannot, since the cache core may be in the
 * middle of making room then. */
void store_remove_orphans(struct store *store);

/* These need no lock. */
uint64_t selector_of(const char *selection, size_t length);
/* That of the original. */
uint64_t identity_of(uint64_t url_hash, uint64_t selector);
uint32_t server_of(const char *url);
/* Changes when the file does; never 0. */
uint32_t file_version(const struct stat *status);
/* The row borrows the object's URL and the text of `vary`, which the caller frees. */
struct index_row row_of(const struct store *store, const struct object *object, uint64_t file_size,
                        struct buffer *vary);

#endif
