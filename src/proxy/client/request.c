/* The life of a request. Each step is a function that returns the next.
 *
 *   gate -> look up -> check body -> judge ---------------> adapt -> await variant -> deliver
 *      \                               \-> fetch -> await origin -/
 *       \-> refuse, tunnel, purge, or an answer of our own
 */
#include "proxy/client/request.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "http/range.h"
#include "http/validators.h"
#include "http/vary.h"
#include "proxy/client/delivery.h"
#include "proxy/client/gate.h"
#include "proxy/client/local.h"
#include "proxy/client/tunnel.h"
#include "proxy/recoding/choice.h"
#include "proxy/recoding/continuity.h"
#include "proxy/recoding/playlists.h"
#include "store/object_file.h"

enum {
    /* Bounds the times that a request follows others' fetches only to find them of no use. */
    MOST_LOOKUPS_BEFORE_FETCHING_ALONE = 4
};

enum step request_refuse(struct request *request, unsigned status, const char *text)
{
    request->refusal_status = status;
    request->refusal_text = text;
    return STEP_REFUSE;
}

static enum step refuse_lost_bytes(struct request *request)
{
    proxy_count(request->proxy, COUNTER_LOST_PLAYBACKS);
    return request_refuse(request, 409,
                          "The bytes that this download began on are gone. Start it again.");
}

static uint32_t variant_for(void *request, unsigned media_kind, uint64_t original_length)
{
    return choice_variant_id(request, media_kind, original_length);
}

static bool fetch_beside(const struct request *request, enum fetch_purpose purpose)
{
    const bool validates =
        purpose == FETCH_REVALIDATION && validators_can_validate(&request->object->fields);
    return fetch_in_background(request->proxy,
                               &(struct fetch_order){.purpose = purpose,
                                                     .method = "GET",
                                                     .url = request->url,
                                                     .fields = request->fields,
                                                     .client = &request->connection->client,
                                                     .cacheable = true,
                                                     .joinable = true,
                                                     .outdated = request->object,
                                                     .validates = validates});
}

static bool has_credentials(const struct request *request)
{
    return fields_get(request->fields, "Authorization") != NULL;
}

static void find_object(struct request *request, bool counts)
{
    struct lookup lookup = {.url = request->url,
                            .url_hash = request->url_hash,
                            .request = request->fields,
                            .scratch = &request->connection->scratch,
                            .now_ms = request->now_ms,
                            .counts = counts,
                            .variant_for = variant_for,
                            .context = request};
    object_release(&request->object);
    request->object = store_lookup(request->proxy->store, &lookup);
    request->unchecked = lookup.unchecked;
    request->forwarded = request->object ? NULL : lookup.url_known ? "vary-miss" : "uri-miss";
    if (lookup.wants_restore &&
        (!request->object || has_credentials(request) || request->control.no_store ||
         !fetch_beside(request, FETCH_ORIGINAL)))
        store_restore_ended(request->proxy->store, request->url_hash);
}

static enum step look_up(struct request *request)
{
    const bool first = request->lookups++ == 0;
    if (first && request->is_get)
        consistency_note_request(request->proxy->consistency, request->url, request->fields,
                                 &request->connection->client);
    object_release(&request->outdated);
    request->validates = request->settled = request->follows = false;
    request->generation = fetches_generation(request->proxy->fetches, request->url_hash);
    find_object(request, first);

    const enum continuation continuation = continuity_resume(request);
    if (continuation == CONTINUE_IMPOSSIBLE)
        return refuse_lost_bytes(request);
    request->continues = continuation == CONTINUE_WITH_OBJECT;
    if (request->needs_original && request->object &&
        request->object->representation.form == FORM_VARIANT)
        find_object(request, false);
    return request->unchecked ? STEP_CHECK_BODY : STEP_JUDGE;
}

