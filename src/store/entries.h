/* The in-memory entry of each object. Every function here but the last group needs the store's
 * lock held. */
#ifndef STRATA_STORE_ENTRIES_H
#define STRATA_STORE_ENTRIES_H

#include "store/memory_tier.h"
#include "store/slice_layout.h"

#include <sys/stat.h>

/* The entries of a URL; NULL after the last. */
struct store_entry *entry_first(const struct store *store, uint64_t url_hash);
struct store_entry *entry_next(const struct store_entry *entry);
struct store_entry *entry_find(const struct store *store, struct object_id id);
/* A relative is of the same original as the object, and for the same requests. */
bool entry_is_relative(const struct store_entry *entry, const struct object *object);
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
/* Follows its coming, or with -1 its going: in the store's totals, and in its URL's choices. */
void entry_tally(struct store *store, struct store_entry *entry, int sign);
/* For an entry that is in no cache. entry_retire() also removes its file and row. */
void entry_free(struct store *store, struct store_entry *entry);
void entry_retire(struct store *store, struct store_entry *entry);
/* Takes it out of the cache and the totals, and retires it. */
void entry_discard(struct store *store, struct store_entry *entry);
/* Discards what the row's object outdates, but returns the entry of the same form and variant. */
struct store_entry *entry_displace(struct store *store, const struct index_row *row);

/* Removes a step's worth of the slices of retired outlines; false if more are left. Retiring
 * cannot, since the cache core may be in the middle of making room then. */
bool entries_remove_orphans(struct store *store);

/* These need no lock. */
/* That of the original. */
uint64_t identity_of(uint64_t url_hash, uint64_t selector);
uint32_t server_of(const char *url);
/* Changes when the file does; never 0. */
uint32_t file_version(const struct stat *status);
/* 0 on failure. */
uint32_t file_version_of(int fd);
/* The row borrows the object's URL and the text of `vary`, which the caller frees. */
struct index_row row_of(const struct store *store, const struct object *object, uint64_t file_size,
                        struct buffer *vary);

#endif
