/* What a trusted balancer's fields say about the client behind it. Any thread. */
#ifndef STRATA_PROXY_ROUTING_BALANCERS_H
#define STRATA_PROXY_ROUTING_BALANCERS_H

#include "http/fields.h"
#include "proxy/routing/access.h"

/* Who made a request, and how. */
struct visitor {
    struct address address; /* 0.0.0.0 if a balancer names a client, but not by its address */
    bool secure;            /* it used HTTPS */
    struct token host;      /* the one that a balancer says it asked for; empty if none does */
};

/* Starts from the connection's own facts, and believes the fields only if `balancers` holds its
 * address. The result borrows from the fields. */
struct visitor balancers_identify(const struct networks *balancers, const struct address *peer,
                                  bool secure, const struct fields *request);

#endif
