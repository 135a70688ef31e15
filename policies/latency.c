/* LAT (Wooster and Abrams, 1997): the server's latency + size / its bandwidth. */
#include "policies/shared/servers.h"

static double value(struct policy *self, struct cache_entry *entry)
{
    return servers_download_ms(self, entry, (double)entry->original_size) * entry_leverage(entry);
}

static const struct ranked_rules rules = {.value = value, .referenced = servers_learn};

const struct policy_ops policy_latency = {
    .info =
        {
            .name = "latency",
            .summary = "evicts the object quickest to fetch again",
            .state_size = sizeof(struct server_ranked),
        },
    .family = &ranked_family,
    .rules = &rules,
    .own = {.start = servers_start, .stop = servers_stop},
};
