/* Asks peers over ICP and answers them, on one thread. */
#ifndef STRATA_CLUSTER_ICP_SERVICE_H
#define STRATA_CLUSTER_ICP_SERVICE_H

#include "cluster/peer.h"

/* Bit n stands for peer number n. */
typedef uint64_t peer_set;

static inline peer_set peer_set_of(size_t peer_index)
{
    return (peer_set)1 << peer_index;
}

/* Called on the service's thread. */
struct icp_hooks {
    void *context;
    bool (*trusts)(void *context, const struct address *sender);
    bool (*holds_fresh)(void *context, const char *url);
};

/* `node` outlives it. Logs the cause and returns NULL if a socket cannot be had. */
struct icp_service *icp_service_create(struct node *node, struct icp_hooks hooks);
/* Ends the questions that are still open. Accepts NULL. */
void icp_service_destroy(struct icp_service *service);
/* Any thread. False if no reply is worth waiting for. Otherwise done() is called once, on the
 * service's thread, with the first peer that reports a hit, or with NULL when none does in time. */
bool icp_service_ask(struct icp_service *service, const char *url, peer_set peers,
                     void (*done)(void *context, struct peer *holder), void *context);

#endif
