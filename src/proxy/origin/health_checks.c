#include "proxy/origin/health_checks.h"

#include "base/alloc.h"
#include "base/clock.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    SHORTEST_PATIENCE_MS = 2000
};

struct check {
    struct health_checks *checks;
    const struct origin *origin;
    const struct origin_server *server;
    struct transfer *transfer; /* NULL between checks */
    int64_t due_ms;
    bool is_answered;
};

struct health_checks {
    const struct services *services;
    struct servers *servers;
    struct loop *loop;
    struct upstream *upstream;
    struct timer timer;
    size_t count;
    struct check items[];
};

static bool on_allows(void *context, const struct address *destination)
{
    (void)context;
    (void)destination;
    return true;
}

static void on_head(void *context, struct response_head *head)
{
    struct check *check = context;
    check->is_answered = true;
    char failure[sizeof "It answered the health check with 4294967295"];
    snprintf(failure, sizeof failure, "It answered the health check with %u", head->status);
    servers_note_check(check->checks->servers, check->server, head->status < 400 ? NULL : failure);
}

static bool on_data(void *context, struct span bytes)
{
    (void)context;
    (void)bytes;
    return true;
}

static void on_ended(void *context, enum transfer_error error, const char *detail)
{
    struct check *check = context;
    check->transfer = NULL;
    if (error && !check->checks->services->stopping)
        servers_note_check(check->checks->servers, check->server, detail);
}

static void start_check(struct check *check, const struct settings *settings)
{
    static const struct transfer_events events = {
        .allows = on_allows, .head = on_head, .data = on_data, .ended = on_ended};
    const int64_t interval_ms = settings->origin_check_interval_ms;
    const int64_t patience_ms =
        interval_ms > SHORTEST_PATIENCE_MS ? interval_ms : SHORTEST_PATIENCE_MS;
    /* Time to connect and to answer. */
    check->due_ms = clock_monotonic_ms() + 2 * patience_ms;
    check->is_answered = false;
    char *url = xasprintf("%s%s", check->server->base, settings->origin_check);
    struct fields fields = {.borrowed = true};
    fields_add(&fields, "User-Agent", "Strata/" STRATA_VERSION " (health check)");
    if (settings->preserve_host && check->origin->host)
        fields_add(&fields, "Host", check->origin->host);
    check->transfer = transfer_start(check->checks->upstream,
                                     &(struct transfer_order){.method = "GET",
                                                              .url = url,
                                                              .fields = &fields,
                                                              .http2 = settings->origin_http2,
                                                              .connect_timeout_ms = patience_ms,
                                                              .stall_timeout_ms = patience_ms},
                                     &events, check);
    fields_free(&fields);
    free(url);
}

/* A response that trickles never stalls, and would keep all later checks from starting. */
static void end_if_overdue(struct check *check)
{
    if (!check->transfer || clock_monotonic_ms() < check->due_ms)
        return;
    transfer_cancel(check->transfer);
    on_ended(check, check->is_answered ? TRANSFER_OK : TRANSFER_TIMED_OUT,
             "It took too long over the health check");
}

static void on_due(struct timer *timer)
{
    struct health_checks *checks = CONTAINER_OF(timer, struct health_checks, timer);
    const struct settings *settings = &services_config(checks->services)->settings;
    if (checks->services->draining)
        return;
    for (size_t i = 0; i < checks->count; i++) {
        end_if_overdue(&checks->items[i]);
        if (!checks->items[i].transfer)
            start_check(&checks->items[i], settings);
    }
    timer_start(checks->loop, timer, settings->origin_check_interval_ms);
}

struct health_checks *health_checks_start(const struct services *services, struct servers *servers,
                                          struct loop *loop, struct upstream *upstream)
{
    const struct config *config = services_config(services);
    const struct origins *origins = &config->origins;
    if (!config->settings.origin_check)
        return NULL;
    struct health_checks *checks =
        xcalloc(1, sizeof *checks + origins->server_count * sizeof(struct check));
    checks->services = services;
    checks->servers = servers;
    checks->loop = loop;
    checks->upstream = upstream;
    for (const struct origin *origin = origins->items; origin < origins->items + origins->count;
         origin++)
        for (size_t i = 0; i < origin->server_count; i++)
            checks->items[checks->count++] =
                (struct check){.checks = checks, .origin = origin, .server = &origin->servers[i]};
    timer_init(&checks->timer, on_due);
    timer_start(loop, &checks->timer, 0);
    return checks;
}

void health_checks_stop(struct health_checks *checks)
{
    if (!checks)
        return;
    timer_stop(&checks->timer);
    for (size_t i = 0; i < checks->count; i++)
        if (checks->items[i].transfer)
            transfer_cancel(checks->items[i].transfer);
    free(checks);
}
