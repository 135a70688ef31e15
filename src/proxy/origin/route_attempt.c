#include "proxy/origin/route_attempt.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "http/passing.h"
#include "http/vary.h"
#include "proxy/origin/forwarding.h"
#include "proxy/origin/target.h"
#include "proxy/recoding/etag.h"
#include "proxy/routing/mapping.h"
#include "proxy/routing/site.h"

#include <stdlib.h>

enum {
    FALSE_HIT_PATIENCE_MS = 250
};

struct route_attempt {
    struct task task; /* starts the first hop, once the route is known */
    struct origin_thread *thread;
    const struct services *services;
    const struct config *config;
    struct route_order order;
    const struct transfer_events *events; /* NULL once cancelled */
    void *context;
    struct route route;
    size_t hop_index;
    int64_t hop_started_ms;
    struct transfer *transfer;
    bool committed; /* a response or an upload has begun, so no other hop can take over */
    bool false_hit;
    struct timer false_hit_timer; /* for its body to end */
    bool answered;                /* a server's head has come */
    struct buffer site;
    struct mapping mapping; /* its origin and server are NULL in a forward proxy */
    uint64_t tried_servers;
};

static void destroy(struct route_attempt *attempt)
{
    timer_stop(&attempt->false_hit_timer);
    buffer_free(&attempt->site);
    free(attempt);
}

const struct hop *route_attempt_hop(const struct route_attempt *attempt)
{
    return &attempt->route.hops[attempt->hop_index];
}

static bool may_reach(const struct route_attempt *attempt, const struct address *destination)
{
    return !attempt->order.client || config_is_reverse(attempt->config) ||
           access_allows_destination(&attempt->config->access, attempt->order.client, destination);
}

static bool on_allows(void *context, const struct address *destination)
{
    const struct route_attempt *attempt = context;
    return route_attempt_hop(attempt)->kind != HOP_DIRECT || may_reach(attempt, destination);
}

static void commit_to_answer(struct route_attempt *attempt)
{
    attempt->committed = true;
    cluster_hop_ended(attempt->services->cluster, route_attempt_hop(attempt), HOP_ANSWERED);
}

static bool chooses_server(const struct route_attempt *attempt)
{
    const struct origin *origin = attempt->mapping.origin;
    return origin && origin->server_count > 1 && route_attempt_hop(attempt)->kind == HOP_DIRECT;
}

static void note_server(const struct route_attempt *attempt, const char *failure)
{
    if (chooses_server(attempt) && !attempt->services->stopping)
        servers_note_request(attempt->thread->side->servers, attempt->config,
                             attempt->mapping.server, failure);
}

/* False if the hop has no server left to try. Peers are always asked for the first one's URL, so
 * that they keep one copy. */
static bool choose_server(struct route_attempt *attempt)
{
    struct mapping *mapping = &attempt->mapping;
    if (chooses_server(attempt))
        mapping->server =
            servers_choose(attempt->thread->side->servers, attempt->config, mapping->origin,
                           attempt->order.client, &attempt->tried_servers);
    else
        mapping->server = mapping->origin ? mapping->origin->servers : NULL;
    return mapping->server || !mapping->origin;
}

/* False if nothing is left to try. */
static bool move_on(struct route_attempt *attempt)
{
    if (chooses_server(attempt) && choose_server(attempt))
        return true;
    if (attempt->hop_index + 1 == attempt->route.count)
        return false;
    attempt->hop_index++;
    return choose_server(attempt);
}

static void on_head(void *context, struct response_head *head)
{
    struct route_attempt *attempt = context;
    const enum hop_kind kind = route_attempt_hop(attempt)->kind;
    attempt->false_hit =
        (kind == HOP_SIBLING && head->status >= 400) ||
        (kind != HOP_DIRECT && !attempt->committed && fields_get(&head->fields, "Strata-Quality"));
    if (attempt->false_hit) {
        timer_start(attempt->thread->loop, &attempt->false_hit_timer, FALSE_HIT_PATIENCE_MS);
        return;
    }
    commit_to_answer(attempt);
    if (kind != HOP_DIRECT)
        head->source = (struct address){0};
    attempt->answered = true;
    note_server(attempt, NULL);
    if (attempt->mapping.server)
        mapping_to_public(&attempt->mapping, &head->fields);
    attempt->events->head(attempt->context, head);
}

/* A false hit's short body is read and dropped, which keeps the connection to the sibling. */
static bool on_data(void *context, struct span bytes)
{
    const struct route_attempt *attempt = context;
    return attempt->false_hit || attempt->events->data(attempt->context, bytes);
}

static ptrdiff_t on_upload(void *context, void *bytes, size_t size)
{
    struct route_attempt *attempt = context;
    attempt->committed = true;
    return attempt->events->upload(attempt->context, bytes, size);
}

static void on_interim(void *context, struct response_head *head)
{
    const struct route_attempt *attempt = context;
    if (route_attempt_hop(attempt)->kind == HOP_SIBLING)
        return;
    if (attempt->mapping.server)
        mapping_to_public(&attempt->mapping, &head->fields);
    attempt->events->interim(attempt->context, head);
}

