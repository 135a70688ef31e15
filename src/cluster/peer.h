/* One parent or sibling: whether it is alive and what it holds. A thread of its own finds its
 * address, probes it while it is dead, fetches its digest and sends it our summary, so a slow peer
 * delays no other. Any thread may call. */
#ifndef STRATA_CLUSTER_PEER_H
#define STRATA_CLUSTER_PEER_H

#include "cluster/bloom.h"
#include "cluster/figures.h"
#include "cluster/route.h"
#include "cluster/settings.h"

/* On a summary: the sender's proxy port, which tells apart peers on one host. */
#define PEER_PORT_FIELD "Strata-Peer-Port"
/* On a summary: the sender has none of the receiver's, because it has just started. */
#define PEER_WANTS_SUMMARY_FIELD "Strata-Wants-Summary"

/* What the peers of one node share. */
struct node {
    struct cluster_settings settings; /* without its lists */
    struct peer *peers[CLUSTER_MAX_PEERS];
    size_t peer_count;
    uint16_t http_port;
    struct advertised_urls *advertised;
    struct cluster_figures figures;
};

/* `node` outlives the peer. Never NULL. */
struct peer *peer_create(struct node *node, const struct peer_settings *settings);
void peer_destroy(struct peer *peer);

const struct peer_settings *peer_settings(const struct peer *peer);
struct hop peer_hop(struct peer *peer, enum hop_guess guess);
/* False while its name has not resolved. */
bool peer_icp_address(const struct peer *peer, struct address *address);
bool peer_has_host(const struct peer *peer, const struct address *address);

bool peer_is_alive(const struct peer *peer);
/* A peer that leaves a request unanswered is probed, to tell a hung one from a slow origin. */
void peer_note_asked(struct peer *peer);
/* Whether it is alive, though a hung one would have been found out within that time. */
bool peer_proved_alive(const struct peer *peer, int64_t waited_ms);
/* One that gave no response is taken for dead until it answers a probe. */
void peer_note_outcome(struct peer *peer, bool responded);

enum hop_guess peer_guess(struct peer *peer, struct bloom_key key);
/* False if the update is damaged or does not follow the one before. */
bool peer_take_summary(struct peer *peer, struct span update);
/* Sends what has changed in our summary, or all of it. */
void peer_offer_summary(struct peer *peer, bool whole);

#endif
