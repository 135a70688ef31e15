/* The running proxy: the parts that all its threads share. */
#ifndef STRATA_PROXY_PROXY_H
#define STRATA_PROXY_PROXY_H

#include "base/memo.h"
#include "proxy/config.h"
#include "store/store.h"

#include "cluster/cluster.h"
#include "consistency/consistency.h"
#include "prefetch/prefetch.h"

enum {
    VIA_NAME_SIZE = 32
};

/* What the proxy itself counts, beside the traffic figures. */
enum counter {
    COUNTER_COLLAPSED,
    COUNTER_PURGED,
    COUNTER_REFUSED_CONNECTIONS,
    COUNTER_BROKEN_FETCHES,
    COUNTER_VARIANTS_MADE,
    COUNTER_VARIANT_TIMEOUTS,
    COUNTER_LOST_PLAYBACKS,
    COUNTER_RELOADS,
    COUNTER_COUNT,
};

/* The pointers are set before the first request and stay until the last has ended. */
struct proxy {
    _Atomic(struct config *) config; /* earlier ones stay valid until the proxy stops */
    char via_name[VIA_NAME_SIZE];
    struct store *store; /* NULL in pure mode, like the next three */
    struct workers *workers;
    struct recoder *recoder;
    struct variants *variants;
    struct playback *playback;
    struct fetches *fetches;
    struct cluster *cluster;
    struct consistency *consistency;
    _Atomic(struct prefetch *) prefetch; /* starts last, since it fetches at once */
    struct traffic *traffic;
    struct access_log *access_log;
    struct admin *admin;
    struct listener *listener;
    struct front **fronts;
    size_t front_count;

    struct memo unshareable;    /* URLs whose responses were lately not for storing */
    struct memo sliced;         /* URLs that a playlist addresses by byte range */
    struct memo read_playlists; /* checksums of those that have been searched for such URLs */
    atomic_uint_fast64_t counters[COUNTER_COUNT];
    atomic_bool serving; /* the parts are there, for the hooks of those that started sooner */
    atomic_bool draining;
    atomic_bool stopping;
};

/* Takes over `config`. Logs the cause and returns NULL on failure. Signals must be blocked. */
struct proxy *proxy_start(struct config *config);
/* Reopens the access log and, unless `config` is NULL, takes it over in place of the current one.
 */
void proxy_reload(struct proxy *proxy, struct config *config);
/* Call a few times a second from one thread. */
void proxy_tick(struct proxy *proxy);
/* Takes no more connections. proxy_is_busy() then says whether requests are still in progress. */
void proxy_drain(struct proxy *proxy);
bool proxy_is_busy(const struct proxy *proxy);
/* Breaks off what is still in progress, and frees everything. */
void proxy_stop(struct proxy *proxy);

/* These run on any thread. */
static inline const struct config *proxy_config(const struct proxy *proxy)
{
    return atomic_load_explicit(&proxy->config, memory_order_acquire);
}

static inline void proxy_count(struct proxy *proxy, enum counter counter)
{
    atomic_fetch_add_explicit(&proxy->counters[counter], 1, memory_order_relaxed);
}

/* Forgets the URL, or each that starts with it, and what is being fetched for it. Returns how many
 * objects were stored. */
size_t proxy_purge(struct proxy *proxy, const char *url, bool prefix);

#endif
