#include "proxy/http2/reply.h"

#include "base/clock.h"
#include "http/date.h"
#include "proxy/http2/state.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

struct http2_reply {
    struct reply reply;
    unsigned references;
    struct reply_order order;
    struct fields fields;
    unsigned status;
    char status_text[sizeof "999"];
    nghttp2_nv *pairs; /* the status and the fields; NULL until it is first sent */
};

static struct stream *own_stream(const struct exchange *exchange)
{
    struct stream *stream = stream_of(exchange);
    assert(stream->begun && loop_is_ours(stream->connection->shared->setup.loop));
    return stream;
}

static struct http2_reply *own_reply(struct reply *reply)
{
    assert(reply->transport == &http2_transport);
    return CONTAINER_OF(reply, struct http2_reply, reply);
}

static void suspend(struct exchange *exchange)
{
    own_stream(exchange)->suspended = true;
}

static void resume(struct exchange *exchange)
{
    struct stream *stream = own_stream(exchange);
    if (!stream->suspended)
        return;
    stream->suspended = false;
    stream_schedule(stream);
}

/* A client would refuse the whole response for such a field. */
static void add_if_allowed(struct fields *fields, const char *name, const char *value)
{
    if (strcasecmp(name, "Connection") != 0 &&
        nghttp2_check_header_value((const uint8_t *)value, strlen(value)))
        fields_add(fields, name, value);
}

static struct fields allowed_of(const struct fields *fields)
{
    struct fields allowed = {.borrowed = true};
    for (size_t i = 0; fields && i < fields->count; i++)
        add_if_allowed(&allowed, fields->items[i].name, fields->items[i].value);
    return allowed;
}

/* nghttp2 copies them, and puts the names in lower case. */
static nghttp2_nv pair(const char *name, const char *value)
{
    return (nghttp2_nv){(uint8_t *)name, (uint8_t *)value, strlen(name), strlen(value),
                        NGHTTP2_NV_FLAG_NONE};
}

/* :status and then the fields, for the caller to free. */
static nghttp2_nv *pairs_of(const char *status, const struct fields *fields)
{
    nghttp2_nv *pairs = xcalloc(fields->count + 1, sizeof *pairs);
    pairs[0] = pair(":status", status);
    for (size_t i = 0; i < fields->count; i++)
        pairs[i + 1] = pair(fields->items[i].name, fields->items[i].value);
    return pairs;
}

static void send_interim(struct exchange *exchange, unsigned status, const struct fields *fields)
{
    struct stream *stream = own_stream(exchange);
    assert(!stream->answered && status >= 100 && status < 200);
    /* A client may be waiting for the one 100 that it gets. */
    if (stream->connection->unsent.size && status != 100)
        return;
    char text[sizeof "199"];
    snprintf(text, sizeof text, "%u", status);
    struct fields allowed = allowed_of(fields);
    nghttp2_nv *pairs = pairs_of(text, &allowed);
    nghttp2_submit_headers(stream->connection->session, NGHTTP2_FLAG_NONE, stream->id, NULL, pairs,
                           allowed.count + 1, NULL);
    free(pairs);
    fields_free(&allowed);
    stream_schedule(stream);
}

/* Whether any were sent, so that the body's last frame does not end the stream. */
static bool send_trailers(const struct stream *stream, const struct reply_order *order)
{
    struct fields allowed = allowed_of(order->trailers ? order->trailers(order->context) : NULL);
    nghttp2_nv *pairs = pairs_of("", &allowed);
    const bool sent =
        allowed.count && nghttp2_submit_trailer(stream->connection->session, stream->id, pairs + 1,
                                                allowed.count) == 0;
    free(pairs);
    fields_free(&allowed);
    return sent;
}

/* nghttp2 asks only for what the client's windows allow. */
static ssize_t read_body(nghttp2_session *session, int32_t id, uint8_t *bytes, size_t room,
                         uint32_t *flags, nghttp2_data_source *source, void *context)
{
    (void)session;
    (void)id;
    (void)context;
    struct stream *stream = source->ptr;
    const struct reply_order *order = &own_reply(stream->reply)->order;
    const ptrdiff_t count = reply_order_read(order, stream->position, bytes, room);
    if (count == READ_WAIT) {
        stream->suspended = true;
        return NGHTTP2_ERR_DEFERRED;
    }
    if (count == READ_BROKEN)
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    if (count == READ_END) {
        *flags |= NGHTTP2_DATA_FLAG_EOF |
                  (send_trailers(stream, order) ? NGHTTP2_DATA_FLAG_NO_END_STREAM : 0U);
        return 0;
    }
    stream->position += (uint64_t)count;
    if (stream->position == (uint64_t)order->length)
        *flags |= NGHTTP2_DATA_FLAG_EOF;
    return count;
}

