#include "base/address.h"

#include "base/buffer.h"
#include "base/hash.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static struct span host_bytes(const struct address *address)
{
    if (address->any.sa_family == AF_INET6)
        return (struct span){address->v6.sin6_addr.s6_addr, sizeof address->v6.sin6_addr};
    return (struct span){(const uint8_t *)&address->v4.sin_addr, sizeof address->v4.sin_addr};
}

bool address_from_socket(const struct sockaddr *source, struct address *address)
{
    memset(address, 0, sizeof *address);
    if (source->sa_family == AF_INET) {
        memcpy(&address->v4, source, sizeof address->v4);
        return true;
    }
    if (source->sa_family != AF_INET6)
        return false;
    struct sockaddr_in6 v6;
    memcpy(&v6, source, sizeof v6);
    if (IN6_IS_ADDR_V4MAPPED(&v6.sin6_addr)) {
        address->v4.sin_family = AF_INET;
        address->v4.sin_port = v6.sin6_port;
        memcpy(&address->v4.sin_addr, v6.sin6_addr.s6_addr + 12, sizeof address->v4.sin_addr);
    } else {
        address->v6 = v6;
    }
    return true;
}

bool address_parse_host(const char *text, struct address *address)
{
    struct address parsed;
    memset(&parsed, 0, sizeof parsed);
    if (inet_pton(AF_INET, text, &parsed.v4.sin_addr) == 1)
        parsed.any.sa_family = AF_INET;
    else if (inet_pton(AF_INET6, text, &parsed.v6.sin6_addr) == 1)
        parsed.any.sa_family = AF_INET6;
    return address_from_socket(&parsed.any, address);
}

static bool parse_number(const char *text, unsigned long highest, unsigned long *number)
{
    *number = strtoul(text, NULL, 10);
    return *text && !text[strspn(text, "0123456789")] && *number <= highest;
}

bool address_parse(const char *text, struct address *address)
{
    const char *colon = strrchr(text, ':');
    unsigned long port;
    if (!colon || colon - text >= ADDRESS_TEXT_SIZE || !parse_number(colon + 1, UINT16_MAX, &port))
        return false;
    const size_t bracket = text[0] == '[' && colon[-1] == ']';
    char host[ADDRESS_TEXT_SIZE] = {0};
    memcpy(host, text + bracket, (size_t)(colon - text) - 2 * bracket);
    if ((strchr(host, ':') != NULL) != bracket ||
        !address_parse_host(strcasecmp(host, "localhost") == 0 ? "127.0.0.1" : host, address))
        return false;
    address_set_port(address, (uint16_t)port);
    return true;
}

const char *address_format_host(const struct address *address, char text[ADDRESS_TEXT_SIZE])
{
    if (!inet_ntop(address->any.sa_family, host_bytes(address).data, text, ADDRESS_TEXT_SIZE))
        snprintf(text, ADDRESS_TEXT_SIZE, "-");
    return text;
}

const char *address_format(const struct address *address, char text[ADDRESS_TEXT_SIZE])
{
    char host[ADDRESS_TEXT_SIZE];
    snprintf(text, ADDRESS_TEXT_SIZE,
             address->any.sa_family == AF_INET6 ? "[%.46s]:%u" : "%.46s:%u",
             address_format_host(address, host), address_port(address));
    return text;
}

socklen_t address_length(const struct address *address)
{
    return address->any.sa_family == AF_INET6 ? sizeof address->v6 : sizeof address->v4;
}

/* The port lies at the same offset in both families. */
uint16_t address_port(const struct address *address)
{
    return ntohs(address->v4.sin_port);
}

void address_set_port(struct address *address, uint16_t port)
{
    address->v4.sin_port = htons(port);
}

bool address_same_host(const struct address *a, const struct address *b)
{
    const struct span bytes = host_bytes(a);
    return a->any.sa_family == b->any.sa_family &&
           memcmp(bytes.data, host_bytes(b).data, bytes.size) == 0;
}

uint64_t address_hash_host(const struct address *address)
{
    const struct span bytes = host_bytes(address);
    return hash_bytes(bytes.data, bytes.size, 0);
}

bool address_is_loopback(const struct address *address)
{
    if (address->any.sa_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&address->v6.sin6_addr);
    return address->any.sa_family == AF_INET && host_bytes(address).data[0] == IN_LOOPBACKNET;
}

bool address_is_wildcard(const struct address *address)
{
    const struct span bytes = host_bytes(address);
    return memcmp(bytes.data, &in6addr_any, bytes.size) == 0;
}

bool network_parse(const char *text, struct network *network)
{
    const size_t length = strcspn(text, "/");
    char host[ADDRESS_TEXT_SIZE];
    if (length >= sizeof host)
        return false;
    snprintf(host, sizeof host, "%.*s", (int)length, text);
    if (!address_parse_host(host, &network->address))
        return false;
    unsigned long bits = host_bytes(&network->address).size * 8;
    if (text[length] && !parse_number(text + length + 1, bits, &bits))
        return false;
    network->prefix_bits = (unsigned)bits;
    return true;
}

bool network_contains(const struct network *network, const struct address *address)
{
    if (network->address.any.sa_family != address->any.sa_family)
        return false;
    const uint8_t *a = host_bytes(&network->address).data;
    const uint8_t *b = host_bytes(address).data;
    const unsigned whole = network->prefix_bits / 8;
    const unsigned rest = network->prefix_bits % 8;
    return memcmp(a, b, whole) == 0 && (!rest || (a[whole] ^ b[whole]) >> (8 - rest) == 0);
}
