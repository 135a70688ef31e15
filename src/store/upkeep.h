/* The store's background work: writing the index, charging what is not an object against the size,
 * and following a changed size or a filling disk. For the store's files alone. */
#ifndef STRATA_STORE_UPKEEP_H
#define STRATA_STORE_UPKEEP_H

#include "store/lock.h"

/* Does one round at once, and sets the store's `upkeep`. */
void upkeep_start(struct store *store);
void upkeep_stop(struct upkeep *upkeep);
/* Any thread, like the next. */
void upkeep_wake(struct upkeep *upkeep);
/* Counts a write that has failed with errno, and has room made if that is what it lacked. */
void store_note_write_error(struct store *store);
/* These two need the store's lock held. The first gives the blocks of all object files, also those
 * that are being written or removed, and the overhead. */
uint64_t store_used_bytes(const struct store *store);
bool upkeep_is_resizing(const struct store *store);

#endif
