/* What the cluster offers to a module that exchanges messages of its own with peers. */
#ifndef STRATA_CLUSTER_SERVICE_H
#define STRATA_CLUSTER_SERVICE_H

#include "cluster/peer_message.h"

struct cluster;

struct cluster_service {
    void *context;
    /* Is given the peers' POSTs that the cluster does not know. Leaves the status 404 if it does
     * not either. */
    void (*answer)(void *context, const struct peer_request *request,
                   struct peer_response *response);
};

/* Not while cluster_answer() may be running. A zeroed service removes it. */
void cluster_set_service(struct cluster *cluster, struct cluster_service service);
/* The rest are for any thread. */
uint16_t cluster_http_port(const struct cluster *cluster);
/* Whether there is a --peer or a --peer-allow. */
bool cluster_has_peers(const struct cluster *cluster);
/* Whether the address is a configured peer's, or in --peer-allow. */
bool cluster_trusts(const struct cluster *cluster, const struct address *address);
/* The "http://HOST:PORT" of parent number `index`; NULL past the last. */
const char *cluster_parent_url(const struct cluster *cluster, size_t index);

#endif
