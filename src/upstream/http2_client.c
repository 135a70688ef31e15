#include "upstream/http2_client.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "upstream/exchange.h"

#include <nghttp2/nghttp2.h>
#include <stdlib.h>

enum {
    /* The most that is held for a slow client, and the most that comes in one round trip. */
    WINDOW_BYTES = 512 * 1024,
    SEND_BATCH_BYTES = 64 * 1024,
    FIELD_OVERHEAD_BYTES = 32, /* as RFC 9113 counts a field list's size */
};

struct http2_client {
    struct channel *channel;
    nghttp2_session *session;
    bool failed;

    struct exchange *exchange; /* NULL while idle */
    int32_t stream;            /* 0 once it has closed */
    struct response_head head;
    size_t head_bytes;
    size_t unacknowledged; /* body bytes for which the window has not been opened again */
    bool last_frame_made;  /* of the request */
};

static struct exchange *exchange_of(const struct http2_client *client, int32_t stream)
{
    return stream && stream == client->stream ? client->exchange : NULL;
}

static int on_field(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name,
                    size_t name_length, const uint8_t *value, size_t value_length, uint8_t flags,
                    void *context)
{
    (void)session;
    (void)flags;
    struct http2_client *client = context;
    struct exchange *exchange = exchange_of(client, frame->hd.stream_id);
    if (!exchange)
        return 0;
    client->head_bytes += name_length + value_length + FIELD_OVERHEAD_BYTES;
    if (client->head_bytes > LONGEST_RESPONSE_HEAD_BYTES) {
        exchange_fail(exchange, TRANSFER_BROKEN, "Its response header is too large");
        return NGHTTP2_ERR_CALLBACK_FAILURE;
    }
    /* nghttp2 has checked both, and lets no pseudo-field but :status through. */
    if (name[0] == ':') {
        client->head.status = (unsigned)strtoul((const char *)value, NULL, 10);
        return 0;
    }
    const struct token trimmed = token_trim((const char *)value, value_length);
    if (trimmed.length == value_length)
        fields_add(&client->head.fields, (const char *)name, (const char *)value);
    else
        fields_add_format(&client->head.fields, (const char *)name, "%.*s", (int)trimmed.length,
                          trimmed.text);
    return 0;
}

static void finish_block(struct http2_client *client)
{
    struct response_head *head = &client->head;
    head->source = client->channel->address;
    if (client->exchange->status)
        exchange_pass_trailers(client->exchange, &head->fields);
    else if (head->status < 100)
        exchange_fail(client->exchange, TRANSFER_BROKEN, "Its response has an unusable status");
    else if (head->status < 200)
        exchange_pass_interim(client->exchange, head);
    else if (framing_response_length(&head->fields, &head->length))
        exchange_pass_head(client->exchange, head);
    else
        exchange_fail(client->exchange, TRANSFER_BROKEN, "Its response is framed ambiguously");
    fields_free(&head->fields);
}

/* Only END_STREAM shows that a body is whole. nghttp2 withholds it if Content-Length disagrees. */
static int on_frame_received(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    (void)session;
    struct http2_client *client = context;
    struct exchange *exchange = exchange_of(client, frame->hd.stream_id);
    if (!exchange || (frame->hd.type != NGHTTP2_HEADERS && frame->hd.type != NGHTTP2_DATA))
        return 0;
    exchange->active_ms = client->channel->idle_since_ms = clock_monotonic_ms();
    if (frame->hd.type == NGHTTP2_HEADERS)
        finish_block(client);
    if (frame->hd.flags & NGHTTP2_FLAG_END_STREAM && exchange->status)
        exchange_end_response(exchange);
    return 0;
}

static int on_data(nghttp2_session *session, uint8_t flags, int32_t stream, const uint8_t *bytes,
                   size_t size, void *context)
{
    (void)session;
    (void)flags;
    struct http2_client *client = context;
    struct exchange *exchange = exchange_of(client, stream);
    if (!exchange || !exchange->status)
        return NGHTTP2_ERR_CALLBACK_FAILURE;
    exchange->active_ms = clock_monotonic_ms();
    client->unacknowledged += size;
    exchange_pass_data(exchange, (struct span){bytes, size});
    return 0;
}

static int on_frame_sent(nghttp2_session *session, const nghttp2_frame *frame, void *context)
{
    (void)session;
    struct http2_client *client = context;
    if ((frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA) &&
        frame->hd.flags & NGHTTP2_FLAG_END_STREAM)
        client->last_frame_made = true;
    return 0;
}

