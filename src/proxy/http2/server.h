/* The HTTP/2 transport: nghttp2 over TLS, on one event loop. It turns streams into exchanges, and
 * knows nothing of the cache. On the loop's thread. */
#ifndef STRATA_PROXY_HTTP2_SERVER_H
#define STRATA_PROXY_HTTP2_SERVER_H

#include "proxy/tls/tls_server.h"
#include "proxy/transport/setup.h"

struct http2_server *http2_create(const struct transport_setup *setup);
/* Aborts every exchange and closes every connection. None may be adopted afterwards. */
void http2_stop(struct http2_server *server);
/* After http2_stop(). */
void http2_destroy(struct http2_server *server);

/* Takes over the socket and `tls`, whose client has offered HTTP/2. */
void http2_adopt(struct http2_server *server, int fd, const struct client *client,
                 struct tls_server *tls);
/* Call about twice a second. */
void http2_tick(struct http2_server *server);

#endif
