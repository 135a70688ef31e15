/* Many caches as one: which peers a miss goes to, and what peers are told of this cache.
 * Any thread may call, between cluster_create() and cluster_destroy(). URLs are in normal form
 * (http/url.h) and are only borrowed. With no peer configured, every call returns at once. */
#ifndef STRATA_CLUSTER_CLUSTER_H
#define STRATA_CLUSTER_CLUSTER_H

#include "base/address.h"
#include "base/report.h"
#include "http/fields.h"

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

enum hop_kind {
    HOP_DIRECT,
    HOP_PARENT,  /* an HTTP proxy that will fetch it */
    HOP_SIBLING, /* an HTTP proxy to ask with Cache-Control: only-if-cached */
};

/* What the peer's digest or summary says of the URL. */
enum hop_guess {
    GUESS_NONE,
    GUESS_HIT,
    GUESS_MISS,
};

struct hop {
    enum hop_kind kind;
    const char *proxy; /* "http://HOST:PORT", valid as long as the cluster; NULL when direct */
    struct peer *peer;
    enum hop_guess guess;
};

enum {
    ROUTE_MAX_HOPS = 6,
    /* How long a peer may take to accept a connection, and a sibling may stay silent. */
    PEER_PATIENCE_MS = 3000,
};

/* At least one hop, to be tried in order. It has a parent or the origin among them. */
struct route {
    size_t count;
    struct hop hops[ROUTE_MAX_HOPS];
};

/* Plans the fetch of a miss. Siblings are for GET and HEAD alone, and only if `ask_siblings`.
 * Returns true with `route` filled; or false, and then fills it later and calls ready(context)
 * exactly once, on another thread, within the ICP timeout. `route` must stay valid till then. */
bool cluster_route(struct cluster *cluster, const char *method, const char *url, bool ask_siblings,
                   struct route *route, void (*ready)(void *context), void *context);

enum hop_outcome {
    HOP_ANSWERED,  /* its response is being used */
    HOP_FALSE_HIT, /* a sibling's 504, or anything else unusable: try the next hop */
    HOP_FAILED,    /* no connection or no response: try the next hop */
};

/* Whether the hop is a parent that has kept answering probes, or other requests, while this one
 * waited in vain. The silence is then the origin's. */
bool cluster_hop_proved_alive(const struct hop *hop, int64_t waited_ms);
/* Once for each hop that was tried. */
void cluster_hop_ended(struct cluster *cluster, const struct hop *hop, enum hop_outcome outcome);

/* An original entered the cache, also when recovered at start-up. May be called under the
 * caller's locks, like the next one. */
void cluster_note_stored(struct cluster *cluster, const char *url);
/* It was evicted, purged, replaced or recoded: once for each cluster_note_stored(). */
void cluster_note_removed(struct cluster *cluster, const char *url);

enum {
    PEER_REQUEST_MAX_BODY_BYTES = 64 << 20
};

/* A request that a peer addresses to this node itself, on the proxy's port. */
struct peer_request {
    const char *method;
    const char *target; /* as on the request line */
    const struct fields *fields;
    struct span body;
    const struct address *client;
};

/* The caller zeroes it first, and frees `fields` and `body`. */
struct peer_response {
    unsigned status;
    struct fields fields;
    struct buffer body;
};

/* Cheap. Whether the request comes from a peer and is for cluster_answer(), once its body is in. */
bool cluster_owns(const struct cluster *cluster, const char *target, const struct address *client);
/* Serves digests, and takes summaries and the consistency module's messages. */
void cluster_answer(struct cluster *cluster, const struct peer_request *request,
                    struct peer_response *response);

#endif
