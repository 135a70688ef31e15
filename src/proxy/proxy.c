#include "proxy/proxy.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "proxy/admin_source.h"
#include "proxy/front/listener.h"
#include "proxy/hooks.h"
#include "proxy/recoding/recodability.h"
#include "proxy/recoding/stream_map.h"

#include <assert.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>

struct proxy {
    struct services services;
    struct recoder *recoder; /* NULL in pure mode, like the next two */
    struct variants *variants;
    struct titles *titles;
    struct history *history;
    struct held_copies *held;
    struct origin_side *origin;
    struct connection_limits *limits;
    struct connection_limits *forwarded;
    struct listener *listener;
    struct front **fronts;
    size_t front_count;
    struct hook_context hooks;
    struct admin_parts admin_parts;
    struct admin *admin;
};

struct config *proxy_config(const struct proxy *proxy)
{
    return proxy->services.config;
}

static enum recode_answer take_victim(void *context, struct object_id id, unsigned format_id,
                                      enum recode_depth depth, uint32_t references)
{
    const struct proxy *proxy = context;
    if (titles_keep_whole(proxy->titles, id.url_hash))
        return RECODE_IMPOSSIBLE;
    return recoder_take_victim(proxy->recoder, id, format_id, depth, references);
}

static void on_evicted(void *context, const struct cache_entry *entry)
{
    titles_note_eviction(((const struct proxy *)context)->titles, entry);
}

static struct object_class classify(void *context, const struct object *object)
{
    const struct proxy *proxy = context;
    return recodability_class(proxy_config(proxy), proxy->services.streams, object);
}

static size_t thread_count(const struct settings *settings)
{
    cpu_set_t cores;
    if (settings->threads)
        return settings->threads;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (size_t)CPU_COUNT(&cores) : 1;
}

static bool open_cache(struct proxy *proxy)
{
    const struct config *config = proxy_config(proxy);
    const struct settings *settings = &config->settings;
    proxy->services.workers = workers_start(&settings->workers, NULL);
    if (!proxy->services.workers)
        return false;
    proxy->services.streams = stream_map_create(settings->cache_size);
    proxy->recoder = recoder_create(&proxy->services);
    proxy->variants = variants_create(&proxy->services);
    proxy->titles = titles_create(proxy->origin);

    const struct cache_options options = settings_cache_options(settings);
    const struct store_hooks hooks = {.context = proxy,
                                      .recode = take_victim,
                                      .evicted = on_evicted,
                                      .classify = classify,
                                      .watcher = hooks_for_index(&proxy->services)};
    char *path = config_cache_dir(config);
    struct buffer error = {0};
    proxy->services.store = store_open(path, &options, settings->memory_size, &hooks, &error);
    if (proxy->services.store)
        recoder_start(proxy->recoder);
    else
        log_error("%s", buffer_text(&error));
    buffer_free(&error);
    free(path);
    return proxy->services.store != NULL;
}

static bool create_fronts(struct proxy *proxy)
{
    const size_t count = thread_count(&proxy_config(proxy)->settings);
    const struct request_parts parts = {.services = &proxy->services,
                                        .forwarded = proxy->forwarded,
                                        .origin = proxy->origin,
                                        .variants = proxy->variants,
                                        .titles = proxy->titles,
                                        .history = proxy->history,
                                        .held = proxy->held};
    proxy->fronts = xcalloc(count, sizeof(struct front *));
    for (; proxy->front_count < count; proxy->front_count++) {
        proxy->fronts[proxy->front_count] = front_create(&parts, proxy->limits);
        if (!proxy->fronts[proxy->front_count])
            return false;
    }
    return true;
}

static bool start_admin(struct proxy *proxy, struct config *config)
{
    proxy->admin_parts = (struct admin_parts){.services = &proxy->services,
                                              .origin = proxy->origin,
                                              .recoder = proxy->recoder,
                                              .variants = proxy->variants,
                                              .titles = proxy->titles,
                                              .limits = proxy->limits,
                                              .fronts = proxy->fronts,
                                              .front_count = proxy->front_count};
    const struct admin_source source = admin_source_of(&proxy->admin_parts);
    if (config->settings.admin.address.any.sa_family == AF_UNSPEC)
        return true;
    proxy->admin = admin_start(&config->settings.admin, proxy->services.traffic, &source);
    if (proxy->admin)
        config->access.admin = *admin_address(proxy->admin);
    return proxy->admin != NULL;
}

