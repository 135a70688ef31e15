/* GreedyDual-Size (Cao and Irani, 1997): L + cost / size. */
#include "policies/shared/cost.h"
#include "policies/shared/ranked.h"

enum {
    COST
};

static double value(struct policy *self, struct cache_entry *entry)
{
    const double cost = cost_of_miss(entry, (enum cost_model)self->parameters[COST]);
    return cost / entry_bytes(entry);
}

static const struct ranked_rules rules = {.value = value, .inflated = true};

const struct policy_ops policy_gds = {
    .info =
        {
            .name = "gds",
            .summary = "GreedyDual-Size: cost for each byte, with aging",
            .state_size = sizeof(struct ranked),
            .parameters =
                {
                    COST_PARAMETER(COST_PACKETS),
                },
        },
    .family = &ranked_family,
    .rules = &rules,
};
