/* In-cache LFU: counts start again when an object comes back. */
#include "policies/shared/ranked.h"

static double value(struct policy *self, struct cache_entry *entry)
{
    (void)self;
    return entry->references;
}

static const struct ranked_rules rules = {.value = value};

const struct policy_ops policy_lfu = {
    .info =
        {
            .name = "lfu",
            .summary = "evicts the object with the fewest references since it was stored",
            .state_size = sizeof(struct ranked),
        },
    .family = &ranked_family,
    .rules = &rules,
};
