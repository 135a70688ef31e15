/* The proxy's listening socket. It accepts on the first front's loop, and deals the clients out to
 * the fronts in turn. For the thread that owns the proxy. */
#ifndef STRATA_PROXY_FRONT_LISTENER_H
#define STRATA_PROXY_FRONT_LISTENER_H

#include "proxy/front/front.h"

struct listener;

/* Binds at once, and sets `services->listening`. Logs the cause and returns NULL if it cannot. The
 * arguments, here and below, outlive the listener. */
struct listener *listener_create(struct services *services);
/* Starts accepting. Before the fronts start. */
void listener_start(struct listener *listener, struct front *const *fronts, size_t front_count);
/* Closes the socket soon, having accepted the clients that were already waiting. */
void listener_close(struct listener *listener);
/* After the fronts have stopped. */
void listener_destroy(struct listener *listener);

#endif
