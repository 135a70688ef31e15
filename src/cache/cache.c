/* The index, the accounting, and the calls that requests make. */
#include "cache/cache.h"
#include "base/alloc.h"
#include "cache/relatives.h"
#include "cache/state.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* A restore costs one fetch, so it adds at most a sixteenth to what these hits saved. */
    RESTORE_HITS = 16,
    /* Hits are in quick succession while less than this fraction of the cache turns over. */
    QUICK_TURNOVER_DIVISOR = 4,
};

/* Typical of web photos at a floor of 0.90. Each kind's own figures are then learned. */
static const float FIRST_FLOOR_SHARE = 0.5F;
static const float FIRST_FLOOR_SSIM = 0.95F;

static struct cache_entry *entry_of(struct table_node *node)
{
    return node ? CONTAINER_OF(node, struct cache_entry, node) : NULL;
}

static struct policy_family resolve_calls(const struct policy_ops *ops)
{
    const struct policy_family *own = &ops->own;
    const struct policy_family *family = ops->family;
    return (struct policy_family){
        .start = own->start ? own->start : family->start,
        .stop = own->stop ? own->stop : family->stop,
        .added = own->added ? own->added : family->added,
        .hit = own->hit ? own->hit : family->hit,
        .removed = own->removed ? own->removed : family->removed,
        .changed = own->changed ? own->changed : family->changed,
        .recoded = own->recoded ? own->recoded : family->recoded,
        .victim = own->victim ? own->victim : family->victim,
    };
}

static void update_usable_capacity(struct cache *cache)
{
    const uint64_t mark = cache_high_mark(cache);
    const uint64_t reserved = cache->totals.reserved_bytes;
    cache->view.capacity = mark > reserved ? mark - reserved : 0;
}

static void free_cache(struct cache *cache)
{
    table_free(&cache->index);
    free(cache->policy);
    free(cache->admission);
    free(cache);
}

struct cache *cache_create(const struct cache_options *options, const struct cache_hooks *hooks,
                           char error[CACHE_ERROR_SIZE])
{
    struct cache *cache = xcalloc(1, sizeof *cache);
    if (!cache_apply_options(cache, options, error)) {
        free_cache(cache);
        return NULL;
    }
    cache->hooks = *hooks;
    cache->calls = resolve_calls(cache->policy_ops);
    cache->totals.capacity = options->capacity;
    update_usable_capacity(cache);
    cache->view.can_recode = cache->recode != RECODE_OFF;
    for (size_t kind = 0; kind < ENTRY_KIND_COUNT; kind++) {
        cache->floor_share[kind] = FIRST_FLOOR_SHARE;
        cache->view.floor_ssim[kind] = FIRST_FLOOR_SSIM;
    }
    if (cache->calls.start)
        cache->calls.start(cache->policy);
    if (cache->admission_ops->start)
        cache->admission_ops->start(cache->admission);
    return cache;
}

void cache_destroy(struct cache *cache)
{
    if (!cache)
        return;
    cache->calls.stop(cache->policy);
    if (cache->admission_ops->stop)
        cache->admission_ops->stop(cache->admission);
    free_cache(cache);
}

struct cache_entry *cache_find(const struct cache *cache, uint64_t url_hash)
{
    return entry_of(table_find(&cache->index, url_hash));
}

struct cache_entry *cache_find_next(const struct cache_entry *entry)
{
    return entry_of(table_find_next(&entry->node));
}

struct cache_entry *cache_next(const struct cache *cache, const struct cache_entry *entry)
{
    return entry_of(table_next(&cache->index, entry ? &entry->node : NULL));
}

const struct cache_totals *cache_totals(const struct cache *cache)
{
    return &cache->totals;
}

/* `sign` is 1, or -1 in unsigned arithmetic. */
static void account(struct cache *cache, const struct cache_entry *entry, uint64_t sign)
{
    struct cache_totals *totals = &cache->totals;
    totals->objects += sign;
    totals->stored_bytes += sign * entry->size;
    totals->original_bytes += sign * entry->original_size;
    totals->recoded_objects += sign * (entry->size < entry->original_size);
    totals->pending_recodes += sign * entry->recoding;
    totals->pending_savings += sign * entry->expected_savings;
    cache->pending_bytes += sign * (entry->recoding ? entry->size : 0);
    cache->view.objects = totals->objects;
    cache->view.stored_bytes = totals->stored_bytes - totals->pending_savings;
}

void cache_count(struct cache *cache, const struct cache_entry *entry)
{
    account(cache, entry, 1);
}

void cache_uncount(struct cache *cache, const struct cache_entry *entry)
{
    account(cache, entry, UINT64_MAX);
}

void cache_unlink(struct cache *cache, struct cache_entry *entry, bool evicted)
{
    cache->calls.removed(cache->policy, entry, evicted);
    table_remove(&cache->index, &entry->node);
    cache_uncount(cache, entry);
    if (evicted || cache->view.spared == entry)
        cache->view.spared = NULL;
    if (cache->view.relative == entry)
        cache->view.relative = NULL;
    if (cache->watched == entry)
        cache->watched = NULL;
}

