#include "proxy/origin/fetch_response.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "http/date.h"
#include "http/passing.h"
#include "http/range.h"
#include "http/validators.h"
#include "http/vary.h"
#include "proxy/origin/cookies.h"
#include "proxy/origin/fetch_slices.h"
#include "proxy/origin/forwarding.h"
#include "proxy/origin/listings.h"
#include "proxy/origin/purge.h"
#include "proxy/origin/target.h"
#include "proxy/recoding/playlist_text.h"
#include "proxy/recoding/stream_map.h"

#include <stdlib.h>

enum {
    UNKNOWN_LENGTH_SHARE_DIVISOR = 4
};

uint64_t fetch_size_limit(const struct fetch *fetch, int64_t length)
{
    const struct settings *settings = &fetch->config->settings;
    /* An endless stream must not empty the cache before it is known for one. */
    const uint64_t room =
        settings->cache_size / (length == LENGTH_UNKNOWN ? UNKNOWN_LENGTH_SHARE_DIVISOR : 1);
    const uint64_t limit = room < settings->max_object_size ? room : settings->max_object_size;
    const bool is_guess = fetch->purpose == FETCH_PREFETCH && fetch_client(fetch);
    return is_guess && limit > PREFETCH_MAX_OBJECT_BYTES ? PREFETCH_MAX_OBJECT_BYTES : limit;
}

/* Cookies go to the one client whose request they answer, and are never stored. */
static void tidy_fields(struct fetch *fetch, struct fields *fields, int64_t now_ms)
{
    char date[DATE_TEXT_SIZE];
    fields_remove_hop_by_hop(fields);
    fields_remove(fields, "Content-Length");
    fields_remove(fields, REASON_FIELD);
    if (!fields_get(fields, "Date"))
        fields_add(fields, "Date", date_format(now_ms / 1000, date));
    fields_remove(fields, SITE_FIELD);
    const char *site = fields_get(&fetch->fields, SITE_FIELD);
    if (site)
        fields_add(fields, SITE_FIELD, site);
    for (size_t i = 0; i < fields->count; i++)
        if (field_is(&fields->items[i], "Set-Cookie"))
            fields_add(&fetch->cookies, fields->items[i].name, fields->items[i].value);
}

static char *selection_of(const struct fields *response, const struct fields *request)
{
    struct buffer selection = {0};
    vary_select(response, request, &selection);
    return selection.size ? buffer_take_text(&selection) : xstrdup("");
}

enum sharing {
    SHARED,
    KEPT_FROM_OTHERS,
    KEPT_FOR_REQUEST, /* which says nothing against what is stored for others */
};

/* An ignored parameter may be just what a redirect removes or a firewall refuses. And an origin
 * that was not told the public site may redirect to the very URL that clients use. */
static bool may_be_for_request_alone(const struct fetch *fetch, const struct object *response)
{
    const bool lacks_site = response->gateway && !fields_get(&fetch->fields, SITE_FIELD);
    return response->status >= 300 && (fetch->query || (lacks_site && response->status < 400));
}

/* Sets the times and the freshness, and says whether other users may be shown it. */
static enum sharing assess(const struct fetch *fetch, struct object *object, bool from_parent,
                           int64_t now_ms)
{
    struct freshness *freshness = &object->freshness;
    object->gateway = config_is_reverse(fetch->config);
    object->request_ms = fetch->request_ms;
    *freshness =
        freshness_of(object->status, &object->fields, object->gateway, fetch->request_ms, now_ms);
    const bool shareable =
        fetch->cacheable &&
        freshness_allows_storing(freshness, object->status, &fetch->fields, &object->fields) &&
        !forwarding_varies_on_ours(&object->fields) &&
        !fields_get(&object->fields, "Strata-Quality");
    fields_remove(&object->fields, "Set-Cookie");
    if (!shareable)
        return KEPT_FROM_OTHERS;
    if (cookies_may_matter(fetch->config, &fetch->fields, object) ||
        may_be_for_request_alone(fetch, object))
        return KEPT_FOR_REQUEST;
    const struct lifetime_facts facts = {
        .lifetime_s = freshness->lifetime_seconds,
        .is_explicit = freshness->is_explicit || freshness->control.no_cache,
        .date_s = freshness->date_seconds,
        .last_modified_s =
            freshness->last_modified_seconds > 0 ? freshness->last_modified_seconds : 0,
        .from_parent = from_parent,
        .is_error = object->status >= 400};
    freshness->lifetime_seconds =
        consistency_lifetime(fetch->services->consistency, fetch->url, &facts);
    return SHARED;
}

