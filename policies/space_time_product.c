/* Space-Time Product. Time is counted in requests. */
#include "policies/shared/sampled.h"

#include <math.h>

enum {
    EXPONENT = 1
};

static double worth(struct policy *self, const struct cache_entry *entry)
{
    return -entry_bytes(entry) *
           powf((float)sampled_idle(self, entry), (float)self->parameters[EXPONENT]);
}

static const struct sampled_rules rules = {.worth = worth};

const struct policy_ops policy_space_time_product = {
    .info =
        {
            .name = "space-time-product",
            .summary = "evicts the largest size * idle time^y",
            .state_size = sizeof(struct sampled),
            .parameters =
                {
                    SAMPLED_PARAMETER(32),
                    {"y", "the exponent of time", 1.4, 0, 3, NULL},
                },
        },
    .family = &sampled_family,
    .rules = &rules,
};
