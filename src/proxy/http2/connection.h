/* Moves one client's bytes between its socket, TLS and nghttp2. On the connection's thread. */
#ifndef STRATA_PROXY_HTTP2_CONNECTION_H
#define STRATA_PROXY_HTTP2_CONNECTION_H

#include "proxy/http2/state.h"

/* Takes over the socket and `tls`, and joins `shared->connections` until it is closed. That may be
 * within any of these calls. */
void http2_connection_open(struct http2_shared *shared, int fd, const struct client *client,
                           struct tls_server *tls);
/* Applies the time limits, and sends GOAWAY if the process is draining. */
void http2_connection_tick(struct http2_connection *connection);
void http2_connection_close(struct http2_connection *connection);

#endif
