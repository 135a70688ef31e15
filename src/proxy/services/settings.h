/* Every setting of the proxy. Other modules declare their own rows; the table here gathers them. */
#ifndef STRATA_PROXY_SERVICES_SETTINGS_H
#define STRATA_PROXY_SERVICES_SETTINGS_H

#include "admin/access_log.h"
#include "admin/admin.h"
#include "cache/cache.h"
#include "cluster/settings.h"
#include "config/options.h"
#include "consistency/settings.h"
#include "media/client_profile.h"
#include "media/workers.h"
#include "prefetch/settings.h"

enum balance {
    BALANCE_IN_TURN,
    BALANCE_BY_CLIENT,
};

struct settings {
    struct address listen;
    struct text_list origins;
    enum balance origin_balance;
    char *origin_check;
    int64_t origin_check_interval_ms;
    bool preserve_host;
    bool map_referrers;
    bool intercept;
    bool pure;
    bool anonymise;
    bool forwarded_for;
    struct text_list tls_certificates;
    struct text_list tls_keys;
    char *origin_ca;
    bool origin_http2;
    unsigned threads;
    int log_level;
    bool check_config;

    char *cache_dir;
    uint64_t cache_size;
    uint64_t memory_size;
    uint64_t max_object_size;
    uint64_t slice_size;
    uint64_t slice_above;
    uint64_t whole_media_size;
    struct text_list ignore_query;
    char *policy;
    struct text_list policy_options;
    char *admission;
    enum removal_mode removal;
    int64_t removal_period_ms;
    double high_water;
    double low_water;
    bool list_policies;

    enum recode_mode recode;
    enum ladder_kind ladder;
    double quality_floor;
    double perceptual_floor;
    double min_frame_rate;
    bool drop_renditions;
    unsigned audio_kbps;
    enum lossy_clients lossy_clients;
    bool variants;
    char *devices_file;
    int64_t variant_wait_ms;
    int64_t playback_hold_ms;

    struct text_list allow;
    struct text_list trust_forwarded;
    bool proxy_protocol;
    struct text_list allow_destinations;
    bool allow_admin_destination;
    struct text_list purge_from;
    struct text_list connect_ports;
    char *password_file;
    struct text_list rules;

    char *inspect_ca_certificate;
    char *inspect_ca_key;
    struct text_list inspect_hosts;
    struct text_list inspect_exceptions;
    struct text_list inspect_clients;

    uint64_t max_header_size;
    uint64_t max_body_memory;
    unsigned max_connections;
    unsigned max_client_connections;
    int64_t idle_timeout_ms;
    int64_t tunnel_timeout_ms;
    int64_t connect_timeout_ms;
    int64_t origin_timeout_ms;
    int64_t share_wait_ms;
    int64_t drain_timeout_ms;

    struct admin_settings admin;
    struct access_log_settings access_log;
    struct worker_settings workers;
    struct cluster_settings cluster;
    struct prefetch_settings prefetch;
    struct consistency_settings consistency;
};

extern const struct option_program strata_program;

/* Borrows from the settings. */
struct cache_options settings_cache_options(const struct settings *settings);

#endif
