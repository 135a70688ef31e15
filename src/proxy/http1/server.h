/* The HTTP/1.1 transport: a libmicrohttpd daemon on one event loop. It turns sockets into
 * exchanges, and knows nothing of the cache. On the loop's thread, unless said otherwise. */
#ifndef STRATA_PROXY_HTTP1_SERVER_H
#define STRATA_PROXY_HTTP1_SERVER_H

#include "base/loop.h"
#include "proxy/transport/transport.h"

/* What it points to outlives the server. */
struct http1_options {
    struct loop *loop;
    struct exchange_handler *handler;
    size_t max_header_bytes;
    int64_t idle_timeout_ms;
    const char *certificate; /* PEM; both NULL without TLS */
    const char *key;
    /* Once for each adopted client. */
    void (*closed)(void *context, const struct client *client);
    void *context;
};

struct http1_server;

/* NULL, with errno set, on failure. */
struct http1_server *http1_create(const struct http1_options *options);
/* Aborts every exchange and closes every connection, also those that are adopted later. */
void http1_stop(struct http1_server *server);
/* After http1_stop(), once the loop has no task left. */
void http1_destroy(struct http1_server *server);

/* Any thread. Takes over the socket. */
void http1_adopt(struct http1_server *server, int fd, const struct client *client);
/* Call before each turn of the loop. True if there is more to do, so the turn must not sleep. */
bool http1_run(struct http1_server *server);
/* Call about twice a second: closes idle connections, and tunnels silent for that long. */
void http1_tick(struct http1_server *server, int64_t tunnel_idle_ms);

/* Any thread. Answers a plain-text client that is not being adopted; the caller closes `fd`. */
void http1_turn_away(int fd, unsigned status, const struct fields *fields, struct span body);

#endif
