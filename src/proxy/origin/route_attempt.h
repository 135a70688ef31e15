/* A request's way upstream: the route that the cluster plans, tried hop by hop, and at the last
 * server by server, until one answers. It runs on one serving thread, and its events are those of
 * the transfer that answers. */
#ifndef STRATA_PROXY_ORIGIN_ROUTE_ATTEMPT_H
#define STRATA_PROXY_ORIGIN_ROUTE_ATTEMPT_H

#include "proxy/origin/origin_side.h"
#include "upstream/upstream.h"

/* What it points to stays valid until the attempt ends or is cancelled. */
struct route_order {
    const char *method;
    const char *url;              /* a cache key; see target.h */
    const char *query;            /* see struct fetch_order */
    const struct fields *fields;  /* from forwarding_copy_request() */
    const struct address *client; /* NULL for the operator's own requests */
    int64_t body_length;
    bool ask_siblings;
    bool takes_locks; /* see consistency_locks() */
};

struct route_attempt;

/* `events->allows` is not used, and a CONNECT needs only `ended`. No event comes before it returns.
 * A parent's refusal of a tunnel comes as a response with its status, or as TRANSFER_REFUSED if
 * `events->head` is NULL. */
struct route_attempt *route_attempt_start(struct origin_thread *thread,
                                          const struct route_order *order,
                                          const struct transfer_events *events, void *context);
void route_attempt_resume(struct route_attempt *attempt);
/* No event follows. */
void route_attempt_cancel(struct route_attempt *attempt);
bool route_attempt_is_uploading_after_answer(const struct route_attempt *attempt);
/* Within an event: the hop that is answering, and what transfer_take_socket() gives. */
const struct hop *route_attempt_hop(const struct route_attempt *attempt);
int route_attempt_take_socket(struct route_attempt *attempt);
/* Within ended() with TRANSFER_REFUSED: the status for the client. */
unsigned route_attempt_refusal_status(const struct route_attempt *attempt);

#endif
