/* CONNECT: a relay of bytes in both directions, on the client's own socket while libmicrohttpd has
 * it suspended. On the request's front. */
#ifndef STRATA_PROXY_CLIENT_TUNNEL_H
#define STRATA_PROXY_CLIENT_TUNNEL_H

#include "proxy/client/request.h"

enum step tunnel_open(struct request *request);
/* Bytes that the client sent before it had our answer. */
void tunnel_take_early_bytes(struct tunnel *tunnel, struct span bytes);
/* Closes it if it has been silent for that long. */
void tunnel_close_if_idle(struct tunnel *tunnel, int64_t idle_ms);
/* NULL is allowed. */
void tunnel_free(struct tunnel *tunnel);

#endif
