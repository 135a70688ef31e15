#include "proxy/request/renditions.h"

#include "base/alloc.h"
#include "proxy/recoding/playlist_text.h"

#include <stdlib.h>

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

/* It has copies of all that it needs, since the request may end while it runs. */
struct offering {
    struct titles *titles;
    struct object *playlist;
    struct title_request asked;
    struct fields fields;
    struct address client;
    char *query;
    struct object *offer;
};

static void make_offer(void *context)
{
    struct offering *offering = context;
    offering->offer = titles_offer(offering->titles, offering->playlist, &offering->asked);
}

static void free_offering(void *context)
{
    struct offering *offering = context;
    object_release(&offering->playlist);
    object_release(&offering->offer);
    fields_free(&offering->fields);
    free(offering->query);
    free(offering);
}

static void start_offering(struct request *request, struct title_request asked)
{
    struct offering *offering = xmalloc(sizeof *offering);
    *offering = (struct offering){.titles = request->thread->parts.titles,
                                  .playlist = object_retain(request->object),
                                  .client = *asked.client,
                                  .query = asked.query ? xstrdup(asked.query) : NULL};
    fields_add_all(&offering->fields, asked.fields);
    asked.fields = &offering->fields;
    asked.client = &offering->client;
    asked.query = offering->query;
    offering->asked = asked;
    request->adapting.offering =
        errand_start(request->services->playlist_readers,
                     (struct errand_work){make_offer, free_offering, offering},
                     request_loop(request), &request->wake);
}

bool renditions_offer(struct request *request, struct object **offer)
{
    *offer = NULL;
    if (request->adapting.offering) {
        const struct offering *offering = errand_result(request->adapting.offering);
        *offer = offering && offering->offer ? object_retain(offering->offer) : NULL;
        return offering != NULL;
    }
    if (!renditions_apply_to(request, request->object) ||
        !titles_may_offer(request->thread->parts.titles, request->object))
        return true;
    const struct title_request asked = title_request_of(request);
    const bool is_quick = playlist_is_quick_to_read(request->object);
    if (is_quick)
        *offer = titles_offer(request->thread->parts.titles, request->object, &asked);
    else
        start_offering(request, asked);
    return is_quick;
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
