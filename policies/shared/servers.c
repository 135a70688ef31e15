#include "policies/shared/servers.h"

#include "base/recent.h"

#include <math.h>

enum {
    MAX_SERVERS = 16384
};

/* The weight of a new measurement, as in TCP's estimate of the round trip. */
static const double SMOOTHING = 0.125;

/* Bandwidth is a ratio of two averages, so that tiny bodies, whose time is noise, weigh little. */
struct server {
    double latency_ms;
    double transfer_ms;
    double transfer_bytes;
};

static struct recent *servers_of(struct policy *self)
{
    return ((struct server_ranked *)self)->servers;
}

static struct server measure(const struct cache_entry *entry)
{
    return (struct server){
        .latency_ms = entry->first_byte_ms,
        .transfer_ms = fmax(0, entry->fetch_ms - entry->first_byte_ms),
        .transfer_bytes = fmax(1, (double)entry->original_size),
    };
}

void servers_start(struct policy *self)
{
    ((struct server_ranked *)self)->servers =
        recent_create(MAX_SERVERS, sizeof(struct server), NULL);
}

void servers_stop(struct policy *self)
{
    recent_destroy(servers_of(self));
    ranked_family.stop(self);
}

void servers_learn(struct policy *self, struct cache_entry *entry, bool first)
{
    if (!first)
        return;
    struct server *server = recent_obtain(servers_of(self), entry->server);
    const struct server seen = measure(entry);
    const double weight = server->transfer_bytes > 0 ? SMOOTHING : 1;
    server->latency_ms += weight * (seen.latency_ms - server->latency_ms);
    server->transfer_ms += weight * (seen.transfer_ms - server->transfer_ms);
    server->transfer_bytes += weight * (seen.transfer_bytes - server->transfer_bytes);
}

double servers_download_ms(struct policy *self, const struct cache_entry *entry, double bytes)
{
    const struct server *known = recent_find(servers_of(self), entry->server);
    const struct server server = known ? *known : measure(entry);
    return server.latency_ms + bytes * server.transfer_ms / server.transfer_bytes;
}
