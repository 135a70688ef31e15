#include "proxy/choice.h"

#include "base/hash.h"
#include "http/range.h"
#include "proxy/reply_fields.h"

static bool is_stream(unsigned kind)
{
    return kind == MEDIA_VIDEO || kind == MEDIA_AUDIO || kind == MEDIA_SEGMENT;
}

static bool is_lossy(unsigned kind)
{
    return kind == MEDIA_JPEG || kind == MEDIA_PNG || is_stream(kind);
}

static bool is_adaptable(unsigned kind)
{
    return is_lossy(kind) || kind == MEDIA_PLAYLIST || kind == MEDIA_TEXT;
}

void choice_begin(struct request *request)
{
    const struct fields *fields = request->fields;
    for (size_t i = 0; i < fields->count; i++)
        audience_request_note(&request->asker, fields->items[i].name, fields->items[i].name_length,
                              fields->items[i].value);
    if (request->control.no_transform)
        request->needs_original = "no-transform";
    else if (request->control.no_cache)
        request->needs_original = "reload";
    else if (request->ruling.no_recode || request->ruling.no_cache)
        request->needs_original = "rule";
}

const struct audience *choice_audience(struct request *request, unsigned media_kind,
                                       uint64_t original_length)
{
    if (request->audience_known && request->audience_kind == media_kind &&
        request->audience_length == original_length)
        return &request->audience;
    const struct audience_rules rules = {
        request->config->devices, request->config->settings.lossy_clients, request->ruling.floor};
    audience_decide(&rules, &request->asker, (enum media_kind)media_kind, original_length,
                    &request->audience);
    request->audience_known = true;
    request->audience_kind = media_kind;
    request->audience_length = original_length;
    return &request->audience;
}

static const struct audience *audience_for(struct request *request, const struct object *object)
{
    return choice_audience(request, object->representation.media_kind,
                           object->representation.original_length);
}

uint32_t choice_variant_id(struct request *request, unsigned media_kind, uint64_t original_length)
{
    if (request->needs_original || !request->config->settings.variants)
        return 0;
    return choice_audience(request, media_kind, original_length)->variant_id;
}

bool choice_wants_variant(struct request *request, const struct object *source)
{
    const struct representation *representation = &source->representation;
    if (request->settled || source->transform_refusal || representation->form == FORM_VARIANT ||
        !request->proxy->variants)
        return false;
    const uint32_t id =
        choice_variant_id(request, representation->media_kind, representation->original_length);
    return id && !memo_has(&request->proxy->sliced, source->id.url_hash) &&
           !(source->body && variant_is_pointless(request->proxy->variants, source, id));
}

/* The floor may have been raised since the object was recoded. */
static bool meets_floor(const struct object *object, double floor)
{
    for (size_t i = 0; object->ladder && i < object->ladder->count; i++)
        if (object->ladder->rungs[i].layers == object->representation.layers)
            return object->ladder->rungs[i].floor_met >= floor;
    return false;
}

bool choice_allows(struct request *request, const struct object *object)
{
    if (object->representation.form == FORM_ORIGINAL)
        return true;
    if (request->needs_original || object->transform_refusal)
        return false;
    /* A variant is found only by the id that this request was given. */
    return request->settled || object->representation.form == FORM_VARIANT ||
           (!audience_for(request, object)->refusal && meets_floor(object, request->ruling.floor));
}

bool choice_is_too_degraded(struct request *request, const struct object *object)
{
    return object->representation.form == FORM_RECODED && choice_wants_variant(request, object) &&
           object->representation.ssim < audience_for(request, object)->source_ssim;
}

static bool could_change(const struct request *request, const struct object *object)
{
    const struct settings *settings = &request->config->settings;
    return is_adaptable(object->representation.media_kind) && request->proxy->store &&
           (settings->variants || settings->recode != RECODE_OFF);
}

const char *choice_detail(struct request *request, const struct object *object)
{
    const struct representation *representation = &object->representation;
    if (representation->form != FORM_ORIGINAL || !is_lossy(representation->media_kind) ||
        !request->proxy->store || (object->status != 200 && object->status != 206))
        return NULL;
    if (request->needs_original)
        return request->needs_original;
    if (object->transform_refusal && object->status == 200)
        return object->transform_refusal;
    return audience_for(request, object)->refusal;
}

const char *choice_vary(struct request *request, const struct object *object)
{
    const bool is_choice =
        object->status == 206 || object->status == 304 || !object->transform_refusal;
    if (object->representation.form == FORM_ORIGINAL &&
        (!could_change(request, object) || !is_choice || request->ruling.no_recode))
        return NULL;
    return audience_for(request, object)->vary;
}

static uint64_t pin_key(const struct request *request)
{
    const char *agent = request->asker.user_agent ? request->asker.user_agent : "";
    const uint64_t client = address_hash_host(&request->connection->client) ^
                            (request->user ? hash_text(request->user) : 0);
    return hash_bytes(agent, strlen(agent), request->url_hash ^ client);
}