/* A long body is checked against its checksum before its first use, between other requests. */
static enum step check_body(struct request *request)
{
    if (!request->object)
        return STEP_JUDGE;
    if (!request->check)
        request->check = body_check_start(request->object->body);
    const enum check_result result = body_check_step(request->check);
    if (result == CHECK_UNFINISHED) {
        loop_post(request->connection->front->loop, &request->wake);
        return STEP_WAIT;
    }
    body_check_free(&request->check);
    store_checked(request->proxy->store, request->object, request->unchecked,
                  result == CHECK_SOUND);
    if (result == CHECK_SOUND)
        return STEP_JUDGE;
    playback_release(request->proxy->playback, request->url, false);
    return STEP_LOOK_UP;
}

/* Whether a response that somebody else fetched may be shown to this client at all. */
static bool may_see(const struct request *request, const struct object *object)
{
    const struct cache_control *control = &object->freshness.control;
    /* The origin may have more to show to a known user, unless it said that this is for all. */
    if (has_credentials(request) && !control->is_public && !control->must_revalidate &&
        control->s_maxage == DIRECTIVE_ABSENT)
        return false;
    return config_is_reverse(request->config) ||
           object->source_address.any.sa_family == AF_UNSPEC ||
           access_allows_destination(&request->config->access, &request->connection->client,
                                     &object->source_address);
}

static enum step go_upstream(struct request *request, const char *why, bool validates)
{
    request->forwarded = why;
    request->outdated = request->object;
    request->object = NULL;
    request->validates = validates && validators_can_validate(&request->outdated->fields);
    return STEP_FETCH;
}

static enum step serve_stored(struct request *request, enum outcome outcome)
{
    request->forwarded = NULL;
    request->record.outcome = outcome;
    return STEP_ADAPT;
}

static enum step judge(struct request *request)
{
    if (request->object && !may_see(request, request->object)) {
        object_release(&request->object);
        request->forwarded = "request";
    }
    const struct object *object = request->object;
    if (!object)
        return STEP_FETCH;
    if (request->continues)
        return serve_stored(request, OUTCOME_HIT);
    if (!choice_allows(request, object) || choice_is_too_degraded(request, object) ||
        !delivery_preconditions_hold(request, object))
        return go_upstream(request, "request", false);
    if (consistency_must_revalidate(request->proxy->consistency, request->url, object->request_ms))
        return go_upstream(request, "stale", true);

    switch (freshness_reuse(&object->freshness, &request->control, request->now_ms)) {
    case REUSE_FRESH:
        return serve_stored(request, OUTCOME_HIT);
    case REUSE_WHILE_REVALIDATING:
        if (!request->control.no_store)
            fetch_beside(request, FETCH_REVALIDATION);
        return serve_stored(request, OUTCOME_STALE_HIT);
    case REUSE_STALE:
        return serve_stored(request, OUTCOME_STALE_HIT);
    case REUSE_AFTER_VALIDATION:
        break;
    }
    return go_upstream(
        request, freshness_is_fresh(&object->freshness, request->now_ms) ? "request" : "stale",
        true);
}

static bool has_any(const struct request *request, const char *first, const char *second)
{
    return fields_get(request->fields, first) || fields_get(request->fields, second);
}

/* Whether the response to a plain GET of the URL would do, so that another's fetch can be shared.
 */
static bool can_share(const struct request *request)
{
    return request->lookups && request->is_get && !has_credentials(request) &&
           !request->control.no_store && !has_any(request, "If-Match", "If-Unmodified-Since");
}

static bool join_download(struct request *request)
{
    struct ranges ranges;
    return range_select(request->range, INT64_MAX, &ranges) == RANGE_SATISFIED &&
           ranges.count == 1 &&
           fetch_join_at(request->proxy, request->url, ranges.parts[0].first, &request->reader);
}

