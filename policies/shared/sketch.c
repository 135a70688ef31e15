#include "policies/shared/sketch.h"

#include "base/alloc.h"
#include "base/hash.h"

#include <stdlib.h>
#include <string.h>

enum {
    PROBES = 4,
    MAX_COUNT = 15,
    COUNTERS_PER_OBJECT = 16,
    FIRST_SIZE = 4096,
    /* Counts are halved after a sample of this many requests. */
    SAMPLE_PER_OBJECT = 10,
    MIN_SAMPLE = 1024,
};

static uint8_t *counter(const struct sketch *sketch, uint64_t hash, uint64_t probe)
{
    return &sketch->counters[(hash + probe * (hash >> 32 | 1)) & (sketch->size - 1)];
}

/* Indexes are masked, so a second copy of the counters keeps every count. */
static void grow(struct sketch *sketch)
{
    if (!sketch->size) {
        sketch->size = FIRST_SIZE;
        sketch->counters = xcalloc(FIRST_SIZE, 1);
        return;
    }
    sketch->counters = xreallocarray(sketch->counters, sketch->size, 2);
    memcpy(sketch->counters + sketch->size, sketch->counters, sketch->size);
    sketch->size *= 2;
}

void sketch_add(struct sketch *sketch, const struct cache_view *cache, uint64_t identity)
{
    while (sketch->size <= cache->objects * COUNTERS_PER_OBJECT)
        grow(sketch);
    const unsigned count = sketch_count(sketch, identity);
    const uint64_t hash = hash_mix(identity);
    /* Raising only the lowest counters keeps collisions from adding up. */
    for (uint64_t probe = 0; probe < PROBES && count < MAX_COUNT; probe++)
        if (*counter(sketch, hash, probe) == count)
            ++*counter(sketch, hash, probe);
    if (++sketch->additions < cache->objects * SAMPLE_PER_OBJECT + MIN_SAMPLE)
        return;
    for (size_t i = 0; i < sketch->size; i++)
        sketch->counters[i] /= 2;
    sketch->additions /= 2;
}

unsigned sketch_count(const struct sketch *sketch, uint64_t identity)
{
    if (!sketch->size)
        return 0;
    const uint64_t hash = hash_mix(identity);
    unsigned lowest = MAX_COUNT;
    for (uint64_t probe = 0; probe < PROBES; probe++)
        if (*counter(sketch, hash, probe) < lowest)
            lowest = *counter(sketch, hash, probe);
    return lowest;
}

void sketch_free(struct sketch *sketch)
{
    free(sketch->counters);
    *sketch = (struct sketch){0};
}