/* Whether the client could ever be given anything but the original. */
static bool is_pinnable(struct request *request, const struct object *object)
{
    if (object->representation.form == FORM_VARIANT)
        return true;
    if (object->representation.form == FORM_ORIGINAL && !could_change(request, object))
        return false;
    const struct audience *audience = audience_for(request, object);
    return !audience->refusal || audience->variant_id;
}

static bool is_mid_download(const struct request *request)
{
    return request->range && !range_starts_at_zero(request->range);
}

/* A page's script shares its pins with the page's own pictures, but never gets changed bytes. */
static bool is_refused_changes(struct request *request)
{
    const struct object *found = request->object;
    return found && is_adaptable(found->representation.media_kind) && !is_pinnable(request, found);
}

/* Puts the changed representation with this checksum in `object`, if it is still to be had. */
static bool switch_to(struct request *request, uint64_t checksum)
{
    const struct object *found = request->object;
    if (!found || found->body->checksum != checksum) {
        struct object *held = playback_held(request->proxy->playback, request->url, checksum);
        const bool superseded = held && found && !is_mid_download(request) &&
                                found->representation.source != held->representation.source;
        if (!held || superseded) {
            object_release(&held);
            return false;
        }
        object_release(&request->object);
        request->object = held;
        request->unchecked = 0;
    }
    request->settled = true;
    return true;
}

static enum continuation continue_by_pin(struct request *request)
{
    struct pin pin = {0};
    const bool mid_download = is_mid_download(request);
    playback_find(request->proxy->playback, pin_key(request), request->now_ms, &pin);
    if (!mid_download && !pin.playing)
        return CONTINUE_FREELY;
    /* With no pin, the original is the one representation that is sure to be had again. */
    if (!pin.changed) {
        request->needs_original =
            request->needs_original ? request->needs_original : "continuation";
        return CONTINUE_FREELY;
    }
    if (is_refused_changes(request))
        return CONTINUE_FREELY;
    const bool found = !request->needs_original && switch_to(request, pin.representation);
    if (!mid_download)
        return CONTINUE_FREELY;
    return found ? CONTINUE_WITH_OBJECT : CONTINUE_IMPOSSIBLE;
}

static const char *named_etag(const struct request *request)
{
    const char *condition = request->range ? fields_get(request->fields, "If-Range") : NULL;
    if (!condition)
        return fields_get(request->fields, "If-Match");
    return condition[0] == '"' || strncmp(condition, "W/", 2) == 0 ? condition : NULL;
}

enum continuation choice_continue(struct request *request)
{
    const struct object *found = request->object;
    /* What is stored now says nothing of what a download in progress began on. */
    if (!request->is_get || (found && !is_mid_download(request) && !is_pinnable(request, found)))
        return CONTINUE_FREELY;
    const char *etag = named_etag(request);
    uint64_t checksum;
    if (!etag)
        return continue_by_pin(request);
    if (!reply_etag_checksum(etag, &checksum))
        request->needs_original =
            request->needs_original ? request->needs_original : "continuation";
    else if (!request->needs_original && !is_refused_changes(request) &&
             switch_to(request, checksum))
        return is_mid_download(request) ? CONTINUE_WITH_OBJECT : CONTINUE_FREELY;
    return CONTINUE_FREELY;
}

/* Servers of one site may each make their own ETag, so the date and length are preferred. */
static uint64_t version_of(const struct object *original)
{
    const int64_t modified = original->freshness.last_modified_seconds;
    const uint64_t stamp =
        modified >= 0 || !original->etag ? (uint64_t)modified : hash_text(original->etag);
    return hash_mix(stamp) + original->representation.original_length;
}

bool choice_pin(struct request *request, struct object *object)
{
    if (!request->is_get || (object->status != 200 && object->status != 206) ||
        !is_pinnable(request, object))
        return true;
    const unsigned kind = object->representation.media_kind;
    const bool changed = object->representation.form != FORM_ORIGINAL;
    const uint64_t key = pin_key(request);
    const struct pin pin = {changed ? object->body->checksum : version_of(object), changed,
                            request->range && !range_is_everything(request->range)};
    struct pin earlier;
    if (is_mid_download(request) && is_lossy(kind) && !named_etag(request) &&
        playback_find(request->proxy->playback, key, request->now_ms, &earlier) &&
        earlier.playing && earlier.representation != pin.representation &&
        !fields_get(request->fields, "If-Range"))
        return false;
    playback_pin(request->proxy->playback, key, pin, is_stream(kind), request->now_ms);
    if (changed && (request->range || is_stream(kind)))
        playback_hold(request->proxy->playback, object, request->now_ms);
    request->pin = pin;
    request->pinned = is_stream(kind);
    return true;
}

void choice_note_abort(struct request *request)
{
    request->pin.playing = true;
    if (request->pinned)
        playback_pin(request->proxy->playback, pin_key(request), request->pin, true,
                     request->record.finished_ms);
}
