#include "proxy/request/lookup.h"

#include "http/validators.h"
#include "proxy/origin/cookies.h"
#include "proxy/origin/fetch.h"
#include "proxy/origin/listings.h"
#include "proxy/request/conditions.h"
#include "proxy/request/named_copy.h"

#include <assert.h>

enum {
    MOST_COPIES_SEARCHED = 16
};

static bool has_credentials(const struct request *request)
{
    return fields_get(request->fields, "Authorization") != NULL;
}

static bool fetch_beside(const struct request *request, enum fetch_purpose purpose)
{
    return fetch_in_background(request->thread->parts.origin,
                               &(struct background_order){.purpose = purpose,
                                                          .url = request->admission.url,
                                                          .fields = request->fields,
                                                          .client = request_client(request),
                                                          .outdated = request->object});
}

static struct lookup lookup_for(const struct request *request)
{
    return (struct lookup){.url = request->admission.url,
                           .url_hash = request->admission.url_hash,
                           .request = request->fields,
                           .scratch = &request->thread->scratch,
                           .now_ms = request->now_ms,
                           .loaded = request->disk.loaded};
}

/* Takes over `object`, which may be NULL. */
static void set_object(struct request *request, struct object *object)
{
    object_release(&request->object);
    request->object = object;
}

/* A copy that cannot be had at once ends the step, which is taken again after the wait. */
static struct object *ask_store(struct request *request, struct lookup *lookup)
{
    struct object *object = store_lookup(request->services->store, lookup);
    disk_wait_follow(&request->disk, lookup);
    return object;
}

static struct original_facts facts_of(const struct object *object)
{
    return (struct original_facts){object_format(object), object->representation.original_length,
                                   object->representation.source};
}

static bool are_same(struct original_facts a, struct original_facts b)
{
    return a.format == b.format && a.length == b.length && a.checksum == b.checksum;
}

static const struct copy_wish *wish_for(struct request *request, struct original_facts original)
{
    struct copy_wish *wish = &request->conclusions.wish;
    if (are_same(request->conclusions.wished, original))
        return wish;
    request->conclusions.wished = original;
    *wish = negotiate_wish(&request->demands,
                           request_profile_for(request, original.format, original.length),
                           original.format);
    wish->scaling_is_pointless =
        wish->own_variant && variant_is_pointless(request->thread->parts.variants,
                                                  original.checksum, wish->own_variant, FIT_SCALED);
    return wish;
}

const struct copy_wish *lookup_wish(struct request *request)
{
    return wish_for(request, facts_of(request->object));
}

static struct object *find_by_wish(struct request *request, struct lookup *lookup,
                                   struct original_facts original)
{
    lookup->wish = *wish_for(request, original);
    lookup->wants = WANTS_BY_WISH;
    return ask_store(request, lookup);
}

/* The choice among copies depends on the original, which the store must be asked for first, unless
 * the thread remembers it. */
static struct object *find_suitable(struct request *request, struct lookup *lookup)
{
    struct recent_original *recent =
        &request->thread->recent_originals[lookup->url_hash % RECENT_ORIGINALS];
    if (recent->url_hash == lookup->url_hash && recent->facts.format) {
        struct object *object = find_by_wish(request, lookup, recent->facts);
        if (object ? are_same(facts_of(object), recent->facts)
                   : !lookup->url_known || disk_wait_was_started(&request->disk))
            return object;
        object_release(&object);
        if (lookup->wants_restore)
            store_restore_ended(request->services->store, lookup->url_hash);
        recent->facts.format = request->conclusions.wished.format = NULL;
        lookup->counts &= !lookup->was_counted;
        lookup->wish = (struct copy_wish){0};
    }
    lookup->wants = WANTS_UNDECIDED;
    struct object *object = ask_store(request, lookup);
    if (!lookup->must_decide)
        return object;
    *recent = (struct recent_original){
        lookup->url_hash,
        {format_by_id(lookup->format_id), lookup->original_length, lookup->source}};
    return find_by_wish(request, lookup, recent->facts);
}

