/* The peers and the origin that a fetch tries in turn. See cluster_route(). */
#ifndef STRATA_CLUSTER_ROUTE_H
#define STRATA_CLUSTER_ROUTE_H

#include <stddef.h>

enum hop_kind {
    HOP_DIRECT,
    HOP_PARENT,  /* an HTTP proxy that will fetch it */
    HOP_SIBLING, /* an HTTP proxy to ask with Cache-Control: only-if-cached */
};

/* What the peer's digest or summary says of the URL. */
enum hop_guess {
    GUESS_NONE,
    GUESS_HIT,
    GUESS_MISS,
};

struct hop {
    enum hop_kind kind;
    const char *proxy; /* "http://HOST:PORT", valid as long as the cluster; NULL when direct */
    struct peer *peer;
    enum hop_guess guess;
};

enum {
    ROUTE_MAX_HOPS = 6,
    /* How long a peer may take to accept a connection, and a sibling may stay silent. */
    PEER_PATIENCE_MS = 3000,
};

/* At least one hop, to be tried in order. It has a parent or the origin among them. */
struct route {
    size_t count;
    struct hop hops[ROUTE_MAX_HOPS];
};

enum hop_outcome {
    HOP_ANSWERED,  /* its response is being used */
    HOP_FALSE_HIT, /* a sibling's 504, or anything else unusable: try the next hop */
    HOP_FAILED,    /* no connection or no response: try the next hop */
};

#endif
