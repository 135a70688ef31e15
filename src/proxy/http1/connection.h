/* An HTTP/1.1 client's connection, shared by the files of this folder alone. */
#ifndef STRATA_PROXY_HTTP1_CONNECTION_H
#define STRATA_PROXY_HTTP1_CONNECTION_H

#include "base/alloc.h"
#include "proxy/http1/departures.h"
#include "proxy/tls/tls_server.h"
#include "proxy/transport/setup.h"

#include <errno.h>
#include <gnutls/gnutls.h>
#include <microhttpd.h>

/* From 1.0 on, libmicrohttpd itself refuses folded lines and NULs, if it is told to be strict. */
#define LIBRARY_CHECKS_LINES (MHD_VERSION >= 0x01000000)

enum {
    /* The memory that libmicrohttpd has for a connection beyond max-header-size. */
    CONNECTION_SPARE_BYTES = 8 * 1024
};

/* What the connections of one server have in common. */
struct http1_shared {
    struct transport_setup setup;
    struct departures departures;
    bool secure;
    bool daemon_has_work; /* MHD_run() is due */
    size_t taken_count;   /* of sockets that a relay or a direct reply has */
    int64_t now_ms;       /* as of the latest MHD_run() */

    struct {
        struct list idle; /* connections that the library has; the oldest first, like the next */
        size_t idle_count;
        struct list parked;
        int dead_fd;
    } parking;
    void (*adopt)(struct http1_shared *shared, int fd, const struct client *client);
};

/* It has one exchange at a time. The buffers last from one to the next, to save allocations. */
struct connection {
    struct list node;
    struct http1_shared *shared;
    struct MHD_Connection *handle;
    int fd;
    struct tls_server *tls; /* or NULL */
    struct departure departure;
    struct list idle_node;
    int64_t idle_since_ms;
    bool paced;
    bool mid_request; /* the client has begun a request that has not been read to its end */
    bool handed_back; /* its client lives on: parked, or see transport_setup */
    bool resets;      /* its close must not look orderly */
    struct client client;
    struct buffer target;
    struct fields fields; /* borrowed from libmicrohttpd, like the next */
    struct fields trailers;

    /* Zeroed for each request. */
    struct current_request {
        struct exchange exchange;
        size_t head_bytes;
        bool begun;        /* the handler has been told, and has not yet been told of the end */
        bool in_call;      /* from the library, which takes an answer only then */
        bool held_at_head; /* the library repeats its first call after such a suspension */
        bool answered;
        bool sent_beside;      /* the whole answer was; see beside.h */
        bool is_last;          /* the connection closes after this answer */
        bool suspended;        /* in libmicrohttpd */
        bool aborted;          /* the connection closes at the next chance */
        bool may_be_tunnel;    /* see head.h */
        struct relay *relay;   /* NULL unless we take the socket over; see relay.h */
        struct direct *direct; /* likewise; see direct.h */
    } current;
};

static inline struct connection *connection_of(const struct exchange *exchange)
{
    return CONTAINER_OF(exchange, struct connection, current.exchange);
}

static inline gnutls_session_t connection_tls_session(const struct connection *connection)
{
    return MHD_get_connection_info(connection->handle, MHD_CONNECTION_INFO_GNUTLS_SESSION)
        ->tls_session;
}

/* As send(), but through TLS if there is any. What it did not take must be offered next. */
static inline ssize_t connection_send(const struct connection *connection, struct span bytes)
{
    if (!connection->shared->secure)
        return send(connection->fd, bytes.data, bytes.size, MSG_NOSIGNAL | MSG_DONTWAIT);
    size_t sent = 0;
    ssize_t count = 0;
    while (sent < bytes.size &&
           (count = gnutls_record_send(connection_tls_session(connection), bytes.data + sent,
                                       bytes.size - sent)) > 0)
        sent += (size_t)count;
    errno = count == GNUTLS_E_AGAIN || count == GNUTLS_E_INTERRUPTED ? EAGAIN : EPIPE;
    return sent || count >= 0 ? (ssize_t)sent : -1;
}

static inline void connection_suspend(struct connection *connection)
{
    if (connection->current.suspended)
        return;
    MHD_suspend_connection(connection->handle);
    connection->current.suspended = true;
    /* These two watch the socket themselves. */
    if (!connection->current.relay && !connection->current.direct)
        departure_expect(&connection->shared->departures, &connection->departure);
}

static inline void connection_resume(struct connection *connection)
{
    if (!connection->current.suspended)
        return;
    connection->current.suspended = false;
    departure_forget(&connection->shared->departures, &connection->departure);
    MHD_resume_connection(connection->handle);
    connection->shared->daemon_has_work = true;
}

static inline void connection_abort(struct connection *connection)
{
    connection->current.aborted = true;
    connection_resume(connection);
}

/* With no event the library closes a socket only when it looks for time-outs, and of the
 * connections with the usual one it looks at the oldest alone. */
static inline void connection_expire(struct connection *connection)
{
    MHD_set_connection_option(connection->handle, MHD_CONNECTION_OPTION_TIMEOUT, 1U);
    connection->shared->daemon_has_work = true;
}

#endif