static void on_trailers(void *context, const struct fields *trailers)
{
    const struct route_attempt *attempt = context;
    if (!attempt->false_hit)
        attempt->events->trailers(attempt->context, trailers);
}

static const struct fields *on_upload_trailers(void *context)
{
    const struct route_attempt *attempt = context;
    return attempt->events->upload_trailers(attempt->context);
}

/* Whether a parent did its part, so that what went wrong is its decision or the origin's fault.
 * Some relay a faulty response as it is. Going around it would bypass its rules. */
static bool parent_did_its_part(const struct route_attempt *attempt, enum transfer_error error)
{
    return transfer_tunnel_status(attempt->transfer) ||
           (error == TRANSFER_BROKEN && route_attempt_hop(attempt)->kind == HOP_PARENT) ||
           (error == TRANSFER_TIMED_OUT &&
            cluster_hop_proved_alive(route_attempt_hop(attempt),
                                     clock_monotonic_ms() - attempt->hop_started_ms));
}

/* Only the status is passed on. The rest would let a parent speak for an HTTPS origin. */
static void answer_with_refusal(struct route_attempt *attempt)
{
    static const uint8_t text[] = "Strata: The parent proxy did not open a tunnel to the origin.\n";
    struct response_head head = {.status = route_attempt_refusal_status(attempt),
                                 .length = sizeof text - 1};
    fields_add(&head.fields, "Content-Type", "text/plain");
    fields_add(&head.fields, "Cache-Control", "no-store");
    attempt->events->head(attempt->context, &head);
    fields_free(&head.fields);
    if (strcmp(attempt->order.method, "HEAD") != 0)
        attempt->events->data(attempt->context, (struct span){text, sizeof text - 1});
}

static void start_hop(struct route_attempt *attempt);

static void on_ended(void *context, enum transfer_error error, const char *detail)
{
    struct route_attempt *attempt = context;
    const struct services *services = attempt->services;
    if (!attempt->committed && !attempt->false_hit && parent_did_its_part(attempt, error))
        commit_to_answer(attempt);
    if (error == TRANSFER_REFUSED && attempt->events->head) {
        answer_with_refusal(attempt);
        error = TRANSFER_OK;
    }
    if (!attempt->committed)
        cluster_hop_ended(services->cluster, route_attempt_hop(attempt),
                          attempt->false_hit ? HOP_FALSE_HIT
                          : error            ? HOP_FAILED
                                             : HOP_ANSWERED);
    if (error && !attempt->answered)
        note_server(attempt, detail);
    if (!attempt->committed && transfer_may_be_repeated(attempt->transfer) &&
        (error || attempt->false_hit) && !services->stopping && move_on(attempt)) {
        start_hop(attempt);
        return;
    }
    attempt->events->ended(attempt->context, attempt->false_hit ? TRANSFER_UNREACHABLE : error,
                           detail);
    destroy(attempt);
}

static void on_false_hit_too_long(struct timer *timer)
{
    struct route_attempt *attempt = CONTAINER_OF(timer, struct route_attempt, false_hit_timer);
    struct transfer *transfer = attempt->transfer;
    on_ended(attempt, TRANSFER_OK, "A peer had no usable copy");
    transfer_cancel(transfer);
}

static bool is_secure(const struct route_attempt *attempt)
{
    const struct origin_server *server = attempt->mapping.server;
    return strncmp(server ? server->base : attempt->order.url, "https:", strlen("https:")) == 0;
}

