#include "proxy/client/delivery.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "http/framing.h"
#include "http/validators.h"
#include "proxy/client/reply_fields.h"
#include "proxy/recoding/choice.h"
#include "proxy/recoding/etag.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    /* What our own fields, and libmicrohttpd's notes on the request's, may take. */
    HEAD_MARGIN_BYTES = 1024,
    NOTE_BYTES_PER_FIELD = 64,
};

/* A multipart/byteranges body: each range has its text before it, and the last has no range. */
struct multipart {
    struct ranges ranges;
    size_t text_ends[RANGE_MAX_PARTS + 1];
    struct buffer text;
};

static bool has_conditions(const struct request *request)
{
    for (size_t i = 0; i < request->fields->count; i++) {
        const struct field *field = &request->fields->items[i];
        if ((field->name[0] | 0x20) == 'i' && strncasecmp(field->name, "If-", strlen("If-")) == 0)
            return true;
    }
    return false;
}

bool delivery_preconditions_hold(const struct request *request, const struct object *object)
{
    char etag[ETAG_TEXT_SIZE];
    return !has_conditions(request) ||
           validators_preconditions_hold(request->fields, etag_of(object, etag),
                                         &object->freshness);
}

static bool is_media(unsigned kind)
{
    return kind != MEDIA_OTHER && kind != MEDIA_TEXT && kind != MEDIA_PLAYLIST;
}

static void record_body(struct request *request, const struct object *object, uint64_t sent_bytes)
{
    const struct representation *representation = &object->representation;
    struct transaction *record = &request->record;
    record->recoded = representation->form == FORM_RECODED;
    record->variant = representation->form == FORM_VARIANT;
    record->original_bytes = record->delivered_bytes = sent_bytes;
    if (representation->form != FORM_ORIGINAL && sent_bytes)
        record->original_bytes = (uint64_t)((double)representation->original_length *
                                            ((double)sent_bytes / (double)object->body->size));
    if (is_media(representation->media_kind) && (object->status == 200 || object->status == 206))
        record->ssim = representation->ssim;
}

static ptrdiff_t read_fetch(struct request *request, uint64_t position, void *bytes, size_t size)
{
    const ptrdiff_t count =
        fetch_read(&request->reader, request->stream_start + position, bytes, size);
    if (count > 0)
        request->record.original_bytes = request->record.delivered_bytes =
            position + (uint64_t)count;
    return count;
}

static ptrdiff_t read_multipart(struct request *request, uint64_t position, void *bytes,
                                size_t size)
{
    const struct multipart *multipart = request->multipart;
    size_t text_start = 0;
    for (size_t i = 0; i <= multipart->ranges.count; text_start = multipart->text_ends[i++]) {
        const size_t text_size = multipart->text_ends[i] - text_start;
        if (position < text_size) {
            const size_t count = size < text_size - position ? size : text_size - position;
            memcpy(bytes, multipart->text.data + text_start + position, count);
            return (ptrdiff_t)count;
        }
        position -= text_size;
        const struct range range =
            i < multipart->ranges.count ? multipart->ranges.parts[i] : (struct range){0};
        if (position < range.length) {
            const size_t count = size < range.length - position ? size : range.length - position;
            return body_read(request->object->body, range.first + position, bytes, count)
                       ? (ptrdiff_t)count
                       : READ_BROKEN;
        }
        position -= range.length;
    }
    return READ_END;
}

static void send_once(struct request *request, unsigned status, struct reply *reply,
                      const struct object *object, enum reply_shape shape)
{
    reply_add_object_fields(reply, request, object, shape);
    reply_send(request, status, reply);
    reply_free(reply);
}

static const char *content_range(struct range range, uint64_t size, struct buffer *text)
{
    buffer_printf(text, "bytes %" PRIu64 "-%" PRIu64 "/%" PRIu64, range.first,
                  range.first + range.length - 1, size);
    return buffer_text(text);
}

static void send_multipart(struct request *request, const struct object *object,
                           const struct ranges *ranges)
{
    struct multipart *multipart = request->multipart = xcalloc(1, sizeof *multipart);
    const char *type = object_content_type(object);
    const uint64_t boundary = hash_mix(object->body->checksum ^ (uint64_t)request->started_us);
    uint64_t length = 0;
    multipart->ranges = *ranges;
    for (size_t i = 0; i < ranges->count; i++) {
        buffer_printf(&multipart->text, "\r\n--%016" PRIx64 "\r\n", boundary);
        if (type)
            buffer_printf(&multipart->text, "Content-Type: %s\r\n", type);
        buffer_append_text(&multipart->text, "Content-Range: ");
        content_range(ranges->parts[i], object->body->size, &multipart->text);
        buffer_append_text(&multipart->text, "\r\n\r\n");
        multipart->text_ends[i] = multipart->text.size;
        length += ranges->parts[i].length;
    }
    buffer_printf(&multipart->text, "\r\n--%016" PRIx64 "--\r\n", boundary);
    multipart->text_ends[ranges->count] = multipart->text.size;

    char multipart_type[64];
    snprintf(multipart_type, sizeof multipart_type, "multipart/byteranges; boundary=%016" PRIx64,
             boundary);
    struct reply *reply =
        reply_of_source(request, (int64_t)(length + multipart->text.size), read_multipart);
    reply_add(reply, "Content-Type", multipart_type);
    record_body(request, object, length);
    send_once(request, 206, reply, object, SHAPE_MULTIPART);
}

