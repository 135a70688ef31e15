#include "proxy/request/adapting.h"

#include "base/alloc.h"
#include "proxy/origin/fetch_reader.h"
#include "proxy/origin/listings.h"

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
    variant_leave(request->thread->parts.variants, &request->adapting.waiter);
}

static enum step deliver(struct request *request)
{
    adapting_leave(request);
    return STEP_DELIVER;
}

/* One bound covers both the wait for the whole original and the wait for its variant. */
static enum step wait_until_deadline(struct request *request)
{
    struct adapting *adapting = &request->adapting;
    if (adapting->past_deadline) {
        services_count(request->services, COUNTER_VARIANT_TIMEOUTS, 1);
        return deliver(request);
    }
    if (list_is_empty(&adapting->deadline.node) || adapting->holds_text != holds_text(request))
        start_deadline(request);
    return STEP_WAIT;
}

static bool wants_variant(struct request *request, const struct object *source)
{
    if (!request->admission.uses_cache)
        return false;
    const struct decision *decision = request_decision(request, source);
    return decision->verdict == VERDICT_MAKE_VARIANT &&
           !(source->body && variant_is_pointless(request->thread->parts.variants, source,
                                                  decision->profile.variant_id));
}

enum step adapting_start(struct request *request)
{
    const struct request_parts *parts = &request->thread->parts;
    const struct fetch_progress *progress = &request->fetching.progress;
    if (!request->object) {
        request->fetching.progress = fetch_look(&request->fetching.reader);
        if (!progress->object)
            return progress->phase == FETCH_STREAMING && progress->keeps_whole &&
                           wants_variant(request, progress->head)
                       ? wait_until_deadline(request)
                       : deliver(request);
        request->object = object_retain(progress->object);
    }
    listings_read(parts->origin, request->object, fields_get(request->fields, "Host"));
    if (!wants_variant(request, request->object))
        return deliver(request);
    variant_request(parts->variants, request->object, &request->decision.profile,
                    &request->adapting.waiter);
    return STEP_AWAIT_VARIANT;
}

enum step adapting_await(struct request *request)
{
    struct object *variant = NULL;
    if (!variant_take(request->thread->parts.variants, &request->adapting.waiter, request->object,
                      &variant))
        return wait_until_deadline(request);
    /* A player cannot be sent to a copy that is not kept. */
    if (variant && (variant->id.serial ||
                    request_decision(request, variant)->redirect.kind == NAMES_NOTHING)) {
        object_release(&request->object);
        request->object = object_retain(variant);
    }
    object_release(&variant);
    return deliver(request);
}
