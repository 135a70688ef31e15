/* Many caches as one: which peers a miss goes to, and what peers are told of this cache.
 * Any thread may call, between cluster_create() and cluster_destroy(). URLs are in normal form
 * (http/url.h) and are only borrowed. With no peer configured, every call returns at once. */
#ifndef STRATA_CLUSTER_CLUSTER_H
#define STRATA_CLUSTER_CLUSTER_H

#include "base/report.h"
#include "cluster/peer_message.h"
#include "cluster/route.h"

struct cluster;
struct cluster_settings;

/* Called on the cluster's own thread, with none of its locks held. */
struct cluster_hooks {
    void *context;
    /* Whether an only-if-cached request for the original would be a hit. Counts as no use of it. */
    bool (*holds_fresh)(void *context, const char *url);
};

/* `settings` is only borrowed, and `http_port` is the proxy's own. Logs the cause and returns NULL
 * if the settings contradict each other or the ICP address cannot be bound. */
struct cluster *cluster_create(const struct cluster_settings *settings, uint16_t http_port,
                               struct cluster_hooks hooks);
/* Completes the routes that are still waiting; no hook is called afterwards. */
void cluster_destroy(struct cluster *cluster);
void cluster_report(struct cluster *cluster, struct report *report);

/* Plans the fetch of a miss. Siblings are for GET and HEAD alone, and only if `ask_siblings`.
 * Returns true with `route` filled; or false, and then fills it later and calls ready(context)
 * exactly once, on another thread, within the ICP timeout. `route` must stay valid till then. */
bool cluster_route(struct cluster *cluster, const char *method, const char *url, bool ask_siblings,
                   struct route *route, void (*ready)(void *context), void *context);

/* A route by the first parent and no other peer, and then straight to the origin if `or_direct` and
 * the settings allow. With no parent it leads straight there. */
void cluster_route_by_first_parent(struct cluster *cluster, bool or_direct, struct route *route);

/* Whether the hop is a parent that has kept answering probes, or other requests, while this one
 * waited in vain. The silence is then the origin's. */
bool cluster_hop_proved_alive(const struct hop *hop, int64_t waited_ms);
/* Each once for each hop that is tried. */
void cluster_hop_started(const struct hop *hop);
void cluster_hop_ended(struct cluster *cluster, const struct hop *hop, enum hop_outcome outcome);

/* An original entered the cache, also when recovered at start-up. May be called under the
 * caller's locks, like the next one. */
void cluster_note_stored(struct cluster *cluster, const char *url);
/* It was evicted, purged, replaced or recoded: once for each cluster_note_stored(). */
void cluster_note_removed(struct cluster *cluster, const char *url);

/* Cheap. Whether the request comes from a peer and is for cluster_answer(), once its body is in. */
bool cluster_owns(const struct cluster *cluster, const char *target, const struct address *client);
/* Serves digests, and takes summaries and the consistency module's messages. */
void cluster_answer(struct cluster *cluster, const struct peer_request *request,
                    struct peer_response *response);

#endif
