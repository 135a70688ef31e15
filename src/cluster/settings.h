/* The cluster's settings. Any thread. */
#ifndef STRATA_CLUSTER_SETTINGS_H
#define STRATA_CLUSTER_SETTINGS_H

#include "base/address.h"
#include "config/options.h"

enum {
    CLUSTER_MAX_PEERS = 64,
    PEER_NAME_SIZE = 256,
};

struct cluster_settings {
    struct text_list peers;
    struct text_list allowed;
    bool never_direct;
    struct address icp_listen;
    int64_t icp_timeout_ms;
    int64_t digest_period_ms;
    double summary_threshold;
    int64_t summary_period_ms;
    unsigned audit_interval;
};

extern const struct option_row cluster_options[];

/* One --peer. */
struct peer_settings {
    bool is_parent;
    char host[PEER_NAME_SIZE];
    uint16_t http_port;
    uint16_t icp_port; /* 0 for none */
    bool digest;
    bool summary;
    bool carp;
    unsigned weight;
    char name[PEER_NAME_SIZE]; /* what CARP hashes */
};

/* On false, the reason has been appended to `problem`. */
bool peer_settings_parse(const char *text, struct peer_settings *peer, struct buffer *problem);
/* Checks valid settings against each other. On false, the reason has been appended. */
bool cluster_settings_check(const struct cluster_settings *settings, struct buffer *problem);

#endif
