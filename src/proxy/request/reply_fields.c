#include "proxy/request/reply_fields.h"

#include "http/passing.h"
#include "proxy/recoding/etag.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

static bool is_changed(const struct object *object)
{
    return object->representation.form != FORM_ORIGINAL;
}

/* RFC 9110 section 15.4.5 keeps a 304 to what updates a cache, and the rest does no harm. */
static bool describes_body(const struct field *field)
{
    return strncasecmp(field->name, "Content-", strlen("Content-")) == 0 &&
           !field_is(field, "Content-Location") && !field_is(field, "Content-Security-Policy");
}

static bool is_replaced(const struct field *field, const struct object *object,
                        enum reply_shape shape, bool from_cache)
{
    const struct representation *representation = &object->representation;
    if (field_is(field, "Vary") || field_is(field, "Via") || field_is(field, "Cache-Status") ||
        field_is(field, SITE_FIELD) || field_is(field, REASON_FIELD))
        return true;
    if (field_is(field, "Age"))
        return from_cache;
    if (field_is(field, "ETag"))
        return is_changed(object);
    if (shape == SHAPE_NOT_MODIFIED)
        return describes_body(field);
    if (field_is(field, "Content-Type"))
        return shape == SHAPE_MULTIPART || *representation->content_type;
    if (field_is(field, "Content-Encoding"))
        return is_changed(object);
    return shape != SHAPE_WHOLE && field_is(field, "Content-Range");
}

/* Starts a field's value with the members that came from upstream. */
static void start_list(struct buffer *value, const struct object *object, const char *name)
{
    buffer_truncate(value, 0);
    if (object && fields_join(&object->fields, name, value) && value->size)
        buffer_append_text(value, ", ");
}

static void write_cache_status(struct buffer *value, struct request *request,
                               const struct object *object)
{
    static const char *const beginnings[] = {
        [NOT_FORWARDED] = "strata; hit",
        [FORWARD_BYPASS] = "strata; fwd=bypass",
        [FORWARD_METHOD] = "strata; fwd=method",
        [FORWARD_URI_MISS] = "strata; fwd=uri-miss",
        [FORWARD_VARY_MISS] = "strata; fwd=vary-miss",
        [FORWARD_REQUEST] = "strata; fwd=request",
        [FORWARD_STALE] = "strata; fwd=stale",
        [FORWARD_PARTIAL] = "strata; fwd=partial",
    };
    const struct fetch_progress *progress = &request->fetching.progress;
    const char *detail = object ? request_decision(request, object)->detail : NULL;
    start_list(value, object, "Cache-Status");
    const enum forward_reason reason = request->fetching.reason;
    const bool is_partial = reason == NOT_FORWARDED && request->slicing.is_partial;
    buffer_append_text(value, beginnings[is_partial ? FORWARD_PARTIAL : reason]);
    if (progress->validated)
        buffer_append_text(value, "; fwd-status=304");
    if (request->fetching.follows && request->fetching.reason != NOT_FORWARDED)
        buffer_append_text(value, "; collapsed");
    if (request->record.outcome == OUTCOME_STALE_HIT) {
        const int64_t age_ms = object ? freshness_age_ms(&object->freshness, request->now_ms) : 0;
        const int64_t lifetime = object ? object->freshness.lifetime_seconds : 0;
        buffer_printf(value, "; ttl=%" PRId64, lifetime - (age_ms + 999) / 1000);
    }
    if (detail) {
        buffer_append_text(value, "; detail=");
        buffer_append_text(value, detail);
    }
}

void reply_add_cache_status(struct fields *fields, struct request *request)
{
    struct buffer *value = &request->thread->scratch;
    write_cache_status(value, request, NULL);
    fields_add(fields, "Cache-Status", buffer_text(value));
}

