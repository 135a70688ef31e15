/* LFU whose counts outlive eviction, for as many objects as the history holds. */
#include "base/recent.h"
#include "policies/shared/ranked.h"

enum {
    HISTORY
};

enum {
    COUNT
};

struct perfect_lfu {
    struct ranked ranked;
    struct recent *history;
};

static struct recent *history_of(struct policy *self)
{
    return ((struct perfect_lfu *)self)->history;
}

static void start(struct policy *self)
{
    ((struct perfect_lfu *)self)->history =
        recent_create((size_t)self->parameters[HISTORY], sizeof(double), NULL);
}

static void stop(struct policy *self)
{
    recent_destroy(history_of(self));
    ranked_family.stop(self);
}

static void missed(struct policy *self, uint64_t identity)
{
    ++*(double *)recent_obtain(history_of(self), identity);
}

static void referenced(struct policy *self, struct cache_entry *entry, bool first)
{
    double *count = &ranked_place(entry)->own[COUNT];
    if (!first) {
        ++*count;
        return;
    }
    double *past = recent_find(history_of(self), entry->identity);
    *count = past ? *past : entry->references;
    if (past)
        recent_remove(history_of(self), past);
}

static void removed(struct policy *self, struct cache_entry *entry, bool evicted)
{
    *(double *)recent_obtain(history_of(self), entry->identity) += ranked_place(entry)->own[COUNT];
    ranked_family.removed(self, entry, evicted);
}

static double value(struct policy *self, struct cache_entry *entry)
{
    (void)self;
    return ranked_place(entry)->own[COUNT];
}

static const struct ranked_rules rules = {.value = value, .referenced = referenced};

const struct policy_ops policy_perfect_lfu = {
    .info =
        {
            .name = "perfect-lfu",
            .summary = "LFU that remembers the counts of evicted objects",
            .state_size = sizeof(struct perfect_lfu),
            .parameters =
                {
                    {"history", "uncached objects whose past is remembered", 100000, 1, 1e9, NULL},
                },
        },
    .family = &ranked_family,
    .rules = &rules,
    .own = {.start = start, .stop = stop, .removed = removed},
    .missed = missed,
};
