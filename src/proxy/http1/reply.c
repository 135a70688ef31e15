#include "proxy/http1/reply.h"

#include "proxy/http1/head_text.h"
#include "proxy/http1/relay.h"

#include <assert.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    STREAM_BLOCK_BYTES = 64 * 1024,
    UNSENT_BYTES = 16 * 1024,
    /* What the cache's own fields, and libmicrohttpd's notes on the request's, may take. */
    HEAD_MARGIN_BYTES = 1024,
    NOTE_BYTES_PER_FIELD = 64,
};

struct http1_reply {
    struct reply reply;
    struct MHD_Response *response;
    bool is_long;
    bool is_last;
    bool has_length;
};

struct stream {
    struct connection *connection;
    ptrdiff_t (*read)(void *context, uint64_t position, void *bytes, size_t size);
    void *context;
};

static bool is_http_1_0(const struct connection *connection)
{
    return strcmp(connection->current.exchange.head.version, "HTTP/1.0") == 0;
}

static struct connection *own_connection(const struct exchange *exchange)
{
    struct connection *connection = connection_of(exchange);
    assert(connection->current.begun && loop_is_ours(connection->shared->setup.loop));
    return connection;
}

static bool client_wants_close(const struct connection *connection)
{
    return fields_has_member(&connection->fields, "Connection", "close") ||
           (is_http_1_0(connection) &&
            !fields_has_member(&connection->fields, "Connection", "keep-alive"));
}

static struct connection *begin_answer(const struct exchange *exchange)
{
    struct connection *connection = own_connection(exchange);
    assert(!connection->current.answered);
    connection->current.answered = true;
    connection->current.is_last = connection->shared->secure && client_wants_close(connection);
    return connection;
}

static void suspend(struct exchange *exchange)
{
    connection_suspend(own_connection(exchange));
}

static void resume(struct exchange *exchange)
{
    struct connection *connection = own_connection(exchange);
    const struct current_request *current = &connection->current;
    /* A socket that we have taken over must not go back to the library. */
    if (!current->relay)
        connection_resume(connection);
    else if (current->suspended && !current->answered)
        connection->shared->setup.handler->proceed(exchange);
}

static ssize_t write_beside_library(const struct connection *connection, struct span bytes)
{
    if (!connection->shared->secure)
        return send(connection->fd, bytes.data, bytes.size, MSG_NOSIGNAL | MSG_DONTWAIT);
    return gnutls_record_send(connection_tls_session(connection), bytes.data, bytes.size);
}

/* The library can send no 1xx but 100, and has nothing of its own to send before the answer. */
static void send_interim(struct exchange *exchange, unsigned status, const struct fields *fields)
{
    struct connection *connection = own_connection(exchange);
    assert(!connection->current.answered && status >= 100 && status < 200);
    if (is_http_1_0(connection) ||
        poll(&(struct pollfd){.fd = connection->fd, .events = POLLOUT}, 1, 0) != 1)
        return;
    struct buffer text = {0};
    head_text_append(&text, status, fields);
    if (write_beside_library(connection, buffer_span(&text)) != (ssize_t)text.size)
        connection_abort(connection);
    buffer_free(&text);
}

static void add_header(struct MHD_Response *response, const char *name, const char *value)
{
    /* The library refuses an empty value, and white space alone means the same. */
    MHD_add_response_header(response, name, *value ? value : " ");
}

static void queue(struct connection *connection, unsigned status, struct MHD_Response *response)
{
    if (!response || MHD_queue_response(connection->handle, status, response) != MHD_YES)
        connection_abort(connection);
}

static void send_short(struct exchange *exchange, unsigned status, const struct fields *fields,
                       struct span body)
{
    struct connection *connection = begin_answer(exchange);
    if (connection->current.relay) {
        struct buffer text = {0};
        head_text_append_last(&text, status, fields, body);
        relay_refuse(connection->current.relay, buffer_span(&text));
        buffer_free(&text);
        return;
    }
    struct MHD_Response *response =
        MHD_create_response_from_buffer(body.size, (void *)body.data, MHD_RESPMEM_MUST_COPY);
    for (size_t i = 0; response && i < fields->count; i++)
        add_header(response, fields->items[i].name, fields->items[i].value);
    connection->current.is_last |= fields_has_member(fields, "Connection", "close");
    queue(connection, status, response);
    if (response)
        MHD_destroy_response(response);
}

static void relay(struct exchange *exchange, unsigned status, const struct fields *fields,
                  int server_fd)
{
    const struct connection *connection = begin_answer(exchange);
    assert(connection->current.relay);
    struct buffer text = {0};
    head_text_append(&text, status, fields);
    relay_start(connection->current.relay, buffer_span(&text), server_fd);
    buffer_free(&text);
}

/* The request's head and the response's share the connection's memory. */
static bool has_room_for_head(const struct exchange *exchange, size_t field_bytes)
{
    const struct connection *connection = own_connection(exchange);
    return connection->current.head_bytes + connection->fields.count * NOTE_BYTES_PER_FIELD +
               field_bytes + HEAD_MARGIN_BYTES <=
           connection->shared->setup.max_header_bytes + CONNECTION_SPARE_BYTES;
}

static uint64_t library_length(int64_t length)
{
    return length == LENGTH_UNKNOWN ? MHD_SIZE_UNKNOWN : (uint64_t)length;
}