static void add_vary(struct reply *reply, struct request *request, const struct object *object)
{
    struct buffer *value = &request->thread->scratch;
    const struct fields none = {0};
    const char *ours = request_decision(request, object)->vary;
    buffer_truncate(value, 0);
    bool present = fields_join(&object->fields, "Vary", value);
    struct field_list list = {.fields = &none, .rest = ours ? ours : ""};
    for (struct token name; field_list_next(&list, &name);) {
        char text[64];
        snprintf(text, sizeof text, "%.*s", (int)name.length, name.text);
        if (fields_has_member(&object->fields, "Vary", text))
            continue;
        buffer_append_text(value, value->size ? ", " : "");
        buffer_append_text(value, text);
        present = true;
    }
    if (present)
        reply_add(reply, "Vary", buffer_text(value));
}

static void add_quality(struct reply *reply, struct buffer *value, const struct object *object)
{
    const struct representation *representation = &object->representation;
    buffer_truncate(value, 0);
    if (representation->total_layers)
        buffer_printf(value, "layers=%u, of=%u, ", representation->layers,
                      representation->total_layers);
    /* Rounded down, so that it never claims more than was measured. */
    buffer_printf(value, "ssim=%.3f, original-length=%" PRIu64,
                  (double)(int)(representation->ssim * 1000) / 1000,
                  representation->original_length);
    if (*representation->device)
        buffer_printf(value, ", device=%s", representation->device);
    if (representation->ssimulacra2 != 0)
        buffer_printf(value, ", ssimulacra2=%.1f",
                      floor((double)representation->ssimulacra2 * 10) / 10);
    reply_add(reply, "Strata-Quality", buffer_text(value));
}

static void add_changed_fields(struct reply *reply, struct request *request,
                               const struct object *object, enum reply_shape shape)
{
    const struct representation *representation = &object->representation;
    char etag[ETAG_TEXT_SIZE];
    reply_add(reply, "ETag", etag_of(object, etag));
    add_quality(reply, &request->thread->scratch, object);
    if (*representation->content_type && (shape == SHAPE_WHOLE || shape == SHAPE_RANGE))
        reply_add(reply, "Content-Type", representation->content_type);
    if (*representation->coding && shape != SHAPE_NOT_MODIFIED)
        reply_add(reply, "Content-Encoding", representation->coding);
}

void reply_add_object_fields(struct reply *reply, struct request *request,
                             const struct object *object, enum reply_shape shape)
{
    struct buffer *value = &request->thread->scratch;
    const bool from_cache = request->fetching.reason == NOT_FORWARDED || request->fetching.follows;
    const bool offers_ranges = request_decision(request, object)->offers_ranges;
    for (size_t i = 0; i < object->fields.count; i++) {
        const struct field *field = &object->fields.items[i];
        if (!is_replaced(field, object, shape, from_cache) &&
            (offers_ranges || !field_is(field, "Accept-Ranges")))
            reply_add(reply, field->name, field->value);
    }
    const struct fields *cookies = request->fetching.progress.cookies;
    for (size_t i = 0; cookies && !request->fetching.follows && i < cookies->count; i++)
        reply_add(reply, cookies->items[i].name, cookies->items[i].value);
    if (is_changed(object))
        add_changed_fields(reply, request, object, shape);
    if (!offers_ranges)
        reply_add(reply, "Accept-Ranges", "none");
    else if (object->status == 200 && object->id.serial &&
             !fields_get(&object->fields, "Accept-Ranges"))
        reply_add(reply, "Accept-Ranges", "bytes");
    if (from_cache) {
        char age[24];
        snprintf(age, sizeof age, "%" PRId64,
                 freshness_age_ms(&object->freshness, request->now_ms) / 1000);
        reply_add(reply, "Age", age);
    }
    add_vary(reply, request, object);
    start_list(value, object, "Via");
    buffer_append_text(value, "1.1 ");
    buffer_append_text(value, request->services->via_name);
    reply_add(reply, "Via", buffer_text(value));
    write_cache_status(value, request, object);
    reply_add(reply, "Cache-Status", buffer_text(value));
}
