#include "proxy/negotiation/negotiation.h"

static bool is_clip(const struct format *format)
{
    return format->kind == MEDIA_VIDEO || format->kind == MEDIA_AUDIO;
}

static bool is_changed(const struct object *object)
{
    return object->representation.form != FORM_ORIGINAL;
}

static bool is_named(const struct demands *demands, const struct object *object)
{
    uint64_t checksum;
    return is_changed(object) && demands_name_body(demands, &checksum) &&
           object->body->checksum == checksum;
}

/* A range of ours for another body than the tag's is ignored, so such a request starts afresh. */
static enum range_shape shape_of(const struct demands *demands)
{
    return demands->tag == TAG_OF_OURS ? RANGE_NONE : range_shape_of(demands->range);
}

static bool starts_download(const struct demands *demands)
{
    const enum range_shape shape = shape_of(demands);
    return demands->tag != TAG_OF_ORIGIN && (shape == RANGE_NONE || shape == RANGE_EVERYTHING);
}

static bool reads_in_pieces(const struct demands *demands, const struct client_profile *profile)
{
    return shape_of(demands) != RANGE_NONE || profile->is_player;
}

/* Whether it begins a clip, and would bring a redirect's URL back with every later range. */
static bool takes_redirect(const struct demands *demands, const struct client_profile *profile)
{
    return !demands->needs_original && !profile->refusal && starts_download(demands) &&
           reads_in_pieces(demands, profile) && profile->stays_redirected &&
           demands->circumstances.name_fits;
}

static const char *obstacle_for_clip(const struct demands *demands,
                                     const struct client_profile *profile)
{
    if (takes_redirect(demands, profile))
        return NULL;
    if (reads_in_pieces(demands, profile))
        return "range";
    /* Changed bytes under the plain URL would put that player's next range in doubt. */
    return demands->circumstances.past.reads_original ? "continuation" : NULL;
}

/* Why a changed body that the request does not name is not for it; NULL if it may be. */
static const char *obstacle_of(const struct demands *demands, const struct client_profile *profile,
                               const struct format *format)
{
    if (demands->needs_original)
        return demands->needs_original;
    if (format->kind == MEDIA_TEXT)
        return demands->is_personal ? "private" : shape_of(demands) != RANGE_NONE ? "range" : NULL;
    if (profile->refusal)
        return profile->refusal;
    if (!starts_download(demands) || demands->listing == LISTED_TO_KEEP)
        return "continuation";
    if (is_clip(format) && demands->listing == LISTED_WHOLE)
        return "continuation";
    if (is_clip(format))
        return obstacle_for_clip(demands, profile);
    /* This may be the first slice of a file whose playlist did not come this way. */
    const bool may_be_sliced = format->kind == MEDIA_SEGMENT && shape_of(demands) != RANGE_NONE &&
                               demands->listing != LISTED_WHOLE;
    return may_be_sliced ? "range" : NULL;
}

static uint32_t wanted_variant(const struct demands *demands, const struct client_profile *profile,
                               const struct format *format)
{
    return demands->rules.makes_variants && !obstacle_of(demands, profile, format)
               ? profile->variant_id
               : 0;
}

/* Whether a recoded copy may be in a format that the client does not list. */
static bool lacks_format(const struct client_profile *profile, const struct format *format)
{
    return format->may_become_webp && !profile->takes_webp;
}

enum need negotiate_need(const struct demands *demands, const struct client_profile *profile,
                         const struct format *format)
{
    uint64_t checksum;
    const bool continues_changed =
        demands_name_body(demands, &checksum) && !demands->needs_original && !profile->refusal;
    if (!continues_changed && obstacle_of(demands, profile, format))
        return NEED_ORIGINAL;
    if (demands->rules.makes_variants && profile->variant_id)
        return profile->need;
    return lacks_format(profile, format) ? NEED_ORIGINAL : NEED_FULL_SIZE;
}

struct copy_wish negotiate_wish(const struct demands *demands, const struct client_profile *profile,
                                const struct format *format)
{
    struct copy_wish wish = {.need = negotiate_need(demands, profile, format),
                             .own_variant = wanted_variant(demands, profile, format),
                             .accepts_formats = profile->takes_webp,
                             .takes_recoded = profile->takes_recoded};
    if (wish.own_variant && format_is_media(format))
        client_substitutes(&demands->rules.profile, profile, format, wish.substitutes);
    return wish;
}

const struct format *negotiate_likely_format(const struct demands *demands, const char *url)
{
    const struct format *format = format_by_extension(url);
    if (format_may_lose_quality(format))
        return format;
    if (client_asks_for_picture(&demands->hints))
        return format_by_id(FORMAT_JPEG);
    return format->kind == MEDIA_TEXT || format->kind == MEDIA_PLAYLIST
               ? NULL
               : format_by_id(FORMAT_VIDEO);
}

/* Compressing a secret beside text that an attacker chose gives the secret away (BREACH). */
static bool is_private_text(const struct object *object)
{
    const struct cache_control *control = &object->freshness.control;
    return object_format(object)->kind == MEDIA_TEXT &&
           (control->is_private || control->no_store ||
            (*object->selection && (fields_has_member(&object->fields, "Vary", "Cookie") ||
                                    fields_has_member(&object->fields, "Vary", "Authorization"))));
}

