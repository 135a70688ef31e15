#include "proxy/negotiation/negotiation.h"

struct demands demands_of(const struct negotiation_rules *rules, const struct fields *fields,
                          const struct cache_control *control, const char *range)
{
    struct demands demands = {.rules = *rules, .range = range};
    for (size_t i = 0; i < fields->count; i++)
        client_hints_note(&demands.hints, fields->items[i].name, fields->items[i].name_length,
                          fields->items[i].value);
    if (control->no_transform)
        demands.needs_original = "no-transform";
    else if (control->no_cache)
        demands.needs_original = "reload";
    else if (rules->no_recode || rules->no_cache)
        demands.needs_original = "rule";
    return demands;
}

static uint32_t wanted_variant(const struct demands *demands, const struct client_profile *profile)
{
    /* Whoever asks for a range of text counts its bytes as they are. */
    const bool range_of_text = demands->range && profile->coding != TEXT_IDENTITY;
    return demands->needs_original || !demands->rules.makes_variants || range_of_text
               ? 0
               : profile->variant_id;
}

uint32_t negotiate_variant(const struct demands *demands, const struct format *format,
                           uint64_t original_length)
{
    struct client_profile profile;
    client_profile_of(&demands->rules.profile, &demands->hints, format, original_length, &profile);
    return wanted_variant(demands, &profile);
}

static bool may_send(const struct demands *demands, const struct client_profile *profile,
                     const struct object *object)
{
    if (object->representation.form == FORM_ORIGINAL)
        return true;
    if (demands->needs_original || object->transform_refusal)
        return false;
    return demands->keeps_copy || object->representation.form == FORM_VARIANT ||
           (!profile->refusal && object_meets_floors(object, demands->rules.profile.floors));
}

static bool wants_variant(const struct demands *demands, const struct client_profile *profile,
                          const struct object *source)
{
    /* The rest of a variant that is not kept could not be had. */
    const bool range_of_unstored = demands->range && source->body && !source->id.serial;
    return wanted_variant(demands, profile) && demands->rules.has_cache && !demands->keeps_copy &&
           !demands->addressed_by_range && !range_of_unstored && !source->transform_refusal &&
           source->representation.form != FORM_VARIANT;
}

static enum verdict verdict_of(const struct demands *demands, const struct client_profile *profile,
                               const struct object *object)
{
    if (!may_send(demands, profile, object))
        return VERDICT_FETCH_ORIGINAL;
    if (!wants_variant(demands, profile, object))
        return VERDICT_SEND;
    return object->representation.form == FORM_RECODED &&
                   object->representation.ssim < profile->source_ssim
               ? VERDICT_FETCH_BETTER_SOURCE
               : VERDICT_MAKE_VARIANT;
}

static const char *detail_of(const struct demands *demands, const struct client_profile *profile,
                             const struct object *original)
{
    if (!demands->rules.has_cache || (original->status != 200 && original->status != 206))
        return NULL;
    if (demands->needs_original)
        return demands->needs_original;
    if (original->transform_refusal && original->status == 200)
        return original->transform_refusal;
    return profile->refusal;
}

struct decision negotiate(const struct demands *demands, const struct object *object)
{
    const struct negotiation_rules *rules = &demands->rules;
    const struct format *format = object_format(object);
    const enum object_form form = object->representation.form;
    struct decision decision = {0};
    const struct client_profile *profile = &decision.profile;
    client_profile_of(&rules->profile, &demands->hints, format,
                      object->representation.original_length, &decision.profile);
    decision.verdict = verdict_of(demands, profile, object);
    if (form == FORM_ORIGINAL && format_may_lose_quality(format))
        decision.detail = detail_of(demands, profile, object);

    const bool could_change =
        form != FORM_ORIGINAL || (format_may_change(format) && rules->has_cache &&
                                  (rules->makes_variants || rules->recodes));
    /* A 206 or a 304 is never changed itself, but stands for a 200 that may be. */
    const bool is_choice =
        object->status == 206 || object->status == 304 || !object->transform_refusal;
    if (form != FORM_ORIGINAL || (could_change && is_choice && !rules->no_recode))
        decision.vary = profile->vary;
    decision.may_differ =
        form == FORM_VARIANT || (could_change && (!profile->refusal || profile->variant_id));
    return decision;
}
