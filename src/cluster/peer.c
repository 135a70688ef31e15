#include "cluster/peer.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/ticker.h"
#include "cluster/advertised_urls.h"
#include "cluster/digest.h"
#include "cluster/link.h"
#include "cluster/summary.h"

#include <netdb.h>
#include <pthread.h>
#include <stdlib.h>

enum {
    MAX_ADDRESSES = 8,
    RETRY_MS = 1000,
    SUSPICION_MS = 2000,
};

/* Any response at all shows that a peer is alive, so this serves for other proxies too. */
#define PROBE_PATH "/strata/healthz"

struct peer {
    struct node *node;
    struct peer_settings settings;
    char *base_url;
    struct link *link;
    struct ticker *ticker;
    atomic_bool alive;
    _Atomic int64_t unanswered_since_ms; /* 0 if it has responded since it was last asked */
    atomic_bool wants_whole_summary;

    /* Written once, before the count. */
    struct address addresses[MAX_ADDRESSES];
    atomic_size_t address_count;

    pthread_mutex_t filter_lock;
    struct bloom filter; /* its digest or summary */

    /* For its own thread alone. */
    int64_t digest_due_ms;
    int64_t digest_retry_ms;
    int64_t summary_due_ms;
    struct bloom sent_summary;
    struct advertised_version sent_version;
};

static bool resolve(struct peer *peer, int flags)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = flags};
    struct addrinfo *found;
    if (getaddrinfo(peer->settings.host, NULL, &hints, &found) != 0)
        return false;
    size_t count = 0;
    for (const struct addrinfo *each = found; each && count < MAX_ADDRESSES; each = each->ai_next)
        count += address_from_socket(each->ai_addr, &peer->addresses[count]);
    freeaddrinfo(found);
    peer->address_count = count;
    return count > 0;
}

static void mark_dead(struct peer *peer)
{
    if (atomic_exchange(&peer->alive, false))
        log_warning("peer %s does not answer; going around it", peer->base_url);
}

static unsigned send_message(struct peer *peer, struct link_message message, struct buffer *reply)
{
    unsigned status = link_send(peer->link, message, reply);
    if (status == 0)
        mark_dead(peer);
    else if (!atomic_exchange(&peer->alive, true))
        log_info("peer %s answers again", peer->base_url);
    return status;
}

static void probe(struct peer *peer)
{
    struct buffer reply = {0};
    peer->unanswered_since_ms = 0;
    send_message(peer, (struct link_message){.path = PROBE_PATH}, &reply);
    buffer_free(&reply);
}

static void fetch_digest(struct peer *peer)
{
    struct buffer reply = {0};
    struct bloom filter = {0};
    bool read =
        send_message(peer, (struct link_message){.path = DIGEST_PATH}, &reply) == STATUS_OK &&
        digest_read(buffer_span(&reply), &filter);
    buffer_free(&reply);

    /* After a failure we know nothing, rather than something old. */
    pthread_mutex_lock(&peer->filter_lock);
    bloom_free(&peer->filter);
    peer->filter = filter;
    pthread_mutex_unlock(&peer->filter_lock);
    peer->node->figures.counts[COUNT_DIGESTS_FETCHED] += read;

    int64_t wait_ms = peer->node->settings.digest_period_ms;
    if (!read && peer->digest_retry_ms == RETRY_MS && peer->alive)
        log_warning("peer %s gave no usable cache digest; trying again", peer->base_url);
    if (read) {
        peer->digest_retry_ms = RETRY_MS;
    } else if (peer->digest_retry_ms < wait_ms) {
        wait_ms = peer->digest_retry_ms;
        peer->digest_retry_ms *= 2;
    }
    peer->digest_due_ms = clock_monotonic_ms() + wait_ms;
}

static bool has_filter(struct peer *peer)
{
    pthread_mutex_lock(&peer->filter_lock);
    bool known = peer->filter.hash_count > 0;
    pthread_mutex_unlock(&peer->filter_lock);
    return known;
}

/* Returns the status. */
static unsigned post_summary(struct peer *peer, const struct bloom *current)
{
    struct buffer update = {0};
    struct buffer reply = {0};
    struct fields fields = {0};
    enum summary_form form = summary_write(&peer->sent_summary, current, &update);
    struct span body = buffer_span(&update);
    fields_add_format(&fields, PEER_PORT_FIELD, "%u", peer->node->http_port);
    if (!has_filter(peer))
        fields_add(&fields, PEER_WANTS_SUMMARY_FIELD, "?1");

    unsigned status =
        send_message(peer, (struct link_message){SUMMARY_PATH, &fields, &body}, &reply);
    if (status != 0) {
        _Atomic uint64_t *counts = peer->node->figures.counts;
        counts[form == SUMMARY_WHOLE ? COUNT_SUMMARY_WHOLES_SENT : COUNT_SUMMARY_DELTAS_SENT]++;
        counts[COUNT_SUMMARY_BYTES_SENT] += update.size;
    }
    fields_free(&fields);
    buffer_free(&reply);
    buffer_free(&update);
    return status;
}

