#include "proxy/recoding/continuity.h"

#include "base/hash.h"
#include "http/range.h"
#include "proxy/recoding/choice.h"
#include "proxy/recoding/etag.h"
#include "proxy/recoding/recoder.h"

/* The key for all clients of one kind. It stands in when a phone has changed its address. */
static uint64_t agent_key(const struct request *request)
{
    const char *agent = request->asker.user_agent ? request->asker.user_agent : "";
    return hash_bytes(agent, strlen(agent), request->url_hash);
}

static uint64_t client_key(const struct request *request)
{
    return hash_mix(agent_key(request) ^ address_hash_host(&request->connection->client) ^
                    (request->user ? hash_text(request->user) : 0));
}

static bool find_pin(const struct request *request, uint64_t key, struct pin *pin)
{
    return playback_find(request->proxy->playback, key, request->now_ms, pin);
}

static bool is_mid_download(const struct request *request)
{
    return request->range && !range_starts_at_zero(request->range);
}

static enum continuation insist_on_original(struct request *request)
{
    if (!request->needs_original)
        request->needs_original = "continuation";
    return CONTINUE_FREELY;
}

/* A page's script shares its pins with the page's own pictures, but never gets changed bytes. */
static bool is_refused_changes(struct request *request)
{
    const struct object *found = request->object;
    return found && choice_is_adaptable(found) && !choice_may_differ(request, found);
}