static bool assemble(struct proxy *proxy, struct config *config)
{
    const struct settings *settings = &config->settings;
    const struct origin *origin = origins_default(&config->origins);
    proxy->listener = listener_create(&proxy->services);
    if (!proxy->listener)
        return false;
    proxy->services.cluster =
        cluster_create(&settings->cluster, address_port(&proxy->services.listening),
                       hooks_for_cluster(&proxy->hooks));
    if (!proxy->services.cluster || (!settings->pure && !open_cache(proxy)))
        return false;
    proxy->history =
        history_open(proxy->services.store, settings->cache_size, settings->playback_hold_ms);
    if (!create_fronts(proxy))
        return false;
    /* Only now, or a log inside a new cache directory would make that look like somebody else's. */
    if (!access_log_open(proxy->services.access_log, &settings->access_log))
        return false;
    proxy->services.consistency = consistency_create(
        &settings->consistency, proxy->services.cluster, hooks_for_consistency(&proxy->hooks));
    proxy->hooks.serving = true;
    proxy->services.prefetch = prefetch_create(&settings->prefetch, origin ? origin->base : NULL,
                                               hooks_for_prefetch(&proxy->hooks));
    return proxy->services.prefetch && start_admin(proxy, config);
}

static void announce(const struct proxy *proxy)
{
    const struct config *config = proxy_config(proxy);
    char address[ADDRESS_TEXT_SIZE];
    log_info("listening on %s", address_format(&proxy->services.listening, address));
    if (config_is_reverse(config))
        log_info("try it with: curl -i %s://%s/", config->certificates.count ? "https" : "http",
                 address);
    else
        log_info(
            "try it with: curl -i -x http://%s http://example.com/ (in a browser, set the proxy "
            "configuration URL to http://%s/proxy.pac)",
            address, address);
    if (proxy->admin)
        log_info("the dashboard is at http://%s/",
                 address_format(admin_address(proxy->admin), address));
}

struct proxy *proxy_start(struct config *config)
{
    struct proxy *proxy = xcalloc(1, sizeof *proxy);
    uint32_t name = (uint32_t)clock_monotonic_us();
    getrandom(&name, sizeof name, GRND_NONBLOCK);
    snprintf(proxy->services.via_name, sizeof proxy->services.via_name, "strata-%08x", name);
    proxy->services.config = config;
    proxy->services.body_memory.limit_bytes = config->settings.max_body_memory;
    const size_t helpers = (thread_count(&config->settings) + 1) / 2;
    proxy->services.hashers = errands_create("strata-password", helpers);
    proxy->services.playlist_readers = errands_create("strata-playlist", helpers);
    proxy->services.traffic = traffic_create();
    proxy->services.access_log = access_log_create();
    proxy->held =
        held_copies_create(config->settings.cache_size, config->settings.playback_hold_ms);
    proxy->origin = proxy->hooks.origin = origin_side_create(&proxy->services, proxy->held);
    proxy->limits = connection_limits_create();
    proxy->forwarded = connection_limits_create();
    if (!proxy->origin->resolver || !assemble(proxy, config)) {
        proxy_stop(proxy);
        return NULL;
    }
    listener_start(proxy->listener, proxy->fronts, proxy->front_count);
    for (size_t i = 0; i < proxy->front_count; i++)
        front_start(proxy->fronts[i]);
    announce(proxy);
    return proxy;
}

