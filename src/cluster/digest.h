/* Squid's cache digest, version 5: a 128-byte control block and a Bloom filter. Any thread. */
#ifndef STRATA_CLUSTER_DIGEST_H
#define STRATA_CLUSTER_DIGEST_H

#include "cluster/bloom.h"

#define DIGEST_PATH "/squid-internal-periodic/store_digest"
#define DIGEST_MEDIA_TYPE "application/cache-digest"

/* Makes `filter` an empty one of a digest's shape. */
void digest_reset(struct bloom *filter, size_t object_count);
/* Appends the digest of a filter from digest_reset(). */
void digest_write(const struct bloom *filter, size_t object_count, struct buffer *out);
/* False, with `filter` unchanged, if it is damaged or of a version that we cannot read. */
bool digest_read(struct span digest, struct bloom *filter);

#endif
