/* Bolot and Hoschka (1996): w1 * fetch time + w2 * size + (w3 + w4 * size) / idle time, in seconds
 * and bytes. With w3 alone it is their first function, which is LRU. */
#include "policies/shared/sampled.h"

enum {
    W1 = 1,
    W2,
    W3,
    W4
};

/* Logs give whole seconds, so an object just used has this long. */
static const double MIN_IDLE_S = 0.5;

static double worth(struct policy *self, const struct cache_entry *entry)
{
    const double *weights = self->parameters;
    const double size = (double)entry->original_size;
    const double idle_s = (double)(self->cache->now_ms - entry->used_ms) / 1000;
    const double recency =
        (weights[W3] + weights[W4] * size) / (MIN_IDLE_S + (idle_s > 0 ? idle_s : 0));
    return (weights[W1] * entry->fetch_ms / 1000 + weights[W2] * size + recency) *
           entry_leverage(entry);
}

static const struct sampled_rules rules = {.worth = worth};

const struct policy_ops policy_bolot_hoschka = {
    .info =
        {
            .name = "bolot-hoschka",
            .summary = "a weighted sum of fetch time, size and recency",
            .state_size = sizeof(struct sampled),
            .parameters =
                {
                    SAMPLED_PARAMETER(32),
                    {"w1", "the weight of fetch time", 5, 0, 1e12, NULL},
                    {"w2", "the weight of size", 0, -1e12, 1e12, NULL},
                    {"w3", "the weight of recency", 10000, 0, 1e12, NULL},
                    {"w4", "the weight of size * recency", 0.1, 0, 1e12, NULL},
                },
        },
    .family = &sampled_family,
    .rules = &rules,
};
