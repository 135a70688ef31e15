/* SIEVE (Zhang and others, NSDI 2024). A hand moves from the oldest object to the newest, clearing
 * visited bits, and survivors keep their places. Here the hand is the gap between two queues. */
#include "policies/shared/queues.h"

struct sieve {
    struct queues queues;
    size_t ahead; /* the queue that the hand has yet to pass */
};

static size_t ahead_of_hand(struct policy *self)
{
    struct sieve *sieve = (struct sieve *)self;
    if (!queues_oldest(self, sieve->ahead))
        sieve->ahead = 1 - sieve->ahead;
    return sieve->ahead;
}

static void added(struct policy *self, struct cache_entry *entry)
{
    queues_add(self, entry, ahead_of_hand(self));
}

static struct cache_entry *victim(struct policy *self)
{
    for (;;) {
        const size_t ahead = ahead_of_hand(self);
        struct cache_entry *entry = queues_oldest(self, ahead);
        const bool spared = entry == self->cache->spared && self->cache->objects > 1;
        if (!queue_place(entry)->marks && !spared)
            return entry;
        queue_place(entry)->marks = 0;
        queues_move(self, entry, 1 - ahead);
    }
}

static const struct queue_rules rules = {.count = 2};

const struct policy_ops policy_sieve = {
    .info =
        {
            .name = "sieve",
            .summary = "a hand evicts unvisited objects, and survivors stay in place",
            .state_size = sizeof(struct sieve),
        },
    .family = &queue_family,
    .rules = &rules,
    .own = {.added = added, .hit = queues_mark, .victim = victim},
};
