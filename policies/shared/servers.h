/* Ranked policies that keep running estimates of each origin server's latency and bandwidth. */
#ifndef STRATA_POLICIES_SHARED_SERVERS_H
#define STRATA_POLICIES_SHARED_SERVERS_H

#include "policies/shared/ranked.h"

/* The policy's state. */
struct server_ranked {
    struct ranked ranked;
    struct recent *servers;
};

void servers_start(struct policy *self);
void servers_stop(struct policy *self);
/* For ranked_rules.referenced: learns from the fetch behind each new entry. */
void servers_learn(struct policy *self, struct cache_entry *entry, bool first);
/* How long the entry's server would take to send this many bytes. */
double servers_download_ms(struct policy *self, const struct cache_entry *entry, double bytes);

#endif
