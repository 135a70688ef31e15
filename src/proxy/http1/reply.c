#include "proxy/http1/reply.h"

#include "proxy/http1/beside.h"
#include "proxy/http1/direct.h"
#include "proxy/http1/head_text.h"
#include "proxy/http1/relay.h"

#include <assert.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    TLS_RECORD_BYTES = 16 * 1024,
    UNSENT_BYTES = 16 * 1024,
    /* What the cache's own fields, and libmicrohttpd's notes on the request's, may take. */
    HEAD_MARGIN_BYTES = 1024,
    NOTE_BYTES_PER_FIELD = 64,
};

struct http1_reply {
    struct reply reply;
    struct MHD_Response *response;
    struct reply_order order;
    char *status_line; /* the order's, which was only borrowed */
};

struct stream {
    struct connection *connection;
    struct reply_order order;
    struct MHD_Response *response;
    struct body_memory *memory;
    size_t charged_bytes; /* for the library's block */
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
    connection->current.is_last = client_wants_close(connection);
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
    if (current->direct)
        direct_resume(current->direct);
    else if (!current->relay)
        connection_resume(connection);
    else if (current->suspended && !current->answered)
        connection->shared->setup.handler->proceed(exchange);
}

/* The library can send no 1xx but 100, and has nothing of its own to send before the answer. */
static void send_interim(struct exchange *exchange, unsigned status, const struct fields *fields)
{
    struct connection *connection = own_connection(exchange);
    assert(!connection->current.answered && status >= 100 && status < 200);
    if (!is_http_1_0(connection) && !connection->current.aborted)
        beside_send_interim(connection, status, fields);
}

static void add_header(struct MHD_Response *response, const char *name, const char *value)
{
    /* The library refuses an empty value, and white space alone means the same. */
    MHD_add_response_header(response, name, *value ? value : " ");
}

static void queue(struct connection *connection, unsigned status, struct MHD_Response *response)
{
    if (!response || connection->current.aborted ||
        MHD_queue_response(connection->handle, status, response) != MHD_YES)
        connection_abort(connection);
}

/* Destroys the response, which may be NULL. */
static void queue_once(struct connection *connection, unsigned status,
                       struct MHD_Response *response, const struct fields *fields)
{
    for (size_t i = 0; response && i < fields->count; i++)
        add_header(response, fields->items[i].name, fields->items[i].value);
    queue(connection, status, response);
    if (response)
        MHD_destroy_response(response);
}

/* The request's head and the response's share the connection's memory. */
static bool has_room_for_head(const struct exchange *exchange, size_t field_bytes)
{
    const struct connection *connection = own_connection(exchange);
    return connection->current.head_bytes + connection->fields.count * NOTE_BYTES_PER_FIELD +
               field_bytes + HEAD_MARGIN_BYTES <=
           connection->shared->setup.max_header_bytes + CONNECTION_SPARE_BYTES;
}

/* The library takes an answer only at a request's head and at its end, and only if it has room. */
static bool library_can_answer(const struct connection *connection)
{
    return connection->current.in_call && !connection->current.relay &&
           has_room_for_head(&connection->current.exchange, 0);
}

static void send_last(struct connection *connection, unsigned status, const char *reason,
                      const struct fields *fields, struct span body)
{
    struct buffer text = {0};
    head_text_append_last(&text, status, reason, fields, body);
    if (strcmp(connection->current.exchange.head.method, "HEAD") == 0)
        buffer_truncate(&text, text.size - body.size);
    if (connection->current.relay)
        relay_refuse(connection->current.relay, buffer_span(&text));
    else
        beside_send_last(connection, buffer_span(&text));
    buffer_free(&text);
}

static void send_short(struct exchange *exchange, unsigned status, const struct fields *fields,
                       struct span body)
{
    struct connection *connection = begin_answer(exchange);
    if (!library_can_answer(connection)) {
        send_last(connection, status, NULL, fields, body);
        return;
    }
    connection->current.is_last |= fields_has_member(fields, "Connection", "close");
    queue_once(connection, status,
               MHD_create_response_from_buffer(body.size, (void *)body.data, MHD_RESPMEM_MUST_COPY),
               fields);
}

static void relay(struct exchange *exchange, unsigned status, const struct fields *fields,
                  int server_fd)
{
    struct connection *connection = begin_answer(exchange);
    if (status == 101 && !connection->shared->secure)
        queue_once(connection, status, relay_make_upgrade(connection, server_fd), fields);
    else
        relay_start(connection, status, fields, server_fd);
}

static void inspect(struct exchange *exchange, struct inspected_tunnel *tunnel)
{
    const struct connection *connection = begin_answer(exchange);
    assert(connection->current.relay && !connection->client.tunnel);
    relay_hand_back(connection->current.relay, tunnel);
}

