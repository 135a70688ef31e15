/* The cache's side of the transport interface: it answers the exchanges of one serving thread.
 * request.c tells a request's life, step by step. On that thread, unless said otherwise. */
#ifndef STRATA_PROXY_REQUEST_REQUEST_H
#define STRATA_PROXY_REQUEST_REQUEST_H

#include "proxy/request/parts.h"
#include "proxy/transport/transport.h"

struct requests;

/* What the arguments point to outlives the result. */
struct requests *requests_create(const struct request_parts *parts, struct origin_thread *origin);
/* Once every exchange has ended. */
void requests_destroy(struct requests *requests);
/* To give to the transports. */
struct exchange_handler *requests_handler(struct requests *requests);
/* Call about twice a second. */
void requests_tick(struct requests *requests);
/* Any thread. */
size_t requests_in_progress(const struct requests *requests);

#endif
