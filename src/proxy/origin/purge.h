/* Making the cache forget URLs, wherever it has them. Any thread. */
#ifndef STRATA_PROXY_ORIGIN_PURGE_H
#define STRATA_PROXY_ORIGIN_PURGE_H

#include "proxy/origin/origin_side.h"

/* Forgets the URL, or each that starts with it, and what is being fetched for it. Returns how many
 * objects were stored. */
size_t purge_here(struct origin_side *side, const char *url, bool prefix);
/* The same, and tells the child caches that have copies. */
size_t purge_everywhere(struct origin_side *side, const char *url, bool prefix);
/* Purges what the response to an unsafe request makes out of date (RFC 9111 section 4.4). `host` is
 * the client's Host field, or NULL. A URL that takes locks is left to its locked_write. */
void purge_after_response(struct origin_side *side, const char *method, const char *host,
                          const struct object *head);

#endif
