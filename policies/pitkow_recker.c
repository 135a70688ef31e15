/* Pitkow and Recker found that the days since the last access predict the next one best. The
 * objects last used on the earliest day leave first, and within a day the largest. */
#include "policies/shared/ranked.h"

#include <math.h>

enum {
    DAY
};

static double value(struct policy *self, struct cache_entry *entry)
{
    /* The size's term is under 1, so it only orders objects of one day. */
    const double day = floor((double)entry->used_ms / 1000 / self->parameters[DAY]);
    return day - log2(entry_bytes(entry)) / 64;
}

static const struct ranked_rules rules = {.value = value};

const struct policy_ops policy_pitkow_recker = {
    .info =
        {
            .name = "pitkow-recker",
            .summary = "evicts from the earliest day of last use, largest first",
            .state_size = sizeof(struct ranked),
            .parameters =
                {
                    {"day", "seconds in one window", 86400, 1, 1e9, NULL},
                },
        },
    .family = &ranked_family,
    .rules = &rules,
};
