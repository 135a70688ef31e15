/* IP socket addresses and networks. IPv4-mapped IPv6 addresses count as IPv4. Any thread. */
#ifndef STRATA_BASE_ADDRESS_H
#define STRATA_BASE_ADDRESS_H

#include <netinet/in.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/socket.h>

enum {
    ADDRESS_TEXT_SIZE = 64
};

struct address {
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    };
};

struct network {
    struct address address;
    unsigned prefix_bits;
};

/* False, and an AF_UNSPEC address, for a family other than IPv4 and IPv6. */
bool address_from_socket(const struct sockaddr *source, struct address *address);
/* Reads 127.0.0.1:3128, [::1]:3128 or localhost:3128. Resolves no other name. */
bool address_parse(const char *text, struct address *address);
/* Reads a numeric address with no port and no brackets. */
bool address_parse_host(const char *text, struct address *address);
/* Both return `text`. */
const char *address_format(const struct address *address, char text[ADDRESS_TEXT_SIZE]);
const char *address_format_host(const struct address *address, char text[ADDRESS_TEXT_SIZE]);
socklen_t address_length(const struct address *address);
uint16_t address_port(const struct address *address);
void address_set_port(struct address *address, uint16_t port);
/* These two ignore the port. */
bool address_same_host(const struct address *a, const struct address *b);
uint64_t address_hash_host(const struct address *address);
bool address_is_loopback(const struct address *address);
/* 0.0.0.0 or :: */
bool address_is_wildcard(const struct address *address);

/* Reads 10.0.0.0/8, fc00::/7 or a single address. */
bool network_parse(const char *text, struct network *network);
bool network_contains(const struct network *network, const struct address *address);

#endif
