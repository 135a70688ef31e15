/* The step that answers a CONNECT: it reaches the server, and has the transport relay. */
#ifndef STRATA_PROXY_REQUEST_TUNNEL_H
#define STRATA_PROXY_REQUEST_TUNNEL_H

#include "proxy/request/state.h"

enum step tunnel_open(struct request *request);
/* NULL is allowed. */
void tunnel_free(struct tunnel *tunnel);

#endif
