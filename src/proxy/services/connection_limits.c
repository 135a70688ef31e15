#include "proxy/services/connection_limits.h"

#include "base/alloc.h"
#include "base/descriptors.h"
#include "base/table.h"

#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

struct client_count {
    struct table_node node;
    unsigned connections;
};

struct connection_limits {
    pthread_mutex_t lock;
    struct table clients;
    size_t connections;
};

struct connection_limits *connection_limits_create(void)
{
    struct connection_limits *limits = xcalloc(1, sizeof *limits);
    pthread_mutex_init(&limits->lock, NULL);
    return limits;
}

void connection_limits_destroy(struct connection_limits *limits)
{
    assert(!limits->connections && !limits->clients.count);
    table_free(&limits->clients);
    pthread_mutex_destroy(&limits->lock);
    free(limits);
}

unsigned connection_limits_admit(struct connection_limits *limits, const struct config *config,
                                 const struct address *client)
{
    const struct settings *settings = &config->settings;
    const uint64_t key = address_hash_host(client);
    unsigned refusal = 0;
    pthread_mutex_lock(&limits->lock);
    struct client_count *count = (struct client_count *)table_find(&limits->clients, key);
    if (limits->connections >= settings->max_connections ||
        limits->connections >= (size_t)descriptors_for_clients()) {
        refusal = 503;
    } else if (count && count->connections >= settings->max_client_connections &&
               !networks_contain(&config->access.balancers, client)) {
        refusal = 429;
    } else {
        if (!count) {
            count = xcalloc(1, sizeof *count);
            count->node.key = key;
            table_insert(&limits->clients, &count->node);
        }
        count->connections++;
        limits->connections++;
    }
    pthread_mutex_unlock(&limits->lock);
    return refusal;
}

void connection_limits_release(struct connection_limits *limits, const struct address *client)
{
    pthread_mutex_lock(&limits->lock);
    struct client_count *count =
        (struct client_count *)table_find(&limits->clients, address_hash_host(client));
    assert(count && count->connections <= limits->connections);
    limits->connections--;
    if (--count->connections == 0) {
        table_remove(&limits->clients, &count->node);
        free(count);
    }
    pthread_mutex_unlock(&limits->lock);
}

size_t connection_limits_count(struct connection_limits *limits)
{
    pthread_mutex_lock(&limits->lock);
    const size_t count = limits->connections;
    pthread_mutex_unlock(&limits->lock);
    return count;
}
