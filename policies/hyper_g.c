/* The Hyper-G server: fewest references, then the oldest last access, then the largest. */
#include "policies/shared/ranked.h"

#include <math.h>

/* The size's term is under a millisecond, so it only orders equal times. */
static double tie(const struct cache_entry *entry)
{
    return (double)entry->used_ms - log2(entry_bytes(entry)) / 64;
}

static double value(struct policy *self, struct cache_entry *entry)
{
    (void)self;
    return entry->references;
}

static const struct ranked_rules rules = {.value = value, .tie = tie};

const struct policy_ops policy_hyper_g = {
    .info =
        {
            .name = "hyper-g",
            .summary = "fewest references, then least recent, then largest",
            .state_size = sizeof(struct ranked),
        },
    .family = &ranked_family,
    .rules = &rules,
};
