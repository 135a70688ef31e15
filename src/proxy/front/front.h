/* A front is one serving thread. On its event loop it joins the transports that read its share of
 * the clients, the steps that answer their requests, and its connections to origins. A connection
 * and its requests never leave their front. */
#ifndef STRATA_PROXY_FRONT_FRONT_H
#define STRATA_PROXY_FRONT_FRONT_H

#include "proxy/request/request.h"
#include "proxy/services/connection_limits.h"

struct front;

/* These four are for the thread that owns the proxy. The arguments outlive the front. Logs the
 * cause and returns NULL on failure. */
struct front *front_create(const struct request_parts *parts, struct connection_limits *limits);
void front_start(struct front *front);
/* Breaks off its requests and fetches, and waits for its thread. */
void front_stop(struct front *front);
/* Once every front has stopped and no loop has a task left. */
void front_destroy(struct front *front);

/* The rest run on any thread. */
struct loop *front_loop(const struct front *front);
bool front_has_requests(const struct front *front);
void fronts_report(struct front *const *fronts, size_t count, struct report *report);
/* Takes over the socket of a client that has just been accepted. */
void front_adopt(struct front *front, int fd, const struct client *client);

#endif
