/* What a response from upstream means to the cache: whether it is stored, and what it validates or
 * replaces. For fetch.c, on the fetch's thread with no lock held. */
#ifndef STRATA_PROXY_ORIGIN_FETCH_RESPONSE_H
#define STRATA_PROXY_ORIGIN_FETCH_RESPONSE_H

#include "proxy/origin/fetch_state.h"

/* Takes over the response's fields. False if it is of no use, and must be asked for again with no
 * conditions. */
bool fetch_judge_head(struct fetch *fetch, struct response_head *response, bool from_parent,
                      struct fetch_plan *plan);
/* The sealed object of the whole response, stored if `storing`. Takes over `body`. */
struct object *fetch_keep(struct fetch *fetch, struct body *body, bool storing);
/* The most bytes that a stored response may have. */
uint64_t fetch_size_limit(const struct fetch *fetch, int64_t length);

#endif
