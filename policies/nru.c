/* Not recently used: a random object of the lowest class, by the bits R (referenced since the last
 * clock tick) and M (modified). Here M means recoded, which is also the adjuster. */
#include "policies/shared/sampled.h"

enum {
    INTERVAL = 1
};

static double worth(struct policy *self, const struct cache_entry *entry)
{
    const uint64_t interval = (uint64_t)self->parameters[INTERVAL];
    const uint64_t since_tick = (self->cache->requests - 1) % interval + 1;
    const bool referenced = sampled_idle(self, entry) <= (double)since_tick;
    return 2 * referenced + entry_is_recoded(entry);
}

static const struct sampled_rules rules = {.worth = worth};

const struct policy_ops policy_nru = {
    .info =
        {
            .name = "nru",
            .summary = "evicts at random among those not referenced since the last tick",
            .state_size = sizeof(struct sampled),
            .parameters =
                {
                    SAMPLED_PARAMETER(32),
                    {"interval", "requests between clock ticks", 1000, 1, 1e12, NULL},
                },
        },
    .family = &sampled_family,
    .rules = &rules,
};
