/* Not frequently used: counts the clock ticks in which an object was referenced, and never
 * forgets. A reference counts at once instead of at the next tick, or every newcomer would have 0.
 */
#include "policies/shared/ranked.h"

#include <math.h>

enum {
    INTERVAL
};

enum {
    COUNTER,
    LAST_TICK
};

static void referenced(struct policy *self, struct cache_entry *entry, bool first)
{
    double *own = ranked_place(entry)->own;
    const double tick = floor(((double)self->cache->requests - 1) / self->parameters[INTERVAL]);
    if (first || tick != own[LAST_TICK])
        own[COUNTER]++;
    own[LAST_TICK] = tick;
}

static double value(struct policy *self, struct cache_entry *entry)
{
    (void)self;
    return ranked_place(entry)->own[COUNTER];
}

static const struct ranked_rules rules = {.value = value, .referenced = referenced};

const struct policy_ops policy_nfu = {
    .info =
        {
            .name = "nfu",
            .summary = "evicts the object referenced in the fewest clock ticks",
            .state_size = sizeof(struct ranked),
            .parameters =
                {
                    {"interval", "requests between clock ticks", 1000, 1, 1e12, NULL},
                },
        },
    .family = &ranked_family,
    .rules = &rules,
};
