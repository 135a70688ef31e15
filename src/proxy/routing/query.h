/* The parameters of a query that are left out of the cache key. Any thread. */
#ifndef STRATA_PROXY_ROUTING_QUERY_H
#define STRATA_PROXY_ROUTING_QUERY_H

#include "config/option_types.h"

/* Takes the parameters whose names match one of `ignored` out of the key, and the question mark too
 * if none is left. If it took any, returns true and appends the former query, with its question
 * mark, to `whole`, which may be NULL. */
bool query_remove_ignored(const struct text_list *ignored, struct buffer *key,
                          struct buffer *whole);

#endif
