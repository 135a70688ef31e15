#include "proxy/negotiation/continuity.h"

#include "base/hash.h"
#include "http/range.h"
#include "http/vary.h"
#include "proxy/recoding/etag.h"

/* The key for all clients of one kind. It stands in when a phone has changed its address. */
static uint64_t agent_key(const struct download *download)
{
    const char *agent =
        download->demands->hints.user_agent ? download->demands->hints.user_agent : "";
    return hash_bytes(agent, strlen(agent), download->url_hash);
}

static uint64_t client_key(const struct download *download)
{
    return hash_mix(agent_key(download) ^ address_hash_host(download->client) ^
                    (download->user ? hash_text(download->user) : 0));
}

static bool find_pin(const struct download *download, uint64_t key, struct pin *pin)
{
    return playback_find(download->playback, key, download->now_ms, pin);
}

static bool is_mid_download(const struct download *download)
{
    return download->demands->range && !range_starts_at_zero(download->demands->range);
}

static enum continuation insist_on_original(struct download *download)
{
    if (!download->demands->needs_original)
        download->demands->needs_original = "continuation";
    return CONTINUE_FREELY;
}

/* A page's script shares its pins with the page's own pictures, but never gets changed bytes. */
static bool is_refused_changes(struct download *download, const struct object *found)
{
    return found && format_may_change(object_format(found)) &&
           !negotiate(download->demands, found).may_differ;
}

static bool matches_vary(const struct download *download, const struct object *object)
{
    struct buffer selection = {0};
    vary_select(&object->fields, download->fields, &selection);
    const bool matches = strcmp(buffer_text(&selection), object->selection) == 0;
    buffer_free(&selection);
    return matches;
}

/* Puts the changed representation with this checksum in `object`, if it is still to be had. */
static bool switch_to(struct download *download, struct object **object, uint64_t checksum)
{
    const struct object *found = *object;
    if (download->demands->needs_original)
        return false;
    if (!found || found->body->checksum != checksum) {
        struct object *held = held_copies_find(download->held, download->url, checksum);
        const bool superseded = held && found && !is_mid_download(download) &&
                                found->representation.source != held->representation.source;
        if (!held || superseded || !matches_vary(download, held)) {
            object_release(&held);
            return false;
        }
        object_release(object);
        *object = held;
    }
    download->demands->keeps_copy = true;
    return true;
}

static enum continuation resume_by_pin(struct download *download, struct object **object)
{
    struct pin pin = {0};
    const bool mid_download = is_mid_download(download);
    if (!find_pin(download, client_key(download), &pin) && mid_download) {
        /* A date does not tell representations apart, so such a condition gets the whole. */
        if (*object && fields_get(download->fields, "If-Range") &&
            negotiate(download->demands, *object).may_differ)
            download->demands->range = NULL;
        if (!download->demands->range || !find_pin(download, agent_key(download), &pin) ||
            !pin.playing)
            pin = (struct pin){0};
    }
    if (pin.kind == PIN_CODED) {
        if (mid_download && *object &&
            negotiate(download->demands, *object).profile.coding != TEXT_IDENTITY)
            download->demands->range = NULL;
        return CONTINUE_FREELY;
    }
    if (!is_mid_download(download) && !pin.playing)
        return CONTINUE_FREELY;
    /* With no pin, the original is the one representation that is sure to be had again. */
    if (pin.kind == PIN_ORIGINAL)
        return insist_on_original(download);
    if (is_refused_changes(download, *object))
        return CONTINUE_FREELY;
    const bool found = switch_to(download, object, pin.representation);
    return !mid_download ? CONTINUE_FREELY : found ? CONTINUE_WITH_OBJECT : CONTINUE_IMPOSSIBLE;
}

static const char *named_etag(const struct download *download)
{
    const char *condition =
        download->demands->range ? fields_get(download->fields, "If-Range") : NULL;
    if (!condition)
        return fields_get(download->fields, "If-Match");
    return condition[0] == '"' || strncmp(condition, "W/", 2) == 0 ? condition : NULL;
}

