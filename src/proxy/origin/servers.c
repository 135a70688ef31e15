#include "proxy/origin/servers.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/log.h"

#include <stdatomic.h>
#include <stdlib.h>

struct health {
    _Atomic int64_t resting_until_ms; /* after a request failed; 0 once one has been answered */
    atomic_bool fails_checks;
    _Atomic uint64_t last_turn;
};

struct servers {
    _Atomic uint64_t turns;
    size_t count;
    struct health health[];
};

struct servers *servers_create(const struct origins *origins)
{
    struct servers *servers =
        xcalloc(1, sizeof *servers + origins->server_count * sizeof(struct health));
    servers->count = origins->server_count;
    return servers;
}

void servers_destroy(struct servers *servers)
{
    free(servers);
}

static bool is_down(const struct health *health)
{
    return health->resting_until_ms || health->fails_checks;
}

/* The lowest is tried first. */
static unsigned rank_of(const struct origin_server *server, const struct health *health,
                        int64_t now_ms)
{
    const bool avoided = health->fails_checks || now_ms < health->resting_until_ms;
    return 2U * avoided + server->is_backup;
}

const struct origin_server *servers_choose(struct servers *servers, const struct config *config,
                                           const struct origin *origin,
                                           const struct address *client, uint64_t *tried)
{
    const int64_t now_ms = clock_monotonic_ms();
    const bool by_client = client && config->settings.origin_balance == BALANCE_BY_CLIENT;
    const struct origin_server *best = NULL;
    unsigned best_rank = 0;
    uint64_t best_order = 0;
    for (size_t i = 0; i < origin->server_count; i++) {
        const struct origin_server *server = &origin->servers[i];
        const struct health *health = &servers->health[server->number];
        const unsigned rank = rank_of(server, health, now_ms);
        /* Rendezvous hashing: a server that goes down moves only its own clients. */
        const uint64_t order = by_client
                                   ? hash_mix(address_hash_host(client) ^ hash_text(server->base))
                                   : health->last_turn;
        if (!(*tried >> i & 1) &&
            (!best || rank < best_rank || (rank == best_rank && order < best_order))) {
            best = server;
            best_rank = rank;
            best_order = order;
        }
    }
    if (!best)
        return NULL;
    *tried |= UINT64_C(1) << (best - origin->servers);
    struct health *health = &servers->health[best->number];
    health->last_turn = ++servers->turns;
    /* One request at a time finds out whether it is back. */
    int64_t until_ms = health->resting_until_ms;
    if (until_ms && until_ms <= now_ms)
        atomic_compare_exchange_strong(&health->resting_until_ms, &until_ms,
                                       now_ms + config->settings.origin_check_interval_ms);
    return best;
}

static void log_change(const struct origin_server *server, bool was_down, bool down,
                       const char *failure)
{
    if (down && !was_down && failure)
        log_warning("the server %s is down. %s", server->base, failure);
    else if (was_down && !down)
        log_info("the server %s is up again", server->base);
}

void servers_note_request(struct servers *servers, const struct config *config,
                          const struct origin_server *server, const char *failure)
{
    struct health *health = &servers->health[server->number];
    const bool was_down = is_down(health);
    health->resting_until_ms =
        failure ? clock_monotonic_ms() + config->settings.origin_check_interval_ms : 0;
    log_change(server, was_down, is_down(health), failure);
}

void servers_note_check(struct servers *servers, const struct origin_server *server,
                        const char *failure)
{
    struct health *health = &servers->health[server->number];
    const bool was_down = is_down(health);
    health->fails_checks = failure != NULL;
    if (!failure)
        health->resting_until_ms = 0;
    log_change(server, was_down, failure != NULL, failure);
}

size_t servers_count_down(const struct servers *servers)
{
    size_t count = 0;
    for (size_t i = 0; i < servers->count; i++)
        count += is_down(&servers->health[i]);
    return count;
}
