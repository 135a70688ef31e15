/* The URLs whose originals this node holds, and a counting Bloom filter of them that grows and
 * shrinks to keep at least 10 bits for each. Any thread. */
#ifndef STRATA_CLUSTER_ADVERTISED_URLS_H
#define STRATA_CLUSTER_ADVERTISED_URLS_H

#include "cluster/bloom.h"

/* Both only grow. */
struct advertised_version {
    uint64_t changes; /* URLs added and removed */
    uint64_t edition; /* steps whenever enough has changed for peers to be told */
};

/* An edition lasts until `threshold` of the URLs have changed. Never NULL. */
struct advertised_urls *advertised_urls_create(double threshold);
void advertised_urls_destroy(struct advertised_urls *advertised);
/* A URL stays until it is removed as often as it was added. Both return true on a new edition. */
bool advertised_urls_add(struct advertised_urls *advertised, struct bloom_key key);
bool advertised_urls_remove(struct advertised_urls *advertised, struct bloom_key key);
struct advertised_version advertised_urls_version(struct advertised_urls *advertised);
void advertised_urls_copy_summary(struct advertised_urls *advertised, struct bloom *copy);
void advertised_urls_write_digest(struct advertised_urls *advertised, struct buffer *out);

#endif
