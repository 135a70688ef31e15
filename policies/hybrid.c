/* HYB (Wooster and Abrams, 1997): (latency + WB / bandwidth) * references^WN / size. */
#include "policies/shared/servers.h"

#include <math.h>

enum {
    WB,
    WN
};

static double value(struct policy *self, struct cache_entry *entry)
{
    return servers_download_ms(self, entry, self->parameters[WB]) *
           pow(entry->references, self->parameters[WN]) / entry_bytes(entry);
}

static const struct ranked_rules rules = {.value = value, .referenced = servers_learn};

const struct policy_ops policy_hybrid = {
    .info =
        {
            .name = "hybrid",
            .summary = "keeps small, popular objects from slow servers",
            .state_size = sizeof(struct server_ranked),
            .parameters =
                {
                    {"wb", "the weight of bandwidth against latency, in bytes", 8192, 0, 1e12,
                     NULL},
                    {"wn", "the exponent of the reference count", 0.9, 0, 8, NULL},
                },
        },
    .family = &ranked_family,
    .rules = &rules,
    .own = {.start = servers_start, .stop = servers_stop},
};
