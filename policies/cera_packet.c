/* CERA(P): the cost of a miss is the packets that it takes. */
#include "policies/shared/cera.h"

static double value(struct policy *self, struct cache_entry *entry)
{
    return cera_benefit(self, entry, COST_PACKETS);
}

static const struct ranked_rules rules = {
    .value = value, .inflated = true, .referenced = cera_count};

const struct policy_ops policy_cera_packet = {
    .info =
        {
            .name = "cera-packet",
            .summary = "CERA, saving packets",
            .state_size = sizeof(struct cera),
            .parameters = CERA_PARAMETERS,
        },
    .family = &ranked_family,
    .rules = &rules,
};
