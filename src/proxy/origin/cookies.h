/* Whether a Cookie keeps a response from being shared. Any thread. */
#ifndef STRATA_PROXY_ORIGIN_COOKIES_H
#define STRATA_PROXY_ORIGIN_COOKIES_H

#include "proxy/services/config.h"
#include "store/object.h"

/* Whether the origin might answer the request's cookie otherwise than it answers others, for all
 * that the response says. Then a response to it is not stored, and a stored one must be validated
 * for it. */
bool cookies_may_matter(const struct config *config, const struct fields *request,
                        const struct object *response);

#endif
