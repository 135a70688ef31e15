#include "proxy/request/renditions.h"

static bool takes_part(const struct request *request)
{
    return request->admission.uses_cache && !request->admission.ruling.no_recode &&
           titles_are_on(&request->config->settings);
}

static struct title_request title_request_of(const struct request *request)
{
    return (struct title_request){.fields = request->fields,
                                  .client = request_client(request),
                                  .query = request->admission.query,
                                  .now_ms = request->now_ms,
                                  .floor = floors_without_score(request->admission.ruling.floors),
                                  .reloads = request->admission.control.no_cache};
}

bool renditions_apply_to(struct request *request, const struct object *object)
{
    const struct format *format = object_format(object);
    if (format->kind != MEDIA_PLAYLIST || object->transform_refusal || !takes_part(request))
        return false;
    const struct client_profile *profile = request_profile(request, object);
    /* A forced reload gets the original, and restores it for others too. */
    if (request->admission.control.no_cache)
        return !profile->refusal;
    return negotiate_need(&request->demands, profile, format) != NEED_ORIGINAL;
}

struct object *renditions_offer(struct request *request)
{
    if (!request->object || !renditions_apply_to(request, request->object))
        return NULL;
    const struct title_request asked = title_request_of(request);
    return titles_offer(request->thread->parts.titles, request->object, &asked);
}

void renditions_note_delivery(struct request *request, const struct object *object, int64_t length)
{
    const bool may_be_segment =
        format_is_streamed(object_format(object)) || request->demands.listing != NOT_LISTED;
    if (!may_be_segment || !request->admission.is_get ||
        (object->status != 200 && object->status != 206) || !takes_part(request))
        return;
    const int64_t whole =
        object->status == 206 ? (int64_t)object->representation.original_length : length;
    /* One that is still being made counts as a byte. */
    const uint64_t size = whole > 0 ? (uint64_t)whole : 1;
    struct ranges ranges;
    const bool is_part = request->demands.range &&
                         range_select(request->demands.range, size, &ranges) == RANGE_SATISFIED;
    const struct title_request asked = title_request_of(request);
    request->answer.stand_in =
        titles_note_delivery(request->thread->parts.titles, object, size,
                             is_part ? ranges.parts[0] : (struct range){0, size}, &asked);
}

void renditions_adjust_record(struct request *request)
{
    const struct stand_in stand_in = request->answer.stand_in;
    struct transaction *record = &request->record;
    if (stand_in.bytes_ratio <= 0)
        return;
    record->original_bytes = (uint64_t)((double)record->original_bytes * stand_in.bytes_ratio);
    record->ssim *= stand_in.ssim;
    record->recoded |= outcome_is_hit(record->outcome);
}
