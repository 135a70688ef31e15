/* The objects that are kept in memory, and the choices among a URL's copies that led to them. A
 * request that would get the same choice finds its object here, under one of many small locks.
 * Every call but memory_tier_find() needs the store's lock held. */
#ifndef STRATA_STORE_MEMORY_TIER_H
#define STRATA_STORE_MEMORY_TIER_H

#include "store/lookup.h"
#include "store/state.h"

struct memory_tier *memory_tier_create(uint64_t limit_bytes);
/* It must be empty. */
void memory_tier_destroy(struct memory_tier *tier);
uint64_t memory_tier_bytes(const struct memory_tier *tier);
/* Moves the limit towards `limit_bytes`, by no more than a step's objects. True once it is there.
 */
bool memory_tier_resize(struct memory_tier *tier, uint64_t limit_bytes);

/* Keeps a reference to the entry's object, or with NULL lets it go. */
void memory_tier_keep(struct memory_tier *tier, struct store_entry *entry, struct object *object);
/* Whether an object that is being read is worth keeping: there is room, or it was last asked for
 * after the one that would go. Ask before counting the request. */
bool memory_tier_wants(const struct memory_tier *tier, const struct store_entry *entry);
/* The entry's object, borrowed, or NULL. It counts as just used. */
struct object *memory_tier_use(struct memory_tier *tier, const struct store_entry *entry);

/* Notes that `wish` gets this entry, which must hold until the URL's choices are forgotten. With
 * no wish, every request does that selects it. Does nothing unless its object is here. */
void memory_tier_note_choice(struct memory_tier *tier, const struct store_entry *entry,
                             const struct copy_wish *wish);
void memory_tier_forget_choices(struct memory_tier *tier, uint64_t url_hash);
void memory_tier_forget_all_choices(struct memory_tier *tier);
/* A reference to the object of a noted choice, with its entry's `version`; or NULL, which may come
 * with `must_decide` as from store_lookup(). Any thread. */
struct object *memory_tier_find(struct memory_tier *tier, struct lookup *lookup, uint32_t *version);

#endif
