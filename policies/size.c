/* Keeps small objects, for hit rate. Also known as Space Working Set. */
#include "policies/shared/ranked.h"

static double value(struct policy *self, struct cache_entry *entry)
{
    (void)self;
    return -entry_bytes(entry);
}

static const struct ranked_rules rules = {.value = value};

const struct policy_ops policy_size = {
    .info =
        {
            .name = "size",
            .summary = "evicts the largest",
            .state_size = sizeof(struct ranked),
        },
    .family = &ranked_family,
    .rules = &rules,
};