static enum step fetch(struct request *request)
{
    struct proxy *proxy = request->proxy;
    if (request->control.only_if_cached)
        return request_refuse(request, 504,
                              "It is not in the cache, and only-if-cached was asked.");
    /* Validating replaces the client's own range and conditions, which are then applied here. */
    const bool whole = request->validates || !request->range || range_is_everything(request->range);
    const bool unconditional =
        request->validates || !has_any(request, "If-None-Match", "If-Modified-Since");
    const bool may_join = can_share(request) && !request->control.no_cache &&
                          !request->fetches_alone &&
                          request->lookups <= MOST_LOOKUPS_BEFORE_FETCHING_ALONE &&
                          !memo_has(&proxy->unshareable, request->url_hash);
    const struct fetch_order order = {
        .method = request->method,
        .url = request->url,
        .fields = request->fields,
        .client = &request->connection->client,
        .body_length = request->body_length,
        .cacheable = request->lookups || (proxy->store && !request->ruling.no_cache &&
                                          strcmp(request->method, "POST") == 0),
        .joinable = can_share(request) && whole && unconditional,
        .outdated = request->outdated,
        .validates = request->validates,
    };
    /* An older fetch that ends later must not undo a reload. */
    if (request->control.no_cache && request->lookups && request->outdated)
        fetches_disown(proxy->fetches, request->url, false);

    enum fetch_role role = FETCH_FOLLOWS;
    if (whole || !may_join || !join_download(request))
        role = fetch_start(request->connection->front, &order,
                           may_join && whole ? &request->generation : NULL, &request->reader);
    request->follows = role == FETCH_FOLLOWS;
    return role == FETCH_TOO_LATE ? STEP_LOOK_UP : STEP_AWAIT_ORIGIN;
}

static void leave_fetch(struct request *request)
{
    fetch_leave(&request->reader);
    request->progress = (struct fetch_progress){0};
}

static enum step start_over(struct request *request, bool alone)
{
    leave_fetch(request);
    request->fetches_alone |= alone;
    return STEP_LOOK_UP;
}

static bool may_fall_back(struct request *request, bool unreachable)
{
    const struct object *outdated = request->outdated;
    return outdated && choice_allows(request, outdated) &&
           delivery_preconditions_hold(request, outdated) &&
           freshness_allows_fallback(&outdated->freshness, &request->control, unreachable,
                                     request->now_ms);
}

static enum step fall_back(struct request *request)
{
    leave_fetch(request);
    request->object = object_retain(request->outdated);
    request->settled = request->object->representation.form == FORM_RECODED;
    return serve_stored(request, OUTCOME_STALE_HIT);
}

static enum step handle_failure(struct request *request)
{
    const enum transfer_error error = request->progress.error;
    if (error == TRANSFER_FORBIDDEN)
        return request->follows
                   ? start_over(request, true)
                   : request_refuse(request, 403,
                                    "That is an internal address; see allow-destination.");
    if (may_fall_back(request, true))
        return fall_back(request);
    request->record.outcome = OUTCOME_ERROR;
    /* RFC 9111 section 5.2.2.2 names 504 for a copy that may not be served unvalidated. */
    const bool unvalidated = request->outdated && strcmp(request->forwarded, "stale") == 0;
    return request_refuse(request, error == TRANSFER_TIMED_OUT || unvalidated ? 504 : 502,
                          "The origin gave no usable answer.");
}

bool request_matches_vary(const struct request *request, const struct object *head)
{
    struct buffer names = {0};
    struct buffer *selection = &request->connection->scratch;
    buffer_truncate(selection, 0);
    vary_names(&head->fields, &names);
    vary_selection(buffer_text(&names), request->fields, selection);
    buffer_free(&names);
    return strcmp(buffer_text(selection), head->selection) == 0;
}

/* A follower takes another's response only if it could have taken it from the cache. */
static enum step judge_shared_response(struct request *request)
{
    const struct fetch_progress *progress = &request->progress;
    const struct object *head = progress->head;
    if (!progress->shareable || !may_see(request, head) ||
        freshness_reuse(&head->freshness, &request->control, request->now_ms) ==
            REUSE_AFTER_VALIDATION)
        return start_over(request, true);
    if (progress->validated || !request_matches_vary(request, head))
        return start_over(request, false);
    proxy_count(request->proxy, COUNTER_COLLAPSED);
    request->record.outcome = OUTCOME_MISS;
    return STEP_ADAPT;
}

