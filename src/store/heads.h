/* Changing the heads of stored objects, in place. A serving thread leaves it to a disk thread where
 * it would have to wait. For the store's files alone, with the lock not held; store.h has the other
 * calls. */
#ifndef STRATA_STORE_HEADS_H
#define STRATA_STORE_HEADS_H

#include "store/state.h"

/* Gives the object's head to every other copy of the same bytes. */
void heads_share(struct store *store, struct object *object);
/* For an unsealed variant whose source has gone: it takes the id and the head of another copy of
 * those bytes, if one is stored. The old head may be one that a purge was to be rid of. */
void heads_follow_relative(struct store *store, struct object *variant);

#endif
