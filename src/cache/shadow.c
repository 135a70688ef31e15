#include "cache/shadow.h"

#include "base/alloc.h"
#include "base/hash.h"

#include <stdlib.h>

enum {
    MAX_OBJECTS = 1 << 15,
    MAX_SHIFT = 32,
};

struct shadow {
    struct cache *cache;
    uint64_t capacity;
    unsigned shift; /* one identity in 2^shift is followed */
    uint64_t requests;
    uint64_t bytes;
    /* Misses are scaled up rather than hits: whether the sample holds the few hottest objects
     * changes its hits a great deal, and its misses hardly at all. */
    uint64_t misses;
    uint64_t missed_bytes;
};

bool shadow_follows(const struct shadow *shadow, uint64_t identity)
{
    return (hash_mix(~identity) & ((UINT64_C(1) << shadow->shift) - 1)) == 0;
}

static void free_entry(void *owner, struct cache_entry *entry)
{
    (void)owner;
    free(entry);
}

static void drop_entries(struct shadow *shadow, bool all)
{
    for (struct cache_entry *entry = cache_next(shadow->cache, NULL), *next; entry; entry = next) {
        next = cache_next(shadow->cache, entry);
        if (all || !shadow_follows(shadow, entry->identity)) {
            cache_remove(shadow->cache, entry);
            free(entry);
        }
    }
}

struct shadow *shadow_create(const struct cache_options *options)
{
    struct cache_options plain = *options;
    plain.recode = RECODE_OFF;
    char error[CACHE_ERROR_SIZE];
    struct cache *cache = cache_create(&plain, &(struct cache_hooks){.evict = free_entry}, error);
    if (!cache)
        return NULL;
    struct shadow *shadow = xmalloc(sizeof *shadow);
    *shadow = (struct shadow){.cache = cache, .capacity = options->capacity};
    return shadow;
}

void shadow_destroy(struct shadow *shadow)
{
    if (!shadow)
        return;
    drop_entries(shadow, true);
    cache_destroy(shadow->cache);
    free(shadow);
}

void shadow_set_capacity(struct shadow *shadow, uint64_t capacity, int64_t now_ms)
{
    shadow->capacity = capacity;
    cache_set_capacity(shadow->cache, capacity >> shadow->shift, now_ms);
}

static void store(struct shadow *shadow, const struct cache_entry *candidate, int64_t now_ms)
{
    struct cache_entry *entry = xmalloc(sizeof *entry);
    *entry = *candidate;
    if (!cache_insert(shadow->cache, entry, now_ms))
        free(entry);
    if (cache_totals(shadow->cache)->objects > MAX_OBJECTS && shadow->shift < MAX_SHIFT) {
        shadow->shift++;
        drop_entries(shadow, false);
        shadow_set_capacity(shadow, shadow->capacity, now_ms);
    }
}

uint64_t shadow_capacity(const struct shadow *shadow)
{
    return shadow->capacity >> shadow->shift;
}

/* The copies of one original may be charged a disk block apart. */
static bool is_same_object(uint64_t size, uint64_t other_size)
{
    return (size > other_size ? size - other_size : other_size - size) <= size / 8;
}

bool shadow_request(struct shadow *shadow, uint64_t identity, uint64_t size, float fetch_ms,
                    int64_t now_ms)
{
    shadow->requests++;
    shadow->bytes += size;
    if (!shadow_follows(shadow, identity))
        return false;
    struct cache_entry *entry = cache_find(shadow->cache, identity);
    if (entry && is_same_object(entry->size, size)) {
        cache_hit(shadow->cache, entry, now_ms);
        return false;
    }
    if (entry) {
        cache_remove(shadow->cache, entry);
        free(entry);
    }
    shadow->misses += UINT64_C(1) << shadow->shift;
    shadow->missed_bytes += size << shadow->shift;
    cache_miss(shadow->cache, identity, now_ms);
    cache_tick(shadow->cache, now_ms);
    const struct cache_entry candidate = {
        .node.key = identity,
        .identity = identity,
        .size = size,
        .original_size = size,
        .fetch_ms = fetch_ms,
    };
    if (cache_admits(shadow->cache, &candidate, now_ms))
        store(shadow, &candidate, now_ms);
    return true;
}

static double share_not_missed(uint64_t missed, uint64_t total)
{
    return missed < total ? 1 - (double)missed / (double)total : 0;
}

struct shadow_totals shadow_totals(const struct shadow *shadow)
{
    return (struct shadow_totals){
        .requests = shadow->requests,
        .hit_rate = share_not_missed(shadow->misses, shadow->requests),
        .byte_hit_rate = share_not_missed(shadow->missed_bytes, shadow->bytes),
        .origin_bytes = shadow->missed_bytes < shadow->bytes ? shadow->missed_bytes : shadow->bytes,
    };
}