static ssize_t on_read(void *context, uint64_t position, char *bytes, size_t size)
{
    const struct stream *stream = context;
    struct connection *connection = stream->connection;
    const ptrdiff_t count = connection->current.aborted
                                ? READ_BROKEN
                                : stream->read(stream->context, position, bytes, size);
    if (count == READ_WAIT)
        connection_suspend(connection);
    /* An HTTP/1.0 client would take a plain close for the end of the body, so it gets a reset. */
    if (count == READ_BROKEN && is_http_1_0(connection))
        setsockopt(connection->fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0},
                   sizeof(struct linger));
    /* After an error the library closes the socket only when it looks for time-outs, and of the
     * connections with the usual one it looks at the oldest alone. */
    if (count == READ_BROKEN) {
        MHD_set_connection_option(connection->handle, MHD_CONNECTION_OPTION_TIMEOUT, 1U);
        connection->shared->daemon_has_work = true;
    }
    return count == READ_BROKEN ? MHD_CONTENT_READER_END_WITH_ERROR
           : count == READ_END  ? MHD_CONTENT_READER_END_OF_STREAM
                                : count;
}

static struct MHD_Response *from_reader(struct connection *connection,
                                        const struct reply_order *order)
{
    struct stream *stream = xmalloc(sizeof *stream);
    *stream = (struct stream){connection, order->read, order->context};
    const size_t block = order->length > 0 && order->length < STREAM_BLOCK_BYTES
                             ? (size_t)order->length
                             : STREAM_BLOCK_BYTES;
    struct MHD_Response *response = MHD_create_response_from_callback(library_length(order->length),
                                                                      block, on_read, stream, free);
    if (!response)
        free(stream);
    return response;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the library fixes the signature */
static ssize_t on_read_nothing(void *context, uint64_t position, char *bytes, size_t size)
{
    (void)context;
    (void)position;
    (void)bytes;
    (void)size;
    return MHD_CONTENT_READER_END_OF_STREAM;
}

static struct MHD_Response *head_only(int64_t length)
{
    struct MHD_Response *response =
        MHD_create_response_from_callback(library_length(length), 1, on_read_nothing, NULL, NULL);
    /* With no length, the library would follow the head with a stray last chunk. Closing the
     * connection instead is the only way that states nothing false. */
    if (response && length == LENGTH_UNKNOWN)
        MHD_set_response_options(response, MHD_RF_HTTP_1_0_COMPATIBLE_STRICT, MHD_RO_END);
    return response;
}

static struct MHD_Response *from_memory(const struct reply_order *order)
{
    struct MHD_Response *response = MHD_create_response_from_buffer_with_free_callback_cls(
        (size_t)order->length, (void *)order->memory, order->release, order->context);
    if (!response)
        order->release(order->context);
    return response;
}

static struct MHD_Response *from_file(const struct reply_order *order)
{
    struct MHD_Response *response =
        MHD_create_response_from_fd_at_offset64((uint64_t)order->length, order->fd, order->offset);
    if (!response)
        close(order->fd);
    return response;
}

static struct reply *make_reply(struct exchange *exchange, const struct reply_order *order)
{
    struct MHD_Response *response = order->source == REPLY_HEAD_ONLY     ? head_only(order->length)
                                    : order->source == REPLY_FROM_MEMORY ? from_memory(order)
                                    : order->source == REPLY_FROM_FILE
                                        ? from_file(order)
                                        : from_reader(own_connection(exchange), order);
    if (!response)
        return NULL;
    if (order->is_last)
        add_header(response, "Connection", "close");
    struct http1_reply *made = xmalloc(sizeof *made);
    *made = (struct http1_reply){{&http1_transport},
                                 response,
                                 order->is_long,
                                 order->is_last,
                                 order->length != LENGTH_UNKNOWN};
    return &made->reply;
}

static struct http1_reply *own_reply(struct reply *reply)
{
    assert(reply->transport == &http1_transport);
    return CONTAINER_OF(reply, struct http1_reply, reply);
}

static void add_field(struct reply *reply, const char *name, const char *value)
{
    add_header(own_reply(reply)->response, name, value);
}

/* Keeps little unsent in the kernel. A slow client then pins no megabytes, and sending stays this
 * thread's work instead of falling to whichever core takes the ACKs. */
static void pace(struct connection *connection)
{
    if (!connection->paced)
        setsockopt(connection->fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){UNSENT_BYTES},
                   sizeof(int));
    connection->paced = true;
}

static void send_reply(struct exchange *exchange, unsigned status, struct reply *reply)
{
    struct connection *connection = begin_answer(exchange);
    assert(!connection->current.relay);
    if (reply && own_reply(reply)->is_long)
        pace(connection);
    if (reply &&
        (own_reply(reply)->is_last || (!own_reply(reply)->has_length && is_http_1_0(connection))))
        connection->current.is_last = true;
    queue(connection, status, reply ? own_reply(reply)->response : NULL);
}

static void free_reply(struct reply *reply)
{
    MHD_destroy_response(own_reply(reply)->response);
    free(own_reply(reply));
}

const struct transport http1_transport = {
    .suspend = suspend,
    .resume = resume,
    .send_interim = send_interim,
    .send_short = send_short,
    .relay = relay,
    .has_room_for_head = has_room_for_head,
    .make_reply = make_reply,
    .add_field = add_field,
    .send = send_reply,
    .free_reply = free_reply,
};
