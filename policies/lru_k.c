/* LRU-K (O'Neil, O'Neil and Weikum, 1993): evicts the object whose Kth latest reference is oldest.
 * Those with fewer than K go first, by LRU. */
#include "base/recent.h"
#include "policies/shared/ranked.h"

#include <string.h>

enum {
    K,
    HISTORY
};

struct lru_k {
    struct ranked ranked;
    struct recent *history;
};

static struct recent *history_of(struct policy *self)
{
    return ((struct lru_k *)self)->history;
}

static void start(struct policy *self)
{
    ((struct lru_k *)self)->history =
        recent_create((size_t)self->parameters[HISTORY], sizeof(double[RANKED_OWN_VALUES]), NULL);
}

static void stop(struct policy *self)
{
    recent_destroy(history_of(self));
    ranked_family.stop(self);
}

/* own[] holds the times of the latest references, newest first. */
static void referenced(struct policy *self, struct cache_entry *entry, bool first)
{
    double *times = ranked_place(entry)->own;
    double *past = first ? recent_find(history_of(self), entry->identity) : NULL;
    if (past) {
        memcpy(times, past, sizeof(double[RANKED_OWN_VALUES]));
        recent_remove(history_of(self), past);
    }
    memmove(times + 1, times, sizeof(double[RANKED_OWN_VALUES - 1]));
    times[0] = (double)self->cache->requests;
}

static void removed(struct policy *self, struct cache_entry *entry, bool evicted)
{
    memcpy(recent_obtain(history_of(self), entry->identity), ranked_place(entry)->own,
           sizeof(double[RANKED_OWN_VALUES]));
    ranked_family.removed(self, entry, evicted);
}

static double value(struct policy *self, struct cache_entry *entry)
{
    return ranked_place(entry)->own[(size_t)self->parameters[K] - 1];
}

static const struct ranked_rules rules = {.value = value, .referenced = referenced};

const struct policy_ops policy_lru_k = {
    .info =
        {
            .name = "lru-k",
            .summary = "evicts the object whose Kth latest reference is oldest",
            .state_size = sizeof(struct lru_k),
            .parameters =
                {
                    {"k", "which reference counts", 2, 1, RANKED_OWN_VALUES, NULL},
                    {"history", "uncached objects whose past is remembered", 100000, 1, 1e9, NULL},
                },
        },
    .family = &ranked_family,
    .rules = &rules,
    .own = {.start = start, .stop = stop, .removed = removed},
};
