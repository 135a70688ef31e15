/* One loop's idle connections. Each is watched, and closed if it stirs or grows old. */
#ifndef STRATA_UPSTREAM_IDLE_POOL_H
#define STRATA_UPSTREAM_IDLE_POOL_H

#include "upstream/channel.h"
#include "upstream/events.h"

struct idle_pool *idle_pool_create(struct loop *loop);
void idle_pool_destroy(struct idle_pool *pool);

/* Takes over a channel whose exchange is over. Closes it unless it is `reusable`. */
void idle_pool_put(struct idle_pool *pool, struct channel *channel, bool reusable);
/* A channel that has just been found quiet, to an address that `events` allows; or NULL. A request
 * that is not `repeatable` gets only one that the server is unlikely to be closing. */
struct channel *idle_pool_take(struct idle_pool *pool, const struct endpoint *endpoint,
                               bool repeatable, const struct transfer_events *events,
                               void *context);

#endif
