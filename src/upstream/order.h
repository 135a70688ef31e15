/* What a transfer is asked to do. */
#ifndef STRATA_UPSTREAM_ORDER_H
#define STRATA_UPSTREAM_ORDER_H

#include "http/fields.h"

/* Borrowed only until transfer_start() returns. */
struct transfer_order {
    const char *method; /* CONNECT opens a bare connection, for transfer_take_socket() */
    const char *url;
    /* With no hop-by-hop field but TE, Trailer and Upgrade. Host is added if absent, and so are
     * Connection and the framing of a body. After Upgrade, a 101 may be the final response. */
    const struct fields *fields;
    int64_t body_length;    /* 0 for no body, or LENGTH_UNKNOWN */
    const char *proxy;      /* "http://HOST:PORT", or NULL for none */
    const char *connect_to; /* "ADDRESS:PORT" instead of the URL's host, or NULL */
    bool http2;
    int64_t connect_timeout_ms;
    int64_t stall_timeout_ms;
};

#endif
