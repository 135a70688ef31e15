#include "cluster/cluster.h"

#include "base/alloc.h"
#include "base/log.h"
#include "cluster/advertised_urls.h"
#include "cluster/digest.h"
#include "cluster/digest_answer.h"
#include "cluster/router.h"
#include "cluster/service.h"
#include "cluster/summary.h"
#include "http/url.h"

#include <stdlib.h>

struct cluster {
    struct node node; /* it advertises nothing if nobody could ask */
    struct cluster_hooks hooks;
    struct cluster_service service;
    struct network *allowed;
    size_t allowed_count;
    struct icp_service *icp;
    struct router *router;
};

bool cluster_trusts(const struct cluster *cluster, const struct address *address)
{
    for (size_t i = 0; i < cluster->node.peer_count; i++)
        if (peer_has_host(cluster->node.peers[i], address))
            return true;
    for (size_t i = 0; i < cluster->allowed_count; i++)
        if (network_contains(&cluster->allowed[i], address))
            return true;
    return false;
}

static bool trusts(void *context, const struct address *sender)
{
    return cluster_trusts(context, sender);
}

static bool holds_fresh(void *context, const char *url)
{
    const struct cluster *cluster = context;
    return cluster->hooks.holds_fresh(cluster->hooks.context, url);
}

static void add_members(struct cluster *cluster, const struct cluster_settings *settings)
{
    cluster->allowed = xcalloc(settings->allowed.count + 1, sizeof *cluster->allowed);
    for (size_t i = 0; i < settings->allowed.count; i++)
        cluster->allowed_count +=
            network_parse(settings->allowed.items[i], &cluster->allowed[cluster->allowed_count]);

    struct buffer problem = {0};
    struct peer_settings peer;
    for (size_t i = 0; i < settings->peers.count; i++)
        if (peer_settings_parse(settings->peers.items[i], &peer, &problem))
            cluster->node.peers[cluster->node.peer_count++] = peer_create(&cluster->node, &peer);
    buffer_free(&problem);
}

static bool start_icp_if_used(struct cluster *cluster)
{
    bool used = cluster->node.settings.icp_listen.any.sa_family != AF_UNSPEC;
    if (used && !cluster->node.advertised)
        log_warning("--icp-listen answers nobody until there is a --peer or a --peer-allow");
    for (size_t i = 0; i < cluster->node.peer_count; i++)
        used |= peer_settings(cluster->node.peers[i])->icp_port != 0;
    if (used)
        cluster->icp =
            icp_service_create(&cluster->node, (struct icp_hooks){cluster, trusts, holds_fresh});
    return !used || cluster->icp;
}

struct cluster *cluster_create(const struct cluster_settings *settings, uint16_t http_port,
                               struct cluster_hooks hooks)
{
    struct buffer problem = {0};
    if (!cluster_settings_check(settings, &problem)) {
        log_error("%s", buffer_text(&problem));
        buffer_free(&problem);
        return NULL;
    }
    struct cluster *cluster = xmalloc(sizeof *cluster);
    *cluster =
        (struct cluster){.node = {.settings = *settings, .http_port = http_port}, .hooks = hooks};
    cluster->node.settings.peers = cluster->node.settings.allowed = (struct text_list){0};
    if (settings->peers.count > 0 || settings->allowed.count > 0)
        cluster->node.advertised = advertised_urls_create(settings->summary_threshold);
    add_members(cluster, settings);
    if (!start_icp_if_used(cluster)) {
        cluster_destroy(cluster);
        return NULL;
    }
    cluster->router = router_create(&cluster->node, cluster->icp);
    return cluster;
}

void cluster_destroy(struct cluster *cluster)
{
    if (!cluster)
        return;
    icp_service_destroy(cluster->icp);
    router_destroy(cluster->router);
    for (size_t i = 0; i < cluster->node.peer_count; i++)
        peer_destroy(cluster->node.peers[i]);
    advertised_urls_destroy(cluster->node.advertised);
    free(cluster->allowed);
    free(cluster);
}

void cluster_report(struct cluster *cluster, struct report *report)
{
    unsigned alive = 0;
    for (size_t i = 0; i < cluster->node.peer_count; i++)
        alive += peer_is_alive(cluster->node.peers[i]);
    cluster_figures_report(&cluster->node.figures, alive, report);
}

void cluster_set_service(struct cluster *cluster, struct cluster_service service)
{
    cluster->service = service;
}

bool cluster_has_peers(const struct cluster *cluster)
{
    return cluster->node.peer_count > 0 || cluster->allowed_count > 0;
}