static void lose_stream(struct http2_client *client, const char *why)
{
    if (!client->last_frame_made)
        exchange_cut_upload(client->exchange);
    if (!client->exchange->response_ended)
        exchange_fail(client->exchange, TRANSFER_UNREACHABLE, why);
    client->stream = 0;
}

static int on_stream_closed(nghttp2_session *session, int32_t stream, uint32_t code, void *context)
{
    (void)session;
    struct http2_client *client = context;
    if (exchange_of(client, stream))
        lose_stream(client, code == NGHTTP2_PROTOCOL_ERROR
                                ? "Its HTTP/2 response is malformed"
                                : "It ended the HTTP/2 stream before the response was whole");
    return 0;
}

static nghttp2_nv pair(struct token name, struct token value)
{
    return (nghttp2_nv){(uint8_t *)name.text, (uint8_t *)value.text, name.length, value.length,
                        NGHTTP2_NV_FLAG_NONE};
}

static bool submit_trailers(nghttp2_session *session, int32_t stream, const struct fields *trailers)
{
    if (!trailers->count)
        return false;
    nghttp2_nv *pairs = xcalloc(trailers->count, sizeof *pairs);
    for (size_t i = 0; i < trailers->count; i++)
        pairs[i] = pair(token_of(trailers->items[i].name), token_of(trailers->items[i].value));
    const bool submitted = nghttp2_submit_trailer(session, stream, pairs, trailers->count) == 0;
    free(pairs);
    return submitted;
}

static ssize_t read_upload(nghttp2_session *session, int32_t stream, uint8_t *bytes, size_t room,
                           uint32_t *flags, nghttp2_data_source *source, void *context)
{
    (void)source;
    struct exchange *exchange = exchange_of(context, stream);
    if (!exchange || exchange->upload != UPLOAD_RUNNING)
        return NGHTTP2_ERR_DEFERRED;
    const ptrdiff_t count = exchange_read_upload(exchange, bytes, room);
    if (count == UPLOAD_WAIT || exchange->error)
        return NGHTTP2_ERR_DEFERRED;
    if (exchange->upload_exhausted)
        *flags |= NGHTTP2_DATA_FLAG_EOF |
                  (submit_trailers(session, stream, exchange_upload_trailers(exchange))
                       ? NGHTTP2_DATA_FLAG_NO_END_STREAM
                       : 0U);
    return count;
}

/* Returns the text up to `end`, and moves past both. */
static struct token take_until(const char **text, const char *end)
{
    const struct token taken = {*text, (size_t)(strstr(*text, end) - *text)};
    *text += taken.length + strlen(end);
    return taken;
}

static nghttp2_nv pseudo_field(const char *name, struct token value)
{
    return pair((struct token){name, strlen(name)}, value);
}

static int32_t submit_request(struct http2_client *client, const struct outgoing *request)
{
    const char *text = buffer_text(&request->head);
    size_t lines = 0;
    for (const char *at = text; (at = strchr(at, '\n')); at++)
        lines++;
    nghttp2_nv *pairs = xcalloc(lines + 1, sizeof *pairs);
    size_t count = 0;
    pairs[count++] = pseudo_field(":scheme", (struct token){"https", strlen("https")});
    pairs[count++] = pseudo_field(":method", take_until(&text, " "));
    pairs[count++] = pseudo_field(":path", take_until(&text, " HTTP/1.1\r\nHost: "));
    pairs[count++] = pseudo_field(":authority", take_until(&text, "\r\n"));
    while (*text != '\r') {
        const struct token name = take_until(&text, ": ");
        const struct token value = take_until(&text, "\r\n");
        if (!token_is(name, "Transfer-Encoding") && !token_is(name, "Connection"))
            pairs[count++] = pair(name, token_trim(value.text, value.length));
    }
    const nghttp2_data_provider body = {.read_callback = read_upload};
    const int32_t stream = nghttp2_submit_request(client->session, NULL, pairs, count,
                                                  request->body_length ? &body : NULL, NULL);
    free(pairs);
    return stream;
}

static bool begin(struct channel *channel, struct exchange *exchange)
{
    struct http2_client *client = channel->state;
    client->exchange = exchange;
    client->head_bytes = 0;
    client->last_frame_made = false;
    client->stream = submit_request(client, exchange->request);
    client->failed |= client->stream < 0;
    return false;
}

static void receive(struct http2_client *client)
{
    uint8_t bytes[CHANNEL_INPUT_BYTES];
    const size_t size = channel_receive(client->channel, bytes);
    if (size && !client->failed)
        client->failed = nghttp2_session_mem_recv(client->session, bytes, size) < 0;
}