/* `counts` says whether the policy is to take it for a use. */
static void find_best(struct request *request, bool counts)
{
    const struct admission *admission = &request->admission;
    struct store *store = request->services->store;
    struct lookup lookup = lookup_for(request);
    lookup.counts = counts;
    lookup.reloads = admission->control.no_cache;
    struct object *object = find_suitable(request, &lookup);
    request->lookups.was_counted |= lookup.was_counted;
    request->lookups.plain_missed |= lookup.plain_missed;
    request->lookups.is_cold = lookup.is_cold;
    set_object(request, object);
    request->fetching.reason = lookup.url_known ? FORWARD_VARY_MISS : FORWARD_URI_MISS;
    if (lookup.wants_restore &&
        (!request->object || has_credentials(request) || admission->control.no_store ||
         !fetch_beside(request, FETCH_ORIGINAL)))
        store_restore_ended(store, admission->url_hash);
}

static bool is_changed_body(const struct object *object, uint64_t checksum)
{
    return object && object->representation.form != FORM_ORIGINAL &&
           object->body->checksum == checksum;
}

/* Leaves the request's object as it is unless that body is stored. */
static bool find_body(struct request *request, uint64_t checksum)
{
    if (is_changed_body(request->object, checksum))
        return true;
    struct store *store = request->services->store;
    uint64_t serials[MOST_COPIES_SEARCHED];
    const size_t count =
        store_changed_serials(store, request->admission.url_hash, serials, MOST_COPIES_SEARCHED);
    for (size_t i = 0; i < count; i++) {
        struct lookup lookup = lookup_for(request);
        lookup.wants = WANTS_BY_SERIAL;
        lookup.serial = serials[i];
        struct object *object = ask_store(request, &lookup);
        if (is_changed_body(object, checksum)) {
            set_object(request, object);
            return true;
        }
        object_release(&object);
    }
    return false;
}

/* Whether a recoded copy is of no use to anybody, under today's floors and its latest head. */
static bool is_useless(const struct request *request, const struct object *object)
{
    return object->representation.form == FORM_RECODED &&
           (object->transform_refusal ||
            !object_meets_floors(object, request->demands.rules.profile.floors));
}

static void find_original_instead(struct request *request)
{
    struct store *store = request->services->store;
    struct lookup lookup = lookup_for(request);
    struct object *whole = ask_store(request, &lookup);
    if (is_useless(request, request->object))
        store_remove(store, request->object->id);
    set_object(request, whole);
}

static void find_object(struct request *request, bool counts)
{
    find_best(request, counts);
    uint64_t checksum;
    if (demands_name_body(&request->demands, &checksum) && !find_body(request, checksum) &&
        named_copy_is_asked(request))
        set_object(request, named_copy_find_held(request, request->object));
    const struct object *object = request->object;
    if (object && object->representation.form != FORM_ORIGINAL && !named_copy_is_asked(request) &&
        request_decision(request, object)->verdict == VERDICT_FETCH_ORIGINAL)
        find_original_instead(request);
    if (request->object)
        request->fetching.reason = NOT_FORWARDED;
}

enum step lookup_find(struct request *request)
{
    const struct admission *admission = &request->admission;
    const struct origin_side *origin = request->thread->parts.origin;
    struct demands *demands = &request->demands;
    assert(admission->uses_cache && !request->fetching.reader.fetch);
    const bool first = request->lookups.count == 0;
    request->lookups.count += !request->lookups.has_awaited_disk;
    request->lookups.has_awaited_disk = false;
    object_release(&request->fetching.outdated);
    request->fetching.validates = request->fetching.follows = false;
    demands->keeps_copy = demands->is_personal = false;
    demands->listing = listings_find(origin, admission->url, admission->url_hash);
    request_reconsider(request);
    request->lookups.generation = fetch_table_generation(&origin->fetches, admission->url_hash);
    request->lookups.held_generation = held_copies_generation(origin->held, admission->url_hash);
    find_object(request, first);
    return disk_wait_was_started(&request->disk) ? STEP_AWAIT_DISK : STEP_JUDGE;
}

