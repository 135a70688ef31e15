/* The life of the families: requests, arrivals and victims. */
#include "cache/family.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "cache/family_state.h"
#include "cache/relatives.h"

#include <math.h>
#include <stdlib.h>

/* A policy that values no layers has a victim recoded only if each byte then earns this much more.
 */
static const double LEAST_RECODE_GAIN = 1.1;

static struct lineup lineup_of(const struct families *families, const struct copy *first,
                               struct copy *copies[LINEUP_MAX])
{
    struct lineup lineup = {.shares = needs_predict(families->needs, first),
                            .link_price = gain_link_price(&families->gain)};
    const double original_size = fmax(1, (double)first->entry.original_size);
    struct copy *next = family_first(families, first);
    for (const struct copy *copy = first; copy && lineup.count < LINEUP_MAX;) {
        copies[lineup.count] = (struct copy *)copy;
        /* An original that a worker has is as good as recoded. */
        lineup.copies[lineup.count++] =
            (struct contender){.role = copy->entry.recoding ? COPY_RECODED : copy->role,
                               .made_for = copy->made_for,
                               .size = entry_bytes(&copy->entry) / original_size};
        if (next == first)
            next = family_next(next);
        copy = next;
        next = next ? family_next(next) : NULL;
    }
    return lineup;
}

static struct duty duty_of(const void *context, const struct cache_entry *entry, double room_price,
                           double quality_price)
{
    const struct families *families = context;
    const struct copy *copy = (const struct copy *)entry;
    if (copy->role == COPY_ALONE)
        return DUTY_ALONE;
    struct copy *copies[LINEUP_MAX];
    struct lineup lineup = lineup_of(families, copy, copies);
    lineup.quality_price = quality_price;
    bool may_recode = entry->recodable;
    for (size_t i = 1; i < lineup.count; i++)
        may_recode &= lineup.copies[i].role != COPY_RECODED;
    return lineup_duty(&lineup, room_price, may_recode ? entry->floor_share : 0);
}

/* Where the policy names no price, a copy must earn what a plain object with one request does. */
static double plain_room_price(const struct cache_entry *entry)
{
    return 1.0 / entry->references;
}

static void on_evict(void *context, struct cache_entry *entry)
{
    const struct families *families = context;
    families->hooks.evict(families->hooks.owner, entry);
}

static bool is_worth_recoding(const struct families *families, const struct copy *copy)
{
    const struct cache_entry *entry = &copy->entry;
    if (copy->role != COPY_ORIGINAL)
        return true;
    if (family_member(families, copy, COPY_RECODED, 0))
        return false;
    if (families->policy_values_layers || families->recode == RECODE_EARLY)
        return true;
    const struct duty duty = duty_of(families, entry, plain_room_price(entry), 0);
    return duty.if_recoded >= duty.kept * fmin(1, entry->floor_share * LEAST_RECODE_GAIN);
}

static enum recode_answer on_recode(void *context, struct cache_entry *entry,
                                    enum recode_depth depth, struct recode_result *result)
{
    const struct families *families = context;
    struct copy *copy = (struct copy *)entry;
    if (!is_worth_recoding(families, copy))
        return RECODE_IMPOSSIBLE;
    const enum recode_answer answer =
        families->hooks.recode(families->hooks.owner, entry, depth, result);
    if (answer == RECODE_DONE && copy->role == COPY_ORIGINAL)
        copy->role = COPY_RECODED;
    return answer;
}

struct families *families_create(const struct cache_options *options,
                                 const struct cache_hooks *hooks, bool watches_gain,
                                 char error[CACHE_ERROR_SIZE])
{
    struct families *families = xcalloc(1, sizeof *families);
    families->cache =
        cache_create(options, &(struct cache_hooks){families, on_evict, on_recode}, error);
    if (!families->cache) {
        free(families);
        return NULL;
    }
    families->hooks = *hooks;
    families->recode = options->recode;
    families->needs = needs_create();
    families->shadow = watches_gain ? shadow_create(options) : NULL;
    families->policy_values_layers = cache_set_duties(families->cache, duty_of, families);
    return families;
}

void families_destroy(struct families *families)
{
    cache_destroy(families->cache);
    shadow_destroy(families->shadow);
    needs_destroy(families->needs);
    free(families);
}

struct cache *families_cache(const struct families *families)
{
    return families->cache;
}

