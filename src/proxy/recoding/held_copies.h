/* Keeps changed bytes readable for the downloads that are on them after the store has let them go,
 * since no origin could send them again. Any thread. */
#ifndef STRATA_PROXY_RECODING_HELD_COPIES_H
#define STRATA_PROXY_RECODING_HELD_COPIES_H

#include "store/store.h"

struct held_copies;

/* A copy is held until it has not been used for `hold_ms`. */
struct held_copies *held_copies_create(uint64_t cache_bytes, int64_t hold_ms);
void held_copies_destroy(struct held_copies *held);

/* Takes a reference of its own to a changed object that has been stored. */
void held_copies_add(struct held_copies *held, struct object *object, int64_t now_ms);
/* A reference to the held object of this URL with this checksum, or NULL. */
struct object *held_copies_find(struct held_copies *held, const char *url, uint64_t checksum);
/* Lets go of the URL, or of each that starts with it. */
void held_copies_release(struct held_copies *held, const char *url, bool prefix);
/* Call a few times a second: lets go of the old ones, and returns the disk space that the rest take
 * beside the store's objects. */
uint64_t held_copies_tick(struct held_copies *held, struct store *store, int64_t now_ms);

#endif
