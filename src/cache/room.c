/* Making room: which victims are recoded, which are evicted, and when to stop. */
#include "cache/cache.h"
#include "cache/state.h"

#include <assert.h>
#include <math.h>

enum {
    /* Below the high-water mark, the rest of the way down is left to later calls: a large cache has
     * tens of thousands of objects between its marks, and the owner's lock is held meanwhile. */
    VICTIMS_PER_CALL = 256
};

/* What one step is expected to keep, until the worker says. */
static const double STEP_SHARE = 0.7;
/* An adjuster is never told of less, so that even a poor step moves its entry. */
static const double MIN_FREED = 0.05;
/* The weight of each recode in its kind's running means. */
static const float LEARNING_RATE = 0.02F;

/* Entries that wait for a worker are cold and still whole, so only this share of the cache, the
 * usual room above the high-water mark, may wait. In a cache of few objects, a few may take
 * more, and one always may. */
static const double BACKLOG_SHARE = 0.05;
static const double SHORT_BACKLOG_SHARE = 0.12;
static const uint64_t SHORT_BACKLOG = 3;

static uint64_t mark_at(const struct cache *cache, double share)
{
    return share < 1 ? (uint64_t)((double)cache->totals.capacity * share) : cache->totals.capacity;
}

uint64_t cache_high_mark(const struct cache *cache)
{
    return mark_at(cache, cache->removal == REMOVAL_WATERMARKS ? cache->high_water : 1);
}

static uint64_t level(const struct cache *cache)
{
    return cache->totals.stored_bytes + cache->totals.reserved_bytes + cache->view.incoming_size;
}

/* The level once the workers have finished. */
static uint64_t expected_level(const struct cache *cache)
{
    return level(cache) - cache->totals.pending_savings;
}

uint64_t cache_next_capacity(const struct cache *cache, uint64_t target, uint64_t step)
{
    const uint64_t capacity = cache->totals.capacity;
    const uint64_t mark = cache_high_mark(cache);
    step += mark > level(cache) ? mark - level(cache) : 0;
    return capacity > target && capacity - target > step ? capacity - step : target;
}

void cache_adjust(struct cache *cache, struct cache_entry *entry, double freed)
{
    cache->calls.recoded(cache->policy, entry, fmax(MIN_FREED, freed));
    cache->view.spared = entry;
}

static void adjust(struct cache *cache, struct cache_entry *entry, uint64_t size_before)
{
    cache_adjust(cache, entry, 1 - (double)entry_size(entry) / fmax(1, (double)size_before));
}

static void learn_floor(struct cache *cache, const struct cache_entry *entry)
{
    float *share = &cache->floor_share[entry->kind];
    float *ssim = &cache->view.floor_ssim[entry->kind];
    *share += LEARNING_RATE * (entry->floor_share - *share);
    if (!entry->recodable)
        *ssim += LEARNING_RATE * (entry->ssim - *ssim);
}

static void apply_result(struct cache *cache, struct cache_entry *entry,
                         const struct recode_result *result)
{
    const uint64_t size_before = entry->size;
    cache_uncount(cache, entry);
    entry->recoding = false;
    entry->expected_savings = 0;
    entry->size = result->size;
    if (entry->original_size < entry->size)
        entry->original_size = entry->size;
    entry->ssim = (float)result->ssim;
    entry->recodable = result->floor_size < result->size;
    entry->floor_share =
        (float)((double)result->floor_size / fmax(1, (double)entry->original_size));
    entry->recoded_hits = 0;
    cache_count(cache, entry);
    cache->totals.recodes++;
    learn_floor(cache, entry);
    adjust(cache, entry, size_before);
}

static uint64_t estimate_savings(const struct cache_entry *entry, enum recode_depth depth)
{
    const double size = (double)entry->size;
    double kept = entry->floor_share * (double)entry->original_size;
    if (depth == RECODE_ONE_STEP)
        kept = fmax(kept, size * STEP_SHARE);
    return (uint64_t)fmax(size * MIN_FREED, size - kept);
}

enum recode_answer cache_start_recode(struct cache *cache, struct cache_entry *entry,
                                      enum recode_depth depth)
{
    struct recode_result result = {0};
    const enum recode_answer answer =
        cache->hooks.recode(cache->hooks.owner, entry, depth, &result);
    if (answer == RECODE_DONE) {
        /* Otherwise making room might never end. */
        if (result.size >= entry->size)
            result.floor_size = result.size = entry->size;
        apply_result(cache, entry, &result);
    } else if (answer == RECODE_STARTED) {
        cache_uncount(cache, entry);
        entry->recoding = true;
        entry->expected_savings = estimate_savings(entry, depth);
        cache_count(cache, entry);
        adjust(cache, entry, entry->size);
    } else if (answer == RECODE_IMPOSSIBLE) {
        entry->recodable = false;
    }
    return answer;
}

static void evict(struct cache *cache, struct cache_entry *entry)
{
    cache->totals.evictions++;
    if (entry->recodable && cache_recodes(cache) && !cache->view.can_recode) {
        cache->totals.busy_evictions++;
        cache->workers_behind = true;
    }
    cache_unlink(cache, entry, true);
    cache->hooks.evict(cache->hooks.owner, entry);
}

