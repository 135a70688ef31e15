#include "proxy/request/fetching.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "http/range.h"
#include "proxy/origin/cookies.h"
#include "proxy/origin/fetch.h"
#include "proxy/origin/fetch_reader.h"
#include "proxy/origin/slice_rules.h"
#include "proxy/request/conditions.h"
#include "proxy/request/lookup.h"
#include "proxy/request/named_copy.h"

#include <assert.h>

enum {
    /* Bounds the times that a request follows others' fetches only to find them of no use. */
    MOST_LOOKUPS_BEFORE_FETCHING_ALONE = 4
};

static void on_patience_over(struct timer *timer)
{
    struct request *request = CONTAINER_OF(timer, struct request, fetching.patience);
    request->fetching.out_of_patience = true;
    loop_post(request_loop(request), &request->wake);
}

void fetching_init(struct request *request)
{
    request->fetching.reader.loop = request_loop(request);
    request->fetching.reader.wake = &request->wake;
    request->fetching.reader.disk = &request->disk;
    timer_init(&request->fetching.patience, on_patience_over);
}

static bool has_any(const struct request *request, const char *first, const char *second)
{
    return fields_get(request->fields, first) || fields_get(request->fields, second);
}

/* Whether the response to a plain GET of the URL would do, so that another's fetch can be shared.
 */
static bool can_share(const struct request *request)
{
    const struct admission *admission = &request->admission;
    return admission->uses_cache && admission->is_get && !admission->control.no_store &&
           !fields_get(request->fields, "Authorization") &&
           !has_any(request, "If-Match", "If-Unmodified-Since");
}

/* Waiting for a response that turns out to be somebody else's doubles the time to an answer. */
static bool is_likely_shareable(const struct request *request)
{
    const struct object *outdated = request->fetching.outdated;
    const char *accept = fields_get(request->fields, "Accept");
    if (memo_has(&request->thread->parts.origin->unshareable, request->admission.url_hash))
        return false;
    if (outdated)
        return freshness_was_reusable(&outdated->freshness) &&
               !cookies_may_matter(request->config, request->fields, outdated);
    /* With nothing known of it, a page for somebody with cookies is taken for a personal one. */
    return !fields_get(request->fields, "Cookie") || request->admission.ruling.cache_with_cookies ||
           !accept || strncasecmp(accept, "text/html", strlen("text/html")) != 0;
}

static bool join_download(struct request *request)
{
    struct ranges ranges;
    return range_select(request->demands.range, INT64_MAX, &ranges) == RANGE_SATISFIED &&
           ranges.count == 1 &&
           fetch_table_join_at(&request->thread->parts.origin->fetches, request->admission.url,
                               ranges.parts[0].first, &request->fetching.reader);
}

static bool may_turn_out_sliced(const struct request *request)
{
    return request->config->settings.slice_size && !request->fetching.outdated &&
           !slice_rules_recall(request->thread->parts.origin, request->admission.url_hash,
                               SLICES_NOT_NEEDED);
}

bool fetching_asks_to_continue(const struct request *request)
{
    const struct request_head *head = &request->exchange->head;
    return head->awaits_continue && head->body_length != LENGTH_UNKNOWN;
}

static enum need need_of(struct request *request)
{
    if (request->conclusions.wished.format)
        return request->conclusions.wish.need;
    const struct format *format =
        request->admission.uses_cache
            ? negotiate_likely_format(&request->demands, request->admission.url)
            : NULL;
    return format ? negotiate_need(&request->demands,
                                   request_profile_for(request, format, UINT64_MAX), format)
                  : NEED_UNKNOWN;
}

static struct copy_cause cause_of(struct request *request)
{
    const struct lookups *lookups = &request->lookups;
    const bool reloads = request->admission.control.no_cache;
    const bool is_outdated = reloads || request->fetching.reason == FORWARD_STALE;
    return (struct copy_cause){.need = need_of(request),
                               .restores = reloads,
                               .was_counted = lookups->was_counted,
                               .is_unavoidable =
                                   is_outdated && lookups->was_counted && !lookups->plain_missed};
}

static bool may_be_overwritten(const struct request *request, const struct object *object)
{
    return consistency_may_be_overwritten(request->services->consistency, request->admission.url,
                                          object->request_ms);
}

static bool may_fall_back(struct request *request, bool unreachable)
{
    const struct object *outdated = request->fetching.outdated;
    return outdated && request_decision(request, outdated)->verdict != VERDICT_FETCH_ORIGINAL &&
           conditions_hold(request->fields, outdated) && !may_be_overwritten(request, outdated) &&
           freshness_allows_fallback(&outdated->freshness, &request->admission.control, unreachable,
                                     request->now_ms);
}

