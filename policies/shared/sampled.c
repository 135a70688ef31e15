#include "policies/shared/sampled.h"

#include "base/alloc.h"
#include "base/hash.h"

#include <assert.h>
#include <stdlib.h>

_Static_assert(sizeof(struct sampled_place) <= sizeof(uint64_t[ENTRY_SCRATCH_WORDS]), "scratch");

enum {
    FIRST_CAPACITY = 64
};

static struct sampled *sampled_of(struct policy *self)
{
    return (struct sampled *)self;
}

static size_t random_index(struct sampled *sampled)
{
    const uint64_t bits =
        (random_next(&sampled->random) >> 32) ^ sampled->policy.cache->random_bits;
    return (size_t)(bits * sampled->count >> 32);
}

size_t sampled_draw(struct policy *self, size_t wanted, struct cache_entry *sample[SAMPLED_MAX])
{
    struct sampled *sampled = sampled_of(self);
    assert(sampled->count > 0);
    const bool whole = sampled->count <= wanted;
    const size_t drawn = whole ? sampled->count : wanted;
    const size_t start = random_index(sampled);
    for (size_t i = 0; i < drawn; i++) {
        sample[i] = sampled->entries[whole ? (start + i) % drawn : random_index(sampled)];
        /* Asking for all of them first lets the cache misses overlap. */
        __builtin_prefetch(&sample[i]->size);
        __builtin_prefetch(&sample[i]->expected_savings);
        __builtin_prefetch(&sample[i]->scratch[ENTRY_SCRATCH_WORDS - 1]);
    }
    size_t kept = 0;
    for (size_t i = 0; i < drawn; i++)
        if (sample[i] != self->cache->spared && !sample[i]->recoding)
            sample[kept++] = sample[i];
    if (kept)
        return kept;
    const bool spared = sampled->entries[start] == self->cache->spared;
    sample[0] = sampled->entries[(start + spared) % sampled->count];
    return 1;
}

static struct cache_entry *victim(struct policy *self)
{
    const struct sampled_rules *rules = self->rules;
    struct cache_entry *sample[SAMPLED_MAX];
    const size_t count = sampled_draw(self, (size_t)self->parameters[0], sample);
    struct cache_entry *lowest = sample[0];
    double lowest_worth = rules->worth(self, lowest);
    for (size_t i = 1; i < count; i++) {
        const double worth = rules->worth(self, sample[i]);
        if (worth < lowest_worth) {
            lowest = sample[i];
            lowest_worth = worth;
        }
    }
    return lowest;
}

bool sampled_beats_victim(struct policy *self, const struct cache_entry *entry, double worth)
{
    const struct sampled_rules *rules = self->rules;
    return !policy_needs_room(self, entry) || worth > rules->worth(self, victim(self));
}

static void stop(struct policy *self)
{
    free(sampled_of(self)->entries);
}

static void hit(struct policy *self, struct cache_entry *entry)
{
    sampled_place(entry)->request = self->cache->requests;
}

static void added(struct policy *self, struct cache_entry *entry)
{
    struct sampled *sampled = sampled_of(self);
    if (sampled->count == sampled->capacity) {
        sampled->capacity = sampled->capacity ? sampled->capacity * 2 : FIRST_CAPACITY;
        sampled->entries =
            xreallocarray(sampled->entries, sampled->capacity, sizeof(struct cache_entry *));
    }
    sampled_place(entry)->index = (uint32_t)sampled->count;
    sampled->entries[sampled->count++] = entry;
    hit(self, entry);
}

static void removed(struct policy *self, struct cache_entry *entry, bool evicted)
{
    (void)evicted;
    struct cache_entry *last = sampled_of(self)->entries[--sampled_of(self)->count];
    sampled_place(last)->index = sampled_place(entry)->index;
    sampled_of(self)->entries[sampled_place(last)->index] = last;
}

static void changed(struct policy *self, struct cache_entry *entry)
{
    (void)self;
    (void)entry;
}

static void recoded(struct policy *self, struct cache_entry *entry, double freed)
{
    (void)freed;
    changed(self, entry);
}

const struct policy_family sampled_family = {
    .stop = stop,
    .added = added,
    .hit = hit,
    .removed = removed,
    .changed = changed,
    .recoded = recoded,
    .victim = victim,
};
