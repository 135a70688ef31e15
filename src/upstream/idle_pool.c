#include "upstream/idle_pool.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/descriptors.h"
#include "base/log.h"
#include "base/recent.h"

#include <stdlib.h>

enum {
    MOST_IDLE_CHANNELS = 512,
    LONGEST_IDLE_MS = 55000, /* balancers and NATs often forget a connection after a minute */
    KEEP_ALIVE_MARGIN_MS = 1000,
    SAFE_IDLE_MS = 1000, /* hardly any server closes sooner without saying so */
    SWEEP_MS = 200,
    MOST_SUSPECTS = 1024,
    SUSPICION_MS = 60000,
};

struct idle_pool {
    struct loop *loop;
    struct table channels;
    struct list by_age; /* the oldest first */
    struct timer sweep;
    /* By the endpoint's hash, the time until which a server's connections are used only once. */
    struct recent *suspects;
};

static struct channel *channel_of_age(struct list *node)
{
    return CONTAINER_OF(node, struct channel, by_age);
}

static bool is_suspect(struct idle_pool *pool, const struct endpoint *endpoint, int64_t now_ms)
{
    const int64_t *until_ms = recent_find(pool->suspects, endpoint->hash);
    return until_ms && now_ms < *until_ms;
}

/* An extra response that arrives just after the next request has left looks like its answer. */
static void discard(struct idle_pool *pool, struct channel *channel)
{
    const struct endpoint *endpoint = &channel->endpoint;
    if (channel->sent_extra_answer) {
        const int64_t now_ms = clock_monotonic_ms();
        if (!is_suspect(pool, endpoint, now_ms))
            log_warning("%s port %u sent a response that was not asked for, so its connections "
                        "are not reused for a while",
                        endpoint->next_hop.host, endpoint->next_hop.port);
        *(int64_t *)recent_obtain(pool->suspects, endpoint->hash) = now_ms + SUSPICION_MS;
    }
    channel_close(channel);
}

static struct channel *withdraw(struct idle_pool *pool, struct channel *channel)
{
    table_remove(&pool->channels, &channel->by_endpoint);
    list_remove(&channel->by_age);
    return channel;
}

static bool has_expired(const struct channel *channel, int64_t now_ms)
{
    const int64_t idle_ms = now_ms - channel->idle_since_ms;
    const int64_t stated_ms = channel->keep_alive_ms;
    return idle_ms >= LONGEST_IDLE_MS || (stated_ms >= 0 && idle_ms >= stated_ms / 2 &&
                                          idle_ms >= stated_ms - KEEP_ALIVE_MARGIN_MS);
}

static void on_sweep(struct timer *timer)
{
    struct idle_pool *pool = CONTAINER_OF(timer, struct idle_pool, sweep);
    const int64_t now_ms = clock_monotonic_ms();
    for (struct list *node = pool->by_age.next, *next; node != &pool->by_age; node = next) {
        next = node->next;
        if (has_expired(channel_of_age(node), now_ms))
            discard(pool, withdraw(pool, channel_of_age(node)));
    }
    if (pool->channels.count)
        timer_start(pool->loop, timer, SWEEP_MS);
}

static void on_stirred(struct watch *watch, uint32_t events)
{
    (void)events;
    struct channel *channel = CONTAINER_OF(watch, struct channel, watch);
    if (!channel->protocol->check_idle(channel))
        discard(channel->owner, withdraw(channel->owner, channel));
}

struct idle_pool *idle_pool_create(struct loop *loop)
{
    struct idle_pool *pool = xcalloc(1, sizeof *pool);
    pool->loop = loop;
    pool->suspects = recent_create(MOST_SUSPECTS, sizeof(int64_t), NULL);
    list_init(&pool->by_age);
    timer_init(&pool->sweep, on_sweep);
    return pool;
}

void idle_pool_destroy(struct idle_pool *pool)
{
    for (struct list *node; (node = list_pop_front(&pool->by_age));)
        channel_close(channel_of_age(node));
    timer_stop(&pool->sweep);
    table_free(&pool->channels);
    recent_destroy(pool->suspects);
    free(pool);
}

void idle_pool_put(struct idle_pool *pool, struct channel *channel, bool reusable)
{
    if (!reusable || channel->watch.fd >= descriptors_for_clients() ||
        is_suspect(pool, &channel->endpoint, channel->idle_since_ms)) {
        discard(pool, channel);
        return;
    }
    if (pool->channels.count == MOST_IDLE_CHANNELS)
        discard(pool, withdraw(pool, channel_of_age(pool->by_age.next)));
    channel->by_endpoint.key = channel->endpoint.hash;
    table_insert(&pool->channels, &channel->by_endpoint);
    list_push_back(&pool->by_age, &channel->by_age);
    channel_hand_to(channel, on_stirred, pool);
    channel_watch(channel, true);
    if (list_is_empty(&pool->sweep.node))
        timer_start(pool->loop, &pool->sweep, SWEEP_MS);
}

struct channel *idle_pool_take(struct idle_pool *pool, const struct endpoint *endpoint,
                               bool repeatable, const struct transfer_events *events, void *context)
{
    const int64_t now_ms = clock_monotonic_ms();
    for (struct table_node *node = table_find(&pool->channels, endpoint->hash), *next;
         node && !is_suspect(pool, endpoint, now_ms); node = next) {
        next = table_find_next(node);
        struct channel *channel = CONTAINER_OF(node, struct channel, by_endpoint);
        const bool safe =
            channel->keep_alive_ms >= 0 || now_ms - channel->idle_since_ms < SAFE_IDLE_MS;
        /* It may have been opened for a client with wider rights. */
        if ((!safe && !repeatable) || !endpoint_equals(&channel->endpoint, endpoint) ||
            !events->allows(context, &channel->address))
            continue;
        withdraw(pool, channel);
        /* The watch reports only what had come when this turn of the loop began. */
        if (!has_expired(channel, now_ms) && channel->protocol->check_idle(channel))
            return channel;
        discard(pool, channel);
    }
    return NULL;
}