static void prepare_fields(const struct route_attempt *attempt, struct fields *fields)
{
    const struct services *services = attempt->services;
    const struct settings *settings = &attempt->config->settings;
    const struct hop *hop = route_attempt_hop(attempt);
    const struct forwarding forwarding = {
        .via_name = services->via_name,
        .anonymise = settings->anonymise,
        .forwarded_for = settings->forwarded_for,
        .secure_listener = attempt->config->certificates.count > 0,
        .site = attempt->mapping.site,
        .reaches_origin = hop->kind == HOP_DIRECT || is_secure(attempt)};
    fields_add_all(fields, attempt->order.fields);
    if (attempt->mapping.server)
        mapping_to_origin(&attempt->mapping, fields);
    if (strcmp(attempt->order.method, "GET") != 0 && strcmp(attempt->order.method, "HEAD") != 0)
        etag_restore(fields);
    else if (etag_is_in_if_match(fields))
        fields_remove(fields, "If-Match");
    forwarding_count_hop(attempt->order.method, fields);
    forwarding_finish_request(&forwarding, attempt->order.client, fields);
    consistency_prepare_request(services->consistency, attempt->order.url, hop, fields);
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

static void start_hop(struct route_attempt *attempt)
{
    static const struct transfer_events events = {.allows = on_allows,
                                                  .head = on_head,
                                                  .data = on_data,
                                                  .upload = on_upload,
                                                  .ended = on_ended,
                                                  .interim = on_interim,
                                                  .trailers = on_trailers,
                                                  .upload_trailers = on_upload_trailers};
    const struct settings *settings = &attempt->config->settings;
    const struct hop *hop = route_attempt_hop(attempt);
    struct fields fields = {0};
    struct buffer url = {0};
    prepare_fields(attempt, &fields);
    const char *pinned =
        target_upstream(attempt->config, attempt->order.url, attempt->mapping.server,
                        hop->kind == HOP_SIBLING ? NULL : attempt->order.query, &url, &fields);
    const struct transfer_order order = {
        .method = attempt->order.method,
        .url = buffer_text(&url),
        .fields = &fields,
        .body_length = attempt->order.body_length,
        .proxy = hop->proxy,
        .connect_to = hop->proxy ? NULL : pinned,
        .http2 = settings->origin_http2,
        .connect_timeout_ms = patience(settings->connect_timeout_ms, hop->kind != HOP_DIRECT),
        .stall_timeout_ms = patience(settings->origin_timeout_ms, hop->kind == HOP_SIBLING)};
    attempt->false_hit = false;
    timer_stop(&attempt->false_hit_timer);
    cluster_hop_started(hop);
    attempt->hop_started_ms = clock_monotonic_ms();
    attempt->transfer = transfer_start(attempt->thread->upstream, &order, &events, attempt);
    fields_free(&fields);
    buffer_free(&url);
}

/* A peer resolves names itself, but an address in the URL can be judged here. */
static bool names_forbidden_address(const struct route_attempt *attempt)
{
    struct url url;
    struct address address;
    if (route_attempt_hop(attempt)->kind == HOP_DIRECT || !url_parse(attempt->order.url, &url))
        return false;
    char *host = xstrndup(url.host.text, url.host.length);
    const bool numeric =
        address_parse_host(strcmp(host, "localhost") == 0 ? "127.0.0.1" : host, &address);
    free(host);
    address_set_port(&address, url.port);
    return numeric && !may_reach(attempt, &address);
}

static void on_route_known(struct task *task)
{
    struct route_attempt *attempt = CONTAINER_OF(task, struct route_attempt, task);
    const bool stopping = attempt->services->stopping;
    if (attempt->events && !stopping && !names_forbidden_address(attempt)) {
        choose_server(attempt);
        start_hop(attempt);
        return;
    }
    if (attempt->events)
        attempt->events->ended(attempt->context,
                               stopping ? TRANSFER_UNREACHABLE : TRANSFER_FORBIDDEN,
                               "Strata is stopping");
    destroy(attempt);
}

static void on_route_ready(void *context)
{
    struct route_attempt *attempt = context;
    loop_post(attempt->thread->loop, &attempt->task);
}

static void prepare_mapping(struct route_attempt *attempt)
{
    const struct config *config = attempt->config;
    const char *site = fields_get(attempt->order.fields, SITE_FIELD);
    if (site)
        site_address(site, address_port(&attempt->services->listening), &attempt->site);
    attempt->mapping = (struct mapping){.site = site ? buffer_text(&attempt->site) : NULL,
                                        .preserves_host = config->origins.preserve_host,
                                        .maps_referrers = config->settings.map_referrers};
    attempt->mapping.origin =
        origins_locate(&config->origins, attempt->order.url, &attempt->mapping.path);
}

struct route_attempt *route_attempt_start(struct origin_thread *thread,
                                          const struct route_order *order,
                                          const struct transfer_events *events, void *context)
{
    struct route_attempt *attempt = xcalloc(1, sizeof *attempt);
    attempt->thread = thread;
    attempt->services = thread->side->services;
    attempt->config = services_config(attempt->services);
    attempt->order = *order;
    attempt->events = events;
    attempt->context = context;
    prepare_mapping(attempt);
    task_init(&attempt->task, on_route_known);
    timer_init(&attempt->false_hit_timer, on_false_hit_too_long);
    /* A write that went around the parent would leave the other children's copies standing. */
    if (order->takes_locks && !attempt->services->stopping)
        cluster_route_by_first_parent(attempt->services->cluster, passing_is_safe(order->method),
                                      &attempt->route);
    if (attempt->services->stopping || order->takes_locks ||
        cluster_route(attempt->services->cluster, order->method, order->url, order->ask_siblings,
                      &attempt->route, on_route_ready, attempt))
        on_route_ready(attempt);
    return attempt;
}

void route_attempt_resume(struct route_attempt *attempt)
{
    if (attempt->transfer)
        transfer_resume(attempt->transfer);
}

void route_attempt_cancel(struct route_attempt *attempt)
{
    attempt->events = NULL;
    if (!attempt->transfer) /* its task is still to come, and frees it */
        return;
    transfer_cancel(attempt->transfer);
    destroy(attempt);
}

bool route_attempt_is_uploading_after_answer(const struct route_attempt *attempt)
{
    return attempt->transfer && transfer_is_uploading_after_answer(attempt->transfer);
}

unsigned route_attempt_refusal_status(const struct route_attempt *attempt)
{
    const unsigned status = transfer_tunnel_status(attempt->transfer);
    return status >= 400 && status < 600 ? status : 502;
}

int route_attempt_take_socket(struct route_attempt *attempt)
{
    return transfer_take_socket(attempt->transfer);
}
