#include "cluster/router.h"

#include "base/alloc.h"
#include "cluster/carp.h"

#include <stdlib.h>

enum {
    /* The rest of a route is kept for parents and the origin. */
    MAX_LOOKS = ROUTE_MAX_HOPS - 3
};

struct router {
    struct node *node;
    struct icp_service *icp;
    bool uses_filters;
    struct carp_member carp[CLUSTER_MAX_PEERS];
    size_t carp_count;
    _Atomic uint64_t routes_with_predicted_miss;
};

/* What is known of the living peers before any is asked. */
struct survey {
    peer_set predicted_hits;
    peer_set predicted_misses; /* siblings */
    peer_set to_query;         /* by ICP */
    peer_set to_try;           /* siblings that can only be asked for the object itself */
};

/* A route that lacks only the result of an ICP query. */
struct waiting_route {
    struct route *route;
    void (*ready)(void *context);
    void *context;
};

struct router *router_create(struct node *node, struct icp_service *icp)
{
    struct router *router = xmalloc(sizeof *router);
    *router = (struct router){.node = node, .icp = icp};
    for (size_t i = 0; i < router->node->peer_count; i++) {
        const struct peer_settings *peer = peer_settings(node->peers[i]);
        router->uses_filters |= peer->digest || peer->summary;
        if (peer->carp)
            router->carp[router->carp_count++] =
                (struct carp_member){.name = peer->name, .weight = peer->weight, .tag = i};
    }
    carp_prepare(router->carp, router->carp_count);
    return router;
}

void router_destroy(struct router *router)
{
    free(router);
}

static struct survey survey_peers(const struct router *router, const char *url)
{
    struct survey survey = {0};
    struct bloom_key key = router->uses_filters ? bloom_key_of(url) : (struct bloom_key){0};
    for (size_t i = 0; i < router->node->peer_count; i++) {
        struct peer *peer = router->node->peers[i];
        if (!peer_is_alive(peer))
            continue;
        const struct peer_settings *settings = peer_settings(peer);
        enum hop_guess guess = peer_guess(peer, key);
        if (guess == GUESS_HIT)
            survey.predicted_hits |= peer_set_of(i);
        else if (guess == GUESS_NONE && settings->icp_port)
            survey.to_query |= peer_set_of(i);
        else if (!settings->is_parent)
            *(guess == GUESS_MISS ? &survey.predicted_misses : &survey.to_try) |= peer_set_of(i);
    }
    return survey;
}

/* Adds the hop unless the route has that peer already, or has `limit` hops. */
static void add_hop(struct route *route, struct hop hop, size_t limit)
{
    for (size_t i = 0; i < route->count; i++)
        if (route->hops[i].peer == hop.peer)
            return;
    if (route->count < limit)
        route->hops[route->count++] = hop;
}

static void add_looks(const struct router *router, peer_set peers, enum hop_guess guess,
                      struct route *route)
{
    for (size_t i = 0; i < router->node->peer_count; i++)
        if (peers & peer_set_of(i))
            add_hop(route, peer_hop(router->node->peers[i], guess), MAX_LOOKS);
}

/* A false miss leaves no trace, so it can be counted only by sometimes asking all the same. */
static bool is_audited(struct router *router, peer_set predicted_misses)
{
    if (!predicted_misses)
        return false;
    router->node->figures.counts[COUNT_PREDICTED_MISSES] +=
        (uint64_t)__builtin_popcountll(predicted_misses);
    unsigned interval = router->node->settings.audit_interval;
    return interval > 0 && ++router->routes_with_predicted_miss % interval == 0;
}

static void add_parents(const struct router *router, const char *url, bool even_dead,
                        struct route *route)
{
    size_t order[CLUSTER_MAX_PEERS];
    size_t count = router->carp_count;
    if (count > 0)
        carp_rank(router->carp, count, url, order);
    for (size_t i = 0; i < router->node->peer_count; i++)
        if (peer_settings(router->node->peers[i])->is_parent &&
            !peer_settings(router->node->peers[i])->carp)
            order[count++] = i;
    for (size_t i = 0; i < count; i++)
        if (even_dead || peer_is_alive(router->node->peers[order[i]]))
            add_hop(route, peer_hop(router->node->peers[order[i]], GUESS_NONE), ROUTE_MAX_HOPS - 1);
}

static void add_fetchers(const struct router *router, const char *url, struct route *route)
{
    add_parents(router, url, false, route);
    if (router->node->settings.never_direct)
        add_parents(router, url, true, route);
    else
        route->hops[route->count++] = (struct hop){.kind = HOP_DIRECT};
}

static void finish_route(void *context, struct peer *holder)
{
    struct waiting_route *waiting = context;
    if (holder) {
        struct route rest = *waiting->route;
        *waiting->route = (struct route){.count = 1, .hops = {peer_hop(holder, GUESS_NONE)}};
        for (size_t i = 0; i < rest.count; i++) {
            bool is_last = i + 1 == rest.count;
            add_hop(waiting->route, rest.hops[i], is_last ? ROUTE_MAX_HOPS : ROUTE_MAX_HOPS - 1);
        }
    }
    waiting->ready(waiting->context);
    free(waiting);
}

bool router_plan(struct router *router, const char *url, bool look_around, struct route *route,
                 void (*ready)(void *context), void *context)
{
    struct survey survey = look_around ? survey_peers(router, url) : (struct survey){0};
    route->count = 0;
    add_looks(router, survey.predicted_hits, GUESS_HIT, route);
    add_looks(router, survey.to_try, GUESS_NONE, route);
    if (is_audited(router, survey.predicted_misses))
        add_looks(router, survey.predicted_misses, GUESS_MISS, route);
    add_fetchers(router, url, route);
    if (!survey.to_query || survey.predicted_hits)
        return true;

    struct waiting_route *waiting = xmalloc(sizeof *waiting);
    *waiting = (struct waiting_route){route, ready, context};
    if (icp_service_ask(router->icp, url, survey.to_query, finish_route, waiting))
        return false;
    free(waiting);
    return true;
}

void router_plan_by_first_parent(const struct router *router, bool or_direct, struct route *route)
{
    const struct node *node = router->node;
    struct peer *parent = NULL;
    for (size_t i = 0; i < node->peer_count && !parent; i++)
        if (peer_settings(node->peers[i])->is_parent)
            parent = node->peers[i];
    bool goes_direct = !parent || (or_direct && !node->settings.never_direct);
    route->count = 0;
    if (parent && (!goes_direct || peer_is_alive(parent)))
        route->hops[route->count++] = peer_hop(parent, GUESS_NONE);
    if (goes_direct)
        route->hops[route->count++] = (struct hop){.kind = HOP_DIRECT};
}

void router_hop_ended(struct router *router, const struct hop *hop, enum hop_outcome outcome)
{
    _Atomic uint64_t *counts = router->node->figures.counts;
    bool hit = outcome == HOP_ANSWERED;
    peer_note_outcome(hop->peer, outcome != HOP_FAILED);
    if (outcome == HOP_FAILED) {
        counts[COUNT_PEER_FAILURES]++;
    } else if (hop->kind == HOP_PARENT) {
        counts[COUNT_PARENT_FETCHES] += hit;
    } else {
        counts[hit ? COUNT_SIBLING_HITS : COUNT_SIBLING_MISSES]++;
        if (hop->guess == GUESS_HIT)
            counts[hit ? COUNT_TRUE_HITS : COUNT_FALSE_HITS]++;
        else if (hop->guess == GUESS_MISS)
            counts[hit ? COUNT_FALSE_MISSES : COUNT_TRUE_MISSES]++;
    }
}
