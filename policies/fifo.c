/* First in, first out: a hit changes nothing. */
#include "policies/shared/queues.h"

const struct policy_ops policy_fifo = {
    .info =
        {
            .name = "fifo",
            .summary = "evicts the oldest arrival",
            .state_size = sizeof(struct queues),
        },
    .family = &queue_family,
};
