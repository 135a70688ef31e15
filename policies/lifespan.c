/* LIFESPAN (Foong, Hu and Heisey): Belady's rule, which a newcomer must pass as well. */
#include "policies/shared/ranked.h"

enum {
    NEXT_USE
};

static void referenced(struct policy *self, struct cache_entry *entry, bool first)
{
    (void)first;
    ranked_place(entry)->own[NEXT_USE] = (double)self->cache->next_use;
}

static bool accepts(struct policy *self, const struct cache_entry *entry)
{
    return !policy_needs_room(self, entry) ||
           (double)self->cache->next_use < ranked_place(ranked_family.victim(self))->own[NEXT_USE];
}

static double value(struct policy *self, struct cache_entry *entry)
{
    (void)self;
    return -ranked_place(entry)->own[NEXT_USE];
}

static const struct ranked_rules rules = {.value = value, .referenced = referenced};

const struct policy_ops policy_lifespan = {
    .info =
        {
            .name = "lifespan",
            .summary = "evicts the longest wait for a next request, and admits only shorter",
            .state_size = sizeof(struct ranked),
        },
    .family = &ranked_family,
    .rules = &rules,
    .offline = true,
    .accepts = accepts,
};