static enum step await_origin(struct request *request)
{
    request->progress = fetch_look(&request->reader);
    const struct fetch_progress *progress = &request->progress;
    if (progress->phase == FETCH_WAITING)
        return STEP_WAIT;
    request->now_ms = clock_wall_ms();
    if (!progress->head)
        return handle_failure(request);
    const unsigned status = progress->head->status;
    const bool server_error = status == 500 || (status >= 502 && status <= 504);
    if (!progress->validated && (server_error || progress->phase == FETCH_FAILED) &&
        may_fall_back(request, false))
        return fall_back(request);
    if (request->follows)
        return judge_shared_response(request);
    /* The 304 may have brought no-transform, say. */
    if (progress->validated && !choice_allows(request, progress->object)) {
        leave_fetch(request);
        request->validates = false;
        request->fetches_alone = true;
        return STEP_FETCH;
    }
    request->record.outcome = progress->validated ? OUTCOME_REVALIDATED
                              : progress->shareable || (request->lookups && status == 206)
                                  ? OUTCOME_MISS
                                  : OUTCOME_PASS;
    return STEP_ADAPT;
}

static void on_out_of_patience(struct timer *timer)
{
    struct request *request = CONTAINER_OF(timer, struct request, patience);
    request->out_of_patience = true;
    front_resume(request);
}

/* One bound covers both the wait for the whole original and the wait for its variant. */
static enum step wait_for_variant(struct request *request)
{
    if (request->out_of_patience) {
        proxy_count(request->proxy, COUNTER_VARIANT_TIMEOUTS);
        return STEP_DELIVER;
    }
    if (list_is_empty(&request->patience.node))
        timer_start(request->connection->front->loop, &request->patience,
                    request->config->settings.variant_wait_ms);
    return STEP_WAIT;
}

static enum step adapt(struct request *request)
{
    const struct fetch_progress *progress = &request->progress;
    if (!request->object) {
        request->progress = fetch_look(&request->reader);
        if (!progress->object)
            return progress->phase == FETCH_STREAMING && progress->keeps_whole &&
                           request->lookups && choice_wants_variant(request, progress->head)
                       ? wait_for_variant(request)
                       : STEP_DELIVER;
        request->object = object_retain(progress->object);
    }
    playlists_read(request->proxy, request->object);
    if (!request->lookups || !choice_wants_variant(request, request->object))
        return STEP_DELIVER;
    variant_request(request->proxy->variants, request->object, &request->audience,
                    &request->waiter);
    return STEP_AWAIT_VARIANT;
}

static enum step await_variant(struct request *request)
{
    struct object *variant = NULL;
    if (!variant_take(request->proxy->variants, &request->waiter, request->object, &variant))
        return wait_for_variant(request);
    if (variant && !continuity_is_on_original(request)) {
        object_release(&request->object);
        request->object = object_retain(variant);
    }
    object_release(&variant);
    return STEP_DELIVER;
}

static enum step deliver(struct request *request)
{
    struct proxy *proxy = request->proxy;
    struct object *object = request->object ? request->object : request->progress.head;
    timer_stop(&request->patience);
    variant_leave(proxy->variants, &request->waiter);
    /* Another of the client's requests may have set its pin while this one waited. */
    if (!continuity_pin(request, object))
        return request->lookups == 1 ? start_over(request, false) : refuse_lost_bytes(request);
    if (request->is_get && request->lookups && proxy->prefetch)
        prefetch_note_request(proxy->prefetch, &request->connection->client, request->url,
                              outcome_is_hit(request->record.outcome) || request->follows);
    return delivery_send(request, object);
}

static const struct {
    const char *name;
    enum step (*take)(struct request *request);
} steps[] = {
    [STEP_REFUSE] = {"refuse", local_refuse},
    [STEP_ANSWER_LOCALLY] = {"answer locally", local_answer},
    [STEP_PURGE] = {"purge", local_purge},
    [STEP_ANSWER_PEER] = {"answer peer", local_answer_peer},
    [STEP_TUNNEL] = {"tunnel", tunnel_open},
    [STEP_LOOK_UP] = {"look up", look_up},
    [STEP_CHECK_BODY] = {"check body", check_body},
    [STEP_JUDGE] = {"judge", judge},
    [STEP_FETCH] = {"fetch", fetch},
    [STEP_AWAIT_ORIGIN] = {"await origin", await_origin},
    [STEP_ADAPT] = {"adapt", adapt},
    [STEP_AWAIT_VARIANT] = {"await variant", await_variant},
    [STEP_DELIVER] = {"deliver", deliver},
};

