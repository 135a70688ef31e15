/* LR-LSIZE (Foong, Hu and Heisey): LSIZE with a predicted lifespan. */
#include "policies/shared/regression.h"

static double worth(struct policy *self, const struct cache_entry *entry)
{
    return regression_rate(self, entry) / entry_bytes(entry);
}

static const struct sampled_rules rules = {.worth = worth};

const struct policy_ops policy_lr_lsize = REGRESSION_POLICY(
    "lr-lsize", "evicts the largest size * predicted wait, and admits only smaller", &rules);
