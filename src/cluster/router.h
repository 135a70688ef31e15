/* Decides the order in which peers and the origin are tried. Any thread. */
#ifndef STRATA_CLUSTER_ROUTER_H
#define STRATA_CLUSTER_ROUTER_H

#include "cluster/icp_service.h"

/* The arguments outlive it. `icp` may be NULL if no peer has an ICP port. Never NULL. */
struct router *router_create(struct node *node, struct icp_service *icp);
void router_destroy(struct router *router);
/* As cluster_route(). `look_around` is false if no other cache's copy would do. */
bool router_plan(struct router *router, const char *url, bool look_around, struct route *route,
                 void (*ready)(void *context), void *context);
/* As cluster_hop_ended(), for a hop to a peer. */
void router_plan_by_first_parent(const struct router *router, bool or_direct, struct route *route);
void router_hop_ended(struct router *router, const struct hop *hop, enum hop_outcome outcome);

#endif
