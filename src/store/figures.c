/* What the store reports to /stats.json and /metrics. */
#include "base/alloc.h"
#include "store/store.h"
#include "store/upkeep.h"

struct snapshot {
    struct cache_totals cache;
    uint64_t recoded_objects;
    uint64_t body_bytes;
    uint64_t original_body_bytes;
    uint64_t freed_bytes;
    uint64_t disk_bytes;
    uint64_t charged_bytes;
    uint64_t wanted_capacity;
    uint64_t memory_bytes;
    uint64_t disk_waits;
    uint64_t uncounted_hits;
    struct lock_figures lock;
    uint64_t damaged_objects;
    uint64_t write_errors;
    uint64_t index_errors;
    struct shadow_totals shadow;
    double gain;
    bool backs_off;
};

static const struct {
    struct figure figure;
    size_t offset;
} counts[] = {
    {{"objects", FIGURE_GAUGE, "Objects stored, variants included."},
     offsetof(struct snapshot, cache.objects)},
    {{"recoded_objects", FIGURE_GAUGE, "Objects stored on a rung under their original."},
     offsetof(struct snapshot, recoded_objects)},
    {{"stored_bytes", FIGURE_GAUGE, "Bytes of the stored bodies."},
     offsetof(struct snapshot, body_bytes)},
    {{"original_bytes", FIGURE_GAUGE, "What the stored bodies would take had none been recoded."},
     offsetof(struct snapshot, original_body_bytes)},
    {{"disk_bytes", FIGURE_GAUGE, "Disk blocks that the cache directory takes, as du counts them."},
     offsetof(struct snapshot, disk_bytes)},
    {{"charged_bytes", FIGURE_GAUGE, "What counts against the size: blocks in use or set aside."},
     offsetof(struct snapshot, charged_bytes)},
    {{"capacity_bytes", FIGURE_GAUGE, "The cache-size setting."},
     offsetof(struct snapshot, wanted_capacity)},
    {{"usable_bytes", FIGURE_GAUGE, "The size in force, which is less on a disk with less room."},
     offsetof(struct snapshot, cache.capacity)},
    {{"memory_bytes", FIGURE_GAUGE, "Bytes in the memory tier."},
     offsetof(struct snapshot, memory_bytes)},
    {{"evictions", FIGURE_COUNTER, "Objects removed to make room."},
     offsetof(struct snapshot, cache.evictions)},
    {{"busy_evictions", FIGURE_COUNTER, "Evictions that free workers would have made recodes."},
     offsetof(struct snapshot, cache.busy_evictions)},
    {{"recodes", FIGURE_COUNTER, "Steps taken down a ladder."},
     offsetof(struct snapshot, cache.recodes)},
    {{"freed_bytes", FIGURE_COUNTER, "Bytes that those steps freed."},
     offsetof(struct snapshot, freed_bytes)},
    {{"restores", FIGURE_COUNTER, "Recoded objects whose originals were put back."},
     offsetof(struct snapshot, cache.restores)},
    {{"admission_refusals", FIGURE_COUNTER, "Objects that the admission rule kept out."},
     offsetof(struct snapshot, cache.refusals)},
    {{"damaged_objects", FIGURE_COUNTER, "Stored objects that failed their checksum."},
     offsetof(struct snapshot, damaged_objects)},
    {{"store_write_errors", FIGURE_COUNTER, "Failed writes to the cache directory."},
     offsetof(struct snapshot, write_errors)},
    {{"index_errors", FIGURE_COUNTER, "Times the index was damaged or could not be written."},
     offsetof(struct snapshot, index_errors)},
    {{"disk_waits", FIGURE_COUNTER, "Reads that a serving thread left to a disk thread."},
     offsetof(struct snapshot, disk_waits)},
    {{"uncounted_hits", FIGURE_COUNTER, "Hits that the policy missed, while its lock was held."},
     offsetof(struct snapshot, uncounted_hits)},
    {{"store_lock_holds", FIGURE_COUNTER, "Times that the store's lock was taken."},
     offsetof(struct snapshot, lock.holds)},
    {{"store_lock_most_objects", FIGURE_GAUGE, "The most objects removed in one hold of it."},
     offsetof(struct snapshot, lock.most_objects)},
    {{"shadow_requests", FIGURE_COUNTER, "Cacheable requests given to the shadow cache."},
     offsetof(struct snapshot, shadow.requests)},
    {{"shadow_origin_bytes", FIGURE_COUNTER, "Bytes that a cache with no recoding would fetch."},
     offsetof(struct snapshot, shadow.origin_bytes)},
};

