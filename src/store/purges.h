/* Purging. A prefix takes effect at once, as a rule that every use of a URL applies first, and is
 * recorded in a file. A thread then sweeps the index in steps. The record goes when the last of the
 * objects' files has, so a start after a crash goes on with the purge. For the store's files alone;
 * store.h has the calls that purge. */
#ifndef STRATA_STORE_PURGES_H
#define STRATA_STORE_PURGES_H

#include "store/lock.h"

/* Finishes the recorded purges. For a store that has been recovered, and is not in use yet. */
void purges_start(struct store *store);
/* Finishes them all. Every one must have been left. */
void purges_stop(struct store *store);
/* Discards what they cover of this URL. With the lock held. */
void purges_apply(struct store *store, const char *url, uint64_t url_hash);

#endif
