/* The URLs whose originals this node holds, and a counting Bloom filter of them that grows and
 * shrinks to keep at least 10 bits for each. Any thread. */
#ifndef STRATA_CLUSTER_HOLDINGS_H
#define STRATA_CLUSTER_HOLDINGS_H

#include "cluster/bloom.h"

/* Both only grow. */
struct holdings_version {
    uint64_t changes; /* URLs added and removed */
    uint64_t edition; /* steps whenever enough has changed for peers to be told */
};

/* An edition lasts until `threshold` of the URLs have changed. Never NULL. */
struct holdings *holdings_create(double threshold);
void holdings_destroy(struct holdings *holdings);
/* A URL stays until it is removed as often as it was added. Both return true on a new edition. */
bool holdings_add(struct holdings *holdings, struct bloom_key key);
bool holdings_remove(struct holdings *holdings, struct bloom_key key);
struct holdings_version holdings_version(struct holdings *holdings);
void holdings_copy_summary(struct holdings *holdings, struct bloom *copy);
void holdings_write_digest(struct holdings *holdings, struct buffer *out);

#endif
