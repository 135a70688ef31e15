/* Which tunnels are inspected, and what a request inside one may ask for. On the request's thread.
 */
#ifndef STRATA_PROXY_REQUEST_INSPECTION_H
#define STRATA_PROXY_REQUEST_INSPECTION_H

#include "proxy/request/state.h"

/* For a CONNECT that has been admitted. */
bool inspection_applies(const struct request *request);
/* For a request inside an inspected tunnel: appends the absolute form of `target`. False if that or
 * Host names another server than the tunnel's. */
bool inspection_resolve(const struct request *request, const char *target, struct buffer *absolute);

#endif
