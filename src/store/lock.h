/* The store's lock, which guards the entries and the policy. A hit that the memory tier answers
 * does not take it, but queues its use. Whoever takes the lock tells the policy of those first, so
 * the policy sees what it would have seen, in the same order. */
#ifndef STRATA_STORE_LOCK_H
#define STRATA_STORE_LOCK_H

#include "store/entries.h"

void store_lock(struct store *store);
void store_unlock(struct store *store);
/* With the lock not held. It never waits. */
void store_note_use(struct store *store, const struct use *use);

#endif
