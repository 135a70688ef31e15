/* What a transfer is asked to do. */
#ifndef STRATA_UPSTREAM_ORDER_H
#define STRATA_UPSTREAM_ORDER_H

#include "http/fields.h"

/* Borrowed only until transfer_start() returns. */
struct transfer_order {
    /* With an http URL, CONNECT opens a bare connection, for transfer_take_socket(). With an https
     * one it only proves the server's certificate, and leaves the connection for a later request.
     */
    const char *method;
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
