/* The interface between a client's protocol (a transport) and the cache.
 *
 * Its unit is the exchange: one request and its response. A transport may run one at a time on a
 * connection, as HTTP/1.1 does, or many, as streams; so nothing here names a socket, and waiting or
 * aborting concerns that exchange alone. All calls in both directions run on one serving thread.
 *
 *   begin -> body... -> proceed -> (suspend ... resume -> proceed)... -> end
 *
 * The cache sends its answer from within begin() or proceed(). `end` may come at any point. An
 * answer may also be sent at any time before the first proceed(), and then refuses the rest of the
 * request. Its whole body must be at hand, and at most LONGEST_EARLY_ANSWER_BYTES. */
#ifndef STRATA_PROXY_TRANSPORT_TRANSPORT_H
#define STRATA_PROXY_TRANSPORT_TRANSPORT_H

#include "base/address.h"
#include "base/read_result.h"
#include "http/framing.h"

enum {
    LONGEST_EARLY_ANSWER_BYTES = 64 * 1024
};

/* What a CONNECT has settled for the requests inside its tunnel. */
struct inspected_tunnel {
    char *server;           /* HOST:PORT */
    char *user;             /* or NULL */
    struct address visitor; /* the client, who may be behind a balancer */
};

struct client {
    struct address address;
    struct address intercepted;      /* where it meant to connect; AF_UNSPEC if to us */
    bool secure;                     /* it uses TLS, to us or to a balancer that says so */
    struct inspected_tunnel *tunnel; /* that the connection is inside, or NULL */
    uint64_t used_bytes;             /* of all that it has sent, those known to be dealt with */
};

struct request_head {
    const char *method;
    const char *target; /* as it was sent, undecoded */
    const char *version;
    const struct fields *fields;
    int64_t body_length; /* 0 for no body, or LENGTH_UNKNOWN */
    /* The client may send more, as a body or into a tunnel, so a refusal must not wait for it. */
    bool more_follows;
    /* It holds its body back for a 100, which is sent as soon as the exchange is not suspended. */
    bool awaits_continue;
    bool may_upgrade; /* relay() could answer it with a 101 */
    /* Unless 0, the request breaks the protocol or a limit, and is to be refused with this. */
    unsigned fault_status;
    const char *fault; /* a static sentence */
};

/* Harmless on NULL. */
void inspected_tunnel_free(struct inspected_tunnel *tunnel);

static inline void request_head_refuse_size(struct request_head *head, bool for_target_alone)
{
    head->fault = for_target_alone ? "The request's target is over max-header-size."
                                   : "The request's header is over max-header-size.";
    head->fault_status = for_target_alone ? 414 : 431;
}

/* The transport owns it and all that it points to, from begin() until end() returns. */
struct exchange {
    const struct transport *transport;
    const struct client *client;
    struct request_head head;
    const struct fields *trailers; /* from proceed() on; NULL if there are none */
    uint64_t relayed_bytes;        /* sent to the client after relay() */
    void *owner;                   /* the cache's own state */
};

/* The cache's side. */
struct exchange_handler {
    /* The head has arrived. An answer now refuses the rest of the request. */
    void (*begin)(struct exchange_handler *handler, struct exchange *exchange);
    /* Bytes of the body have. Suspending holds the client back. */
    void (*body)(struct exchange *exchange, struct span bytes);
    /* The whole request has, or a suspension is over. It must answer, or suspend. */
    void (*proceed)(struct exchange *exchange);
    /* Exactly once. `completed` says whether all of the answer was sent. */
    void (*end)(struct exchange *exchange, bool completed);
};

enum reply_source {
    REPLY_HEAD_ONLY, /* for HEAD and 304: `length` is that of the body that is not sent */
    REPLY_FROM_MEMORY,
    REPLY_FROM_FILE,
    REPLY_FROM_READER, /* for one exchange alone */
};

struct file_piece {
    int fd;
    uint64_t offset;
    size_t size;
};

struct reply_order {
    enum reply_source source;
    int64_t length; /* may be LENGTH_UNKNOWN, but not from memory or a file */
    bool is_long;   /* little of it should wait in the kernel for a slow client */
    bool is_last;   /* the client is asked to make no more requests on this connection */
    /* NULL, or such as "404 No such page", for use if that is the status. Borrowed for the call. */
    const char *status_line;

    const void *memory;
    void (*release)(void *context); /* called once `memory` is no longer needed */
    int fd;                         /* taken over */
    uint64_t offset;
    /* A count, or a READ_ result. READ_WAIT suspends the exchange. */
    ptrdiff_t (*read)(void *context, uint64_t position, void *bytes, size_t size);
    /* NULL, or may be tried before each read(), and takes its place unless the size is 0. The
     * descriptor is borrowed until the next call of either. */
    struct file_piece (*lend)(void *context, uint64_t position);
    /* NULL, or called after READ_END if the length is unknown. It may return NULL. */
    const struct fields *(*trailers)(void *context);
    void *context;
};

/* For a transport: reads from any source as `read` does. A body that ends early is broken. */
ptrdiff_t reply_order_read(const struct reply_order *order, uint64_t position, void *bytes,
                           size_t size);

/* A response in the transport's own form. One from memory or a file may be sent many times, in any
 * exchange of the same transport and thread. */
struct reply {
    const struct transport *transport;
};

/* The protocol's side. An answer that cannot be sent aborts its exchange. */
struct transport {
    /* No event but `end` comes until resume(). Both are harmless if repeated. */
    void (*suspend)(struct exchange *exchange);
    void (*resume)(struct exchange *exchange);

    /* A 1xx response, before the answer. It is left out if the client cannot take it now. */
    void (*send_interim)(struct exchange *exchange, unsigned status, const struct fields *fields);
    /* An answer with a short body, which is copied. */
    void (*send_short)(struct exchange *exchange, unsigned status, const struct fields *fields,
                       struct span body);
    /* Answers a CONNECT or an upgrade, and then passes bytes both ways between the client and
     * `server_fd`, which it takes over, until both have ended. NULL in a transport that lets no
     * such request through. */
    void (*relay)(struct exchange *exchange, unsigned status, const struct fields *fields,
                  int server_fd);
    /* Answers a CONNECT with 200, and has what follows taken for a new client inside `tunnel`,
     * which it takes over. NULL like relay(). */
    void (*inspect)(struct exchange *exchange, struct inspected_tunnel *tunnel);

    /* Whether a response with that many bytes of fields can be sent in this exchange. */
    bool (*has_room_for_head)(const struct exchange *exchange, size_t field_bytes);
    /* NULL if memory has run out. The order's memory or file is let go even then. */
    struct reply *(*make_reply)(struct exchange *exchange, const struct reply_order *order);
    void (*add_field)(struct reply *reply, const char *name, const char *value);
    /* `reply` is borrowed, and may be NULL. */
    void (*send)(struct exchange *exchange, unsigned status, struct reply *reply);
    /* Exchanges that it was sent in are not disturbed. */
    void (*free_reply)(struct reply *reply);
};

/* These two take NULL, so that a failure to make a reply shows only when it is sent. */
static inline void reply_add(struct reply *reply, const char *name, const char *value)
{
    if (reply)
        reply->transport->add_field(reply, name, value);
}

static inline void reply_free(struct reply *reply)
{
    if (reply)
        reply->transport->free_reply(reply);
}

#endif