static const struct figure shadow_hit_rate = {"shadow_hit_rate", FIGURE_GAUGE,
                                              "The hit rate of a cache with no recoding."};
static const struct figure shadow_byte_hit_rate = {
    "shadow_byte_hit_rate", FIGURE_GAUGE, "The byte hit rate of a cache with no recoding."};
static const struct figure recent_gain = {
    "recent_gain", FIGURE_GAUGE,
    "The share of media's origin bytes lately saved by changing them; negative for a loss."};
static const struct figure backing_off = {
    "backing_off", FIGURE_GAUGE, "1 while recoding is paused, because it cost origin bytes."};

static const struct figure lock_seconds = {"store_lock_seconds", FIGURE_COUNTER,
                                           "The time for which the store's lock was held."};
static const struct figure longest_lock = {"store_lock_longest_seconds", FIGURE_GAUGE,
                                           "The longest that it was held at once."};

static void take_snapshot(struct store *store, struct snapshot *snapshot)
{
    store_lock(store);
    const struct family_totals totals = families_totals(store->families);
    snapshot->cache = totals.cache;
    snapshot->shadow = totals.shadow;
    snapshot->gain = totals.gain;
    snapshot->backs_off = totals.backs_off;
    snapshot->recoded_objects = store->recoded_objects;
    snapshot->memory_bytes = memory_tier_bytes(store->memory);
    snapshot->lock = store->lock_figures;
    snapshot->charged_bytes = totals.cache.stored_bytes + totals.cache.reserved_bytes;
    snapshot->disk_bytes = store_used_bytes(store) - store->overhead_bytes;
    snapshot->freed_bytes = store->freed_bytes;
    snapshot->body_bytes = store->body_bytes;
    snapshot->original_body_bytes = store->original_body_bytes;
    store_unlock(store);
    snapshot->disk_bytes += directory_overhead_bytes(store->directory);
    snapshot->wanted_capacity = store->wanted_capacity;
    snapshot->disk_waits = store->disk_waits;
    snapshot->uncounted_hits = use_queue_dropped(store->uses);
    snapshot->damaged_objects = store->damaged_objects;
    snapshot->write_errors = store->write_errors;
    snapshot->index_errors = index_error_count(store->index);
}

size_t store_pending(struct store *store)
{
    const size_t errands = errands_pending(store->disk_threads);
    store_lock(store);
    const struct removal_totals removals = removals_totals(store->removals);
    const size_t pending = errands + !list_is_empty(&store->purges) + upkeep_is_resizing(store) +
                           (store->orphans.size != 0) + (removals.removed < removals.added);
    store_unlock(store);
    return pending;
}

void store_report(struct store *store, struct report *report)
{
    struct snapshot snapshot = {0};
    if (store)
        take_snapshot(store, &snapshot);
    for (size_t i = 0; i < ARRAY_LENGTH(counts); i++) {
        uint64_t value;
        memcpy(&value, (const char *)&snapshot + counts[i].offset, sizeof value);
        report->add(report, &counts[i].figure, (double)value);
    }
    report->add(report, &shadow_hit_rate, snapshot.shadow.hit_rate);
    report->add(report, &shadow_byte_hit_rate, snapshot.shadow.byte_hit_rate);
    report->add(report, &recent_gain, snapshot.gain);
    report->add(report, &backing_off, snapshot.backs_off);
    report->add(report, &lock_seconds, (double)snapshot.lock.held_ns / 1e9);
    report->add(report, &longest_lock, (double)snapshot.lock.longest_ns / 1e9);
}