/* Passes over entries that workers have, unless nothing else comes up. */
static struct cache_entry *next_victim(struct cache *cache)
{
    struct cache_entry *victim = cache->calls.victim(cache->policy);
    for (uint64_t i = 0; victim->recoding && i < cache->totals.pending_recodes; i++) {
        adjust(cache, victim, victim->size);
        victim = cache->calls.victim(cache->policy);
    }
    return victim;
}

static enum verdict judge(struct cache *cache, const struct cache_entry *victim)
{
    if (!cache->view.can_recode || !victim->recodable)
        return VERDICT_EVICT;
    if (cache->policy_ops->verdict)
        return cache->policy_ops->verdict(cache->policy, victim);
    /* When jobs are scarce, each should free all that it can. */
    return cache->recode == RECODE_EARLY || cache->workers_behind ? VERDICT_TO_FLOOR
                                                                  : VERDICT_ONE_STEP;
}

static bool fits_backlog(const struct cache *cache, const struct cache_entry *victim)
{
    const uint64_t waiting = cache->totals.pending_recodes;
    const double share = waiting < SHORT_BACKLOG ? SHORT_BACKLOG_SHARE : BACKLOG_SHARE;
    return !waiting || cache->pending_bytes + victim->size <= mark_at(cache, share);
}

/* The backlog may sit above the high-water mark, where it displaces nothing. */
static bool can_wait_for_workers(const struct cache *cache)
{
    return cache->totals.pending_recodes &&
           level(cache) - cache->pending_bytes <= cache_high_mark(cache);
}

/* Recodes or evicts until the expected level is down to `target`. False if it stopped early, to
 * go on in a later call. */
static bool drain(struct cache *cache, uint64_t target)
{
    for (size_t taken = 0; cache->totals.objects && expected_level(cache) > target; taken++) {
        if (taken >= VICTIMS_PER_CALL && expected_level(cache) <= cache_high_mark(cache))
            return false;

        if (!cache->view.can_recode && can_wait_for_workers(cache))
            return false;
        struct cache_entry *victim = next_victim(cache);
        if (victim->recoding)
            return false;
        const enum verdict verdict = judge(cache, victim);
        const enum recode_depth depth =
            verdict == VERDICT_TO_FLOOR ? RECODE_TO_FLOOR : RECODE_ONE_STEP;
        if (verdict == VERDICT_EVICT)
            evict(cache, victim);
        else if (!fits_backlog(cache, victim) ||
                 cache_start_recode(cache, victim, depth) == RECODE_BUSY)
            cache->view.can_recode = false;
    }
    return true;
}

void cache_make_room(struct cache *cache, uint64_t incoming)
{
    cache->view.incoming_size = incoming;

    if (cache->removal == REMOVAL_WATERMARKS && expected_level(cache) > cache_high_mark(cache))
        cache->draining = true;
    if (drain(cache, mark_at(cache, cache->draining ? cache->low_water : 1)))
        cache->draining = false;
    if (cache->view.can_recode && !cache->totals.pending_recodes)
        cache->workers_behind = false;
    /* Bytes that workers have yet to free are still there, and the limit does not wait. */
    cache->view.can_recode = false;
    while (cache->totals.objects && level(cache) > cache->totals.capacity)
        evict(cache, next_victim(cache));
    cache->view.can_recode = cache_recodes(cache);
    cache->view.incoming_size = 0;
}

void cache_recode_finished(struct cache *cache, struct cache_entry *entry,
                           const struct recode_result *result, int64_t now_ms)
{
    assert(entry->recoding);
    cache->view.now_ms = now_ms;
    apply_result(cache, entry, result);
    cache_make_room(cache, 0);
}

void cache_recode_failed(struct cache *cache, struct cache_entry *entry, int64_t now_ms)
{
    assert(entry->recoding);
    cache->view.now_ms = now_ms;
    cache_uncount(cache, entry);
    entry->recoding = entry->recodable = false;
    entry->expected_savings = 0;
    cache_count(cache, entry);
    cache->calls.changed(cache->policy, entry);
    cache_make_room(cache, 0);
}

void cache_allow_recoding(struct cache *cache, struct cache_entry *entry, int64_t now_ms)
{
    if (entry->recodable || entry->recoding)
        return;
    cache->view.now_ms = now_ms;
    entry->recodable = true;
    cache->calls.changed(cache->policy, entry);
    if (cache->recode == RECODE_EARLY)
        cache_start_recode(cache, entry, RECODE_TO_FLOOR);
}

void cache_tick(struct cache *cache, int64_t now_ms)
{
    cache->view.now_ms = now_ms;
    const bool clock_stepped_back = cache->next_period_ms > now_ms + 2 * cache->period_ms;
    if (cache->removal == REMOVAL_PERIODIC &&
        (now_ms >= cache->next_period_ms || clock_stepped_back)) {
        cache->next_period_ms = now_ms + cache->period_ms;
        cache->draining = true;
    }
    cache_make_room(cache, 0);
}
