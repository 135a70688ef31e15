#include "proxy/request/delivery.h"

#include "base/alloc.h"
#include "base/descriptors.h"
#include "base/hash.h"
#include "http/passing.h"
#include "http/range.h"
#include "http/validators.h"
#include "proxy/origin/fetch_reader.h"
#include "proxy/origin/listings.h"
#include "proxy/recoding/etag.h"
#include "proxy/request/conditions.h"
#include "proxy/request/named_copy.h"
#include "proxy/request/renditions.h"
#include "proxy/request/reply_fields.h"
#include "proxy/request/slicing.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* A multipart/byteranges body: each range has its text before it, and the last has no range. */
struct multipart {
    struct ranges ranges;
    size_t text_ends[RANGE_MAX_PARTS + 1];
    struct buffer text;
};

/* Otherwise it comes from a fetch or from slices, and is counted as it is read. */
static bool has_whole_body(const struct object *object)
{
    return object->body && !object_is_outline(object);
}

/* Whether the transport may take the bytes itself, since it would not wait for the disk. */
static bool is_at_hand(const struct request *request, const struct object *object,
                       struct range range)
{
    return has_whole_body(object) &&
           body_is_at_hand(object->body, range.first, range.length, request->now_ms);
}

static struct reply *make_reply(const struct request *request, struct reply_order order)
{
    order.status_line = fields_get(&request_answer_object(request)->fields, REASON_FIELD);
    order.is_last = request->services->draining;
    order.is_long =
        request->object && (!request->object->body->memory || object_is_outline(request->object));
    return request->exchange->transport->make_reply(request->exchange, &order);
}

static void release_body(void *context)
{
    struct body *body = context;
    body_release(&body);
}

/* NULL if the process is out of memory, or the reply would need a descriptor past `most_open`. */
static struct reply *reply_of_body(const struct request *request, struct body *body,
                                   struct range range, int most_open)
{
    if (body->memory)
        return make_reply(request, (struct reply_order){.source = REPLY_FROM_MEMORY,
                                                        .length = (int64_t)range.length,
                                                        .memory = body->memory + range.first,
                                                        .release = release_body,
                                                        .context = body_retain(body)});
    uint64_t offset;
    const int fd = body_open(body, &offset);
    if (fd >= most_open) {
        close(fd);
        return NULL;
    }
    return fd < 0 ? NULL
                  : make_reply(request, (struct reply_order){.source = REPLY_FROM_FILE,
                                                             .length = (int64_t)range.length,
                                                             .fd = fd,
                                                             .offset = offset + range.first});
}

static const struct fields *read_trailers(void *context)
{
    const struct request *request = context;
    return request->fetching.follows ? NULL : &fetch_asides(&request->fetching.reader)->trailers;
}

static struct reply *reply_of_reader(struct request *request, int64_t length,
                                     ptrdiff_t (*read)(void *, uint64_t, void *, size_t))
{
    return make_reply(request, (struct reply_order){.source = REPLY_FROM_READER,
                                                    .length = length,
                                                    .read = read,
                                                    .trailers = read_trailers,
                                                    .context = request});
}

static struct reply *reply_of_head(const struct request *request, int64_t length)
{
    return make_reply(request, (struct reply_order){.source = REPLY_HEAD_ONLY, .length = length});
}

static void reply_send(struct request *request, unsigned status, struct reply *reply)
{
    request->record.status = status;
    request->exchange->transport->send(request->exchange, status, reply);
}

static void record_body(struct request *request, const struct object *object, uint64_t sent_bytes)
{
    const struct representation *representation = &object->representation;
    struct transaction *record = &request->record;
    record->recoded = representation->form == FORM_RECODED;
    record->variant = representation->form == FORM_VARIANT;
    if (!has_whole_body(object))
        sent_bytes = 0;
    record->original_bytes = record->delivered_bytes = sent_bytes;
    if (representation->form != FORM_ORIGINAL && sent_bytes)
        record->original_bytes = (uint64_t)((double)representation->original_length *
                                            ((double)sent_bytes / (double)object->body->size));
    if (format_is_media(object_format(object)) && (object->status == 200 || object->status == 206))
        record->ssim = representation->ssim;
    if (record->ssim > 0)
        record->ssimulacra2 = representation->ssimulacra2;
}

