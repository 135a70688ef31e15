#include "proxy/routing/access.h"

#include "base/alloc.h"

#include <ifaddrs.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

/* Link-local addresses hold cloud machines' credentials, so no client gets there by default. */
static const char *const closed_texts[] = {"169.254.0.0/16", "fe80::/10", "fd00:ec2::254",
                                           "224.0.0.0/3", "ff00::/8"};
static const char *const internal_texts[] = {"0.0.0.0/8",      "10.0.0.0/8",    "100.64.0.0/10",
                                             "127.0.0.0/8",    "172.16.0.0/12", "192.0.0.0/24",
                                             "192.168.0.0/16", "198.18.0.0/15", "::/96",
                                             "fc00::/7",       "fec0::/10",     "64:ff9b:1::/48"};

static struct network closed_items[ARRAY_LENGTH(closed_texts)];
static struct network internal_items[ARRAY_LENGTH(internal_texts)];
static struct network nat64;
static const struct networks closed = {closed_items, ARRAY_LENGTH(closed_items)};
static const struct networks internal = {internal_items, ARRAY_LENGTH(internal_items)};

static void parse_well_known(void)
{
    for (size_t i = 0; i < closed.count; i++)
        network_parse(closed_texts[i], &closed_items[i]);
    for (size_t i = 0; i < internal.count; i++)
        network_parse(internal_texts[i], &internal_items[i]);
    network_parse("64:ff9b::/96", &nat64);
}

static void push(struct networks *networks, const struct network *network)
{
    networks->items = xreallocarray(networks->items, networks->count + 1, sizeof *network);
    networks->items[networks->count++] = *network;
}

bool networks_add(struct networks *networks, const char *text)
{
    struct network network;
    if (!network_parse(text, &network))
        return false;
    push(networks, &network);
    return true;
}

void networks_add_own_addresses(struct networks *networks)
{
    struct ifaddrs *interfaces;
    if (getifaddrs(&interfaces) != 0)
        return;
    for (const struct ifaddrs *item = interfaces; item; item = item->ifa_next) {
        struct network network;
        if (!item->ifa_addr || !address_from_socket(item->ifa_addr, &network.address))
            continue;
        network.prefix_bits = network.address.any.sa_family == AF_INET ? 32 : 128;
        push(networks, &network);
    }
    freeifaddrs(interfaces);
}

bool networks_contain(const struct networks *networks, const struct address *address)
{
    for (size_t i = 0; i < networks->count; i++)
        if (network_contains(&networks->items[i], address))
            return true;
    return false;
}

void access_rules_free(struct access_rules *rules)
{
    free(rules->clients.items);
    free(rules->purgers.items);
    free(rules->balancers.items);
    free(rules->inspected.items);
    free(rules->destinations.items);
    free(rules->own.items);
}

/* A NAT64 gateway would take the connection to the IPv4 address in the last four bytes. */
static struct address unwrapped(const struct address *address)
{
    if (!network_contains(&nat64, address))
        return *address;
    struct address inner = {.v4 = {.sin_family = AF_INET, .sin_port = address->v6.sin6_port}};
    memcpy(&inner.v4.sin_addr, address->v6.sin6_addr.s6_addr + 12, sizeof inner.v4.sin_addr);
    return inner;
}

static bool is_own(const struct access_rules *rules, const struct address *address)
{
    return address_is_loopback(address) || address_is_wildcard(address) ||
           networks_contain(&rules->own, address);
}

bool access_allows_destination(const struct access_rules *rules, const struct address *client,
                               const struct address *destination)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, parse_well_known);
    const struct address to = unwrapped(destination);
    if (networks_contain(&closed, &to))
        return networks_contain(&rules->destinations, &to);
    if (address_is_loopback(client))
        return true;
    if (address_port(&to) == address_port(&rules->admin) && is_own(rules, &to))
        return rules->admin_reachable;
    return networks_contain(&rules->destinations, &to) ||
           !(networks_contain(&internal, &to) || is_own(rules, &to));
}
