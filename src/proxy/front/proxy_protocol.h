/* Reads the header of the PROXY protocol, versions 1 and 2, with which a balancer names the client
 * of a connection. No I/O; any thread. */
#ifndef STRATA_PROXY_FRONT_PROXY_PROTOCOL_H
#define STRATA_PROXY_FRONT_PROXY_PROTOCOL_H

#include "base/address.h"
#include "base/buffer.h"

enum proxy_header_result {
    PROXY_HEADER_READ,
    PROXY_HEADER_INCOMPLETE, /* all of the bytes belong to it */
    PROXY_HEADER_MALFORMED,
};

struct proxy_header {
    size_t size;
    /* AF_UNSPEC if the connection is the balancer's own, as a health check is. 0.0.0.0 for a client
     * that has no IP address. */
    struct address client;
    bool secure; /* the client used TLS, or connected to port 443 */
};

/* `bytes` is all that has come so far, and may go on past the header. */
enum proxy_header_result proxy_header_read(struct span bytes, struct proxy_header *header);

#endif
