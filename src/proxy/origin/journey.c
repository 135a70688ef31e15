#include "proxy/origin/journey.h"

#include "base/alloc.h"
#include "proxy/origin/forwarding.h"
#include "proxy/recoding/etag.h"
#include "proxy/routing/target.h"

#include <stdlib.h>

struct journey {
    struct task task; /* starts the first hop, once the route is known */
    struct front *front;
    const struct config *config;
    struct journey_order order;
    const struct transfer_events *events; /* NULL once cancelled */
    void *context;
    struct route route;
    size_t hop_index;
    struct transfer *transfer;
    bool committed; /* a response or an upload has begun, so no other hop can take over */
    bool false_hit;
};

const struct hop *journey_hop(const struct journey *journey)
{
    return &journey->route.hops[journey->hop_index];
}

static bool may_reach(const struct journey *journey, const struct address *destination)
{
    return !journey->order.client || config_is_reverse(journey->config) ||
           access_allows_destination(&journey->config->access, journey->order.client, destination);
}

static bool on_allows(void *context, const struct address *destination)
{
    const struct journey *journey = context;
    return journey_hop(journey)->kind != HOP_DIRECT || may_reach(journey, destination);
}

static bool on_head(void *context, unsigned status, struct fields *fields,
                    const struct address *source)
{
    static const struct address nowhere;
    struct journey *journey = context;
    const struct hop *hop = journey_hop(journey);
    journey->false_hit =
        (hop->kind == HOP_SIBLING && status >= 400) ||
        (hop->kind != HOP_DIRECT && !journey->committed && fields_get(fields, "Strata-Quality"));
    if (journey->false_hit)
        return true;
    journey->committed = true;
    cluster_hop_ended(journey->front->proxy->cluster, hop, HOP_ANSWERED);
    return journey->events->head(journey->context, status, fields,
                                 hop->kind == HOP_DIRECT ? source : &nowhere);
}

/* A false hit's short body is read and dropped, which keeps the connection to the sibling. */
static bool on_data(void *context, struct span bytes)
{
    const struct journey *journey = context;
    return journey->false_hit || journey->events->data(journey->context, bytes);
}

static ptrdiff_t on_upload(void *context, void *bytes, size_t size)
{
    struct journey *journey = context;
    journey->committed = true;
    return journey->events->upload(journey->context, bytes, size);
}

static void start_hop(struct journey *journey);

static void on_ended(void *context, enum transfer_error error, const char *detail)
{
    struct journey *journey = context;
    struct proxy *proxy = journey->front->proxy;
    if (!journey->committed)
        cluster_hop_ended(proxy->cluster, journey_hop(journey),
                          journey->false_hit ? HOP_FALSE_HIT
                          : error            ? HOP_FAILED
                                             : HOP_ANSWERED);
    if (!journey->committed && transfer_may_be_repeated(journey->transfer) &&
        (error || journey->false_hit) && !proxy->stopping &&
        journey->hop_index + 1 < journey->route.count) {
        journey->hop_index++;
        start_hop(journey);
        return;
    }
    journey->events->ended(journey->context, journey->false_hit ? TRANSFER_UNREACHABLE : error,
                           detail);
    free(journey);
}

static void prepare_fields(const struct journey *journey, struct fields *fields)
{
    const struct proxy *proxy = journey->front->proxy;
    const struct settings *settings = &journey->config->settings;
    const struct hop *hop = journey_hop(journey);
    const struct forwarding forwarding = {.via_name = proxy->via_name,
                                          .anonymise = settings->anonymise,
                                          .forwarded_for = settings->forwarded_for,
                                          .secure_listener = settings->tls_key != NULL};
    fields_add_all(fields, journey->order.fields);
    if (strcmp(journey->order.method, "GET") != 0 && strcmp(journey->order.method, "HEAD") != 0)
        etag_restore(fields);
    forwarding_count_hop(journey->order.method, fields);
    forwarding_finish_request(&forwarding, journey->order.client, fields);
    consistency_prepare_request(proxy->consistency, journey->order.url, hop, fields);
    /* Peers send originals alone, so that each node measures its floor against the real thing. */
    if (hop->kind != HOP_DIRECT)
        fields_add(fields, "Cache-Control",
                   hop->kind == HOP_SIBLING ? "no-transform, only-if-cached" : "no-transform");
}