/* A live playlist that has stood still for long may go on at any moment. A player asks again after
 * half a target duration. For an unsealed object with a body. */
static void limit_guessed_lifetime(struct object *object)
{
    struct freshness *freshness = &object->freshness;
    if (freshness->is_explicit || object->status != 200 ||
        object_format(object)->kind != MEDIA_PLAYLIST)
        return;
    double update_seconds;
    if (playlist_may_be_live(object, &update_seconds) &&
        update_seconds / 2 < (double)freshness->lifetime_seconds)
        freshness->lifetime_seconds = (int64_t)(update_seconds / 2);
}

static void forget_url(const struct fetch *fetch)
{
    store_purge(fetch->services->store, fetch->url);
    held_copies_release(fetch->thread->side->held, fetch->url, false);
}

/* A copy that was fetched for no site serves them all, so it takes nothing that could name one. */
static void update_fields(struct fields *stored, const struct fields *update)
{
    static const char *const neutral[] = {
        "Age",     "Cache-Control", "CDN-Cache-Control", "Date", "ETag",
        "Expires", "Last-Modified", "Set-Cookie",        "Vary", NULL};
    const bool serves_all = fields_get(update, SITE_FIELD) && !fields_get(stored, SITE_FIELD);
    struct fields taken = {.borrowed = true};
    for (size_t i = 0; i < update->count; i++)
        if (!serves_all || field_is_among(&update->items[i], neutral))
            fields_add(&taken, update->items[i].name, update->items[i].value);
    validators_update(stored, &taken);
    fields_free(&taken);
}

static void accept_validation(struct fetch *fetch, const struct fields *update, bool from_parent,
                              int64_t now_ms, struct fetch_plan *plan)
{
    const struct services *services = fetch->services;
    struct object *object = object_copy(fetch->outdated);
    update_fields(&object->fields, update);
    const enum sharing sharing = assess(fetch, object, from_parent, now_ms);
    plan->shareable = sharing == SHARED;
    limit_guessed_lifetime(object);
    char *selection = selection_of(&object->fields, &fetch->fields);
    const bool same_vary = strcmp(selection, object->selection) == 0;
    free(object->selection);
    object->selection = selection;
    object_seal(object);
    if (sharing == KEPT_FOR_REQUEST) {
        /* The new fields would reach others, through a variant that is made from it. */
        object_release(&object);
        object = object_retain(fetch->outdated);
    } else if (plan->shareable && same_vary && !fetch->must_not_store) {
        store_refresh(services->store, object);
        if (freshness_was_reusable(&object->freshness))
            memo_remove(&fetch->thread->side->unshareable, object->id.url_hash);
    } else if (!cache_control_of_request(&fetch->fields).no_store) {
        forget_url(fetch);
        object->id.serial = 0;
    }
    plan->validated = object;
    plan->head = object_retain(object);
    plan->length = (int64_t)object->body->size;
}

/* RFC 9110 section 9.3.3: it then stands for what a GET would return. */
static bool is_cacheable_post(const struct fetch *fetch, const struct object *head)
{
    const char *location = fields_get(&head->fields, "Content-Location");
    struct buffer related = {0};
    const bool same = head->status == 200 && head->freshness.is_explicit && location &&
                      target_related(fetch->config, fetch->url, fetch->host, location, &related) &&
                      strcmp(buffer_text(&related), fetch->url) == 0;
    buffer_free(&related);
    return same;
}

static bool could_be_reused(const struct object *head)
{
    const struct freshness *freshness = &head->freshness;
    return validators_can_validate(&head->fields) ||
           (!freshness->control.no_cache &&
            (freshness->lifetime_seconds > 0 || freshness->control.stale_while_revalidate > 0 ||
             freshness->control.stale_if_error > 0));
}

