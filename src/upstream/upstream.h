/* Requests to origins and peers; docs/origins.md has the behaviour. Each loop has its own upstream,
 * with its own idle connections, and everything here runs on that loop. */
#ifndef STRATA_UPSTREAM_UPSTREAM_H
#define STRATA_UPSTREAM_UPSTREAM_H

#include "base/body_memory.h"
#include "base/loop.h"
#include "upstream/events.h"
#include "upstream/order.h"
#include "upstream/resolver.h"
#include "upstream/trust.h"

struct upstream;
struct transfer;

/* All but the first are shared among loops, and must outlive it. */
struct upstream *upstream_create(struct loop *loop, struct resolver *resolver, struct trust *trust,
                                 struct body_memory *memory);
/* Ends the running transfers as unreachable. */
void upstream_abort_all(struct upstream *upstream);
void upstream_destroy(struct upstream *upstream);

/* No event but allows() comes before it returns. */
struct transfer *transfer_start(struct upstream *upstream, const struct transfer_order *order,
                                const struct transfer_events *events, void *context);
/* Has data() and upload() tried again soon, if they paused. */
void transfer_resume(struct transfer *transfer);
/* No event follows. */
void transfer_cancel(struct transfer *transfer);
/* False once a request that is not idempotent may have reached the server. */
bool transfer_may_be_repeated(const struct transfer *transfer);
/* Whether the server has begun to answer, and is still being sent the request's body. */
bool transfer_is_uploading_after_answer(const struct transfer *transfer);
/* The status with which the parent answered this transfer's CONNECT, or 0 if there was none. */
unsigned transfer_tunnel_status(const struct transfer *transfer);
/* Within ended() of a CONNECT that succeeded, or after a 101: a non-blocking descriptor for the
 * caller to close, with no TLS to it; or -1. */
int transfer_take_socket(struct transfer *transfer);

#endif
