/* Bloom filters of URLs, as cache digests and summaries carry them. The caller does the locking. */
#ifndef STRATA_CLUSTER_BLOOM_H
#define STRATA_CLUSTER_BLOOM_H

#include "base/buffer.h"

#include <stdbool.h>

enum {
    BLOOM_KEY_WORDS = 4,
    BLOOM_MAX_HASHES = 16,
};

/* Squid's key for a GET: the MD5 of a method byte and the URL. */
struct bloom_key {
    uint32_t words[BLOOM_KEY_WORDS];
};

/* Holds nothing when zeroed. Bit n is the one of value 1 << n % 8 in byte n / 8. */
struct bloom {
    struct buffer bits;
    unsigned hash_count;
};

struct bloom_key bloom_key_of(const char *url);
/* Makes it an empty filter with room for `bit_count` bits. */
void bloom_reset(struct bloom *filter, size_t bit_count, unsigned hash_count);
void bloom_assign(struct bloom *filter, struct span bits, unsigned hash_count);
void bloom_free(struct bloom *filter);
/* The bit that hash function number `hash` picks. The filter must have a size. */
size_t bloom_position(const struct bloom *filter, struct bloom_key key, unsigned hash);
void bloom_flip(struct bloom *filter, size_t position);
void bloom_add(struct bloom *filter, struct bloom_key key);
bool bloom_contains(const struct bloom *filter, struct bloom_key key);

#endif