static uint64_t library_length(int64_t length)
{
    return length == LENGTH_UNKNOWN ? MHD_SIZE_UNKNOWN : (uint64_t)length;
}

/* The library looks for them only when it writes the last chunk. */
static void add_trailers(const struct stream *stream)
{
    const struct reply_order *order = &stream->order;
    const struct fields *trailers = order->trailers ? order->trailers(order->context) : NULL;
    for (size_t i = 0; trailers && i < trailers->count; i++)
        MHD_add_response_footer(stream->response, trailers->items[i].name,
                                *trailers->items[i].value ? trailers->items[i].value : " ");
}

static ssize_t on_read(void *context, uint64_t position, char *bytes, size_t size)
{
    const struct stream *stream = context;
    struct connection *connection = stream->connection;
    const ptrdiff_t count = connection->current.aborted
                                ? READ_BROKEN
                                : stream->order.read(stream->order.context, position, bytes, size);
    if (count == READ_WAIT)
        connection_suspend(connection);
    /* An HTTP/1.0 client would take a plain close for the end of the body, so it gets a reset. */
    connection->resets = count == READ_BROKEN && is_http_1_0(connection);
    if (connection->resets)
        setsockopt(connection->fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0},
                   sizeof(struct linger));
    if (count == READ_BROKEN)
        connection_expire(connection);
    if (count == READ_END)
        add_trailers(stream);
    return count == READ_BROKEN ? MHD_CONTENT_READER_END_WITH_ERROR
           : count == READ_END  ? MHD_CONTENT_READER_END_OF_STREAM
                                : count;
}

static ssize_t on_read_file(void *context, uint64_t position, char *bytes, size_t size)
{
    const struct stream *stream = context;
    const ptrdiff_t count = reply_order_read(&stream->order, position, bytes, size);
    return count > 0 ? count : MHD_CONTENT_READER_END_WITH_ERROR;
}

static void free_stream(void *context)
{
    struct stream *stream = context;
    body_memory_charge(stream->memory, &stream->charged_bytes, 0);
    if (stream->order.source == REPLY_FROM_FILE)
        close(stream->order.fd);
    free(stream);
}

