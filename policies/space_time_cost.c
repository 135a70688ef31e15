/* Space-Time-Cost Working Set. Time is counted in requests. */
#include "policies/shared/cost.h"
#include "policies/shared/sampled.h"

enum {
    COST = 1
};

static double worth(struct policy *self, const struct cache_entry *entry)
{
    const double cost = cost_of_miss(entry, (enum cost_model)self->parameters[COST]);
    return -entry_bytes(entry) * sampled_idle(self, entry) / cost;
}

static const struct sampled_rules rules = {.worth = worth};

const struct policy_ops policy_space_time_cost = {
    .info =
        {
            .name = "space-time-cost",
            .summary = "evicts the largest size * idle time / cost",
            .state_size = sizeof(struct sampled),
            .parameters =
                {
                    SAMPLED_PARAMETER(32),
                    COST_PARAMETER(COST_LATENCY),
                },
        },
    .family = &sampled_family,
    .rules = &rules,
};
