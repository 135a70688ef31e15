/* Exchanges in HTTP/2, through nghttp2. A connection carries one stream at a time, so that one
 * client's pause or one stream's loss holds up no other. */
#ifndef STRATA_UPSTREAM_HTTP2_CLIENT_H
#define STRATA_UPSTREAM_HTTP2_CLIENT_H

#include "upstream/channel.h"

/* Makes it the protocol of a channel that has none. */
void http2_client_attach(struct channel *channel);

#endif
