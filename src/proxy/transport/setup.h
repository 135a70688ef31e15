/* What a serving thread gives each of its transports. What it points to outlives them. */
#ifndef STRATA_PROXY_TRANSPORT_SETUP_H
#define STRATA_PROXY_TRANSPORT_SETUP_H

#include "base/body_memory.h"
#include "proxy/transport/lingering.h"
#include "proxy/transport/transport.h"

#include <stdatomic.h>

struct transport_setup {
    struct loop *loop;
    struct exchange_handler *handler;
    struct lingering *lingering;
    struct body_memory *body_memory;
    atomic_size_t *parked_count; /* of idle connections that take next to no memory */
    const atomic_bool *draining; /* the process ends as soon as no exchange is left */
    size_t max_header_bytes;
    int64_t idle_timeout_ms;
    /* Once for each adopted client. */
    void (*closed)(void *context, const struct client *client);
    /* Instead of that, for a client whose tunnel is to be inspected. Takes over the socket and the
     * tunnel. `early` is what the client has already sent into it. */
    void (*hand_back)(void *context, int fd, const struct client *client, struct span early);
    void *context;
};

#endif