struct family_totals families_totals(const struct families *families)
{
    struct family_totals totals = {.cache = *cache_totals(families->cache),
                                   .gain = gain_share(&families->gain),
                                   .backs_off = families->gain.backs_off};
    totals.cache.recodes += families->recodes;
    totals.cache.restores += families->restores;
    if (families->shadow)
        totals.shadow = shadow_totals(families->shadow);
    return totals;
}

void families_set_capacity(struct families *families, uint64_t capacity, uint64_t overhead,
                           int64_t now_ms)
{
    if (capacity != cache_totals(families->cache)->capacity)
        cache_set_capacity(families->cache, capacity, now_ms);
    if (families->shadow)
        shadow_set_capacity(families->shadow, capacity > overhead ? capacity - overhead : 0,
                            now_ms);
}

uint64_t family_identity(uint64_t original, enum copy_role role, uint32_t variant_id)
{
    return role == COPY_ALONE && variant_id ? original ^ hash_mix(variant_id) : original;
}

/* The same exclusive or takes a lone variant's mark off again. */
static uint64_t original_identity(const struct copy *copy)
{
    return family_identity(copy->entry.identity, copy->role, copy->variant_id);
}

/* True if the shadow missed. */
static bool tell_shadow(struct families *families, const struct copy *copy, int64_t now_ms)
{
    const struct cache_entry *entry = &copy->entry;
    if (!families->shadow || !shadow_request(families->shadow, original_identity(copy),
                                             entry->original_size, entry->fetch_ms, now_ms))
        return false;
    if (!families_are_short_of_room(families))
        return true;
    gain_note_plain_miss(&families->gain, entry->original_size, copy->role != COPY_ALONE,
                         shadow_capacity(families->shadow));
    cache_pause_recoding(families->cache,
                         families->gain.backs_off && families->recode != RECODE_EARLY);
    return true;
}

/* A policy that values no layers would keep a copy for as long as it shares its relatives' hits. So
 * it shares them only while it has repaid its room, by the requests that the URL has really had. */
static bool shares_hits(const struct families *families, const struct copy *copy)
{
    if (families->policy_values_layers)
        return true;
    struct copy *copies[LINEUP_MAX];
    struct lineup lineup = lineup_of(families, copy, copies);
    for (size_t need = 0; need < NEED_COUNT; need++)
        lineup.shares.of[need] = copy->record.asked[need];
    return lineup_best_set(&lineup, 1, 0) & 1;
}

struct request_outcome family_request(struct families *families, struct copy *copy,
                                      const struct copy_wish *wish, int64_t now_ms)
{
    struct cache *cache = families->cache;
    struct request_outcome outcome = {.plain_missed = tell_shadow(families, copy, now_ms)};
    if (copy->role == COPY_VARIANT && copy->variant_id == wish->own_variant)
        copy->made_for = wish->need & 7;
    if (copy->role == COPY_RECODED && wish->need == NEED_FULL_SIZE)
        outcome.restores = cache_hit(cache, &copy->entry, now_ms);
    else
        cache_use(cache, &copy->entry, now_ms);
    if (copy->role == COPY_ALONE)
        return outcome;

    needs_note(families->needs, &copy->entry, &copy->record, wish->need);
    if (outcome.restores && family_member(families, copy, COPY_ORIGINAL, 0)) {
        cache_restore_failed(cache, &copy->entry);
        copy->record.prefers_recoded = outcome.restores = false;
    }
    for (struct copy *other = family_first(families, copy); other; other = family_next(other)) {
        if (other != copy) {
            other->record = copy->record;
            if (shares_hits(families, other))
                cache_share_use(cache, &other->entry, &copy->entry);
        }
    }
    return outcome;
}

void family_prefer_original(struct families *families, struct copy *member)
{
    if (!member->record.prefers_recoded || !family_member(families, member, COPY_ORIGINAL, 0))
        return;
    families->restores++;
    for (struct copy *copy = family_first(families, member); copy; copy = family_next(copy))
        copy->record.prefers_recoded = false;
}

static void drop(struct families *families, struct copy *copy)
{
    cache_remove(families->cache, &copy->entry);
    on_evict(families, &copy->entry);
}

/* Under a policy that cannot tell a family's copies apart, they would all last as long as the one
 * that is used. So those that do not pay go as a new one comes. False if that is one of them. */