enum continuation continuity_resume(struct download *download, struct object **object)
{
    const struct object *found = *object;
    /* What is stored now says nothing of what a download in progress began on. */
    if (found && !is_mid_download(download) && !negotiate(download->demands, found).may_differ)
        return CONTINUE_FREELY;
    if (download->demands->addressed_by_range)
        return insist_on_original(download);
    const char *etag = named_etag(download);
    uint64_t checksum;
    if (!etag)
        return resume_by_pin(download, object);
    if (!etag_checksum(etag, &checksum))
        return insist_on_original(download);
    return !is_refused_changes(download, *object) && switch_to(download, object, checksum) &&
                   is_mid_download(download)
               ? CONTINUE_WITH_OBJECT
               : CONTINUE_FREELY;
}

bool continuity_is_on_original(const struct download *download)
{
    struct pin pin;
    return download->demands->range && find_pin(download, client_key(download), &pin) &&
           pin.playing && pin.kind == PIN_ORIGINAL;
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
    const bool may_grow = object_format(original)->kind == MEDIA_SEGMENT ||
                          original->freshness.control.no_store ||
                          original->freshness.control.no_cache;
    return !may_grow && format_may_lose_quality(object_format(original)) && (uint32_t)difference &&
           difference >> 32;
}

static bool conflicts(const struct object *object, const struct pin *earlier, const struct pin *pin)
{
    if (earlier->kind == PIN_ORIGINAL && pin->kind == PIN_ORIGINAL)
        return is_other_version(object, earlier->representation);
    return earlier->representation != pin->representation;
}

/* While clients of one kind are on different representations, none can be guessed for a stranger.
 * That is recorded as a changed body that nobody holds. */
static void pin_agent(const struct download *download, struct pin pin)
{
    const struct pin unknowable = {.representation = 1, .kind = PIN_CHANGED, .playing = true};
    struct pin earlier = {0};
    if (pin.kind == PIN_ORIGINAL)
        pin.representation = 0;
    if (find_pin(download, agent_key(download), &earlier) && earlier.playing) {
        if (earlier.representation == unknowable.representation)
            return;
        pin = earlier.representation == pin.representation ? pin : unknowable;
    }
    playback_pin(download->playback, agent_key(download), pin, true, download->now_ms);
}

static struct pin pin_for(const struct download *download, const struct object *object)
{
    const struct representation *representation = &object->representation;
    /* A player's "bytes=0-" is the first of many; anyone else's is the whole download. */
    const bool in_pieces =
        download->demands->range && (format_is_streamed(object_format(object)) ||
                                     !range_is_everything(download->demands->range));
    if (representation->form == FORM_ORIGINAL)
        return (struct pin){version_of(object), PIN_ORIGINAL,
                            in_pieces && format_may_lose_quality(object_format(object))};
    return (struct pin){object->body->checksum, *representation->coding ? PIN_CODED : PIN_CHANGED,
                        in_pieces};
}

bool continuity_pin(struct download *download, struct object *object,
                    const struct decision *decision)
{
    if ((object->status != 200 && object->status != 206) || !decision->may_differ)
        return true;
    const bool is_video = format_is_streamed(object_format(object));
    const uint64_t key = client_key(download);
    const struct pin pin = pin_for(download, object);
    struct pin earlier;
    if ((is_mid_download(download) || download->demands->needs_original) &&
        find_pin(download, key, &earlier) && earlier.playing && conflicts(object, &earlier, &pin)) {
        /* A reload of the whole, in another tab perhaps, leaves the player where it is. */
        if (!download->demands->range && earlier.kind == PIN_CHANGED)
            return true;
        if (is_mid_download(download) && !named_etag(download) &&
            !fields_get(download->fields, "If-Range"))
            return false;
    }
    playback_pin(download->playback, key, pin, is_video, download->now_ms);
    if (is_video && pin.playing)
        pin_agent(download, pin);
    /* What is not stored may be private, and a hold serves whoever names it. */
    if (pin.kind == PIN_CHANGED && object->id.serial && (download->demands->range || is_video))
        held_copies_add(download->held, object, download->now_ms);
    download->pin = pin;
    download->pinned = is_video;
    return true;
}

void continuity_note_abort(const struct download *download, int64_t now_ms)
{
    struct pin current;
    if (!download->pinned || !find_pin(download, client_key(download), &current) ||
        current.representation != download->pin.representation)
        return;
    current.playing = true;
    playback_pin(download->playback, client_key(download), current, true, now_ms);
}