static bool has_room_for_head(const struct exchange *exchange, size_t field_bytes)
{
    (void)exchange;
    (void)field_bytes;
    return true;
}

static struct reply *make_reply(struct exchange *exchange, const struct reply_order *order)
{
    (void)exchange;
    struct http2_reply *made = xmalloc(sizeof *made);
    *made = (struct http2_reply){.reply = {&http2_transport}, .references = 1, .order = *order};
    return &made->reply;
}

static void add_field(struct reply *reply, const char *name, const char *value)
{
    assert(!own_reply(reply)->pairs);
    add_if_allowed(&own_reply(reply)->fields, name, value);
}

static void free_reply(struct reply *reply)
{
    struct http2_reply *own = own_reply(reply);
    if (--own->references)
        return;
    if (own->order.source == REPLY_FROM_MEMORY)
        own->order.release(own->order.context);
    if (own->order.source == REPLY_FROM_FILE)
        close(own->order.fd);
    fields_free(&own->fields);
    free(own->pairs);
    free(own);
}

static void finish_head(struct http2_reply *own, unsigned status)
{
    char length[24];
    snprintf(length, sizeof length, "%" PRId64, own->order.length);
    if (own->order.length != LENGTH_UNKNOWN && status != 204)
        fields_add(&own->fields, "Content-Length", length);
    own->status = status;
    snprintf(own->status_text, sizeof own->status_text, "%u", status % 1000);
    own->pairs = pairs_of(own->status_text, &own->fields);
}

static bool submit(struct stream *stream, unsigned status, struct http2_reply *own)
{
    const nghttp2_data_provider body = {.source.ptr = stream, .read_callback = read_body};
    if (!own->pairs)
        finish_head(own, status);
    assert(own->status == status);
    if (own->order.is_last)
        connection_go_away(stream->connection);
    if (own->order.source != REPLY_HEAD_ONLY && own->order.length &&
        framing_status_has_body(status) && strcmp(stream->exchange.head.method, "HEAD") != 0) {
        stream->reply = &own->reply;
        own->references++;
    }
    return nghttp2_submit_response(stream->connection->session, stream->id, own->pairs,
                                   own->fields.count + 1, stream->reply ? &body : NULL) == 0;
}

static void send_reply(struct exchange *exchange, unsigned status, struct reply *reply)
{
    struct stream *stream = own_stream(exchange);
    assert(!stream->answered);
    stream->answered = true;
    stream->suspended = false;
    if (!reply || !submit(stream, status, own_reply(reply)))
        stream_reset(stream, NGHTTP2_INTERNAL_ERROR);
    if (!stream->connection->working || stream->body.size)
        stream_schedule(stream);
}

static void send_short(struct exchange *exchange, unsigned status, const struct fields *fields,
                       struct span body)
{
    char date[DATE_TEXT_SIZE];
    struct buffer copy = {0};
    buffer_append(&copy, body.data, body.size);
    char *memory = buffer_take_text(&copy);
    struct reply *reply = make_reply(exchange, &(struct reply_order){.source = REPLY_FROM_MEMORY,
                                                                     .length = (int64_t)body.size,
                                                                     .memory = memory,
                                                                     .release = free,
                                                                     .context = memory});
    for (size_t i = 0; i < fields->count; i++)
        add_field(reply, fields->items[i].name, fields->items[i].value);
    if (!fields_get(fields, "Date"))
        add_field(reply, "Date", date_format(clock_wall_ms() / 1000, date));
    send_reply(exchange, status, reply);
    free_reply(reply);
}

const struct transport http2_transport = {
    .suspend = suspend,
    .resume = resume,
    .send_interim = send_interim,
    .send_short = send_short,
    .has_room_for_head = has_room_for_head,
    .make_reply = make_reply,
    .add_field = add_field,
    .send = send_reply,
    .free_reply = free_reply,
};
