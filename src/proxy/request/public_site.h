/* Which public site a request is for, and the fields that say so to the later steps. On the
 * request's thread. */
#ifndef STRATA_PROXY_REQUEST_PUBLIC_SITE_H
#define STRATA_PROXY_REQUEST_PUBLIC_SITE_H

#include "proxy/request/state.h"

/* May point the request's fields at a copy in `room`. There Host is the one that the visitor asked
 * for, the SITE_FIELD is never a client's own, and a balancer's X-Forwarded-For is gone, since the
 * visitor's address stands for it. */
void public_site_mark(struct request *request, struct request_room *room);

#endif
