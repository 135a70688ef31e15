/* LR-LIFESPAN (Foong, Hu and Heisey): LIFESPAN with a predicted lifespan. */
#include "policies/shared/regression.h"

static double worth(struct policy *self, const struct cache_entry *entry)
{
    return regression_rate(self, entry) * entry_leverage(entry);
}

static const struct sampled_rules rules = {.worth = worth};

const struct policy_ops policy_lr_lifespan = REGRESSION_POLICY(
    "lr-lifespan", "evicts the longest predicted wait, and admits only shorter", &rules);
