/* What every part of the proxy may use: the settings, the counters, and the libraries that stand
 * under src/proxy. Any thread. */
#ifndef STRATA_PROXY_SERVICES_SERVICES_H
#define STRATA_PROXY_SERVICES_SERVICES_H

#include "admin/traffic.h"
#include "base/body_memory.h"
#include "cluster/cluster.h"
#include "consistency/consistency.h"
#include "prefetch/prefetch.h"
#include "proxy/services/config.h"
#include "store/store.h"

enum {
    VIA_NAME_SIZE = 32
};

/* What the proxy itself counts, beside the traffic figures. */
enum counter {
    COUNTER_COLLAPSED,
    COUNTER_PURGED,
    COUNTER_REFUSED_CONNECTIONS,
    COUNTER_REFUSED_FOR_MEMORY,
    COUNTER_BROKEN_FETCHES,
    COUNTER_VARIANTS_MADE,
    COUNTER_VARIANT_TIMEOUTS,
    COUNTER_LOST_PLAYBACKS,
    COUNTER_RELOADS,
    COUNTER_COUNT,
};

/* proxy.c owns what these point to. They are set before the first request, and stay until the last
 * has ended. */
struct services {
    _Atomic(struct config *) config; /* earlier ones stay valid until the proxy stops */
    char via_name[VIA_NAME_SIZE];
    struct address listening; /* with the real port, if 0 was asked for */
    struct store *store;      /* NULL in pure mode, like the next two */
    struct workers *workers;
    struct stream_map *streams;
    struct errands *hashers; /* of passwords */
    struct errands *playlist_readers;
    struct cluster *cluster;
    struct consistency *consistency;
    _Atomic(struct prefetch *) prefetch; /* starts last, since it fetches at once */
    struct traffic *traffic;
    struct access_log *access_log;

    struct body_memory body_memory;
    atomic_size_t parked_count;
    atomic_uint_fast64_t counters[COUNTER_COUNT];
    atomic_bool draining; /* no new connection is taken */
    atomic_bool stopping; /* what is in progress is being broken off */
};

static inline const struct config *services_config(const struct services *services)
{
    return atomic_load_explicit(&services->config, memory_order_acquire);
}

static inline void services_count(struct services *services, enum counter counter, uint64_t amount)
{
    atomic_fetch_add_explicit(&services->counters[counter], amount, memory_order_relaxed);
}

#endif
