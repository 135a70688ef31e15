/* What happens to a front's new connection before a transport has it: a balancer's PROXY header is
 * read, the connection limits are applied, and a TLS client's hello decides on the certificate and
 * the transport. On the front's thread, unless said otherwise. */
#ifndef STRATA_PROXY_FRONT_RECEPTION_H
#define STRATA_PROXY_FRONT_RECEPTION_H

#include "proxy/http1/server.h"
#include "proxy/http2/server.h"
#include "proxy/services/connection_limits.h"
#include "proxy/services/services.h"

/* What it points to outlives the reception. */
struct reception_parts {
    struct services *services;
    struct connection_limits *limits;
    struct loop *loop;
    struct lingering *lingering;
    struct http1_server *http1;
    struct http1_server *secure_http1;
    struct http2_server *http2;
};

struct reception *reception_create(const struct reception_parts *parts);
/* Closes the connections that it has, and those that it is given later. */
void reception_stop(struct reception *reception);
/* After reception_stop(), once the loop has no task left. */
void reception_destroy(struct reception *reception);
/* Call about twice a second. */
void reception_tick(struct reception *reception);

/* Any thread. Takes over a socket that has just been accepted. */
void reception_take(struct reception *reception, int fd, const struct client *client);
/* Takes over the socket of a client that is admitted already, and its tunnel to be inspected. */
void reception_take_tunnel(struct reception *reception, int fd, const struct client *client,
                           struct span early);
/* For each client that a transport was given, once its connection has closed. */
void reception_release(struct reception *reception, const struct client *client);

#endif
