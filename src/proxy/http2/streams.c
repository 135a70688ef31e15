#include "proxy/http2/streams.h"

#include "proxy/http2/head.h"
#include "proxy/http2/reply.h"

#include <stdlib.h>

enum {
    /* A header that is over the limit by more than this is not even read to its end. */
    MOST_EXCESS_HEADER_BYTES = 256 * 1024,
    /* A reset tells a client that has its answer to keep the rest of its request (RFC 9113 section
     * 8.1). curl 7 loses the answer if the two come together. */
    RESET_AFTER_ANSWER_MS = 250,
};

static void charge(struct stream *stream)
{
    body_memory_charge(stream->connection->shared->setup.body_memory, &stream->charged_bytes,
                       stream->body.capacity);
}

static struct stream *stream_at(struct list *node)
{
    return CONTAINER_OF(node, struct stream, node);
}

static struct stream *find_stream(nghttp2_session *session, int32_t id)
{
    return id ? nghttp2_session_get_stream_user_data(session, id) : NULL;
}

static void spend_reset(struct http2_connection *connection)
{
    if (!allowances_spend_reset(&connection->allowances, connection->shared->now_ms))
        connection_condemn(connection, NGHTTP2_ENHANCE_YOUR_CALM);
}

static int on_frame_begun(nghttp2_session *session, const nghttp2_frame_hd *frame, void *context)
{
    (void)session;
    struct http2_connection *connection = context;
    if (frame->type == NGHTTP2_RST_STREAM)
        spend_reset(connection);
    else if ((frame->type != NGHTTP2_DATA || !frame->length) &&
             !allowances_spend_frame(&connection->allowances, connection->shared->now_ms))
        connection_condemn(connection, NGHTTP2_ENHANCE_YOUR_CALM);
    return 0;
}

static int on_block_begun(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct http2_connection *connection = context;
    if (frame->headers.cat != NGHTTP2_HCAT_REQUEST)
        return 0;
    struct stream *stream = xmalloc(sizeof *stream);
    *stream =
        (struct stream){.exchange = {.transport = &http2_transport, .client = &connection->client},
                        .connection = connection,
                        .id = frame->hd.stream_id,
                        .active_ms = connection->shared->now_ms};
    list_init(&stream->due_node);
    list_push_back(&connection->streams, &stream->node);
    nghttp2_session_set_stream_user_data(session, stream->id, stream);
    return 0;
}

static int on_field(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name_bytes,
                    size_t name_length, const uint8_t *value, size_t value_length, uint8_t flags,
                    void *context)
{
    (void)flags;
    struct http2_connection *connection = context;
    struct stream *stream = find_stream(session, frame->hd.stream_id);
    const struct token name = {(const char *)name_bytes, name_length};
    const size_t limit = connection->shared->setup.max_header_bytes;
    if (!stream)
        return 0;
    struct field_block *block =
        frame->headers.cat == NGHTTP2_HCAT_REQUEST ? &stream->head : &stream->trailers;
    const bool was_within = block->counted_bytes <= limit;
    field_block_add(block, name, (struct token){(const char *)value, value_length}, limit);
    if (block->counted_bytes <= limit)
        return 0;
    stream->target_too_long |= value_length > limit && token_is(name, ":path");
    /* Compression lets a few bytes stand for a huge header, so these are rationed too. */
    if (was_within)
        spend_reset(connection);
    if (block->counted_bytes > limit + MOST_EXCESS_HEADER_BYTES)
        connection_condemn(connection, NGHTTP2_ENHANCE_YOUR_CALM);
    return connection->condemned ? NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE : 0;
}

static int on_data(nghttp2_session *session, uint8_t flags, int32_t id, const uint8_t *bytes,
                   size_t size, void *context)
{
    (void)flags;
    (void)context;
    struct stream *stream = find_stream(session, id);
    if (!stream || stream->answered)
        return nghttp2_session_consume_connection(session, size);
    buffer_append(&stream->body, bytes, size);
    charge(stream);
    stream_note_progress(stream);
    stream_schedule(stream);
    return 0;
}

static bool carries_message(const nghttp2_frame *frame)
{
    return frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA;
}

static int on_frame_received(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    (void)context;
    struct stream *stream = find_stream(session, frame->hd.stream_id);
    if (stream && carries_message(frame))
        stream->request_ended = frame->hd.flags & NGHTTP2_FLAG_END_STREAM;
    if (stream && carries_message(frame) && !stream->answered) {
        stream_note_progress(stream);
        stream_schedule(stream);
    }
    return 0;
}

/* A client can also have its streams reset, by breaking the protocol on them. */
static bool is_clients_fault(uint32_t code)
{
    return code != NGHTTP2_NO_ERROR && code != NGHTTP2_INTERNAL_ERROR && code != NGHTTP2_CANCEL;
}

static int on_frame_sent(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    struct http2_connection *connection = context;
    struct stream *stream = find_stream(session, frame->hd.stream_id);
    if (frame->hd.type == NGHTTP2_RST_STREAM && is_clients_fault(frame->rst_stream.error_code))
        spend_reset(connection);
    if (!stream || !carries_message(frame))
        return 0;
    allowances_earn(&connection->allowances);
    stream_note_progress(stream);
    stream->response_ended = frame->hd.flags & NGHTTP2_FLAG_END_STREAM;
    return 0;
}