static bool prune(struct families *families, const struct copy *newcomer, bool keeps_newcomer)
{
    struct copy *copies[LINEUP_MAX];
    const struct lineup lineup = lineup_of(families, newcomer, copies);
    double room_price = plain_room_price(&newcomer->entry);
    /* An original that comes for desktops is worth its room if it would be once recoded. */
    if (newcomer->role == COPY_ORIGINAL && !newcomer->record.prefers_recoded &&
        newcomer->entry.recodable && families->recode != RECODE_OFF)
        room_price /= 2;
    const unsigned best = lineup_best_set(&lineup, room_price, keeps_newcomer);
    for (size_t i = 1; i < lineup.count; i++)
        if (!(best >> i & 1))
            drop(families, copies[i]);
    return best & 1;
}

static bool has_mobile_requests(const struct family_record *record)
{
    return record->asked[NEED_LARGE] || record->asked[NEED_SMALL];
}

/* Decides between an arriving original and the recoded copy. False if the original is not kept. */
static bool meet_recoded(struct families *families, struct copy *original, struct copy *recoded,
                         bool restores)
{
    original->record.prefers_recoded = !restores;
    if (!restores)
        return families->recode != RECODE_EARLY;
    families->restores++;
    cache_restore_failed(families->cache, &recoded->entry);
    /* In a full cache the original may soon have to go again, and then needs no second recode. */
    if (families->recode == RECODE_EARLY ||
        !(families_are_short_of_room(families) || has_mobile_requests(&original->record)))
        drop(families, recoded);
    return true;
}

static bool join(struct families *families, struct copy *copy, const struct copy *relative,
                 bool restores, int64_t now_ms)
{
    struct inheritance inheritance = {.references = relative->entry.references};
    struct copy *original = family_member(families, relative, COPY_ORIGINAL, 0);
    struct copy *recoded = family_member(families, relative, COPY_RECODED, 0);
    copy->record = relative->record;
    copy->entry.references = inheritance.references;
    if (copy->role != COPY_ORIGINAL)
        copy->entry.original_size = relative->entry.original_size;
    if (copy->role == COPY_ORIGINAL && recoded) {
        inheritance.stays_whole = restores;
        if (!meet_recoded(families, copy, recoded, restores))
            return false;
    } else if (copy->role == COPY_RECODED) {
        families->recodes++;
        copy->record.prefers_recoded = false;
    }
    /* The victim's own recode would only make the same again. */
    const bool replaces = copy->role == COPY_RECODED && original && original->entry.recoding;
    if (replaces)
        drop(families, original);
    if (families_are_short_of_room(families) && !replaces) {
        if (families->gain.backs_off && copy->role != COPY_ORIGINAL && original)
            return false;
        if (!families->policy_values_layers && !prune(families, copy, inheritance.stays_whole))
            return false;
    }
    for (struct copy *other = family_first(families, copy); other; other = family_next(other)) {
        other->record = copy->record;
        inheritance.relative = &other->entry;
    }
    return cache_insert_heir(families->cache, &copy->entry, &inheritance, now_ms);
}

bool family_add(struct families *families, struct copy *copy, struct copy_cause cause,
                int64_t now_ms)
{
    const struct cache_entry *entry = &copy->entry;
    const bool was_fetched = !copy->variant_id && copy->role != COPY_RECODED;
    const struct copy *relative = copy->role == COPY_ALONE ? NULL : family_first(families, copy);
    if (was_fetched && !relative && !cause.was_counted)
        tell_shadow(families, copy, now_ms);
    if (was_fetched && !cause.is_unavoidable && families->shadow &&
        families_are_short_of_room(families) && shadow_follows(families->shadow, entry->identity))
        gain_note_fetch(&families->gain, entry->size);
    copy->made_for = cause.need & 7;
    if (relative)
        return join(families, copy, relative, cause.restores, now_ms);
    if (copy->role == COPY_ORIGINAL)
        needs_note(families->needs, entry, &copy->record, cause.need);
    return cache_insert(families->cache, &copy->entry, now_ms);
}

void family_recode_finished(struct families *families, struct copy *copy,
                            const struct recode_result *result, int64_t now_ms)
{
    if (copy->role == COPY_ORIGINAL)
        copy->role = COPY_RECODED;
    cache_recode_finished(families->cache, &copy->entry, result, now_ms);
}
