/* Predicts who will ask for a URL: the share of its requests that has each need. A URL's few
 * requests are weighed against its site's many, by how far URLs have been seen to differ. The owner
 * serialises all calls. */
#ifndef STRATA_CACHE_NEEDS_H
#define STRATA_CACHE_NEEDS_H

#include "cache/copy.h"

struct need_shares {
    float of[NEED_COUNT]; /* they add up to 1 */
};

struct needs;

struct needs *needs_create(void);
void needs_destroy(struct needs *needs);
/* Learns from a request for the entry's URL, and counts it in `record`. */
void needs_note(struct needs *needs, const struct cache_entry *entry, struct family_record *record,
                enum need need);
struct need_shares needs_predict(const struct needs *needs, const struct copy *copy);

#endif