void proxy_reload(struct proxy *proxy, struct config *config)
{
    const struct settings *settings = &(config ? config : proxy_config(proxy))->settings;
    access_log_open(proxy->services.access_log, &settings->access_log);
    if (!config)
        return;
    if (proxy->admin)
        config->access.admin = *admin_address(proxy->admin);
    trust_reload(proxy->origin->trust, config->ca_file);
    atomic_store_explicit(&proxy->services.config, config, memory_order_release);
    proxy->services.body_memory.limit_bytes = settings->max_body_memory;
    if (proxy->services.store)
        store_resize(proxy->services.store, settings->cache_size, settings->memory_size);
    services_count(&proxy->services, COUNTER_RELOADS, 1);
}

void proxy_tick(struct proxy *proxy)
{
    struct store *store = proxy->services.store;
    if (!store)
        return;
    store_set_owner_bytes(store, history_disk_bytes(proxy->history) +
                                     held_copies_tick(proxy->held, store, clock_wall_ms()));
    variants_tick(proxy->variants);
}

void proxy_drain(struct proxy *proxy)
{
    proxy->services.draining = true;
    listener_close(proxy->listener);
}

bool proxy_is_busy(const struct proxy *proxy)
{
    for (size_t i = 0; i < proxy->front_count; i++)
        if (front_has_requests(proxy->fronts[i]))
            return true;
    return false;
}

/* Everything that could still hand work to a front, or be handed some by one, stops first. */
static void stop_threads(struct proxy *proxy)
{
    proxy->services.draining = proxy->services.stopping = true;
    admin_stop(proxy->admin);
    if (proxy->services.prefetch)
        prefetch_stop(proxy->services.prefetch);
    if (proxy->recoder)
        recoder_stop(proxy->recoder);
    if (proxy->services.workers)
        workers_stop(proxy->services.workers);
    if (proxy->titles)
        titles_stop(proxy->titles);
    for (size_t i = 0; i < proxy->front_count; i++)
        front_stop(proxy->fronts[i]);
    if (proxy->services.consistency)
        consistency_stop(proxy->services.consistency);
    if (proxy->services.store) {
        store_stop_watcher(proxy->services.store);
        /* One may be making the cluster's digest. */
        errands_wait(store_disk_threads(proxy->services.store));
    }
    if (proxy->services.cluster)
        cluster_destroy(proxy->services.cluster);
    for (bool busy = true; busy;) {
        busy = false;
        for (size_t i = 0; i < proxy->front_count; i++)
            busy |= loop_run_tasks(front_loop(proxy->fronts[i]));
    }
}

void proxy_stop(struct proxy *proxy)
{
    stop_threads(proxy);
    for (size_t i = 0; i < proxy->front_count; i++)
        front_destroy(proxy->fronts[i]);
    free(proxy->fronts);
    if (proxy->services.store) {
        /* In this order, since a reading may have heads changed. */
        errands_wait(proxy->services.playlist_readers);
        errands_wait(store_disk_threads(proxy->services.store));
    }
    if (proxy->services.consistency)
        consistency_destroy(proxy->services.consistency);
    if (proxy->services.prefetch)
        prefetch_destroy(proxy->services.prefetch);
    if (proxy->listener)
        listener_destroy(proxy->listener);
    errands_destroy(proxy->services.hashers);
    errands_destroy(proxy->services.playlist_readers);
    connection_limits_destroy(proxy->limits);
    connection_limits_destroy(proxy->forwarded);
    held_copies_destroy(proxy->held);
    if (proxy->history)
        history_close(proxy->history);
    if (proxy->variants)
        variants_destroy(proxy->variants);
    if (proxy->services.store)
        store_close(proxy->services.store);
    if (proxy->titles)
        titles_destroy(proxy->titles);
    if (proxy->recoder)
        recoder_destroy(proxy->recoder);
    if (proxy->services.streams)
        stream_map_destroy(proxy->services.streams);
    assert(!proxy->services.workers || !workers_pending(proxy->services.workers));
    workers_free(proxy->services.workers);
    assert(!proxy->services.body_memory.used_bytes && !proxy->services.parked_count);
    origin_side_destroy(proxy->origin);
    access_log_destroy(proxy->services.access_log);
    traffic_destroy(proxy->services.traffic);
    config_free(proxy->services.config);
    free(proxy);
}
