/* CERA(L): the cost of a miss is the time that the fetch took. */
#include "policies/shared/cera.h"

static double value(struct policy *self, struct cache_entry *entry)
{
    return cera_benefit(self, entry, COST_LATENCY);
}

static const struct ranked_rules rules = {
    .value = value, .inflated = true, .referenced = cera_count};

const struct policy_ops policy_cera_latency = {
    .info =
        {
            .name = "cera-latency",
            .summary = "CERA, saving download time",
            .state_size = sizeof(struct cera),
            .parameters = CERA_PARAMETERS,
        },
    .family = &ranked_family,
    .rules = &rules,
};
