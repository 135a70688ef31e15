/* Keeps changed bytes readable for the downloads that are on them after the store has let them go,
 * since no origin could send them again. Any thread. */
#ifndef STRATA_PROXY_RECODING_HELD_COPIES_H
#define STRATA_PROXY_RECODING_HELD_COPIES_H

#include "store/store.h"

struct held_copies;

/* A copy is held until it has not been used for `hold_ms`. */
struct held_copies *held_copies_create(uint64_t cache_bytes, int64_t hold_ms);
void held_copies_destroy(struct held_copies *held);

/* Changes whenever the URL, or one of a few others, is let go. */
unsigned held_copies_generation(const struct held_copies *held, uint64_t url_hash);
/* Takes a reference of its own to a changed object that has been stored. `generation` is from
 * before the object was looked up, so that one which has been purged since is not held again. */
void held_copies_add(struct held_copies *held, struct object *object, unsigned generation,
                     int64_t now_ms);
/* A reference to the held object of this URL with this checksum, or NULL. */
struct object *held_copies_find(struct held_copies *held, const char *url, uint64_t checksum);
/* Lets go of the URL, or of each that starts with it. For a purge, call it after the store's. */
void held_copies_release(struct held_copies *held, const char *url, bool prefix);
/* Call a few times a second: lets go of the old ones, and returns the disk space that the rest take
 * beside the store's objects. */
uint64_t held_copies_tick(struct held_copies *held, struct store *store, int64_t now_ms);

#endif