static bool may_send(const struct demands *demands, const struct client_profile *profile,
                     const struct object *object)
{
    const struct format *format = object_format(object);
    if (!is_changed(object))
        return true;
    if (object->transform_refusal || is_private_text(object))
        return false;
    if (format->kind == MEDIA_TEXT)
        return object->representation.variant_id == wanted_variant(demands, profile, format);
    if (object_is_converted_to_webp(object) && !profile->takes_webp)
        return false;
    if (is_named(demands, object))
        return !demands->needs_original && !profile->refusal;
    return !obstacle_of(demands, profile, format) &&
           (object->representation.form == FORM_VARIANT ||
            object_meets_floors(object, demands->rules.profile.floors));
}

static bool wants_variant(const struct demands *demands, const struct client_profile *profile,
                          const struct object *source)
{
    const struct format *format = object_format(source);
    /* The rest of a variant that is not kept could not be had. */
    const bool needs_keeping =
        is_clip(format) && source->body && !source->id.serial && reads_in_pieces(demands, profile);
    return source->representation.form != FORM_VARIANT && demands->rules.has_cache &&
           wanted_variant(demands, profile, format) && !demands->keeps_copy &&
           !is_named(demands, source) && !needs_keeping && !source->transform_refusal &&
           !is_private_text(source) && !demands->circumstances.past.reads_original;
}

static enum verdict verdict_of(const struct demands *demands, const struct client_profile *profile,
                               const struct object *object)
{
    if (!may_send(demands, profile, object))
        return VERDICT_FETCH_ORIGINAL;
    if (!wants_variant(demands, profile, object))
        return VERDICT_SEND;
    /* A clip is re-encoded only from its original. */
    if (object->representation.form != FORM_RECODED ||
        (object->representation.ssim >= profile->source_ssim && !is_clip(object_format(object))))
        return VERDICT_MAKE_VARIANT;
    return profile->takes_recoded ? VERDICT_SEND : VERDICT_FETCH_BETTER_SOURCE;
}

static const char *detail_of(const struct demands *demands, const struct client_profile *profile,
                             const struct object *original)
{
    if (!demands->rules.has_cache || (original->status != 200 && original->status != 206))
        return NULL;
    if (!demands->needs_original && original->transform_refusal && original->status == 200)
        return original->transform_refusal;
    const struct format *format = object_format(original);
    const char *obstacle = obstacle_of(demands, profile, format);
    return !obstacle && lacks_format(profile, format) ? "accept" : obstacle;
}

static struct copy_name redirect_of(const struct demands *demands,
                                    const struct client_profile *profile,
                                    const struct object *object)
{
    const struct past *past = &demands->circumstances.past;
    const uint64_t length = object->representation.original_length;
    if (!is_clip(object_format(object)) || object->status != 200 || is_named(demands, object) ||
        !takes_redirect(demands, profile))
        return (struct copy_name){0};
    /* While a player reads the original under the plain URL, a request from byte 0 may be its own.
     * Sending newcomers elsewhere for the same bytes lets that doubt lapse. */
    if (is_changed(object))
        return past->reads_original
                   ? (struct copy_name){NAMES_ORIGINAL, length}
                   : (struct copy_name){NAMES_CHANGED_COPY, object->body->checksum};
    return past->sent_changed != MEDIA_OTHER && length <= INT64_MAX
               ? (struct copy_name){NAMES_ORIGINAL, length}
               : (struct copy_name){0};
}

static enum trace trace_of(const struct demands *demands, const struct client_profile *profile,
                           const struct decision *decision, const struct object *object)
{
    const struct format *format = object_format(object);
    if (!demands->circumstances.is_get || demands->circumstances.name.kind != NAMES_NOTHING ||
        decision->redirect.kind != NAMES_NOTHING || format->kind == MEDIA_TEXT)
        return TRACE_NONE;
    if (is_changed(object))
        return TRACE_SENT_CHANGED;
    const bool is_played = is_clip(format) && (object->status == 200 || object->status == 206) &&
                           !profile->refusal && reads_in_pieces(demands, profile);
    return is_played && decision->vary ? TRACE_READS_ORIGINAL : TRACE_NONE;
}

static bool is_one_of_several(const struct negotiation_rules *rules, const struct object *object)
{
    const bool could_change = format_may_change(object_format(object)) && rules->has_cache &&
                              (rules->makes_variants || rules->recodes) && !rules->no_recode &&
                              !is_private_text(object);
    /* A 206 or a 304 is never changed itself, but stands for a 200 that may be. */
    return is_changed(object) || (could_change && (object->status == 206 || object->status == 304 ||
                                                   !object->transform_refusal));
}

struct decision negotiate(const struct demands *demands, const struct client_profile *profile,
                          const struct object *object)
{
    const struct format *format = object_format(object);
    struct decision decision = {0};
    decision.verdict = verdict_of(demands, profile, object);
    if (!is_changed(object) && format_may_lose_quality(format))
        decision.detail = detail_of(demands, profile, object);
    if (is_one_of_several(&demands->rules, object))
        decision.vary = profile->vary;
    decision.redirect = redirect_of(demands, profile, object);
    decision.trace = trace_of(demands, profile, &decision, object);
    /* Even for bytes=0-, only a 200 tells a client to drop the pieces that it has. */
    decision.honours_range = demands->range && (is_changed(object) ? is_named(demands, object)
                                                                   : demands->tag != TAG_OF_OURS);
    decision.offers_ranges = !is_changed(object) || !is_clip(format) || is_named(demands, object);
    return decision;
}