static ptrdiff_t read_fetch(void *context, uint64_t position, void *bytes, size_t size)
{
    struct request *request = context;
    const ptrdiff_t count =
        fetch_read(&request->fetching.reader, request->answer.range.first + position, bytes, size);
    if (count > 0)
        request->record.original_bytes = request->record.delivered_bytes =
            position + (uint64_t)count;
    return count;
}

static ptrdiff_t read_range(struct request *request, struct range range, uint64_t position,
                            void *bytes, size_t size)
{
    const struct range rest = range_between(range.first + position, range_end(range));
    const size_t count = size < rest.length ? size : rest.length;
    if (object_is_outline(request->object))
        return slicing_read(request, rest, bytes, count);
    return disk_wait_read_body(&request->disk, request->object->body, rest.first, bytes, count);
}

static ptrdiff_t read_stored(void *context, uint64_t position, void *bytes, size_t size)
{
    struct request *request = context;
    const struct range range = request->answer.range;
    return position < range.length ? read_range(request, range, position, bytes, size) : READ_END;
}

static struct file_piece lend_slice(void *context, uint64_t position)
{
    struct request *request = context;
    const struct range range = request->answer.range;
    return slicing_lend(request, range_between(range.first + position, range_end(range)));
}

/* For an object with a body, or an outline. Reading a body needs no descriptor of its own. */
static struct reply *reply_of_stored(struct request *request, struct object *object,
                                     struct range range, bool at_hand)
{
    request->answer.range = range;
    struct reply *reply =
        at_hand ? reply_of_body(request, object->body, range, descriptors_for_clients()) : NULL;
    return reply ? reply
                 : make_reply(request, (struct reply_order){
                                           .source = REPLY_FROM_READER,
                                           .length = (int64_t)range.length,
                                           .read = read_stored,
                                           .lend = object_is_outline(object) ? lend_slice : NULL,
                                           .context = request});
}