static int on_frame_not_sent(nghttp2_session *session, const nghttp2_frame *frame, int error,
                             void *context)
{
    (void)error;
    (void)context;
    const struct stream *stream = find_stream(session, frame->hd.stream_id);
    if (stream && frame->hd.type == NGHTTP2_HEADERS)
        stream_reset(stream, NGHTTP2_INTERNAL_ERROR);
    return 0;
}

static void end_stream(struct stream *stream, bool completed)
{
    if (stream->begun)
        stream->connection->shared->setup.handler->end(&stream->exchange, completed);
    list_remove(&stream->node);
    list_remove(&stream->due_node);
    reply_free(stream->reply);
    field_block_free(&stream->head);
    field_block_free(&stream->trailers);
    buffer_free(&stream->body);
    charge(stream);
    free(stream);
}

static int on_stream_closed(nghttp2_session *session, int32_t id, uint32_t code, void *context)
{
    (void)code;
    struct http2_connection *connection = context;
    struct stream *stream = find_stream(session, id);
    if (!stream)
        return 0;
    nghttp2_session_set_stream_user_data(session, id, NULL);
    if (stream->body.size)
        nghttp2_session_consume_connection(session, stream->body.size);
    if (!stream->response_ended) {
        end_stream(stream, false);
        return 0;
    }
    list_remove(&stream->due_node);
    list_remove(&stream->node);
    list_push_back(&connection->finished, &stream->node);
    return 0;
}

void streams_set_callbacks(nghttp2_session_callbacks *callbacks)
{
    nghttp2_session_callbacks_set_on_begin_frame_callback(callbacks, on_frame_begun);
    nghttp2_session_callbacks_set_on_begin_headers_callback(callbacks, on_block_begun);
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_field);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame_received);
    nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, on_frame_sent);
    nghttp2_session_callbacks_set_on_frame_not_send_callback(callbacks, on_frame_not_sent);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_closed);
}

static bool cache_listens(const struct stream *stream)
{
    return !stream->suspended && !stream->answered;
}

static void pass_body(struct stream *stream)
{
    if (!stream->body.size || (stream->suspended && !stream->answered))
        return;
    if (!stream->answered)
        stream->connection->shared->setup.handler->body(&stream->exchange,
                                                        buffer_span(&stream->body));
    nghttp2_session_consume(stream->connection->session, stream->id, stream->body.size);
    buffer_free(&stream->body);
    charge(stream);
}

static void advance(struct stream *stream)
{
    struct exchange_handler *handler = stream->connection->shared->setup.handler;
    struct exchange *exchange = &stream->exchange;
    if (!stream->begun) {
        http2_head_finish(stream);
        stream->begun = true;
        handler->begin(handler, exchange);
    } else if (!stream->suspended) {
        stream_note_progress(stream);
        if (stream->reply)
            nghttp2_session_resume_data(stream->connection->session, stream->id);
    }
    if (cache_listens(stream) && exchange->head.awaits_continue && !stream->continued) {
        stream->continued = true;
        http2_transport.send_interim(exchange, 100, &(struct fields){0});
    }
    pass_body(stream);
    if (cache_listens(stream) && stream->request_ended) {
        http2_trailers_finish(stream);
        handler->proceed(exchange);
    }
}

void streams_advance(struct http2_connection *connection)
{
    for (struct list *node; !connection->condemned && (node = list_pop_front(&connection->due));)
        advance(CONTAINER_OF(node, struct stream, due_node));
}

void streams_end_finished(struct http2_connection *connection, bool completed)
{
    for (struct list *node; (node = list_pop_front(&connection->finished));)
        end_stream(stream_at(node), completed);
}

void streams_abort_all(struct http2_connection *connection)
{
    for (struct list *node; (node = list_pop_front(&connection->streams));)
        end_stream(stream_at(node), false);
}

/* One that has a window may only be waiting for its turn. */
static bool waits_for_client(const struct stream *stream)
{
    nghttp2_session *session = stream->connection->session;
    return !stream->answered || stream->response_ended ||
           nghttp2_session_get_remote_window_size(session) <= 0 ||
           nghttp2_session_get_stream_remote_window_size(session, stream->id) <= 0;
}

bool streams_check_time(struct http2_connection *connection, int64_t idle_ms)
{
    bool any_waits = false;
    for (struct list *node = connection->streams.next; node != &connection->streams;
         node = node->next) {
        struct stream *stream = stream_at(node);
        const int64_t patience_ms = stream->response_ended ? RESET_AFTER_ANSWER_MS : idle_ms;
        if (stream->suspended || !list_is_empty(&stream->due_node)) {
            any_waits = true;
        } else if (connection->shared->now_ms - stream->active_ms > patience_ms &&
                   waits_for_client(stream)) {
            stream->active_ms = connection->shared->now_ms;
            stream_reset(stream, stream->response_ended ? NGHTTP2_NO_ERROR : NGHTTP2_CANCEL);
        }
    }
    return any_waits;
}
