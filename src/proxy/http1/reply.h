/* The calls that the cache makes on an HTTP/1.1 exchange. On the connection's thread. */
#ifndef STRATA_PROXY_HTTP1_REPLY_H
#define STRATA_PROXY_HTTP1_REPLY_H

#include "proxy/transport/transport.h"

extern const struct transport http1_transport;

#endif
