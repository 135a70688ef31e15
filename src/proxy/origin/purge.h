/* Making the cache forget URLs, wherever it has them. Any thread. */
#ifndef STRATA_PROXY_ORIGIN_PURGE_H
#define STRATA_PROXY_ORIGIN_PURGE_H

#include "proxy/origin/origin_side.h"

/* These forget the URL, and what is being fetched for it, and return how many objects were stored.
 * The second also tells the child caches that have copies. */
size_t purge_here(struct origin_side *side, const char *url);
size_t purge_everywhere(struct origin_side *side, const char *url);
/* The same for each URL that starts with `prefix`. The last two arguments and the result are those
 * of store_purge_prefix(); NULL if there is no store. */
struct purge *purge_prefix_here(struct origin_side *side, const char *prefix, struct loop *loop,
                                struct task *wake);
struct purge *purge_prefix_everywhere(struct origin_side *side, const char *prefix,
                                      struct loop *loop, struct task *wake);
/* Purges what the response to an unsafe request makes out of date (RFC 9111 section 4.4). `host` is
 * the client's Host field, or NULL. A URL that takes locks is left to its locked_write. */
void purge_after_response(struct origin_side *side, const char *method, const char *host,
                          const struct object *head);

#endif
