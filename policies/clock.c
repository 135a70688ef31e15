/* A hand goes round a ring, lowering reference counters, and stops at the first that is 0. The
 * hand is the front of the queue. With one bit it evicts exactly as second-chance does. */
#include "policies/shared/queues.h"

enum {
    BITS
};

static void hit(struct policy *self, struct cache_entry *entry)
{
    const unsigned most = (1U << (unsigned)self->parameters[BITS]) - 1;
    if (queue_place(entry)->marks < most)
        queue_place(entry)->marks++;
}

static struct cache_entry *under_hand(struct policy *self)
{
    return queues_sweep(self, 0);
}

const struct policy_ops policy_clock = {
    .info =
        {
            .name = "clock",
            .summary = "a hand clears reference bits and evicts where it finds none",
            .state_size = sizeof(struct queues),
            .parameters =
                {
                    {"bits", "width of each reference counter", 1, 1, 8, NULL},
                },
        },
    .family = &queue_family,
    .own = {.hit = hit, .victim = under_hand},
};
