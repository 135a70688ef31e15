#include "proxy/recoding/choice.h"

#include "proxy/recoding/recoder.h"

bool choice_is_lossy(const struct object *object)
{
    const unsigned kind = object->representation.media_kind;
    return kind == MEDIA_JPEG || kind == MEDIA_PNG || recoder_is_video(kind);
}

bool choice_is_adaptable(const struct object *object)
{
    const unsigned kind = object->representation.media_kind;
    return choice_is_lossy(object) || kind == MEDIA_PLAYLIST || kind == MEDIA_TEXT;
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
    const struct audience *audience = choice_audience(request, media_kind, original_length);
    /* Whoever asks for a range of text counts its bytes as they are. */
    return request->range && audience->coding != TEXT_IDENTITY ? 0 : audience->variant_id;
}

bool choice_wants_variant(struct request *request, const struct object *source)
{
    const struct representation *representation = &source->representation;
    if (request->settled || source->transform_refusal || representation->form == FORM_VARIANT ||
        !request->proxy->variants)
        return false;
    /* The rest of a variant that is not kept could not be had. */
    if (request->range && source->body && !source->id.serial)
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
    return choice_is_adaptable(object) && request->proxy->store &&
           (settings->variants || settings->recode != RECODE_OFF);
}

const char *choice_detail(struct request *request, const struct object *object)
{
    const struct representation *representation = &object->representation;
    if (representation->form != FORM_ORIGINAL || !choice_is_lossy(object) ||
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

bool choice_may_differ(struct request *request, const struct object *object)
{
    if (object->representation.form == FORM_VARIANT)
        return true;
    if (object->representation.form == FORM_ORIGINAL && !could_change(request, object))
        return false;
    const struct audience *audience = audience_for(request, object);
    return !audience->refusal || audience->variant_id;
}

bool choice_accepts_coding(struct request *request, const struct object *object)
{
    return audience_for(request, object)->coding != TEXT_IDENTITY;
}
