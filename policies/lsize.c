/* LSIZE (Foong, Hu and Heisey): the requests until the next use, weighted by size. */
#include "policies/shared/sampled.h"

static double weighted_wait(const struct policy *self, const struct cache_entry *entry,
                            uint64_t next_use)
{
    return entry_bytes(entry) * ((double)next_use - (double)self->cache->requests);
}

static double worth(struct policy *self, const struct cache_entry *entry)
{
    return -weighted_wait(self, entry, sampled_place_const(entry)->request);
}

static void hit(struct policy *self, struct cache_entry *entry)
{
    sampled_place(entry)->request = self->cache->next_use;
}

static void added(struct policy *self, struct cache_entry *entry)
{
    sampled_family.added(self, entry);
    hit(self, entry);
}

static bool accepts(struct policy *self, const struct cache_entry *entry)
{
    return sampled_beats_victim(self, entry, -weighted_wait(self, entry, self->cache->next_use));
}

static const struct sampled_rules rules = {.worth = worth};

const struct policy_ops policy_lsize = {
    .info =
        {
            .name = "lsize",
            .summary = "evicts the largest size * wait for a next request, and admits only smaller",
            .state_size = sizeof(struct sampled),
            .parameters =
                {
                    SAMPLED_PARAMETER(64),
                },
        },
    .family = &sampled_family,
    .rules = &rules,
    .offline = true,
    .own = {.added = added, .hit = hit},
    .accepts = accepts,
};