static ptrdiff_t read_multipart(void *context, uint64_t position, void *bytes, size_t size)
{
    struct request *request = context;
    const struct multipart *multipart = request->answer.multipart;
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
        if (position < range.length)
            return read_range(request, range, position, bytes, size);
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
    struct multipart *multipart = request->answer.multipart = xcalloc(1, sizeof *multipart);
    const char *type = object_content_type(object);
    const uint64_t boundary = hash_mix(object->body->checksum ^ (uint64_t)request->started_us);
    uint64_t length = 0;
    multipart->ranges = *ranges;
    for (size_t i = 0; i < ranges->count; i++) {
        buffer_printf(&multipart->text, "\r\n--%016" PRIx64 "\r\n", boundary);
        if (type)
            buffer_printf(&multipart->text, "Content-Type: %s\r\n", type);
        buffer_append_text(&multipart->text, "Content-Range: ");
        content_range(ranges->parts[i], object_length(object), &multipart->text);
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
        reply_of_reader(request, (int64_t)(length + multipart->text.size), read_multipart);
    reply_add(reply, "Content-Type", multipart_type);
    record_body(request, object, length);
    send_once(request, 206, reply, object, SHAPE_MULTIPART);
}

static void send_range(struct request *request, struct object *object, struct range range,
                       uint64_t size)
{
    struct buffer text = {0};
    request->answer.range = range;
    struct reply *reply =
        object->body ? reply_of_stored(request, object, range, is_at_hand(request, object, range))
                     : reply_of_reader(request, (int64_t)range.length, read_fetch);
    reply_add(reply, "Content-Range", content_range(range, size, &text));
    buffer_free(&text);
    record_body(request, object, range.length);
    send_once(request, 206, reply, object, SHAPE_RANGE);
}

static void send_unsatisfiable(struct request *request, uint64_t size)
{
    struct fields fields = {0};
    fields_add_format(&fields, "Content-Range", "bytes */%" PRIu64, size);
    reply_add_cache_status(&fields, request);
    request->record.status = 416;
    request->exchange->transport->send_short(request->exchange, 416, &fields, (struct span){0});
    fields_free(&fields);
}

/* False if the whole body is to be sent after all. */
static bool send_ranges(struct request *request, struct object *object, uint64_t size)
{
    struct ranges ranges;
    const enum range_answer answer = range_select(request->demands.range, size, &ranges);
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
    const struct fetching *fetching = &request->fetching;
    /* An origin that saw the client's own conditions has had the last word on them. */
    const bool ours_to_judge = fetching->reason == NOT_FORWARDED || fetching->validates ||
                               fetching->follows || object->representation.form != FORM_ORIGINAL;
    if (ours_to_judge && validators_not_modified(request->fields, etag, &object->freshness)) {
        send_once(request, 304, reply_of_head(request, length), object, SHAPE_NOT_MODIFIED);
        return true;
    }
    return request_decision(request, object)->honours_range && length != LENGTH_UNKNOWN &&
           validators_range_applies(request->fields, etag, &object->freshness) &&
           send_ranges(request, object, (uint64_t)length);
}

/* False if there is no kept reply, and none is to be made or can be. */
static bool send_plain_hit(struct request *request, struct object *object)
{
    struct prepared_replies *prepared = request->thread->prepared;
    const struct decision *decision = request_decision(request, object);
    /* Whatever the fields depend on beside the object. The strings are static. */
    const uint64_t age = (uint64_t)freshness_age_ms(&object->freshness, request->now_ms) / 1000;
    const uint64_t key = hash_mix(
        hash_mix(object->instance + (age << 40) + ((uint64_t)decision->offers_ranges << 39)) +
        (uintptr_t)decision->detail + (uintptr_t)request->exchange->transport +
        ((uintptr_t)decision->vary << 17));
    struct reply *reply = prepared_replies_find(prepared, key, object->instance);
    if (!reply && prepared_replies_is_repeat(prepared, key)) {
        reply = reply_of_body(request, object->body, (struct range){0, object->body->size},
                              descriptors_for_keeping());
        reply_add_object_fields(reply, request, object, SHAPE_WHOLE);
        prepared_replies_keep(prepared, key, object->instance, reply);
    }
    if (reply)
        reply_send(request, object->status, reply);
    return reply != NULL;
}

/* Trailers follow only a body of no stated length. False if none are to be expected. */
static bool send_with_trailers(struct request *request, struct object *object)
{
    const struct fetching *fetching = &request->fetching;
    if (!fetching->reader.fetch || fetching->follows || fetching->progress.validated ||
        object->representation.form != FORM_ORIGINAL || object_is_outline(object))
        return false;
    const struct asides *asides = fetch_asides(&fetching->reader);
    if (!asides->announcements.count && !asides->trailers.count)
        return false;
    struct reply *reply = reply_of_reader(request, LENGTH_UNKNOWN, read_fetch);
    for (size_t i = 0; i < asides->announcements.count; i++)
        reply_add(reply, "Trailer", asides->announcements.items[i].value);
    send_once(request, object->status, reply, object, SHAPE_WHOLE);
    return true;
}

static void send_whole(struct request *request, struct object *object, int64_t length)
{
    const bool has_body = !request->admission.is_head && framing_status_has_body(object->status);
    if (has_body)
        record_body(request, object, (uint64_t)length);
    const struct range whole = {0, has_body ? (uint64_t)length : 0};
    const bool at_hand = is_at_hand(request, object, whole);
    if (request->record.outcome == OUTCOME_HIT && !request->lookups.is_cold &&
        !request->services->draining && at_hand && send_plain_hit(request, object))
        return;
    if (has_body && send_with_trailers(request, object))
        return;
    struct reply *reply = !has_body      ? reply_of_head(request, length)
                          : object->body ? reply_of_stored(request, object, whole, at_hand)
                                         : reply_of_reader(request, length, read_fetch);
    send_once(request, object->status, reply, object, SHAPE_WHOLE);
}

static size_t field_bytes(const struct fields *fields)
{
    size_t bytes = 0;
    for (size_t i = 0; fields && i < fields->count; i++)
        bytes += fields->items[i].name_length + strlen(fields->items[i].value) + strlen(": \r\n");
    return bytes;
}

static bool head_fits(const struct request *request, const struct object *object)
{
    return request->exchange->transport->has_room_for_head(
        request->exchange,
        field_bytes(&object->fields) + field_bytes(request->fetching.progress.cookies));
}

/* The origin has not seen a request for a hit, so that one can still be refused. */
static enum step refuse_for_size(struct request *request, const struct object *object)
{
    if (request->fetching.reason == NOT_FORWARDED &&
        field_bytes(&object->fields) <= request->config->settings.max_header_size)
        return request_refuse(
            request, 431,
            "The request's header leaves no room for the response's; see max-header-size.");
    request->record.outcome = OUTCOME_ERROR;
    return request_refuse(request, 502, "The origin's response header is over max-header-size.");
}

/* A name is honoured for nothing but the clip that it was made for, or it would be a second URL for
 * any page. */
static bool is_other_than_named(const struct request *request, const struct object *object)
{
    const struct copy_name name = request->admission.name;
    return name.kind == NAMES_ORIGINAL && object->status < 300 &&
           (!format_is_streamed(object_format(object)) ||
            object->representation.original_length != name.number);
}

/* Records what later requests for the URL must know of this answer. */
static void leave_trace(struct request *request, struct object *object,
                        const struct decision *decision)
{
    const struct request_parts *parts = &request->thread->parts;
    const struct admission *admission = &request->admission;
    const struct format *format = object_format(object);
    if (decision->trace == TRACE_SENT_CHANGED)
        history_note_changed(parts->history, admission->history_key, format->kind, request->now_ms);
    request->answer.reads_original = decision->trace == TRACE_READS_ORIGINAL;
    if (request->answer.reads_original)
        history_note_reading(parts->history, admission->history_key, request->now_ms);
    /* What is not stored may be private, and a held copy is for whoever names it. */
    if (object->id.serial && object->representation.form != FORM_ORIGINAL &&
        (decision->redirect.kind == NAMES_CHANGED_COPY || named_copy_is_asked(request)))
        held_copies_add(parts->held, object, request->lookups.held_generation, request->now_ms);
    if (format->kind == MEDIA_SEGMENT && admission->uses_cache &&
        !request_profile(request, object)->refusal && request->demands.tag != TAG_OF_OURS &&
        range_shape_of(request->demands.range) == RANGE_CLOSED)
        listings_note_ranged(parts->origin, admission->url);
}

enum step delivery_send(struct request *request)
{
    const struct admission *admission = &request->admission;
    const struct fetching *fetching = &request->fetching;
    struct object *object = request_answer_object(request);
    const struct decision *decision = request_decision(request, object);
    assert(decision->verdict != VERDICT_FETCH_ORIGINAL && (object->body || fetching->reader.fetch));
    if (is_other_than_named(request, object))
        return named_copy_is_gone(request);
    if (request->demands.tag == TAG_OF_OURS && (admission->is_get || admission->is_head) &&
        object->status < 300 && !conditions_hold(request->fields, object))
        return request_refuse(request, 412, "The copy that If-Match names is gone.");
    leave_trace(request, object, decision);
    request->answer.redirect = decision->redirect;
    if (decision->redirect.kind != NAMES_NOTHING)
        return STEP_REDIRECT;
    struct prefetch *prefetch = request->services->prefetch;
    if (admission->is_get && admission->uses_cache && prefetch)
        prefetch_note_request(prefetch, request_client(request), admission->url,
                              outcome_is_hit(request->record.outcome) || fetching->follows);

    const int64_t length =
        object->body ? (int64_t)object_length(object) : fetching->progress.length;
    if (!head_fits(request, object))
        return refuse_for_size(request, object);
    /* A variant that is not stored is this request's alone. An original is its fetch's. */
    if (!object->id.serial && object->representation.form != FORM_ORIGINAL)
        body_memory_charge(&request->services->body_memory, &request->answer.charged_bytes,
                           object->body->size);
    renditions_note_delivery(request, object, length);
    request->record.content_type = object_content_type(object);
    request->record.fetch_cost_us = (int64_t)object->fetch_ms * 1000;
    const bool conditional = (admission->is_get || admission->is_head) && object->status == 200 &&
                             (request->demands.range || conditions_present(request->fields));
    if (!conditional || !send_conditional(request, object, length))
        send_whole(request, object, length);
    return STEP_DONE;
}

void delivery_free(struct request *request)
{
    body_memory_charge(&request->services->body_memory, &request->answer.charged_bytes, 0);
    if (!request->answer.multipart)
        return;
    buffer_free(&request->answer.multipart->text);
    free(request->answer.multipart);
}