static void send_summary(struct peer *peer)
{
    struct bloom current = {0};
    advertised_urls_copy_summary(peer->node->advertised, &current);
    unsigned status = post_summary(peer, &current);
    if (status == STATUS_CONFLICT) {
        bloom_free(&peer->sent_summary);
        status = post_summary(peer, &current);
    }
    if (status == 0)
        peer->wants_whole_summary = true;
    else if (status != STATUS_NO_CONTENT && peer->summary_due_ms == 0)
        log_warning("peer %s refuses our summary (%u): does its --peer name us, with \"summary\"?",
                    peer->base_url, status);
    bloom_free(&peer->sent_summary);
    peer->sent_summary = current;
}

static void update_summary(struct peer *peer)
{
    struct advertised_version version = advertised_urls_version(peer->node->advertised);
    bool is_late = version.changes != peer->sent_version.changes &&
                   clock_monotonic_ms() >= peer->summary_due_ms;
    if (atomic_exchange(&peer->wants_whole_summary, false))
        bloom_free(&peer->sent_summary);
    else if (version.edition == peer->sent_version.edition && !is_late)
        return;
    send_summary(peer);
    peer->sent_version = version;
    peer->summary_due_ms = clock_monotonic_ms() + peer->node->settings.summary_period_ms;
}

static int64_t tend(void *context)
{
    struct peer *peer = context;
    if (peer->address_count == 0 && !resolve(peer, 0)) {
        mark_dead(peer);
        return RETRY_MS;
    }
    int64_t asked_ms = peer->unanswered_since_ms;
    if (!peer->alive || (asked_ms > 0 && clock_monotonic_ms() - asked_ms > SUSPICION_MS))
        probe(peer);
    if (peer->alive && peer->settings.digest && clock_monotonic_ms() >= peer->digest_due_ms)
        fetch_digest(peer);
    if (peer->alive && peer->settings.summary)
        update_summary(peer);
    return RETRY_MS;
}

struct peer *peer_create(struct node *node, const struct peer_settings *settings)
{
    struct peer *peer = xmalloc(sizeof *peer);
    *peer = (struct peer){
        .node = node,
        .settings = *settings,
        .base_url = xasprintf(strchr(settings->host, ':') ? "http://[%s]:%u" : "http://%s:%u",
                              settings->host, settings->http_port),
        .alive = true,
        .wants_whole_summary = true,
        .digest_retry_ms = RETRY_MS,
    };
    pthread_mutex_init(&peer->filter_lock, NULL);
    peer->link = link_create(peer->base_url);
    resolve(peer, AI_NUMERICHOST); /* a name is left to the thread, since that can block */
    peer->ticker = ticker_start("peer", tend, peer);
    return peer;
}

void peer_destroy(struct peer *peer)
{
    peer->alive = false; /* so that the interruption is not logged as its failure */
    link_interrupt(peer->link);
    ticker_destroy(peer->ticker);
    link_destroy(peer->link);
    bloom_free(&peer->filter);
    bloom_free(&peer->sent_summary);
    pthread_mutex_destroy(&peer->filter_lock);
    free(peer->base_url);
    free(peer);
}

const struct peer_settings *peer_settings(const struct peer *peer)
{
    return &peer->settings;
}

struct hop peer_hop(struct peer *peer, enum hop_guess guess)
{
    return (struct hop){
        .kind = peer->settings.is_parent ? HOP_PARENT : HOP_SIBLING,
        .proxy = peer->base_url,
        .peer = peer,
        .guess = guess,
    };
}

bool peer_icp_address(const struct peer *peer, struct address *address)
{
    size_t count = peer->address_count;
    if (count == 0)
        return false;
    /* ICP has IPv4 addresses in its header, and a host with both kinds listens on that one. */
    size_t chosen = 0;
    while (chosen + 1 < count && peer->addresses[chosen].any.sa_family != AF_INET)
        chosen++;
    *address = peer->addresses[chosen];
    address_set_port(address, peer->settings.icp_port);
    return true;
}

bool peer_has_host(const struct peer *peer, const struct address *address)
{
    for (size_t i = 0, count = peer->address_count; i < count; i++)
        if (address_same_host(&peer->addresses[i], address))
            return true;
    return false;
}

bool peer_is_alive(const struct peer *peer)
{
    return peer->alive;
}

void peer_note_asked(struct peer *peer)
{
    if (peer->unanswered_since_ms == 0)
        peer->unanswered_since_ms = clock_monotonic_ms();
}

bool peer_proved_alive(const struct peer *peer, int64_t waited_ms)
{
    return peer->alive && waited_ms > SUSPICION_MS + RETRY_MS + PEER_PATIENCE_MS;
}

void peer_note_outcome(struct peer *peer, bool responded)
{
    peer->unanswered_since_ms = 0;
    if (!responded)
        mark_dead(peer);
}

enum hop_guess peer_guess(struct peer *peer, struct bloom_key key)
{
    enum hop_guess guess = GUESS_NONE;
    pthread_mutex_lock(&peer->filter_lock);
    if (peer->filter.hash_count > 0)
        guess = bloom_contains(&peer->filter, key) ? GUESS_HIT : GUESS_MISS;
    pthread_mutex_unlock(&peer->filter_lock);
    return guess;
}

bool peer_take_summary(struct peer *peer, struct span update)
{
    pthread_mutex_lock(&peer->filter_lock);
    bool applied = summary_apply(update, &peer->filter);
    pthread_mutex_unlock(&peer->filter_lock);
    return applied;
}

void peer_offer_summary(struct peer *peer, bool whole)
{
    if (whole)
        peer->wants_whole_summary = true;
    if (whole || peer->alive)
        ticker_wake(peer->ticker);
}
