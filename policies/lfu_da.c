/* LFU with dynamic aging (Arlitt and others): references + L. A recoded object saves as many
 * origin bytes in fewer stored ones, so its references weigh that much more. */
#include "policies/shared/ranked.h"

static double value(struct policy *self, struct cache_entry *entry)
{
    (void)self;
    return entry->references * entry_leverage(entry);
}

static const struct ranked_rules rules = {.value = value, .inflated = true};

const struct policy_ops policy_lfu_da = {
    .info =
        {
            .name = "lfu-da",
            .summary = "LFU with dynamic aging",
            .state_size = sizeof(struct ranked),
        },
    .family = &ranked_family,
    .rules = &rules,
};
