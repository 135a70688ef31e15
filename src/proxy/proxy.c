#include "proxy/proxy.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "proxy/client/listener.h"
#include "proxy/hooks.h"
#include "proxy/inspection.h"
#include "proxy/origin/fetch.h"
#include "proxy/recoding/playback.h"
#include "proxy/recoding/recoder.h"
#include "proxy/recoding/variants.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>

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
    proxy->workers = workers_start(&settings->workers, NULL);
    if (!proxy->workers)
        return false;
    proxy->recoder = recoder_create(proxy);
    proxy->variants = variants_create(proxy);

    const struct cache_options options = settings_cache_options(settings);
    const struct store_hooks hooks = {.context = proxy,
                                      .recode = recoder_take_victim,
                                      .classify = recoder_classify,
                                      .watcher = hooks_for_index(proxy)};
    char *path = config_cache_dir(config);
    struct buffer error = {0};
    proxy->store = store_open(path, &options, settings->memory_size, &hooks, &error);
    if (proxy->store)
        recoder_start(proxy->recoder);
    else
        log_error("%s", buffer_text(&error));
    buffer_free(&error);
    free(path);
    return proxy->store != NULL;
}

static bool create_fronts(struct proxy *proxy)
{
    const size_t count = thread_count(&proxy_config(proxy)->settings);
    proxy->fronts = xcalloc(count, sizeof(struct front *));
    for (; proxy->front_count < count; proxy->front_count++) {
        proxy->fronts[proxy->front_count] = front_create(proxy);
        if (!proxy->fronts[proxy->front_count])
            return false;
    }
    return true;
}

static bool start_admin(struct proxy *proxy, struct config *config)
{
    const struct admin_source source = inspection_source(proxy);
    if (config->settings.admin.address.any.sa_family == AF_UNSPEC)
        return true;
    proxy->admin = admin_start(&config->settings.admin, proxy->traffic, &source);
    if (proxy->admin)
        config->access.admin = *admin_address(proxy->admin);
    return proxy->admin != NULL;
}

static bool assemble(struct proxy *proxy, struct config *config)
{
    const struct settings *settings = &config->settings;
    const struct origin *origin = origins_default(&config->origins);
    proxy->listener = listener_create(proxy);
    if (!proxy->listener)
        return false;
    proxy->cluster =
        cluster_create(&settings->cluster, address_port(listener_address(proxy->listener)),
                       hooks_for_cluster(proxy));
    if (!proxy->cluster || (!settings->pure && !open_cache(proxy)) || !create_fronts(proxy))
        return false;
    /* Only now, or a log inside a new cache directory would make that look like somebody else's. */
    if (!access_log_open(proxy->access_log, &settings->access_log))
        return false;
    proxy->playback =
        playback_create(proxy->store, settings->cache_size, settings->playback_hold_ms);
    proxy->consistency =
        consistency_create(&settings->consistency, proxy->cluster, hooks_for_consistency(proxy));
    proxy->serving = true;
    proxy->prefetch = prefetch_create(&settings->prefetch, origin ? origin->base : NULL,
                                      hooks_for_prefetch(proxy));
    return proxy->prefetch && start_admin(proxy, config);
}

static void announce(const struct proxy *proxy)
{
    const struct config *config = proxy_config(proxy);
    char address[ADDRESS_TEXT_SIZE];
    log_info("listening on %s", address_format(listener_address(proxy->listener), address));
    if (config_is_reverse(config))
        log_info("try it with: curl -i %s://%s/", config->settings.tls_key ? "https" : "http",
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
    snprintf(proxy->via_name, sizeof proxy->via_name, "strata-%08x", name);
    proxy->config = config;
    proxy->traffic = traffic_create();
    proxy->access_log = access_log_create();
    proxy->fetches = fetches_create();
    if (!assemble(proxy, config)) {
        proxy_stop(proxy);
        return NULL;
    }
    listener_start(proxy->listener);
    for (size_t i = 0; i < proxy->front_count; i++)
        front_start(proxy->fronts[i]);
    announce(proxy);
    return proxy;
}

void proxy_reload(struct proxy *proxy, struct config *config)
{
    const struct settings *settings = &(config ? config : proxy_config(proxy))->settings;
    access_log_open(proxy->access_log, &settings->access_log);
    if (!config)
        return;
    if (proxy->admin)
        config->access.admin = *admin_address(proxy->admin);
    atomic_store_explicit(&proxy->config, config, memory_order_release);
    if (proxy->store)
        store_resize(proxy->store, settings->cache_size, settings->memory_size);
    proxy_count(proxy, COUNTER_RELOADS);
}

void proxy_tick(struct proxy *proxy)
{
    playback_tick(proxy->playback, clock_wall_ms());
    if (proxy->variants)
        variants_tick(proxy->variants);
}

size_t proxy_purge(struct proxy *proxy, const char *url, bool prefix)
{
    fetches_disown(proxy->fetches, url, prefix);
    playback_release(proxy->playback, url, prefix);
    return proxy->store ? store_purge(proxy->store, url, prefix) : 0;
}

void proxy_drain(struct proxy *proxy)
{
    proxy->draining = true;
    listener_close(proxy->listener);
}

bool proxy_is_busy(const struct proxy *proxy)
{
    for (size_t i = 0; i < proxy->front_count; i++)
        if (proxy->fronts[i]->request_count)
            return true;
    return false;
}

/* Everything that could still hand work to a front, or be handed some by one, stops first. */
static void stop_threads(struct proxy *proxy)
{
    proxy->draining = proxy->stopping = true;
    admin_stop(proxy->admin);
    if (proxy->prefetch)
        prefetch_stop(proxy->prefetch);
    if (proxy->recoder)
        recoder_stop(proxy->recoder);
    if (proxy->workers)
        workers_stop(proxy->workers);
    for (size_t i = 0; i < proxy->front_count; i++)
        front_stop(proxy->fronts[i]);
    if (proxy->consistency)
        consistency_destroy(proxy->consistency);
    if (proxy->store)
        store_stop_watcher(proxy->store);
    if (proxy->cluster)
        cluster_destroy(proxy->cluster);
    for (bool busy = true; busy;) {
        busy = false;
        for (size_t i = 0; i < proxy->front_count; i++)
            busy |= loop_run_tasks(proxy->fronts[i]->loop);
    }
}

void proxy_stop(struct proxy *proxy)
{
    stop_threads(proxy);
    for (size_t i = 0; i < proxy->front_count; i++)
        front_destroy(proxy->fronts[i]);
    free(proxy->fronts);
    if (proxy->prefetch)
        prefetch_destroy(proxy->prefetch);
    if (proxy->listener)
        listener_destroy(proxy->listener);
    if (proxy->playback)
        playback_destroy(proxy->playback);
    if (proxy->variants)
        variants_destroy(proxy->variants);
    if (proxy->store)
        store_close(proxy->store);
    if (proxy->recoder)
        recoder_destroy(proxy->recoder);
    workers_free(proxy->workers);
    fetches_destroy(proxy->fetches);
    access_log_destroy(proxy->access_log);
    traffic_destroy(proxy->traffic);
    config_free(proxy->config);
    free(proxy);
}
