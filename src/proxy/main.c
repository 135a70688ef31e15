/* strata: reads the settings, starts the proxy, and then only answers signals. */
#include "base/clock.h"
#include "base/descriptors.h"
#include "base/log.h"
#include "policies/registry.h"
#include "proxy/proxy.h"
#include "proxy/start_check.h"

#include <curl/curl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    TICK_MS = 200,
    DRAIN_POLL_MS = 50,
};

/* jemalloc otherwise gives freed memory back only while it is being asked for more. */
const char *malloc_conf = "background_thread:true,max_background_threads:1,dirty_decay_ms:2000";

static sigset_t block_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGHUP);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    /* A limit on file size then shows as a failed write, like a full disk. */
    signal(SIGXFSZ, SIG_IGN);
    return signals;
}

/* The signal, or -1 if none came in time. */
static int await_signal(const sigset_t *signals, long wait_ms)
{
    return sigtimedwait(signals, NULL, &(struct timespec){.tv_nsec = wait_ms * 1000000});
}

static void reload(struct proxy *proxy, int argc, char **argv)
{
    int status;
    struct config *config = config_load(argc, argv, proxy_config(proxy), &status);
    if (config)
        log_set_level((enum log_level)config->settings.log_level);
    proxy_reload(proxy, config);
    if (config)
        log_info("reloaded the settings");
    else
        log_warning("the new settings are not usable, so the old ones stay in force");
}

/* A second SIGTERM or SIGINT ends the wait. */
static void drain(struct proxy *proxy, const sigset_t *signals)
{
    const int64_t deadline_ms =
        clock_monotonic_ms() + proxy_config(proxy)->settings.drain_timeout_ms;
    proxy_drain(proxy);
    for (bool busy = true; busy && clock_monotonic_ms() < deadline_ms;) {
        const int received = await_signal(signals, DRAIN_POLL_MS);
        busy = received != SIGTERM && received != SIGINT && proxy_is_busy(proxy);
    }
}

static int serve(struct config *config, int argc, char **argv)
{
    const sigset_t signals = block_signals();
    descriptors_raise_limit();
    log_set_level((enum log_level)config->settings.log_level);
    if (!config->settings.pure)
        start_check_disk(config, LOG_LEVEL_WARNING);
    struct proxy *proxy = proxy_start(config);
    if (!proxy)
        return EXIT_FAILURE;
    for (int received = 0; received != SIGTERM && received != SIGINT;) {
        received = await_signal(&signals, TICK_MS);
        if (received == SIGHUP)
            reload(proxy, argc, argv);
        proxy_tick(proxy);
    }
    drain(proxy, &signals);
    proxy_stop(proxy);
    return EXIT_SUCCESS;
}

static int answer_question(const struct settings *settings)
{
    struct buffer text = {0};
    if (settings->list_policies)
        policy_describe_all(&text, false);
    else
        buffer_append_text(&text, "The settings are valid.\n");
    const bool written = fputs(buffer_text(&text), stdout) >= 0 && fflush(stdout) == 0;
    buffer_free(&text);
    return written ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    int status = EXIT_FAILURE;
    struct config *config = config_load(argc, argv, NULL, &status);
    if (!config)
        return status;
    if (config->settings.check_config || config->settings.list_policies) {
        if (config->settings.list_policies || start_check(config))
            status = answer_question(&config->settings);
        config_free(config);
        return status;
    }
    curl_global_init(CURL_GLOBAL_DEFAULT);
    status = serve(config, argc, argv);
    curl_global_cleanup();
    return status;
}
