#include "proxy/request/adapting.h"

#include "base/alloc.h"
#include "proxy/origin/fetch_reader.h"
#include "proxy/origin/listings.h"
#include "proxy/request/lookup.h"
#include "proxy/request/renditions.h"

enum {
    /* A page is of use as it comes, so only one that ends at once is held for compressing. */
    TEXT_HOLD_MS = 150
};

static void on_deadline(struct timer *timer)
{
    struct request *request = CONTAINER_OF(timer, struct request, adapting.deadline);
    request->adapting.past_deadline = true;
    loop_post(request_loop(request), &request->wake);
}

static bool holds_text(const struct request *request)
{
    return !request->object && object_format(request->fetching.progress.head)->kind == MEDIA_TEXT;
}

static void start_deadline(struct request *request)
{
    const int64_t wait_ms = request->config->settings.variant_wait_ms;
    request->adapting.holds_text = holds_text(request);
    timer_start(request_loop(request), &request->adapting.deadline,
                request->adapting.holds_text && wait_ms > TEXT_HOLD_MS ? TEXT_HOLD_MS : wait_ms);
}

void adapting_init(struct request *request)
{
    request->adapting.waiter.loop = request_loop(request);
    request->adapting.waiter.wake = &request->wake;
    timer_init(&request->adapting.deadline, on_deadline);
}

void adapting_leave(struct request *request)
{
    timer_stop(&request->adapting.deadline);
    errand_leave(&request->adapting.offering);
    variant_leave(request->thread->parts.variants, &request->adapting.waiter);
}

/* Takes over `copy`, which may be NULL. False if it cannot be sent in the object's place. */
static bool take_copy(struct request *request, struct object *copy)
{
    const struct decision *decision = copy ? request_decision(request, copy) : NULL;
    /* A player cannot be sent to a copy that is not kept. */
    const bool fits = decision && decision->verdict != VERDICT_FETCH_ORIGINAL &&
                      (copy->id.serial || decision->redirect.kind == NAMES_NOTHING);
    if (fits) {
        object_release(&request->object);
        request->object = object_retain(copy);
    }
    object_release(&copy);
    return fits;
}

static enum step deliver(struct request *request)
{
    adapting_leave(request);
    const bool is_playlist =
        request->object && object_format(request->object)->kind == MEDIA_PLAYLIST;
    return is_playlist ? STEP_OFFER_RENDITIONS : STEP_DELIVER;
}

enum step adapting_offer_renditions(struct request *request)
{
    struct object *offer;
    if (!renditions_offer(request, &offer) && !request->adapting.past_deadline) {
        if (list_is_empty(&request->adapting.deadline.node))
            start_deadline(request);
        return STEP_WAIT;
    }
    adapting_leave(request);
    take_copy(request, offer);
    return STEP_DELIVER;
}

static enum step deliver_without_variant(struct request *request)
{
    if (request->object && format_is_media(object_format(request->object)))
        take_copy(request, lookup_stand_in(request));
    return deliver(request);
}

static enum step give_up_waiting(struct request *request)
{
    services_count(request->services, COUNTER_VARIANT_TIMEOUTS, 1);
    return deliver_without_variant(request);
}

/* One bound covers both the wait for the whole original and the wait for its variant. */
static enum step wait_until_deadline(struct request *request)
{
    struct adapting *adapting = &request->adapting;
    if (adapting->past_deadline)
        return give_up_waiting(request);
    if (list_is_empty(&adapting->deadline.node) || adapting->holds_text != holds_text(request))
        start_deadline(request);
    return STEP_WAIT;
}

static bool wants_variant(struct request *request, const struct object *source)
{
    return request->admission.uses_cache &&
           request_decision(request, source)->verdict == VERDICT_MAKE_VARIANT;
}

static bool can_be_ready(struct request *request, const struct object *source, uint64_t length)
{
    return variant_delay_ms(request->thread->parts.variants, source,
                            request_profile(request, source),
                            length) <= (double)request->config->settings.variant_wait_ms;
}

static bool waits_for_original(struct request *request)
{
    const struct fetch_progress *progress = &request->fetching.progress;
    /* It may still be being recorded, and a player wants each piece at once. */
    if (progress->length == LENGTH_UNKNOWN && format_is_streamed(object_format(progress->head)))
        return false;
    const uint64_t length =
        progress->length == LENGTH_UNKNOWN ? progress->received : (uint64_t)progress->length;
    return progress->phase == FETCH_STREAMING && progress->keeps_whole &&
           (renditions_apply_to(request, progress->head) ||
            (wants_variant(request, progress->head) &&
             can_be_ready(request, progress->head, length)));
}

enum step adapting_start(struct request *request)
{
    const struct request_parts *parts = &request->thread->parts;
    if (!request->object && request->fetching.progress.outline)
        request->object = object_retain(request->fetching.progress.outline);
    if (!request->object) {
        request->fetching.progress = fetch_look(&request->fetching.reader);
        if (!request->fetching.progress.object)
            return waits_for_original(request) ? wait_until_deadline(request) : deliver(request);
        request->object = object_retain(request->fetching.progress.object);
    }
    struct object *source = request->object;
    if (object_is_outline(source))
        return STEP_AWAIT_SLICE;
    listings_read(parts->origin, source, fields_get(request->fields, "Host"));
    if (!wants_variant(request, source))
        return deliver(request);
    const struct copy_wish *wish = lookup_wish(request);
    const enum fitting fitting = store_fitting(request->services->store, source, wish);
    if (fitting == FIT_NOTHING ||
        variant_is_pointless(parts->variants, source->representation.source, wish->own_variant,
                             fitting))
        return deliver_without_variant(request);
    const bool waits = can_be_ready(request, source, source->body->size);
    variant_request(parts->variants, source, request_profile(request, source), fitting, waits,
                    &request->adapting.waiter);
    return STEP_AWAIT_VARIANT;
}

enum step adapting_await(struct request *request)
{
    struct object *made = NULL;
    const enum variant_state state = variant_take(
        request->thread->parts.variants, &request->adapting.waiter, request->object, &made);
    if (state != VARIANT_FINISHED)
        return state == VARIANT_COMING ? wait_until_deadline(request) : give_up_waiting(request);
    return take_copy(request, made) ? deliver(request) : deliver_without_variant(request);
}