static void send_range(struct request *request, struct object *object, struct range range,
                       uint64_t size)
{
    struct buffer text = {0};
    request->stream_start = range.first;
    struct reply *reply = object->body
                              ? reply_of_body(object->body, range)
                              : reply_of_source(request, (int64_t)range.length, read_fetch);
    reply_add(reply, "Content-Range", content_range(range, size, &text));
    buffer_free(&text);
    record_body(request, object, object->body ? range.length : 0);
    send_once(request, 206, reply, object, SHAPE_RANGE);
}

static void send_unsatisfiable(struct request *request, uint64_t size)
{
    char text[48];
    struct reply *reply = reply_of_copy((struct span){0});
    snprintf(text, sizeof text, "bytes */%" PRIu64, size);
    reply_add(reply, "Content-Range", text);
    reply_add_cache_status(reply, request);
    reply_send(request, 416, reply);
    reply_free(reply);
}

/* False if the whole body is to be sent after all. */
static bool send_ranges(struct request *request, struct object *object, uint64_t size)
{
    struct ranges ranges;
    const enum range_answer answer = range_select(request->range, size, &ranges);
    if (answer == RANGE_UNSATISFIABLE)
        send_unsatisfiable(request, size);
    else if (answer == RANGE_SATISFIED && ranges.count == 1)
        send_range(request, object, ranges.parts[0], size);
    else if (answer == RANGE_SATISFIED && object->body)
        send_multipart(request, object, &ranges);
    else
        return false;
    return true;
}

static bool send_conditional(struct request *request, struct object *object, int64_t length)
{
    char text[ETAG_TEXT_SIZE];
    const char *etag = etag_of(object, text);
    /* An origin that saw the client's own conditions has had the last word on them. */
    const bool ours_to_judge = !request->forwarded || request->validates || request->follows ||
                               object->representation.form != FORM_ORIGINAL;
    if (ours_to_judge && validators_not_modified(request->fields, etag, &object->freshness)) {
        send_once(request, 304, reply_of_head(length), object, SHAPE_NOT_MODIFIED);
        return true;
    }
    return request->range && length != LENGTH_UNKNOWN &&
           validators_range_applies(request->fields, etag, &object->freshness) &&
           send_ranges(request, object, (uint64_t)length);
}

static void send_plain_hit(struct request *request, struct object *object)
{
    struct prepared *prepared = request->connection->front->prepared;
    /* Whatever the fields depend on beside the object. The strings are static. */
    const uint64_t age = (uint64_t)freshness_age_ms(&object->freshness, request->now_ms) / 1000;
    const uint64_t key = hash_mix(hash_mix(object->instance + (age << 40)) +
                                  (uintptr_t)choice_detail(request, object) +
                                  ((uintptr_t)choice_vary(request, object) << 17));
    struct reply *reply = prepared_find(prepared, key, object->instance);
    if (!reply) {
        reply = reply_of_body(object->body, (struct range){0, object->body->size});
        reply_add_object_fields(reply, request, object, SHAPE_WHOLE);
        prepared_keep(prepared, key, object->instance, reply);
    }
    reply_send(request, object->status, reply);
}

static void send_whole(struct request *request, struct object *object, int64_t length)
{
    const bool has_body = !request->is_head && framing_status_has_body(object->status);
    if (has_body)
        record_body(request, object, object->body ? object->body->size : 0);
    if (object->body && request->record.outcome == OUTCOME_HIT && !request->proxy->draining) {
        send_plain_hit(request, object);
        return;
    }
    struct reply *reply = !has_body ? reply_of_head(length)
                          : object->body
                              ? reply_of_body(object->body, (struct range){0, object->body->size})
                              : reply_of_source(request, length, read_fetch);
    send_once(request, object->status, reply, object, SHAPE_WHOLE);
}

static size_t field_bytes(const struct fields *fields)
{
    size_t bytes = 0;
    for (size_t i = 0; fields && i < fields->count; i++)
        bytes += fields->items[i].name_length + strlen(fields->items[i].value) + strlen(": \r\n");
    return bytes;
}

/* The request's head and the response's share the connection's memory. */
static bool head_fits(const struct request *request, const struct object *object)
{
    return request->head_bytes + request->fields->count * NOTE_BYTES_PER_FIELD +
               field_bytes(&object->fields) + field_bytes(request->progress.cookies) +
               HEAD_MARGIN_BYTES <=
           request->config->settings.max_header_size + CONNECTION_SPARE_BYTES;
}

enum step delivery_send(struct request *request, struct object *object)
{
    const int64_t length = object->body ? (int64_t)object->body->size : request->progress.length;
    if (request->forwarded && !head_fits(request, object)) {
        request->record.outcome = OUTCOME_ERROR;
        return request_refuse(request, 502,
                              "The origin's response header is over max-header-size.");
    }
    if (object->body && !object->body->memory)
        reply_pace(request->connection);
    request->record.content_type = object_content_type(object);
    request->record.fetch_cost_us = (int64_t)object->fetch_ms * 1000;
    const bool conditional = (request->is_get || request->is_head) && object->status == 200 &&
                             (request->range || has_conditions(request));
    if (!conditional || !send_conditional(request, object, length))
        send_whole(request, object, length);
    return STEP_DONE;
}

void delivery_free(struct request *request)
{
    if (!request->multipart)
        return;
    buffer_free(&request->multipart->text);
    free(request->multipart);
}
