/* The parts of the proxy that requests use. They are shared by all threads. */
#ifndef STRATA_PROXY_REQUEST_PARTS_H
#define STRATA_PROXY_REQUEST_PARTS_H

#include "proxy/negotiation/history.h"
#include "proxy/origin/origin_side.h"
#include "proxy/recoding/variants.h"
#include "proxy/services/connection_limits.h"
#include "proxy/titles/titles.h"

struct request_parts {
    struct services *services;
    struct origin_side *origin;
    struct variants *variants; /* NULL in pure mode, like the next */
    struct titles *titles;
    struct history *history;
    struct held_copies *held;
    /* Behind a balancer, a client's requests in progress stand for its connections. */
    struct connection_limits *forwarded;
};

#endif
