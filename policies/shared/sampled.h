/* The family of policies whose values drift as time passes, so that no order can be kept. The
 * victim is the entry worth least in a random sample; a cache no larger than the sample is searched
 * whole. The random numbers are seeded, so runs repeat.
 *
 * Its adjuster is the formula itself, which sees the new size, and a sample that leaves out the
 * entry just recoded. */
#ifndef STRATA_POLICIES_SHARED_SAMPLED_H
#define STRATA_POLICIES_SHARED_SAMPLED_H

#include "policies/policy.h"

enum {
    SAMPLED_MAX = 256,
    SAMPLED_OWN_VALUES = 7,
};

/* The first parameter of each policy in the family. */
#define SAMPLED_PARAMETER(count)                                                                   \
    {                                                                                              \
        .name = "samples", .help = "entries compared for each victim", .standard = (count),        \
        .min = 2, .max = SAMPLED_MAX                                                               \
    }

/* The first member of the policy's state. */
struct sampled {
    struct policy policy;
    struct cache_entry **entries;
    size_t count;
    size_t capacity;
    uint64_t random;
};

struct sampled_rules {
    double (*worth)(struct policy *self, const struct cache_entry *entry);
};

/* An entry's scratch. */
struct sampled_place {
    uint64_t request; /* the last for it; offline policies keep the next here */
    uint32_t index;
    float own[SAMPLED_OWN_VALUES]; /* the policy's; 0 at first */
};

extern const struct policy_family sampled_family;

static inline struct sampled_place *sampled_place(struct cache_entry *entry)
{
    return (struct sampled_place *)(void *)entry->scratch;
}

static inline const struct sampled_place *sampled_place_const(const struct cache_entry *entry)
{
    return (const struct sampled_place *)(const void *)entry->scratch;
}

/* Requests since the last for this entry, counting that one. */
static inline double sampled_idle(const struct policy *self, const struct cache_entry *entry)
{
    return (double)(self->cache->requests - sampled_place_const(entry)->request + 1);
}

/* Draws up to `wanted` candidates, and at least one, from a cache that is not empty. */
size_t sampled_draw(struct policy *self, size_t wanted, struct cache_entry *sample[SAMPLED_MAX]);
/* "Admit only if smaller": whether a newcomer of this worth should displace the next victim. */
bool sampled_beats_victim(struct policy *self, const struct cache_entry *entry, double worth);

#endif
