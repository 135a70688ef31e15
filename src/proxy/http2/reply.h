/* The calls that the cache makes on an HTTP/2 exchange. On the connection's thread. */
#ifndef STRATA_PROXY_HTTP2_REPLY_H
#define STRATA_PROXY_HTTP2_REPLY_H

#include "proxy/transport/transport.h"

extern const struct transport http2_transport;

#endif
