/* What the store does when one rendition of a stream takes another's place. Any thread. */
#ifndef STRATA_STORE_RENDITIONS_H
#define STRATA_STORE_RENDITIONS_H

#include "store/store.h"

/* Removes all that is stored under the URL's hash, and counts it as freed. */
void store_free_segment(struct store *store, uint64_t url_hash);
/* Has the policy's utility adjuster rank the original anew. A recoded copy is removed, since its
 * loss would come on top of the rendition's. */
void store_promote_segment(struct store *store, uint64_t url_hash);
/* What the stored objects take of the cache's size. */
uint64_t store_held_bytes(struct store *store);

#endif
