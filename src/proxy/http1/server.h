/* The HTTP/1.1 transport: a libmicrohttpd daemon on one event loop. It turns sockets into
 * exchanges, and knows nothing of the cache. On the loop's thread. */
#ifndef STRATA_PROXY_HTTP1_SERVER_H
#define STRATA_PROXY_HTTP1_SERVER_H

#include "proxy/tls/tls_server.h"
#include "proxy/transport/setup.h"

struct http1_server;

/* Its clients all use TLS if it is `secure`, and otherwise none does. NULL, with errno set, on
 * failure. */
struct http1_server *http1_create(const struct transport_setup *setup, bool secure);
/* Aborts every exchange and closes every connection. None may be adopted afterwards. */
void http1_stop(struct http1_server *server);
/* After http1_stop(). */
void http1_destroy(struct http1_server *server);

/* Takes over the socket, and `tls`, which is NULL unless the server is secure. */
void http1_adopt(struct http1_server *server, int fd, const struct client *client,
                 struct tls_server *tls);
/* Call before each turn of the loop. True if there is more to do, so the turn must not sleep. */
bool http1_run(struct http1_server *server);
/* Call about twice a second: closes idle connections, and tunnels silent for that long. */
void http1_tick(struct http1_server *server, int64_t tunnel_idle_ms);

#endif
