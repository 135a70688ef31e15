/* This node's own HTTP messages to one peer, each on a new connection. */
#ifndef STRATA_CLUSTER_LINK_H
#define STRATA_CLUSTER_LINK_H

#include "cluster/peer_message.h"

struct link_message {
    const char *path;
    const struct fields *fields; /* may be NULL */
    const struct span *body;     /* NULL for a GET, and otherwise it is a POST */
};

/* `base_url` is "http://HOST:PORT". Never NULL. */
struct link *link_create(const char *base_url);
void link_destroy(struct link *link);
/* Blocks; one thread at a time. Returns the status, or 0 if no whole response came. The response's
 * body is appended to `reply`. A peer that sends nothing for a few seconds counts as gone. */
unsigned link_send(struct link *link, struct link_message message, struct buffer *reply);
/* Makes a running link_send(), and all later ones, return 0. Any thread. */
void link_interrupt(struct link *link);

#endif