static bool wants_storing(const struct fetch *fetch, const struct object *head, int64_t length)
{
    const struct services *services = fetch->services;
    const uint64_t size = length == LENGTH_UNKNOWN ? 0 : (uint64_t)length;
    /* An error is no reason to lose a copy that could stand in for it. */
    const bool masks_copy = fetch->outdated && head->status >= 500;
    return !masks_copy && could_be_reused(head) && size <= fetch_size_limit(fetch, length) &&
           consistency_keeps_copy(services->consistency, fetch->url) &&
           store_admits(services->store, head, size);
}

/* Some servers answer a range with 200, and only Content-Range shows that the body is a part. */
static bool is_part(const struct object *head, int64_t length)
{
    struct range range;
    uint64_t size;
    if (head->status != 200 ||
        !range_parse_content_range(fields_get(&head->fields, "Content-Range"), &range, &size))
        return head->status == 206;
    /* A server in between may have compressed it and left the field as it was. */
    const bool comparable =
        length != LENGTH_UNKNOWN && !fields_get(&head->fields, "Content-Encoding");
    return (comparable ? (uint64_t)length : range.length) < size;
}

/* An answer to a range that looks like a part, but does not say which. */
static bool may_be_part(const struct fetch *fetch, const struct object *head)
{
    static const char multipart[] = "multipart/byteranges";
    const char *stated = fields_get(&head->fields, "Content-Range");
    const char *type = fields_get(&head->fields, "Content-Type");
    struct range range;
    uint64_t size;
    return fields_get(&fetch->asked, "Range") &&
           ((stated && !range_parse_content_range(stated, &range, &size)) ||
            (type && strncasecmp(type, multipart, strlen(multipart)) == 0));
}

/* A 206 whose length shows that it has every byte is the whole response. Of any other, the whole is
 * fetched beside it. */
static void handle_partial(const struct fetch *fetch, struct object *head, int64_t now_ms,
                           struct fetch_plan *plan)
{
    struct range range;
    uint64_t size;
    head->status = 206;
    if (!range_parse_content_range(fields_get(&head->fields, "Content-Range"), &range, &size))
        return;
    head->representation.original_length = size;
    if (range.length == size && plan->length == (int64_t)size &&
        range_shape_of(fields_get(&fetch->asked, "Range")) == RANGE_EVERYTHING) {
        head->status = 200;
        fields_remove(&head->fields, "Content-Range");
        return;
    }
    /* Or each range of a player that cannot have the recoded copy would come from the origin. */
    const bool restores = fetch->outdated && fetch->outdated->representation.form == FORM_RECODED &&
                          format_is_streamed(object_format(fetch->outdated));
    if (!fetch->cacheable || fetch->outline || (fetch->outdated && !restores) ||
        size > fetch_size_limit(fetch, (int64_t)size))
        return;
    struct object *whole = object_copy(head);
    whole->status = 200;
    plan->wants_whole = assess(fetch, whole, false, now_ms) == SHARED &&
                        whole->freshness.lifetime_seconds > 0 &&
                        !memo_has(&fetch->thread->side->unshareable, head->id.url_hash) &&
                        !fields_get(&fetch->fields, "Authorization");
    object_release(&whole);
}

/* Whether a response that is not stored shows that what is stored for the URL is out of date. */
static bool supersedes(const struct fetch *fetch, const struct object *head)
{
    if (!fetch->outdated || fields_get(&fetch->fields, "Authorization"))
        return false;
    if (fetch_is(fetch, "HEAD") || head->status == 206 ||
        cache_control_of_request(&fetch->fields).no_store)
        return head->status < 300 && !validators_agree(&fetch->outdated->fields, &head->fields);
    return (head->status < 400 && head->status != 304) || head->status == 404 ||
           head->status == 410;
}

static void plan_storing(struct fetch *fetch, enum sharing sharing, struct fetch_plan *plan)
{
    const struct services *services = fetch->services;
    const struct object *head = plan->head;
    const bool is_get = fetch_is(fetch, "GET");
    plan->shareable &= is_get || (fetch_is(fetch, "POST") && is_cacheable_post(fetch, head));
    plan->storing = plan->shareable && wants_storing(fetch, head, plan->length);
    if (plan->storing && freshness_was_reusable(&head->freshness))
        memo_remove(&fetch->thread->side->unshareable, head->id.url_hash);
    else if (fetch->joinable && head->status < 500 && !(fetch->query && head->status >= 300))
        memo_add(&fetch->thread->side->unshareable, head->id.url_hash);
    if (!plan->storing && sharing != KEPT_FOR_REQUEST && supersedes(fetch, head)) {
        forget_url(fetch);
        consistency_note_change(services->consistency, fetch->url, false);
    }
}