static enum step fall_back(struct request *request)
{
    fetching_leave(request);
    request->object = object_retain(request->fetching.outdated);
    request->demands.keeps_copy = request->object->representation.form == FORM_RECODED;
    request_reconsider(request);
    return lookup_serve_stored(request, OUTCOME_STALE_HIT);
}

enum step fetching_refuse_for_memory(struct request *request)
{
    services_count(request->services, COUNTER_REFUSED_FOR_MEMORY, 1);
    return request_refuse(request, 503, "Too many bodies are on their way; see max-body-memory.");
}

enum step fetching_start(struct request *request)
{
    const struct admission *admission = &request->admission;
    struct fetching *fetching = &request->fetching;
    struct origin_side *origin = request->thread->parts.origin;
    assert(!request->object && fetching->reason != NOT_FORWARDED);
    if (admission->control.only_if_cached)
        return request_refuse(request, 504,
                              "It is not in the cache, and only-if-cached was asked.");
    if (body_memory_is_spent(&request->services->body_memory))
        return may_fall_back(request, true) ? fall_back(request)
                                            : fetching_refuse_for_memory(request);
    /* Validating replaces the client's own range and conditions, which are then applied here. */
    const enum range_shape shape = range_shape_of(request->demands.range);
    const bool whole = fetching->validates || request->demands.fetches_whole ||
                       shape == RANGE_NONE || shape == RANGE_EVERYTHING;
    const bool unconditional =
        fetching->validates || !has_any(request, "If-None-Match", "If-Modified-Since");
    const bool may_join = can_share(request) && !admission->control.no_cache && !fetching->alone &&
                          !named_copy_is_asked(request) &&
                          request->lookups.count <= MOST_LOOKUPS_BEFORE_FETCHING_ALONE &&
                          is_likely_shareable(request);
    fetching->probes = may_join && !whole && unconditional && may_turn_out_sliced(request);
    const struct fetch_order order = {
        .method = request->exchange->head.method,
        .url = admission->url,
        .query = admission->query,
        .fields = request->fields,
        .client = request_client(request),
        .body_length = request->exchange->head.body_length,
        .cacheable =
            admission->uses_cache || (request->services->store && !admission->ruling.no_cache &&
                                      request_is(request, "POST")),
        .joinable = can_share(request) && whole && unconditional,
        .outdated = fetching->outdated,
        .whole = request->demands.fetches_whole,
        .validates = fetching->validates,
        .upgrades = admission->upgrades,
        .awaits_continue = fetching_asks_to_continue(request),
        .cause = cause_of(request),
        .probes = fetching->probes,
    };
    /* An older fetch that ends later must not undo a reload. */
    if (admission->control.no_cache && fetching->outdated)
        fetch_table_forbid_storing(&origin->fetches, admission->url, false);

    enum fetch_role role = FETCH_FOLLOWS;
    const bool joins_download = !whole && may_join && join_download(request);
    fetching->probes &= !joins_download;
    if (!joins_download)
        role = fetch_start(request->thread->origin, &order,
                           (may_join && whole) || fetching->probes ? &request->lookups.generation
                                                                   : NULL,
                           &fetching->reader);
    fetching->follows = role == FETCH_FOLLOWS;
    return role == FETCH_TOO_LATE ? STEP_LOOK_UP : STEP_AWAIT_ORIGIN;
}

void fetching_leave(struct request *request)
{
    timer_stop(&request->fetching.patience);
    request->fetching.out_of_patience = false;
    fetch_leave(&request->fetching.reader);
    request->fetching.progress = (struct fetch_progress){0};
}

static enum step start_over(struct request *request, bool alone)
{
    fetching_leave(request);
    request->fetching.alone |= alone;
    return STEP_LOOK_UP;
}

/* Those that were let down share once more, so that a slow origin is not rushed by them all. */
static enum step try_another_fetch(struct request *request)
{
    const bool alone = request->fetching.was_let_down;
    request->fetching.was_let_down = true;
    return start_over(request, alone);
}

static enum step wait_for_head(struct request *request)
{
    struct fetching *fetching = &request->fetching;
    if (fetching->out_of_patience)
        return try_another_fetch(request);
    if (fetching->follows && list_is_empty(&fetching->patience.node))
        timer_start(request_loop(request), &fetching->patience,
                    request->config->settings.share_wait_ms);
    return STEP_WAIT;
}

