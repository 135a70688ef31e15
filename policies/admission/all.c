/* No admission control. */
#include "policies/policy.h"

static bool admits(struct policy *self, const struct cache_entry *candidate,
                   const struct cache_entry *victim)
{
    (void)self;
    (void)candidate;
    (void)victim;
    return true;
}

const struct admission_ops admission_all = {
    .info =
        {
            .name = "all",
            .summary = "stores everything cacheable",
            .state_size = sizeof(struct policy),
        },
    .admits = admits,
};
