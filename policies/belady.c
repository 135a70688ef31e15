/* Belady's MIN: optimal when all objects have one size, and no upper bound when they differ. */
#include "policies/shared/ranked.h"

enum {
    NEXT_USE
};

static void referenced(struct policy *self, struct cache_entry *entry, bool first)
{
    (void)first;
    ranked_place(entry)->own[NEXT_USE] = (double)self->cache->next_use;
}

static double value(struct policy *self, struct cache_entry *entry)
{
    (void)self;
    return -ranked_place(entry)->own[NEXT_USE];
}

static const struct ranked_rules rules = {.value = value, .referenced = referenced};

const struct policy_ops policy_belady = {
    .info =
        {
            .name = "belady",
            .summary = "evicts the object next wanted furthest ahead",
            .state_size = sizeof(struct ranked),
        },
    .family = &ranked_family,
    .rules = &rules,
    .offline = true,
};
