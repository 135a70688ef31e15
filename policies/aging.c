/* At each clock tick every counter shifts right and takes the reference bit on its left.
 *
 * Shifting all counters never changes their order, so each is shifted only when its object is
 * referenced, and objects are ranked by that tick and then by the counter as it stood. */
#include "policies/shared/ranked.h"

#include <math.h>

enum {
    INTERVAL,
    BITS
};

enum {
    COUNTER,
    LAST_TICK
};

static void referenced(struct policy *self, struct cache_entry *entry, bool first)
{
    double *own = ranked_place(entry)->own;
    const double tick = floor(((double)self->cache->requests - 1) / self->parameters[INTERVAL]);
    if (!first && tick == own[LAST_TICK])
        return;
    const int bits = (int)self->parameters[BITS];
    const int shift = (int)fmin(tick - own[LAST_TICK], bits);
    own[COUNTER] = floor(ldexp(own[COUNTER], -shift)) + ldexp(1, bits - 1);
    own[LAST_TICK] = tick;
}

static double value(struct policy *self, struct cache_entry *entry)
{
    const double *own = ranked_place(entry)->own;
    return own[LAST_TICK] + ldexp(own[COUNTER], -(int)self->parameters[BITS]);
}

static const struct ranked_rules rules = {.value = value, .referenced = referenced};

const struct policy_ops policy_aging = {
    .info =
        {
            .name = "aging",
            .summary = "evicts the lowest shift register of reference bits",
            .state_size = sizeof(struct ranked),
            .parameters =
                {
                    {"interval", "requests between clock ticks", 1000, 1, 1e12, NULL},
                    {"bits", "width of each counter", 8, 1, 32, NULL},
                },
        },
    .family = &ranked_family,
    .rules = &rules,
};