static enum step take_step(struct request *request)
{
    if (request->config->settings.log_level == LOG_LEVEL_DEBUG)
        log_debug("%s %s: %s", request->method, buffer_text(&request->connection->target),
                  steps[request->step].name);
    return steps[request->step].take(request);
}

void request_advance(struct request *request)
{
    if (request->body_length && !request->body_ended && request->reader.fetch)
        fetch_upload(&request->reader, (struct span){0});
    request->body_ended = true;
    while (request->step != STEP_DONE) {
        const enum step next = take_step(request);
        if (next == STEP_WAIT) {
            front_suspend(request);
            return;
        }
        request->step = next;
    }
}

void request_begin(struct request *request)
{
    request->config = proxy_config(request->proxy);
    request->now_ms = clock_wall_ms();
    request->started_us = clock_monotonic_us();
    request->record.outcome = OUTCOME_DENIED;
    request->reader.loop = request->waiter.loop = request->connection->front->loop;
    request->reader.wake = request->waiter.wake = &request->wake;
    timer_init(&request->patience, on_out_of_patience);
    request->step = gate_admit(request);
    choice_begin(request);

    /* The rest waits for the whole request, since an earlier answer closes the connection. That is
     * just what bad framing needs, and it spares a refused client the sending of its body. */
    if (request->step == STEP_TUNNEL || (request->step == STEP_FETCH && request->body_length))
        request->step = take_step(request);
    if (request->step == STEP_REFUSE &&
        (request->body_length || request->refusal_status == 400 || request->refusal_status == 431 ||
         request->has_endless_body))
        request->step = take_step(request);
}

void request_take_body(struct request *request, struct span bytes)
{
    if (request->tunnel)
        tunnel_take_early_bytes(request->tunnel, bytes);
    else if (request->reader.fetch && !fetch_upload(&request->reader, bytes))
        front_suspend(request);
    else if (request->step == STEP_ANSWER_PEER &&
             request->body.size + bytes.size > PEER_REQUEST_MAX_BODY_BYTES)
        request->step = request_refuse(request, 413, "The peer's message is too long.");
    else if (request->step == STEP_ANSWER_PEER)
        buffer_append(&request->body, bytes.data, bytes.size);
}

static void write_record(struct request *request, bool completed)
{
    struct transaction *record = &request->record;
    record->duration_us = clock_monotonic_us() - request->started_us;
    record->finished_ms = clock_wall_ms();
    record->client = request->connection->client;
    record->method = request->method;
    record->url =
        request->url && !request->tunnel ? request->url : buffer_text(&request->connection->target);
    record->version = request->version;
    record->referrer = fields_get(request->fields, "Referer");
    record->user_agent = request->asker.user_agent;
    record->user = request->user;
    record->peer = request->progress.peer;
    record->aborted = !completed && !request->tunnel;
    if (!request->audience_known)
        choice_audience(request, MEDIA_OTHER, 0);
    record->device = request->audience.device;
    if (record->outcome == OUTCOME_DENIED && !request->refusal_status)
        record->outcome = OUTCOME_MISS; /* the client left while it waited */
    traffic_record(request->proxy->traffic, record);
    access_log_write(request->proxy->access_log, record);
}

void request_end(struct request *request, bool completed)
{
    if (!request->method)
        return;
    write_record(request, completed);
    if (!completed)
        continuity_note_abort(request);
    fetch_leave(&request->reader);
    variant_leave(request->proxy->variants, &request->waiter);
    timer_stop(&request->patience);
    tunnel_free(request->tunnel);
    delivery_free(request);
    body_check_free(&request->check);
    object_release(&request->object);
    object_release(&request->outdated);
    buffer_free(&request->body);
}