static enum step handle_failure(struct request *request)
{
    const struct fetching *fetching = &request->fetching;
    const enum transfer_error error = fetching->progress.error;
    if (error == TRANSFER_FORBIDDEN)
        return fetching->follows
                   ? start_over(request, true)
                   : request_refuse(request, 403,
                                    "That is an internal address; see allow-destination.");
    /* An inspected client cannot see the origin's certificate, so no copy may hide a bad one. */
    if (!(error == TRANSFER_BROKEN && request_tunnel(request)) && may_fall_back(request, true))
        return fall_back(request);
    if (fetching->follows && !fetching->was_let_down)
        return try_another_fetch(request);
    request->record.outcome = OUTCOME_ERROR;
    request->answer.refusal_cause = fetching->progress.error_detail;
    if (fetching->progress.lacks_lock)
        return request_refuse(request, 503, "The write got no lock, and has not been passed on.");
    /* RFC 9111 section 5.2.2.2 names 504 for a copy that may not be served unvalidated. */
    const bool unvalidated = fetching->reason == FORWARD_STALE;
    return request_refuse(request, error == TRANSFER_TIMED_OUT || unvalidated ? 504 : 502,
                          "The origin gave no usable answer.");
}

/* A follower takes another's response only if it could have taken it from the cache. */
static enum step judge_shared_response(struct request *request)
{
    const struct fetch_progress *progress = &request->fetching.progress;
    const struct object *head = progress->head;
    if (progress->outline)
        return start_over(request, false);
    /* Through a window, ranges that lie far apart would hold each other up. */
    if (!progress->shareable || (request->fetching.probes && !progress->storing) ||
        !lookup_may_see(request, head) || may_be_overwritten(request, head) ||
        cookies_may_matter(request->config, request->fields, head) ||
        freshness_reuse(&head->freshness, &request->admission.control, request->now_ms) ==
            REUSE_AFTER_VALIDATION)
        return start_over(request, true);
    if (progress->validated || !request_matches_vary(request, head))
        return start_over(request, false);
    services_count(request->services, COUNTER_COLLAPSED, 1);
    request->record.outcome = OUTCOME_MISS;
    return STEP_ADAPT;
}

bool fetching_pass_interims(struct request *request)
{
    if (request->fetching.follows)
        return false;
    struct exchange *exchange = request->exchange;
    struct asides *asides = fetch_asides(&request->fetching.reader);
    bool may_continue = false;
    for (size_t i = 0; i < asides->interim_count; i++) {
        const struct response_head *interim = &asides->interims[i];
        if (interim->status == 100)
            may_continue = true;
        else
            exchange->transport->send_interim(exchange, interim->status, &interim->fields);
    }
    asides_clear_interims(asides);
    return may_continue;
}

enum step fetching_await(struct request *request)
{
    struct fetching *fetching = &request->fetching;
    const struct fetch_progress *progress = &fetching->progress;
    fetching->progress = fetch_look(&fetching->reader);
    fetching_pass_interims(request);
    if (progress->phase == FETCH_WAITING)
        return wait_for_head(request);
    timer_stop(&fetching->patience);
    request->now_ms = clock_wall_ms();
    if (!progress->head)
        return handle_failure(request);
    const unsigned status = progress->head->status;
    if (status == 101)
        return STEP_SWITCH_PROTOCOL;
    const bool server_error = status == 500 || (status >= 502 && status <= 504);
    if (!progress->validated && (server_error || progress->phase == FETCH_FAILED) &&
        may_fall_back(request, false))
        return fall_back(request);
    if (fetching->follows)
        return judge_shared_response(request);
    request->demands.is_personal =
        progress->cookies->count || (!progress->shareable && !progress->validated);
    request_reconsider(request);
    /* The 304 may have brought no-transform, say. */
    if (progress->validated &&
        request_decision(request, progress->object)->verdict == VERDICT_FETCH_ORIGINAL) {
        if (named_copy_is_asked(request))
            return named_copy_is_gone(request);
        fetching_leave(request);
        fetching->validates = false;
        fetching->alone = true;
        return STEP_FETCH;
    }
    const bool is_miss = progress->shareable || (request->admission.uses_cache && status == 206);
    request->record.outcome = progress->validated ? OUTCOME_REVALIDATED
                              : is_miss           ? OUTCOME_MISS
                                                  : OUTCOME_PASS;
    return named_copy_is_asked(request) && !progress->validated && status < 300 ? STEP_CONFIRM_COPY
                                                                                : STEP_ADAPT;
}
