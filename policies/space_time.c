/* Space-Time Working Set. Time is counted in requests. */
#include "policies/shared/sampled.h"

static double worth(struct policy *self, const struct cache_entry *entry)
{
    return -entry_bytes(entry) * sampled_idle(self, entry);
}

static const struct sampled_rules rules = {.worth = worth};

const struct policy_ops policy_space_time = {
    .info =
        {
            .name = "space-time",
            .summary = "evicts the largest size * idle time",
            .state_size = sizeof(struct sampled),
            .parameters =
                {
                    SAMPLED_PARAMETER(32),
                },
        },
    .family = &sampled_family,
    .rules = &rules,
};