/* Puts the changed representation with this checksum in `object`, if it is still to be had. */
static bool switch_to(struct request *request, uint64_t checksum)
{
    const struct object *found = request->object;
    if (request->needs_original)
        return false;
    if (!found || found->body->checksum != checksum) {
        struct object *held = playback_held(request->proxy->playback, request->url, checksum);
        const bool superseded = held && found && !is_mid_download(request) &&
                                found->representation.source != held->representation.source;
        if (!held || superseded || !request_matches_vary(request, held)) {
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

static enum continuation resume_by_pin(struct request *request)
{
    struct pin pin = {0};
    const bool mid_download = is_mid_download(request);
    if (!find_pin(request, client_key(request), &pin) && mid_download) {
        /* A date does not tell representations apart, so such a condition gets the whole. */
        if (request->object && fields_get(request->fields, "If-Range") &&
            choice_may_differ(request, request->object))
            request->range = NULL;
        if (!request->range || !find_pin(request, agent_key(request), &pin) || !pin.playing)
            pin = (struct pin){0};
    }
    if (pin.kind == PIN_CODED) {
        if (mid_download && request->object && choice_accepts_coding(request, request->object))
            request->range = NULL;
        return CONTINUE_FREELY;
    }
    if (!is_mid_download(request) && !pin.playing)
        return CONTINUE_FREELY;
    /* With no pin, the original is the one representation that is sure to be had again. */
    if (pin.kind == PIN_ORIGINAL)
        return insist_on_original(request);
    if (is_refused_changes(request))
        return CONTINUE_FREELY;
    const bool found = switch_to(request, pin.representation);
    return !mid_download ? CONTINUE_FREELY : found ? CONTINUE_WITH_OBJECT : CONTINUE_IMPOSSIBLE;
}

static const char *named_etag(const struct request *request)
{
    const char *condition = request->range ? fields_get(request->fields, "If-Range") : NULL;
    if (!condition)
        return fields_get(request->fields, "If-Match");
    return condition[0] == '"' || strncmp(condition, "W/", 2) == 0 ? condition : NULL;
}

enum continuation continuity_resume(struct request *request)
{
    const struct object *found = request->object;
    /* What is stored now says nothing of what a download in progress began on. */
    if (!request->is_get ||
        (found && !is_mid_download(request) && !choice_may_differ(request, found)))
        return CONTINUE_FREELY;
    if (memo_has(&request->proxy->sliced, request->url_hash))
        return insist_on_original(request);
    const char *etag = named_etag(request);
    uint64_t checksum;
    if (!etag)
        return resume_by_pin(request);
    if (!etag_checksum(etag, &checksum))
        return insist_on_original(request);
    return !is_refused_changes(request) && switch_to(request, checksum) && is_mid_download(request)
               ? CONTINUE_WITH_OBJECT
               : CONTINUE_FREELY;
}

bool continuity_is_on_original(struct request *request)
{
    struct pin pin;
    return request->range && find_pin(request, client_key(request), &pin) && pin.playing &&
           pin.kind == PIN_ORIGINAL;
}

/* Two halves, either of which shows the same version: a site's servers may each make their own
 * ETag, and a script may give the present time as Last-Modified. */
static uint64_t version_of(const struct object *original)
{
    const int64_t modified = original->freshness.last_modified_seconds;
    const uint64_t length = original->representation.original_length;
    const uint32_t by_date = (uint32_t)hash_mix(hash_mix((uint64_t)modified) + length);
    const uint32_t by_etag =
        original->etag ? (uint32_t)hash_mix(hash_text(original->etag) + length) : by_date;
    return (uint64_t)by_etag << 32 | (modified >= 0 ? by_date : by_etag);
}

static bool is_other_version(const struct object *original, uint64_t earlier)
{
    const uint64_t difference = version_of(original) ^ earlier;
    /* A live recording grows as it is read, and says so by not being cacheable. */
    const bool may_grow = original->representation.media_kind == MEDIA_SEGMENT ||
                          original->freshness.control.no_store ||
                          original->freshness.control.no_cache;
    return !may_grow && choice_is_lossy(original) && (uint32_t)difference && difference >> 32;
}

static bool conflicts(const struct object *object, const struct pin *earlier, const struct pin *pin)
{
    if (earlier->kind == PIN_ORIGINAL && pin->kind == PIN_ORIGINAL)
        return is_other_version(object, earlier->representation);
    return earlier->representation != pin->representation;
}

/* While clients of one kind are on different representations, none can be guessed for a stranger.
 * That is recorded as a changed body that nobody holds. */
static void pin_agent(const struct request *request, struct pin pin)
{
    const struct pin unknowable = {.representation = 1, .kind = PIN_CHANGED, .playing = true};
    struct pin earlier = {0};
    if (pin.kind == PIN_ORIGINAL)
        pin.representation = 0;
    if (find_pin(request, agent_key(request), &earlier) && earlier.playing) {
        if (earlier.representation == unknowable.representation)
            return;
        pin = earlier.representation == pin.representation ? pin : unknowable;
    }
    playback_pin(request->proxy->playback, agent_key(request), pin, true, request->now_ms);
}

static struct pin pin_for(const struct request *request, const struct object *object)
{
    const struct representation *representation = &object->representation;
    /* A player's "bytes=0-" is the first of many; anyone else's is the whole download. */
    const bool in_pieces = request->range && (recoder_is_video(representation->media_kind) ||
                                              !range_is_everything(request->range));
    if (representation->form == FORM_ORIGINAL)
        return (struct pin){version_of(object), PIN_ORIGINAL, in_pieces && choice_is_lossy(object)};
    return (struct pin){object->body->checksum, *representation->coding ? PIN_CODED : PIN_CHANGED,
                        in_pieces};
}

bool continuity_pin(struct request *request, struct object *object)
{
    if (!request->is_get || (object->status != 200 && object->status != 206) ||
        !choice_may_differ(request, object))
        return true;
    const bool is_video = recoder_is_video(object->representation.media_kind);
    const uint64_t key = client_key(request);
    const struct pin pin = pin_for(request, object);
    struct pin earlier;
    if ((is_mid_download(request) || request->needs_original) && find_pin(request, key, &earlier) &&
        earlier.playing && conflicts(object, &earlier, &pin)) {
        /* A reload of the whole, in another tab perhaps, leaves the player where it is. */
        if (!request->range && earlier.kind == PIN_CHANGED)
            return true;
        if (is_mid_download(request) && !named_etag(request) &&
            !fields_get(request->fields, "If-Range"))
            return false;
    }
    playback_pin(request->proxy->playback, key, pin, is_video, request->now_ms);
    if (is_video && pin.playing)
        pin_agent(request, pin);
    /* What is not stored may be private, and a hold serves whoever names it. */
    if (pin.kind == PIN_CHANGED && object->id.serial && (request->range || is_video))
        playback_hold(request->proxy->playback, object, request->now_ms);
    request->pin = pin;
    request->pinned = is_video;
    return true;
}

void continuity_note_abort(struct request *request)
{
    struct pin current;
    if (!request->pinned || !find_pin(request, client_key(request), &current) ||
        current.representation != request->pin.representation)
        return;
    current.playing = true;
    playback_pin(request->proxy->playback, client_key(request), current, true,
                 request->record.finished_ms);
}