struct object *lookup_stand_in(struct request *request)
{
    struct lookup lookup = lookup_for(request);
    lookup.wish = *lookup_wish(request);
    lookup.wish.own_variant = 0;
    struct object *found = ask_store(request, &lookup);
    struct object *stand_in = NULL;
    if (found && found->body->size < request->object->body->size &&
        found->representation.source == request->object->representation.source)
        stand_in = object_with_head_of(found, request->object);
    object_release(&found);
    return stand_in;
}

enum step lookup_await_disk(struct request *request)
{
    if (disk_wait_is_busy(&request->disk))
        return STEP_WAIT;
    request->lookups.has_awaited_disk = true;
    /* A held copy may be the one that has just proved damaged. */
    if (request->disk.load_failed)
        held_copies_release(request->thread->parts.held, request->admission.url, false);
    return STEP_LOOK_UP;
}

bool lookup_may_see(const struct request *request, const struct object *object)
{
    const struct cache_control *control = &object->freshness.control;
    /* The origin may have more to show to a known user, unless it said that this is for all. */
    if (has_credentials(request) && !control->is_public && !control->must_revalidate &&
        control->s_maxage == DIRECTIVE_ABSENT)
        return false;
    /* A redirect may be the one that added the ignored parameter, or may have to pass it on. */
    if (request->admission.query && object->status / 100 == 3)
        return false;
    return config_is_reverse(request->config) ||
           object->source_address.any.sa_family == AF_UNSPEC ||
           access_allows_destination(&request->config->access, request_client(request),
                                     &object->source_address);
}

static enum step go_upstream(struct request *request, enum forward_reason reason, bool validates)
{
    struct fetching *fetching = &request->fetching;
    assert(!fetching->outdated);
    fetching->reason = reason;
    fetching->outdated = request->object;
    request->object = NULL;
    fetching->validates = validates && validators_can_validate(&fetching->outdated->fields);
    return STEP_FETCH;
}

enum step lookup_serve_stored(struct request *request, enum outcome outcome)
{
    assert(request->object && request->object->body);
    request->fetching.reason = NOT_FORWARDED;
    request->record.outcome = outcome;
    return STEP_ADAPT;
}

enum step lookup_judge(struct request *request)
{
    const struct admission *admission = &request->admission;
    if (request->object && !lookup_may_see(request, request->object)) {
        object_release(&request->object);
        request->fetching.reason = FORWARD_REQUEST;
    }
    const struct object *object = request->object;
    const enum verdict verdict =
        object ? request_decision(request, object)->verdict : VERDICT_FETCH_ORIGINAL;
    const bool is_unfit = verdict == VERDICT_FETCH_ORIGINAL ||
                          verdict == VERDICT_FETCH_BETTER_SOURCE ||
                          !conditions_hold(request->fields, object);
    if (is_unfit && named_copy_is_asked(request))
        return named_copy_is_gone(request);
    if (is_unfit)
        return object ? go_upstream(request, FORWARD_REQUEST, false) : STEP_FETCH;
    if (cookies_may_matter(request->config, request->fields, object))
        return go_upstream(request, FORWARD_REQUEST, true);
    if (consistency_must_revalidate(request->services->consistency, admission->url,
                                    object->request_ms))
        return go_upstream(request, FORWARD_STALE, true);

    switch (freshness_reuse(&object->freshness, &admission->control, request->now_ms)) {
    case REUSE_FRESH:
        return lookup_serve_stored(request, OUTCOME_HIT);
    case REUSE_WHILE_REVALIDATING:
        if (!admission->control.no_store)
            fetch_beside(request, FETCH_REVALIDATION);
        return lookup_serve_stored(request, OUTCOME_STALE_HIT);
    case REUSE_STALE:
        return lookup_serve_stored(request, OUTCOME_STALE_HIT);
    case REUSE_AFTER_VALIDATION:
        break;
    }
    const bool fresh = freshness_is_fresh(&object->freshness, request->now_ms);
    return go_upstream(request, fresh ? FORWARD_REQUEST : FORWARD_STALE, true);
}

void lookup_free(struct request *request)
{
    disk_wait_leave(&request->disk);
    object_release(&request->object);
    object_release(&request->fetching.outdated);
}
