/* The cache core: the index, the accounting, and making room by recoding or evicting.
 *
 * It does no I/O, reads no clock and takes no lock: the owner serialises all calls. Entries are
 * borrowed from a successful insert until cache_remove() returns or the evict hook is called.
 * Every call marked "makes room" may run the hooks, on any entry; hooks never call back in. */
#ifndef STRATA_CACHE_CACHE_H
#define STRATA_CACHE_CACHE_H

#include "cache/types.h"

struct cache;

/* False, with a sentence for the user in `error`, for an unknown name or a bad value. */
bool cache_check_options(const struct cache_options *options, char error[CACHE_ERROR_SIZE]);
/* NULL, with `error` set, where cache_check_options() fails. */
struct cache *cache_create(const struct cache_options *options, const struct cache_hooks *hooks,
                           char error[CACHE_ERROR_SIZE]);
/* Runs no hook and touches no entry, so the owner may free its entries first. */
void cache_destroy(struct cache *cache);

/* An entry with this URL hash, then the others with it. Finding is not a reference. */
struct cache_entry *cache_find(const struct cache *cache, uint64_t url_hash);
struct cache_entry *cache_find_next(const struct cache_entry *entry);
/* Walks all entries: pass NULL for the first. Take the next before removing the current one. */
struct cache_entry *cache_next(const struct cache *cache, const struct cache_entry *entry);
const struct cache_totals *cache_totals(const struct cache *cache);

/* Each request is one call of cache_hit() or cache_miss(). Neither runs a hook.
 * True if the entry is recoded and now so hot that its original is worth fetching. That is said
 * once, until cache_restored() or cache_restore_failed(). */
bool cache_hit(struct cache *cache, struct cache_entry *entry, int64_t now_ms);
void cache_miss(struct cache *cache, uint64_t identity, int64_t now_ms);
/* Whether the admission rule and the policy want an object; ask right after its cache_miss(). Reads
 * only the owner's fields of `candidate`, which may be a temporary; a size of 0 is an unknown one.
 */
bool cache_admits(struct cache *cache, const struct cache_entry *candidate, int64_t now_ms);
/* Makes room, then adds the entry; the recode hook may run on it, the evict hook does not. False
 * if it cannot fit or the policy takes no object so large. Does not ask the admission rule. */
bool cache_insert(struct cache *cache, struct cache_entry *entry, int64_t now_ms);
/* Adds an entry saved by an earlier run, least recently used first. Runs no hook; false if it
 * does not fit. */
bool cache_load(struct cache *cache, struct cache_entry *entry, uint32_t references,
                int64_t used_ms);
/* Not an eviction: runs no hook. The owner drops the result of a recode in progress. */
void cache_remove(struct cache *cache, struct cache_entry *entry);
/* The same body now takes `size` bytes, as after a header update. Makes room; false if the entry
 * itself was evicted. */
bool cache_resize(struct cache *cache, struct cache_entry *entry, uint64_t size, int64_t now_ms);
/* Cached pages hold `change` more links to this entry; negative when one leaves. */
void cache_add_html_references(struct cache *cache, struct cache_entry *entry, int change);

/* Makes the entry recodable, unless it is. The recode hook may run on it. */
void cache_allow_recoding(struct cache *cache, struct cache_entry *entry, int64_t now_ms);
/* Runs the policy's utility adjuster for an entry that stands in for a larger one, which has gone.
 * `freed` is the share of that one's bytes which it saves. */
void cache_adjust(struct cache *cache, struct cache_entry *entry, double freed);
/* The ends of a recode that was RECODE_STARTED. Both make room, and may evict this entry. */
void cache_recode_finished(struct cache *cache, struct cache_entry *entry,
                           const struct recode_result *result, int64_t now_ms);
void cache_recode_failed(struct cache *cache, struct cache_entry *entry, int64_t now_ms);
/* The entry holds an original of `size` bytes again, and keeps its history; the owner drops the
 * result of a recode in progress. Makes room; false if the entry itself was evicted. */
bool cache_restored(struct cache *cache, struct cache_entry *entry, uint64_t size, bool recodable,
                    int64_t now_ms);
void cache_restore_failed(struct cache *cache, struct cache_entry *entry);

/* Sets bytes aside for downloads in progress and the store's overhead. Makes room; false, with
 * nothing evicted, if the reservations alone would pass the capacity. */
bool cache_reserve(struct cache *cache, uint64_t bytes, int64_t now_ms);
void cache_unreserve(struct cache *cache, uint64_t bytes);
/* Makes room. */
void cache_set_capacity(struct cache *cache, uint64_t capacity, int64_t now_ms);
/* The capacity to set next on the way to `target`, so that making room frees about `step` bytes. */
uint64_t cache_next_capacity(const struct cache *cache, uint64_t target, uint64_t step);
/* Call about once a second. Makes room. */
void cache_tick(struct cache *cache, int64_t now_ms);

/* For the offline policies: before each request, how many requests from now the same object is
 * next asked for, or UINT64_MAX for never. */
void cache_foresee(struct cache *cache, uint64_t distance);

#endif