static bool is_worth_restoring(struct cache *cache, struct cache_entry *entry)
{
    /* Early recoding asks for the floor whatever an object's heat. */
    if (entry->restoring || entry->recoding || entry->ssim >= 1 || cache->recode == RECODE_EARLY ||
        entry->original_size > cache->view.capacity)
        return false;
    if (entry->recoded_hits < UINT16_MAX)
        entry->recoded_hits++;
    if (cache->policy_ops->wants_original)
        return entry->recoded_hits >= RESTORE_HITS &&
               cache->policy_ops->wants_original(cache->policy, entry);
    if (cache->turn - entry->used_turn > cache->totals.objects / QUICK_TURNOVER_DIVISOR + 1)
        entry->recoded_hits /= 2;
    return entry->recoded_hits >= RESTORE_HITS;
}

static void count_hit(struct cache *cache, struct cache_entry *entry, int64_t now_ms)
{
    cache->view.requests++;
    cache->view.now_ms = entry->used_ms = now_ms;
    entry->references += entry->references < UINT32_MAX;
    cache->calls.hit(cache->policy, entry);
    if (cache->admission_ops->hit)
        cache->admission_ops->hit(cache->admission, entry);
}

void cache_use(struct cache *cache, struct cache_entry *entry, int64_t now_ms)
{
    count_hit(cache, entry, now_ms);
    entry->used_turn = cache->turn;
}

void cache_share_use(struct cache *cache, struct cache_entry *entry,
                     const struct cache_entry *relative)
{
    entry->used_ms = relative->used_ms;
    entry->used_turn = relative->used_turn;
    entry->references = relative->references;
    cache->view.relative = relative;
    cache->calls.hit(cache->policy, entry);
    cache->view.relative = NULL;
}

bool cache_hit(struct cache *cache, struct cache_entry *entry, int64_t now_ms)
{
    count_hit(cache, entry, now_ms);
    const bool restore = entry->size < entry->original_size && is_worth_restoring(cache, entry);
    entry->restoring |= restore;
    entry->used_turn = cache->turn;
    return restore;
}

void cache_miss(struct cache *cache, uint64_t identity, int64_t now_ms)
{
    cache->view.requests++;
    cache->view.now_ms = now_ms;
    cache->missed_identity = identity;
    cache->miss_is_open = true;
    if (cache->policy_ops->missed)
        cache->policy_ops->missed(cache->policy, identity);
    if (cache->admission_ops->missed)
        cache->admission_ops->missed(cache->admission, identity);
}

/* Sets the core's fields of an entry that is about to be added. */
static void prepare(struct cache *cache, struct cache_entry *entry, uint32_t references,
                    int64_t now_ms)
{
    assert(entry->kind < ENTRY_KIND_COUNT);
    if (entry->original_size < entry->size)
        entry->original_size = entry->size;
    if (entry->ssim <= 0)
        entry->ssim = 1;
    entry->recoding = entry->restoring = false;
    entry->references = references ? references : 1;
    entry->html_references = entry->recoded_hits = 0;
    entry->floor_share = cache->floor_share[entry->kind];
    entry->expected_savings = 0;
    entry->stored_s = (uint32_t)(now_ms / 1000);
    entry->used_turn = cache->turn;
    cache->view.now_ms = entry->used_ms = now_ms;
    memset(entry->scratch, 0, sizeof entry->scratch);
}

/* A stale copy's replacement is not offered: its request was a hit, and it has a place already. */
static bool policy_accepts(struct cache *cache, const struct cache_entry *candidate, int64_t now_ms)
{
    if (!cache->policy_ops->accepts || !cache->miss_is_open ||
        cache->missed_identity != candidate->identity)
        return true;
    cache->miss_is_open = false;
    struct cache_entry prepared = *candidate;
    prepare(cache, &prepared, 1, now_ms);
    return cache->policy_ops->accepts(cache->policy, &prepared);
}

bool cache_admits(struct cache *cache, const struct cache_entry *candidate, int64_t now_ms)
{
    cache->view.now_ms = now_ms;
    const struct cache_entry *victim = NULL;
    if (cache->admission_ops->compares && policy_needs_room(cache->policy, candidate)) {
        cache->view.incoming_size = candidate->size;
        victim = cache->calls.victim(cache->policy);
        cache->view.incoming_size = 0;
    }
    /* Both learn from being asked. */
    const bool accepted = policy_accepts(cache, candidate, now_ms);
    const bool admitted =
        cache->admission_ops->admits(cache->admission, candidate, victim) && accepted;
    cache->totals.refusals += !admitted;
    return admitted;
}

static void link_entry(struct cache *cache, struct cache_entry *entry)
{
    table_insert(&cache->index, &entry->node);
    cache_count(cache, entry);
    cache->calls.added(cache->policy, entry);
}

/* Whether `bytes` fit beside `taken` ones. */
static bool fits(const struct cache *cache, uint64_t taken, uint64_t bytes)
{
    return taken <= cache->totals.capacity && bytes <= cache->totals.capacity - taken;
}

