/* Any object, with equal chances. */
#include "policies/shared/sampled.h"

static struct cache_entry *victim(struct policy *self)
{
    struct cache_entry *sample[SAMPLED_MAX];
    sampled_draw(self, 1, sample);
    return sample[0];
}

const struct policy_ops policy_random = {
    .info =
        {
            .name = "random",
            .summary = "evicts at random",
            .state_size = sizeof(struct sampled),
        },
    .family = &sampled_family,
    .own = {.victim = victim},
};