uint16_t cluster_http_port(const struct cluster *cluster)
{
    return cluster->node.http_port;
}

const char *cluster_parent_url(const struct cluster *cluster, size_t index)
{
    for (size_t i = 0; i < cluster->node.peer_count; i++)
        if (peer_settings(cluster->node.peers[i])->is_parent && index-- == 0)
            return peer_hop(cluster->node.peers[i], GUESS_NONE).proxy;
    return NULL;
}

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

bool cluster_route(struct cluster *cluster, const char *method, const char *url, bool ask_siblings,
                   struct route *route, void (*ready)(void *context), void *context)
{
    /* A request for an https URL passes through a peer as a tunnel, and never meets its cache. */
    bool look_around = ask_siblings && starts_with(url, "http:") &&
                       (strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0);
    return router_plan(cluster->router, url, look_around, route, ready, context);
}

void cluster_route_by_first_parent(struct cluster *cluster, bool or_direct, struct route *route)
{
    router_plan_by_first_parent(cluster->router, or_direct, route);
}

bool cluster_hop_proved_alive(const struct hop *hop, int64_t waited_ms)
{
    return hop->kind == HOP_PARENT && peer_proved_alive(hop->peer, waited_ms);
}

void cluster_hop_started(const struct hop *hop)
{
    if (hop->peer)
        peer_note_asked(hop->peer);
}

void cluster_hop_ended(struct cluster *cluster, const struct hop *hop, enum hop_outcome outcome)
{
    if (hop->peer)
        router_hop_ended(cluster->router, hop, outcome);
}

static void offer_summary(struct cluster *cluster)
{
    for (size_t i = 0; i < cluster->node.peer_count; i++)
        if (peer_settings(cluster->node.peers[i])->summary)
            peer_offer_summary(cluster->node.peers[i], false);
}

void cluster_note_stored(struct cluster *cluster, const char *url)
{
    if (cluster->node.advertised &&
        advertised_urls_add(cluster->node.advertised, bloom_key_of(url)))
        offer_summary(cluster);
}

void cluster_note_removed(struct cluster *cluster, const char *url)
{
    if (cluster->node.advertised &&
        advertised_urls_remove(cluster->node.advertised, bloom_key_of(url)))
        offer_summary(cluster);
}

/* Squid asks for a digest by a whole URL, with the host name that it knows us by. */
static bool names_digest(const struct cluster *cluster, const char *target)
{
    struct url url;
    return strcmp(target, DIGEST_PATH) == 0 ||
           (strstr(target, DIGEST_PATH) && url_parse(target, &url) &&
            url.port == cluster->node.http_port && strcmp(url.path, DIGEST_PATH) == 0);
}

bool cluster_owns(const struct cluster *cluster, const char *target, const struct address *client)
{
    return cluster->node.advertised &&
           (starts_with(target, PEER_PATH_PREFIX) || names_digest(cluster, target)) &&
           cluster_trusts(cluster, client);
}

static struct peer *summary_sender(const struct cluster *cluster,
                                   const struct peer_request *request)
{
    const char *text = fields_get(request->fields, PEER_PORT_FIELD);
    int64_t port;
    if (!text || !token_to_number(token_of(text), &port))
        return NULL;
    for (size_t i = 0; i < cluster->node.peer_count; i++) {
        struct peer *peer = cluster->node.peers[i];
        if (peer_settings(peer)->summary && peer_settings(peer)->http_port == port &&
            peer_has_host(peer, request->client))
            return peer;
    }
    return NULL;
}

static enum peer_status take_summary(struct cluster *cluster, const struct peer_request *request)
{
    struct peer *peer = summary_sender(cluster, request);
    if (!peer)
        return STATUS_FORBIDDEN;
    if (!peer_take_summary(peer, request->body))
        return STATUS_CONFLICT;
    cluster->node.figures.counts[COUNT_SUMMARIES_RECEIVED]++;
    if (fields_get(request->fields, PEER_WANTS_SUMMARY_FIELD))
        peer_offer_summary(peer, true);
    return STATUS_NO_CONTENT;
}

void cluster_answer(struct cluster *cluster, const struct peer_request *request,
                    struct peer_response *response)
{
    bool is_post = strcmp(request->method, "POST") == 0;
    response->status = STATUS_NOT_FOUND;
    if (!is_post && names_digest(cluster, request->target))
        digest_answer(&cluster->node, request, response);
    else if (is_post && strcmp(request->target, SUMMARY_PATH) == 0)
        response->status = take_summary(cluster, request);
    else if (is_post && cluster->service.answer)
        cluster->service.answer(cluster->service.context, request, response);
}
