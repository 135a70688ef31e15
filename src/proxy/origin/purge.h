/* Making the cache forget URLs, wherever it has them. Any thread. */
#ifndef STRATA_PROXY_ORIGIN_PURGE_H
#define STRATA_PROXY_ORIGIN_PURGE_H

#include "proxy/origin/origin_side.h"

/* Forgets the URL, or each that starts with it, and what is being fetched for it. Returns how many
 * objects were stored for the one URL; those under a prefix are not counted. */
size_t purge_here(struct origin_side *side, const char *url, bool prefix);
/* For a caller that wants that count: see store_purge_prefix(). NULL if there is no store. */
struct purge *purge_prefix_here(struct origin_side *side, const char *prefix, struct loop *loop,
                                struct task *wake);
/* As purge_here(), and tells the child caches that have copies. */
size_t purge_everywhere(struct origin_side *side, const char *url, bool prefix);
/* Purges what the response to an unsafe request makes out of date (RFC 9111 section 4.4). `host` is
 * the client's Host field, or NULL. A URL that takes locks is left to its locked_write. */
void purge_after_response(struct origin_side *side, const char *method, const char *host,
                          const struct object *head);

#endif
