/* GreedyDual-Size-Frequency (Cherkasova, 1998): L + references * cost / size. */
#include "policies/shared/cost.h"
#include "policies/shared/ranked.h"

enum {
    COST
};

static double value(struct policy *self, struct cache_entry *entry)
{
    const double cost = cost_of_miss(entry, (enum cost_model)self->parameters[COST]);
    return entry->references * cost / entry_bytes(entry);
}

static const struct ranked_rules rules = {.value = value, .inflated = true};

const struct policy_ops policy_gdsf = {
    .info =
        {
            .name = "gdsf",
            .summary = "GreedyDual-Size times the reference count",
            .state_size = sizeof(struct ranked),
            .parameters =
                {
                    COST_PARAMETER(COST_ONE),
                },
        },
    .family = &ranked_family,
    .rules = &rules,
};
