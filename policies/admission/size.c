/* Keeps large objects out. */
#include "policies/policy.h"

enum {
    MAX_SIZE
};

static bool admits(struct policy *self, const struct cache_entry *candidate,
                   const struct cache_entry *victim)
{
    (void)victim;
    return (double)candidate->size <= self->parameters[MAX_SIZE];
}

const struct admission_ops admission_size = {
    .info =
        {
            .name = "size",
            .summary = "stores nothing over a size",
            .state_size = sizeof(struct policy),
            .parameters =
                {
                    {"max-size", "the largest object stored, in bytes", 1 << 20, 1, 1e15, NULL},
                },
        },
    .admits = admits,
};
