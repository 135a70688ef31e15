/* Keeps large objects, for byte hit rate. It ranks by the original size, which is what a hit
 * saves: by the stored size, each recode would make an object a surer victim. */
#include "policies/shared/ranked.h"

static double value(struct policy *self, struct cache_entry *entry)
{
    (void)self;
    return (double)entry->original_size;
}

static const struct ranked_rules rules = {.value = value};

const struct policy_ops policy_size_large = {
    .info =
        {
            .name = "size-large",
            .summary = "evicts the smallest",
            .state_size = sizeof(struct ranked),
        },
    .family = &ranked_family,
    .rules = &rules,
};
