/* Where a connection leads, and how. Requests with equal endpoints can use the same connection. */
#ifndef STRATA_UPSTREAM_ENDPOINT_H
#define STRATA_UPSTREAM_ENDPOINT_H

#include "http/url.h"
#include "upstream/order.h"

enum {
    HOST_NAME_SIZE = 256
};

struct host_port {
    char host[HOST_NAME_SIZE]; /* an IPv6 address has no brackets */
    uint16_t port;
};

struct endpoint {
    struct host_port next_hop; /* what the socket is connected to */
    struct host_port origin;   /* zeroed if a proxy is asked for whole URLs */
    bool tunnelled;            /* the next hop is a parent, to be sent a CONNECT */
    bool secure;
    bool offers_http2;
    unsigned trust_version; /* of the authorities that vouch for the origin, if secure */
    uint64_t hash;          /* of the hosts and ports */
};

/* `url` is the order's, parsed. False if its proxy or connect_to is malformed. */
bool endpoint_of_order(const struct transfer_order *order, const struct url *url,
                       struct endpoint *endpoint);
bool endpoint_equals(const struct endpoint *a, const struct endpoint *b);

#endif
