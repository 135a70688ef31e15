/* LRU that never stores an object over a threshold, even when there is room. */
#include "policies/shared/queues.h"

enum {
    THRESHOLD
};

static bool arriving(struct policy *self, const struct cache_entry *entry)
{
    return (double)entry->size <= self->parameters[THRESHOLD];
}

const struct policy_ops policy_lru_thold = {
    .info =
        {
            .name = "lru-thold",
            .summary = "LRU that stores nothing over a size",
            .state_size = sizeof(struct queues),
            .parameters =
                {
                    {"threshold", "the largest object stored, in bytes", 1 << 20, 1, 1e15, NULL},
                },
        },
    .family = &queue_family,
    .own = {.hit = queues_renew},
    .arriving = arriving,
};
