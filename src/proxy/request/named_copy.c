#include "proxy/request/named_copy.h"

#include "proxy/origin/fetch_reader.h"
#include "proxy/origin/slice_rules.h"
#include "proxy/request/reply_fields.h"

struct object *named_copy_find_held(const struct request *request, const struct object *stored)
{
    struct object *held = held_copies_find(request->thread->parts.held, request->admission.url,
                                           request->admission.name.number);
    if (!held)
        return NULL;
    struct object *found = NULL;
    if (stored &&
        (object_is_outline(stored) ? slice_rules_same_version(stored, held)
                                   : stored->representation.source == held->representation.source))
        found = object_with_head_of(held, stored);
    else if (!stored && request_matches_vary(request, held))
        found = object_retain(held);
    object_release(&held);
    return found;
}

enum step named_copy_confirm(struct request *request)
{
    struct fetching *fetching = &request->fetching;
    const struct fetch_progress *progress = &fetching->progress;
    fetching->progress = fetch_look(&fetching->reader);
    if (!progress->object && progress->phase == FETCH_STREAMING && progress->keeps_whole)
        return STEP_WAIT;
    const struct object *original = progress->object;
    if (!original || original->transform_refusal ||
        original->representation.source != fetching->outdated->representation.source)
        return named_copy_is_gone(request);
    request->object = object_with_head_of(fetching->outdated, original);
    return STEP_DELIVER;
}

enum step named_copy_is_gone(struct request *request)
{
    /* A link that was passed on, or opened by itself, still leads to the clip. */
    if (!fields_get(request->fields, "Range") && !fields_get(request->fields, "If-Match"))
        return STEP_REDIRECT;
    services_count(request->services, COUNTER_LOST_PLAYBACKS, 1);
    return request_refuse(request, 409,
                          "The bytes that this download began on are gone. Start it again.");
}

/* A browser makes its CORS checks on a redirect too. */
static void add_origins_fields(const struct request *request, const struct object *object,
                               struct fields *fields)
{
    static const char *const names[] = {"Access-Control-*", "Timing-Allow-Origin",
                                        "Cross-Origin-Resource-Policy", NULL};
    for (size_t i = 0; i < object->fields.count; i++)
        if (field_is_among(&object->fields.items[i], names))
            fields_add(fields, object->fields.items[i].name, object->fields.items[i].value);
    if (request->fetching.progress.cookies && !request->fetching.follows)
        fields_add_all(fields, request->fetching.progress.cookies);
}

enum step named_copy_redirect(struct request *request)
{
    const char *target = request->exchange->head.target;
    struct buffer location = {0};
    struct fields fields = {0};
    if (request->answer.redirect.kind == NAMES_NOTHING) {
        copy_name_write_plain_location(target, &location);
        fields_add(&fields, "Cache-Control", "no-store");
        fields_add(&fields, "Cache-Status", "strata; detail=copy-gone");
    } else {
        copy_name_write_location(target, config_is_reverse(request->config),
                                 request->answer.redirect, &location);
        /* FFmpeg stays with a redirect only for its max-age, which 5.1 reads only in first place.
         * The Vary keeps a browser's cache from giving it to the next playback. */
        fields_add(&fields, "Cache-Control", "max-age=604800, private");
        fields_add(&fields, "Vary", "*");
        add_origins_fields(request, request_answer_object(request), &fields);
        reply_add_cache_status(&fields, request);
    }
    fields_add(&fields, "Location", buffer_text(&location));
    /* The request that follows is the hit. */
    if (request->record.outcome != OUTCOME_MISS)
        request->record.outcome = OUTCOME_LOCAL;
    request->record.status = 307;
    request->exchange->transport->send_short(request->exchange, 307, &fields, (struct span){0});
    fields_free(&fields);
    buffer_free(&location);
    return STEP_DONE;
}
