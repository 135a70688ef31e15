/* GreedyDual* (Jin and Bestavros, 2000): L + (references * cost / size)^(1 / beta). */
#include "policies/shared/cost.h"
#include "policies/shared/ranked.h"

#include <math.h>

enum {
    COST,
    BETA
};

static double value(struct policy *self, struct cache_entry *entry)
{
    const double cost = cost_of_miss(entry, (enum cost_model)self->parameters[COST]);
    return pow(entry->references * cost / entry_bytes(entry), 1 / self->parameters[BETA]);
}

static const struct ranked_rules rules = {.value = value, .inflated = true};

const struct policy_ops policy_gd_star = {
    .info =
        {
            .name = "gd-star",
            .summary = "GreedyDual*: GDSF with aging tuned to temporal correlation",
            .state_size = sizeof(struct ranked),
            .parameters =
                {
                    COST_PARAMETER(COST_PACKETS),
                    {"beta", "temporal correlation; less ages more slowly", 0.5, 0.1, 4, NULL},
                },
        },
    .family = &ranked_family,
    .rules = &rules,
};
