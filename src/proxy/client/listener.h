/* The proxy's listening socket. It accepts on the first front's loop, applies the connection
 * limits, and deals the clients out to the fronts in turn. */
#ifndef STRATA_PROXY_CLIENT_LISTENER_H
#define STRATA_PROXY_CLIENT_LISTENER_H

#include "proxy/proxy.h"

struct listener;

/* Binds at once, and logs the cause and returns NULL if it cannot. */
struct listener *listener_create(struct proxy *proxy);
/* Starts accepting. Before the fronts start. */
void listener_start(struct listener *listener);
/* Any thread. Closes the socket soon, having accepted the clients that were already waiting. */
void listener_close(struct listener *listener);
/* After the fronts have stopped. */
void listener_destroy(struct listener *listener);

/* These three run on any thread. The address has the real port, if 0 was asked for. */
const struct address *listener_address(const struct listener *listener);
size_t listener_connection_count(struct listener *listener);
/* Once for each client that was handed to a front. */
void listener_release(struct listener *listener, const struct address *client);

#endif
