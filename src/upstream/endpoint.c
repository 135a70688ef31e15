#include "upstream/endpoint.h"

#include "base/hash.h"

#include <assert.h>

static void set_host_port(struct host_port *place, const struct url *url)
{
    assert(url->host.length < sizeof place->host);
    memcpy(place->host, url->host.text, url->host.length);
    place->host[url->host.length] = '\0';
    place->port = url->port;
}

static uint64_t hash_host_port(const struct host_port *place, uint64_t seed)
{
    return hash_bytes(place->host, strlen(place->host), seed + place->port);
}

bool endpoint_of_order(const struct transfer_order *order, const struct url *url,
                       struct endpoint *endpoint)
{
    struct url next_hop = *url;
    if (order->proxy && !url_parse(order->proxy, &next_hop))
        return false;
    if (!order->proxy && order->connect_to &&
        !url_parse_authority(token_trim(order->connect_to, strlen(order->connect_to)), &next_hop))
        return false;
    const bool bare = strcmp(order->method, "CONNECT") == 0;
    *endpoint = (struct endpoint){.tunnelled = order->proxy && (bare || url->secure),
                                  .secure = url->secure};
    endpoint->offers_http2 = endpoint->secure && order->http2;
    set_host_port(&endpoint->next_hop, &next_hop);
    if (!order->proxy || endpoint->tunnelled)
        set_host_port(&endpoint->origin, url);
    endpoint->hash = hash_host_port(&endpoint->origin, hash_host_port(&endpoint->next_hop, 0));
    return true;
}

static bool same_host_port(const struct host_port *a, const struct host_port *b)
{
    return a->port == b->port && strcmp(a->host, b->host) == 0;
}

bool endpoint_equals(const struct endpoint *a, const struct endpoint *b)
{
    return same_host_port(&a->next_hop, &b->next_hop) && same_host_port(&a->origin, &b->origin) &&
           a->tunnelled == b->tunnelled && a->secure == b->secure &&
           a->offers_http2 == b->offers_http2 && a->trust_version == b->trust_version;
}
