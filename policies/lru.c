/* Least recently used. */
#include "policies/shared/queues.h"

const struct policy_ops policy_lru = {
    .info =
        {
            .name = "lru",
            .summary = "evicts the least recently used",
            .state_size = sizeof(struct queues),
        },
    .family = &queue_family,
    .own = {.hit = queues_renew},
};