/* One from a file may outlive the connection. */
static struct MHD_Response *in_blocks(struct connection *connection,
                                      const struct reply_order *order)
{
    const bool is_file = order->source == REPLY_FROM_FILE;
    struct stream *stream = xmalloc(sizeof *stream);
    *stream = (struct stream){.connection = is_file ? NULL : connection,
                              .order = *order,
                              .memory = connection->shared->setup.body_memory};
    size_t block = body_memory_block_bytes(stream->memory);
    /* The connections that share a response share its block, so it holds just one TLS record. */
    if (is_file && block > TLS_RECORD_BYTES)
        block = TLS_RECORD_BYTES;
    if (order->length > 0 && (uint64_t)order->length < block)
        block = (size_t)order->length;
    body_memory_charge(stream->memory, &stream->charged_bytes, block);
    struct MHD_Response *response =
        MHD_create_response_from_callback(library_length(order->length), block,
                                          is_file ? on_read_file : on_read, stream, free_stream);
    if (!response)
        free_stream(stream);
    else
        stream->response = response;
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
    return MHD_create_response_from_callback(library_length(length), 1, on_read_nothing, NULL,
                                             NULL);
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
    struct connection *connection = own_connection(exchange);
    /* Under TLS the library would read a file in blocks of 4 KB, and send each by itself. */
    const bool by_kernel = order->source == REPLY_FROM_FILE && !connection->shared->secure;
    struct MHD_Response *response = order->source == REPLY_HEAD_ONLY     ? head_only(order->length)
                                    : order->source == REPLY_FROM_MEMORY ? from_memory(order)
                                    : by_kernel                          ? from_file(order)
                                                : in_blocks(connection, order);
    if (!response)
        return NULL;
    if (order->is_last)
        add_header(response, "Connection", "close");
    struct http1_reply *made = xmalloc(sizeof *made);
    *made = (struct http1_reply){.reply = {&http1_transport},
                                 .response = response,
                                 .order = *order,
                                 .status_line =
                                     order->status_line ? xstrdup(order->status_line) : NULL};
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

/* NULL unless the origin gave that status a phrase of its own. */
static const char *unusual_reason(const struct http1_reply *reply, unsigned status)
{
    char *rest = NULL;
    if (!reply->status_line || strtoul(reply->status_line, &rest, 10) != status || *rest != ' ')
        return NULL;
    return strcmp(rest + 1, MHD_get_reason_phrase_for(status)) != 0 ? rest + 1 : NULL;
}

/* Writes the status line if the library's would not do. Returns the status to give the library. */
static unsigned lead_in(struct connection *connection, const struct http1_reply *reply,
                        unsigned status)
{
    const char *reason = unusual_reason(reply, status);
    /* The library would call such a head chunked. Before 1.0 it then sends a stray last chunk, and
     * since then some clients wait for one. */
    const bool lacks_length = reply->order.source == REPLY_HEAD_ONLY &&
                              reply->order.length == LENGTH_UNKNOWN && !is_http_1_0(connection);
    if (!reason && !lacks_length)
        return status;
    char *line = xasprintf("%u %s", status, reason ? reason : MHD_get_reason_phrase_for(status));
    const bool sent = beside_send_status_line(connection, line);
    free(line);
    /* The library gives no framing to a 204, nor to a response after which it closes. */
    if (!sent && lacks_length) {
        MHD_set_response_options(reply->response, MHD_RF_HTTP_1_0_COMPATIBLE_STRICT, MHD_RO_END);
        connection->current.is_last = true;
    }
    return sent && lacks_length ? 204 : status;
}

static enum MHD_Result collect_field(void *fields, enum MHD_ValueKind kind, const char *name,
                                     const char *value)
{
    if (kind == MHD_HEADER_KIND && strcasecmp(name, "Connection") != 0)
        fields_add(fields, name, value);
    return MHD_YES;
}

static void send_early(struct connection *connection, unsigned status,
                       const struct http1_reply *reply)
{
    struct fields fields = {.borrowed = true};
    struct buffer body = {0};
    ptrdiff_t count;
    while ((count = reply_order_read(&reply->order, body.size,
                                     buffer_reserve(&body, BODY_BLOCK_BYTES), BODY_BLOCK_BYTES)) >
           0)
        buffer_commit(&body, (size_t)count);
    MHD_get_response_headers(reply->response, collect_field, &fields);
    if (count == READ_END)
        send_last(connection, status, unusual_reason(reply, status), &fields, buffer_span(&body));
    else
        connection_abort(connection);
    fields_free(&fields);
    buffer_free(&body);
}

static void send_directly(struct connection *connection, unsigned status,
                          const struct http1_reply *reply)
{
    struct fields fields = {0};
    struct buffer head = {0};
    MHD_get_response_headers(reply->response, collect_field, &fields);
    fields_add_format(&fields, "Content-Length", "%" PRId64, reply->order.length);
    if (connection->current.is_last || is_http_1_0(connection))
        fields_add(&fields, "Connection", connection->current.is_last ? "close" : "Keep-Alive");
    head_text_append(&head, status, unusual_reason(reply, status), &fields);
    direct_start(connection, buffer_span(&head), &reply->order);
    fields_free(&fields);
    buffer_free(&head);
}

static bool sends_body(const struct connection *connection, unsigned status)
{
    return framing_status_has_body(status) &&
           strcmp(connection->current.exchange.head.method, "HEAD") != 0;
}

static void send_reply(struct exchange *exchange, unsigned status, struct reply *reply)
{
    struct connection *connection = begin_answer(exchange);
    assert(!connection->current.relay);
    if (!reply) {
        connection_abort(connection);
        return;
    }
    const struct http1_reply *own = own_reply(reply);
    if (connection->mid_request) {
        send_early(connection, status, own);
        return;
    }
    if (own->order.is_long)
        pace(connection);
    if (own->order.is_last || (own->order.length == LENGTH_UNKNOWN && is_http_1_0(connection)))
        connection->current.is_last = true;
    if (direct_suits(connection, &own->order) && sends_body(connection, status)) {
        send_directly(connection, status, own);
        return;
    }
    queue(connection, lead_in(connection, own, status), own->response);
    /* A reader may pause, and what came before must not wait for it. */
    const bool is_at_hand =
        own->order.source == REPLY_FROM_MEMORY || own->order.source == REPLY_FROM_FILE;
    if (connection->tls && is_at_hand && own->order.length && sends_body(connection, status))
        tls_server_gather(connection->tls, (uint64_t)own->order.length,
                          connection->shared->setup.body_memory);
}

static void free_reply(struct reply *reply)
{
    MHD_destroy_response(own_reply(reply)->response);
    free(own_reply(reply)->status_line);
    free(own_reply(reply));
}

const struct transport http1_transport = {
    .suspend = suspend,
    .resume = resume,
    .send_interim = send_interim,
    .send_short = send_short,
    .relay = relay,
    .inspect = inspect,
    .has_room_for_head = has_room_for_head,
    .make_reply = make_reply,
    .add_field = add_field,
    .send = send_reply,
    .free_reply = free_reply,
};
