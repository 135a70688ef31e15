/* The family of policies whose value for an entry changes only when something happens to that
 * entry. The lowest value leaves first, and of equal ones the least recently used.
 *
 * Its adjuster values a recoded entry at its new size. If that leaves it at the front, it goes
 * behind the next victim by the freed share: of its own value where values are inflated, otherwise
 * of the entries that tie with it. */
#ifndef STRATA_POLICIES_SHARED_RANKED_H
#define STRATA_POLICIES_SHARED_RANKED_H

#include "base/heap.h"
#include "policies/policy.h"

enum {
    RANKED_OWN_VALUES = 3
};

/* The first member of the policy's state. */
struct ranked {
    struct policy policy;
    struct heap heap;
    double inflation; /* GreedyDual's L: the key of the last entry evicted */
    double newest_tie;
};

struct ranked_rules {
    double (*value)(struct policy *self, struct cache_entry *entry);
    bool inflated; /* a reference sets the key to L + value, so that old values age */
    /* Optional: notes each reference, the first included, before value() is asked. */
    void (*referenced)(struct policy *self, struct cache_entry *entry, bool first);
    /* Optional: orders equal values, lowest first. */
    double (*tie)(const struct cache_entry *entry);
};

/* An entry's scratch. */
struct ranked_place {
    struct heap_node node;
    double value;
    double own[RANKED_OWN_VALUES]; /* the policy's; 0 at first */
};

extern const struct policy_family ranked_family;

static inline struct ranked_place *ranked_place(struct cache_entry *entry)
{
    return (struct ranked_place *)(void *)entry->scratch;
}

#endif
