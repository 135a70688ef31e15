/* LRFU (Lee and others, 2001): each reference weighs 2^(-lambda * its age in requests). All sums
 * fade alike, so their logarithms plus lambda * time keep their order between references. */
#include "policies/shared/ranked.h"

#include <math.h>

enum {
    LAMBDA
};

enum {
    SUM,
    LAST_REQUEST
};

static void referenced(struct policy *self, struct cache_entry *entry, bool first)
{
    double *own = ranked_place(entry)->own;
    const double now = (double)self->cache->requests;
    own[SUM] = first ? entry->references
                     : 1 + own[SUM] * exp2(-self->parameters[LAMBDA] * (now - own[LAST_REQUEST]));
    own[LAST_REQUEST] = now;
}

static double value(struct policy *self, struct cache_entry *entry)
{
    const double *own = ranked_place(entry)->own;
    return log2(own[SUM] * entry_leverage(entry)) + self->parameters[LAMBDA] * own[LAST_REQUEST];
}

static const struct ranked_rules rules = {.value = value, .referenced = referenced};

const struct policy_ops policy_lrfu = {
    .info =
        {
            .name = "lrfu",
            .summary = "weighs references by their age, between LFU and LRU",
            .state_size = sizeof(struct ranked),
            .parameters =
                {
                    {"lambda", "0 is LFU and 1 is LRU", 0.0001, 0, 1, NULL},
                },
        },
    .family = &ranked_family,
    .rules = &rules,
};