/* A peer that hangs is given up soon, since there is another hop to try. */
static int64_t patience(int64_t timeout_ms, bool for_peer)
{
    return for_peer && timeout_ms > PEER_PATIENCE_MS ? PEER_PATIENCE_MS : timeout_ms;
}

static void start_hop(struct journey *journey)
{
    static const struct transfer_events events = {on_allows, on_head, on_data, on_upload, on_ended};
    const struct settings *settings = &journey->config->settings;
    const struct hop *hop = journey_hop(journey);
    struct fields fields = {0};
    struct buffer url = {0};
    prepare_fields(journey, &fields);
    const char *pinned = target_upstream(journey->config, journey->order.url, &url, &fields);
    const struct transfer_order order = {
        .method = journey->order.method,
        .url = buffer_text(&url),
        .fields = &fields,
        .body_length = journey->order.body_length,
        .proxy = hop->proxy,
        .connect_to = hop->proxy ? NULL : pinned,
        .ca_file = journey->config->ca_file,
        .http2 = settings->origin_http2,
        .connect_timeout_ms = patience(settings->connect_timeout_ms, hop->kind != HOP_DIRECT),
        .stall_timeout_ms = patience(settings->origin_timeout_ms, hop->kind == HOP_SIBLING)};
    journey->false_hit = false;
    journey->transfer = transfer_start(journey->front->upstream, &order, &events, journey);
    fields_free(&fields);
    buffer_free(&url);
}

/* A peer resolves names itself, but an address in the URL can be judged here. */
static bool names_forbidden_address(const struct journey *journey)
{
    struct url url;
    struct address address;
    if (journey_hop(journey)->kind == HOP_DIRECT || !url_parse(journey->order.url, &url))
        return false;
    char *host = xstrndup(url.host.text, url.host.length);
    const bool numeric =
        address_parse_host(strcmp(host, "localhost") == 0 ? "127.0.0.1" : host, &address);
    free(host);
    address_set_port(&address, url.port);
    return numeric && !may_reach(journey, &address);
}

static void on_route_known(struct task *task)
{
    struct journey *journey = CONTAINER_OF(task, struct journey, task);
    const bool stopping = journey->front->proxy->stopping;
    if (journey->events && !stopping && !names_forbidden_address(journey)) {
        start_hop(journey);
        return;
    }
    if (journey->events)
        journey->events->ended(journey->context,
                               stopping ? TRANSFER_UNREACHABLE : TRANSFER_FORBIDDEN,
                               "Strata is stopping");
    free(journey);
}

static void on_route_ready(void *context)
{
    struct journey *journey = context;
    loop_post(journey->front->loop, &journey->task);
}

struct journey *journey_start(struct front *front, const struct journey_order *order,
                              const struct transfer_events *events, void *context)
{
    struct journey *journey = xcalloc(1, sizeof *journey);
    journey->front = front;
    journey->config = proxy_config(front->proxy);
    journey->order = *order;
    journey->events = events;
    journey->context = context;
    task_init(&journey->task, on_route_known);
    if (front->proxy->stopping ||
        cluster_route(front->proxy->cluster, order->method, order->url, order->ask_siblings,
                      &journey->route, on_route_ready, journey))
        on_route_ready(journey);
    return journey;
}

void journey_resume(struct journey *journey)
{
    if (journey->transfer)
        transfer_resume(journey->transfer);
}

void journey_cancel(struct journey *journey)
{
    journey->events = NULL;
    if (!journey->transfer) /* its task is still to come, and frees it */
        return;
    transfer_cancel(journey->transfer);
    free(journey);
}

int journey_take_socket(struct journey *journey)
{
    return transfer_take_socket(journey->transfer);
}