static unsigned format_id_of(const struct object *object, struct span start)
{
    return format_of_response(fields_get(&object->fields, "Content-Type"), object->url, start)->id;
}

bool fetch_judge_head(struct fetch *fetch, struct response_head *response, bool from_parent,
                      struct fetch_plan *plan)
{
    const int64_t now_ms = clock_wall_ms();
    const unsigned status = response->status;
    struct fields *fields = &response->fields;
    plan->length = response->length;
    if (status == 304 && fetch->validates && !validators_confirm(&fetch->outdated->fields, fields))
        return false;
    tidy_fields(fetch, fields, now_ms);
    if (status == 304 && fetch->validates) {
        accept_validation(fetch, fields, from_parent, now_ms, plan);
        return true;
    }

    if (*response->reason && (status != 200 || strcmp(response->reason, "OK") != 0))
        fields_add_format(fields, REASON_FIELD, "%u %s", status, response->reason);
    struct object *head = object_create(fetch->url);
    head->status = status;
    head->fields = *fields;
    *fields = (struct fields){0};
    head->source_address = response->source;
    head->selection = selection_of(&head->fields, &fetch->fields);
    head->fetch_ms = (uint32_t)(now_ms - fetch->request_ms);
    head->representation.original_length = (uint64_t)plan->length;
    head->representation.format_id = format_id_of(head, (struct span){0});
    if (is_part(head, plan->length))
        handle_partial(fetch, head, now_ms, plan);
    if (status == 204)
        plan->length = 0;
    fetch->answered_range = status == 206;
    struct object *whole = fetch_slices_head_of_whole(fetch, head, plan);
    const bool whole_is_shared = whole && assess(fetch, whole, from_parent, now_ms) == SHARED;
    const enum sharing sharing = assess(fetch, head, from_parent, now_ms);
    plan->liveness = live_judge(head, plan->length,
                                plan->length == LENGTH_UNKNOWN && fetch->services->streams &&
                                    stream_map_lists(fetch->services->streams, fetch->url));
    plan->shareable =
        sharing == SHARED && !may_be_part(fetch, head) && live_allows_storing(plan->liveness, 0);
    plan->head = object_seal(head);
    /* The invalidation that a POST itself causes is no reason to drop its response. */
    const bool may_store_post = fetch_is(fetch, "POST") && !fetch->must_not_store;
    purge_after_response(fetch->thread->side, fetch->method, fetch->host, head);
    if (may_store_post)
        fetch->must_not_store = false;
    const uint64_t limit = fetch_size_limit(fetch, 0);
    if (!fetch_slices_plan(fetch, whole, whole_is_shared, limit, plan) && fetch->cacheable)
        plan_storing(fetch, sharing, plan);
    return true;
}

struct object *fetch_keep(struct fetch *fetch, struct body *body, bool storing)
{
    if (fetch->outline)
        return fetch_slices_keep(fetch, body, storing);
    const struct services *services = fetch->services;
    struct object *object = object_copy(fetch->progress.head);
    struct representation *representation = &object->representation;
    uint8_t start[CODEC_SNIFF_BYTES];
    const size_t start_size = body->size < sizeof start ? body->size : sizeof start;
    object->body = body;
    object->cause = fetch->cause;
    object->fetch_ms = (uint32_t)(clock_wall_ms() - fetch->request_ms);
    representation->source = body->checksum;
    representation->original_length = body->size;
    /* What the head did not call media stays so, or a hit would differ from the miss. */
    if (representation->format_id != FORMAT_OTHER &&
        !fields_get(&object->fields, "Content-Encoding") &&
        body_read_recent(body, start, start_size))
        representation->format_id = format_id_of(object, (struct span){start, start_size});
    listings_mark(fetch->thread->side, object);
    limit_guessed_lifetime(object);
    if (!storing || fetch->must_not_store)
        return object_seal(object);

    object->is_withdrawn = &fetch->must_not_store;
    store_put(services->store, object, fetch->spool);
    if (fetch->outdated && fetch->outdated->representation.source != body->checksum)
        consistency_note_change(services->consistency, fetch->url, false);
    return object;
}
