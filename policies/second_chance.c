/* FIFO in which an object referenced since its last turn goes to the back instead of leaving. */
#include "policies/shared/queues.h"

static struct cache_entry *victim(struct policy *self)
{
    return queues_sweep(self, 0);
}

const struct policy_ops policy_second_chance = {
    .info =
        {
            .name = "second-chance",
            .summary = "FIFO that passes over referenced objects once",
            .state_size = sizeof(struct queues),
        },
    .family = &queue_family,
    .own = {.hit = queues_mark, .victim = victim},
};
