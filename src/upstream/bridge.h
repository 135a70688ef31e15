/* Gives a channel that has left HTTP the shape of a plain socket, by passing bytes between it and
 * one end of a socket pair. On the channel's loop. */
#ifndef STRATA_UPSTREAM_BRIDGE_H
#define STRATA_UPSTREAM_BRIDGE_H

#include "upstream/channel.h"

/* Takes over the channel, and returns a non-blocking descriptor for the caller to close, or -1.
 * The bridge stays in `bridges` until that is closed, or both sides have ended. */
int bridge_open(struct list *bridges, struct channel *channel);
void bridge_close_all(struct list *bridges);

#endif
