/* An HTTP/2 client's connection and streams, shared by the files of this folder alone.
 *
 * nghttp2's callbacks only note what has come. The cache hears of it afterwards, when the stream
 * is taken off the connection's `due` list, so a stream that is reset at once costs no request. */
#ifndef STRATA_PROXY_HTTP2_STATE_H
#define STRATA_PROXY_HTTP2_STATE_H

#include "base/alloc.h"
#include "proxy/http2/allowances.h"
#include "proxy/tls/tls_server.h"
#include "proxy/transport/setup.h"

#include <nghttp2/nghttp2.h>

/* What the connections of one thread have in common. */
struct http2_shared {
    struct transport_setup setup;
    nghttp2_session_callbacks *callbacks;
    nghttp2_option *options;
    struct list connections;
    int64_t now_ms; /* as of the event that is being handled */
    /* Empty between events, so that an idle connection holds no buffer. */
    struct buffer plain;
    struct buffer records;
};

struct http2_connection {
    struct list node;
    struct http2_shared *shared;
    struct watch watch;
    struct task work;
    struct client client;
    struct tls_server *tls;
    nghttp2_session *session;
    struct buffer unsent; /* records that the socket has not taken; no frame is made meanwhile */
    size_t charged_bytes; /* for that; see body_memory.h */
    struct list streams;
    struct list due;      /* streams with something to tell the cache */
    struct list finished; /* streams whose last bytes may still be in `unsent` */
    struct allowances allowances;
    int64_t active_ms; /* when a request or a response last got further */
    bool working;      /* `due` will be looked at without a task */
    bool going_away;   /* it takes no new streams */
    bool condemned;    /* only GOAWAY remains to be sent */
};

/* The fields of one header block as they come, each name and value with its NUL. */
struct field_block {
    struct buffer text;
    struct buffer cookie;
    size_t counted_bytes;
    struct fields fields; /* borrowed from the two buffers, once the block is whole */
};

struct stream {
    struct exchange exchange;
    struct http2_connection *connection;
    struct list node; /* in `streams` or `finished` */
    struct list due_node;
    int32_t id;
    int64_t active_ms;

    struct field_block head;
    bool target_too_long;
    struct buffer body;   /* not yet given to the cache; the window opens when it is */
    size_t charged_bytes; /* for that; see body_memory.h */
    struct field_block trailers;
    bool request_ended;

    bool begun; /* the cache has been told */
    bool suspended;
    bool continued; /* 100 has been sent */
    bool answered;
    struct reply *reply; /* while its body is being sent */
    uint64_t position;
    bool response_ended;
};

static inline struct stream *stream_of(const struct exchange *exchange)
{
    return CONTAINER_OF(exchange, struct stream, exchange);
}

static inline void stream_note_progress(struct stream *stream)
{
    stream->active_ms = stream->connection->active_ms = stream->connection->shared->now_ms;
}

/* Has the stream looked at, and the connection's frames sent, soon. */
static inline void stream_schedule(struct stream *stream)
{
    struct http2_connection *connection = stream->connection;
    if (list_is_empty(&stream->due_node))
        list_push_back(&connection->due, &stream->due_node);
    if (!connection->working)
        loop_post(connection->shared->setup.loop, &connection->work);
}

static inline void stream_reset(const struct stream *stream, uint32_t code)
{
    nghttp2_submit_rst_stream(stream->connection->session, NGHTTP2_FLAG_NONE, stream->id, code);
}

/* Streams that have begun are finished, and the client repeats any others elsewhere. */
static inline void connection_go_away(struct http2_connection *connection)
{
    if (!connection->going_away)
        nghttp2_submit_goaway(connection->session, NGHTTP2_FLAG_NONE,
                              nghttp2_session_get_last_proc_stream_id(connection->session),
                              NGHTTP2_NO_ERROR, NULL, 0);
    connection->going_away = true;
}

static inline void connection_condemn(struct http2_connection *connection, uint32_t code)
{
    if (!connection->condemned)
        nghttp2_session_terminate_session(connection->session, code);
    connection->condemned = true;
}

#endif
