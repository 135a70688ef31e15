/* Makes a new channel for a request: the name, TCP, a parent's tunnel and TLS, as far as its
 * endpoint needs them. It runs on one loop, and has no time limit of its own. */
#ifndef STRATA_UPSTREAM_CONNECTOR_H
#define STRATA_UPSTREAM_CONNECTOR_H

#include "upstream/channel.h"
#include "upstream/events.h"
#include "upstream/outgoing.h"
#include "upstream/resolver.h"

struct connector_result {
    struct channel *channel; /* with no protocol yet, for done() to take over; or NULL */
    enum transfer_error error;
    const char *detail;
};

/* What it points to outlives the connector. */
struct connector_order {
    struct loop *loop;
    struct resolver *resolver;
    struct tls_client_context *tls;
    const struct outgoing *request;
    bool (*allows)(void *context, const struct address *destination);
    /* Called once, from the loop. It may free the connector. */
    void (*done)(void *context, struct connector_result result);
    void *context;
};

struct connector *connector_start(const struct connector_order *order);
/* Also cancels it. Harmless on NULL. */
void connector_free(struct connector *connector);

/* Whether a parent has taken the connection, so that any further delay is the origin's. */
bool connector_reached_parent(const struct connector *connector);
/* The status with which the parent answered the CONNECT, or 0. */
unsigned connector_tunnel_status(const struct connector *connector);

#endif