/* Frames are gathered, since each send costs a TLS record and a system call. */
static void send_frames(struct http2_client *client)
{
    struct buffer batch = {0};
    for (ssize_t size = 1; size > 0 && !client->failed && channel_flush(client->channel);) {
        const uint8_t *frame;
        while (batch.size < SEND_BATCH_BYTES &&
               (size = nghttp2_session_mem_send(client->session, &frame)) > 0)
            buffer_append(&batch, frame, (size_t)size);
        client->failed = size < 0;
        channel_send(client->channel, buffer_span(&batch));
        buffer_truncate(&batch, 0);
    }
    buffer_free(&batch);
}

static bool is_alive(const struct http2_client *client)
{
    return !client->failed && client->channel->input == INPUT_OPEN &&
           nghttp2_session_want_read(client->session);
}

static void advance(struct channel *channel, bool readable)
{
    struct http2_client *client = channel->state;
    struct exchange *exchange = client->exchange;
    if (readable)
        receive(client);
    if (exchange->error)
        return;
    if (client->unacknowledged && !exchange->held.size) {
        nghttp2_session_consume_connection(client->session, client->unacknowledged);
        if (client->stream)
            nghttp2_session_consume_stream(client->session, client->stream, client->unacknowledged);
        client->unacknowledged = 0;
    }
    if (exchange->upload_waits && exchange->upload == UPLOAD_RUNNING) {
        exchange->upload_waits = false;
        nghttp2_session_resume_data(client->session, client->stream);
    }
    send_frames(client);
    if (exchange->upload == UPLOAD_RUNNING && client->last_frame_made && !channel->output.size)
        exchange->upload = UPLOAD_SENT;
    if (channel->output_failed || !is_alive(client))
        exchange_cut_upload(exchange);
    if (!is_alive(client))
        lose_stream(client, "The HTTP/2 connection ended before the response was whole");
    channel_watch(channel, is_alive(client));
}

static bool is_usable(const struct http2_client *client)
{
    return is_alive(client) && !client->channel->output_failed && !client->channel->output.size &&
           nghttp2_session_check_request_allowed(client->session);
}

static bool finish(struct channel *channel)
{
    struct http2_client *client = channel->state;
    client->exchange = NULL;
    return !client->stream && is_usable(client);
}

/* Frames name their streams, so none that comes now can be taken for the next response. */
static bool check_idle(struct channel *channel)
{
    receive(channel->state);
    send_frames(channel->state);
    return is_usable(channel->state);
}

static void free_state(void *state)
{
    struct http2_client *client = state;
    nghttp2_session_del(client->session);
    fields_free(&client->head.fields);
    free(client);
}

static void start_session(struct http2_client *client)
{
    static const nghttp2_settings_entry settings[] = {
        {NGHTTP2_SETTINGS_ENABLE_PUSH, 0},
        {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, WINDOW_BYTES},
        {NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, LONGEST_RESPONSE_HEAD_BYTES}};
    nghttp2_session_callbacks *callbacks;
    nghttp2_option *options;
    if (nghttp2_session_callbacks_new(&callbacks) != 0 || nghttp2_option_new(&options) != 0)
        abort(); /* out of memory */
    nghttp2_session_callbacks_set_on_header_callback(callbacks, on_field);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame_received);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
    nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, on_frame_sent);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_stream_closed);
    nghttp2_option_set_no_auto_window_update(options, 1);
    nghttp2_option_set_no_rfc9113_leading_and_trailing_ws_validation(options, 1);
    if (nghttp2_session_client_new2(&client->session, callbacks, client, options) != 0)
        abort(); /* out of memory */
    nghttp2_option_del(options);
    nghttp2_session_callbacks_del(callbacks);
    client->failed = nghttp2_submit_settings(client->session, NGHTTP2_FLAG_NONE, settings,
                                             ARRAY_LENGTH(settings)) != 0 ||
                     nghttp2_session_set_local_window_size(client->session, NGHTTP2_FLAG_NONE, 0,
                                                           WINDOW_BYTES) != 0;
}

void http2_client_attach(struct channel *channel)
{
    static const struct channel_protocol protocol = {.begin = begin,
                                                     .advance = advance,
                                                     .finish = finish,
                                                     .check_idle = check_idle,
                                                     .free_state = free_state};
    struct http2_client *client = xcalloc(1, sizeof *client);
    client->channel = channel;
    start_session(client);
    channel->protocol = &protocol;
    channel->state = client;
}
