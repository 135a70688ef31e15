/* One exchange with an origin or a peer, through libcurl. Each loop has its own pool of kept-alive
 * connections, and everything here runs on that loop. */
#ifndef STRATA_UPSTREAM_UPSTREAM_H
#define STRATA_UPSTREAM_UPSTREAM_H

#include "base/address.h"
#include "base/loop.h"
#include "http/fields.h"

enum transfer_error {
    TRANSFER_OK,
    TRANSFER_UNREACHABLE, /* no name, no connection, or no response on it */
    TRANSFER_TIMED_OUT,
    TRANSFER_FORBIDDEN, /* allows() refused the address */
    TRANSFER_BROKEN,    /* a bad certificate, or a malformed or truncated response */
};

enum {
    UPLOAD_WAIT = -1
};

/* Borrowed only until transfer_start() returns. */
struct transfer_order {
    const char *method; /* CONNECT opens a bare connection, for transfer_take_socket() */
    const char *url;
    const struct fields *fields;
    int64_t body_length;    /* 0 for no body, or LENGTH_UNKNOWN */
    const char *proxy;      /* NULL for none */
    const char *connect_to; /* "ADDRESS:PORT" instead of the URL's host, or NULL */
    const char *ca_file;    /* NULL for the system's */
    bool http2;
    int64_t connect_timeout_ms;
    int64_t stall_timeout_ms;
};

/* None of these may cancel the transfer, but for ended(), after which it is gone anyway. */
struct transfer_events {
    bool (*allows)(void *context, const struct address *destination);
    /* May take the fields over, leaving them empty. False ends the transfer as broken. */
    bool (*head)(void *context, unsigned status, struct fields *fields,
                 const struct address *source);
    /* False pauses, until transfer_resume() offers the same bytes again. */
    bool (*data)(void *context, struct span bytes);
    /* The count of bytes given, 0 at the end, or UPLOAD_WAIT to pause. */
    ptrdiff_t (*upload)(void *context, void *bytes, size_t size);
    void (*ended)(void *context, enum transfer_error error, const char *detail);
};

struct upstream;
struct transfer;

struct upstream *upstream_create(struct loop *loop);
/* Ends the running transfers as unreachable. */
void upstream_abort_all(struct upstream *upstream);
void upstream_destroy(struct upstream *upstream);

/* No event comes before it returns. */
struct transfer *transfer_start(struct upstream *upstream, const struct transfer_order *order,
                                const struct transfer_events *events, void *context);
/* May run data() and upload() at once. */
void transfer_resume(struct transfer *transfer);
/* No event follows. */
void transfer_cancel(struct transfer *transfer);
/* False once a request that is not idempotent may have reached the server. */
bool transfer_may_be_repeated(const struct transfer *transfer);
/* Within ended() of a CONNECT that succeeded: a descriptor for the caller to close, or -1. */
int transfer_take_socket(struct transfer *transfer);

#endif
