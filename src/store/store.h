/* The cache as the proxy sees it: objects in files, the busiest also in memory, found by URL and
 * kept within a size by the cache core. Any thread may call; URLs are in normal form. Failures of
 * the disk are logged and counted here, and show only as a miss or as "not stored". */
#ifndef STRATA_STORE_STORE_H
#define STRATA_STORE_STORE_H

#include "base/errands.h"
#include "base/report.h"
#include "cache/family.h"
#include "store/hooks.h"
#include "store/lookup.h"

struct store;

enum {
    /* For errands_add() on the disk threads. */
    MOST_DISK_ERRANDS = 16384
};

/* Opens and recovers the directory. NULL, with one line appended to `error`, on failure. */
struct store *store_open(const char *path, const struct cache_options *options,
                         uint64_t memory_bytes, const struct store_hooks *hooks,
                         struct buffer *error);
/* The watcher is told nothing after this returns. */
void store_stop_watcher(struct store *store);
void store_close(struct store *store);
/* The sizes are reached in steps, after this returns. */
void store_resize(struct store *store, uint64_t capacity, uint64_t memory_bytes);
/* For the owner's own work that would wait for the disk. They stop with the store. */
struct errands *store_disk_threads(const struct store *store);
/* Counts bytes that the owner keeps on the same disk; replaces the figure given before. */
void store_set_owner_bytes(struct store *store, uint64_t bytes);
/* The path of a file of the owner's in the directory, for the caller to free. */
char *store_path(const struct store *store, const char *name);

/* A reference to the copy that family_choose() gives, with its body checked, or NULL. With
 * WANTS_UNDECIDED, where the wish matters, it only sets `must_decide`, and the caller asks again.
 * It never checks a long body, nor waits for the disk on a serving thread: it sets `on_disk`. */
struct object *store_lookup(struct store *store, struct lookup *lookup);
/* The serials of a URL's changed copies. Returns how many it wrote. */
size_t store_changed_serials(struct store *store, uint64_t url_hash, uint64_t *serials,
                             size_t most);
/* As family_fitting(). What is not stored gets FIT_VARIANT. */
enum fitting store_fitting(struct store *store, const struct object *source,
                           const struct copy_wish *wish);
/* As family_note_fitted(). */
void store_note_fitted(struct store *store, const struct object *source, enum need need);
/* A reference to that very object, with its body checked, or NULL. May read the whole body, so it
 * is not for a serving thread. */
struct object *store_get(struct store *store, struct object_id id);
/* The same with the body unchecked, for callers that need only the head. */
struct object *store_get_head(struct store *store, struct object_id id);
bool store_contains(struct store *store, struct object_id id);

/* Counts a miss, and says whether the admission rule wants it. `size` is 0 if unknown. */
bool store_admits(struct store *store, const struct object *head, uint64_t size);

/* A body on its way to disk, which readers may follow. One thread writes; any may read what has
 * been appended, even after a failure or store_put(). */
struct spool;

/* NULL on failure. */
struct spool *spool_start(struct store *store);
/* False if the disk or the cache has no room; the spool then takes no more. */
bool spool_append(struct spool *spool, struct span bytes);
/* Borrowed, for disk_wait_read_body() alone, since its size is not kept up. */
struct body *spool_file(const struct spool *spool);
/* The body so far, for an object that is about to be put with this spool; NULL on failure. */
struct body *spool_body(const struct spool *spool);
/* NULL is allowed. */
void spool_free(struct spool *spool);

/* Seals the object and tries to store it; the caller keeps its reference either way. `spool` is
 * NULL if the body is in memory. An original replaces all copies of other bytes, and gives its
 * head to those of the same. A recoded object replaces the one whose id it bears, if that is being
 * recoded. Otherwise it joins that one's family. So does a variant, if any of the family is left.
 * With `replaces_outline`, it is stored only while the outline whose id it bears is. */
bool store_put(struct store *store, struct object *object, struct spool *spool);
/* `object` is a sealed copy of a stored one with a newer head, which then also goes to every other
 * object made from the same bytes. */
void store_refresh(struct store *store, struct object *object);
/* `reason` is NULL if another try might work. An object keeps the first reason that it was given.
 */
void store_recode_failed(struct store *store, struct object_id id, const char *reason);
/* For an original that classify() did not call recodable, and now would. */
void store_allow_recoding(struct store *store, struct object_id id);
void store_restore_ended(struct store *store, uint64_t url_hash);
void store_add_html_reference(struct store *store, const char *url);

void store_remove(struct store *store, struct object_id id);
/* Removes all that is stored for the URL, files included, and returns how many objects. */
size_t store_purge(struct store *store, const char *url);

/* The same for each URL that starts with `prefix`. No later lookup finds them, and the rest is done
 * in the background. With a `loop`, the caller gets a purge that it must leave, and `wake` is
 * posted when it may have a result. */
struct purge *store_purge_prefix(struct store *store, const char *prefix, struct loop *loop,
                                 struct task *wake);
/* False until all its objects have been counted, and no crash could bring one back. */
bool store_purge_result(const struct purge *purge, size_t *count);
/* Clears the caller's pointer, which may be NULL already. No wake is posted afterwards. */
void store_purge_leave(struct purge **purge);

/* Visits the row of every object, newest first. The visitor may call store_references(). Not for a
 * serving thread, like store_find_serial(). */
void store_each(struct store *store, index_visitor *visit, void *context);
/* The id of the original or else the recoded copy of a URL with no Vary, or of the object with a
 * serial; false if none. */
bool store_find_full_size(struct store *store, uint64_t url_hash, struct object_id *id);
bool store_find_serial(struct store *store, uint64_t serial, struct object_id *id);
/* How often it has been asked for; 0 if it is gone. */
uint32_t store_references(struct store *store, struct object_id id);

/* How much background work is under way: purges, removals, a new size and disk threads' errands. */
size_t store_pending(struct store *store);
/* `store` may be NULL, and then every figure is 0. */
void store_report(struct store *store, struct report *report);

#endif
