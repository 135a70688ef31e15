/* A request's way upstream: the route that the cluster plans, tried hop by hop until one answers.
 * It runs on one front's loop, and its events are those of the transfer that answers. */
#ifndef STRATA_PROXY_ORIGIN_JOURNEY_H
#define STRATA_PROXY_ORIGIN_JOURNEY_H

#include "proxy/client/front.h"
#include "upstream/upstream.h"

/* What it points to stays valid until the journey ends or is cancelled. */
struct journey_order {
    const char *method;
    const char *url;              /* a cache key; see target.h */
    const struct fields *fields;  /* from forwarding_copy_request() */
    const struct address *client; /* NULL for the operator's own requests */
    int64_t body_length;
    bool ask_siblings;
};

struct journey;

/* `events->allows` is not used. No event comes before it returns. */
struct journey *journey_start(struct front *front, const struct journey_order *order,
                              const struct transfer_events *events, void *context);
void journey_resume(struct journey *journey);
/* No event follows. */
void journey_cancel(struct journey *journey);
/* Within an event: the hop that is answering, and what transfer_take_socket() gives. */
const struct hop *journey_hop(const struct journey *journey);
int journey_take_socket(struct journey *journey);

#endif
