#include "store/upkeep.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/numbers.h"
#include "base/ticker.h"
#include "store/disk_limit.h"

#include <errno.h>
#include <stdlib.h>

enum {
    INTERVAL_MS = 100,
    WARNING_INTERVAL_MS = 10000,
    /* For the index and the folders to grow into between two rounds. */
    GROWTH_MARGIN_DIVISOR = 256,
    /* No file takes less than 4 KB on most disks. */
    SHRINK_STEP_BYTES = OBJECTS_PER_STEP * 4096,
    /* The index and the folders follow a shrinking cache each time that it has lost this share. */
    SHRINK_ROUND_DIVISOR = 8,
};

struct upkeep {
    struct store *store;
    struct ticker *thread;
    bool is_starting; /* so there are no hits to disturb */
    int64_t ticked_seconds;
    struct disk_limit disk_limit;
    atomic_uint_fast64_t disk_limit_bytes;
};

static uint64_t stored_bytes(struct store *store)
{
    store_lock(store);
    const uint64_t bytes = cache_totals(store->cache)->stored_bytes;
    store_unlock(store);
    return bytes;
}

static uint64_t target_capacity(const struct upkeep *upkeep)
{
    return smaller(upkeep->store->wanted_capacity, upkeep->disk_limit_bytes);
}

uint64_t store_used_bytes(const struct store *store)
{
    const struct cache_totals *totals = cache_totals(store->cache);
    return totals->stored_bytes + totals->reserved_bytes +
           removals_totals(store->removals).waiting_bytes;
}

static uint64_t file_count(const struct store *store)
{
    const struct removal_totals removals = removals_totals(store->removals);
    return cache_totals(store->cache)->objects + removals.added - removals.removed;
}

static void watch_disk(struct upkeep *upkeep)
{
    struct store *store = upkeep->store;
    store_lock(store);
    struct disk_use use = {.wanted_bytes = store->wanted_capacity,
                           .bytes = store_used_bytes(store),
                           .files = file_count(store),
                           .was_refused = atomic_exchange(&store->ran_out_of_space, false)};
    store_unlock(store);
    use.volume = directory_volume(store->directory);
    upkeep->disk_limit_bytes = disk_limit_update(&upkeep->disk_limit, &use, clock_monotonic_ms());
}

static void charge_overhead(struct upkeep *upkeep)
{
    struct store *store = upkeep->store;
    const uint64_t bytes = directory_folder_bytes(store->directory) +
                           index_disk_bytes(store->index) + store->owner_bytes +
                           target_capacity(upkeep) / GROWTH_MARGIN_DIVISOR;
    store_lock(store);
    const uint64_t before = store->overhead_bytes;
    if (bytes < before) {
        cache_unreserve(store->cache, before - bytes);
        store->overhead_bytes = bytes;
    } else if (bytes > before && cache_reserve(store->cache, bytes - before, clock_wall_ms())) {
        store->overhead_bytes = bytes;
    }
    if (store->overhead_bytes != before)
        families_set_capacity(store->families, cache_totals(store->cache)->capacity,
                              store->overhead_bytes, clock_wall_ms());
    store_unlock(store);
}

/* One step towards the sizes. True if none was needed. */
static bool step_towards_sizes(struct upkeep *upkeep)
{
    struct store *store = upkeep->store;
    const uint64_t target = target_capacity(upkeep);
    store_lock(store);
    const bool is_reached = cache_totals(store->cache)->capacity == target;
    if (!is_reached)
        families_set_capacity(store->families,
                              cache_next_capacity(store->cache, target, SHRINK_STEP_BYTES),
                              store->overhead_bytes, clock_wall_ms());
    const bool is_done = memory_tier_resize(store->memory, store->wanted_memory_bytes) &&
                         is_reached && !store->orphans.size;
    store_unlock(store);
    return is_done;
}

/* False if there is more to do at once. */
static bool follow_sizes(struct upkeep *upkeep)
{
    struct store *store = upkeep->store;
    const uint64_t stored = stored_bytes(store);
    while (!step_towards_sizes(upkeep)) {
        if (upkeep->is_starting)
            removals_finish(store->removals);
        else
            removals_await(store->removals);
        if (stored_bytes(store) < stored - stored / SHRINK_ROUND_DIVISOR)
            return false;
    }
    return true;
}

static int64_t do_round(void *context)
{
    struct upkeep *upkeep = context;
    struct store *store = upkeep->store;
    const int64_t now_ms = clock_wall_ms();
    if (now_ms / 1000 != upkeep->ticked_seconds) {
        upkeep->ticked_seconds = now_ms / 1000;
        store_lock(store);
        cache_tick(store->cache, now_ms);
        store_unlock(store);
    }
    watch_disk(upkeep);
    const bool is_done = follow_sizes(upkeep);
    index_shrink(store->index, target_capacity(upkeep));
    store_lock(store);
    const uint64_t files = file_count(store);
    store_unlock(store);
    folders_shrink(store->folders, files);
    charge_overhead(upkeep);
    return is_done ? INTERVAL_MS : 0;
}

void upkeep_start(struct store *store)
{
    struct upkeep *upkeep = store->upkeep = xcalloc(1, sizeof *upkeep);
    upkeep->store = store;
    upkeep->is_starting = true;
    removals_finish(store->removals);
    while (do_round(upkeep) == 0)
        continue;
    removals_finish(store->removals);
    upkeep->is_starting = false;
    upkeep->thread = ticker_start("strata-store", do_round, upkeep);
}

void upkeep_stop(struct upkeep *upkeep)
{
    ticker_destroy(upkeep->thread);
    free(upkeep);
}

void upkeep_wake(struct upkeep *upkeep)
{
    ticker_wake(upkeep->thread);
}

void store_note_write_error(struct store *store)
{
    const int cause = errno;
    const int64_t now_ms = clock_wall_ms();
    store->write_errors++;
    if ((cause == ENOSPC || cause == EDQUOT) && !atomic_exchange(&store->ran_out_of_space, true))
        upkeep_wake(store->upkeep);
    if (now_ms - store->last_write_warning_ms < WARNING_INTERVAL_MS)
        return;
    store->last_write_warning_ms = now_ms;
    log_warning("cannot write to the cache directory (%s); objects pass through uncached",
                strerror(cause));
}

bool upkeep_is_resizing(const struct store *store)
{
    return cache_totals(store->cache)->capacity != target_capacity(store->upkeep) ||
           memory_tier_bytes(store->memory) > store->wanted_memory_bytes;
}