bool cache_insert_heir(struct cache *cache, struct cache_entry *entry,
                       const struct inheritance *inheritance, int64_t now_ms)
{
    if (!fits(cache, cache->totals.reserved_bytes, entry->size))
        return false;
    prepare(cache, entry, inheritance->references, now_ms);
    if (cache->policy_ops->arriving && !cache->policy_ops->arriving(cache->policy, entry)) {
        cache->totals.refusals++;
        return false;
    }
    cache->turn++;
    cache->view.relative = inheritance->relative;
    cache_make_room(cache, entry->size);
    link_entry(cache, entry);
    cache->view.relative = NULL;
    if (cache->recode == RECODE_EARLY && entry->recodable && !inheritance->stays_whole)
        cache_start_recode(cache, entry, RECODE_TO_FLOOR);
    return true;
}

bool cache_insert(struct cache *cache, struct cache_entry *entry, int64_t now_ms)
{
    return cache_insert_heir(cache, entry, &(struct inheritance){.references = 1}, now_ms);
}

bool cache_load(struct cache *cache, struct cache_entry *entry, uint32_t references,
                int64_t used_ms)
{
    if (!fits(cache, cache->totals.reserved_bytes + cache->totals.stored_bytes, entry->size))
        return false;
    cache->view.requests++;
    prepare(cache, entry, references, used_ms);
    link_entry(cache, entry);
    return true;
}

void cache_remove(struct cache *cache, struct cache_entry *entry)
{
    cache_unlink(cache, entry, false);
}

/* Counts an entry again at its new size. False if making room then evicts it. */
static bool settle_new_size(struct cache *cache, struct cache_entry *entry, int64_t now_ms)
{
    cache_count(cache, entry);
    cache->view.now_ms = now_ms;
    cache->calls.changed(cache->policy, entry);
    if (!fits(cache, cache->totals.reserved_bytes, entry->size)) {
        /* Evicting all the others first would not help. */
        cache_unlink(cache, entry, false);
        cache->totals.evictions++;
        cache->hooks.evict(cache->hooks.owner, entry);
        return false;
    }
    cache->watched = entry;
    cache_make_room(cache, 0);
    const bool stayed = cache->watched != NULL;
    cache->watched = NULL;
    return stayed;
}

bool cache_resize(struct cache *cache, struct cache_entry *entry, uint64_t size, int64_t now_ms)
{
    cache_uncount(cache, entry);
    entry->original_size = entry->original_size - entry->size + size;
    entry->size = size;
    if (entry->expected_savings > size)
        entry->expected_savings = size;
    return settle_new_size(cache, entry, now_ms);
}

bool cache_restored(struct cache *cache, struct cache_entry *entry, uint64_t size, bool recodable,
                    int64_t now_ms)
{
    cache->totals.restores += entry->size < entry->original_size;
    cache_uncount(cache, entry);
    entry->size = entry->original_size = size;
    entry->ssim = 1;
    entry->recodable = recodable;
    entry->recoding = entry->restoring = false;
    entry->expected_savings = 0;
    entry->recoded_hits = 0;
    return settle_new_size(cache, entry, now_ms);
}

void cache_restore_failed(struct cache *cache, struct cache_entry *entry)
{
    (void)cache;
    entry->restoring = false;
    entry->recoded_hits = 0;
}

void cache_add_html_references(struct cache *cache, struct cache_entry *entry, int change)
{
    entry->html_references =
        (uint16_t)fmin(UINT16_MAX, fmax(0, (double)entry->html_references + change));
    if (cache->policy_ops->reads_links)
        cache->calls.changed(cache->policy, entry);
}

bool cache_reserve(struct cache *cache, uint64_t bytes, int64_t now_ms)
{
    if (!fits(cache, cache->totals.reserved_bytes, bytes))
        return false;
    cache->view.now_ms = now_ms;
    cache_make_room(cache, bytes);
    cache->totals.reserved_bytes += bytes;
    update_usable_capacity(cache);
    return true;
}

void cache_unreserve(struct cache *cache, uint64_t bytes)
{
    assert(bytes <= cache->totals.reserved_bytes);
    cache->totals.reserved_bytes -= bytes;
    update_usable_capacity(cache);
}

void cache_set_capacity(struct cache *cache, uint64_t capacity, int64_t now_ms)
{
    cache->totals.capacity = capacity;
    update_usable_capacity(cache);
    cache->view.now_ms = now_ms;
    cache_make_room(cache, 0);
}

bool cache_set_duties(struct cache *cache, duty_function *duty_of, const void *context)
{
    cache->view.duty_of = duty_of;
    cache->view.duty_context = context;
    return cache->policy_ops->verdict != NULL;
}

void cache_pause_recoding(struct cache *cache, bool paused)
{
    cache->recoding_paused = paused;
    cache->view.can_recode = cache_recodes(cache);
}

void cache_foresee(struct cache *cache, uint64_t distance)
{
    cache->view.next_use =
        distance == UINT64_MAX ? UINT64_MAX : cache->view.requests + 1 + distance;
}
