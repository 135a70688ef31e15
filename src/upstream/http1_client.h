/* Exchanges in HTTP/1.1. */
#ifndef STRATA_UPSTREAM_HTTP1_CLIENT_H
#define STRATA_UPSTREAM_HTTP1_CLIENT_H

#include "upstream/channel.h"

/* Makes it the protocol of a channel that has none. */
void http1_client_attach(struct channel *channel);

#endif
